"""Places time stamps of any common kind as whole periods on one axis."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import ArrayLike, BoolArray, FloatArray, IntArray, RowValues
from ...exceptions import DataError, DataWarning, warn
from ..frames import single_values
from .clock import Stamp, Step, moved
from .codes import Spelling, Stamps
from .position import as_number, as_span, ends_of, steps_from, whole_if_possible
from .spacing import Neighbours, find_spacing, write_stamp
from .stamps import join_time_columns, read_stamps

#: The unit of an axis that only counts the rows.
ROWS = "1 row"
_DAY = pd.Timedelta(days=1)


class TimeDescription(NamedTuple):
    """How a time column was read, as text."""

    first: str
    last: str
    step: str

    def __str__(self) -> str:
        return f"{self.first} to {self.last}, step {self.step}"


@dataclass(frozen=True)
class TimeAxis:
    """Each row's period, counted from zero, with the calendar that the periods lie on.

    Attributes
    ----------
    periods : ndarray
        Each row's period. On an irregular axis, the rank of its stamp.
    last, step : object
        The label of the last of `periods`, and what is added to a label to get the next.
    unit : str
        The step in words.
    season : int or None
        The periods in a natural cycle, such as 12 for months, if the stamps tell one.
    times : ndarray or None
        On an irregular axis, each row's time: the number itself, or days since the first date.
    shifts : ndarray or None
        Where series are out of step with each other, how far into its period each row lies.
    """

    periods: IntArray
    last: Any
    step: Any
    unit: str
    season: int | None = None
    times: FloatArray | None = None
    shifts: FloatArray | None = None
    name: object = "time"
    spelling: Spelling = field(default=Spelling(), repr=False)
    #: The distinct stamps in order, and the period of each.
    seen: tuple[pd.Index, IntArray] | None = field(default=None, repr=False)

    def keep(self, rows: IntArray | BoolArray | slice, *, from_zero: bool = False) -> TimeAxis:
        """Return the axis of some rows, on the same calendar."""
        periods = self.periods[rows]
        first = int(periods.min()) if from_zero else 0
        end = int(periods.max())
        return replace(
            self,
            periods=periods - first,
            last=self.last if end == self.periods.max() else self._calendar([end])[0],
            times=None if self.times is None else self.times[rows],
            shifts=None if self.shifts is None else self.shifts[rows],
            seen=self.seen and (self.seen[0], self.seen[1] - first),
        )

    @property
    def title(self) -> str:
        """What to write on the axis of a plot."""
        if self.name == "index":
            return "period" if self.unit == ROWS else "time"
        return ", ".join(map(str, self.name)) if isinstance(self.name, tuple) else str(self.name)

    def future(self, count: int, *, after: int | None = None) -> pd.Index:
        """Label the `count` periods that follow period `after`, by default the last."""
        start = 1 + (int(self.periods.max()) if after is None else after)
        return self.stamps(np.arange(start, start + count))

    def stamps(self, periods: ArrayLike, shift: float = 0.0) -> pd.Index:
        """Return the numbers, dates or periods that lie `shift` of a step into `periods`."""
        if shift:
            part = self._part_of_step(shift)
            return pd.Index([moved(at, part, 1) for at in self._calendar(periods)])
        is_dated = isinstance(self.last, pd.Timestamp)
        if self.seen is None or self.shifts is not None or self.times is not None or not is_dated:
            return self._calendar(periods)
        known, places = self.seen
        found = np.searchsorted(places, periods).clip(max=len(places) - 1)
        observed = places[found] == periods
        if observed.all():
            return known[found].rename(None)
        return self._calendar(periods).where(~observed, known[found])

    def labels(self, periods: ArrayLike) -> pd.Index:
        """Return the user's stamps of any periods, inside the data or not.

        Dates and periods written as text come back as dates and periods. Other labels, such as
        "wave 3" or "2019/20", come back as text.
        """
        stamps = self.stamps(np.atleast_1d(periods))
        template, names = self.spelling.template, self.spelling.categories
        if names:
            nearest = np.clip(stamps, 0, len(names) - 1)
            return pd.Index(
                [
                    names[near] if near == code else f"{names[near]}{code - near:+d}"
                    for code, near in zip(stamps, nearest, strict=True)
                ]
            )
        if template:
            return pd.Index(
                [template.format(number=n, next=n + 1, short=(n + 1) % 100) for n in stamps]
            )
        return stamps

    def describe(self) -> TimeDescription:
        """Return the first period, the last and the step, as text."""
        ends = self.labels([self.periods.min(), self.periods.max()]).tolist()
        by_month = self._months and all(getattr(end, "day", None) == 1 for end in ends)
        first, last = (write_stamp(end)[: 7 if by_month else None] for end in ends)
        return TimeDescription(first, last, self.unit)

    def facts(self, gaps: int) -> list[tuple[str, object]]:
        """Return the lines in which a summary says how time was read."""
        labels = ("First period", "Last period", "Time step", "Periods missing")
        return list(zip(labels, (*self.describe(), gaps), strict=True))

    def locate(self, value: object) -> int | float:
        """Return the period of one stamp, which may lie outside the data.

        A stamp between two periods gives a float. A longer span, such as a month on an axis of
        days, gives its first period. An irregular axis answers on the scale of `times`.
        """
        position = float(self.locate_all(self._lone(value))[0])
        return position if self.times is not None else whole_if_possible(position)

    def read(self, value: object) -> Any:
        """Return the number, date or period that a stamp, which `locate` can place, stands for."""
        return self._read(self._lone(value))[0]

    def _lone(self, value: object) -> pd.Index:
        if isinstance(value, tuple | list):
            value = join_time_columns(pd.DataFrame([value]))[0]
        return pd.Index(pd.Series([value]))

    def locate_all(self, values: RowValues) -> FloatArray:
        """Return what `locate` gives for each of several stamps."""
        codes, distinct = _factorize(values, self.name)
        if isinstance(distinct, pd.CategoricalIndex):
            distinct = distinct.astype(object)
        positions = [self._position(stamp) for stamp in self._read(distinct)]
        if None in positions:
            raise DataError(
                f"{distinct.tolist()[positions.index(None)]!r} cannot be placed in time column "
                f"{self.name!r}, which runs from {self.describe()}. Write it like those stamps."
            )
        return np.array(positions, dtype=float)[codes]

    @property
    def _months(self) -> int | None:
        found = re.fullmatch(r"(\d+) months?", self.unit)
        return int(found[1]) if found else None

    @cached_property
    def _any_day_of_month(self) -> bool:
        """Whether each series keeps to a day of the month of its own."""
        return self.seen is not None and np.ptp(self.seen[0].day.to_numpy()) > 7

    def _part_of_step(self, shift: float) -> Step:
        if isinstance(self.step, int):
            return round(shift * self.step)
        if isinstance(self.step, float | pd.Timedelta):
            return shift * self.step
        if isinstance(self.last, pd.Period):
            return round(shift * self.step.n) * self.step.base
        if type(self.step) is pd.DateOffset:
            return pd.DateOffset(**{key: round(shift * n) for key, n in self.step.kwds.items()})
        return round(shift * self.step.n) * self.step.base

    def _calendar(self, periods: ArrayLike) -> pd.Index:
        periods = np.asarray(periods)
        if (periods != np.round(periods)).any():
            raise DataError(f"Periods are whole numbers, not {periods.tolist()}. Round them.")
        periods = periods.astype(np.int64)
        if self.times is not None and self.seen is not None:
            if ((periods < 0) | (periods >= len(self.seen[0]))).any():
                raise DataError(
                    f"Time column {self.name!r} is irregular, so the times after its last are "
                    "not known. Give each future row its time."
                )
            return self.seen[0][periods]
        steps = periods - int(self.periods.max())
        if isinstance(self.step, int | float):
            return pd.Index(self.last + self.step * steps)
        return pd.Index([moved(self.last, self.step, i) for i in steps.tolist()])

    def _read(self, distinct: pd.Index) -> list[Stamp | None]:
        """Read new stamps as the time column was read; None stands for one that is unknown."""
        if names := self.spelling.categories:
            return [names.index(label) if label in names else None for label in distinct]
        spelling, is_dated = self.spelling, isinstance(self.last, pd.Timestamp | pd.Period)
        if is_dated:
            per_year = spelling.per_year or (self.season if self.season in (2, 4, 52) else 12)
            is_text = distinct.inferred_type == "string"
            is_code = distinct.inferred_type == "integer" or spelling.per_year
            known = per_year if is_code or (is_text and per_year < 12) else None
            spelling = replace(spelling, near_year=self.last.year, per_year=known)
        elif not isinstance(self.last, pd.Timedelta) and 1000 < self.last < 3000:
            spelling = replace(spelling, near_year=int(self.last))
        stamps = read_stamps(distinct, self.name, spelling, uneven=not spelling.per_year)
        if self.spelling.template and _words(stamps.spelling) != _words(self.spelling):
            return [None] * len(distinct)
        return self._in_own_calendar(stamps, distinct)

    def _in_own_calendar(self, stamps: Stamps, written: pd.Index) -> list[Stamp | None]:
        index = stamps.index.to_period("M") if stamps.months else stamps.index
        if isinstance(self.last, pd.Period) and written.inferred_type != "period":
            # Fiscal years and quarters are written as calendar ones are.
            kind = self.last.freqstr[0]
            is_year = kind in "AY" and index.dtype.kind == "i" and 1000 < index.min() < 3000
            if is_year or (kind == "Q" and getattr(index, "freqstr", None) == "Q-DEC"):
                return [pd.Period(str(stamp), self.last.freq) for stamp in index]
        return index.tolist()

    def _position(self, stamp: Stamp | None) -> float | None:
        if stamp is None:
            return None
        if self.times is not None and self.seen is not None:
            return _time_of(stamp, self.seen[0][0])
        if self._months and isinstance(stamp, pd.Timestamp) and self._any_day_of_month:
            stamp = stamp.replace(day=min(self.last.day, stamp.days_in_month))
        steps = steps_from(self.last, self.step, self._months, stamp)
        return None if steps is None else steps + int(self.periods.max())


def _words(spelling: Spelling) -> str:
    return re.sub(r"\{.*?\}|[\W_]|s\b", "", spelling.template or "").lower()


def _time_of(stamp: Stamp, first: Stamp) -> float | None:
    """Return a stamp's time on an irregular axis that starts at `first`."""
    if isinstance(first, pd.Timedelta) or isinstance(stamp, pd.Timedelta):
        return stamp / _DAY if type(stamp) is type(first) else None
    if isinstance(first, pd.Period):
        return steps_from(first, first.freq.base, None, stamp)
    if not isinstance(first, pd.Timestamp):
        return as_number(stamp, first)
    span = as_span(stamp)
    return None if span is None else (ends_of(span, first.tz)[0] - first) / _DAY


def _factorize(values: RowValues, name: object) -> tuple[IntArray, pd.Index]:
    column = values if isinstance(values, pd.Series | pd.Index) else pd.Series(values)
    codes, distinct = pd.factorize(single_values(column, name))
    if not codes.size:
        raise DataError(f"Time column {name!r} has no rows. Check the data and its missing values.")
    if codes.min() < 0:
        raise DataError(
            f"Time column {name!r} is missing at position {int(codes.argmin())}. "
            "Fill it in, or remove the row."
        )
    return codes, distinct


def read_time(
    values: RowValues,
    name: object = "time",
    *,
    groups: IntArray | None = None,
    irregular: bool = False,
) -> TimeAxis:
    """Place numbers, dates, periods or their spellings on one axis. Stamps may repeat.

    One period is the smallest distance between two stamps, and every other distance must be a
    whole number of periods. A period without a stamp is a gap.

    With `groups`, the number of each row's series, only distances within a series count, and the
    period of whole numbers is their greatest common divisor. With `irregular`, any distances do.
    """
    codes, distinct = _factorize(values, name)
    stamps = read_stamps(distinct, name, Spelling(), uneven=irregular)
    rank, ordered = pd.factorize(stamps.index, sort=True)
    rows, spelling = rank[codes].astype(np.int64), stamps.spelling
    if irregular:
        times, seen = _uneven_times(ordered)[rows], (ordered, np.arange(len(ordered)))
        return TimeAxis(
            rows, ordered[-1], None, "irregular", None, times, None, name, spelling, seen
        )
    freq = values.freq if isinstance(values, pd.DatetimeIndex) else None
    found = find_spacing(_neighbours(ordered, name, rows, groups), freq)
    if spelling.weeks == "W-SUN":
        _warn_of_week_53(ordered, name)
    shifts = None if found.shifts is None else found.shifts[rows]
    return TimeAxis(
        found.periods[rows],
        found.last,
        found.step,
        found.unit,
        found.season,
        None,
        shifts,
        name,
        spelling,
        (ordered, found.periods),
    )


def _warn_of_week_53(weeks: pd.PeriodIndex, name: object) -> None:
    """Question gaps at the turn of a year, where the source may count weeks otherwise."""
    absent = (weeks[:-1][np.diff(weeks.asi8) > 1] + 1).start_time
    for lone, beside in ((0, 1), (-1, -2)) if len(weeks) > 8 and len(absent) else ():
        week, apart = weeks[lone].start_time.strftime("%V"), weeks.asi8[beside] - weeks.asi8[lone]
        if week in ("01", "52", "53") and 4 < abs(apart) < 53:
            warn(
                f"Time column {name!r} holds {write_stamp(weeks[lone])}, far from the other weeks. "
                "If a week's number was joined to its calendar year, use its ISO year, %G.",
                DataWarning,
            )
    if len(absent) and (absent.strftime("%V") == "53").all():
        warn(
            f"Time column {name!r} is read as ISO weeks, so week 53 of {absent[0].year} is a gap. "
            "If its calendar has no such week, give each week's date, or number the weeks.",
            DataWarning,
        )


def _uneven_times(ordered: pd.Index) -> FloatArray:
    if isinstance(ordered, pd.PeriodIndex):
        return (ordered.asi8 - ordered.asi8[0]).astype(float)
    if isinstance(ordered, pd.DatetimeIndex):
        ordered = ordered - ordered[0]
    return (ordered / _DAY if isinstance(ordered, pd.TimedeltaIndex) else ordered).to_numpy(float)


def _neighbours(
    ordered: pd.Index, name: object, rows: IntArray, groups: IntArray | None
) -> Neighbours:
    count = len(ordered)
    if groups is not None and np.ptp(groups):
        series, ranks = np.divmod(np.sort(groups * count + rows), count)
        follows = np.flatnonzero((np.diff(series) == 0) & (np.diff(ranks) > 0))
        if follows.size:
            return Neighbours(ordered, name, ranks[follows], ranks[follows + 1], True, True)
    before = np.arange(count - 1)
    return Neighbours(ordered, name, before, before + 1, False, groups is not None)
