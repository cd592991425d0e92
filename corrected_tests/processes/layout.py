"""Where each row lies in time and among the groups: all that a process knows of the data."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import FloatArray, IntArray

_PER_ROW = ("steps", "elapsed", "log_sd", "levels", "periods", "noise", "slopes")


@dataclass(frozen=True)
class Layout:
    """Rows sorted by series and then by time. A field that no process needs is None."""

    #: The periods since the row before, with 0 where a series starts.
    steps: IntArray
    #: The time since the row before, where times are uneven.
    elapsed: FloatArray | None = None
    #: The log of each row's known relative standard deviation.
    log_sd: FloatArray | None = None
    #: The number of each row's level, where levels have their own variances.
    levels: IntArray | None = None
    #: The number of each row's period, counted alike in all series.
    periods: IntArray | None = None
    #: The mean of `log_sd` in the sample, which its parts and continuations keep.
    typical_log_sd: float = 0.0
    #: The known variance of each row's own noise, such as a count's or a survey's.
    noise: FloatArray | None = None
    #: (T, q) variables that have a random slope. In a future, NaN stands for time itself.
    slopes: FloatArray | None = None

    @property
    def nobs(self) -> int:
        return len(self.steps)

    @cached_property
    def series(self) -> IntArray:
        """The number of each row's series."""
        return np.cumsum(self.steps == 0) - 1

    @cached_property
    def ages(self) -> FloatArray:
        """The time since the first row of each row's series."""
        passed = self.steps if self.elapsed is None else np.where(self.steps > 0, self.elapsed, 0.0)
        clock = np.cumsum(passed, dtype=float)
        return clock - clock[self.steps == 0][self.series]

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """What processes have worked out about these rows."""
        return {}

    def per_row(self) -> dict[str, Any]:
        """Return the fields that hold a value for each row."""
        return {name: rows for name in _PER_ROW if (rows := getattr(self, name)) is not None}

    def take(self, rows: Any) -> Layout:
        """Return whole series, or their first rows."""
        return replace(self, **{name: each[rows] for name, each in self.per_row().items()})

    def followed_by(self, future: Layout) -> Layout:
        """Return one series with further rows."""
        # Unless its noise is given, a future row is the true value that a measurement would have.
        later = {"noise": np.zeros(future.nobs), **future.per_row()}
        if self.slopes is not None:
            passed = np.cumsum(future.steps if future.elapsed is None else future.elapsed)
            times = self.slopes[-1] + passed[:, None]
            later["slopes"] = np.where(np.isnan(later["slopes"]), times, later["slopes"])
        joined = {name: np.r_[rows, later[name]] for name, rows in self.per_row().items()}
        return replace(self, **joined)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def writable(values: np.ndarray) -> np.ndarray:
    """Return `values` in the one array type that the kernels are compiled for."""
    flags = values.flags
    return values if flags.c_contiguous and flags.writeable else np.array(values, order="C")
