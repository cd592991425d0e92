"""Exact GLS fits at nodes, weighted by the prior and the REML likelihood.

Nodes are the first axis of every array, but lie next to each other in memory where they can:
with thousands of small matrices, that is what makes NumPy fast.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._linalg import orthonormal_rows
from ..._typing import BoolArray, FloatArray, IntArray, OneOrMore
from ...corrections.integrated import IntegratedF, IntegratedT
from ...processes.base import ErrorProcess
from ...processes.records import NodeFits
from ..estimation.design import Design
from ..estimation.fit import Fit
from .question import Question

# Up to this many restrictions, loops over them beat a call to LAPACK for each node.
_FEW_ROWS = 16


@dataclass(frozen=True)
class Mixture:
    """GLS fits at nodes, with weights. Arrays are (nodes, ...) with draws on the last axis."""

    nodes: FloatArray
    weights: FloatArray
    coordinates: FloatArray
    #: (nodes, k, k) factors F of the unscaled covariance F F'.
    factors: FloatArray
    scale: FloatArray
    #: log det V + log det X'V^-1 X.
    log_dets: FloatArray
    df: int
    #: For random nodes, the halves from which `IntegratedT` tells its error.
    halves: IntArray | None = None
    #: In an average over processes, each node's process, and whether that has a unit root.
    family: IntArray | None = None
    unit_root: BoolArray | None = None

    @classmethod
    def at(
        cls,
        design: Design,
        process: ErrorProcess,
        endog: FloatArray,
        nodes: FloatArray,
        weights: FloatArray,
    ) -> Mixture:
        """Fit each column of `endog` at the nodes."""
        fits = design.at_nodes(process, design.residuals(endog), nodes, coefficients=True)
        return cls.of(design, endog, nodes, weights, fits)

    @classmethod
    def of(
        cls,
        design: Design,
        endog: FloatArray,
        nodes: FloatArray,
        weights: FloatArray,
        fits: NodeFits,
    ) -> Mixture:
        """Collect the fits of the OLS residuals of `endog`."""
        if endog.shape[1] == 1:
            shift = np.einsum("ban,bn->an", fits.factors.T, fits.scores.T[0]).T[:, :, None]
        else:
            shift = fits.factors @ fits.scores
        coordinates = shift + design.project(endog)
        log_dets = fits.log_det_v + fits.log_det_gram
        return cls(
            nodes, weights, coordinates, fits.factors, fits.rss / design.df, log_dets, design.df
        )

    @classmethod
    def of_fit(cls, fit: Fit) -> Mixture:
        """Return the one node at which everything is known to be as estimated."""
        known, scale = np.zeros((1, *fit.factor.shape)), np.array([[fit.rss / fit.df]])
        coordinates = fit.coordinates[None, :, None]
        return cls(fit.node[None], np.ones((1, 1)), coordinates, known, scale, np.zeros(1), fit.df)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "nodes" not in state:  # Format 1, whose weights still tell the determinants.
            state = dict(state)
            state["nodes"] = np.column_stack([state.pop("ar"), state.pop("ma")])
            logs = 2 * np.log(state["weights"]) + state["df"] * np.log(state["scale"])
            state["log_dets"] = -logs[:, 0]
        vars(self).update(state)

    def take(self, kept: BoolArray) -> Mixture:
        """Return the mixture of some nodes, whose weights again add to 1."""
        arrays: dict[str, Any] = {
            name: join_nodes([item], kept)
            for name, item in vars(self).items()
            if isinstance(item, np.ndarray)
        }
        arrays["weights"] = arrays["weights"] / arrays["weights"].sum(axis=0)
        return replace(self, **arrays)

    def by_process(
        self, processes: Sequence[ErrorProcess]
    ) -> list[tuple[ErrorProcess, FloatArray]]:
        """Return each process that has nodes, with those, in the mixture's order."""
        if self.family is None:
            return [(processes[0], self.nodes)]
        present = ((processes[number], self.family == number) for number in np.unique(self.family))
        return [(process, self.nodes[own, : process.size]) for process, own in present]

    def _root(self, rows: FloatArray, unbounded: int = 0) -> FloatArray:
        """Return the (r, r, nodes) Cholesky factors of the rows' unscaled covariance.

        The last `unbounded` rows have an infinite variance at a unit root.
        """
        root = cholesky_each(covariance_of(self.factors, rows))
        for row in range(len(rows) - unbounded, len(rows)):
            root[row, row, self.unit_root] = np.inf
        return root

    def reference(
        self,
        question: Question,
        name: str,
        *,
        log_tilt: FloatArray | None = None,
        unbounded: FloatArray | None = None,
        single: bool = False,
    ) -> IntegratedT | IntegratedF:
        """Mix the exact tests: t for one restriction, and F for several.

        `log_tilt` reweights the nodes. `unbounded` holds the directions that a unit root leaves
        unidentified, if the question involves them. `single` drops the axis of a lone sample.
        """
        weights, own = self.weights, np.s_[:, 0] if single else np.s_[:]
        if log_tilt is not None:
            weights = weights * np.exp(log_tilt - log_tilt.max())[:, None]
            weights /= weights.sum(axis=0)
        deviation, settings = np.sqrt(self.scale), (self.df, name, self.halves)
        if question.size == 1:
            slope = 1 / (
                self._root(question.restriction, int(unbounded is not None))[0].T * deviation
            )
            offset = self.effects(question.restriction)[0] - question.effect[:, 0]
            terms = (weights, offset * slope, question.unit[:, 0] * slope)
            return IntegratedT(terms[0][own], terms[1][own], terms[2][own], *settings)
        rows, size = orthonormal_rows(question.restriction), question.size
        lost = 0
        if unbounded is not None:
            rotation, sizes, _ = np.linalg.svd(rows @ unbounded)
            rows, lost = (rotation.T @ rows)[::-1], int(np.sum(sizes > 1e-7))
        mixing, root = question.restriction @ rows.T, self._root(rows, lost)
        effect, unit = (
            np.linalg.solve(mixing, each.T)[:, None] for each in (question.effect, question.unit)
        )
        start, step = _solve_each(root, self.effects(rows) - effect), _solve_each(root, unit)
        products = ((start**2).sum(0), 2 * (start * step).sum(0), (step**2).sum(0))
        constant, linear, square = ((term / self.scale / size)[own] for term in products)
        return IntegratedF(weights[own], constant, linear, square, size, *settings)

    def effects(self, rows: FloatArray) -> FloatArray:
        """Return the (r, nodes, draws) estimates of the rows."""
        return np.tensordot(rows, self.coordinates, (1, 1))

    def exact_f(self, restriction: FloatArray) -> FloatArray:
        """Return the (nodes, draws) F statistics for the restrictions being zero."""
        rows = orthonormal_rows(restriction)
        return (_solve_each(self._root(rows), self.effects(rows)) ** 2).mean(axis=0) / self.scale

    def quantiles(self, values: FloatArray, levels: OneOrMore) -> FloatArray:
        """Return quantiles of a value at each node, for one sample."""
        distinct, place = np.unique(values, return_inverse=True)
        mass = np.bincount(place, self.weights[:, 0])
        return np.asarray(np.interp(levels, np.cumsum(mass) - mass / 2, distinct))


def join_nodes(parts: Sequence[np.ndarray], kept: BoolArray | None = None) -> np.ndarray:
    """Concatenate arrays along their nodes, and keep those marked."""
    joined = np.concatenate([part.T for part in parts], axis=-1) if len(parts) > 1 else parts[0].T
    return (joined if kept is None else joined.compress(kept, axis=-1)).T


def spread_of(factors: FloatArray, rows: FloatArray) -> FloatArray:
    """Return the (k, r, nodes) transposes of ``rows @ factors``."""
    return rows @ np.ascontiguousarray(factors.T)


def covariance_of(factors: FloatArray, rows: FloatArray) -> FloatArray:
    """Return the rows' (r, r, nodes) unscaled covariances."""
    spread = spread_of(factors, rows)
    if len(rows) <= _FEW_ROWS:
        return np.einsum("kan,kbn->abn", spread, spread)
    each = np.ascontiguousarray(spread.T)
    return (each @ each.transpose(0, 2, 1)).T


def cholesky_each(matrices: FloatArray) -> FloatArray:
    """Return the lower factors of (r, r, nodes) matrices."""
    if len(matrices) > _FEW_ROWS:
        return np.linalg.cholesky(matrices.T).transpose(1, 2, 0)
    root = np.zeros(matrices.shape)
    for j in range(len(root)):
        column = matrices[j:, j] - (root[j:, :j] * root[j, :j]).sum(axis=1)
        root[j:, j] = column / np.sqrt(np.maximum(column[0], 1e-16 * matrices[j, j]))
    return root


def _solve_each(root: FloatArray, values: FloatArray) -> FloatArray:
    """Apply each node's inverse factor to (r, nodes, draws) values."""
    solved = np.empty((len(root), root.shape[2], values.shape[2]))
    for j in range(len(root)):
        known = np.einsum("an,and->nd", root[j, :j], solved[:j])
        solved[j] = (values[j] - known) / root[j, j, :, None]
    return solved


def restricted_log_likelihood(fits: NodeFits, df: int) -> FloatArray:
    """Return the (nodes, draws) REML log-likelihood, up to a constant."""
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = -(df * np.log(fits.rss) + (fits.log_det_v + fits.log_det_gram)[:, None]) / 2
    return np.where(np.isfinite(heights), heights, -np.inf)
