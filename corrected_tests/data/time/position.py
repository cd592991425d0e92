"""Finds how many steps a stamp lies from the last of an axis, whatever kind each is."""

from __future__ import annotations

import datetime
import math

import pandas as pd

from .clock import Stamp, Step, in_zone, moved

#: A stretch of time, or an instant.
type Span = pd.Period | pd.Timestamp

_TICK = pd.Timedelta(1, "us")


def steps_from(last: Stamp, step: Step, months: int | None, stamp: Stamp) -> float | None:
    """Return the steps from `last` to `stamp`, or None if the two cannot be compared.

    `months` is the length of a step that is a whole number of months.
    """
    if isinstance(last, pd.Timedelta) or isinstance(stamp, pd.Timedelta):
        return (stamp - last) / step if type(last) is type(stamp) else None
    if not isinstance(last, pd.Timestamp | pd.Period):
        number = as_number(stamp, last)
        if number is None:
            return None
        steps = (number - last) / step
        # Fractions of a year are often rounded to two decimals.
        slack = 0.1 if isinstance(step, float) else 1e-9
        return round(steps) if abs(steps - round(steps)) < slack else steps
    span = as_span(stamp)
    if span is None:
        return None
    if isinstance(last, pd.Period):
        return _among_periods(last, getattr(step, "n", 1), span)
    return _among_dates(last, step, months, span)


def as_number(stamp: Stamp, example: float) -> float | None:
    """Return a number as it is, and a date as a fractional year if `example` may be a year."""
    if not isinstance(stamp, pd.Timestamp | pd.Period):
        return stamp
    if not 1000 < example < 3000:
        return None
    date = stamp.start_time if isinstance(stamp, pd.Period) else stamp
    return date.year + (date.month - 1 + (date.day - 1) / date.days_in_month) / 12


def as_span(stamp: Stamp) -> Span | None:
    """Return the period that a stamp stands for, or the instant if it has a time of day."""
    if isinstance(stamp, pd.Period):
        return stamp
    if isinstance(stamp, pd.Timestamp):
        is_day = stamp.tz is None and stamp == stamp.normalize()
        return stamp.to_period("D") if is_day else stamp
    if not 1000 < stamp < 3000:
        return None
    year, month = divmod(round(stamp * 12), 12)
    return pd.Period(str(year)) if stamp == year else pd.Period(f"{year}-{month + 1:02d}", "M")


def ends_of(span: Span, zone: datetime.tzinfo | None) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instant of a span, in the time zone `zone`."""
    ends = (
        (span.start_time, span.end_time.floor("us")) if isinstance(span, pd.Period) else (span,) * 2
    )
    first, final = (
        end.tz_convert(zone) if end.tz is not None and zone is not None else in_zone(end, zone)
        for end in ends
    )
    return first, final


def _among_periods(last: pd.Period, count: int, span: Span) -> float:
    start, end = ends_of(span, None)
    period = pd.Period(start, last.freq.base)
    first, final = ends_of(period, None)
    into = 0 if end == final else (start - first) / (final - first + _TICK)
    return (period.ordinal - last.ordinal + into) / count


def _among_dates(last: pd.Timestamp, step: Step, months: int | None, span: Span) -> float:
    start, end = ends_of(span, last.tz)
    if months and (end - start).days == 0:
        apart = 12 * (start.year - last.year) + start.month - last.month
        names_month = start.is_month_start or start.is_month_end or abs(start.day - last.day) <= 4
        if names_month and apart % months == 0:
            return apart // months

    def label(steps: int) -> pd.Timestamp:
        return moved(last, step, steps)

    length, steps = (last - label(-10)) / 10, 0
    for _ in range(3):
        steps += round((start - label(steps)) / length)
    while label(steps) < start:
        steps += 1
    while label(steps - 1) >= start:
        steps -= 1
    if label(steps) <= end:
        return steps
    return steps - (label(steps) - start) / (label(steps) - label(steps - 1))


def whole_if_possible(position: float) -> int | float:
    """Return a position as an int if it is one."""
    return (
        round(position)
        if math.isclose(position, round(position), abs_tol=1e-9, rel_tol=0)
        else position
    )
