"""Places the rows of a forecast: which series each continues, and how far ahead it lies."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._options import check_count, check_limit
from ..._typing import BoolArray, FloatArray, IntArray, RowValues
from ...data.frames import as_new_rows, has_column, lookup
from ...data.lags import RowTimes
from ...data.new_rows import future_stamps, whole_periods
from ...data.time.axis import TimeAxis
from ...data.time.spacing import write_stamp
from ...exceptions import DataError, OptionError
from ...limits import MAX_HORIZON
from .dynamic_outlook import DynamicOutlook, stand_in
from .new_rows import new_variances, per_new_row, read_regressors
from .outlook import Outlook

if TYPE_CHECKING:
    from ..base import GLSModel


def read_future(
    model: GLSModel,
    steps: int | None,
    exog: RowValues | None,
    group: Hashable,
    transform: bool,
    options: dict[str, Any],
) -> tuple[Outlook, pd.Index | None, bool]:
    """Return the future rows, their labels, and whether they skip no period.

    Rows that carry a time are for that time. Others follow their series' last complete row.
    """
    design = model.formula_design if transform else None
    exog = as_new_rows(exog) if design is None or exog is None else design.new_frame(exog)
    count = _count(model, steps, exog, options["time"])
    frame = exog if isinstance(exog, pd.DataFrame) else pd.DataFrame(index=range(count))
    if isinstance(exog, pd.Series) and len(model.exog_names) == 1:
        frame = exog.to_frame()
    elif isinstance(exog, pd.Series) and exog.name is not None:
        frame = exog.to_frame().T
    groups = _groups(model, frame, group)
    known = new_variances(model, exog, count, options["weights"], options["variance_by"])
    stamps = per_new_row(options["time"], exog, None, count, "time")
    if stamps is None:
        fitted = getattr(model.data, "frame", model.data.orig_exog)
        stamps = future_stamps(model.rows.axis, frame, fitted, grouped=model.groups is not None)
    if stamps is None and model.rows.axis.times is not None:
        raise DataError("With irregular=True a forecast needs its times. Pass them as time=.")
    times = np.empty(count) if stamps is None else whole_periods(model.rows.axis, stamps)
    series, labels, is_unbroken = np.empty(count, np.int64), np.empty(count, dtype=object), True
    for label, rows in groups:
        member = _rows_of_group(model, label)
        last = model.rows.order[member][-1]
        if stamps is None:
            times[rows] = model.rows.axis.periods[last] + 1 + np.arange(len(rows))
        series[rows] = model.rows.design.layout.series[member.argmax()]
        is_unbroken &= _check_times(model.rows.axis, last, rows, times[rows])
        labels[rows] = list(_stamps(model.rows.axis, last, times[rows], stamps, rows))
    index = pd.Index(labels.tolist())
    if len(groups) > 1:
        index = pd.MultiIndex.from_arrays([lookup(frame, model.rows.group_name, "groups"), index])
    if (held := stand_in(model, exog, times, transform)) is not None:
        exog = frame = held.exog
    if design is not None and design.times is not None:
        places = _places(design.times, groups, times, stamps)
        exog, transform = design.regressors(frame, places), False
    is_labelled = model.data.row_labels is not None or model.rows.axis.times is not None
    inputs = model, series, times, _regressors(model, count, exog, transform), known
    outlook = Outlook(*inputs) if held is None else DynamicOutlook(*inputs, held.path)
    return outlook, index if is_labelled else None, is_unbroken


def _count(
    model: GLSModel, steps: int | None, exog: RowValues | None, time: RowValues | None
) -> int:
    if steps is not None:
        steps = check_count("steps", steps, 1, MAX_HORIZON)
    if exog is None:
        return steps or (1 if time is None else np.size(time))
    is_row = np.ndim(exog) == 0 or (np.ndim(exog) == 1 and len(model.exog_names) > 1)
    count = 1 if is_row else np.shape(exog)[0]
    if not count or steps not in (None, count):
        raise DataError(f"exog has {count} rows and steps is {steps}. Give one row per step.")
    return count


def _regressors(model: GLSModel, count: int, exog: RowValues | None, transform: bool) -> FloatArray:
    if exog is None:
        if np.ptp(model.exog, axis=0).any():
            raise DataError("A forecast needs the regressors' future values. Pass them as exog.")
        return np.repeat(model.exog[:1], count, axis=0)
    rows, labels = read_regressors(model, exog, transform)
    if not np.isfinite(rows).all():
        row, column = np.argwhere(~np.isfinite(rows))[0]
        # A formula blanks the whole of an incomplete row.
        which = "" if np.isnan(rows[row]).all() else f", column {model.exog_names[column]!r}"
        raise DataError(
            f"The future regressors are missing or infinite at row "
            f"{row if labels is None else labels[row]}{which}. "
            "Fill them in, with the earlier periods that any lag needs."
        )
    return rows


def _groups(model: GLSModel, frame: pd.DataFrame, group: Hashable) -> list[tuple[Any, IntArray]]:
    """Return each series to continue, with its rows of `frame`."""
    name = model.rows.group_name
    if name is None or not has_column(frame, name):
        return [(group, np.arange(len(frame)))]
    codes, labels = pd.factorize(lookup(frame, name, "groups"), use_na_sentinel=False)
    if group is not None and (others := [label for label in labels.tolist() if label != group]):
        raise DataError(
            f"group={group!r}, but exog has rows with {name!r} = {others[0]!r}. Give only that "
            "group's rows, or leave group out to forecast each row's own."
        )
    return [(label, np.flatnonzero(codes == code)) for code, label in enumerate(labels.tolist())]


def _rows_of_group(model: GLSModel, group: Hashable) -> BoolArray:
    """Mark, in time order, the rows of the series to continue."""
    if model.groups is None:
        if group is not None:
            raise OptionError("The model has no groups. Leave group out.")
        return np.ones(len(model.endog), dtype=bool)
    labels = pd.Series(model.groups[model.rows.order])
    member = labels.isin([labels[0] if group is None else group]).to_numpy()
    if not member.any() or (group is None and not member.all()):
        listed = ", ".join(map(repr, labels.unique()[:10]))
        raise OptionError(f"group={group!r} is not valid. Name the series to continue: {listed}.")
    return member


def _check_times(axis: TimeAxis, last: int, rows: IntArray, times: FloatArray) -> bool:
    """Refuse times that do not follow the row `last`, and say whether they skip no period."""
    end = (axis.periods if axis.times is None else axis.times)[last]
    order = np.argsort(times)
    distances = np.diff(times[order], prepend=end)
    if (distances <= 0).any():
        fault = "not after the series' last" if distances[0] <= 0 else "that of another row"
        after = write_stamp(axis.labels(axis.periods[last])[0])
        raise DataError(
            f"The time of future row {rows[order[np.argmax(distances <= 0)]]} is {fault}. Give "
            f"each row its own {axis.name!r} after {after}, or remove the times to forecast the "
            "periods that follow. predict gives the mean at any time."
        )
    if axis.times is None:
        check_limit("The number of periods ahead", int(times.max() - end), MAX_HORIZON)
    return axis.times is not None or bool((distances == 1).all())


def _stamps(
    axis: TimeAxis, last: int, times: FloatArray, stamps: pd.Series | None, rows: IntArray
) -> pd.Index:
    if axis.times is not None:
        return pd.Index(stamps)[rows]
    return axis.stamps(times, 0.0 if axis.shifts is None else axis.shifts[last])


def _places(
    fitted: RowTimes,
    groups: list[tuple[Any, IntArray]],
    times: FloatArray,
    stamps: pd.Series | None,
) -> RowTimes:
    """Place the future rows among all those of the formula, for its lags."""
    series = np.zeros(len(times), dtype=np.int64)
    for label, rows in groups:
        if fitted.labels is not None and label is not None:
            series[rows] = fitted.labels.get_loc(label)
    if fitted.axis.times is not None:
        return replace(fitted, times=fitted.axis.locate_all(stamps), series=series)
    return fitted.at_periods_of_fit(times, series)
