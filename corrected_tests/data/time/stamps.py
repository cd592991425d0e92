"""Turns a time column of any dtype, or a year and its parts in several, into stamps."""

from __future__ import annotations

import datetime
import numbers
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._typing import IntArray
from ...exceptions import DataError, DataWarning, warn
from ..columns import holds_only_numbers, to_floats
from .codes import FIRST_YEAR, LAST_YEAR, Spelling, Stamps, full_years, read_numbers
from .text import fiscal_months, join_zones, month_of, read_text, unit_of, unreadable

_YEAR = re.compile(r"y|yy|yr|fy|(\w*_)?year|jahr|ann[eé]e|a[nñ]o|anno")
_HOUR = re.compile(r"h|hh|hr|hours?")
_VAGUE_WORDS = ("u", "v", "se")
_DAYS_IN_A_CENTURY = 36_525
_NANOSECONDS_IN_A_MINUTE = 60 * 10**9


def read_stamps(
    distinct: pd.Index, name: object, spelling: Spelling, *, uneven: bool = False
) -> Stamps:
    """Turn distinct labels into numbers, dates, durations or periods."""
    if isinstance(distinct, pd.CategoricalIndex):
        return _read_categories(distinct, name, spelling, uneven)
    if isinstance(distinct, pd.DatetimeIndex):
        if _are_converted_numbers(distinct):
            return read_numbers(distinct.asi8, name, spelling, uneven=uneven)
        _refuse_misparsed(distinct, name)
        return Stamps(distinct, spelling)
    if isinstance(distinct, pd.PeriodIndex | pd.TimedeltaIndex):
        return Stamps(distinct, spelling)
    if pd.api.types.is_integer_dtype(distinct.dtype):
        return read_numbers(distinct.to_numpy(np.int64), name, spelling, uneven=uneven)
    if holds_only_numbers(column := pd.Series(distinct)):
        return read_numbers(to_floats(column, name), name, spelling, uneven=uneven)
    labels = distinct.tolist()
    if all(isinstance(label, datetime.date | np.datetime64) for label in labels):
        dates = join_zones([pd.Timestamp(label) for label in labels], name)
        return read_stamps(dates, name, spelling, uneven=uneven)
    if isinstance(index := pd.Index(labels), pd.PeriodIndex | pd.TimedeltaIndex):
        return Stamps(index, spelling)
    # A spreadsheet's column can hold some stamps as dates or numbers and the rest as text.
    for label in labels:
        if not isinstance(label, str | bytes | numbers.Real | datetime.date | datetime.time):
            raise unreadable(name, label)
    return read_text([_as_text(label) for label in labels], name, spelling, uneven)


def _as_text(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode("utf-8", "replace")
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _are_converted_numbers(dates: pd.DatetimeIndex) -> bool:
    """Say whether ``pandas.to_datetime`` took numbers such as 202001 for nanoseconds."""
    ticks = dates.asi8
    is_early = dates.unit == "ns" and 0 <= ticks.min() <= ticks.max() < _NANOSECONDS_IN_A_MINUTE
    return bool(is_early and (ticks % 1000).any())


def _refuse_misparsed(dates: pd.DatetimeIndex, name: object) -> None:
    """Refuse what ``pandas.to_datetime`` makes of two-digit years, and of months taken for days."""
    days = np.sort(dates.tz_localize(None).to_numpy().astype("datetime64[D]"))
    distances = np.diff(days).astype(int)
    if len(days) < 4 or distances.max() < 16:
        return
    _refuse_some_swapped(dates, days, distances, name)
    if days[-1] < np.datetime64("0002") and np.median(distances) == 1:
        raise DataError(
            f"Time column {name!r} lies in the year 1, as when pandas.to_datetime takes the year "
            "of 'Jan-20' for a day. Pass the text as it was written."
        )
    if distances.max() < 270:
        return
    if dates.day.max() == 1 and dates.month.max() == 4 and np.median(distances) < 32:
        warn(
            f"Time column {name!r} has only January to April of each year, so the other months are "
            "gaps. If they are quarters, pass the text as it was written, or write '2015Q1'.",
            DataWarning,
        )
    to_century = _DAYS_IN_A_CENTURY - distances.sum()
    if distances.max() > 7_000 and 0 < to_century <= 1.1 * np.sort(distances)[-2] + 1:
        raise DataError(
            f"Time column {name!r} runs from {days[0]} to {days[-1]} with a long gap, as when "
            "two-digit years are split between centuries. Pass the text as it was written."
        )
    if (
        distances.max() >= 350
        and np.ptp(dates.month) == 0
        and dates.day.max() == 12
        and np.median(distances) == 1
    ):
        raise DataError(
            f"Time column {name!r} has only the first 12 days of one month in each year, as "
            f"{days[1]}. If day and month were swapped, convert the text again with the other "
            "format. Otherwise, number the periods."
        )


def _refuse_some_swapped(
    dates: pd.DatetimeIndex, days: np.ndarray, distances: IntArray, name: object
) -> None:
    """Refuse days of which only those up to the 12th had day and month swapped, as Excel does."""
    if distances.min() > 1 or len(days) < 20 or np.count_nonzero(distances > 4) < 3:
        return
    month, day = dates.month.to_numpy(), dates.day.to_numpy()
    swaps = day <= 12
    months = (dates.year.to_numpy() - 1970) * 12 + np.where(swaps, day, month) - 1
    into = (np.where(swaps, month, day) - 1).astype("timedelta64[D]")
    mended = months.astype("datetime64[M]").astype(days.dtype) + into
    if not swaps.all() and np.diff(np.sort(mended)).astype(int).max() <= 4:
        wrong = dates[int(np.argmax(swaps & (month != day)))]
        raise DataError(
            f"Time column {name!r} has gaps that close if day and month are swapped in dates such "
            f"as {wrong.date()}. Pass the text as it was written, or convert it with one format."
        )


def _read_categories(
    distinct: pd.CategoricalIndex, name: object, spelling: Spelling, uneven: bool
) -> Stamps:
    """Read the labels, which also tell gaps, unless that would override a declared order."""
    if not distinct.ordered:
        return read_stamps(distinct.astype(object), name, spelling, uneven=uneven)
    declared = Stamps(
        pd.Index(distinct.codes.astype(np.int64)),
        replace(spelling, categories=tuple(distinct.categories)),
    )
    try:
        stamps = read_stamps(distinct.astype(object), name, spelling, uneven=uneven)
    except DataError:
        return declared
    order = np.argsort(distinct.codes)
    backwards = np.flatnonzero(stamps.index[order[1:]] <= stamps.index[order[:-1]])
    if not backwards.size:
        return stamps
    in_order = distinct[order].tolist()
    is_calendar = isinstance(stamps.index, pd.DatetimeIndex | pd.PeriodIndex)
    if not is_calendar and in_order != sorted(in_order, key=str):
        return declared
    raise DataError(
        f"Time column {name!r} is an ordered Categorical that puts {in_order[backwards[0]]!r} "
        f"before {in_order[backwards[0] + 1]!r}. Convert it with astype(str) to follow its "
        "labels, or pass its cat.codes to follow the declared order."
    )


def join_time_columns(columns: pd.DataFrame) -> pd.Series:
    """Write a year with its quarter, month or week, or with a month and a day, as one stamp."""
    name = ", ".join(map(str, columns.columns))
    complete = columns.notna().all(axis=1).to_numpy()
    parts = {
        str(key).lower(): [_as_part(value) for value in column[complete].tolist()]
        for key, column in columns.items()
    }
    for _, column in columns.items():
        _refuse_other_order(column, name)
    stamps = np.full(len(columns), None, dtype=object)
    stamps[complete] = _write_stamps(parts, name) if complete.any() else []
    return pd.Series(stamps, columns.index, name=tuple(columns.columns))


def _as_part(value: object) -> str:
    return _as_text(value).strip().replace(" 00:00:00", "")


def _refuse_other_order(column: pd.Series, name: str) -> None:
    """Refuse months that are declared to run from April to March, or the like."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        labels = [_as_text(label).lower() for label in column.dtype.categories]
        months = [int(label) if label.isdecimal() else month_of(label) for label in labels]
        if all(months) and months != sorted(months) and labels != sorted(labels):
            raise fiscal_months(name, str(column.iloc[0]))


def _unit_named(key: str) -> int | None:
    """Return how many of the periods that a column's name speaks of make a year."""
    words = [word for word in re.findall("[a-z]+", key) if word not in _VAGUE_WORDS]
    # Alone, the letters t, s, k and h name too many things.
    units = (unit_of(word) or unit_of(word.rstrip("s")) for word in words)
    return None if key in ("t", "s", "k", "h") else next(filter(None, units), None)


def _write_stamps(parts: dict[str, list[str]], name: str) -> list[str]:
    first, last = next(iter(parts.values())), list(parts.values())[-1]
    if len(parts) == 2 and all(":" in clock for clock in last):
        return [f"{date} {clock}" for date, clock in zip(first, last, strict=True)]
    is_date = len(re.findall(r"\d+|[a-zA-Z]{3,}", first[0])) > 2
    if len(parts) == 2 and is_date and _HOUR.fullmatch(list(parts)[1]):
        return [f"{date} {hour}:00" for date, hour in zip(first, last, strict=True)]
    is_year_first = _are_years(first)
    years = _take_years(parts, name)
    if len(parts) > 1:
        # A quarter adds nothing to its months.
        parts = {key: values for key, values in parts.items() if _unit_named(key) not in (2, 4)}
    if len(parts) == 1:
        ((key, values),) = parts.items()
        per_year, is_fiscal = _unit_named(key), re.search(r"\d[/-]\d", years[0])
        if is_fiscal and (per_year == 12 or month_of(values[0].lower())):
            raise fiscal_months(name, f"{years[0]} {values[0]}")
        mark = {2: "H", 4: "Q", 12: "M", 52: "-W", None: "-"}[per_year]
        return [
            f"{year}{mark}{int(value)}" if value.isdecimal() else f"{year} {value}"
            for year, value in zip(years, values, strict=True)
        ]
    keys = _month_day_and_clock(parts, name, is_year_first)
    return [
        f"{year}-{month}-{day}" + (" {}:{:0>2}".format(*clock, "0") if clock else "")
        for year, month, day, *clock in zip(years, *(parts[key] for key in keys), strict=True)
    ]


def _take_years(parts: dict[str, list[str]], name: str) -> list[str]:
    """Remove the column of years. With two digits, its name must say what it is."""
    keys = [key for key, values in parts.items() if _are_years(values)]
    if len(keys) == 1 and len(parts) <= 5:
        return parts.pop(keys[0])
    named = [key for key in parts if _YEAR.fullmatch(key)]
    if not keys and len(named) == 1 and len(parts) <= 5:
        found = [re.fullmatch(r"(?i)(?:fy ?|')?(\d\d?)", value) for value in parts.pop(named[0])]
        if all(found):
            years = full_years(np.array([int(match[1]) for match in found if match]), None)
            return list(map(str, years.tolist()))
    raise DataError(
        f"The time columns {name} must be a year of four digits with its quarter, month or "
        "week, or a year, a month and a day. Otherwise combine them into one column."
    )


def _month_day_and_clock(parts: dict[str, list[str]], name: str, is_year_first: bool) -> list[str]:
    """Order the columns that follow the year by their names, or else by their values."""
    keys = sorted(parts, key=lambda key: bool(_HOUR.fullmatch(key)) + 2 * key.startswith("min"))
    if len(keys) < 2 or any(_unit_named(key) == 52 for key in keys):
        raise DataError(
            f"The time columns {name} are not a year, a month and a day. Name only the year and "
            "its finest part, or combine them into one column of dates."
        )
    hints = [
        (
            _unit_named(key) == 12 or key.startswith("mo"),
            not key.startswith("d"),
            all(not value.isdecimal() or int(value) <= 12 for value in set(parts[key])),
        )
        for key in keys[:2]
    ]
    if hints[0] == hints[1] and not is_year_first:
        raise DataError(
            f"The time columns {name} are ambiguous: either of {keys[0]!r} and {keys[1]!r} may be "
            "the month. List them in the order year, month, day."
        )
    if hints[1] > hints[0]:
        keys[:2] = keys[1::-1]
    return keys


def _are_years(values: list[str]) -> bool:
    found = [re.match(r"\D*(\d{4})(?!\d)", value) for value in set(values)]
    return np.mean([bool(m and FIRST_YEAR < int(m[1]) < LAST_YEAR) for m in found]).item() > 0.5
