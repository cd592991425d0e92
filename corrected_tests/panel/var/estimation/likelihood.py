"""The transformed likelihood of Juodis (2013, Theorem 3.1), concentrated, and its maxima."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import linalg

from ...._typing import FloatArray, IntArray
from ....exceptions import DataError
from . import kernels
from .blocks import Layout
from .sample import residual_map

RULES = ("within", "global", "restricted", "semidefinite", "spectral")
_MOST_VARIABLES_FOR_ALL_STARTS = 7


class Likelihood:
    """The cross-products of a sample, which are all that its likelihood needs.

    A row of `features` describes a spell: the upper triangle of its within cross-products and
    their degrees of freedom, then the same for its mean. `blocks` are their means over units.
    """

    def __init__(self, layout: Layout, y: FloatArray | None = None) -> None:
        sample = layout.sample if y is None else replace(layout.sample, y=y)
        self.layout, self.sample, self.weights = layout, sample, layout.weights
        m, count = sample.n_variables, sample.first.size
        size = m + sample.n_regressors
        half = size * (size + 1) // 2 + 1
        per_spell = 4 * half + 3 * m * sample.n_regressors
        sample.check_memory("The likelihood", per_spell * count + 8 * len(layout.blocks) * size**2)
        rows, means = layout.deviations(sample)
        self.features = np.empty((count, 2 * half))
        kernels.cross_products(rows, layout.effects.bounds, self.features, 0)
        del rows
        for block in layout.blocks:
            left = block.residuals(means.take(block.spells, axis=0))
            means[block.spells] = np.sqrt(sample.length[block.spells, None]) * left
        kernels.cross_products(means, np.arange(count + 1), self.features, half)
        self.features[:, half - 1], self.features[:, -1] = sample.length - 1, 1
        totals = kernels.block_totals(self.features, layout.block_of_spell, self.weights.size, size)
        self.blocks: FloatArray = totals / layout.n_units

    @cached_property
    def within(self) -> FloatArray:
        """The within estimate, from which the climb starts."""
        return regress(self.blocks[0], self.sample.n_variables)

    def check_bounded(self) -> None:
        """Refuse data that some coefficients fit exactly."""
        m, within = self.sample.n_variables, np.linalg.eigvalsh(self.blocks[0])
        floors = [within[0] / within[-1]]
        for block in self.blocks[1:]:
            # A short spell's farthest lags are initial waves, so they may vanish in the projection.
            left = block[:m, :m] - block[:m, m:] @ _shortest_solution(block[m:, m:], block[m:, :m])
            floors.append(np.linalg.eigvalsh(left)[0] / max(np.trace(block), within[-1] * 1e-6))
        if min(floors) <= 1e-13:
            raise DataError(
                "The likelihood has no maximum: in the spells that it can use, a variable is "
                "constant or a combination of the others and their lags. Remove that variable."
            )

    def height(self, coefs: FloatArray) -> float:
        return kernels.height(self.blocks, self.weights, coefs)

    def loglike(self, height: float) -> float:
        """Turn a height into the log-likelihood of the standardised differences."""
        constant = self.sample.n_variables * self.weights.sum() * (1 + np.log(2 * np.pi)) / 2
        return float(self.layout.n_units * (height - constant))

    def covariances(self, coefs: FloatArray) -> FloatArray:
        """Return Sigma, and after it the Theta of each between block."""
        residual = residual_map(coefs)
        return residual @ self.blocks @ residual.T / self.weights[:, None, None]

    def excess_covariance(self, covariances: FloatArray) -> FloatArray:
        """Return Psi - Sigma = (Theta - Sigma)/T, averaged over the spells."""
        shares = self.weights[1:] / [block.length for block in self.layout.blocks]
        excess = np.tensordot(shares, covariances[1:] - covariances[0], 1)
        return excess / self.weights[1:].sum()

    def climb(self, start: FloatArray, fixed: FloatArray | None = None) -> tuple[FloatArray, bool]:
        """Return the maximum above `start`, and whether the climb converged."""
        coefs = np.array(start, order="C")
        fixed = np.empty((0, coefs.size)) if fixed is None else fixed
        return coefs, kernels.climb(self.blocks, self.weights, coefs, fixed)

    def unit_scores(self, maps: FloatArray) -> FloatArray:
        """Apply linear maps of the features, one for each block, and add up by unit."""
        layout = self.layout
        return kernels.unit_scores(
            self.features, layout.block_of_spell, layout.units, self.sample.n_units, maps
        )

    def influence(self, coefs: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return each unit's share of the estimation error, and the inverse information."""
        _, hessian, _, precisions, slopes = kernels.derivatives(self.blocks, self.weights, coefs)
        inverse = np.linalg.inv(hessian) / self.layout.n_units
        maps = kernels.score_weights(coefs, self.weights, precisions, slopes, inverse)
        return self.unit_scores(maps), inverse


def _shortest_solution(matrix: FloatArray, targets: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.lstsq(matrix, targets, rcond=1e-12)[0], dtype=float)


def regress(products: FloatArray, count: int) -> FloatArray:
    """Regress the first `count` columns on the others, given all their cross-products."""
    slopes = np.linalg.solve(products[count:, count:], products[count:, :count])
    return np.ascontiguousarray(slopes.T, dtype=float)


@dataclass(frozen=True)
class Maximum:
    """A local maximum. `excess` holds the eigenvalues of Psi - Sigma relative to Sigma."""

    coefs: FloatArray
    converged: bool
    height: float
    excess: FloatArray
    norm: float


def _starts(likelihood: Likelihood, top: FloatArray) -> list[FloatArray]:
    """Move from the within to the between estimate along each set of principal directions."""
    m, within = likelihood.sample.n_variables, likelihood.within
    size = m * (likelihood.sample.lags + 1)
    between = likelihood.blocks[1:, m:size].sum(axis=0)
    move = _shortest_solution(between[:, m:size], between @ residual_map(within).T).T
    move = np.hstack([move, -move @ regress(likelihood.blocks[0, m:, m:], size - m)])
    covariances = likelihood.covariances(top)
    axes = linalg.eigh(likelihood.excess_covariance(covariances), covariances[0])[1]
    if m <= _MOST_VARIABLES_FOR_ALL_STARTS:
        choices = np.array(list(product((0.0, 1.0), repeat=m))[1:])
    else:
        choices = np.vstack([np.eye(m), 1 - np.eye(m), np.tri(m), np.tri(m).T])
    return [within + covariances[0] @ (axes * chosen) @ axes.T @ move for chosen in choices]


def find_maxima(likelihood: Likelihood) -> list[Maximum]:
    """Return the distinct local maxima, the one above the within estimate first."""
    found = [likelihood.climb(likelihood.within)]
    for start in _starts(likelihood, found[0][0]):
        coefs, converged = likelihood.climb(start)
        if converged and all(np.abs(coefs - other).max() > 1e-5 for other, _ in found):
            hessian = kernels.derivatives(likelihood.blocks, likelihood.weights, coefs)[1]
            if np.linalg.eigvalsh(hessian)[0] > 0:
                found.append((coefs, converged))
    return [describe(likelihood, coefs, converged) for coefs, converged in found]


def describe(likelihood: Likelihood, coefs: FloatArray, converged: bool) -> Maximum:
    """Return the end of a climb as the rules of selection see it."""
    covariances = likelihood.covariances(coefs)
    excess = linalg.eigvalsh(likelihood.excess_covariance(covariances), covariances[0])
    lagged = coefs[:, : len(coefs) * likelihood.sample.lags]
    norm = np.linalg.svd(lagged, compute_uv=False)[0]
    return Maximum(coefs, converged, likelihood.height(coefs), excess, float(norm))


def select(maxima: list[Maximum], rule: str) -> int:
    """Return the position of the maximum that `rule` picks. Ties go to the earlier one."""
    positions = list(range(len(maxima)))
    if rule == "within":
        return 0
    if rule == "spectral":
        return min(positions, key=lambda j: maxima[j].norm)
    if rule == "restricted":
        positions = [j for j in positions if maxima[j].excess.prod() >= 0] or positions
    elif rule == "semidefinite":
        positions = [j for j in positions if maxima[j].excess.min() >= 0] or positions
    highest = max(maxima[j].height for j in positions)
    return next(j for j in positions if maxima[j].height >= highest - 1e-9)


def walks(values: FloatArray, start: float) -> tuple[IntArray, IntArray]:
    """Return the positions of the values above `start` and of those below, the nearest first."""
    order = np.argsort(values)
    split = np.searchsorted(values[order], start)
    return order[split:], order[:split][::-1]


def profile(
    likelihood: Likelihood, index: int, values: FloatArray, starts: list[FloatArray]
) -> FloatArray:
    """Return the greatest height with one coefficient at each of `values`.

    The ridge of each start is followed outwards, so that a ridge is not lost where it is highest.
    """
    fixed, heights = np.eye(1, starts[0].size, index), np.full(values.size, np.nan)
    for start in starts:
        for outwards in walks(values, float(start.flat[index])):
            coefs = start.copy()
            for position in outwards:
                coefs.flat[index] = values[position]
                coefs = likelihood.climb(coefs, fixed)[0]
                heights[position] = np.fmax(heights[position], likelihood.height(coefs))
    return heights
