"""Rows in time order, known by their steps: the periods since the row before, 0 at a start."""

from __future__ import annotations

import numpy as np

from ..._typing import BoolArray, IntArray


def longest_span(steps: IntArray) -> int:
    """Return the number of periods that the longest series covers."""
    return int(np.add.reduceat(steps, np.flatnonzero(steps == 0)).max()) + 1


def lagged_rows(steps: IntArray, lags: IntArray) -> tuple[IntArray, BoolArray]:
    """Return, by lag and row, the row that many periods earlier, and whether there is one."""
    # Series are laid far enough apart that no pair crosses from one to the next.
    periods = np.cumsum(np.where(steps == 0, lags.max() + 1, steps))
    wanted = periods - lags[:, None]
    earlier = np.searchsorted(periods, wanted)
    return earlier, periods[earlier] == wanted
