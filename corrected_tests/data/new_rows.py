"""Finds the series and the times that new rows carry, for predictions and forecasts."""

from __future__ import annotations

import numbers
from dataclasses import replace

import numpy as np
import pandas as pd

from .._typing import FloatArray
from ..exceptions import DataError
from .frames import has_column, lookup
from .lags import RowTimes
from .time.axis import ROWS, TimeAxis
from .time.codes import FIRST_YEAR, LAST_YEAR
from .time.spacing import write_stamp

#: The column or the index that holds the rows' times.
type Times = pd.Series | pd.Index
#: The data of a fit, or its response, if they have labels.
type Fitted = pd.DataFrame | pd.Series | None


def carried_stamps(axis: TimeAxis, frame: pd.DataFrame, fitted: pd.Index | None) -> Times | None:
    """Return the column or index that holds the times of new rows, or None if none does.

    `fitted` labels the rows of the fit.
    """
    if axis.unit != ROWS and has_column(frame, axis.name):
        return lookup(frame, axis.name, "time")
    index, is_dated = frame.index, isinstance(axis.last, pd.Timestamp | pd.Period)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        is_time = axis.name == "index" or (_counts_years(axis) and type(fitted) is not type(index))
        return index if is_dated or (axis.unit != ROWS and is_time) else None
    if index.nlevels > 1:
        return None
    if axis.name != "index":
        return index if axis.unit != ROWS and _are_like_times(axis, index, fitted) else None
    # Row numbers say nothing about dates, and a new frame's 0, 1, 2, ... nothing about years.
    is_numbered = pd.api.types.is_integer_dtype(index.dtype)
    if is_numbered and (
        is_dated or (axis.unit != ROWS and index.equals(pd.RangeIndex(len(index))))
    ):
        return None
    return index if is_numbered or axis.unit != ROWS else None


def _counts_years(axis: TimeAxis) -> bool:
    if not (axis.seen and isinstance(axis.last, int | float)):
        return False
    return bool(FIRST_YEAR < axis.seen[0][0] <= axis.last < LAST_YEAR)


def _are_like_times(axis: TimeAxis, index: pd.Index, fitted: pd.Index | None) -> bool:
    """Say whether an index holds times although it lacks their name, as [2020, 2021] does."""
    if index.equals(pd.RangeIndex(len(index))):
        return False
    was_time = fitted is not None and fitted.name == axis.name
    is_calendar = _counts_years(axis) or isinstance(axis.last, pd.Timestamp | pd.Period)
    if index.dtype.kind in "if":
        if was_time and isinstance(axis.last, numbers.Real) and index.min() > axis.last:
            return True
        rows = 0 if fitted is None or was_time or fitted.dtype.kind != "i" else fitted.max()
        if not is_calendar or index.min() < FIRST_YEAR or rows >= FIRST_YEAR / 2:
            return False
    elif not (was_time or is_calendar or axis.spelling.template or axis.spelling.categories):
        return False
    try:
        return bool(axis.locate_all(index).min() >= (0 if axis.times is None else axis.times.min()))
    except DataError:
        return False


def whole_periods(axis: TimeAxis, stamps: Times) -> FloatArray:
    """Return the period of each stamp, or its time on an irregular axis."""
    positions = axis.locate_all(stamps)
    if axis.times is not None:
        return positions
    periods = np.floor(positions + 1e-6)
    between = positions - periods > 1e-6
    if between.any() and axis.shifts is None:
        raise DataError(
            f"The time {write_stamp(list(stamps)[between.argmax()])} lies between two periods of "
            f"{axis.name!r}, which runs from {axis.describe()}. Align it with them."
        )
    return periods


def place_new_rows(fitted: RowTimes, frame: pd.DataFrame, index: pd.Index) -> RowTimes:
    """Return the places that new rows carry. `index` labels the rows of the fit."""
    axis, is_grouped = fitted.axis, fitted.labels is not None
    stamps = None if is_grouped and axis.unit == ROWS else carried_stamps(axis, frame, index)
    if stamps is None or (is_grouped and not has_column(frame, fitted.name)):
        if frame.index.equals(index):
            return fitted
        lacking = axis.name if stamps is None else fitted.name
        raise DataError(
            f"The formula looks back in time, so each new row needs its {lacking!r}. Fit with "
            "time= naming a column, and give the new data the columns of the time and the groups."
        )
    known = np.asarray(stamps.notna())
    series, times = np.zeros(len(frame), dtype=np.int64), np.zeros(len(frame))
    times[known] = whole_periods(axis, stamps[known])
    if fitted.labels is not None:
        codes, labels = pd.factorize(lookup(frame, fitted.name, "groups"))
        found = fitted.labels.get_indexer(labels)
        unseen = len(fitted.labels) + np.arange(len(labels))
        series, known = np.where(found < 0, unseen, found)[codes], known & (codes >= 0)
    return replace(fitted, times=times, series=np.where(known, series, -1))


def future_stamps(
    axis: TimeAxis, frame: pd.DataFrame, fitted: Fitted, *, grouped: bool
) -> Times | None:
    """Return the times that the rows of a forecast carry, or None if they only follow on.

    `fitted` is the data of the fit, in which a column may only share its name with the time.
    """
    stamps = carried_stamps(axis, frame, _index_of(fitted))
    if stamps is None and axis.unit != ROWS:
        _refuse_misnamed_time(axis, frame, fitted)
        if (dates := _new_dates(axis, frame, fitted)) is not None:
            return dates
    if stamps is None or (grouped and axis.unit == ROWS):
        return None
    if stamps is not frame.index:
        return stamps if _tells_time(axis, fitted) else None
    if pd.api.types.is_integer_dtype(stamps.dtype) and isinstance(axis.last, numbers.Real):
        is_year = _counts_years(axis) and stamps.min() > FIRST_YEAR
        if not (is_year or (stamps.max() > axis.last and stamps[0])):
            return None  # Only the numbers of some frame's rows.
    return stamps


def _index_of(fitted: Fitted) -> pd.Index | None:
    return fitted.index if isinstance(fitted, pd.DataFrame | pd.Series) else None


def _new_dates(axis: TimeAxis, frame: pd.DataFrame, fitted: Fitted) -> pd.Series | None:
    """Return the one column of dates that takes the place of the fit's index of dates."""
    if not isinstance(index := _index_of(fitted), pd.DatetimeIndex | pd.PeriodIndex):
        return None
    dated = [
        column
        for name, column in frame.items()
        if (column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype))
        and name not in getattr(fitted, "columns", ())
    ]
    is_time = axis.name in ("index", index.name)
    return dated[0] if len(dated) == 1 and is_time else None


def _refuse_misnamed_time(axis: TimeAxis, frame: pd.DataFrame, fitted: Fitted) -> None:
    own = getattr(fitted, "columns", ())
    if axis.name in ("time", "index") and axis.name not in own:
        return
    for name in (*frame.columns, *frame.index.names):
        is_alike = str(name).strip().lower() == str(axis.name).strip().lower()
        if is_alike and len(str(name)) > 1 and name not in own:
            raise DataError(
                f"The new rows have {name!r}, and the time of the fit is {axis.name!r}. Rename it, "
                "or remove it to forecast the periods that follow."
            )


def _tells_time(axis: TimeAxis, fitted: Fitted) -> bool:
    if not isinstance(fitted, pd.DataFrame) or not has_column(fitted, axis.name) or not axis.seen:
        return True
    try:
        ends = whole_periods(axis, lookup(fitted, axis.name, "time").dropna().iloc[[0, -1]])
    except DataError:
        return False
    return axis.times is not None or bool(np.isin(ends, axis.seen[1]).all())
