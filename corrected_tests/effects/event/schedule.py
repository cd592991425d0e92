"""When each series is first treated."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import FloatArray
from ...data.frames import per_row_option
from ...exceptions import DataError, OptionError
from ..sample import Sample, listed
from ..timeline import Stamp, Timeline, locate, several_stamps, span_of, write


class Schedule(NamedTuple):
    """The first treated position of each series, which is infinite for a control."""

    starts: FloatArray
    notes: tuple[str, ...] = ()

    @classmethod
    def shared(cls, sample: Sample, start: float, notes: tuple[str, ...] = ()) -> Schedule:
        """Give all the treated series one date."""
        series = sample.places.series
        is_treated = np.bincount(series[series >= 0], sample.treated[series >= 0]) > 0
        return cls(np.where(is_treated, start, np.inf), notes)

    @classmethod
    def read(cls, sample: Sample, at: object, *, by_row: bool, has_treated: bool) -> Schedule:
        """Read one date, dates by label, or if `by_row` a column of them."""
        axis, labels = sample.places.axis, sample.places.labels
        if not (by_row or isinstance(at, Mapping | pd.Series)):
            if len(several_stamps(at, axis)) > 1:
                raise OptionError(
                    f"at={at!r} has several dates. Give the first treated period, and pick a "
                    "window with average(start, end). For a date of each group's own, give a dict."
                )
            timeline = Timeline.read(axis, at, 0, "level")
            return cls.shared(sample, timeline.starts[0], timeline.notes)
        if labels is None:
            raise OptionError(
                "at gives dates by group, which needs groups=, the column that tells the series "
                "apart. For one series, give one date."
            )
        dates = _from_column(sample, at) if by_row else _from_labels(at, labels)
        dates = {code: stamp for code, stamp in dates.items() if not _is_never(stamp)}
        if has_treated:
            treated = set(sample.places.series[sample.treated].tolist())
            if differing := sorted(treated ^ dates.keys()):
                raise OptionError(
                    f"treated= and at= disagree about {listed(labels[differing].tolist())}. "
                    "Leave treated= out: a group without a date is a control."
                )
        return cls._place(sample, dates, labels)

    @classmethod
    def _place(cls, sample: Sample, dates: dict[int, Stamp], labels: pd.Index) -> Schedule:
        axis, exact = sample.places.axis, np.full(len(labels), np.inf)
        first, last = span_of(axis)
        positions = {stamp: locate(axis, stamp, "at") for stamp in set(dates.values())}
        for code, stamp in dates.items():
            exact[code] = positions[stamp]
            if exact[code] < first and stamp in (0, "0"):
                raise DataError(
                    f"at is 0 for {labels.tolist()[code]!r}, which is before the data. If that "
                    "stands for a group that is never treated, write NaN in its place."
                )
        starts, notes = exact if axis.times is not None else np.ceil(exact), []
        if (between := starts != exact).any():
            notes.append(
                f"The dates of {listed(labels[between].tolist())} fall between two periods, so the "
                "later is the first treated one."
            )
        if (late := np.isfinite(starts) & (starts > last)).any():
            notes.append(
                f"The dates of {listed(labels[late].tolist())} are after {write(axis, last)}, so "
                "these groups are controls."
            )
        if not (starts <= last).any():
            raise DataError(
                f"at has no date within the data: time column {axis.name!r} runs from "
                f"{axis.describe()}. Give each treated group's first treated period."
            )
        return cls(np.where(late, np.inf, starts), tuple(notes))


def _is_never(stamp: Stamp) -> bool:
    if not pd.api.types.is_scalar(stamp):
        return False
    return bool(pd.isna(stamp)) or (isinstance(stamp, float | np.floating) and stamp == np.inf)


def _from_labels(at: object, labels: pd.Index) -> dict[int, Stamp]:
    assert isinstance(at, Mapping | pd.Series)
    codes = {label: code for code, label in enumerate(labels.tolist())}
    if unknown := [label for label in at.keys() if label not in codes]:  # noqa: SIM118
        raise DataError(
            f"at has a date for {listed(unknown)}, but no row has such a label. Index the dates "
            f"by the groups, which are {listed(labels.tolist())}."
        )
    dates: dict[int, Stamp] = {}
    for label, given in at.items():
        stamp = tuple(given) if isinstance(given, list) else given
        is_hashable = pd.api.types.is_hashable(stamp)
        if not is_hashable or not _same(dates.setdefault(codes[label], stamp), stamp):
            raise _several_dates(label)
    return dates


def _same(first: Stamp, second: Stamp) -> bool:
    if _is_never(first) or _is_never(second):
        return _is_never(first) and _is_never(second)
    return bool(first == second)


def _from_column(sample: Sample, at: object) -> dict[int, Stamp]:
    series, labels = sample.places.series, sample.places.labels
    assert labels is not None
    column = pd.Series(per_row_option(at, "at", sample.endog.index)).reset_index(drop=True)
    if column.dropna().astype(object).isin([0, 1]).all() and column.nunique() == 2:
        raise DataError(
            "at is a column of 0 and 1, where dates are needed. Give each treated group's first "
            "treated period, as data[data[flag] == 1].groupby(groups)[time].min() does."
        )
    known = (series >= 0) & column.notna().to_numpy()
    by_series = column[known].astype(object).groupby(series[known])
    if (several := by_series.nunique() > 1).any():
        raise _several_dates(labels.tolist()[several.idxmax()])
    return by_series.first().to_dict()


def _several_dates(label: object) -> DataError:
    return DataError(f"at has several dates for {label!r}. Give only its first treated period.")
