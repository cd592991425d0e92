"""Reads stamps that are a year and a part of it, such as 202046 or "2015-2"."""

from __future__ import annotations

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._typing import ArrayLike, BoolArray, FloatArray, IntArray
from ...exceptions import DataError, DataWarning, warn

FIRST_YEAR, LAST_YEAR = 1500, 2200
_PLAN_AHEAD = 10
_CLOCK_ENDS = (23, 40, 45, 50, 55, 59)
_DATES_AS_NUMBERS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_SPELL_OUT = (
    "Write each stamp with its unit, as in '2015Q1', '2015M01', '2015-W01' or '2015-01-31', or "
    "number the periods 1, 2, 3, ..."
)


@dataclass(frozen=True)
class Spelling:
    """What a time column settled, so that a lone stamp can be read and written as it is."""

    per_year: int | None = None
    day_first: bool | None = None
    month_first: bool | None = None
    near_year: int | None = None
    weeks: str | None = None
    #: Whether "2015.1" and "2015.10" are different months.
    dotted: bool = False
    #: A format of ``number``, ``next`` and ``short``, the last two digits of ``next``.
    template: str | None = None
    categories: tuple[Hashable, ...] = ()


@dataclass(frozen=True)
class Stamps:
    """Numbers, dates, durations or periods. Dates written without a day stand for `months`."""

    index: pd.Index
    spelling: Spelling
    months: bool = False


class Misfit(Exception):
    """A spelling reads only the labels marked in `fits`."""

    def __init__(self, fits: ArrayLike) -> None:
        self.fits: BoolArray = np.asarray(fits, dtype=bool)


def require(fits: ArrayLike | Sequence[object]) -> None:
    """Give a spelling up unless it reads every label."""
    if not np.all(marks := np.asarray(fits, dtype=bool)):
        raise Misfit(marks)


def full_years(years: IntArray, near_year: int | None) -> IntArray:
    """Put two-digit years in one run, which is near `near_year` or else ends about today."""
    short = years < 100
    if not short.any():
        return years
    if near_year is None and not short.all():
        near_year = int(np.median(years[~short]))
    if near_year is None:
        seen = np.unique(years)
        last = seen[np.diff(seen, append=seen[0] + 100).argmax()]
        latest = datetime.date.today().year + _PLAN_AHEAD
        end = latest - (latest - last) % 100
    else:
        end = near_year + 50
    return np.where(short, end - (end - years) % 100, years)


def parts_per_year(years: IntArray, parts: IntArray, padded: bool) -> int | None:
    """Tell halves, quarters, months, weeks and days apart by how far the parts count."""
    usual = np.unique(parts)
    # One part above 12 among months is a slip, not a week.
    usual = usual[usual <= 12] if np.count_nonzero(parts > 12) == 1 < len(parts) / 8 else usual
    highest = int(usual[-1])
    restarts = np.ptp(years) > 0 and usual[0] <= 1 < highest <= 1.2 * len(usual)
    if restarts and highest in (2, 4) and not padded:
        return highest
    if restarts and (highest <= 6 or 12 < highest < 51):
        return None
    if highest <= 12:
        return 12
    if 53 < highest < 100 or np.diff(usual).min(initial=5) > 4 < len(parts):
        return None
    return 52 if highest <= 53 else 365


def year_and_part(years: IntArray, parts: IntArray, spelling: Spelling) -> Stamps:
    """Return the periods that are the given parts of years, ``spelling.per_year`` to a year."""
    per_year = spelling.per_year or 12
    if per_year == 52 and spelling.weeks != "stata":
        return _weeks(years, parts, spelling)
    if per_year == 365:
        first = (years - 1970).astype("datetime64[Y]")
        days = first.astype("datetime64[D]") + (parts - 1).astype("timedelta64[D]")
        require(days.astype("datetime64[Y]") == first)
        return Stamps(pd.DatetimeIndex(days.astype("datetime64[s]")), spelling)
    require((parts >= 1) & (parts <= per_year))
    if per_year == 52:
        return Stamps(pd.Index(years + (parts - 1) / 52), spelling)
    freq, count = ("M", 12) if per_year == 12 else ("Q", 4)
    return Stamps(
        _periods((years - 1970) * count + (parts - 1) * count // per_year, freq), spelling
    )


def _periods(ordinals: IntArray, freq: str) -> pd.Index:
    return pd.Index(pd.arrays.PeriodArray(ordinals.astype(np.int64), dtype=pd.PeriodDtype(freq)))


def _weeks(years: IntArray, weeks: IntArray, spelling: Spelling) -> Stamps:
    """Read ISO weeks, or else epidemiological ones. Week 1 of both holds the 4th of January."""
    distinct, source = np.unique(years, return_inverse=True)
    misfits = []
    for freq in [spelling.weeks] if spelling.weeks else ["W-SUN", "W-SAT"]:
        first, following = (
            np.array([pd.Period(f"{year}-01-04", freq).ordinal for year in some])[source]
            for some in (distinct, distinct + 1)
        )
        misfits.append((weeks >= 1) & (first + weeks <= following))
        if misfits[-1].all():
            return Stamps(_periods(first + weeks - 1, freq), replace(spelling, weeks=freq))
    raise Misfit(misfits[0])


def ambiguous_parts(name: object, example: object, parts: IntArray) -> DataError:
    """Build the error for parts of a year whose unit cannot be told."""
    return DataError(
        f"Time column {name!r} is ambiguous: {example!r} looks like a year and a part of it, and "
        f"parts that run from {parts.min()} to {parts.max()} do not tell how many make a year. "
        f"{_SPELL_OUT}"
    )


def read_numbers(
    values: np.ndarray, name: object, spelling: Spelling, *, uneven: bool = False
) -> Stamps:
    """Return numbers as they are, unless they are dates written as numbers.

    In those, each new year or month would read as a long gap.
    """
    plain = Stamps(pd.Index(values), spelling)
    if not np.isfinite(values).all():
        raise DataError(f"Time column {name!r} holds an infinite value. Correct or remove it.")
    whole = values.dtype.kind == "i" or (values == np.round(values)).all()
    if uneven and not whole:
        return plain
    try:
        if whole and values.min() > 10_000_000:
            return _dates_as_numbers(values.astype(np.int64), spelling) or plain
        found = _year_codes(values, whole, name, spelling)
    except Misfit as misfit:
        raise DataError(
            f"Time column {name!r} looks like dates written as numbers, but "
            f"{values[misfit.fits.argmin()]} is not such a date. Correct it. {_SPELL_OUT}"
        ) from None
    if found is None and not uneven:
        for scale in (1,) if whole else (10, 100, 10_000):
            if np.abs(values * scale - np.round(values * scale)).max() < 0.01:
                _refuse_other_codes(np.round(values * scale).astype(np.int64), values[0], name)
                break
    return found or plain


def _dates_as_numbers(values: IntArray, spelling: Spelling) -> Stamps | None:
    digits = len(str(int(np.median(values))))
    if digits not in _DATES_AS_NUMBERS:
        return None
    year, month = np.divmod(values // 10 ** (digits - 6), 100)
    if np.mean((year > 1800) & (year < LAST_YEAR) & (month >= 1) & (month <= 12)) < 0.9:
        return None
    dates = pd.to_datetime(values.astype(str), format=_DATES_AS_NUMBERS[digits], errors="coerce")
    # A counter, or seconds since 1970, soon leaves the calendar.
    if dates.hasnans and (dates.notna().mean() < 0.9 or np.ptp(np.diff(np.sort(values))) == 0):
        return None
    require(dates.notna())
    return Stamps(dates, spelling)


def _year_codes(values: FloatArray, whole: bool, name: object, spelling: Spelling) -> Stamps | None:
    for base, highest in ((10, 4), (100, 53), (1000, 366))[: 3 if whole else 2]:
        scaled = values if whole else values * base
        if not FIRST_YEAR * base < scaled.min() <= scaled.max() < LAST_YEAR * base:
            continue
        if np.abs(scaled - np.round(scaled)).max() > 0.02:
            continue
        years, parts = np.divmod(np.round(scaled).astype(np.int64), base)
        if spelling.per_year:
            # The digits of the part rule some units out: 202004 is never a quarter.
            units = {10: (4, 2), 100: (12, 52), 1000: (365,)}[base]
            unit = spelling.per_year if spelling.per_year in units else units[0]
            is_part = unit == spelling.per_year and 1 <= parts.min() <= parts.max() <= unit + 1
            if whole or is_part:
                return year_and_part(years, parts, replace(spelling, per_year=unit))
            continue
        is_clear = len(years) > 1 or spelling.template
        if whole and base == 100 and is_clear and (parts == (years + 1) % 100).all():
            return Stamps(pd.Index(years), replace(spelling, template="{number}{short:02d}"))
        if parts.max() > highest or (parts.min() < 1 and not (whole and base == 100)):
            continue
        order = np.argsort(values)
        distances, turns = np.diff(scaled[order]), np.diff(years[order]) > 0
        if not turns.any():
            # Within one year, only weeks and a run to December can be told from a counter.
            is_coded = whole and base == 100 and len(years) > 2 and years[0] != 2000
            if not (is_coded and parts.min() >= 1 and parts.max() >= 12):
                continue
        elif turns.all() or distances[turns].min() < 1.01 * distances.min():
            continue
        per_year = 365 if base == 1000 else parts_per_year(years, parts, padded=base > 10)
        # One long step in a short run of tenths may as well be a gap.
        if per_year is None or (not whole and base == 10 and len(values) < 2 * per_year):
            raise ambiguous_parts(name, values[0].item(), parts)
        return year_and_part(years, parts, replace(spelling, per_year=per_year))
    return None


def _refuse_other_codes(values: IntArray, example: float, name: object) -> None:
    """Refuse 9912, 991231, 12.2020 or 31122020, and a run of two-digit years through 2000."""
    ordered = np.sort(values)
    distances = np.diff(ordered)
    if len(values) < 4 or ordered[0] < 0 or distances.max() < 2 * distances.min():
        return
    if ordered[0] == 0 and ordered[-1] == 99 and distances.max() >= 50:
        message = (
            f"Time column {name!r} holds 0 and 99 with a long gap between, as two-digit years do. "
            "Write years with four digits, or add 1 to numbers that only count periods."
        )
        if values.argmax() < values.argmin():
            raise DataError(message)
        warn(message, DataWarning)
    if (
        _starts_again(ordered)
        or _are_unpadded(ordered)
        or (distances.max() >= 50 and _spell_dates(values))
    ):
        raise DataError(
            f"Time column {name!r} looks like dates written as numbers ({example}), which are "
            f"not evenly spaced. {_SPELL_OUT}"
        )


def _starts_again(ordered: IntArray) -> bool:
    """Say whether the last digits keep counting up to the end of a year or an hour, and restart."""
    in_years = 10 * FIRST_YEAR < ordered[0] <= ordered[-1] < 10 * LAST_YEAR
    for base, first, ends in (
        (10, 1, (4, 5, 6) if in_years else (4,)),
        (100, 1, (4, 12, 13, 52, 53)),
        (100, 0, _CLOCK_ENDS),
        (1000, 1, (365, 366)),
    ):
        heads, parts = np.divmod(ordered, base)
        turns, fewest = np.flatnonzero(np.diff(heads)), 2 if base == 10 or not first else 1
        if parts.max() in ends and parts.min() == first and len(turns) >= fewest:
            clean = (parts[turns] >= parts.max() - 1) & (parts[turns + 1] == first)
            if clean.mean() >= 0.5 and len(ordered) > 2 * len(turns):
                return True
    return False


def _are_unpadded(ordered: IntArray) -> bool:
    """Say whether months or weeks below 10 lack their zero, as in 20199 beside 201910."""
    short, long = ordered[ordered < 100_000] // 10, ordered[ordered >= 100_000] // 100
    years = np.r_[short, long]
    return bool(short.size and long.size and FIRST_YEAR < years.min() <= years.max() < LAST_YEAR)


def _spell_dates(values: IntArray) -> bool:
    """Say whether the digits are those of days and months beside a year."""
    head, tail = np.divmod(values, 10_000)
    middle, last = np.divmod(tail, 100)

    def are_dates(months: IntArray, days: IntArray) -> bool:
        in_range = 1 <= months.min() <= months.max() <= 12 and 1 <= days.min() <= days.max() <= 31
        return bool(in_range and days.max() >= 28 and np.ptp(months) and days.min() <= 7)

    if 1 <= head.min() < head.max() <= 3112 and 1800 < tail.min() < tail.max() < 2100:
        return True
    pairs = ((middle, last), (middle, head), (head, middle))
    return head.max() < 100 and any(are_dates(*pair) for pair in pairs)
