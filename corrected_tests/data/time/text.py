"""Reads time stamps as spreadsheets, statistical programs and statistical offices write them."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import IntArray
from ...exceptions import DataError
from .codes import (
    Misfit,
    Spelling,
    Stamps,
    ambiguous_parts,
    full_years,
    parts_per_year,
    read_numbers,
    require,
    year_and_part,
)

_UNITS = {
    2: "h|s|hy|half|sem|semester|semestre|halbjahr|hj",
    4: "q|k|t|qtr|quarter|quartal|trim|trimestre|kv|kvartal",
    12: "m|mm|mo|mon|month|mth|monat|mois|mes|mese",
    52: "w|wk|ww|week|kw|cw|ew|se|u|v|woche|semaine|semana|uge|uke|vecka",
}
_UNIT = "(?P<unit>[a-z]+)"
_GAP = r"[\s:/._,-]*"
_YEAR = r"(?:fy\s?)?(?P<year>\d{4}|'?\d\d)(?:[/-](?:\d\d){1,2}(?!\d))??"
_PART = r"(?P<part>\d{1,2})"
_MARKED_PARTS = [
    re.compile(_GAP.join(pieces))
    for pieces in (
        (_YEAR, _UNIT, _PART),
        (_UNIT, _PART + r"(?:\sof)?(?=\D)", _YEAR),
        (_PART + r"(?:st|nd|rd|th)?", _UNIT + r"(?:\sof)?", _YEAR),
        (_YEAR + r"(?=\D)", _PART + r"(?:st|nd|rd|th)?", _UNIT),
    )
]
_JOINED_PART = re.compile(r"(?P<unit>[qh])(?P<part>[1-4])(?P<year>\d{4}|\d\d)")
_ORDINALS = {"first": "1", "second": "2", "third": "3", "fourth": "4"}
_ROMAN_QUARTER = re.compile(r"(?<![a-z])q?(iv|i{1,3})(?![a-z])")
_BARE_PARTS = [
    re.compile(r"(?P<year>\d{4})\s?[\s:/._-]\s?(?P<part>\d{1,3})"),
    re.compile(r"(?P<part>\d{1,2})[\s/._-](?P<year>\d{4})"),
]
_TWO_YEARS = re.compile(r"(\D*)(\d{4}|\d\d)(\s?[/_-]\s?|\sto\s)(\d{4}|\d\d?)")
_CLOCK = r"(?:[\sT:,]+(?P<clock>\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:\s?[ap]m)?))?"
_THREE_NUMBERS = re.compile(
    r"(?P<a>\d{4}|\d\d?)[/._ M-] ?(?P<b>\d\d?)[/._ D-] ?(?P<c>\d{4}|\d\d?)\.?" + _CLOCK,
    re.IGNORECASE,
)
_NAMED_DATE = re.compile(r"(?P<date>.*?)" + _CLOCK, re.IGNORECASE)
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
# As spreadsheets write them in German, French, Spanish, Italian, Portuguese and Dutch.
_OTHER_MONTHS = (
    "januar janner janvier enero gennaio janeiro januari",
    "februar fevrier febrero febbraio fevereiro februari",
    "marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "mai mayo maggio maio mei",
    "juni juin junio giugno junho",
    "juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "dezember decembre diciembre dicembre dezembro",
)
_WEEKDAY = "(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
_FILLERS = re.compile(f"st|nd|rd|th|of|to|de|er|qtr|quarter|{_WEEKDAY}")
# What may stand around a date without changing it. R puts an X before a name that is a date.
_TRIMMINGS = re.compile(
    r"^(?:(?:week|wk) (?:of(?! '?\d+$)|end|beg|comm|start)[a-z]*|w/[bce]"
    rf"|{_WEEKDAY}(?=[,.]? \d+[/.-]))[:,. ]+"
    r"|^X(?=\d{4}\.\d)|(?<=:\d\d) (?:GMT|UTC)$|(?<=\d)\.$",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(\D*?)([-+]?)(\d+)(\D*)")
# Dashes of every kind, and the Chinese and Japanese signs for year, month and day.
_DASHES = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212\u5e74\u6708", "-" * 8, "\u65e5")


def read_text(labels: Sequence[str], name: object, spelling: Spelling, uneven: bool) -> Stamps:
    """Read distinct labels by the first spelling that fits them all."""
    clean = [_tidy(label) for label in labels]
    numbers = pd.to_numeric(np.array(clean, dtype=object), errors="coerce")
    fits = ~np.isnan(numbers)
    if fits.all() and not (spelling.dotted or _are_months(clean, numbers)):
        return read_numbers(numbers, name, spelling, uneven=uneven)
    spelling = replace(spelling, dotted=spelling.dotted or bool(fits.all()))
    for reader in _READERS:
        try:
            return reader(clean, name, spelling)
        except Misfit as misfit:
            fits = max(fits, misfit.fits, key=np.count_nonzero)
    raise unreadable(
        name, labels[int(fits.argmin())], labels[fits.argmax()] if fits.mean() >= 0.5 else None
    )


def unreadable(name: object, label: object, example: object = None) -> DataError:
    """Build the error for a stamp that cannot be read, though `example` can."""
    if example is not None and example != label:
        return DataError(
            f"Time column {name!r} cannot be read as time at {label!r}. Correct it, so that it "
            f"is a valid stamp written like {example!r}, or remove its row."
        )
    return DataError(
        f"Time column {name!r} cannot be read as time, as with {label!r}. Use numbers, dates, "
        "periods such as '2020Q1', ISO strings or an ordered Categorical, all of one kind."
    )


def join_zones(stamps: Sequence[pd.Timestamp], name: object) -> pd.DatetimeIndex:
    """Put dates that may have different offsets from UTC in one index."""
    zones = {str(stamp.tz) for stamp in stamps}
    if len(zones) == 1:
        return pd.DatetimeIndex(stamps)
    if "None" in zones:
        zoned = np.array([stamp.tz is not None for stamp in stamps])
        odd = stamps[int(np.argmax(zoned != (zoned.mean() > 0.5)))]
        raise DataError(
            f"Time column {name!r} mixes stamps with and without a zone, as at {odd}. Use one kind."
        )
    # Offsets differ across a clock change: daily stamps follow the wall clock, finer ones UTC.
    if len({stamp.time() for stamp in stamps}) == 1:
        return pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    return pd.DatetimeIndex([stamp.tz_convert("UTC") for stamp in stamps])


def _tidy(label: str) -> str:
    if not label.isascii():
        label = unicodedata.normalize("NFKC", label).translate(_DASHES).rstrip("-").lstrip("\ufeff")
    # The World Bank writes "1980 [YR1980]", and a spreadsheet may show the quote that marks text.
    return _TRIMMINGS.sub("", " ".join(label.partition("[YR")[0].split()).lstrip("'"))


def _are_months(labels: list[str], numbers: pd.Series) -> bool:
    """Say whether labels such as "07.2018", or "2015.1" beside "2015.10", are not numbers."""
    is_part = all(_BARE_PARTS[0].fullmatch(label) for label in labels)
    if all(re.fullmatch(r"(0?[1-9]|1[0-2])\.(19|20)\d\d", label) for label in labels):
        return len(labels) > 3
    if all(re.fullmatch(r"\d{4}\.([1-9]|1[0-2])", label) for label in labels):
        parts = {int(label[5:]) for label in labels}
        if max(parts) > 9 and parts & set(range(2, 10)):
            return True
    return is_part and len(set(numbers)) < len(set(labels)) and max(numbers % 1) > 0.85


def _matches(patterns: Sequence[re.Pattern[str]], labels: Sequence[str]) -> list[Any]:
    found = [
        next(filter(None, (pattern.fullmatch(label) for pattern in patterns)), None)
        for label in labels
    ]
    require([match is not None for match in found])
    return found


def _field(found: Sequence[re.Match[str]], key: int | str) -> IntArray:
    return np.array([int(match[key].lstrip("'")) for match in found], dtype=np.int64)


def _commonest(values: Sequence[Any]) -> Any:
    """Return the value that all labels should share, and give up if one does not."""
    usual = max(dict.fromkeys(values), key=values.count) if len(set(values)) < 50 else None
    require([value == usual and value is not None for value in values])
    return usual


def unit_of(word: str) -> int | None:
    """Return how many of the periods that `word` names make a year."""
    return next((count for count, words in _UNITS.items() if re.fullmatch(words, word)), None)


def _marked_parts(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "2020Q1", "Q1 2020", "1Q20", "2020 IV", "2020M01", "2020-W05" and "2020H1"."""
    numerals = ["i", "ii", "iii", "iv"]
    lower = [
        _ROMAN_QUARTER.sub(lambda match: f"q{numerals.index(match[1]) + 1}", label.lower())
        for label in labels
    ]
    lower = [re.sub("|".join(_ORDINALS), lambda word: _ORDINALS[word[0]], text) for text in lower]
    # Korea's offices write the third quarter as 3/4.
    lower = [re.sub(r"^(\d{4})\.? ([1-4])/4$", r"\1q\2", label) for label in lower]
    # "Q101" to "Q130" are numbered labels, and "Q419" beside "Q120" quarters.
    numbers = sorted(int(label[1:]) for label in lower if _JOINED_PART.fullmatch(label))
    joins = spelling.per_year or (
        len({label[:2] for label in lower}) > 1 and np.ptp(numbers or [0]) > 2 * len(numbers)
    )
    found = _matches([*_MARKED_PARTS, *[_JOINED_PART] * bool(joins)], lower)
    units = {word: unit_of(word) for word in {match["unit"] for match in found}}
    per_year, parts = _commonest([units[match["unit"]] for match in found]), _field(found, "part")
    years = full_years(_field(found, "year"), spelling.near_year)
    # S is a semester or a French week, and KW a German week or a Dutch quarter.
    if set(units) == {"s"} and (spelling.per_year == 52 or len(set(parts[parts > 2])) > 2):
        per_year = 52
    if set(units) == {"kw"} and parts.max() <= 4:
        per_year = 4 if (spelling.per_year or 4 * bool(np.ptp(years))) == 4 else 52
    # Stata's years have 52 weeks each, and it alone writes them so.
    if all(re.fullmatch(r"\d{4}w[1-9]\d?", label) for label in labels) and parts.max() <= 52:
        spelling = replace(spelling, weeks=spelling.weeks or "stata")
    return year_and_part(years, parts, replace(spelling, per_year=per_year))


def _two_years(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "2019/20" and "2019-2020" as the first of the two years."""
    require([spelling.month_first is None] * len(labels))
    found = _matches([_TWO_YEARS], labels)
    first, second = _field(found, 2), _field(found, 4)
    spans = (second - first) % 100
    is_long = all(len(match[4]) == 4 for match in found)
    span = int(np.median(spans)) if is_long or len(labels) > 2 else 1
    require((spans == span) & (0 < span <= 10) & [len(m[2]) >= len(m[4]) for m in found])
    if len(labels) == 1 and not is_long and 1 <= second[0] <= 12 and not spelling.template:
        raise Misfit([False])
    prefix, _, joint, _ = found[0].groups()
    if spelling.per_year and unit_of(prefix.strip().lower()) == spelling.per_year:
        raise Misfit([False] * len(labels))
    ending = "{next}" if is_long else "{short:02d}"
    template = f"{_escape(prefix)}{{number}}{joint}{ending}" if span == 1 else None
    years = full_years(first, spelling.near_year)
    return Stamps(pd.Index(years), replace(spelling, template=template))


def _bare_parts(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "2015-2", "2015:4" and "02/2015", whose unit must be told from the parts."""
    found = _matches(_BARE_PARTS, labels)
    years, parts = _field(found, "year"), _field(found, "part")
    # A slip among years such as "2019/20" must not turn the rest into weeks.
    if len(labels) > 2 and np.mean(spans_two := parts == (years + 1) % 100) > 0.5:
        raise Misfit(spans_two)
    padded = all(len(match["part"]) > 1 for match in found)
    per_year = spelling.per_year or parts_per_year(years, parts, padded)
    if padded and per_year in (2, 4) and spelling.near_year:
        per_year = 12
    if all(len(match["part"]) == 3 for match in found):
        per_year = 365
    if per_year is None:
        raise ambiguous_parts(name, labels[0], parts)
    stamps = year_and_part(years, parts, replace(spelling, per_year=per_year))
    if per_year != 12:
        return stamps
    return Stamps(_dates(years, parts, np.ones_like(parts)), stamps.spelling, months=True)


def _dates(years: IntArray, months: IntArray, days: IntArray) -> pd.DatetimeIndex:
    """Return dates, with NaT for those that the calendar lacks."""
    text = [f"{y:04d}-{m:02d}-{d:02d}" for y, m, d in zip(years, months, days, strict=True)]
    return pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")


def _at_clock(dates: pd.DatetimeIndex, found: Sequence[re.Match[str]]) -> pd.DatetimeIndex:
    clocks = [match["clock"] for match in found]
    if any(clocks):
        text = [f"1970-01-01 {clock or '0:00'}" for clock in clocks]
        dates = dates + (pd.to_datetime(text, format="mixed", errors="coerce") - pd.Timestamp(0))
    require(dates.notna())
    return dates


def _iso(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    if all(re.fullmatch(r"\d{4}-W\d\d-\d", label) for label in labels):
        dates = pd.to_datetime(labels, format="%G-W%V-%u", errors="coerce")
        require(dates.notna())
        return Stamps(dates, spelling)
    dates = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True)
    require(dates.notna() & [bool(re.match(r"\d{4}(\D\d\d?\D\d|\d{4})", text)) for text in labels])
    if any(re.search(r":.*[-+Z]", label) for label in labels):
        return Stamps(join_zones([pd.Timestamp(label) for label in labels], name), spelling)
    return Stamps(dates.tz_localize(None), spelling)


def _short_months(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "07/18" and "18-07", if only one of the two numbers can be the month."""
    found = _matches([re.compile(r"(\d\d?)[/-](\d\d)")], labels)
    pair = _field(found, 1), _field(found, 2)
    orders = [
        first
        for first, months in zip((True, False), pair, strict=True)
        if 1 <= months.min() <= months.max() <= 12 and spelling.month_first in (None, first)
    ]
    require([len(orders) == 1] * len(labels))
    months, numbers = pair if orders[0] else pair[::-1]
    spelling = replace(spelling, month_first=orders[0])
    years = full_years(numbers, spelling.near_year)
    _refuse_days_without_year(labels, name, months, numbers, years)
    return Stamps(_dates(years, months, np.ones_like(months)), spelling, months=True)


def _date_ranges(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "2020-01-06/2020-01-12", as pandas writes a week, as the first day."""
    found = _matches([re.compile(r"(\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d")], labels)
    return _iso([match[1] for match in found], name, spelling)


def _three_numbers(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "31/01/2020", "1/31/20 9:30 AM" and "2020/1/31", if only one reading is possible."""
    found = _matches([_THREE_NUMBERS], labels)
    first, second, third = (_field(found, key) for key in "abc")
    year_first = _dates(full_years(first, spelling.near_year), second, third)
    if np.mean(first > 31) > 0.5:
        return Stamps(_at_clock(year_first, found), spelling)

    readings = _year_last_readings(first, second, full_years(third, spelling.near_year), spelling)
    dates, *others = readings.values()
    # Two-digit years could also come first. That is a rival if it covers fewer years.
    if not year_first.hasnans and np.ptp(year_first.year) < np.ptp(dates.year):
        _refuse_rival(dates, year_first, "written with the year first or last", labels, name)
    elif others:
        _refuse_rival(dates, others[0], "day/month or month/day", labels, name)
    # Where both orders give the same dates, these labels settle nothing about later ones.
    day_first = None if others else next(iter(readings))
    return Stamps(_at_clock(dates, found), replace(spelling, day_first=day_first))


def _year_last_readings(
    first: IntArray, second: IntArray, years: IntArray, spelling: Spelling
) -> dict[bool, pd.DatetimeIndex]:
    """Return the readings that give only real dates, keyed by whether the day comes first.

    If the order of earlier labels, as `spelling` has it, is one of them, it is the only one.
    """
    both = {True: _dates(years, second, first), False: _dates(years, first, second)}
    possible = {day_first: dates for day_first, dates in both.items() if not dates.hasnans}
    if not possible:
        raise Misfit(max((dates.notna() for dates in both.values()), key=np.count_nonzero))
    if spelling.day_first is not None and spelling.day_first in possible:
        return {spelling.day_first: possible[spelling.day_first]}
    return possible


def _refuse_rival(
    dates: pd.DatetimeIndex, rival: pd.DatetimeIndex, choice: str, labels: list[str], name: object
) -> None:
    if not dates.equals(rival):
        raise DataError(
            f"Time column {name!r} is ambiguous: {labels[int(np.argmax(dates != rival))]!r} may "
            f"be {choice}. Convert it with pandas.to_datetime and its format, such as "
            "format='%d/%m/%Y' or '%m/%d/%Y'."
        )


def _named_months(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "Jan-66", "2020 JAN", "01Feb2020" and "Monday, February 3rd, 2020"."""
    found = _matches([_NAMED_DATE], labels)
    fields = [_month_and_numbers(match["date"].lower()) for match in found]
    count = _commonest([len(field) if field else None for field in fields])
    months, *numbers = np.array(fields, dtype=np.int64).T
    _refuse_fiscal_months(labels, name)
    if count == 2:
        # "Set 1" and "Gen 2" are numbered labels.
        is_english = re.findall(r"[^\W\d_]+", labels[0].lower())[-1] in _MONTHS
        is_dated = np.ptp(months) or numbers[0].min() > 1000 or spelling.near_year
        require([is_english or (is_dated and not spelling.template)] * len(labels))
        years = full_years(numbers[0], spelling.near_year)
        _refuse_days_without_year(labels, name, months, numbers[0], years)
        dates = _dates(years, months, np.ones_like(months))
    else:
        days, years = numbers[::-1] if np.mean(numbers[0] > 31) > 0.5 else numbers
        dates = _dates(full_years(years, spelling.near_year), months, days)
    return Stamps(_at_clock(dates, found), spelling, months=count == 2)


def _month_and_numbers(label: str) -> list[int]:
    words = [word for word in re.findall(r"[^\W\d_]+", label) if not _FILLERS.fullmatch(word)]
    months, numbers = [month_of(word) for word in words], re.findall(r"\d+", label)
    if (len(words), len(numbers)) not in ((1, 1), (1, 2), (2, 1)) or not all(months):
        return []
    # The year of "Nov-Jan 2020" is that of its last month.
    return [] if max(map(len, numbers)) > 4 else [months[-1], *map(int, numbers)]


@functools.lru_cache(maxsize=1024)
def month_of(word: str) -> int:
    """Return the month that a word in lower case names or abbreviates, or 0."""
    if word in _MONTHS:
        return _MONTHS[word]
    plain = unicodedata.normalize("NFKD", word).encode("ascii", "ignore").decode()
    months = [number for number, names in enumerate(_OTHER_MONTHS, 1) if f" {plain}" in f" {names}"]
    return months[0] if len(months) == 1 and len(plain) > 2 else 0


def _refuse_fiscal_months(labels: list[str], name: object) -> None:
    spans = [re.search(r"\d\d(\d\d)[/-](\d\d)(?!\d)", label) for label in labels]
    if all(span and int(span[2]) == (int(span[1]) + 1) % 100 for span in spans):
        raise fiscal_months(name, labels[0])


def fiscal_months(name: object, example: str) -> DataError:
    """Build the error for months of a year that need not start in January."""
    return DataError(
        f"Time column {name!r} is ambiguous: {example!r} is a month of a fiscal year, whose start "
        "is not known. Give each month its calendar year, or number the periods 1, 2, 3, ..."
    )


def _refuse_days_without_year(
    labels: list[str], name: object, months: IntArray, numbers: IntArray, years: IntArray
) -> None:
    """Refuse "Jan-05" where the rows lie closer together as days than as months."""
    if len(labels) < 3 or numbers.min() < 1 or numbers.max() > 31:
        return
    as_days, as_months = (
        np.diff(np.unique(ticks)) for ticks in (months * 31 + numbers, years * 12 + months)
    )
    if np.ptp(months) and np.mean(as_months == as_months.min()) < min(
        np.mean(np.isin(as_days, (1, 2, 3, 4, 7, 8))), 0.95
    ) * (np.median(as_months) > 1 or as_months.max() > 6):
        raise DataError(
            f"Time column {name!r} is ambiguous: the number in {labels[0]!r} may be a day or a "
            "year. Write the year with four digits."
        )


def _clock_times(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "9:30", "09:30:15" and "2 days 00:00:00" as durations."""
    _matches([re.compile(r"(-?\d+ days? )?\+?\d{1,3}:\d\d(:\d\d(\.\d+)?)?")], labels)
    whole = [label + ":00" * (label.count(":") == 1) for label in labels]
    durations = pd.to_timedelta(whole, errors="coerce")
    require(durations.notna())
    return Stamps(durations, spelling)


def _numbered(labels: list[str], name: object, spelling: Spelling) -> Stamps:
    """Read "wave 3", "FY19", "6 months" and "day -2" as their numbers."""
    found = _matches([_NUMBERED], labels)
    words = [(match[1].strip().lower(), match[4].strip().lower().rstrip("s")) for match in found]
    prefix, _ = _commonest(words)
    require([bool(prefix or match[4].strip()) and len(match[3]) < 19 for match in found])
    numbers, signs = _field(found, 3), {match[2] for match in found}
    before, after = found[0][1], found[-1][4]
    is_hyphen = signs == {"-"} and before[-1:].isalpha()
    if spelling.template:
        is_hyphen = "-{" in spelling.template
    elif is_hyphen and (len(prefix) == 1 or (np.diff(numbers) < 0).all()):
        raise DataError(
            f"Time column {name!r} is ambiguous: the dash in {labels[0]!r} may be a minus sign. "
            "Use numbers, or an ordered Categorical whose categories run from first to last."
        )
    if not is_hyphen:
        numbers = np.where([match[2] == "-" for match in found], -numbers, numbers)
    if prefix.rstrip("'") in ("fy", "cy", "ay") and numbers.min() >= 0:
        numbers = full_years(numbers, spelling.near_year)
    template = f"{_escape(before)}{'-' * is_hyphen}{{number}}{_escape(after)}"
    stamps = read_numbers(numbers, name, replace(spelling, template=template))
    return stamps if stamps.index.dtype.kind == "i" else read_numbers(numbers, name, spelling)


def _escape(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


_READERS = (
    _two_years,
    _bare_parts,
    _iso,
    _marked_parts,
    _three_numbers,
    _named_months,
    _short_months,
    _date_ranges,
    _clock_times,
    _numbered,
)
