"""Draws of the coefficients and the shock covariance, from which bands are read.

Each coefficient's draws are spread, on each side of the estimate, to match its own corrected
interval. A band therefore inherits what the test allows for: bias, skewness and weak data.
"""

from __future__ import annotations

import numpy as np

from ...._typing import FloatArray
from ....simulation import generator
from ..estimation.sample import Sample, residual_map

_PAIRS = 1000
_STREAM = 0xBA


def quantiles(values: FloatArray, alpha: float) -> FloatArray:
    """Return the lower and upper limits of the draws along the first axis."""
    return np.asarray(np.quantile(values, [alpha / 2, 1 - alpha / 2], axis=0), dtype=float)


def _normal(cov: FloatArray, random: np.random.Generator) -> FloatArray:
    values, vectors = np.linalg.eigh(cov)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    half = random.standard_normal((_PAIRS, len(cov))) @ root
    return np.concatenate([half, -half])


def draw_params(
    params: FloatArray, cov: FloatArray, limits: FloatArray, alpha: float, seed: int
) -> FloatArray:
    """Return draws with the correlations of `cov` whose `quantiles` are the `limits`."""
    sd = np.sqrt(np.diag(cov))
    draws = _normal(cov / np.outer(sd, sd), generator(seed, _STREAM, 0))
    draws /= quantiles(draws, alpha)[1]
    return params + np.abs(draws) * (np.where(draws < 0, *limits.T) - params)


def draw_sigmas(
    sample: Sample, coefs: FloatArray, sigma: FloatArray, drawn: FloatArray, seed: int
) -> FloatArray:
    """Return a covariance for each of the `drawn` coefficients: theirs, with its sampling error."""
    sample.check_memory("A band", 2 * len(sample.y) * sigma.size)
    rows, effects, _ = sample.by_unit()
    effects.remove(rows)
    m, shocks, residual = len(sigma), rows @ residual_map(coefs).T, residual_map(drawn)
    whiten = np.linalg.inv(np.linalg.cholesky(shocks.T @ shocks))
    white, upper = shocks @ whiten.T, np.triu_indices(m)
    shares = white[:, upper[0]] * white[:, upper[1]]
    shares -= shares.mean(axis=0)
    if not sample.is_long:
        shares = np.add.reduceat(shares, effects.bounds[:-1])
    errors = np.empty((len(drawn), m, m))
    noise = _normal(shares.T @ shares, generator(seed, _STREAM, 1))
    errors[:, upper[0], upper[1]] = errors[:, upper[1], upper[0]] = noise
    values, vectors = np.linalg.eigh(errors)
    factors = (vectors * np.exp(values / 2)[:, None]) @ vectors.swapaxes(1, 2)
    maps = np.linalg.cholesky(sigma) @ factors @ whiten @ residual
    return maps @ (rows.T @ rows) @ maps.swapaxes(1, 2)
