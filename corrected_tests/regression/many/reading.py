"""Reads wide tables, long tables and xarray's arrays as one collection of series."""

from __future__ import annotations

import sys
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import FloatArray, RowValues
from ...data.columns import check_full_rank, float_matrix, is_pandas, shared_labels, to_floats
from ...data.formula.text import split_formula
from ...data.frames import all_as_pandas, as_pandas, per_row_option
from ...data.series import SeriesData, read_series
from ...data.time.axis import TimeAxis
from ...exceptions import DataError, OptionError
from ..estimation.checks import column_names
from .labels import SeriesLabels
from .series import Collection, Long, Wide, without_mask

if TYPE_CHECKING:
    import xarray


class Sample(NamedTuple):
    """The series with everything that names them."""

    series: Collection
    labels: SeriesLabels
    axis: TimeAxis
    exog_names: list[Hashable]
    endog_name: Hashable


def read_many(endog: Any, exog: RowValues | None, time: Any, by: RowValues | None) -> Sample:
    """Check the input. The series are copied, unless they are lazy."""
    if is_xarray(endog, "Dataset"):
        raise DataError(
            f"endog is a Dataset with the variables {list(endog.data_vars)}. Pick one, as in "
            "data['name']."
        )
    if is_xarray(endog, "DataArray"):
        if by is not None:
            raise OptionError("A DataArray has a series in each of its cells. Leave by= out.")
        return _read_map(endog, exog, time)
    if by is not None:
        return _read_long(*all_as_pandas(endog, exog, time, by))
    if not _is_lazy(endog):
        endog, exog, time = all_as_pandas(endog, exog, time)
    values, labels = _read_columns(endog)
    index = endog.index if is_pandas(endog) else None
    return _wide_sample(values, index, exog, time, SeriesLabels(labels), None)


def is_xarray(values: object, kind: str) -> bool:
    """Say whether `values` is of one of xarray's classes, without importing that."""
    return "xarray" in sys.modules and isinstance(values, getattr(sys.modules["xarray"], kind))


def _is_lazy(values: object) -> bool:
    return hasattr(values, "chunks") and hasattr(values, "compute")


def _read_columns(endog: Any) -> tuple[Any, pd.Index]:
    """Return a wide table's values, and a label for each column."""
    if is_pandas(endog):
        frame = pd.DataFrame(endog)
        if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in set(frame.dtypes)):
            return frame.to_numpy(dtype=float, copy=True), frame.columns
        columns = [to_floats(column, name) for name, column in frame.items()]
        return np.column_stack(columns), frame.columns
    try:
        values = endog if _is_lazy(endog) else np.array(without_mask(endog))
    except ValueError as error:
        raise DataError(
            "The series of endog differ in length. Pad them with NaN, or give one long column "
            "with by=."
        ) from error
    if values.ndim not in (1, 2):
        raise DataError(
            f"endog has shape {values.shape}. Give a row for each period and a column for each "
            "series, as with endog.reshape(len(endog), -1), or an xarray DataArray."
        )
    values = values[:, None] if values.ndim == 1 else values
    if values.dtype.kind not in "biuf" and not _is_lazy(values):
        return _read_columns(pd.DataFrame(values))
    return values, pd.RangeIndex(values.shape[1], name="series")


def _place_rows(
    present: FloatArray,
    index: pd.Index | None,
    exog: RowValues | None,
    time: Any,
    by: RowValues | None,
) -> SeriesData:
    """Read the regressors and times of the rows at which `present` is not NaN."""
    if exog is None:
        exog = np.ones(len(present))
        exog = exog if index is None else pd.DataFrame({"const": exog}, index)
    response = present if index is None else pd.Series(present, index)
    rows = read_series(response, exog, time=time, groups=by, missing="drop")
    nobs, k = np.shape(rows.exog)
    if not k:
        raise DataError("There are no regressors. Include at least a constant.")
    if nobs > k:
        check_full_rank(np.asarray(rows.exog), column_names(rows.exog))
    return rows


def _wide_sample(
    values: Any,
    index: pd.Index | None,
    exog: Any,
    time: Any,
    labels: SeriesLabels,
    name: Hashable,
) -> Sample:
    if values.dtype.kind not in "biuf":
        raise DataError(f"endog holds values of type {values.dtype}. Convert them to real numbers.")
    if not len(labels.index):
        raise DataError("endog holds no series. Give a column for each.")
    if exog is not None and len(values) != len(exog) == values.shape[-1]:
        raise DataError(
            f"endog has shape {values.shape}, and exog has {len(exog)} rows. Give endog a row for "
            "each period and a column for each series, as with endog.T."
        )
    rows = _place_rows(np.zeros(len(values)), index, exog, time, None)
    order = rows.order
    series = Wide(values, rows.kept[order], np.asarray(rows.exog)[order], rows.axis.periods[order])
    return Sample(series, labels, rows.axis, column_names(rows.exog), name)


def _read_long(endog: Any, exog: RowValues | None, time: Any, by: RowValues) -> Sample:
    values, names = float_matrix(endog, "endog")
    if values.shape[1] != 1:
        raise DataError(
            f"endog has {values.shape[1]} columns. With by=, give one; without it, each column is "
            "a series."
        )
    index = shared_labels(endog=endog, exog=exog)
    by = per_row_option(by, "by", index)
    shared_labels(endog=endog, exog=exog, by=by)
    rows = _place_rows(np.where(np.isnan(values[:, 0]), np.nan, 0.0), index, exog, time, by)
    codes, labels = pd.factorize(pd.Series(by), sort=True)
    name, kept = getattr(by, "name", None), rows.kept[rows.order]
    if isinstance(name, tuple) and isinstance(labels[0], tuple):
        labels = pd.MultiIndex.from_tuples(list(labels), names=name)
    else:
        labels = labels.to_flat_index().rename("series" if name is None else name)
    starts = np.searchsorted(codes[kept], np.arange(len(labels) + 1))
    periods = rows.axis.periods[rows.order]
    series = Long(values[kept, 0], np.asarray(rows.exog)[rows.order], periods, starts)
    return Sample(
        series,
        SeriesLabels(labels),
        rows.axis,
        column_names(rows.exog),
        names[0] if names else None,
    )


def _read_map(array: xarray.DataArray, exog: Any, time: Any) -> Sample:
    dim = _time_dimension(array, time)
    array = array.transpose(dim, ...)
    if array.ndim == 1:
        array = array.expand_dims("series", axis=1)
    index = array.get_index(dim) if dim in array.indexes else None
    if isinstance(time, str):
        time = None if time == dim else pd.Series(array[time].to_numpy(), index, name=time)
    elif is_xarray(time, "DataArray"):
        time = _along(time, dim).iloc[:, 0]
    exog = _along(exog, dim) if is_xarray(exog, "DataArray") or is_xarray(exog, "Dataset") else exog
    exog = as_pandas(exog, index)
    if index is not None and is_pandas(exog) and exog.index.equals(pd.RangeIndex(len(index))):
        exog = exog.set_axis(index)
    timeless = array.drop_vars([name for name in array.coords if dim in array[name].dims])
    dims = array.dims[1:]
    grid = type(array)(np.zeros(array.shape[1:], dtype=bool), timeless.coords, dims)
    axes = [array.get_index(each).to_flat_index() for each in dims]
    cells = pd.MultiIndex.from_product(axes, names=dims) if len(axes) > 1 else axes[0]
    values = array.data if _is_lazy(array.data) else np.array(array.to_numpy())
    return _wide_sample(values, index, exog, time, SeriesLabels(cells, grid), array.name)


def _time_dimension(array: xarray.DataArray, time: Any) -> Hashable:
    """Return the dimension that `time` names or lies along, or else the obvious one."""
    if isinstance(time, str):
        if time in array.dims or (time in array.coords and array[time].ndim == 1):
            return array[time].dims[0]
    elif is_xarray(time, "DataArray") and time.ndim == 1 and time.dims[0] in array.dims:
        return time.dims[0]
    else:
        named = [dim for dim in array.dims if str(dim).lower() in ("time", "year", "date")]
        dated = [dim for dim in array.dims if array[dim].dtype.kind == "M"]
        if len(found := named or dated) == 1:
            return found[0]
    fault = f"time={time!r} is not" if isinstance(time, str) else "Time is not plainly"
    raise DataError(f"{fault} one of the dimensions {array.dims}. Name its dimension with time=.")


def _along(values: xarray.DataArray | xarray.Dataset, dim: Hashable) -> pd.DataFrame:
    """Return xarray's regressors as a frame with a row for each time."""
    is_array = is_xarray(values, "DataArray")
    if dim not in values.dims or len(values.dims) > 1 + is_array:
        raise DataError(
            f"exog has the dimensions {tuple(values.dims)}. Give regressors that vary along "
            f"{dim!r} alone; for each series' own, use a long frame with by=."
        )
    table = values.transpose(dim, ...).reset_coords(drop=True).to_pandas()
    return table.to_frame(values.name or "x1") if isinstance(table, pd.Series) else table


def split_dataset(formula: str, data: Any, time: Any) -> tuple[xarray.DataArray, pd.DataFrame]:
    """Return the response in xarray's `data`, and a frame of what varies with time alone.

    In the frame, zeros stand in for the response.
    """
    name = formula.partition("~")[0].strip() if isinstance(formula, str) else formula
    if is_xarray(data, "DataArray"):
        data = data.to_dataset(name=data.name or name)
    if not isinstance(name, str) or name not in data.data_vars:
        raise DataError(
            f"The left side of {formula!r} must be one of the variables {list(data.data_vars)}, as "
            "it stands. Transform it first, as with data.assign(...)."
        )
    dim = _time_dimension(data[name], time)
    for used in split_formula(formula).right_side.variables:
        if used == name or (used in data.variables and data[used].dims != (dim,)):
            raise DataError(
                f"{used!r} has the dimensions {data[used].dims}. Use regressors that vary along "
                f"{dim!r} alone; for each series' own, pass data.to_dataframe() with by=."
            )
    columns = {key: item.to_numpy() for key, item in data.variables.items() if item.dims == (dim,)}
    return data[name], pd.DataFrame({**columns, name: 0.0}, data.get_index(dim))
