"""Which rows are fitted, which treated cells have a comparison, and the regressors of both."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..._typing import BoolArray, FloatArray, IntArray
from ...exceptions import DataError
from ...regression.arima import ARIMAGLS
from ...regression.counts.observed import SeparationError
from ..model import FEWEST_FOR_A_VARIANCE, Options, build_model, choose_seasons
from ..sample import Sample, listed
from ..seasons import Seasons, SeasonsOption
from ..span import SPANNED, Columns, Span, TwoWay
from ..timeline import FEWEST_FOR_A_LINE, stamps_of, write
from .schedule import Schedule

# An unbalanced panel needs a dummy for each period, and the time grows with their square. Beyond
# so many, a shock that the series share takes their place.
_MOST_DUMMIES = 120
_NO_PAST = "the group has no untreated row"
_NO_CONTROL = "no comparable group is untreated in that period"
_NO_VALUE = "a value is missing"
_NO_SEASON = "its season is never seen untreated"


@dataclass(frozen=True)
class EventDesign:
    """A sample split into the untreated rows, which are fitted, and the treated cells."""

    sample: Sample
    schedule: Schedule
    #: The rows of the fit, and those of the cells that have a comparison, by series and time.
    untreated: BoolArray
    cells: IntArray
    #: Why each other treated row is left out, by its number.
    reasons: pd.Series
    #: What joins the series in a period: "" without controls, "absorbed", "dummies" or "shocks".
    period_effects: str
    trend: bool
    seasons: Seasons
    exog: pd.DataFrame
    covariates: tuple[str, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        sample: Sample,
        schedule: Schedule,
        seasons: SeasonsOption | Seasons,
        trend: bool | None,
    ) -> EventDesign:
        """Build the regressors. ``trend=None`` gives a trend unless there are controls."""
        series, times = sample.places.series, sample.places.times
        starts = np.where(series >= 0, schedule.starts[series], np.inf)
        untreated, treated = sample.used & (times < starts), sample.used & (times >= starts)
        _check_sides(sample, untreated, treated, starts)
        _refuse_feedback(sample)
        has_controls = times[untreated].max() >= times[treated].min()
        if not has_controls and np.isinf(starts[sample.used]).any():
            raise DataError(
                f"No control has a complete row from {write(sample.places.axis, starts.min())} on, "
                "so nothing can be compared with them. Add their rows, or leave them out."
            )
        if has_controls:
            _check_compared_counts(sample, untreated, starts.min())
        kind = _kind_of_period_effects(sample, untreated) if has_controls else ""
        trend = not has_controls if trend is None else trend
        if kind in ("absorbed", "dummies"):
            seasons = Seasons(reason="in the period effects")
        elif not isinstance(seasons, Seasons):
            seasons = choose_seasons(sample.only(untreated), seasons)
        reasons = np.full(len(times), "", dtype=object)
        codes = np.unique(times, return_inverse=True)[1]
        effects = TwoWay(untreated, series.clip(0), codes * has_controls)
        if seasons.has_terms:
            reasons[seasons.unseen(times)] = _NO_SEASON
        reasons[~effects.linked] = _NO_CONTROL
        reasons[~np.isin(series, series[untreated])] = _NO_PAST
        if kind == "shocks":
            effects = TwoWay(untreated, series.clip(0), 0 * codes)
        own = _trends(times, starts, trend, kind)
        formula = {
            f"covariate_{name}" if name in own else str(name): column.to_numpy(float)
            for name, column in sample.covariates.items()
            if name != "Intercept"
        }
        cycle = {name: wave for name, wave in seasons.columns(times).items() if name not in formula}
        terms = {**own, **formula, **cycle}
        kept = _identified(terms, effects, untreated, treated, reasons)
        cells = np.flatnonzero(treated & (reasons == ""))
        incomplete = ~sample.complete & (times >= starts)
        reasons[incomplete] = _NO_VALUE
        left_out = pd.Series(reasons)[(treated | incomplete) & (reasons != "")]
        if not cells.size:
            raise DataError(
                "The design cannot identify the effect: in every treated period, "
                f"{' or '.join(left_out.unique()[:3])}. Remove any term that follows from the "
                "date, as a step or dummies for years do, or add untreated rows to compare with."
            )
        if kind == "dummies":
            seen = np.unique(times[untreated])[1:]
            kept.update(
                {f"period[{write(sample.places.axis, at)}]": 1.0 * (times == at) for at in seen}
            )
        exog = pd.DataFrame({"Intercept": np.ones(len(times)), **kept}, sample.endog.index)
        notes = _notes([name for name in formula if name not in kept], kind, seasons)
        return cls(
            sample, schedule, untreated, cells[np.lexsort((times[cells], series[cells]))], left_out,
            kind, trend, seasons, exog, tuple(name for name in formula if name in kept),
            (*schedule.notes, *notes),
        )  # fmt: skip

    @property
    def has_controls(self) -> bool:
        return bool(self.period_effects)

    @property
    def drops_complete_rows(self) -> bool:
        """Whether a treated row is left out for more than a missing value."""
        return bool((self.reasons != _NO_VALUE).any())

    @property
    def fitted(self) -> Sample:
        """The sample of the untreated rows."""
        return self.sample.only(self.untreated)

    @cached_property
    def since(self) -> IntArray:
        """Each row's periods since its series' date: on uneven times, the times seen since."""
        places = self.sample.places
        starts = self.schedule.starts[places.series]
        times, starts = places.times, np.where(np.isfinite(starts), starts, places.times)
        if places.axis.times is not None:
            seen = np.unique(times[self.sample.complete])
            return (np.searchsorted(seen, times) - np.searchsorted(seen, starts)).astype(np.int64)
        return (times - starts).astype(np.int64)

    @property
    def dates(self) -> FloatArray:
        """The distinct dates of the series that have a cell."""
        return np.unique(self.schedule.starts[self.sample.places.series[self.cells]])

    def labels(self, rows: IntArray) -> pd.DataFrame:
        """Return the ``group``, if there are groups, and the ``time`` of some rows."""
        places = self.sample.places.take(rows)
        distinct, codes = np.unique(places.times, return_inverse=True)
        columns = {"time": stamps_of(places.axis, distinct)[codes] if len(rows) else []}
        if places.labels is not None:
            columns = {"group": places.labels[places.series], **columns}
        return pd.DataFrame(columns)

    def model(self) -> ARIMAGLS:
        """Return the regression of the untreated rows."""
        return build_model(self.fitted, self.exog, self.defaults)

    @cached_property
    def defaults(self) -> Options:
        """The model's options for several series."""
        fitted = self.fitted
        if fitted.count_series() < 2:
            return {}
        return {
            "group_effects": "fixed",
            "variance_by": _variance_levels(fitted),
            "time_effects": self.period_effects == "absorbed",
            "shared_shocks": self.period_effects in ("", "shocks") and fitted.shares_periods,
        }

    def again(self, sample: Sample, starts: FloatArray | None = None) -> EventDesign:
        """Return the same study of other rows, or with other dates."""
        schedule = self.schedule if starts is None else Schedule(starts)
        asked = self.seasons if self.period_effects in ("", "shocks") else "auto"
        return EventDesign.of(sample, schedule, asked, self.trend)

    def earlier(self, periods: int) -> EventDesign:
        """Return the study of the untreated rows with each date so many seen periods earlier."""
        seen, starts = np.unique(self.sample.places.times[self.untreated]), self.schedule.starts
        moved = seen[(np.searchsorted(seen, starts) - periods).clip(0)]
        return self.again(self.fitted, np.where(np.isfinite(starts), moved, np.inf))

    def with_column(self, name: str, column: FloatArray) -> EventDesign:
        """Return the design with a further regressor, placed last."""
        return replace(self, exog=self.exog.assign(**{name: column}))

    @property
    def periods_before(self) -> int:
        """The untreated rows of a typical treated series."""
        series = self.sample.places.series
        return int(np.median(np.bincount(series[self.untreated])[np.unique(series[self.cells])]))


def _check_sides(
    sample: Sample, untreated: BoolArray, treated: BoolArray, starts: FloatArray
) -> None:
    times, date = sample.places.times, write(sample.places.axis, starts.min())
    if not treated.any():
        raise DataError(f"No treated series has a complete row from {date} on. Check at=.")
    has_controls = (untreated & (times >= times[treated].min())).any()
    count, needed = len(np.unique(times[untreated])), FEWEST_FOR_A_LINE
    if count < needed and not has_controls:
        raise DataError(
            f"The data have {count} complete periods before {date}, and need at least "
            f"{needed} there. Add data or check at=."
        )


def _check_compared_counts(sample: Sample, untreated: BoolArray, start: float) -> None:
    """Refuse controls whose counts all lie at one limit from the date on."""
    if sample.counts is None:
        return
    sides = sample.counts.sides[untreated & (sample.places.times >= start)]
    if sides.size and abs(sides.sum()) == sides.size:
        raise SeparationError(
            f"From {write(sample.places.axis, start)} on, every untreated count is 0, or every one "
            "equals its trials, so a ratio to them has no finite estimate (separation). Add "
            "controls or periods, or leave the controls out."
        )


def _refuse_feedback(sample: Sample) -> None:
    """A regressor that the outcome moves would carry the effect into the counterfactual."""
    outcome = "|".join(map(re.escape, sample.outcome.variables[:1])) or "$^"
    lagged = rf"\b(lag|diff)\([^,]*(?<![\w.])({outcome})(?![\w(])"
    names = [name for name in sample.covariates if re.search(lagged, str(name))]
    if not isinstance(named := sample.options.get("predetermined") or "auto", str):
        names += list(named)
    if names or named != "auto":
        raise DataError(
            f"The regressor {listed(names or [named])} follows the outcome, so after the date it "
            "would carry the effect into the counterfactual. Leave it out: the errors' process "
            "allows for the outcome's own past."
        )


def _kind_of_period_effects(sample: Sample, untreated: BoolArray) -> str:
    """The filter absorbs them if each series has the first periods of all, and one variance."""
    series, times = sample.places.series[untreated], sample.places.times[untreated]
    seen, codes = np.unique(times, return_inverse=True)
    is_nested = (codes < np.bincount(series)[series]).all()
    own = ("weights", "known_se", "variance_by", "random_slopes", "family")
    is_plain = all(sample.options.get(name) is None for name in own)
    if is_nested and is_plain and sample.options.get("group_effects", "fixed") == "fixed":
        return "absorbed"
    if sample.counts is not None:
        # A period's dummy needs events of its own.
        sides = np.bincount(codes, sample.counts.sides[untreated])
        if (np.abs(sides) == np.bincount(codes)).any():
            return "shocks"
    return "dummies" if len(seen) <= _MOST_DUMMIES else "shocks"


def _trends(times: FloatArray, starts: FloatArray, trend: bool, kind: str) -> Columns:
    """Return a common trend, or beside controls one for the series of each date."""
    since = times - starts.min()
    columns: Columns = {"trend": since} if kind == "shocks" or (trend and not kind) else {}
    dates = np.unique(starts[np.isfinite(starts)]) if trend and kind else np.empty(0)
    for number, date in enumerate(dates, 1):
        columns[f"trend_difference_{number}" if len(dates) > 1 else "trend_difference"] = since * (
            starts == date
        )
    return columns


def _identified(
    terms: Columns, effects: TwoWay, untreated: BoolArray, treated: BoolArray, reasons: np.ndarray
) -> Columns:
    """Keep the terms that the untreated rows tell apart. A cell that needs others gets a reason."""
    span, kept, rows = Span(untreated, {}), {}, untreated | treated
    for name, column in terms.items():
        within = effects.residuals(np.where(rows, column, 0.0))
        rest, size = span.beyond(within), np.linalg.norm(column[untreated])
        if np.linalg.norm(rest[untreated]) > SPANNED * size:
            kept[name] = column
            span.add({name: within})
        else:
            needing = np.abs(rest) > 1e3 * SPANNED * np.abs(column[rows]).max()
            reasons[needing & (reasons == "")] = (
                f"the untreated rows do not tell the effect of {name}"
            )
    return kept


def _variance_levels(fitted: Sample) -> pd.Series:
    """Give each series a level, but put one with too few rows with the shortest of the others."""
    places = fitted.places
    assert places.labels is not None
    counts = np.bincount(places.series[fitted.used], minlength=len(places.labels))
    enough = counts >= FEWEST_FOR_A_VARIANCE
    shortest = np.where(enough, counts, np.inf).argmin()
    codes = np.where(enough, np.arange(len(counts)), shortest)[places.series]
    return pd.Series(places.labels[codes], fitted.endog.index, name=places.name)


def _notes(covered: list[str], kind: str, seasons: Seasons) -> list[str]:
    notes = []
    if covered:
        more = f" and {len(covered) - 3} more" if len(covered) > 3 else ""
        notes.append(f"The model's other terms cover {listed(covered[:3])}{more} of the formula.")
    if kind == "shocks":
        notes.append(
            f"The panel is unbalanced or weighted and has over {_MOST_DUMMIES} periods, or it has "
            "a period without events. So a trend, seasons and a shock that the series share stand "
            "for the effects of the periods."
        )
    if seasons.reason.startswith("none"):
        notes.append(
            "There are under two cycles before the date, so no seasons are fitted, and a seasonal "
            "swing may count as an effect. seasons='fourier' fits them all the same."
        )
    return notes
