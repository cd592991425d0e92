"""Where the interventions fall on the time axis, and the steps and ramps that they give."""

from __future__ import annotations

import contextlib
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._options import check_between, check_count, choose
from .._typing import ArrayLike, BoolArray, FloatArray
from ..data.frames import as_pandas
from ..data.time.axis import TimeAxis
from ..data.time.codes import FIRST_YEAR, LAST_YEAR
from ..data.time.position import as_span
from ..data.time.spacing import write_stamp
from ..exceptions import DataError, OptionError
from ..limits import MAX_ROWS

#: A time in any form that a time column may have.
type Stamp = object

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_CHANGES = {"both": ("level", "slope"), "level": ("level",), "slope": ("slope",)}
_UNITS = {
    **{"3 months": "quarter", "12 months": "year", "7 days": "week", "01:00:00": "hour"},
    **{"1 days 00:00:00": "day", "7 days 00:00:00": "week"},
    **{"2 quarters": "half year", "6 months": "half year"},
    **{"Y": "year", "A": "year", "Q": "quarter", "M": "month", "W": "week", "D": "day"},
}
_WORDS = ("year", "quarter", "month", "week", "day", "hour", "wave", "period", "visit", "round")
_ENDS = (
    pd.offsets.MonthEnd, pd.offsets.BMonthEnd, pd.offsets.SemiMonthEnd,
    pd.offsets.QuarterEnd, pd.offsets.BQuarterEnd, pd.offsets.YearEnd, pd.offsets.BYearEnd,
)  # fmt: skip
#: The fewest periods through which a line, rather than a mean, is drawn.
FEWEST_FOR_A_LINE = 3


@dataclass(frozen=True)
class Timeline:
    """Interventions at positions, which are periods of `axis` or its times if it is irregular."""

    axis: TimeAxis
    #: Each intervention's first position, and the first after its transition.
    starts: FloatArray
    resumes: FloatArray
    changes: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, axis: TimeAxis, at: object, transition: object, change: str) -> Timeline:
        """Check the options that say when and how the series may change."""
        changes = _CHANGES[choose("change", change, _CHANGES)]
        stamps = several_stamps(at, axis)
        exact = np.array([locate(axis, stamp, "at") for stamp in stamps])
        starts = exact if axis.times is not None else np.ceil(exact)
        lengths = _listed("transition", transition)
        if len(lengths) > 1 and (isinstance(at, Set) or isinstance(transition, Set)):
            raise OptionError(
                "A set has no order that could pair dates and transitions. Give lists."
            )
        if len(lengths) not in (1, len(stamps)):
            raise OptionError(
                f"transition has {len(lengths)} lengths and at has {len(stamps)} dates. Give one "
                "length, or one for each date."
            )
        resumes = starts + [_check_transition(length, axis) for length in lengths]
        first, last = span_of(axis)
        notes = []
        for stamp, position, start in zip(stamps, exact, starts, strict=True):
            if not first <= start <= last:
                raise DataError(
                    f"at={stamp!r} is outside the data: time column {axis.name!r} runs from "
                    f"{axis.describe()}. Give the first treated period."
                )
            if position != start:
                notes.append(
                    f"at={stamp!r} falls between two periods, so the first treated one is "
                    f"{write(axis, start)}."
                )
        order = np.argsort(starts)
        return cls(axis, starts[order], resumes[order], changes, tuple(notes))

    @property
    def unit_length(self) -> float:
        """The length of a period in the units of a time column of numbers, and otherwise 1."""
        return float(self.axis.step) if isinstance(self.axis.step, numbers.Real) else 1.0

    @property
    def unit(self) -> str:
        """What a slope is per, in words."""
        axis = self.axis
        if axis.spelling.categories or axis.unit == "1 row":
            return "period"
        if isinstance(axis.last, numbers.Real):
            template, name = axis.spelling.template or "", str(axis.name).lower()
            words = (word.rstrip("s") for word in (*re.findall("[a-z]+", template.lower()), name))
            if word := next((word for word in words if word in _WORDS), None):
                return word
            says_year = re.search(r"year|yr|\bfy|\{short|\{next", f"{name} {template.lower()}")
            is_year = FIRST_YEAR < float(axis.last) < LAST_YEAR and (says_year or name == "index")
            if is_year or axis.unit.endswith("year"):
                return "year"
            return "unit of time" if name == "index" else f"unit of {axis.name}"
        if axis.times is not None:
            return "period" if isinstance(axis.last, pd.Period) else "day"
        return _UNITS.get(axis.unit.split("-")[0], re.sub(r"^1 | 00:00:00$", "", axis.unit))

    def name(self, effect: str, number: int) -> str:
        """Label an effect of the intervention that has this place in time, from 0."""
        return effect if len(self.starts) == 1 else f"{effect}_{number + 1}"

    def trend(self, positions: FloatArray) -> FloatArray:
        """Return the time since the first intervention, in the time column's units."""
        return (positions - self.starts[0]) * self.unit_length

    def columns(self, positions: FloatArray) -> dict[str, FloatArray]:
        """Return the steps and ramps. A ramp is 0 in the first period of its step."""
        columns = {}
        for number, resume in enumerate(self.resumes):
            since = (positions - resume) * self.unit_length
            shapes = {"level": (since >= 0).astype(float), "slope": np.maximum(since, 0.0)}
            columns.update({self.name(change, number): shapes[change] for change in self.changes})
        return columns

    def in_transition(self, positions: FloatArray) -> BoolArray:
        """Mark the positions that are left out."""
        at = np.asarray(positions)[..., None]
        return np.asarray(((at >= self.starts) & (at < self.resumes)).any(axis=-1))

    def period_of(self, stamp: Stamp, *, to_end: bool, option: str = "time") -> float:
        """Return the period that holds a stamp. Of a longer span, the first or the last."""
        axis = self.axis
        position, span = locate(axis, stamp, option), None
        has_clock = re.search(r"\d:\d\d", str(stamp)) and not isinstance(stamp, pd.Period)
        if not (has_clock or isinstance(axis.last, pd.Timedelta) or axis.spelling.categories):
            span = axis.read(stamp)
            span = span if isinstance(axis.last, numbers.Real) else as_span(span)
        following = axis.locate(span + 1) if to_end and isinstance(span, pd.Period) else position
        if axis.times is not None:
            return float(axis.times[axis.times < following].max(initial=position))
        period = math.ceil(position)
        # What serves as at= must serve here too, and a month's end stands for the days before it.
        at_ends = isinstance(axis.last, pd.Timestamp) and isinstance(axis.step, _ENDS)
        if period not in self.resumes and not at_ends:
            is_longer = isinstance(span, pd.Period) and axis.locate(span + 1) > period
            period = period if is_longer else math.floor(position)
        return float(max(period, math.ceil(following) - 1))

    def check_sides(self, positions: FloatArray, whose: str) -> None:
        """Refuse a stretch before, between or after the interventions with too few periods."""
        seen, dates = np.unique(positions), [write(self.axis, start) for start in self.starts]
        lows, highs = [-np.inf, *self.resumes], [*self.starts, np.inf]
        for number, (low, high) in enumerate(zip(lows, highs, strict=True)):
            count = int(((seen >= low) & (seen < high)).sum())
            needed = FEWEST_FOR_A_LINE if number == 0 or "slope" in self.changes else 1
            if count >= needed:
                continue
            if number == 0:
                where = f"before {dates[0]}"
            elif number == len(dates):
                where = f"from {dates[-1]} on"
            else:
                where = f"from {dates[number - 1]} to the intervention at {dates[number]}"
            if number and low > self.starts[number - 1]:
                where += ", after the transition"
            raise DataError(
                f"{whose} {count} of their {len(seen)} complete periods {where}, and need at least "
                f"{needed} there. Add data or check at="
                + (", or use change='level'." if number and count else ".")
            )


def several_stamps(at: object, axis: TimeAxis) -> list[Stamp]:
    """Return the stamps of an option that takes one, which may be (year, month), or several."""
    stamps = _listed("at", at)
    is_dated = isinstance(axis.last, pd.Timestamp | pd.Period) or axis.season
    has_year = [bool(re.search(r"\d{4}", str(part))) for part in stamps]
    if is_dated and len(stamps) > 1 and has_year[0] and not any(has_year[1:]):
        stamps = [tuple(stamps)]
    if not stamps or any(pd.api.types.is_scalar(stamp) and pd.isna(stamp) for stamp in stamps):
        raise OptionError(f"at={at!r} lacks a date. Give the first treated period.")
    return stamps


def _listed(option: str, value: object) -> list[Any]:
    """Return the values of an option that all series share."""
    if isinstance(value, Mapping) or isinstance(value := as_pandas(value), pd.DataFrame):
        raise by_series_error(option)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return [value[()]]
    return (
        list(value) if isinstance(value, Iterable) and pd.api.types.is_list_like(value) else [value]
    )


def by_series_error(option: str) -> OptionError:
    """Build the error for dates or lengths that differ between the series."""
    return OptionError(
        f"{option} has a value for each label, but all treated series share their dates here. For "
        "a date of each group's own, use event_study. For several interventions in every series, "
        "give a list."
    )


def _is_span(stamp: Stamp, axis: TimeAxis) -> bool:
    """Say whether a stamp names two times, unless the time column's own stamps do so too."""
    if isinstance(stamp, slice | pd.Interval):
        return stamp not in (axis.spelling.categories or ())
    if not isinstance(stamp, str) or axis.spelling.categories:
        return False
    two_years = re.search(r"(?<!\d)[12]\d{3}\D+[12]\d{3}(?!\d)", stamp)
    if two_years and not re.search(r"\{next|\{short", axis.spelling.template or ""):
        return True
    months = len(re.findall(_MONTHS, stamp.lower()))
    return len(re.findall(r"q[1-4]", stamp.lower())) > 1 or (months > 1 and axis.season != 4)


def locate(axis: TimeAxis, stamp: Stamp, option: str) -> float:
    """Return the position of a stamp that an option gave."""
    if _is_span(stamp, axis):
        raise DataError(
            f"{option}={stamp!r} is a span, and one time is needed. Give its first or its last "
            "period. For the effect within a span, event_study has average(start, end)."
        )
    is_one = isinstance(stamp, tuple | list) or not pd.api.types.is_list_like(stamp)
    if isinstance(stamp, bool | np.bool_) or not is_one:
        raise OptionError(f"{option}={stamp!r} is not valid. Give one time.")
    if isinstance(axis.last, pd.Timedelta) and isinstance(stamp, str) and " " in stamp:
        with contextlib.suppress(ValueError):
            stamp = pd.Timedelta(stamp)
    try:
        return float(axis.locate(stamp))
    except DataError as error:
        if "is ambiguous" in str(error):
            raise DataError(
                f"{option}={stamp!r} has more than one reading. Write it with the year first, as "
                "in '2020-03-23', or with its unit, as in '2020Q1'."
            ) from error
        raise DataError(
            f"{option}={stamp!r} cannot be placed in time column {axis.name!r}, which runs from "
            f"{axis.describe()}. Write it like those stamps."
        ) from error


def _check_transition(length: object, axis: TimeAxis) -> float:
    if axis.times is None:
        return check_count("transition", length, 0, MAX_ROWS)
    return check_between("transition", length, 0, math.inf, closed=True)


def span_of(axis: TimeAxis) -> tuple[float, float]:
    """Return the first and the last position of the data."""
    positions = axis.periods if axis.times is None else axis.times
    return float(positions.min()), float(positions.max())


def calendar_of(axis: TimeAxis) -> pd.Index:
    """Return all periods in order if their stamps are text, which a plot cannot place otherwise."""
    if not (axis.spelling.template or axis.spelling.categories):
        return pd.Index([])
    return axis.labels(np.arange(axis.periods.min(), axis.periods.max() + 1))


def stamps_of(axis: TimeAxis, positions: ArrayLike) -> pd.Index:
    """Return the user's stamps, which on an irregular axis need not have been observed."""
    if axis.times is None:
        return axis.labels(positions)
    times = np.unique(axis.times)
    following = np.searchsorted(times, positions).clip(max=len(times) - 1)
    stamps, offsets = axis.labels(following), np.asarray(positions) - times[following]
    if offsets.any() and isinstance(stamps, pd.DatetimeIndex | pd.TimedeltaIndex):
        return stamps + pd.to_timedelta(np.round(offsets * 86_400, 3), unit="s")
    if offsets.any() and pd.api.types.is_numeric_dtype(stamps):
        return pd.Index(np.asarray(positions, dtype=float))
    return stamps


def write(axis: TimeAxis, position: float | np.floating) -> str:
    """Write a position as its stamp, to the month or year where that is the resolution."""
    stamp = stamps_of(axis, [float(position)])[0]
    if isinstance(stamp, pd.Timestamp) and "month" in axis.unit:
        return write_stamp(stamp)[: 4 if axis.unit == "12 months" else 7]
    return write_stamp(stamp)
