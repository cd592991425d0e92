"""The one panel container: rows checked, then sorted by unit and calendar period."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .. import limits
from .._options import choose
from .._typing import BoolArray, FloatArray, IntArray, RowValues
from ..exceptions import DataError, LimitError
from .columns import complete_rows, float_matrix, shared_labels
from .frames import all_as_pandas, per_row_option
from .labels import warn_of_near_duplicates
from .lags import RowTimes
from .time.axis import TimeAxis, read_time


@dataclass(frozen=True)
class PanelData:
    """The usable rows of a panel, sorted by unit and then by period.

    Attributes
    ----------
    endog, exog : ndarray
        Float copies, rows by columns. ``exog`` may have no columns.
    endog_names, exog_names : list of str
        The columns' names, made up where the input had none.
    units : ndarray
        Each row's unit, numbered from 0 in the order of the sorted `unit_labels`.
    periods : ndarray
        Each row's period on one calendar for all units. 0 is the earliest that has a row here.
        Units that are out of step, as fiscal years are, share the period in which their times fall.
    unit_labels : Index
        The user's label of each unit, named after the unit column.
    period_labels : Series
        The user's label of each period that the input mentions, indexed by period and named
        after the time column.
    axis : TimeAxis
        The calendar, for labelling future periods. Its ``shifts`` say how far into its period
        each row lies, if the units are out of step.
    rows : ndarray
        Each row's position in the input.
    index : Index
        The labels of all rows of the input, or their positions if it had none.
    dropped : ndarray
        The positions in the input of the rows left out for a missing value.
    empty_units : Index
        The labels of the units that have no usable row.
    """

    endog: FloatArray
    exog: FloatArray
    endog_names: list[str]
    exog_names: list[str]
    units: IntArray
    periods: IntArray
    unit_labels: pd.Index
    period_labels: pd.Series
    axis: TimeAxis
    rows: IntArray
    index: pd.Index
    dropped: IntArray
    empty_units: pd.Index

    @property
    def n_units(self) -> int:
        """The number of units with a usable row."""
        return len(self.unit_labels)

    @property
    def n_periods(self) -> int:
        """The number of periods from the first to the last, gaps included."""
        return int(self.periods.max()) + 1

    @property
    def balanced(self) -> bool:
        """Whether every unit has a row in every period."""
        return self.units.size == self.n_units * self.n_periods

    def time_facts(self) -> list[tuple[str, object]]:
        """Say how time was read. A gap is a period without a row inside a unit's span."""
        steps = np.diff(self.periods)[self.units[1:] == self.units[:-1]]
        return self.axis.facts(int((steps - 1).sum()))

    def unit_bounds(self) -> IntArray:
        """Return the first row of each unit, and after them the number of rows."""
        return np.concatenate([[0], np.cumsum(np.bincount(self.units))]).astype(np.int64)

    def follows(self) -> BoolArray:
        """Mark the rows whose unit is also observed in the period before."""
        follows = np.zeros(self.units.size, dtype=bool)
        follows[1:] = (self.units[1:] == self.units[:-1]) & (np.diff(self.periods) == 1)
        return follows


def check_memory(what: str, floats: int, remedy: str) -> None:
    """Refuse a step that would hold too many numbers at once, before it allocates them.

    The callers' counts are those that ``benchmarks.panel_var.memory`` compares with the peaks.
    """
    if 8 * floats > limits.MAX_PANEL_BYTES:
        raise LimitError(
            f"{what} would need about {8 * floats / 1e9:,.1f} GB of memory, above the limit of "
            f"{limits.MAX_PANEL_BYTES / 1e9:g} GB. {remedy}"
        )


def read_panel(
    endog: RowValues,
    exog: RowValues | None = None,
    *,
    entity: RowValues | None = None,
    time: RowValues | None = None,
    missing: str = "none",
    partial_exog: bool = False,
) -> PanelData:
    """Check a long panel and sort it.

    `entity` and `time` hold one label per row, or name a level of the index. One that is left
    out is read from a MultiIndex of two levels, the unit first. With `partial_exog`, a row that
    lacks only regressors is kept, NaN included, for models that can use its `endog`.
    """
    missing = choose("missing", missing, ("none", "drop", "raise"))
    endog, exog, entity, time = all_as_pandas(endog, exog, entity, time)
    for values in (endog, exog):
        if shape := getattr(values, "shape", None):
            check_memory(
                "Reading the panel", 20 * shape[0] + 3 * math.prod(shape), "Use fewer rows."
            )
    y, y_names = float_matrix(endog, "endog")
    x, x_names = (y[:, :0], []) if exog is None else float_matrix(exog, "exog")
    if not y.size:
        raise DataError(f"endog has shape {y.shape}. Give at least one row and one column.")
    y_names, x_names = _names(y_names, "y", y.shape[1]), _names(x_names, "x", x.shape[1])
    labels = shared_labels(endog=endog, exog=exog)
    entity, time = _identifiers(entity, time, labels)
    shared_labels(endog=endog, exog=exog, entity=entity, time=time)
    usable = complete_rows(y, y_names, labels, missing)
    has_exog = complete_rows(x, x_names, labels, missing)
    if not partial_exog:
        usable &= has_exog
    if not usable.any():
        raise DataError("No row is complete. Check the data and its missing values.")

    codes, unit_labels = _number_units(entity, usable)
    axis, period_labels = _number_periods(time, codes, usable)
    units, unit_labels, empty_units = _usable_units(codes, unit_labels, usable)
    rows = np.flatnonzero(usable)
    order = _sorting(units, axis.periods)
    if order is not None:
        rows, units, axis = rows[order], units[order], axis.keep(order)
    periods = axis.periods
    _refuse_duplicates(units, periods, unit_labels, period_labels)
    if order is not None or rows.size < usable.size:
        y, x = y.take(rows, axis=0), x.take(rows, axis=0)
    return PanelData(
        endog=y,
        exog=x,
        endog_names=y_names,
        exog_names=x_names,
        units=units,
        periods=periods,
        unit_labels=unit_labels,
        period_labels=period_labels,
        axis=axis,
        rows=rows,
        index=pd.RangeIndex(usable.size) if labels is None else labels,
        dropped=np.flatnonzero(~usable),
        empty_units=empty_units,
    )


def panel_times(index: pd.Index, entity: RowValues | None, time: RowValues | None) -> RowTimes:
    """Place every row of a frame as `read_panel` would, whether it is complete or not."""
    entity, time = _identifiers(entity, time, index)
    shared_labels(data=pd.DataFrame(index=index), entity=entity, time=time)
    codes, labels = pd.factorize(pd.Series(entity))
    stamped = np.asarray(pd.notna(time)) & (codes >= 0)
    axis = read_time(pd.Series(time)[stamped], _column_name(time, "time"), groups=codes[stamped])
    times = np.zeros(len(index))
    times[stamped] = axis.periods
    series = np.where(stamped, codes, -1)
    return RowTimes(axis, times, series, labels.to_flat_index(), _column_name(entity, "entity"))


def _names(given: list[Hashable] | None, stem: str, count: int) -> list[str]:
    if given is None:
        return ["y"] if (stem, count) == ("y", 1) else [f"{stem}{j + 1}" for j in range(count)]
    return [str(name) for name in given]


def _identifiers(
    entity: RowValues | None, time: RowValues | None, labels: pd.Index | None
) -> tuple[RowValues, RowValues]:
    """Return the unit and the time of each row, from the options or else from the index."""
    given = {"entity": entity, "time": time}
    levels = [] if labels is None else list(labels.names)
    found = {role: per_row_option(values, role, labels) for role, values in given.items()}
    absent = [role for role in given if given[role] is None]
    if not absent:
        return found["entity"], found["time"]
    taken = [getattr(values, "name", None) for values in found.values() if values is not None]
    free = [j for j, name in enumerate(levels) if name is None or name not in taken]
    is_named = len(levels) > 1 or any(name is not None for name in levels)
    if labels is None or not is_named or len(free) != len(absent):
        raise DataError(
            f"A panel needs the unit and the time of each row. Pass {'= and '.join(absent)}=, "
            "or index the data by (unit, time)."
        )
    for role, level in zip(absent, free, strict=True):
        found[role] = labels.get_level_values(level)
    if len(absent) == 2 and _is_dated(found["entity"]) and not _is_dated(found["time"]):
        raise DataError(
            f"The first level of the index, {levels[0]!r}, holds times where the unit is "
            "expected. Name the levels with entity= and time=, or call swaplevel()."
        )
    return found["entity"], found["time"]


def _is_dated(level: pd.Index) -> bool:
    named = str(level.name).lower() in ("time", "year", "date", "period", "wave", "quarter")
    return named or isinstance(level, pd.DatetimeIndex | pd.PeriodIndex)


def _column_name(values: RowValues, default: str) -> Hashable:
    name = getattr(values, "name", None)
    return default if name is None else name


def _number_units(entity: RowValues, usable: BoolArray) -> tuple[IntArray, pd.Index]:
    """Return each row's unit, or -1 if an unusable row has none, and the units' labels."""
    name = _column_name(entity, "entity")
    try:
        # Sorted codes make simulated results the same for any order of the rows.
        codes, labels = pd.factorize(pd.Series(entity), sort=True)
    except TypeError as error:
        raise DataError(
            f"Unit column {name!r} holds labels that cannot be sorted. Convert it with astype(str)."
        ) from error
    unlabelled = (codes < 0) & usable
    if unlabelled.any():
        raise DataError(
            f"Unit column {name!r} is missing at position {int(unlabelled.argmax())}. "
            "Fill it in, or remove the row."
        )
    labels = labels.to_flat_index().rename(name)
    warn_of_near_duplicates(labels, name)
    return codes.astype(np.int64, copy=False), labels


def _usable_units(
    codes: IntArray, labels: pd.Index, usable: BoolArray
) -> tuple[IntArray, pd.Index, pd.Index]:
    """Return the usable rows' units, numbered anew, their labels, and the units left out."""
    if usable.all():
        return codes, labels, labels[:0]
    codes = codes[usable]
    present = np.bincount(codes, minlength=len(labels)) > 0
    return (np.cumsum(present) - 1)[codes], labels[present], labels[~present]


def _number_periods(
    time: RowValues, units: IntArray, usable: BoolArray
) -> tuple[TimeAxis, pd.Series]:
    """Return the calendar of the usable rows, and the label of each period."""
    name = _column_name(time, "time")
    codes, stamps = pd.factorize(pd.Series(time))
    unstamped = (codes < 0) & usable
    if unstamped.any():
        raise DataError(
            f"Time column {name!r} is missing at position {int(unstamped.argmax())}. "
            "Fill it in, or remove the row."
        )
    # Rows that are dropped still show the spacing. As for several series, only the distances
    # within a unit count, so that fiscal years may end in different months.
    stamped = (codes >= 0) & (units >= 0)
    column = pd.Series(time)
    if not stamped.all():
        column, codes, units, usable = (part[stamped] for part in (column, codes, units, usable))
    calendar = read_time(column, name, groups=units)
    axis = calendar.keep(usable, from_zero=True)
    first = calendar.periods[usable.argmax()] - axis.periods[0]
    # One row for each stamp. A period that has several takes the label of the earliest.
    rows = np.full(len(stamps), -1)
    rows[codes] = np.arange(codes.size)
    rows = rows[rows >= 0]
    if calendar.shifts is not None:
        rows = rows[np.argsort(calendar.shifts[rows], kind="stable")]
    labels = pd.Series(stamps[codes[rows]], index=calendar.periods[rows] - first, name=name)
    return axis, labels[~labels.index.duplicated()].sort_index()


def _sorting(units: IntArray, periods: IntArray) -> IntArray | None:
    """Return the order that sorts the rows, or None if they are sorted."""
    span = int(periods.max()) + 1
    if span * (int(units.max()) + 1) >= 2**62:
        return np.lexsort((periods, units))
    key = units * span
    key += periods
    return None if (key[1:] >= key[:-1]).all() else np.argsort(key)


def _refuse_duplicates(
    units: IntArray, periods: IntArray, unit_labels: pd.Index, period_labels: pd.Series
) -> None:
    repeated = (units[1:] == units[:-1]) & (periods[1:] == periods[:-1])
    if repeated.any():
        row = int(repeated.argmax())
        raise DataError(
            f"The data have duplicate (unit, time) pairs, {int(repeated.sum())} in all, such as "
            f"{unit_labels.name} = {unit_labels[units[row]]}, {period_labels.name} = "
            f"{period_labels.loc[periods[row]]}. Keep one row per unit and period."
        )
