"""Finds the step between sorted stamps, and counts each stamp's period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BaseOffset

from ..._typing import FloatArray, IntArray
from ...exceptions import DataError, DataWarning, warn
from .clock import Stamp, Step, moved, wall_times

_DAY, _MONTH = pd.DateOffset(days=1), pd.DateOffset(months=1)
_DAYS_IN_A_MONTH = 365.25 / 12
_PERIOD_WORDS = {
    **{"Y": "year", "A": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"},
    **{"B": "business day", "h": "hour", "H": "hour", "min": "minute", "T": "minute"},
}


@dataclass(frozen=True)
class Spacing:
    """The period of each distinct stamp, and how far into it the stamp lies if series differ."""

    periods: IntArray
    last: Stamp
    step: Step
    unit: str
    season: int | None = None
    shifts: FloatArray | None = None


@dataclass(frozen=True)
class Neighbours:
    """Sorted distinct stamps, and the positions of those that follow each other in a series."""

    stamps: pd.Index
    name: object
    before: IntArray
    after: IntArray
    #: Whether there are several series, which may keep to one schedule of visits.
    several: bool
    #: Whether whole numbers may be counted in steps shorter than any of their distances.
    divisible: bool

    def distances(self, ticks: np.ndarray) -> np.ndarray:
        """Return how far apart the neighbours are, on the scale of `ticks`."""
        return ticks[self.after] - ticks[self.before]

    def irregular(self, distances: np.ndarray, remedy: str = "") -> DataError:
        """Build the error that quotes the pair farthest from the usual spacing."""
        ratios = distances / np.sort(distances)[(len(distances) - 1) // 2]
        pair = int(np.abs(ratios - np.maximum(np.round(ratios), 1)).argmax())
        first, second = (write_stamp(self.stamps[end[pair]]) for end in (self.before, self.after))
        return DataError(
            f"Time column {self.name!r} has irregular spacing, as between {first} and {second}. "
            "The model needs evenly spaced periods, of which some may be absent. "
            f"{remedy}Correct or resample the data, number the periods 1, 2, 3, ..., or fit "
            "ARIMAGLS with irregular=True."
        )


def write_stamp(stamp: object) -> str:
    """Write a stamp briefly: a date without a midnight, a number without rounding error."""
    if isinstance(stamp, pd.Timestamp):
        return str(wall_times(pd.DatetimeIndex([stamp]))[0]).removesuffix(" 00:00:00")
    if isinstance(stamp, pd.Period) and stamp.freqstr == "W-SUN":
        return stamp.start_time.strftime("%G-W%V")
    return f"{stamp:.8g}" if isinstance(stamp, float) and abs(stamp) < 1e7 else str(stamp)


def find_spacing(pairs: Neighbours, freq: BaseOffset | None = None) -> Spacing:
    """Count the periods of the stamps. `freq` is that of the index they came from."""
    stamps = pairs.stamps
    if isinstance(stamps, pd.DatetimeIndex):
        return _count_dates(pairs) if freq is None else _count_by_freq(pairs, freq)
    if isinstance(stamps, pd.PeriodIndex):
        return _count_periods(pairs)
    if isinstance(stamps, pd.TimedeltaIndex):
        return _count_durations(pairs)
    values = stamps.to_numpy()
    if (values == np.round(values)).all():
        whole = values.astype(np.int64)
        found = _count_whole(whole, replace(pairs, stamps=whole))
        return replace(found, last=int(found.last))
    return _count_fractions(values, pairs)


def _count_whole(ticks: IntArray, pairs: Neighbours, *, strict: bool = False) -> Spacing:
    """Count whole `ticks` in units of their greatest common distance; `last` is a tick."""
    distances = pairs.distances(ticks)
    step = int(np.gcd.reduce(distances)) if distances.size else 1
    if distances.size and np.mean(distances == step) < 0.25:
        _check_sparse(distances, step, pairs, strict)
    elif distances.size > 6 and 4 * max(distances[[0, -1]]) > 3 * distances.sum():
        lone = pairs.before[0] if distances[0] > distances[-1] else pairs.after[-1]
        warn(
            f"Time column {pairs.name!r} holds {write_stamp(pairs.stamps[lone])}, far from every "
            "other stamp. The periods between are read as gaps. Correct it if it is a slip.",
            DataWarning,
        )
    elif distances.size > 6 and 4 * distances.max() > 3 * distances.sum():
        _warn_of_jump(distances, pairs)
    periods, into = np.divmod(ticks - ticks[0], step)
    shifts = into / step if into.any() else None
    return Spacing(periods.astype(np.int64), ticks[-1] - into[-1], step, str(step), None, shifts)


def _warn_of_jump(distances: IntArray, pairs: Neighbours) -> None:
    """Question plain numbers with one gap that dwarfs the rest, as 1912 to 2001 does."""
    if isinstance(pairs.stamps, np.ndarray):
        first, second = (
            pairs.stamps[end[distances.argmax()]] for end in (pairs.before, pairs.after)
        )
        warn(
            f"Time column {pairs.name!r} jumps from {first} to {second}, and the periods between "
            "are read as gaps. If the numbers are codes of dates, write them as dates.",
            DataWarning,
        )


def _check_sparse(distances: IntArray, step: int, pairs: Neighbours, strict: bool) -> None:
    """Refuse, accept or question stamps of which few are one step apart."""
    is_schedule = pairs.several and pairs.divisible and distances.min() <= 12 * step
    if strict:
        if not (is_schedule and step > 1 and np.median(distances) <= 30 * step):
            raise pairs.irregular(distances)
        return
    if distances.min() > step:
        months = distances / (step * _DAYS_IN_A_MONTH)
        if months.min() > 0.9 and np.abs(months - np.round(months)).max() < 0.1:
            raise pairs.irregular(
                distances,
                "If it counts days, convert it with pandas.to_datetime(column, unit='D', "
                "origin=...): '1899-12-30' for Excel, '1960-01-01' for SAS and Stata, 'unix' for "
                "R; for seconds since 1970, unit='s'. Otherwise: ",
            )
        if not pairs.divisible:
            raise pairs.irregular(distances)
    if not is_schedule:
        warn(
            f"Time column {pairs.name!r} is read in steps of {step}, so most of its periods are "
            "gaps. If the rows are meant to be consecutive, number them 0, 1, 2, ... instead.",
            DataWarning,
        )


def _count_fractions(values: FloatArray, pairs: Neighbours) -> Spacing:
    distances = pairs.distances(values)
    if not distances.size:
        return Spacing(np.zeros(1, dtype=np.int64), float(values[0]), 1.0, "1")
    shortest = distances < 1.2 * distances.min()
    counts = np.round(distances / distances[shortest].mean())
    step = float(distances.sum() / counts.sum())
    # Months written as years with two decimals are off by up to 8% of a step.
    if np.abs(distances / step - counts).max() > 0.1 or shortest.mean() < 0.25:
        raise pairs.irregular(distances)
    season = round(1 / step)
    is_seasonal = season in (2, 4, 12, 52) and abs(season * step - 1) < 0.02
    is_seasonal &= bool(1000 < values[0] < 3000)
    step = 1 / season if is_seasonal else step
    apart = np.diff(values) / step
    if np.abs(apart - np.round(apart)).max() <= 0.12:
        periods, shifts, last = np.r_[0, np.cumsum(np.round(apart))], None, float(values[-1])
    else:
        position = (values - values[0]) / step
        periods = np.floor(position + 1e-6)
        shifts, last = position - periods, float(values[0] + periods[-1] * step)
        if (pairs.distances(periods) != counts).any():
            raise pairs.irregular(distances)
    if is_seasonal and abs(last * season - round(last * season)) < 0.1:
        last = round(last * season) / season
    unit = f"1/{season} year" if is_seasonal else f"{step:g}"
    return Spacing(
        periods.astype(np.int64), last, step, unit, season if is_seasonal else None, shifts
    )


def _count_periods(pairs: Neighbours) -> Spacing:
    stamps = pairs.stamps
    found = _count_whole(stamps.asi8, pairs)
    base, count = stamps.freq.base, int(found.step)
    word = _PERIOD_WORDS.get(base.rule_code.split("-")[0].removesuffix("E"))
    unit = _plural(count, word) if word else f"{count} x {stamps[0].asfreq(base).freqstr}"
    cycle = {"M": 12, "Q": 4, "W": 52, "D": 7, "B": 5, "h": 24, "H": 24}.get(base.rule_code[0], 1)
    last = pd.Period(ordinal=int(found.last), freq=stamps.freq)
    return replace(found, last=last, step=count * base, unit=unit, season=_season(cycle, count))


def _season(cycle: int, step: int) -> int | None:
    return cycle // step if cycle > step and cycle % step == 0 else None


def _count_durations(pairs: Neighbours) -> Spacing:
    stamps = pairs.stamps
    is_dated = isinstance(stamps, pd.DatetimeIndex)
    days, rest = np.divmod(stamps.asi8, pd.Timedelta(days=1) // pd.Timedelta(1, stamps.unit))
    # The clock's own ticks divide any distance, so only whole days can show a schedule.
    in_days = not pairs.distances(rest).any() and np.gcd.reduce(pairs.distances(days)) > 1
    found = _count_whole(
        stamps.asi8, replace(pairs, divisible=pairs.divisible and in_days), strict=True
    )
    step = pd.Timedelta(found.step, unit=stamps.unit)
    last = stamps[-1] - pd.Timedelta(int(stamps.asi8[-1] - found.last), unit=stamps.unit)
    if not is_dated:
        return replace(found, last=last, step=step, unit=str(step))
    season = _season(pd.Timedelta(days=1).value, step.value) if step.seconds >= 900 else None
    return replace(
        found, last=last, step=step, unit=str(step).removeprefix("0 days "), season=season
    )


def _count_dates(pairs: Neighbours) -> Spacing:
    wall = wall_times(pairs.stamps).to_numpy()
    days = wall.astype("datetime64[D]")
    try:
        if monthly := _count_months(days, pairs):
            return monthly
        if not pairs.distances(wall - days).any() and pairs.distances(days).all():
            return _count_days(days, pairs)
        return _count_durations(pairs)
    except DataError:
        for offset in _other_calendars(pairs.stamps):
            found = _count_on_offset(pairs, offset)
            if found and np.mean(pairs.distances(found.periods) == 1) >= 0.5:
                return found
        raise


def _count_months(days: np.ndarray, pairs: Neighbours) -> Spacing | None:
    months = days.astype("datetime64[M]")
    day = (days - months).astype(int)
    to_end = (months + np.timedelta64(1, "M") - days).astype(int) - 1
    ticks = months.astype(np.int64)
    # Four days of play admit the first or last business day of each month.
    same_place = min(np.ptp(day), np.ptp(to_end)) <= 4
    own_day = pairs.several and not pairs.distances(np.minimum(day, 27)).any()
    if not ((same_place or own_day) and (pairs.distances(ticks) > 0).all()):
        return None
    found = _count_whole(ticks, pairs, strict=True)
    count, last = int(found.step), moved(pairs.stamps[-1], _MONTH, int(found.last - ticks[-1]))
    step = pd.DateOffset(months=count)
    if not to_end.any():
        step, last = pd.offsets.MonthEnd(count), pd.offsets.MonthEnd().rollforward(last)
    elif np.ptp(day) and np.is_busday(days).all():
        if to_end.max() <= 4:
            step, last = pd.offsets.BMonthEnd(count), pd.offsets.BMonthEnd().rollforward(last)
        elif day.max() <= 4:
            step, last = pd.offsets.BMonthBegin(count), pd.offsets.BMonthBegin().rollback(last)
    unit, season = _plural(count, "month"), _season(12, count)
    return replace(found, last=last, step=step, unit=unit, season=season)


def _count_days(days: np.ndarray, pairs: Neighbours) -> Spacing:
    ticks, stamps = days.astype(np.int64), pairs.stamps
    if pairs.distances(ticks).min() == 1:
        week = np.bincount(stamps.day_of_week, minlength=7) > 0
        offset = None
        if not week[5:].any():
            offset, unit = pd.offsets.BDay(), "1 business day"
        elif week.sum() in (5, 6) and ticks[-1] - ticks[0] >= 18:
            offset = pd.offsets.CustomBusinessDay(weekmask=week.astype(int).tolist())
            unit = f"1 day of {week.sum()} a week"
        if offset is not None:
            mask = offset.weekmask or "1111100"
            found = _count_whole(np.busday_count(days[0], days, mask), pairs, strict=True)
            length = max(5, int(week.sum()))
            return replace(found, last=stamps[-1], step=offset, unit=unit, season=length)
    found = _count_whole(ticks, pairs, strict=True)
    count, last = int(found.step), moved(stamps[-1], _DAY, int(found.last - ticks[-1]))
    step, season = pd.DateOffset(days=count), {1: 7, 7: 52}.get(count)
    return replace(found, last=last, step=step, unit=_plural(count, "day"), season=season)


def _other_calendars(dates: pd.DatetimeIndex) -> Iterator[BaseOffset]:
    """Yield the calendars that are not evenly spaced in days or months, and may fit."""
    first = dates[0]
    yield pd.offsets.SemiMonthBegin(day_of_month=15)
    yield pd.offsets.SemiMonthBegin(day_of_month=16)
    yield pd.offsets.SemiMonthEnd()
    yield pd.offsets.WeekOfMonth(week=min((first.day - 1) // 7, 3), weekday=first.weekday())
    yield pd.offsets.LastWeekOfMonth(weekday=first.weekday())


def _count_on_offset(pairs: Neighbours, offset: BaseOffset) -> Spacing | None:
    stamps = pairs.stamps
    if not all(offset.is_on_offset(stamp) for stamp in stamps):
        return None
    periods = pd.date_range(stamps[0], stamps[-1], freq=offset).get_indexer(stamps)
    if (periods < 0).any():
        return None
    return Spacing(periods.astype(np.int64), stamps[-1], offset, offset.freqstr, _cycle(offset))


def _cycle(offset: BaseOffset) -> int | None:
    if isinstance(offset, pd.offsets.CustomBusinessDay):
        return _season(int(offset.calendar.weekmask.sum()), offset.n)
    if isinstance(offset, pd.offsets.SemiMonthBegin | pd.offsets.SemiMonthEnd):
        return _season(24, offset.n)
    is_monthly = isinstance(offset, pd.offsets.WeekOfMonth | pd.offsets.LastWeekOfMonth)
    return _season(12, offset.n) if is_monthly else None


def _count_by_freq(pairs: Neighbours, freq: BaseOffset) -> Spacing:
    """Follow the calendar of an index, which has a row in each of its periods."""
    stamps, freq = pairs.stamps, -freq if freq.n < 0 else freq
    if isinstance(freq, pd.offsets.Tick | pd.offsets.Day):
        if isinstance(freq, pd.offsets.Day) and freq.n == 1:
            return Spacing(np.arange(len(stamps)), stamps[-1], _DAY, "1 day", 7)
        return _count_dates(pairs)
    own = Spacing(np.arange(len(stamps)), stamps[-1], freq, freq.freqstr, _cycle(freq))
    try:
        found = _count_dates(pairs)
    except DataError:
        return own
    if not np.array_equal(found.periods, own.periods):
        return own
    return replace(own, unit=found.unit, season=own.season or found.season)


def _plural(count: int, unit: str) -> str:
    return f"{count} {unit}{'s' * (count != 1)}"
