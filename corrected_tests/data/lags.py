"""``lag`` and ``diff`` for formulas, and the place in time of the rows that they work on."""

from __future__ import annotations

import contextlib
import numbers
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._typing import FloatArray, IntArray
from ..exceptions import DataError
from .time.axis import TimeAxis


@dataclass(frozen=True)
class RowTimes:
    """The series and the time of every row of a frame, complete or not.

    `series` numbers the `labels` of the column `name`, with -1 where a row lacks its place.
    `times` are periods of `axis`, or its times if it is irregular.
    """

    axis: TimeAxis
    times: FloatArray
    series: IntArray
    labels: pd.Index | None = None
    name: Any = None
    #: If the fit has a subset of the rows, its period p is ``origins[series] + stride * p`` here.
    origins: FloatArray | None = None
    stride: float = 1.0

    def take(self, rows: Any) -> RowTimes:
        """Return the places of some rows."""
        return replace(self, times=self.times[rows], series=self.series[rows])

    def fitted_on(self, rows: IntArray, subset: RowTimes) -> RowTimes:
        """Record how the periods of some `rows`, placed on their own as `subset`, lie among all."""
        known = (self.series[rows] >= 0) & (subset.series >= 0)
        series, own = self.series[rows][known], subset.periods()[known]
        whole, first = self.periods()[rows][known], series == series[0]
        stride = np.ptp(whole[first]) / np.ptp(own[first]) if np.ptp(own[first]) else 1.0
        origins = np.zeros(self.series.max() + 1)
        origins[series] = whole - stride * own
        return replace(self, origins=origins, stride=float(stride))

    def at_periods_of_fit(self, periods: FloatArray, series: IntArray) -> RowTimes:
        """Return the places of rows whose periods are counted as the fitted model counts them."""
        if self.origins is not None:
            periods = np.round(self.origins[series] + self.stride * periods)
        return replace(self, times=periods, series=series)

    def periods(self) -> FloatArray:
        """Return each row's period. At irregular times, a series' rows count as consecutive."""
        if self.axis.times is None:
            return self.times
        return pd.Series(self.times).groupby(self.series).rank(method="dense").to_numpy()

    def earlier(self, count: int) -> IntArray:
        """Return the row `count` periods before each, or -1. Of two at one time, the later."""
        periods, rows = self.periods(), np.flatnonzero(self.series >= 0)
        keys = pd.Index(self.series[rows] + 1j * periods[rows])
        last = ~keys.duplicated(keep="last")
        found = keys[last].get_indexer(self.series + 1j * (periods - count))
        return np.where(found < 0, -1, rows[last][found])

    def refuse_repeats(self) -> None:
        """Raise if two rows have one place, which leaves the row before another in doubt."""
        repeated = (self.earlier(0) != np.arange(len(self.series))) & (self.series >= 0)
        if repeated.any():
            raise DataError(
                f"Time column {self.axis.name!r} has a duplicate time at position "
                f"{repeated.argmax()}, so its order is unclear. Keep one row per period, or name "
                "the column of the groups or units if the rows are several series."
            )


_ROWS: ContextVar[RowTimes | None] = ContextVar("rows", default=None)


@contextlib.contextmanager
def placed(rows: RowTimes | None) -> Iterator[None]:
    """Tell `lag` and `diff` the places of the rows on which a formula is evaluated."""
    token = _ROWS.set(rows)
    try:
        yield
    finally:
        _ROWS.reset(token)


def lag(x: Any, k: int = 1) -> Any:
    """Return `x` as it was `k` periods earlier in the same series, or NaN if it was not seen."""
    rows = _ROWS.get()
    if isinstance(k, bool) or not isinstance(k, numbers.Integral):
        raise DataError(f"lag and diff take a whole number of periods, not {k!r}")
    # formulaic wraps what its own transforms return.
    x = getattr(x, "__wrapped__", x)
    if rows is None or np.ndim(x) != 1 or len(x) != len(rows.series):
        raise DataError("lag and diff take one column of the data, as in lag(x, 1)")
    periods = rows.periods()[rows.series >= 0]
    if periods.size > 1 and abs(k) > (span := np.ptp(periods)):
        raise DataError(
            f"a lag of {k} periods is too long for data that cover {span + 1:.0f}, so no row is "
            "complete"
        )
    column = pd.Series(x).reset_index(drop=True)
    if column.dtype.kind in "biu":
        column = column.astype(float)
    return column.reindex(rows.earlier(int(k))).reset_index(drop=True)


def diff(x: Any, k: int = 1) -> Any:
    """Return the change in `x` over `k` periods in the same series."""
    return lag(x, 0) - lag(x, k)
