"""Derivatives of Z' V^-1 Z in (ar, ma), in O(T), for expansions and Kenward-Roger."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._typing import FloatArray, IntArray
from .design import Design, writable
from .kernel import apply_whitening, fill_gains


class GramDerivatives(NamedTuple):
    """With Omega = V^-1 and i, j over (ar, ma). Every field's first axis counts draws."""

    #: Z' Omega Z.
    gram: FloatArray
    #: Z' Omega_i Z, the thesis's T A_i.
    first: FloatArray
    #: Z' Omega_ij Z, the thesis's T A_ij.
    second: FloatArray
    #: Z' Omega_i V Omega_j Z, the thesis's T A*_ij.
    cross: FloatArray


def gram_derivatives(
    design: Design, values: FloatArray, ar: FloatArray, ma: FloatArray
) -> GramDerivatives:
    """Differentiate the cross-products of each (T, columns) slice of `values`."""
    draws, nobs, k = len(ar), *values.shape[-2:]
    values = writable(np.broadcast_to(values, (draws, nobs, k)))
    white, solved = np.empty((draws, nobs, k)), np.empty((draws, nobs, k))
    lagged = np.empty((draws, 3, nobs, k))
    _solve_and_lag(
        writable(design.steps), writable(ar), writable(ma), values, white, solved, lagged
    )
    # V = g0 I + g1 M(ar), so each derivative of V combines I, M, M' and M''.
    first_weights, second_weights = _covariance_weights(ar, ma)
    parts = np.concatenate([solved[:, None], lagged], axis=1)
    products = solved.transpose(0, 2, 1)[:, None] @ parts
    flat = (first_weights @ parts.reshape(draws, 4, -1)).reshape(draws * 2, nobs, k)
    moved = design.whiten_each(flat, np.repeat(ar, 2), np.repeat(ma, 2)).reshape(draws, 2, nobs, k)
    cross = moved.transpose(0, 1, 3, 2)[:, :, None] @ moved[:, None]
    curvature = np.einsum("dijp,dpab->dijab", second_weights, products)
    return GramDerivatives(
        white.transpose(0, 2, 1) @ white,
        -np.einsum("dip,dpab->diab", first_weights, products),
        cross + cross.swapaxes(1, 2) - curvature,
        cross,
    )


def _covariance_weights(ar: FloatArray, ma: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the weights of (I, M, M', M'') in V_i, shaped (draws, 2, 4), and in V_ij."""
    # g0 = 1 + p and g1 = c + ar p, with c = ar + ma and p = c^2 / (1 - ar^2).
    c, s, zero = ar + ma, 1 / ((1 - ar) * (1 + ar)), np.zeros_like(ar)
    s_a, s_aa = 2 * ar * s**2, 2 * s**2 + 8 * ar**2 * s**3
    p, p_m, p_mm = c**2 * s, 2 * c * s, 2 * s
    p_a, p_am, p_aa = p_m + c**2 * s_a, p_mm + 2 * c * s_a, p_mm + 4 * c * s_a + c**2 * s_aa
    g, g_a, g_m = c + ar * p, 1 + p + ar * p_a, 1 + ar * p_m
    mixed = [p_am, p_m + ar * p_am, g_m, zero]
    first = [[p_a, g_a, g, zero], [p_m, g_m, zero, zero]]
    second = [
        [[p_aa, 2 * p_a + ar * p_aa, 2 * g_a, g], mixed],
        [mixed, [p_mm, ar * p_mm, zero, zero]],
    ]
    return np.moveaxis(np.array(first), -1, 0), np.moveaxis(np.array(second), -1, 0)


@kernel
def _solve_and_lag(
    steps: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    values: FloatArray,
    white: FloatArray,
    solved: FloatArray,
    lagged: FloatArray,
) -> None:
    """Fill the whitened values, W = V^-1 values, and M W with its two derivatives in ar."""
    nobs, k = values.shape[1:]
    gains = np.empty((nobs, 3))
    for draw in range(ar.size):
        fill_gains(steps, ar[draw], ma[draw], gains)
        apply_whitening(gains, values[draw], white[draw])
        for j in range(k):
            adjoint = 0.0
            for t in range(nobs - 1, -1, -1):
                solved[draw, t, j] = gains[t, 0] * white[draw, t, j] + gains[t, 2] * adjoint
                adjoint = gains[t, 1] * adjoint - solved[draw, t, j]
                lagged[draw, 0, t, j] = lagged[draw, 1, t, j] = lagged[draw, 2, t, j] = 0.0
            _add_lag_sums(steps, ar[draw], solved[draw], j, 1, lagged[draw])
            _add_lag_sums(steps, ar[draw], solved[draw], j, -1, lagged[draw])


@kernel
def _add_lag_sums(
    steps: IntArray, ar: float, values: FloatArray, j: int, direction: int, out: FloatArray
) -> None:
    """Add, from one side, the sum of ar^(distance - 1) * values and its two derivatives."""
    nobs = steps.size
    s0, s1, s2 = 0.0, 0.0, 0.0
    for n in range(1, nobs):
        t = n if direction > 0 else nobs - 1 - n
        skipped = float(steps[max(t, t - direction)] - 1)
        s0, s1, s2 = ar * s0 + values[t - direction, j], ar * s1 + s0, ar * s2 + 2 * s1
        if skipped < 0:
            s0, s1, s2 = 0.0, 0.0, 0.0
        elif skipped > 0:
            d0, d1 = math.pow(ar, skipped), skipped * math.pow(ar, skipped - 1)
            d2 = skipped * (skipped - 1) * math.pow(ar, max(skipped - 2, 0.0))
            s0, s1, s2 = d0 * s0, d0 * s1 + d1 * s0, d0 * s2 + 2 * d1 * s1 + d2 * s0
        out[0, t, j] += s0
        out[1, t, j] += s1
        out[2, t, j] += s2
