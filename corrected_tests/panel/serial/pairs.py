"""Tests that look at every pair of periods: Dashuk's CCR and Mood tests, and the max-pair test."""

from __future__ import annotations

import math

import numpy as np

from ..._jit import kernel
from ..._options import check_limit
from ..._typing import FloatArray, IntArray
from ...exceptions import NotAvailableError
from ...limits import MAX_DIMENSION
from ...multivariate.bartlett import DEFAULT_NSIM
from ...multivariate.distance import diagonal_distance
from ...multivariate.mood import correlation_pvalue
from ...multivariate.simulated import CCR
from ...simulation import chunk_sizes, generator, monte_carlo_pvalue
from .outcome import Outcome, Settings, require_balance, require_periods, require_units
from .regression import PanelRegression
from .robust import corrected_residuals

_MAX_PAIR_NSIM = 999


def _pseudo_correlations(regression: PanelRegression) -> tuple[FloatArray, dict[str, FloatArray]]:
    """Return the size of each pair's pseudo-correlation, and the matrices that results show."""
    require_periods(regression, 4)
    require_balance(regression, shared_gaps=True)
    n, t = regression.n_units, regression.n_waves
    check_limit("The number of periods", t, MAX_DIMENSION)
    e, a = (part.reshape(n, t) for part in corrected_residuals(regression))
    require_units(e, 3, "residuals")
    shifts = a.mean(axis=0)
    pseudo = e.T @ e / n + shifts + shifts[:, None]
    variances = np.diag(pseudo)
    if variances.min() <= 0:
        raise NotAvailableError(
            f"The pseudo-variance of period {regression.wave_labels[int(variances.argmin())]} is "
            "not positive, so the test is undefined. Use method='max-pair'."
        )
    correlation = pseudo / np.sqrt(np.outer(variances, variances))
    sizes = np.minimum(np.abs(correlation[np.triu_indices(t, 1)]), 1)
    np.fill_diagonal(correlation, np.nan)
    with np.errstate(over="ignore"):
        pseudo_cov = pseudo * regression.scale * regression.scale
    return sizes, {"statistics": correlation, "pseudo_cov": pseudo_cov}


def ccr_test(regression: PanelRegression, settings: Settings) -> Outcome:
    """The test as published: the smallest p-value of any pair's W, as if from a sample of N."""
    (sizes, matrices), n = _pseudo_correlations(regression), regression.n_units
    distances = diagonal_distance(np.sqrt(np.c_[1 + sizes, 1 - sizes]), 0.0)
    null = CCR(n, 2, settings.nsim or DEFAULT_NSIM, settings.seed)
    pvalues = np.asarray(null.pvalue(distances))
    matrices["pvalues"] = _symmetric(pvalues, regression.n_waves)
    statistic, pvalue = float(distances.max()), float(pvalues.min())
    return Outcome(statistic, pvalue, "simulated", (), n, nsim=null.nsim, matrices=matrices)


def mood_test(regression: PanelRegression, settings: Settings) -> Outcome:
    """The same with Mood's test of each pair (Dashuk, section 3.4), which needs no simulation."""
    (sizes, matrices), n = _pseudo_correlations(regression), regression.n_units
    pvalues = correlation_pvalue(sizes, n)
    matrices["pvalues"] = _symmetric(pvalues, regression.n_waves)
    return Outcome(float(sizes.max()), float(pvalues.min()), "Mood", (), n, matrices=matrices)


def max_pair_test(regression: PanelRegression, settings: Settings) -> Outcome:
    """Test the largest studentised mean of g, by the larger of two resampled p-values."""
    require_periods(regression, 4)
    t, nsim = regression.n_waves, settings.nsim or _MAX_PAIR_NSIM
    check_limit("The number of periods", t, MAX_DIMENSION)
    e, a = corrected_residuals(regression)
    n_units = require_units(regression.unit_sums(e**2), 2, "4 periods")
    used = regression.counts >= 4
    rows = used[regression.units]
    layout = e[rows], a[rows], regression.waves[rows], np.r_[0, np.cumsum(regression.counts[used])]

    sums, squares = np.zeros((2, t, t))
    _sum_pairs(*layout, np.ones(used.sum()), sums, squares)
    upper = np.triu_indices(t, 1)
    ratios = sums[upper] / np.sqrt(np.where(squares[upper] > 0, squares[upper], np.nan))
    pvalues = np.maximum(
        *(
            monte_carlo_pvalue(draws, np.abs(ratios))
            for draws in _resampled_maxima(layout, t, nsim, settings.seed)
        )
    )
    matrices = {"statistics": _symmetric(ratios, t), "pvalues": _symmetric(pvalues, t)}
    statistic, pvalue = float(np.nanmax(np.abs(ratios))), float(np.nanmin(pvalues))
    return Outcome(statistic, pvalue, "resampled", (), n_units, nsim=nsim, matrices=matrices)


def _resampled_maxima(
    layout: tuple[FloatArray, FloatArray, IntArray, IntArray], n_waves: int, nsim: int, seed: int
) -> FloatArray:
    """Return sorted draws of the statistic: a row under random signs, a row under permutations."""
    n_rows, n_units = layout[0].size, layout[3].size - 1
    chunks = []
    for chunk, size in enumerate(chunk_sizes(nsim, n_rows)):
        rng, maxima = generator(seed, chunk), np.empty((2, size))
        signs = rng.choice([-1.0, 1.0], (size, n_units))
        _resample(*layout, signs, rng.random((size, n_rows)), n_waves, maxima)
        chunks.append(maxima)
    return np.sort(np.hstack(chunks))


@kernel
def _sum_pairs(
    e: FloatArray,
    a: FloatArray,
    waves: IntArray,
    bounds: IntArray,
    signs: FloatArray,
    sums: FloatArray,
    squares: FloatArray,
) -> None:
    """Add each unit's signed g, and its square, to the upper triangles of `sums` and `squares`."""
    for unit in range(signs.size):
        # Unsigned indices spare the inner loop a check for negative ones.
        stop, sign = np.uint64(bounds[unit + 1]), signs[unit]
        for first in range(bounds[unit], bounds[unit + 1] - 1):
            t, e_t, a_t = np.uint64(waves[first]), e[first], a[first]
            for second in range(np.uint64(first + 1), stop):
                s, g = np.uint64(waves[second]), e_t * e[second] + a_t + a[second]
                sums[t, s] += sign * g
                squares[t, s] += g * g


@kernel
def _take_largest(sums: FloatArray, squares: FloatArray) -> float:
    """Return the largest studentised sum, and clear both arrays for the next draw."""
    largest = 0.0
    for t in range(len(sums)):
        for s in range(t + 1, len(sums)):
            if squares[t, s] > 0:
                largest = max(largest, sums[t, s] ** 2 / squares[t, s])
            sums[t, s] = squares[t, s] = 0.0
    return math.sqrt(largest)


@kernel
def _resample(
    e: FloatArray,
    a: FloatArray,
    waves: IntArray,
    bounds: IntArray,
    signs: FloatArray,
    uniforms: FloatArray,
    n_waves: int,
    maxima: FloatArray,
) -> None:
    sums, squares = np.zeros((n_waves, n_waves)), np.zeros((n_waves, n_waves))
    mixed_e, mixed_a, unsigned = e.copy(), a.copy(), np.ones(bounds.size - 1)
    for draw in range(len(signs)):
        _sum_pairs(e, a, waves, bounds, signs[draw], sums, squares)
        maxima[0, draw] = _take_largest(sums, squares)
        for unit in range(bounds.size - 1):
            start = bounds[unit]
            for row in range(start + 1, bounds[unit + 1]):
                other = start + int(uniforms[draw, row] * (row - start + 1))
                mixed_e[row], mixed_e[other] = mixed_e[other], mixed_e[row]
                mixed_a[row], mixed_a[other] = mixed_a[other], mixed_a[row]
        _sum_pairs(mixed_e, mixed_a, waves, bounds, unsigned, sums, squares)
        maxima[1, draw] = _take_largest(sums, squares)


def _symmetric(pairs: FloatArray, size: int) -> FloatArray:
    matrix = np.full((size, size), np.nan)
    rows, columns = np.triu_indices(size, 1)
    matrix[rows, columns] = matrix[columns, rows] = pairs
    return matrix
