"""Exact GLS fits over (ar, ma), weighted by the REML likelihood on the arcsine scale.

The lattice is halved along an axis while the weight rests on too few of its nodes, and only
cells near the weight are kept, so it follows the likelihood as T grows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._linalg import orthonormal_rows
from .._typing import BoolArray, FloatArray, IntArray
from ..corrections.hypothesis import Hypothesis
from ..corrections.integrated import IntegratedF, IntegratedT
from .design import FEW_DRAWS, Design, NodeFits
from .estimators import Estimator, midpoint_angles
from .search import EDGE

_FIRST_LATTICE = (32, 24)
_FINEST = 4096
_NEGLIGIBLE = 1e-9
# A normal curve sampled every 1.25 standard deviations has this sum of squared weights.
_CONCENTRATED = 0.35
_ENOUGH_NODES = 50


@dataclass(frozen=True)
class Mixture:
    """GLS fits at nodes, with weights. Arrays are (nodes, ...) with draws on the last axis."""

    ar: FloatArray
    ma: FloatArray
    weights: FloatArray
    coordinates: FloatArray
    #: (nodes, k, k) factors F of the unscaled covariance F F'.
    factors: FloatArray
    scale: FloatArray
    df: int

    @classmethod
    def at(
        cls, design: Design, endog: FloatArray, ar: FloatArray, ma: FloatArray, weights: FloatArray
    ) -> Mixture:
        """Fit each column of `endog` at the nodes."""
        fits = design.at_nodes(design.residuals(endog), ar, ma, coefficients=True)
        factors = np.linalg.inv(fits.roots).transpose(0, 2, 1)
        coordinates = factors @ fits.scores + design.basis.T @ endog
        return cls(ar, ma, weights, coordinates, factors, fits.rss / design.df, design.df)

    def _standardised(self, restriction: FloatArray, values: FloatArray) -> FloatArray:
        """Turn (nodes, r, draws) deviations into ones whose squares sum to the Wald statistic."""
        spread = restriction @ self.factors
        root = np.linalg.cholesky(spread @ spread.transpose(0, 2, 1))
        return np.linalg.inv(root) @ values / np.sqrt(self.scale)[:, None]

    def t_reference(self, restriction: FloatArray, hypothesis: Hypothesis) -> IntegratedT:
        """Return the test of one restriction for a single sample."""
        spread = np.linalg.norm(restriction[0] @ self.factors, axis=1) * np.sqrt(self.scale[:, 0])
        offset = self.coordinates[:, :, 0] @ restriction[0] - hypothesis.effect[0]
        return IntegratedT(self.weights[:, 0], offset / spread, hypothesis.sd / spread, self.df)

    def f_reference(self, restriction: FloatArray, hypothesis: Hypothesis) -> IntegratedF:
        """Return the test of several restrictions for a single sample."""
        rows, size = orthonormal_rows(restriction), hypothesis.size
        mixing = restriction @ rows.T
        effect = np.linalg.solve(mixing, hypothesis.effect)[:, None]
        unit = np.linalg.solve(mixing, hypothesis.effect - hypothesis.value_at_f(1.0))[:, None]
        start = self._standardised(rows, rows @ self.coordinates - effect)[:, :, 0]
        step = self._standardised(rows, unit)[:, :, 0]
        terms = ((start**2).sum(1), 2 * (start * step).sum(1), (step**2).sum(1))
        constant, linear, square = (term / size for term in terms)
        return IntegratedF(self.weights[:, 0], constant, linear, square, size, self.df)

    def pvalues(self, restriction: FloatArray, alternative: Any) -> FloatArray:
        """Return every sample's p-value for the hypothesis that the restrictions are zero."""
        size, zero = len(restriction), np.zeros(1)
        if size > 1:
            exact = self.exact_f(restriction)
            return IntegratedF(self.weights, exact, zero, zero, size, self.df).pvalue(0)
        exact = self._standardised(restriction, restriction @ self.coordinates)[:, 0]
        return IntegratedT(self.weights, exact, zero, self.df).pvalue(0, alternative)

    def exact_f(self, restriction: FloatArray) -> FloatArray:
        """Return the (nodes, draws) F statistics for the restrictions being zero."""
        rows = orthonormal_rows(restriction)
        return (self._standardised(rows, rows @ self.coordinates) ** 2).mean(axis=1)


def restricted_log_likelihood(fits: NodeFits, df: int) -> FloatArray:
    """Return the (nodes, draws) REML log-likelihood, up to a constant."""
    return -(df * np.log(fits.rss) + (fits.log_det_v + fits.log_det_gram)[:, None]) / 2


def integrate(
    design: Design, estimator: Estimator, endog: FloatArray
) -> Iterator[tuple[IntArray, Mixture]]:
    """Yield groups of columns of `endog` that share a lattice, each with its mixture."""
    shape = [n if free else 1 for n, free in zip(_FIRST_LATTICE, estimator.free, strict=True)]
    pending = [(np.arange(endog.shape[1]), np.ones(shape, dtype=bool))]
    residuals = design.residuals(endog)
    while pending:
        draws, active = pending.pop()
        cells = np.nonzero(active)
        ar, ma = (
            np.clip(np.sin(midpoint_angles(count)[index]), -EDGE, EDGE)
            if fixed is None
            else np.full(index.size, fixed)
            for count, index, fixed in zip(
                active.shape, cells, (estimator.ar, estimator.ma), strict=True
            )
        )
        height = _heights(design, residuals[:, draws], ar, ma)
        height -= height.max(axis=0)
        weights = np.where(height > np.log(_NEGLIGIBLE), np.exp(height), 0.0)
        weights /= weights.sum(axis=0)
        halve = [_too_coarse(weights, cells[1 - axis], active.shape[axis]) for axis in (0, 1)]
        plan = halve[0] + 2 * halve[1]
        for choice in np.unique(plan):
            group = plan == choice
            if choice == 0:
                used = weights[:, group].any(axis=1)
                kept = weights[np.ix_(used, group)]
                yield (
                    draws[group],
                    Mixture.at(design, endog[:, draws[group]], ar[used], ma[used], kept),
                )
            else:
                near = _near_weight(active, height[:, group].max(axis=1), design.nobs)
                finer = near.repeat(1 + choice % 2, axis=0).repeat(1 + choice // 2, axis=1)
                pending.append((draws[group], finer))


def _heights(design: Design, endog: FloatArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
    if endog.shape[1] < FEW_DRAWS:
        return Estimator("reml").objective_at_nodes(design, endog, ar, ma)
    return restricted_log_likelihood(design.at_nodes(endog, ar, ma), design.df)


def _too_coarse(weights: FloatArray, line: IntArray, count: int) -> BoolArray:
    """Say for each draw whether, along lines of the lattice, its weight is on too few nodes."""
    if not 1 < count < _FINEST:
        return np.zeros(weights.shape[1], dtype=bool)
    order = np.argsort(line, kind="stable")
    starts = np.flatnonzero(np.diff(line[order], prepend=-1))
    totals = np.add.reduceat(weights[order], starts)
    squares = np.add.reduceat(weights[order] ** 2, starts)
    concentration = (squares / np.maximum(totals, 1e-300)).sum(axis=0)
    return (concentration > _CONCENTRATED) & (squares.sum(axis=0) > 1 / _ENOUGH_NODES)


def _near_weight(active: BoolArray, height: FloatArray, nobs: int) -> BoolArray:
    """Mark the cells that may hold weight, given that a centre can miss a narrow peak."""
    slack = sum(nobs * (np.pi / count) ** 2 / 4 for count in active.shape if count > 1)
    near = np.zeros_like(active)
    near[active] = height > np.log(_NEGLIGIBLE) - slack
    return ndimage.binary_dilation(near, np.ones((3, 3), dtype=bool))
