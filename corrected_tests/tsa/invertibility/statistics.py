"""The three statistics of the null ma = -1, in O(nobs) time and memory. Large values reject.

With P the inverse covariance of differenced white noise, ``a' P b = E(a)' E(b)`` and
``P a = V(a)``, where E is `_levels` and V is `_weighted`.
"""

from __future__ import annotations

import numpy as np

from ..._typing import FloatArray
from ..arrays import standardize
from .autoregression import from_partials, to_partials
from .likelihood import Likelihood, minimize, profile

METHODS = ("glr", "approx-lr", "score")


def glr_likelihood(order: int, constant: bool) -> Likelihood:
    """Return the likelihood of the GLR test: Larsson's, except with both a mean and lags.

    His removes the regression's intercept, whose information is not the mean's. With persistent
    lags it then counts too heavily against ma = -1, and its null varies much more with them.
    """
    return "restricted" if order and constant else "padded"


def unit_root_statistics(
    series: FloatArray,
    order: int,
    constant: bool,
    tolerance: float = 1e-6,
    likelihood: Likelihood | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Return, for each row of `series`, the statistics of `METHODS` and the AR part under the null.

    The score is NaN where its own AR part, by least squares, is not stationary. The GLR takes
    `likelihood`, by default that of `glr_likelihood`.
    """
    y = standardize(series, constant)[0]
    nobs = y.shape[1]
    likelihood = likelihood or glr_likelihood(order, constant)
    found = minimize(y, order, constant, likelihood, tolerance)

    levels = _levels(y, constant)
    weighted = _weighted(levels)
    score = _square(weighted) / ((nobs - constant) * _square(levels))
    null_ar: FloatArray = np.zeros((len(y), order))
    absorbed = np.zeros(len(y))
    if order:
        lags: FloatArray = np.zeros((len(y), order, nobs))
        for lag in range(1, order + 1):
            lags[:, lag - 1, lag:] = y[:, :-lag]
        lags = _levels(lags, constant)
        gram = lags @ lags.transpose(0, 2, 1)
        null_ar = np.linalg.solve(gram, lags @ levels[:, :, None])[:, :, 0]
        levels = levels - np.einsum("bk,bkt->bt", null_ar, lags)
        weighted = _weighted(levels)
        pull = _weighted(lags) @ weighted[:, :, None]
        absorbed = (pull * np.linalg.solve(gram, pull)).sum(axis=(1, 2))
        score *= (1 - null_ar.sum(axis=1)) ** 2 / np.prod(1 - to_partials(null_ar) ** 2, axis=1)
    forms = _square(levels), _square(weighted), _square(_levels(weighted, constant)) - absorbed
    glr = found[:, 0] - found[:, 1]
    if likelihood != "padded":
        angles = profile(y, order, constant, np.array([-1.0]), likelihood)[1][:, 0]
        null_ar = from_partials(np.tanh(angles))
    return np.column_stack([glr, _approximate_lr(*forms, nobs, constant), score]), null_ar


def _approximate_lr(
    q1: FloatArray, q2: FloatArray, q3: FloatArray, nobs: int, constant: bool
) -> FloatArray:
    """Return Larsson's Z from the Taylor coefficients g0, g2 and g4 of the profile likelihood."""
    count, square = nobs - constant, (nobs + 1.0) ** 2
    if constant:
        trace, trace_of_square = (square - 4) / 15, (square - 4) * (11 * square + 181) / 12600
    else:
        trace, trace_of_square = (square - 1) / 6, (square - 1) * (2 * square + 7) / 180
    a1 = trace / count
    a2 = a1**2 / 2 - trace_of_square / (2 * count)
    g2 = q2 - a1 * q1
    g4 = q3 - a1 * q2 + a2 * q1 - g2
    return count * g2 / (2 * q1) * np.abs(g2 / g4)


def _levels(differences: FloatArray, constant: bool) -> FloatArray:
    """Cumulate from zero along the last axis; remove the mean, and a line if `constant`."""
    size = differences.shape[-1] + 1
    levels = np.zeros((*differences.shape[:-1], size))
    np.cumsum(differences, axis=-1, out=levels[..., 1:])
    levels -= levels.mean(axis=-1, keepdims=True)
    if constant:
        line = np.arange(size) - (size - 1) / 2
        levels -= (levels @ line / (line @ line))[..., None] * line
    return levels


def _weighted(levels: FloatArray) -> FloatArray:
    return -np.cumsum(levels[..., :-1], axis=-1)


def _square(rows: FloatArray) -> FloatArray:
    return np.einsum("bt,bt->b", rows, rows)
