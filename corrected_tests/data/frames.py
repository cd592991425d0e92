"""Takes tables of any library as pandas frames, and finds the columns that options name."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._options import check_limit
from .._typing import RowValues
from ..exceptions import DataError
from ..limits import MAX_ROWS
from .arrow import from_foreign, without_arrow_type

#: A table as a user holds it, in pandas or not.
type Table = RowValues | Mapping[Hashable, RowValues]
#: What an option such as ``time`` takes: each row's value, or the names of columns.
type RowOption = RowValues | Hashable | Sequence[Hashable]

_PLAIN = (pd.DataFrame, np.ndarray, list, tuple, str, int, float, type(None))
# These options take one number for all rows too.
_NUMERIC_ROLES = ("exposure", "offset", "trials", "known_se")


def as_pandas(values: Any, index: pd.Index | None = None) -> Any:
    """Return a column or table of polars, Arrow or the like as pandas, and all else as it is.

    A table without row labels of its own takes `index`, if that is as long.
    """
    if isinstance(values, pd.Series | pd.Index):
        return without_arrow_type(values)
    is_dicts = isinstance(values, list) and values and all(isinstance(row, dict) for row in values)
    if is_dicts or (isinstance(values, np.ndarray) and values.dtype.names):
        converted = pd.DataFrame(values)
    elif isinstance(values, _PLAIN):
        return values
    elif isinstance(values, Mapping):
        converted = _from_columns(values)
        if any(isinstance(column, pd.Series) for column in values.values()):
            return converted
    elif (converted := from_foreign(values)) is None:
        return values
    elif not converted.index.equals(pd.RangeIndex(len(converted))):
        return converted
    fits = index is not None and len(index) == len(converted)
    return converted.set_axis(index) if fits else converted


def as_new_rows(values: Table) -> Any:
    """Apply `as_pandas` to new data, where a list of Series is a list of labelled rows."""
    if isinstance(values, list) and values and all(isinstance(row, pd.Series) for row in values):
        return pd.DataFrame(values).infer_objects()
    return as_pandas(values)


def all_as_pandas(*inputs: RowOption) -> list[Any]:
    """Apply `as_pandas` to inputs that line up, so that they share the labels that one has."""
    index = next((v.index for v in inputs if isinstance(v, pd.Series | pd.DataFrame)), None)
    return [as_pandas(values, index) for values in inputs]


def _from_columns(columns: Mapping[Hashable, Any]) -> pd.DataFrame:
    columns = {name: _as_column(item) for name, item in columns.items()}
    if all(np.ndim(item) == 0 for item in columns.values()):
        return pd.DataFrame([columns])
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        shapes = ", ".join(f"{name!r} {np.shape(item)}" for name, item in columns.items())
        raise DataError(
            f"The columns have the shapes {shapes}. Give vectors of one length."
        ) from error


def _as_column(item: object) -> object:
    """Convert a column of another library, which must then pair with the rest by position."""
    is_foreign = type(item).__module__.partition(".")[0] in ("polars", "pyarrow")
    return getattr(as_pandas(item), "array", item) if is_foreign else item


def as_frame(data: Table) -> pd.DataFrame:
    """Return `data` as a pandas frame, which must not be modified."""
    frame = as_pandas(data)
    if isinstance(frame, pd.Series) and frame.name is not None:
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame) and hasattr(data, "to_pandas"):
        frame = data.to_pandas()
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"A formula needs a DataFrame or a dict of columns, not {type(data).__name__}."
        )
    check_limit("The number of rows", len(frame), MAX_ROWS)
    return frame


def select_rows(
    data: Table, subset: RowValues | None, options: Mapping[str, Any], per_row: Iterable[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the rows of a `subset`, and the options with their values for those `per_row`."""
    whole = frame = as_frame(data)
    options, rows = dict(options), None
    if subset is not None:
        try:
            places = pd.Series(np.arange(len(whole)), whole.index)
            chosen = subset(whole) if callable(subset) else as_pandas(subset, whole.index)
            rows = np.atleast_1d(places.loc[chosen])
        except (LookupError, TypeError, ValueError, pd.errors.IndexingError) as error:
            raise DataError(
                f"subset does not pick rows of the data ({str(error)[:80]}). Give row labels, or "
                "a mask with True or False for every row, such as data['year'] > 2000."
            ) from error
        frame = whole.iloc[rows]
    for role in (role for role in per_row if role in options):
        given = named_column(frame, options[role], role)
        if rows is not None and np.ndim(given) and len(given) == len(whole) != len(frame):
            is_labelled = isinstance(given, pd.Series | pd.DataFrame)
            given = given.iloc[rows] if is_labelled else pd.Series(given).array[rows]
        options[role] = given
    return frame, options


def has_column(frame: pd.DataFrame, name: Hashable) -> bool:
    """Say whether `lookup` would find `name`."""
    if name in frame.columns or (name is not None and name in frame.index.names):
        return True
    return isinstance(name, tuple) and all(has_column(frame, part) for part in name)


def single_values[Column: (pd.Series, pd.Index)](column: Column, name: object) -> Column:
    """Return a column in one of pandas' own types, and refuse lists or records in its cells."""
    column = without_arrow_type(column)
    if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed"):
        for value in column:
            if not isinstance(value, Hashable):
                raise DataError(
                    f"Column {name!r} holds {value!r}, which is not a single value. Give each of "
                    "its parts a column."
                )
    return column


def lookup(frame: pd.DataFrame, name: Hashable, role: str) -> pd.Series:
    """Return the column or index level called `name`, which the option `role` asked for.

    A tuple of names gives their columns joined into one.
    """
    if name in frame.columns:
        column = frame[name]
        if isinstance(column, pd.DataFrame):
            raise DataError(f"The data have several columns called {name!r}. Rename all but one.")
        return single_values(column, name)
    if name in frame.index.names:
        level = without_arrow_type(frame.index.get_level_values(name))
        return pd.Series(level, index=frame.index, name=name)
    if isinstance(name, tuple):
        return join_columns(pd.concat([lookup(frame, part, role) for part in name], axis=1), role)
    raise DataError(f"{role}={name!r} is not a column of the data. It has {listing(frame)}.")


def named_column(frame: pd.DataFrame, given: RowOption, role: str) -> Any:
    """Return the values of an option that may name a column of `frame`, or several."""
    if isinstance(given, list | tuple) and given and all(isinstance(n, str) for n in given):
        if len(given) != len(frame) or all(has_column(frame, name) for name in given):
            given = given[0] if len(given) == 1 else tuple(given)
        else:
            return given
    elif role == "time" and isinstance(given, np.ndarray) and given.shape == (len(frame),):
        return _column_holding(frame, given)
    elif given is None or not np.isscalar(given):
        return as_pandas(given, frame.index)
    elif role in _NUMERIC_ROLES and not isinstance(given, str) and not has_column(frame, given):
        return given
    # The index itself, unlike its values, may know its calendar.
    if frame.index.nlevels == 1 and given == frame.index.name and given not in frame.columns:
        return frame.index
    return lookup(frame, given, role)


def _column_holding(frame: pd.DataFrame, values: np.ndarray) -> pd.Series | np.ndarray:
    """Return the column that an array was taken from, by whose name new rows tell their time."""
    for name, kind in zip(frame.columns, frame.dtypes.tolist(), strict=True):
        if kind == values.dtype and pd.Series(values, frame.index).equals(frame[name]):
            return frame[name]
    return values


def join_columns(columns: pd.DataFrame, role: str) -> pd.Series:
    """Return one label a row: a stamp for the columns of ``time``, and otherwise a tuple."""
    if columns.shape[1] == 1:
        return columns.iloc[:, 0]
    if role == "time":
        from .time.stamps import join_time_columns

        return join_time_columns(columns)
    labels = pd.Series(list(columns.itertuples(index=False, name=None)), dtype=object)
    labels = labels.where(columns.notna().all(axis=1).to_numpy(), None)
    return labels.set_axis(columns.index).rename(tuple(columns.columns))


def per_row_option(values: Any, role: str, labels: pd.Index | None) -> Any:
    """Return the values of an option such as ``time``, which may name levels of `labels`."""
    values = as_pandas(values, labels)
    if isinstance(values, list | tuple) and values and len(values) < 10:
        if all(isinstance(part, pd.Series) for part in values):
            values = pd.concat(values, axis=1)
        elif labels is not None and all(isinstance(n, str) and n in labels.names for n in values):
            values = labels.to_frame()[list(values)]
    if isinstance(values, pd.MultiIndex):
        values = values.to_frame()
    if isinstance(values, pd.DataFrame):
        return join_columns(values, role)
    if isinstance(values, str):
        if labels is not None and values in labels.names:
            return labels.get_level_values(values)
        raise DataError(
            f"{role}={values!r} is a name, but not of a level of the index. "
            f"Pass the values, as in {role}=frame[{values!r}], or use a formula."
        )
    if values is not None and np.ndim(values) != 1:
        raise DataError(f"{role} has shape {np.shape(values)}. Give one label per row.")
    return values


def listing(frame: pd.DataFrame) -> str:
    """Name a frame's columns for a message."""
    return ", ".join(map(repr, frame.columns[:30])) + (", ..." if frame.shape[1] > 30 else "")
