"""Converts Arrow and polars data to what pandas would have held, and imports neither library."""

from __future__ import annotations

import numpy as np
import pandas as pd
lazy import narwhals
lazy import pyarrow


def from_foreign(values: object) -> pd.DataFrame | pd.Series | None:
    """Convert a table or a column of another library. Return None for anything else."""
    if type(values).__module__.partition(".")[0] == "pyarrow" and hasattr(values, "to_pandas"):
        return _from_arrow(values)
    table = narwhals.from_native(values, pass_through=True, allow_series=True)  # type: ignore[call-overload]
    if isinstance(table, narwhals.LazyFrame):
        return from_foreign(table.collect().to_native())
    if not isinstance(table, narwhals.DataFrame | narwhals.Series):
        return None
    if not table.implementation.is_polars():
        return table.to_pandas()
    if isinstance(table, narwhals.Series):
        return _from_polars(table)
    return pd.DataFrame({name: _from_polars(table[name]) for name in table.columns})


def _from_arrow(values: pyarrow.Table | pyarrow.Array) -> pd.DataFrame | pd.Series:
    """Use Arrow's own conversion, which restores categories, periods and a saved index."""
    # On import, pandas tells Arrow of its periods and intervals.
    pyarrow.array(pd.PeriodIndex([], freq="D").array)
    if not hasattr(values, "column_names"):
        return _arrow_column(values)
    table = values if isinstance(values, pyarrow.Table) else pyarrow.Table.from_batches([values])
    odd = [field.name for field in table.schema if _is_odd(field.type)]
    frame = table.drop_columns(odd).to_pandas(date_as_object=False)
    for name in odd:
        place = min(table.column_names.index(name), frame.shape[1])
        frame.insert(place, name, _arrow_column(table[name]).array)
    return frame


def _is_odd(kind: pyarrow.DataType) -> bool:
    """Say whether Arrow's conversion fails on a type, or loses its meaning."""
    if isinstance(kind, pyarrow.DictionaryType):
        return isinstance(kind.value_type, pyarrow.BaseExtensionType)
    return pyarrow.types.is_union(kind) or pyarrow.types.is_run_end_encoded(kind)


def _arrow_column(values: pyarrow.Array | pyarrow.ChunkedArray) -> pd.Series:
    if not _is_odd(values.type):
        return values.to_pandas(date_as_object=False)
    if not hasattr(values.type, "ordered"):
        return pd.Series(values.to_pylist(), dtype=object).infer_objects()
    parts = [
        pd.Categorical.from_codes(
            chunk.indices.fill_null(-1), _arrow_column(chunk.dictionary), values.type.ordered
        )
        for chunk in getattr(values, "chunks", [values])
    ]
    return pd.concat(map(pd.Series, parts), ignore_index=True)


def _from_polars(column: narwhals.Series) -> pd.Series:
    """Convert a column without its own ``to_pandas``, which would need pyarrow."""
    native = column.to_native()
    kind = type(native.dtype).__name__
    if kind == "Enum":
        values = pd.Categorical(native.to_list(), native.dtype.categories.to_list(), ordered=True)
    elif kind == "Categorical":
        values = pd.Categorical(native.to_list())
    elif kind == "Extension":
        values = _from_arrow(native.to_arrow())
    elif kind == "Date":
        values = native.to_numpy().astype("datetime64[s]")
    elif kind == "Datetime" and native.dtype.time_zone:
        values = pd.DatetimeIndex(native.to_numpy(), tz="UTC").tz_convert(native.dtype.time_zone)
    elif kind in ("Datetime", "Duration") or _numpy_has(kind):
        values = native.to_numpy()
    else:
        values = native.to_list()
    return pd.Series(values, name=native.name or None)


def _numpy_has(kind: str) -> bool:
    return kind.startswith(("Int", "UInt", "Float")) and hasattr(np, kind.lower())


def without_arrow_type[Column: (pd.Series, pd.Index)](column: Column) -> Column:
    """Give pandas' own type to a column of Arrow's categories, periods or other compounds."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    kind = column.dtype.pyarrow_dtype
    is_other = kind.num_fields or kind in (pyarrow.month_day_nano_interval(), pyarrow.float16())
    if not (is_other or isinstance(kind, pyarrow.DictionaryType | pyarrow.BaseExtensionType)):
        return column
    values = _arrow_column(pyarrow.array(column.array)).array
    if isinstance(column, pd.Index):
        return pd.Index(values, name=column.name)
    return pd.Series(values, column.index, name=column.name)
