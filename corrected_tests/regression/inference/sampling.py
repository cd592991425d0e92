"""Nodes that follow the likelihood in any dimension, by adaptive importance sampling.

Nodes are drawn on the atanh scale. Every round's nodes are weighted against all rounds'
proposals together (Cornuet, Marin, Mira and Robert 2012), so that none is wasted.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..._typing import FloatArray
from ...processes import box, newton
from ...processes.base import ErrorProcess
from ...processes.records import Criterion, NodeFits
from ..estimation.design import Design
from .mixture import Mixture, join_nodes, restricted_log_likelihood, spread_of

# Up to these sizes the prior itself finds the likelihood; beyond, a search for maxima does.
_BROAD_ROWS, _BROAD_SIZE = 130, 3
# The first axes get the prior's exponential tails. More of them would thin the weights.
_HEAVY_AXES = 6
_PRIOR_SD = np.pi / 2
_WIDENING = 1.2
# Small p-values come from the nodes with large standard errors, so half of the aim is the
# weight times this power of their sum.
_STRESS = 0.7
_MOST_ROUNDS = 8
_PERSISTENT = np.arctanh(0.9)
_NEGLIGIBLE = 1e-10
_LONG_ROWS = 10_000
_MOST_CELLS = 4_000_000


def node_budget(nsim: int, design: Design, processes: Sequence[ErrorProcess]) -> int:
    """Return how many nodes to draw in all: up to four for each draw of a simulation."""
    count, sizes = len(processes), sum(process.size for process in processes)
    wanted = nsim * min(max(sizes - 1, 1), 4)
    if count > 1 and design.nobs <= _LONG_ROWS:
        wanted = max(wanted, 512 * count)
    return max(min(wanted, _MOST_CELLS // max(design.k, 1) ** 2), 64 * sizes, 128)


class _Proposal:
    """Independent hyperbolic-secant, then normal, variates times a triangular `root`."""

    def __init__(self, centre: FloatArray, root: FloatArray, nodes: int) -> None:
        self.centre, self.root, self.nodes = centre, root, nodes
        self._inverse = np.linalg.inv(root)
        self.log_height = float(np.log(nodes) - np.log(np.abs(root.diagonal())).sum())

    @classmethod
    def with_cov(cls, centre: FloatArray, cov: FloatArray, nodes: int) -> _Proposal:
        root = np.linalg.cholesky(cov)
        root[:, :_HEAVY_AXES] *= _WIDENING / _PRIOR_SD
        root[:, _HEAVY_AXES:] *= 1 + 1 / len(centre)
        return cls(centre, root, nodes)

    def draw(self, stream: np.random.Generator) -> FloatArray:
        """Return (axes, nodes) points."""
        variates = box.even_points(self.nodes, len(self.centre), stream).T.copy()
        variates[:_HEAVY_AXES] = np.log(np.tan(np.pi / 2 * variates[:_HEAVY_AXES]))
        variates[_HEAVY_AXES:] = special.ndtri(variates[_HEAVY_AXES:])
        return self.centre[:, None] + self.root @ variates

    def intensity(self, points: FloatArray, log_unit: float) -> FloatArray:
        """Return the density at (axes, nodes) points times the number of nodes, in a unit."""
        variates = self._inverse @ (points - self.centre[:, None])
        density = _prior(variates[:_HEAVY_AXES]) * np.exp(self.log_height - log_unit)
        if len(variates) > _HEAVY_AXES:
            density *= np.exp(-(variates[_HEAVY_AXES:] ** 2 + np.log(2 * np.pi)).sum(axis=0) / 2)
        return density


def _prior(points: FloatArray) -> FloatArray:
    """Return the density, 1 / (pi cosh) on each axis, of (axes, nodes) points."""
    decay = np.exp(-np.abs(points))
    return (2 / np.pi * decay / (1 + decay * decay)).prod(axis=0)


class Sampler:
    """The nodes of one process for one (T, 1) response."""

    def __init__(
        self, design: Design, process: ErrorProcess, endog: FloatArray, stream: np.random.Generator
    ) -> None:
        self.design, self.process, self.endog, self._stream = design, process, endog, stream
        self._residuals = design.residuals(endog)
        self._proposals: list[_Proposal] = []
        self._fits: list[NodeFits] = []
        self._points = np.empty((process.size, 0))
        self._log_target, self._intensity, self._log_weights, self._log_stress = np.empty((4, 0))
        self._levels = (
            design.level_directions() if not process.integrated else np.empty((design.k, 0))
        )
        self._cov: FloatArray = _PRIOR_SD**2 * np.eye(process.size)

    def explore(
        self, nodes: int, start: FloatArray | None = None, others: Sequence[Sampler] = ()
    ) -> None:
        """Find where the weight lies, in rounds of so many `nodes`.

        `start` is a known maximum. Those of `others` hint at this one's, as families are nested.
        """
        design, size = self.design, self.process.size
        if not size or (design.nobs <= _BROAD_ROWS and size <= _BROAD_SIZE):
            first = [_Proposal(np.zeros(size), np.eye(size), nodes - nodes // 4)]
        else:
            first = self._around_maxima(nodes - nodes // 4, start, others)
        self._add(*first, *self._in_corner(first[0], nodes // 4))
        for _ in range(_MOST_ROUNDS):
            weights = _normalised(self._log_weights)
            if _effective_count(weights) >= min(nodes / 8, 12 * size):
                break
            self._add(self._fitted(nodes, weights))

    def refine(self, nodes: int) -> None:
        """Add a round of nodes where the weight, or a p-value's, lies.

        Persistent nodes often form a second mode, so they get a proposal of their own.
        """
        logs = self._log_weights
        aim = (_normalised(logs) + _normalised(logs + self._log_stress)) / 2
        persistent = self._points[0] > _PERSISTENT
        sides = [aim * persistent, aim * ~persistent] if self.process.size <= _HEAVY_AXES else [aim]
        shares = np.sqrt([side.sum() for side in sides])
        counts = (nodes * shares / shares.sum()).astype(int)
        pairs = zip(counts.tolist(), sides, strict=True)
        self._add(*(self._fitted(count, side / side.sum()) for count, side in pairs if count >= 8))

    def _in_corner(self, main: _Proposal, nodes: int) -> list[_Proposal]:
        """Look where a nearly cancelled unit root hides: a slow drift, far from any maximum."""
        if not (pair := list(self.process.cancelling_pair)):
            return []
        centre, root = main.centre.copy(), main.root.copy()
        centre[pair] = np.log(self.design.nobs) / 2 * np.array([1.2, -0.8])
        root[pair] = 0.0
        root[np.ix_(pair, pair)] = [[0.8, 0.0], [-0.3, 0.45]]
        return [_Proposal(centre, root, nodes)]

    def _around_maxima(
        self, nodes: int, start: FloatArray | None, others: Sequence[Sampler]
    ) -> list[_Proposal]:
        """Return Laplace's approximation at each maximum that may matter."""
        design, size = self.design, self.process.size
        named = [dict(zip(other.process.names, other.best_node, strict=True)) for other in others]
        hints = np.array([[each.get(name, 0.0) for name in self.process.names] for each in named])
        found = newton.search(
            self.process, design.layout, design.basis, self._residuals, Criterion(True, True),
            starts=None if start is None else start[None], hints=hints[::-1] if others else None,
            tolerance=1e-2,
        )  # fmt: skip
        modes: list[tuple[FloatArray, FloatArray]] = []
        for climb in np.argsort(-found.heights):
            centre, (bends, axes) = (
                np.arctanh(found.nodes[climb]),
                np.linalg.eigh(found.curvature[climb]),
            )
            cov = (axes / np.maximum(bends, _PRIOR_SD**-2)) @ axes.T
            new = all(
                (centre - old) @ np.linalg.solve(spread, centre - old) > 1 for old, spread in modes
            )
            if new and found.heights[climb] >= found.heights.max() - 8:
                modes.append((centre, cov))
        self._cov = modes[0][1]
        proposals = [_Proposal.with_cov(*mode, nodes // len(modes)) for mode in modes]
        return proposals + [_Proposal(np.zeros(size), np.eye(size), nodes // 8)] * (
            size <= _HEAVY_AXES
        )

    def _fitted(self, nodes: int, weights: FloatArray) -> _Proposal:
        """Match the weights' mean and covariance, flattening them if they rest on few nodes."""
        size, present = self.process.size, np.count_nonzero(weights)
        for _ in range(12):
            if (effective := _effective_count(weights)) >= min(4 * size + 4, present / 8):
                break
            weights = np.sqrt(weights) / np.sqrt(weights).sum()
        centre = self._points @ weights
        moved = self._points - centre[:, None]
        # Few nodes cannot tell a large covariance, so the first approximation keeps a share.
        trust = 1 / (1 + size**2 / 4 / effective)
        cov = trust * (moved * weights) @ moved.T + (1 - trust) * self._cov
        if size > _HEAVY_AXES:
            centre = trust * centre + (1 - trust) * self._proposals[0].centre
        return _Proposal.with_cov(centre, cov, nodes)

    def _add(self, *proposals: _Proposal) -> None:
        points = np.hstack([proposal.draw(self._stream) for proposal in proposals])
        nodes, unit = self._nodes(points), (self._proposals or proposals)[0].log_height
        fits = self.design.at_nodes(self.process, self._residuals, nodes, coefficients=True)
        target = restricted_log_likelihood(fits, self.design.df)[:, 0] + np.log(
            _prior(points) + 1e-300
        )
        earlier = sum(
            (each.intensity(points, unit) for each in self._proposals), np.zeros(len(nodes))
        )
        self._points = np.hstack([self._points, points])
        self._log_target = np.concatenate([self._log_target, target])
        self._intensity = np.concatenate([self._intensity, earlier])
        for proposal in proposals:
            self._intensity += proposal.intensity(self._points, unit)
        self._log_weights = self._log_target - np.log(self._intensity) - unit
        self._proposals += proposals
        self._fits.append(fits)
        self._log_stress = np.concatenate([self._log_stress, self._stress(fits)])

    def _stress(self, fits: NodeFits) -> FloatArray:
        """Return a power of the scale-free variances' sum, leaving the levels out, in logs."""
        if self._levels.shape[1] == self.design.k:
            return np.zeros(len(fits.rss))
        total = (fits.factors.T**2).sum(axis=(0, 1)) - (
            spread_of(fits.factors, self._levels.T) ** 2
        ).sum(axis=(0, 1))
        log_dets = fits.log_det_v + fits.log_det_gram
        logs = np.log(np.maximum(total, 1e-300)) - log_dets / self.design.df
        return np.where(np.isfinite(logs), _STRESS * logs / 2, 0.0)

    def _nodes(self, points: FloatArray) -> FloatArray:
        return np.tanh(points).clip(-self.process.edge, self.process.edge).T

    def settle(self) -> None:
        """Truncate the final weights (Ionides 2008), or a node on a thin ridge could dominate."""
        ceiling = self.log_masses()[0] - np.log(self._log_weights.size) / 2
        self._log_weights = np.minimum(self._log_weights, ceiling)

    def log_masses(self) -> FloatArray:
        """Return the logs of the REML likelihood's mean over the prior, plain and under stress."""
        logs = np.array([self._log_weights, self._log_weights + self._log_stress])
        top = logs.max(axis=1)
        return top + np.log(np.exp(logs - top[:, None]).sum(axis=1))

    @property
    def best_node(self) -> FloatArray:
        """The node with the highest penalised likelihood."""
        return self._nodes(self._points[:, self._log_target.argmax()])

    def mixture(self) -> Mixture:
        """Return the nodes that have any weight."""
        weights = _normalised(self._log_weights)
        kept = weights > _NEGLIGIBLE
        fits = NodeFits(*(join_nodes(parts, kept) for parts in zip(*self._fits, strict=True)))
        nodes, weights = (
            self._nodes(self._points[:, kept]),
            weights[kept, None] / weights[kept].sum(),
        )
        counts = [(each.nodes // 2, each.nodes - each.nodes // 2) for each in self._proposals]
        halves = np.arange(2 * len(counts)).repeat(np.ravel(counts))[kept]
        return replace(Mixture.of(self.design, self.endog, nodes, weights, fits), halves=halves)


def _normalised(logs: FloatArray) -> FloatArray:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def _effective_count(weights: FloatArray) -> float:
    return float(1 / (weights @ weights))
