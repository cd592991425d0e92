"""The CCR and likelihood-ratio statistics, and their simulated null distributions."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._typing import FloatArray, Numbers
from ..simulation import BoundedCache, critical_value, monte_carlo_pvalue
from .bartlett import draw_pivots, sorted_draws
from .distance import (
    COARSE,
    FINE,
    Rule,
    diagonal_distance,
    largest_distance,
    reduce_pairs,
    standard_distance,
    warn_if_saturated,
)

_NULL_DRAWS: BoundedCache[FloatArray] = BoundedCache(32)


@dataclass(frozen=True)
class SimulatedTest(ABC):
    """A statistic of the pivots z and A for which large values reject. Equal tests share draws."""

    name: ClassVar[str]
    title: ClassVar[str]

    nobs: int
    dimension: int
    nsim: int
    seed: int

    @abstractmethod
    def statistic(self, z: FloatArray, root: FloatArray) -> FloatArray:
        """Return the statistic of one sample's pivots, or of a stack of them."""

    def null_distribution(self) -> FloatArray:
        """Return the sorted draws of the statistic, simulated on first use."""
        return _NULL_DRAWS.get(
            self, lambda: sorted_draws(self._draw, self.nsim, self.seed, self.dimension**2)
        )

    def pvalue(self, statistic: Numbers) -> Numbers:
        return monte_carlo_pvalue(self.null_distribution(), statistic)

    def critical_value(self, alpha: float) -> float:
        return critical_value(self.null_distribution(), alpha)

    def _draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        return self.statistic(*draw_pivots(rng, count, self.dimension, self.nobs))


@dataclass(frozen=True)
class LikelihoodRatio(SimulatedTest):
    """Twice the log of the ratio of the unrestricted likelihood to that of the null."""

    name = "lr"
    title = "Likelihood-ratio"

    def statistic(self, z: FloatArray, root: FloatArray) -> FloatArray:
        n = self.nobs
        diagonal = np.diagonal(root, axis1=-2, axis2=-1) / np.sqrt(n)
        below = (np.tril(root, -1) ** 2).sum(axis=(-2, -1))
        return (z**2 + n * (diagonal**2 - 1 - 2 * np.log(diagonal))).sum(axis=-1) + below


@dataclass(frozen=True)
class CCR(SimulatedTest):
    """W between the fitted normal, with divisor ``nobs - ddof``, and that of the null."""

    name = "ccr"
    title = "CCR"

    ddof: int = 1

    def statistic(self, z: FloatArray, root: FloatArray, rule: Rule = FINE) -> FloatArray:
        return standard_distance(*self._fitted(z, root), rule)

    def null_distribution(self) -> FloatArray:
        draws = super().null_distribution()
        warn_if_saturated(draws, "the likelihood ratio")
        return draws

    def _fitted(self, z: FloatArray, root: FloatArray) -> tuple[FloatArray, FloatArray]:
        return z / np.sqrt(self.nobs), root / np.sqrt(self.nobs - self.ddof)

    def _draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        return self.statistic(*draw_pivots(rng, count, self.dimension, self.nobs), COARSE)


@dataclass(frozen=True)
class PairwiseCCR(CCR):
    """The largest bivariate W. Its law depends on the Cholesky factor of the null correlations."""

    name = "pairwise-ccr"
    title = "Pairwise CCR"

    correlation_root: tuple[float, ...] = ()

    def statistic(self, z: FloatArray, root: FloatArray, rule: Rule = FINE) -> FloatArray:
        scales, shifts = self._pairs(z, root)
        stacked = (-1, *scales.shape[-2:])
        largest = largest_distance(scales.reshape(stacked), shifts.reshape(stacked), rule)
        return largest.reshape(z.shape[:-1])

    def pair_distances(self, z: FloatArray, root: FloatArray) -> FloatArray:
        """Return W for each pair, in the order of ``numpy.triu_indices``."""
        return diagonal_distance(*self._pairs(z, root))

    def _pairs(self, z: FloatArray, root: FloatArray) -> tuple[FloatArray, FloatArray]:
        colour = np.reshape(self.correlation_root, (self.dimension, self.dimension))
        mean, root = self._fitted(z, root)
        root = colour @ root
        return reduce_pairs(mean @ colour.T, root @ root.swapaxes(-1, -2), colour @ colour.T)
