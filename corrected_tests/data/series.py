"""One series, or several independent ones, checked and placed in time."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._options import choose
from .._typing import FloatArray, IntArray, RowValues
from ..exceptions import DataError, DataWarning, warn
from .columns import check_scales, complete_rows, default_names, float_matrix, shared_labels
from .frames import RowOption, all_as_pandas, per_row_option
from .labels import warn_of_near_duplicates
from .lags import RowTimes
from .time.axis import ROWS, TimeAxis, read_time


@dataclass(frozen=True)
class SeriesData:
    """The complete rows of the user's input, in the user's order.

    ``endog`` and ``exog`` are float copies, labelled if the input was. ``kept`` holds these
    rows' positions in the input. ``order`` sorts them by group and time, and in that order
    ``steps`` counts the periods since the row before, with 0 where a series starts. For
    irregular times, ``elapsed`` holds the time since that row, on the scale of ``axis.times``.
    """

    endog: Any
    exog: Any
    kept: IntArray
    dropped: IntArray
    order: IntArray
    steps: IntArray
    axis: TimeAxis
    groups: Any
    elapsed: FloatArray | None = None
    group_name: Hashable = None

    @property
    def skipped_periods(self) -> int:
        """The number of periods inside a series that have no complete row."""
        return int(np.maximum(self.steps - 1, 0).sum())


def read_series(
    endog: RowValues,
    exog: RowValues | None = None,
    *,
    time: RowOption = None,
    groups: RowOption = None,
    missing: str = "none",
    irregular: bool = False,
) -> SeriesData:
    """Check a response and its regressors, and find each row's place in time."""
    missing = choose("missing", missing, ("none", "drop", "raise"))
    endog, exog, time, groups = all_as_pandas(endog, exog, time, groups)
    response, response_name = float_matrix(endog, "endog")
    if response.shape[1] != 1:
        raise DataError(f"endog has {response.shape[1]} columns. Give one numeric response.")
    design, names = (response[:, :0], []) if exog is None else float_matrix(exog, "exog")
    labels = shared_labels(endog=endog, exog=exog)
    matrix = np.concatenate([response, design], axis=1)
    unnamed = [f"exog[:, {column}]" for column in range(design.shape[1])]
    titles = [*(response_name or ["endog"]), *(names or unnamed)]
    bare = labels is None and time is None and groups is None and not irregular
    if bare and response.size and np.isfinite(matrix).all():
        if exog is not None:
            check_scales(matrix, titles)
        return _consecutive(response[:, 0], None if exog is None else design)
    time, groups = per_row_option(time, "time", labels), per_row_option(groups, "groups", labels)
    shared_labels(endog=endog, exog=exog, time=time, groups=groups)
    complete = complete_rows(matrix, titles, labels, missing)
    kept = complete.nonzero()[0]
    if not kept.size:
        raise DataError("No row is complete. Check the data and its missing values.")
    if exog is not None:
        check_scales(matrix[kept], titles)
    group_codes, _ = _group_codes(groups, complete)
    axis, stamps, time_name = _place_rows(time, labels, group_codes, complete, irregular)
    order = np.lexsort((axis.periods, group_codes[kept]))
    steps, starts = _changes(axis.periods[order], 0), _changes(group_codes[kept][order], -2) != 0
    repeated = (steps == 0) & ~starts
    if repeated.any():
        remedy = (
            "Pass groups= if the rows are several series, or keep" if groups is None else "Keep"
        )
        raise DataError(
            f"Time column {time_name!r} has the duplicate time "
            f"{pd.Index(stamps)[kept[order[repeated.argmax()]]]}. {remedy} one row per period."
        )
    steps[starts] = 0
    y, x = response[kept, 0], None if exog is None else design[kept]
    if labels is not None:
        y, x = _label(y, x, labels if complete.all() else labels[kept], response_name, names)
    members = None if groups is None else pd.Series(groups).to_numpy(object)[kept]
    elapsed = None
    if axis.times is not None:
        elapsed = np.where(starts, 0.0, _changes(axis.times[order], 0.0))
    return SeriesData(
        y, x, kept, (~complete).nonzero()[0], order, steps, axis, members, elapsed, _name(groups)
    )


def _consecutive(y: FloatArray, x: FloatArray | None) -> SeriesData:
    """Take complete rows without labels as they stand, which saves a tenth of a short fit."""
    rows, steps = np.arange(len(y)), np.ones(len(y), np.int64)
    steps[0] = 0
    axis = TimeAxis(rows.copy(), len(y) - 1, 1, ROWS, name="time")
    return SeriesData(y, x, rows, rows[:0], rows.copy(), steps, axis, None)


def _changes(values: np.ndarray, before: float) -> np.ndarray:
    """Do as ``np.diff`` with ``prepend``, which is slow on a short series."""
    changes = values.copy()
    changes[0] -= before
    changes[1:] -= values[:-1]
    return changes


def _label(
    y: FloatArray,
    x: FloatArray | None,
    index: pd.Index,
    name: list[Hashable] | None,
    names: Sequence[Hashable] | None,
) -> tuple[pd.Series, pd.DataFrame | None]:
    response = pd.Series(y, index=index, name=name[0] if name else None)
    if x is None:
        return response, None
    if names is None:
        names = default_names(x)
    return response, pd.DataFrame(x, index=index, columns=names)


def series_times(
    index: pd.Index, time: RowOption, groups: RowOption, irregular: bool = False
) -> RowTimes:
    """Place every row of a frame as `read_series` would, whether it is complete or not."""
    time, groups = per_row_option(time, "time", index), per_row_option(groups, "groups", index)
    shared_labels(data=pd.DataFrame(index=index), time=time, groups=groups)
    codes, labels = _group_codes(groups, np.zeros(len(index), dtype=bool))
    known = (codes >= 0) & (True if time is None else np.asarray(pd.notna(time)))
    axis = _place_rows(time, index, codes, known, irregular)[0]
    times = np.zeros(len(index))
    times[known] = axis.periods if axis.times is None else axis.times
    return RowTimes(axis, times, np.where(known, codes, -1), labels, _name(groups))


def _name(groups: RowValues | None) -> Hashable:
    return None if groups is None else getattr(groups, "name", None) or "groups"


def _group_codes(
    groups: RowValues | None, complete: np.ndarray
) -> tuple[IntArray, pd.Index | None]:
    if groups is None:
        return np.zeros(complete.size, dtype=np.int64), None
    # Sorted codes make simulated results the same for any order of the rows.
    codes, labels = pd.factorize(pd.Series(groups), sort=True)
    warn_of_near_duplicates(labels, _name(groups))
    unlabelled = (codes < 0) & complete
    if unlabelled.any():
        raise DataError(
            f"Group column {_name(groups)!r} is missing at position "
            f"{int(unlabelled.argmax())}. Fill it in, or remove the row."
        )
    return codes.astype(np.int64), labels.to_flat_index()


def _place_rows(
    time: RowValues | None,
    labels: pd.Index | None,
    group_codes: IntArray,
    complete: np.ndarray,
    irregular: bool,
) -> tuple[TimeAxis, RowValues, object]:
    """Return the time axis of the complete rows, and the stamps of all rows with their name."""
    name = getattr(time, "name", None) or "time"
    if time is None:
        time, name = _time_from_index(labels, group_codes), getattr(labels, "name", None) or "index"
    if time is None:
        time = _positions_in_group(group_codes)
        if not irregular:
            periods = time[complete]
            return TimeAxis(periods, int(periods.max()), 1, ROWS, name=name), time, name
    stamps = time if isinstance(time, pd.Series | pd.Index) else pd.Series(time)
    # Rows that are dropped still show the spacing, unless they have no stamp either.
    stamped = (
        complete if irregular else (np.asarray(stamps.notna()) & (group_codes >= 0)) | complete
    )
    axis = read_time(
        stamps if stamped.all() else stamps[stamped],
        name,
        groups=group_codes[stamped],
        irregular=irregular,
    )
    return (axis if complete.all() else axis.keep(complete[stamped])), stamps, name


def _positions_in_group(group_codes: IntArray) -> IntArray:
    if not group_codes.any():
        return np.arange(group_codes.size)
    return pd.Series(group_codes).groupby(group_codes).cumcount().to_numpy(np.int64)


def _time_from_index(labels: pd.Index | None, group_codes: IntArray) -> pd.Index | None:
    """Return the index if it tells time, or None if the order of the rows does."""
    if labels is None:
        return None
    if isinstance(labels, pd.MultiIndex):
        raise DataError(
            f"The rows have a MultiIndex with levels {list(labels.names)}. "
            "Name the time level with time=, and any other with groups=."
        )
    if labels.name is None and pd.api.types.is_integer_dtype(labels.dtype):
        return _time_from_row_numbers(labels, group_codes)
    if labels.inferred_type == "string" and not labels.str.contains(r"\d").any():
        warn(
            f"The index holds labels such as {labels[0]!r}, not times, so the rows are taken as "
            "consecutive periods. Pass time= to say when each was observed.",
            DataWarning,
        )
        return None
    return labels


def _time_from_row_numbers(labels: pd.Index, group_codes: IntArray) -> pd.Index | None:
    """Apply the rule for an unnamed integer index, which filtering or sorting may have left."""
    numbers = labels.to_numpy(np.int64)
    distances = np.diff(numbers)
    grouped = group_codes.any()
    if (distances == 1).all():
        return None if grouped or numbers[0] == 0 else labels
    remedy = (
        "Pass time= to say when each row was observed, or call reset_index(drop=True) if the "
        "rows are consecutive periods as they stand."
    )
    if grouped:
        order = np.argsort(group_codes, kind="stable")
        distances = np.diff(numbers[order])[np.diff(group_codes[order]) == 0]
        if (distances == 1).all():
            return None
    if grouped or (distances <= 0).any():
        raise DataError(
            "The integer index is out of order or uneven, as sorting, filtering or joining "
            f"leaves it, so the time of each row is ambiguous. {remedy}"
        )
    reading = (
        f"Its step of {distances[0]} is read as one period."
        if np.ptp(distances) == 0
        else "The skipped numbers are read as gaps in time."
    )
    warn(
        f"The integer index skips numbers, as filtering leaves it. {reading} {remedy}", DataWarning
    )
    return labels
