"""Reads time stamps of any common kind as whole periods on an evenly spaced axis."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import FloatArray, IntArray
from ..exceptions import DataError, DataWarning, warn
from .columns import holds_only_numbers, to_floats

_DAY_AND_MONTH = re.compile(r"\d{1,2}([/.-])\d{1,2}\1(\d{4}|\d{2})")
_QUARTER_OR_MONTH = re.compile(r"(\d{4})[\s:-]?([QM])(\d{1,2})", re.IGNORECASE)
_NUMBERED_LABEL = re.compile(r"([^\W\d][^\d]*)(\d+)")
_NAMED_MONTHS = ("%b %Y", "%B %Y", "%b-%Y", "%Y %b", "%d %b %Y", "%d %B %Y", "%d-%b-%Y",
                 "%b %d, %Y", "%B %d, %Y", "%b-%y", "%Y/%m/%d", "%Y/%m", "%m/%Y")  # fmt: skip


@dataclass(frozen=True)
class TimeAxis:
    """Each row's period, counted from zero, with what is needed to go on past the last."""

    periods: IntArray
    last: Any
    step: Any
    unit: str

    def future(self, count: int, *, after: int | None = None) -> pd.Index:
        """Label the `count` periods that follow period `after`, by default the last."""
        start = 1 if after is None else after - int(self.periods.max()) + 1
        return pd.Index([self.last + self.step * i for i in range(start, start + count)])


def read_time(values: Any, name: object = "time") -> TimeAxis:
    """Place numbers, dates, periods or their spellings on one axis. Stamps may repeat.

    One period is the smallest distance between two stamps, and every other distance must be a
    whole number of periods. A period without a stamp is a gap.
    """
    column = pd.Series(values).reset_index(drop=True)
    if column.isna().any():
        raise DataError(
            f"Time column {name!r} is missing at position {int(column.isna().argmax())}. "
            "Fill it in, or remove the row."
        )
    if column.empty:
        raise DataError(f"Time column {name!r} has no rows. Check the data and its missing values.")
    codes, distinct = pd.factorize(column)
    stamps = _parse(pd.Series(distinct), name)
    rank, ordered = pd.factorize(stamps, sort=True)
    if isinstance(ordered, pd.DatetimeIndex):
        periods, step, unit = _count_dates(ordered, name)
    elif isinstance(ordered, pd.PeriodIndex):
        periods, step = _count_whole(ordered.asi8, ordered, name)
        unit = ordered.freqstr if step == ordered.freq.n else f"{step} x {ordered.freq.name}"
        step = step * ordered.freq.base
    elif isinstance(ordered, pd.TimedeltaIndex):
        periods, ticks = _count_whole(ordered.asi8, ordered, name, strict=True)
        step = pd.Timedelta(ticks, unit=ordered.unit)
        unit = str(step)
    else:
        periods, step = _count_numbers(ordered.to_numpy(), name)
        unit = f"{step:g}"
    last = ordered[-1]
    if isinstance(step, int) and last == int(last):
        last = int(last)
    return TimeAxis(periods[rank][codes], last, step, unit)


def _parse(distinct: pd.Series, name: object) -> pd.Index:
    """Turn distinct labels into an index of numbers, dates, durations or periods."""
    if isinstance(distinct.dtype, pd.CategoricalDtype):
        try:
            return _parse(distinct.astype(object), name)
        except DataError:
            if not distinct.cat.ordered:
                raise
            return pd.Index(distinct.cat.codes.to_numpy(np.int64))
    if pd.api.types.is_integer_dtype(distinct.dtype):
        return pd.Index(distinct.to_numpy(np.int64))
    if holds_only_numbers(distinct):
        return pd.Index(to_floats(distinct, name))
    labels = distinct.tolist()
    if all(isinstance(label, str) for label in labels):
        return _parse_text(pd.Series([label.strip() for label in labels], dtype=object), name)
    if all(isinstance(label, datetime.date | np.datetime64) for label in labels):
        return _parse_dates(pd.Series(labels, dtype=object), name)
    stamps = pd.Index(labels)
    if isinstance(stamps, pd.PeriodIndex | pd.TimedeltaIndex):
        return stamps
    raise _unreadable(name, labels[0])


def _parse_dates(labels: pd.Series, name: object) -> pd.DatetimeIndex:
    stamps = [pd.Timestamp(label) for label in labels]
    zones = {str(stamp.tz) for stamp in stamps}
    if len(zones) == 1:
        return pd.DatetimeIndex(stamps)
    if "None" in zones:
        raise DataError(f"Time column {name!r} mixes stamps with and without a zone. Use one kind.")
    # Offsets differ across a clock change: daily stamps follow the wall clock, finer ones UTC.
    if len({stamp.time() for stamp in stamps}) == 1:
        return pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    return pd.DatetimeIndex([stamp.tz_convert("UTC") for stamp in stamps])


def _parse_text(labels: pd.Series, name: object) -> pd.Index:
    numbers = pd.to_numeric(labels, errors="coerce")
    if numbers.notna().all():
        return pd.Index(numbers)
    if labels.str.fullmatch(_QUARTER_OR_MONTH).all():
        parts = labels.str.upper().str.extract(_QUARTER_OR_MONTH)
        kind = parts[1][0]
        if (parts[1] == kind).all() and parts[2].astype(int).between(
            1, 4 + 8 * (kind == "M")
        ).all():
            return pd.PeriodIndex(parts[0] + ("Q" if kind == "Q" else "-") + parts[2], freq=kind)
    if labels.str.fullmatch(_DAY_AND_MONTH).all():
        return _parse_day_and_month(labels, name)
    if pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True).notna().all():
        return _parse_dates(labels, name)
    for layout in _NAMED_MONTHS:
        dates = pd.to_datetime(labels, format=layout, errors="coerce")
        if dates.notna().all():
            return pd.DatetimeIndex(dates)
    if labels.str.fullmatch(_NUMBERED_LABEL).all():
        parts = labels.str.extract(_NUMBERED_LABEL)
        if parts[0].nunique() == 1:
            return pd.Index(parts[1].astype(np.int64))
    raise _unreadable(name, labels[numbers.isna()].iloc[0])


def _parse_day_and_month(labels: pd.Series, name: object) -> pd.DatetimeIndex:
    slashed = labels.str.replace(r"[.-]", "/", regex=True)
    year = "%Y" if slashed.str.contains(r"\d{4}$").all() else "%y"
    both = [
        pd.DatetimeIndex(pd.to_datetime(slashed, format=f"{order}/{year}", errors="coerce"))
        for order in ("%d/%m", "%m/%d")
    ]
    readings = [dates for dates in both if not dates.hasnans]
    if not readings:
        raise _unreadable(name, labels.iloc[0])
    if not readings[0].equals(readings[-1]):
        example = labels.iloc[int(np.argmax(readings[0] != readings[1]))]
        raise DataError(
            f"Time column {name!r} is ambiguous: {example!r} may be day/month or month/day. "
            "Convert it with pandas.to_datetime and a format."
        )
    return readings[0]


def _unreadable(name: object, label: object) -> DataError:
    return DataError(
        f"Time column {name!r} cannot be read as time, as with {label!r}. Use numbers, dates, "
        "periods such as '2020Q1', ISO strings or an ordered Categorical, all of one kind."
    )


def _irregular(name: object, stamps: Any, position: int) -> DataError:
    return DataError(
        f"Time column {name!r} has irregular spacing, as between {stamps[position]} and "
        f"{stamps[position + 1]}. The model needs evenly spaced periods, of which some may be "
        "absent. Resample the data, or give each row's period as a whole number."
    )


def _count_whole(
    ticks: IntArray, stamps: Any, name: object, *, strict: bool = False
) -> tuple[IntArray, int]:
    """Count increasing whole `ticks` in units of their smallest distance."""
    distances = np.diff(ticks)
    step = int(distances.min()) if distances.size else 1
    if (distances % step).any():
        raise _irregular(name, stamps, int(np.argmax(distances % step > 0)))
    if distances.size and np.mean(distances == step) < 0.25:
        if strict:
            raise _irregular(name, stamps, int(distances.argmin()))
        warn(
            f"Time column {name!r} is read in steps of {step}, so most of its periods are gaps. "
            "If the rows are meant to be consecutive, number them 0, 1, 2, ... instead.",
            DataWarning,
        )
    return ((ticks - ticks[0]) // step).astype(np.int64), step


def _count_numbers(values: FloatArray, name: object) -> tuple[IntArray, Any]:
    if not np.isfinite(values).all():
        raise DataError(f"Time column {name!r} holds an infinite value. Correct or remove it.")
    _refuse_date_codes(values, name)
    if (values == np.round(values)).all():
        whole = values.astype(np.int64)
        return _count_whole(whole, whole, name)
    distances = np.diff(values)
    if not distances.size:
        return np.zeros(1, dtype=np.int64), 1.0
    shortest = distances < 1.2 * distances.min()
    counts = np.round(distances / distances[shortest].mean())
    step = distances.sum() / counts.sum()
    # Months written as years with two decimals are off by up to 8% of a step.
    misfit = np.abs(distances / step - counts)
    if misfit.max() > 0.1 or shortest.mean() < 0.25:
        raise _irregular(name, values, int(misfit.argmax()))
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64), float(step)


def _refuse_date_codes(values: FloatArray, name: object) -> None:
    """Refuse 202012, 20204 or 2020.4, where each new year would read as a long gap."""
    for decimals, base, highest in ((0, 10, 4), (0, 100, 12), (0, 10_000, 1231), (1, 10, 4),
                                    (2, 100, 12)):  # fmt: skip
        scaled = values * 10.0**decimals
        year, part = np.divmod(np.round(scaled), base)
        is_code = (
            np.abs(scaled - np.round(scaled)).max() < 0.02
            and 1500 < year[0] <= year[-1] < 2200
            and ((part >= 1) & (part <= highest)).all()
            and np.unique(part).size > 1
        )
        crosses = year[0] < year[-1] or (base == 10_000 and np.diff(part).max(initial=0) >= 69)
        if is_code and crosses:
            raise DataError(
                f"Time column {name!r} looks like dates written as numbers ({values[0]}), which "
                "are not evenly spaced. Convert it with pandas.to_datetime or pandas.PeriodIndex."
            )


def _count_dates(dates: pd.DatetimeIndex, name: object) -> tuple[IntArray, Any, str]:
    wall = dates.tz_localize(None)
    months = (wall.year * 12 + wall.month).to_numpy(np.int64)
    to_month_end = (wall.days_in_month - wall.day).to_numpy()
    # Four days of play admit the first or last business day of each month.
    same_place = min(np.ptp(wall.day.to_numpy()), np.ptp(to_month_end)) <= 4
    if same_place and (np.diff(months) > 0).all():
        periods, step = _count_whole(months, dates, name, strict=True)
        offset = pd.DateOffset(months=step) if to_month_end.any() else pd.offsets.MonthEnd(step)
        return periods, offset, _plural(step, "month")
    days = wall.to_numpy().astype("datetime64[D]")
    if np.unique(wall - wall.normalize()).size == 1 and (np.diff(days).astype(int) > 0).all():
        ticks = days.astype(np.int64)
        if np.diff(ticks).min() == 1 and (wall.day_of_week < 5).all():
            periods, _ = _count_whole(np.busday_count(days[0], days), dates, name, strict=True)
            return periods, pd.offsets.BDay(), "1 business day"
        periods, step = _count_whole(ticks, dates, name, strict=True)
        return periods, pd.DateOffset(days=step), _plural(step, "day")
    periods, step = _count_whole(dates.asi8, dates, name, strict=True)
    duration = pd.Timedelta(step, unit=dates.unit)
    return periods, duration, str(duration).removeprefix("0 days ")


def _plural(count: int, unit: str) -> str:
    return f"{count} {unit}{'s' * (count != 1)}"
