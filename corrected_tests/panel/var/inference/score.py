"""The robust score statistic, with the information that the restricted fit implies."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...._linalg import orthonormal_rows
from ...._typing import FloatArray, IntArray
from ..estimation import kernels
from ..estimation.blocks import Block, cell_means
from ..estimation.likelihood import Likelihood
from ..estimation.periods import confine
from ..estimation.sample import bounds_of, residual_map

# Keeps the information invertible at a unit root, where it is singular.
_RIDGE = 1e-10


class _Paths:
    """A few artificial spells whose cross-products are the expected ones of a block.

    The first have no shocks but their own mean. They are the data's coordinates on the block's
    projection, so they follow the fitted mean paths. Each of the others has one source of noise.
    """

    def __init__(self, likelihood: Likelihood, block: Block) -> None:
        sample, length = likelihood.sample, block.length
        m, waves = sample.n_variables, sample.lags + length
        self.length, self.lags, self.n_means = length, sample.lags, block.basis.shape[1]
        count = self.n_means + (length + 1) * m
        y, x = np.zeros((count, waves, m)), np.zeros((count, waves, sample.x.shape[1]))
        first = sample.first[block.spells]
        basis = block.basis.T / np.sqrt(likelihood.layout.n_units)
        for t in range(-sample.lags, length):
            y[: self.n_means, sample.lags + t] = basis @ (sample.y[first + t] - sample.y[first - 1])
            if t >= 0:
                x[: self.n_means, sample.lags + t] = basis @ (sample.x[first + t] - sample.x[first])
        self.y, self.x = y.reshape(count * waves, m), x.reshape(count * waves, x.shape[2])
        self.first = np.arange(count) * waves + sample.lags
        self.bounds = bounds_of(np.full(count, length))
        self.observed = kernels.demean(self._stack(self.y), self.bounds)[: self.n_means]
        self.share = block.spells.size / likelihood.layout.n_units
        self.contrasts = (np.eye(length) - 1 / length)[:, None, :, None]

    def _stack(self, y: FloatArray) -> FloatArray:
        return kernels.stack(y, self.x, self.first, self.bounds, self.first - 1, self.lags)

    def moments(
        self, coefs: FloatArray, sigma_root: FloatArray, theta_root: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the block's expected within and between cross-products per unit."""
        m, weight = len(coefs), np.sqrt(self.share)
        shocks = np.empty((self.first.size, self.length, m))
        shocks[: self.n_means] = (self.observed @ residual_map(coefs).T)[:, None]
        deviations = self.contrasts * (weight * sigma_root.T)[:, None]
        shocks[self.n_means : -m] = deviations.reshape(-1, self.length, m)
        shocks[-m:] = (weight / np.sqrt(self.length) * theta_root.T)[:, None]
        y = self.y.copy()
        kernels.regenerate(y, self.x, self.first, self.bounds, coefs, shocks.reshape(-1, m))
        rows = self._stack(y)
        means = kernels.demean(rows, self.bounds)[self.n_means :]
        return rows.T @ rows, self.length * means.T @ means


class Scores:
    """What every score test on one likelihood shares."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood

    @cached_property
    def _paths(self) -> list[_Paths]:
        sample, blocks = self.likelihood.sample, self.likelihood.layout.blocks
        m = sample.n_variables
        rows = [(b.basis.shape[1] + (b.length + 1) * m) * (b.length + sample.lags) for b in blocks]
        sample.check_memory(
            "The score test",
            sum(rows) * (m + sample.x.shape[1]) + max(rows) * (5 * m + sample.n_regressors),
            "Use correction='likelihood-ratio'.",
        )
        return [_Paths(self.likelihood, block) for block in blocks]

    @cached_property
    def _cohort_products(self) -> FloatArray | None:
        """The regressors' variation between cohorts, which time effects leave if unbalanced."""
        sample, layout = self.likelihood.sample, self.likelihood.layout
        if not sample.time_effects or (
            len(layout.blocks) == 1 and not np.any(layout.blocks[0].cells)
        ):
            return None
        rows = sample.stack()
        layout.effects.remove(rows)
        products = np.zeros((sample.n_regressors, sample.n_regressors))
        for block in layout.blocks:
            assert block.cells is not None
            starts, counts = layout.effects.bounds[block.spells], np.bincount(block.cells)
            for t in range(block.length):
                means = cell_means(rows[starts + t, sample.n_variables :], block.cells)
                products += (means.T * counts) @ means
        return products / layout.n_units

    def implied_blocks(self, coefs: FloatArray, covariances: FloatArray) -> FloatArray:
        """Return the cross-products that these parameters lead one to expect."""
        roots = np.linalg.cholesky(covariances)
        blocks = np.zeros_like(self.likelihood.blocks)
        for number, paths in enumerate(self._paths, 1):
            within, blocks[number] = paths.moments(coefs, roots[0], roots[number])
            blocks[0] += within
        if self._cohort_products is not None:
            fitted = np.vstack([coefs, np.eye(coefs.shape[1])])
            blocks[0] += fitted @ self._cohort_products @ fitted.T
        return blocks

    @cached_property
    def _condensed(self) -> tuple[FloatArray, IntArray, IntArray, int]:
        """Few rows with the cross-products of the units' features, so that N drops out."""
        layout, features = self.likelihood.layout, self.likelihood.features
        width, count = features.shape[1], len(layout.blocks)
        if layout.n_units < len(features) or len(features) < 20 * width * count:
            return features, layout.block_of_spell, layout.units, layout.sample.n_units
        roots = []
        for block in layout.blocks:
            part = features if count == 1 else features[block.spells]
            values, vectors = np.linalg.eigh(part.T @ part)
            roots.append((vectors * np.sqrt(np.maximum(values, 0))).T)
        numbers = np.repeat(np.arange(1, count + 1), width)
        return (
            np.ascontiguousarray(np.vstack(roots)),
            numbers,
            np.arange(numbers.size),
            numbers.size,
        )

    def covariance(self, maps: FloatArray) -> FloatArray:
        """Return the sum over units of the outer products of their scores."""
        features, _, _, count = self._condensed
        if len(maps) == 2 and len(features) == count:  # One block, and a row for each unit.
            scores = features @ np.hstack(list(maps)).T
        else:
            scores = kernels.unit_scores(*self._condensed, maps)
        return scores.T @ scores


def efficient_directions(information: FloatArray, fixed: FloatArray) -> FloatArray:
    """Return the orthonormal rows of `fixed`, less their projection on the free directions."""
    coupled = information @ fixed.T
    return (
        fixed
        - np.linalg.solve(confine(information, fixed), coupled - fixed.T @ (fixed @ coupled)).T
    )


def score_root(total: FloatArray, covariance: FloatArray) -> float:
    """Return the root of a score statistic, signed for one restriction."""
    if total.size == 1:
        return float(total[0] / np.sqrt(covariance[0, 0]))
    return float(np.sqrt(total @ np.linalg.solve(covariance, total)))


class Restriction:
    """Fits and score statistics under ``matrix @ coefs.ravel() = value``, for any value.

    Each climb sets out from `start`, by default the within estimate, moved to meet the value.
    """

    def __init__(self, scores: Scores, matrix: FloatArray, start: FloatArray | None = None) -> None:
        self.scores, self.likelihood, self.matrix = scores, scores.likelihood, matrix
        likelihood = self.likelihood
        self.start = likelihood.within if start is None else start
        self.fixed = np.ascontiguousarray(orthonormal_rows(matrix))
        gls = kernels.derivatives(likelihood.blocks[:1], likelihood.weights[:1], likelihood.within)[
            2
        ]
        moves = np.linalg.solve(gls, matrix.T)
        #: The covariance of the restrictions if the lags were exogenous: a stable yardstick.
        self.yardstick = matrix @ moves / likelihood.layout.n_units
        self._moves = moves @ np.linalg.inv(matrix @ moves)

    def fit(self, value: FloatArray, start: FloatArray | None = None) -> FloatArray:
        """Return the maximum at which the restrictions have this value."""
        start = self.start if start is None else start
        move = self._moves @ (value - self.matrix @ start.ravel())
        return self.likelihood.climb(start + move.reshape(start.shape), self.fixed)[0]

    def statistic(self, value: FloatArray, *, expected: bool = True) -> float:
        """Return the root of the score statistic, signed for one restriction; NaN if it fails."""
        return self.statistic_at(self.fit(value), expected)

    def statistic_at(self, coefs: FloatArray, expected: bool = True) -> float:
        """Return the same, given the restricted fit."""
        try:
            with np.errstate(all="ignore"):
                return score_root(*self._efficient_score(coefs, expected))
        except np.linalg.LinAlgError:
            return np.nan

    def _efficient_score(self, coefs: FloatArray, expected: bool) -> tuple[FloatArray, FloatArray]:
        """Return the restricted score less its projection on the free ones, and its covariance."""
        likelihood = self.likelihood
        blocks, weights = likelihood.blocks, likelihood.weights
        gradient, _, _, precisions, _ = kernels.derivatives(blocks, weights, coefs)
        if expected:
            blocks = self.scores.implied_blocks(coefs, likelihood.covariances(coefs))
        _, hessian, gls, _, slopes = kernels.derivatives(blocks, weights, coefs)
        directions = efficient_directions(hessian + _RIDGE * gls, self.fixed)
        maps = kernels.score_weights(coefs, weights, precisions, slopes, directions)
        return likelihood.layout.n_units * directions @ gradient, self.scores.covariance(maps)
