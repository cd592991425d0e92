"""pandas' objects as plain values, so that a saved file does not depend on pandas' own pickles.

Those name private classes and spell frequencies as one release does. Here each object is NumPy
arrays, numbers and text, with a function that builds it through pandas' public constructors.
Saved files name these functions: never rename one, or change what it takes.
"""

from __future__ import annotations

import datetime
import re
import zoneinfo
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

type Recipe = tuple[Callable[..., object], tuple[Any, ...]]
type Values = np.ndarray | ExtensionArray
type Zone = str | datetime.tzinfo | None

_MASKED = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)


def recipe(item: object) -> Recipe | None:
    """Return the function and the arguments that build an object of pandas, or else None."""
    if type(item).__module__.partition(".")[0] != "pandas":
        return None
    if isinstance(item, pd.DataFrame):
        kinds = set(item.dtypes)
        if len(kinds) == 1 and isinstance(kinds.pop(), np.dtype):
            return frame, (item.to_numpy(), item.index, item.columns)
        return frame, ([_values(column) for _, column in item.items()], item.index, item.columns)
    if isinstance(item, pd.Series):
        return series, (_values(item), item.index, item.name)
    if isinstance(item, pd.Index):
        return _index_recipe(item)
    return _array_recipe(item) if isinstance(item, ExtensionArray) else _scalar_recipe(item)


def _values(column: pd.Series | pd.Index) -> Values:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _index_recipe(item: pd.Index) -> Recipe:
    if isinstance(item, pd.RangeIndex):
        return numbered, (item.start, item.stop, item.step, item.name)
    if isinstance(item, pd.MultiIndex):
        return levelled, (list(item.levels), list(map(np.asarray, item.codes)), list(item.names))
    is_regular = isinstance(item, pd.DatetimeIndex | pd.TimedeltaIndex)
    return index, (_values(item), item.name, item.freq if is_regular else None)


def _array_recipe(item: ExtensionArray) -> Recipe | None:
    if isinstance(item, pd.Categorical):
        return categorical, (np.asarray(item.codes), item.dtype)
    if isinstance(item, pd.arrays.PeriodArray):
        return periods, (item.asi8, item.freq)
    if isinstance(item, pd.arrays.DatetimeArray):
        return dates, (np.asarray(item.tz_convert(None) if item.tz else item), _zone(item.tz))
    if isinstance(item, pd.arrays.IntervalArray):
        return intervals, (item.left, item.right, item.closed)
    if isinstance(item.dtype, pd.StringDtype):
        return texts, (item.to_numpy(object, na_value=None), item.dtype.na_value is pd.NA)
    if isinstance(item, _MASKED):
        return masked, (item.to_numpy(item.dtype.numpy_dtype, na_value=0), item.isna())
    if isinstance(item.dtype, pd.ArrowDtype):
        return arrow, (item.__arrow_array__(),)
    return None


def _scalar_recipe(item: object) -> Recipe | None:
    if item is pd.NaT or item is pd.NA:
        return named, ("NaT" if item is pd.NaT else "NA",)
    if isinstance(item, pd.Timestamp):
        return timestamp, (item.to_datetime64(), _zone(item.tz))
    if isinstance(item, pd.Period):
        return period, (item.ordinal, item.freq)
    if isinstance(item, pd.Timedelta):
        return named, ("Timedelta", item.to_timedelta64())
    if isinstance(item, pd.Interval):
        return named, ("Interval", item.left, item.right, item.closed)
    if isinstance(item, pd.CategoricalDtype):
        return named, ("CategoricalDtype", item.categories, item.ordered)
    if isinstance(item, pd.offsets.BaseOffset) and hasattr(pd.offsets, type(item).__name__):
        options = dict(item.kwds)
        if (calendar := options.pop("calendar", None)) is not None:
            days = "".join(str(int(is_open)) for is_open in calendar.weekmask)
            options |= {"weekmask": days, "holidays": calendar.holidays.tolist()}
        return offset, (type(item).__name__, item.n, item.normalize, options)
    return None


def _zone(zone: datetime.tzinfo | None) -> Zone:
    """Return a time zone's name, since pandas 2 holds zones of pytz, which pandas 3 lacks."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    fixed = zone.utcoffset(None) if zone else None
    return zone if fixed is None else datetime.timezone(fixed)


def frame(values: np.ndarray | list[Values], rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Build a table from one block of values, or from its columns."""
    if isinstance(values, np.ndarray):
        return pd.DataFrame(values, rows, columns, values.dtype)
    places = pd.RangeIndex(len(rows))
    table = pd.DataFrame({j: series(column, places) for j, column in enumerate(values)}, places)
    return table.set_axis(rows).set_axis(columns, axis=1)


def series(values: Values, rows: pd.Index, name: Hashable = None) -> pd.Series:
    """Build a column."""
    return pd.Series(values, rows, values.dtype, name)


def index(values: Values, name: Hashable, freq: pd.offsets.BaseOffset | None) -> pd.Index:
    """Build labels. A frequency by which this pandas would count otherwise is left off."""
    labels = pd.Index(values, values.dtype, name=name, tupleize_cols=False)
    try:
        return labels if freq is None else type(labels)(labels, freq=freq)
    except ValueError:
        return labels


def numbered(start: int, stop: int, step: int, name: Hashable) -> pd.Index:
    """Build labels that count."""
    return pd.RangeIndex(start, stop, step, name=name)


def levelled(levels: list[pd.Index], codes: list[np.ndarray], names: list[Hashable]) -> pd.Index:
    """Build labels of several levels."""
    return pd.MultiIndex(levels, codes, names=names)


def categorical(codes: np.ndarray, dtype: pd.CategoricalDtype) -> ExtensionArray:
    """Build categories."""
    return pd.Categorical.from_codes(codes, dtype=dtype)


def periods(ordinals: np.ndarray, freq: pd.offsets.BaseOffset) -> ExtensionArray:
    """Build periods from their numbers."""
    return pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(freq))


def dates(instants: np.ndarray, zone: Zone) -> ExtensionArray:
    """Build dates from NumPy's, which are in UTC if there is a zone."""
    naive = pd.DatetimeIndex(instants)
    return (naive if zone is None else naive.tz_localize("UTC").tz_convert(zone)).array


def intervals(left: pd.Index, right: pd.Index, closed: str) -> ExtensionArray:
    """Build intervals, such as those of ``pandas.cut``."""
    return pd.arrays.IntervalArray.from_arrays(left, right, closed)


def texts(values: np.ndarray, nullable: bool) -> Values:
    """Build text in this pandas' default type, or its nullable one."""
    column = pd.Series(values, dtype="string" if nullable else None)
    return _values(column)


def masked(values: np.ndarray, absent: np.ndarray) -> ExtensionArray:
    """Build nullable numbers or booleans."""
    return _MASKED[{"f": 1, "b": 2}.get(values.dtype.kind, 0)](values, absent)


def arrow(values: object) -> ExtensionArray:
    """Build a column that Arrow holds."""
    return pd.arrays.ArrowExtensionArray(values)


def named(name: str, *arguments: object) -> object:
    """Return one of pandas' constants, or call one of its classes."""
    return getattr(pd, name)(*arguments) if arguments else getattr(pd, name)


def timestamp(instant: np.datetime64, zone: Zone) -> pd.Timestamp:
    """Build one date."""
    return dates(np.array([instant]), zone)[0]


def period(ordinal: int, freq: pd.offsets.BaseOffset) -> pd.Period:
    """Build one period."""
    return pd.Period(ordinal=ordinal, freq=freq)


def offset(kind: str, count: int, normalize: bool, options: dict[str, Any]) -> object:
    """Build a step of a calendar from the name of its class."""
    return getattr(pd.offsets, kind)(count, normalize, **options)


#: The units of periods that pandas 2.2 renamed.
_RENAMED_UNITS = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def _old_period_dtype(name: str) -> pd.PeriodDtype:
    if pd.offsets.Hour().freqstr == "h":
        name = re.sub(r"(?<=[\[\d])[AHTSLUN]\b", lambda unit: _RENAMED_UNITS[unit[0]], name)
    return pd.PeriodDtype(name)


def _old_offset(minutes: int) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(minutes=minutes))


#: What stands in for the names in older files, which hold pandas' own pickles.
FORMER: dict[tuple[str, str], Callable[..., object]] = {
    ("pandas.core.dtypes.dtypes", "PeriodDtype"): _old_period_dtype,
    ("pandas._libs.tslibs.nattype", "__nat_unpickle"): lambda *_: pd.NaT,
    ("pytz", "_p"): lambda name, *_: zoneinfo.ZoneInfo(name),
    ("pytz", "_UTC"): lambda: datetime.UTC,
    ("pytz", "FixedOffset"): _old_offset,
}
