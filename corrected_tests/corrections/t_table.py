"""Student's t tail by cubic interpolation, for mixtures that need it at thousands of nodes."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from .._jit import lean_kernel
from .._typing import FloatArray, IntArray

_CELLS = 1024


def tabulated_tail(statistics: FloatArray, df: float) -> FloatArray:
    """Return P(t(df) > statistic) for each statistic."""
    tails = np.array(statistics, dtype=float, order="C")
    _interpolate(_cubics(float(df)), tails.reshape(-1))
    return tails


def mixture_tails(
    weights: FloatArray,
    offset: FloatArray,
    slope: FloatArray,
    df: float,
    samples: IntArray,
    statistics: FloatArray,
) -> FloatArray:
    """Return the mean of P(t(df) > offset + slope * statistic), and of its fall per unit.

    The first three arrays are C-contiguous (nodes, all samples); `samples` have the `statistics`.
    """
    sums = np.zeros((2, len(samples)))
    _mix(_cubics(float(df)), weights, offset, slope, samples, statistics, sums)
    return sums


@lru_cache(maxsize=128)
def _cubics(df: float) -> FloatArray:
    """Return Hermite's cubic for each cell of u = t / (2 + t), with a last one for infinity."""
    u = np.minimum(np.arange(_CELLS + 1) / _CELLS, 1 - 1e-12)
    t = 2 * u / (1 - u)
    tail = special.stdtr(df, -t)
    density = np.exp(-(df + 1) / 2 * np.log1p(t**2 / df) - special.betaln(df / 2, 0.5)) / df**0.5
    slope, rise = -density * 2 / (1 - u) ** 2 / _CELLS, np.diff(tail)
    left, right = slope[:-1], slope[1:]
    cubics = np.column_stack(
        [tail[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]
    )
    return np.vstack([cubics, np.zeros(4)])


@lean_kernel
def _interpolate(cubics: FloatArray, values: FloatArray) -> None:
    for i in range(values.size):
        if values[i] == values[i]:
            place = _CELLS * (1 - 2 / (2 + abs(values[i])))
            cell = int(place)
            x = place - cell
            tail = cubics[cell, 0] + x * (
                cubics[cell, 1] + x * (cubics[cell, 2] + x * cubics[cell, 3])
            )
            tail = tail if tail > 0 else 0.0
            values[i] = tail if values[i] >= 0 else 1 - tail


@lean_kernel
def _mix(
    cubics: FloatArray,
    weights: FloatArray,
    offset: FloatArray,
    slope: FloatArray,
    samples: IntArray,
    statistics: FloatArray,
    sums: FloatArray,
) -> None:
    for node in range(len(weights)):
        for i in range(len(samples)):
            sample = np.uint64(samples[i])
            weight, rate = weights[node, sample], slope[node, sample]
            value = offset[node, sample] + rate * statistics[i]
            rest = 2 / (2 + abs(value))
            place = _CELLS * (1 - rest) if value == value else 0.0
            cell = np.uint64(np.int64(place))
            x = place - np.int64(place)
            a, b, c = cubics[cell, 1], cubics[cell, 2], cubics[cell, 3]
            tail = cubics[cell, 0] + x * (a + x * (b + x * c))
            sums[0, i] += weight * (tail if value >= 0 else 1 - tail)
            sums[1, i] -= weight * rate * (a + x * (2 * b + x * 3 * c)) * rest * rest * (_CELLS / 2)
