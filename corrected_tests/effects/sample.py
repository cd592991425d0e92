"""The user's rows, read once: outcome, covariates, time, and which series are treated."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families import Gaussian

from .._options import check_flag, choose, fold
from .._typing import BoolArray, IntArray
from ..data.columns import complete_rows, shared_labels
from ..data.formula.build import refuse_missing
from ..data.formula.subset import evaluate
from ..data.frames import as_pandas, has_column, lookup
from ..data.lags import RowTimes
from ..data.series import series_times
from ..exceptions import DataError, NotAvailableError, OptionError
from ..regression.arima import ARIMAGLS
from ..regression.counts.families import CountFamily, read_family
from ..regression.counts.model import ROW_OPTIONS
from ..regression.counts.observed import Observed, check_options, split_successes
from ..regression.noise import read_column
from .outcome import Outcome

_SMALL_COUNT = 10
_MOST_LABELS = 20


@dataclass(frozen=True)
class Sample:
    """Every row of the data. `used` marks those of the `complete` ones that a fit may use."""

    outcome: Outcome
    endog: pd.Series
    covariates: pd.DataFrame
    places: RowTimes
    treated: BoolArray
    complete: BoolArray
    used: BoolArray
    #: The model's options, with columns in place of their names.
    options: Mapping[str, Any]
    cautions: tuple[str, ...]
    #: With a ``family``, every complete row's count, size and offset.
    counts: Observed | None = None

    @classmethod
    def read(
        cls,
        formula: str,
        data: object,
        namespace: Mapping[str, Any],
        treated: object,
        logged: bool | None,
        options: Mapping[str, Any],
    ) -> Sample:
        """Read the data as ``ARIMAGLS.from_formula`` does, with that model's `options`.

        Among them ``at`` may stand, for a column of dates.
        """
        by_row = (*ARIMAGLS.column_options, *ROW_OPTIONS, "at")
        irregular = check_flag("irregular", options.get("irregular", False))

        def place(index: pd.Index, own: Mapping[str, Any]) -> RowTimes:
            return series_times(index, own.get("time"), own.get("groups"), irregular)

        frame, options, endog, exog, *_ = evaluate(
            formula, data, options.get("subset"), options, by_row, namespace, place
        )
        options.pop("subset", None)
        places = place(frame.index, options)
        family = _read_family(options, logged)
        if family is not None and endog.shape[1] == 2:
            successes, options["trials"], _ = split_successes(endog, family, options.get("trials"))
            endog = pd.DataFrame(successes)
        if endog.shape[1] != 1:
            raise DataError(f"The formula {formula!r} has {endog.shape[1]} outcomes. Give one.")
        missing = choose("missing", options.pop("missing", "drop"), ("none", "drop", "raise"))
        if missing != "drop":
            refuse_missing(formula, frame, endog)
        values = np.hstack([endog.to_numpy(float), exog.to_numpy(float)])
        used = complete_rows(values, [*endog, *exog], frame.index, missing)
        if (unplaced := used & (places.series < 0)).any():
            raise DataError(
                f"Row {frame.index[unplaced.argmax()]} has an outcome, but its time"
                f"{'' if places.labels is None else ' or its group'} is missing. Fill it in, or "
                "remove the row."
            )
        outcome, is_treated = Outcome.read(formula, logged), _read_treated(treated, frame, places)
        response, counts, cautions = endog.iloc[:, 0], None, tuple[str, ...]()
        if family is None:
            cautions = _count_cautions(frame, outcome, response, used & is_treated)
        else:
            counts = _read_counts(family, response, used, options)
        return cls(
            outcome, response, exog, places, is_treated, used, used, options, cautions, counts
        )

    def require_counts(self) -> Observed:
        """Return `counts`, which must be there."""
        if self.counts is None:
            raise NotAvailableError(
                "This needs an outcome of counts. Pass family='poisson', with exposure= for a "
                "rate, or family='binomial' with trials=."
            )
        return self.counts

    def column(self, option: str, rows: IntArray) -> pd.Series:
        """Return an option's numbers in some rows."""
        return read_column(self.options[option], option, self.endog, rows)

    def only(self, rows: BoolArray) -> Sample:
        """Return the sample with the other rows left out, as gaps."""
        return replace(self, used=self.used & rows)

    @property
    def has_controls(self) -> bool:
        return not self.treated[self.places.series >= 0].all()

    @property
    def shares_periods(self) -> bool:
        """Whether any two rows in use are of the same period."""
        return bool(len(np.unique(self.places.times[self.used])) < self.used.sum())

    def check_arms(self) -> None:
        """Refuse data in which the treated series, or the controls, have no complete row."""
        places = self.places
        for arm, name in ((self.treated, "treated series"), (~self.treated, "control")):
            if places.labels is not None and not (self.complete & arm).any():
                labels = places.labels[np.unique(places.series[arm & (places.series >= 0)])]
                raise DataError(
                    f"No {name} is left: {listed(labels.tolist())} of {places.name!r} have no "
                    "complete row. Check their missing values."
                )

    def count_series(self, rows: BoolArray | bool = True) -> int:
        """Return how many series have one of these rows in use."""
        return len(np.unique(self.places.series[self.used & rows]))


def _read_family(options: dict[str, Any], logged: bool | None) -> CountFamily | None:
    """Return the family of counts, if there is one, and leave only the options that it takes."""
    for name in ("family", *ROW_OPTIONS):
        if options.get(name) is None:
            options.pop(name, None)
    if fold(options.get("family")) == "gaussian" or isinstance(options.get("family"), Gaussian):
        del options["family"]
    if "family" not in options:
        if given := [name for name in ROW_OPTIONS if name in options]:
            family = "binomial" if "trials" in given else "poisson"
            raise OptionError(f"{given[0]}= belongs to counts. Pass family={family!r} too.")
        return None
    if logged:
        raise OptionError("With family=, the outcome is the counts themselves. Leave logged out.")
    found = read_family(options["family"])
    check_options(found, options.get("exposure"), options.get("trials"))
    options["family"] = found.name
    return found


def _read_counts(
    family: CountFamily, endog: pd.Series, used: BoolArray, options: Mapping[str, Any]
) -> Observed:
    size, offset = (
        read_column(options[role], role, endog, np.flatnonzero(used)) if role in options else None
        for role in (family.size_option, "offset")
    )
    return Observed.read(family, endog[used], size, offset).among(used)


def _count_cautions(
    frame: pd.DataFrame, outcome: Outcome, endog: pd.Series, rows: BoolArray
) -> tuple[str, ...]:
    """Look at the outcome's first column, which is the count in a logarithm or a rate."""
    name = next((name for name in outcome.variables if has_column(frame, name)), None)
    column = endog if name is None else lookup(frame, name, "outcome")
    values = pd.to_numeric(column[rows], errors="coerce").to_numpy(float, na_value=np.nan)
    is_count = values.size and ((values >= 0) & (values == np.round(values))).all()
    if not is_count or np.median(values) >= _SMALL_COUNT:
        return ()
    return (
        f"{column.name!r} holds small counts, with a median of {np.median(values):g}, for which "
        "the normal model may not serve. Model the counts themselves: pass family='poisson', with "
        "exposure= for a rate, or family='binomial' with trials=.",
    )


def listed(labels: Sequence[object]) -> str:
    """Quote labels in a message, or the first of many."""
    more = len(labels) - _MOST_LABELS
    return ", ".join(map(repr, labels[:_MOST_LABELS])) + (f" and {more} more" if more > 0 else "")


def _read_treated(treated: object, frame: pd.DataFrame, places: RowTimes) -> BoolArray:
    if treated is None:
        return np.ones(len(frame), dtype=bool)
    if places.labels is None:
        raise OptionError(
            f"treated={treated!r} needs groups=, the column that tells the series apart."
        )
    labels = places.labels.tolist()
    treated = as_pandas(treated)
    if isinstance(treated, Mapping):
        raise OptionError(
            "treated is a mapping. List the treated groups' labels, or give event_study the date "
            "of each as at=."
        )
    if not pd.api.types.is_list_like(treated) or (isinstance(treated, tuple) and treated in labels):
        wanted = [treated]
        if treated not in labels and isinstance(treated, str) and has_column(frame, treated):
            wanted = _flagged_labels(lookup(frame, treated, "treated"), places, labels)
    elif isinstance(treated, pd.Series | np.ndarray | list) and len(treated) == len(frame):
        shared_labels(data=frame, treated=treated)
        wanted = _flagged_labels(pd.Series(treated), places, labels)
    else:
        wanted = pd.Series(list(treated), dtype=object).drop_duplicates().tolist()
    known = f"Group column {places.name!r} has {listed(labels)}."
    codes = {label: code for code, label in enumerate(labels)}
    found = [codes.get(label) for label in wanted]
    if not wanted:
        raise DataError(f"treated is empty. List the treated series. {known}")
    if None in found:
        unknown = [label for label, code in zip(wanted, found, strict=True) if code is None]
        raise DataError(f"No row has the treated label {listed(unknown)}. {known}")
    if len(set(found)) == len(labels):
        raise DataError(
            f"All {len(labels)} groups are treated ({listed(labels)}), so no control is left. "
            "Add untreated series, or leave treated= out to pool these without controls."
        )
    return np.isin(places.series, np.array(found))


def _flagged_labels(flags: pd.Series, places: RowTimes, labels: list[Any]) -> list[Any]:
    """Return the groups for which a column holds 1 or True."""
    placed = (places.series >= 0) & flags.notna().to_numpy()
    if flags[placed].astype(object).isin([0, 1]).all():
        shares = flags[placed].astype(float).groupby(places.series[placed]).mean()
        if shares.isin([0, 1]).all():
            return [labels[code] for code in shares.index[shares == 1]]
    name = "treated" if flags.name is None else f"treated={flags.name!r}"
    raise DataError(
        f"{name} is a column, but not one that is 1 in every row of the treated groups and 0 in "
        f"the others. Correct it, or list labels among {listed(labels)}."
    )
