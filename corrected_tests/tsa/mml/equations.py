"""Conditional least squares, and the estimating equations of Kasraie and Sayyareh (2020).

For a centred series x, ``e[0] = 0`` and ``e[t] = x[t] - ar x[t-1] - ma e[t-1]``. The equations are
``sum(w[t] (e[t] - mean(e) + offset)) = 0`` over t >= 1, with the weights
``w[t] = (x[t-1], e[t-1])``, less ``ma w[t-1]`` if they are recursive. The reduced equations have
neither the mean nor the offset. Given ma, e and the first equation are linear in ar.
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit import kernel
from ..._typing import FloatArray

LARGEST_ROOT = 0.99

_GRID_POINTS = 67


@kernel
def _given_ma(
    x: FloatArray, ma: float, recursive: bool, centered: bool, offset: float, largest_ar: float
) -> tuple[float, float, float]:
    """Return the ar that solves the first equation, the second's value, and the sum of squares."""
    decay, count = (ma if recursive else 0.0), x.size - 1
    # e = now - ar * lag, and the second weight is w_now - ar * w_lag.
    now = lag = w = w_now = w_lag = 0.0
    sum_now = sum_lag = sum_w = sum_w_now = sum_w_lag = 0.0
    first_now = first_lag = second_0 = second_1 = second_2 = square_0 = square_1 = square_2 = 0.0
    for t in range(1, x.size):
        w, w_now, w_lag = x[t - 1] - decay * w, now - decay * w_now, lag - decay * w_lag
        now, lag = x[t] - ma * now, x[t - 1] - ma * lag
        sum_now, sum_lag = sum_now + now, sum_lag + lag
        sum_w, sum_w_now, sum_w_lag = sum_w + w, sum_w_now + w_now, sum_w_lag + w_lag
        first_now, first_lag = first_now + w * now, first_lag + w * lag
        second_0, second_2 = second_0 + w_now * now, second_2 + w_lag * lag
        second_1 += w_now * lag + w_lag * now
        square_0, square_1 = square_0 + now * now, square_1 + now * lag
        square_2 += lag * lag
    shift_now, shift_lag = (offset - sum_now / count, -sum_lag / count) if centered else (0.0, 0.0)
    ar = (first_now + shift_now * sum_w) / (first_lag + shift_lag * sum_w)
    ar = min(max(ar, -largest_ar), largest_ar)
    second = second_0 - ar * (second_1 - ar * second_2)
    second += (shift_now - ar * shift_lag) * (sum_w_now - ar * sum_w_lag)
    return ar, second, square_0 - ar * (2 * square_1 - ar * square_2)


@kernel
def _solve(
    series: FloatArray, recursive: bool, centered: bool, offsets: FloatArray, found: FloatArray
) -> None:
    """Replace each row (ar, ma) of `found` by the nearest stationary root, or by NaN.

    Recursive weights without centring are the normal equations. Their root is instead chosen by
    the sum of squares, with the ends of the range as further candidates.
    """
    least_squares = recursive and not centered
    bound = LARGEST_ROOT if least_squares else math.inf
    for row in range(len(series)):
        x, offset, near_ar, near_ma = series[row], offsets[row], found[row, 0], found[row, 1]
        found[row, 0] = found[row, 1] = previous = math.nan
        least, spacing = math.inf, 2 * LARGEST_ROOT / (_GRID_POINTS - 1)
        for g in range(_GRID_POINTS):
            ma = LARGEST_ROOT * (2 * g / (_GRID_POINTS - 1) - 1)
            ar, value, square = _given_ma(x, ma, recursive, centered, offset, bound)
            if least_squares and square < least:
                found[row, 0], found[row, 1], least = ar, ma, square
            other, f_other, f, previous = ma - spacing, previous, value, value
            if not f * f_other <= 0:
                continue
            for _ in range(60):  # The Illinois form of false position.
                if abs(ma - other) < 1e-12 or f == 0:
                    break
                moved = ma - f * (ma - other) / (f - f_other)
                ar, value, square = _given_ma(x, moved, recursive, centered, offset, bound)
                other, f_other = (ma, f) if value * f < 0 else (other, f_other / 2)
                ma, f = moved, value
            distance = square if least_squares else math.hypot(ar - near_ar, ma - near_ma)
            if abs(ar) < 1 and distance < least:
                found[row, 0], found[row, 1], least = ar, ma, distance


def least_squares(series: FloatArray) -> FloatArray:
    """Return (ar, ma) with the least sum of squares, within +-0.99, for each centred row."""
    found = np.zeros((len(series), 2))
    _solve(series, True, False, np.zeros(len(series)), found)
    return found


def nearest_root(
    series: FloatArray, method: str, offsets: FloatArray, near: FloatArray
) -> FloatArray:
    """Return the root of a method's equations that is nearest to `near`; NaN if there is none."""
    found = near.copy()
    _solve(series, method == "recursive", method != "reduced", offsets, found)
    return found


@kernel
def _unwind(rows: FloatArray, ma: FloatArray) -> None:
    for row in range(len(rows)):
        for t in range(1, rows.shape[1]):
            rows[row, t] -= ma[row] * rows[row, t - 1]


def inverse_ma(rows: FloatArray, ma: FloatArray) -> FloatArray:
    """Apply ``1 / (1 + ma L)`` to each row, with its own ma."""
    filtered = np.array(rows, order="C")
    _unwind(filtered, np.ascontiguousarray(ma))
    return filtered


def errors(series: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Return e for each centred row and its (ar, ma)."""
    filtered = np.zeros_like(series)
    filtered[:, 1:] = series[:, 1:] - coefficients[:, :1] * series[:, :-1]
    return inverse_ma(filtered, coefficients[:, 1])
