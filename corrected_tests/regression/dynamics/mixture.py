"""The mixture whose nodes hold the errors' parameters, phi and a draw of the feedback."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..._linalg import orthonormal_rows
from ..._typing import FloatArray, IntArray, Numbers
from ...corrections.integrated import IntegratedF, IntegratedT
from ...corrections.reference import f_tail
from ...simulation import generator
from ..estimation.design import Design
from ..inference.averaging import Family, weigh_families
from ..inference.guard import Guard
from ..inference.mixture import Mixture, covariance_of
from ..inference.question import Question
from . import nodes as steps
from .lags import OwnLags

_STREAM = 11
_NEGLIGIBLE = 1e-12
_MOST_CELLS = 4_000_000
_SETS = 16


class Innovations(NamedTuple):
    """The shocks of the predetermined variables, which are known only up to their own models."""

    #: (T, variables): their means.
    means: FloatArray
    #: (points, k, variables): draws of their coordinates on the regressors.
    coordinates: FloatArray
    #: For those that the lags of the response may drive in turn.
    loops: Sequence[steps.Loop]


@dataclass
class ContourF(IntegratedF):
    """The mixture's mass that is farther from its centre than the null is, by its spread.

    With one node this is the exact F test. Averaging the nodes' own F tests would not do here,
    since each takes its phi as known. A node's distance is matched by F(`shapes`, df).
    """

    shapes: FloatArray | None = None

    def _tails(self, statistics: FloatArray) -> FloatArray:
        return f_tail(statistics, self.shapes, self.df * self.df_share)  # type: ignore[arg-type]

    def pvalue(self, statistic: Numbers) -> float:
        return min(float(self.weights @ self._tails(self._exact(statistic))), 1.0)


@dataclass(frozen=True)
class DynamicMixture(Mixture):
    """Each node is a point around one node of the errors, its `parent`."""

    parent: IntArray | None = None

    def reference(
        self,
        question: Question,
        name: str,
        *,
        log_tilt: FloatArray | None = None,
        unbounded: FloatArray | None = None,
        single: bool = False,
    ) -> IntegratedT | IntegratedF:
        if question.size == 1:
            options = {"log_tilt": log_tilt, "unbounded": unbounded}
            return super().reference(question, name, single=True, **options)
        weights = self.weights[:, 0] * (
            1 if log_tilt is None else np.exp(log_tilt - log_tilt.max())
        )
        weights /= weights.sum()
        rows = orthonormal_rows(question.restriction)
        effects = self.effects(rows)[:, :, 0]
        centre, whiten = _metric(effects, covariance_of(self.factors, rows) * self.scale.T, weights)
        moved = whiten @ (effects - centre[:, None])
        within = covariance_of(self.factors, whiten @ rows) * self.scale.T
        # The mean and half the variance of |moved + error|^2 at each node.
        mean = (moved**2).sum(axis=0) + np.trace(within)
        half = (within**2).sum(axis=(0, 1)) + 2 * np.einsum("an,abn,bn->n", moved, within, moved)
        effect, unit = (
            np.linalg.solve(question.restriction @ rows.T, each[0])
            for each in (question.effect, question.unit)
        )
        start, step = whiten @ (centre - effect), whiten @ unit
        # Under a unit root, a level can be anywhere.
        inverse = 1 / mean if unbounded is None else np.where(self.unit_root, 0.0, 1 / mean)  # type: ignore[arg-type]
        return ContourF(
            weights, start @ start * inverse, 2 * start @ step * inverse, step @ step * inverse,
            question.size, self.df, name, self.halves, shapes=mean**2 / half,
        )  # fmt: skip


def _metric(
    effects: FloatArray, covs: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the centre of (r, nodes) effects, and a matrix that whitens their spread.

    Far nodes count for less, or a few of them would stretch it and cost power.
    """
    shares = weights
    for _ in range(3):
        centre = effects @ shares
        moved = effects - centre[:, None]
        whiten = np.linalg.inv(np.linalg.cholesky(covs @ shares + (moved * shares) @ moved.T))
        distances = ((whiten @ moved) ** 2).sum(axis=0) + np.tensordot(whiten.T @ whiten, covs)
        # A normal distribution seldom reaches this far, and so keeps its own covariance.
        shares = weights / np.maximum(distances, 3 * len(effects) + 6)
        shares /= shares.sum()
    return centre, whiten


@dataclass(frozen=True)
class DynamicGuard(Guard):
    """Tilts each point as its parent, where phi is not yet fixed and so has a standard error."""

    parents: Mixture | None = None

    def log_tilt(self, mixture: Mixture, restriction: FloatArray) -> FloatArray:
        assert self.parents is not None and isinstance(mixture, DynamicMixture)
        return super().log_tilt(self.parents, restriction)[mixture.parent]


def node_count(nsim: int, k: int) -> int:
    """Return how many nodes of the errors get points."""
    return max(min(max(2 * nsim // 5, 200), _MOST_CELLS // (steps.POINTS * k**2)), 96)


def dynamic_mixture(
    design: Design,
    endog: FloatArray,
    families: Sequence[Family],
    lags: OwnLags,
    innovations: Innovations | None,
    nsim: int,
    seed: int,
) -> tuple[DynamicMixture, DynamicGuard]:
    """Return the mixture of a (T, 1) response, on the coordinates of `design`, with its guard."""
    stream, k, count = generator(seed, _STREAM), design.k, node_count(nsim, design.k)
    wide, to_plain, shifts = _with_innovations(design, innovations, count)
    _, _, errors, guard = weigh_families(wide, endog, families, nsim, seed)
    rows = np.eye(k)[-1:] if not lags else steps.persistence_rows(lags, design.to_params)
    drawn, logs = steps.thin(errors, rows[:1] @ to_plain[:k], count, stream)
    distinct, parent = np.unique(drawn, return_inverse=True)
    parents = errors.take(np.isin(np.arange(len(errors.nodes)), distinct))
    parents = replace(parents, factors=to_plain[:k] @ parents.factors)

    means, factors = errors.coordinates[drawn, :, 0] @ to_plain.T, to_plain @ errors.factors[drawn]
    nodes = steps.Conditional(means, factors, errors.scale[drawn, 0], wide.df)
    for column in range(k, wide.k):
        nodes, gain = steps.allow_no_feedback(nodes, column, wide.count, stream)
        logs += gain
    loadings = nodes.means[:, k:]
    # The innovations are part of the error, as a forecast sees it.
    inflation = 1 + (loadings**2).sum(axis=1) / wide.count / nodes.scale
    means = nodes.means[:, None, :k] - np.einsum("npav,nv->npa", shifts, loadings)
    nodes = nodes._replace(means=means, factors=nodes.factors[:, :k])
    logs = logs[:, None] + np.zeros(steps.POINTS)
    if lags:
        span = int(design.steps.sum()) + 1
        nodes, own = steps.draw_lags(nodes, rows, float(lags.denominator.sum()), span, stream)
        traces = steps.lag_traces(design, rows, parents.by_process([f.process for f in families]))
        polynomials = lags.polynomial(nodes.means @ design.to_params.T)
        gains = steps.adjustment(polynomials, traces[parent])
        for loop in innovations.loops if innovations else ():
            nodes, gain = steps.close_loop(
                nodes, polynomials, loop, design.to_params, traces[parent]
            )
            gains += gain
        logs += steps.adjusted(own, gains)

    mixture = _flatten(parents, parent, nodes, logs, inflation)
    levels, drifts = (None if each is None else each[:k] for each in (guard.levels, guard.drifts))
    assert levels is not None
    surveyed = to_plain[:k] @ guard.factors
    guard = DynamicGuard(levels, guard.df, surveyed, guard.log_dets, drifts, parents=parents)
    return mixture, guard


def _with_innovations(
    design: Design, innovations: Innovations | None, count: int
) -> tuple[Design, FloatArray, FloatArray]:
    """Add the innovations to the design, and say how its coordinates give the model's own.

    An innovation is basis @ g plus a part e that the regressors do not explain. If e gets the
    coefficient d, the regressors' own coordinates are those found beside e, less d g. Returns the
    wider design, that map at the mean of g, and each point's g less the mean.
    """
    k = design.k
    if innovations is None:
        return design, np.eye(k), np.zeros((count, steps.POINTS, k, 0))
    basis, triangle = np.linalg.qr(design.residuals(innovations.means))
    extra, draws = basis.shape[1], innovations.coordinates @ np.linalg.inv(triangle)
    wide = replace(
        design,
        basis=np.hstack([design.basis, basis]),
        to_params=linalg.block_diag(design.to_params, np.eye(extra)),
        lost=None if design.lost is None else np.pad(design.lost, ((0, extra), (0, 0))),
    )
    to_plain = np.eye(k + extra)
    to_plain[:k, k:] = -draws.mean(axis=0)
    return wide, to_plain, (draws - draws.mean(axis=0)).reshape(count, steps.POINTS, k, extra)


def _flatten(
    parents: Mixture,
    parent: IntArray,
    points: steps.Conditional,
    logs: FloatArray,
    inflation: FloatArray,
) -> DynamicMixture:
    """Make a node of each point that has any weight within its family."""
    family = np.asarray(parents.family)[parent]
    weights = np.zeros(logs.shape)
    for number in np.unique(family):
        own = logs[family == number]
        mass = special.logsumexp(own)
        within = np.exp(own - mass)
        # A family stays however slight it is, as a stationary one must to answer about a level.
        weights[family == number] = within * (within > _NEGLIGIBLE)
        weights[family == number] *= np.exp(max(mass - logs.max(), -400))
    node, point = np.nonzero(weights)
    source = parent[node]
    factors = np.linalg.qr(points.factors.transpose(0, 2, 1), mode="r")
    # Rounding can decide a row's sign, and draws from these factors must not depend on it.
    signs = np.where(factors.diagonal(axis1=1, axis2=2) < 0, -1.0, 1.0)
    factors *= (signs / np.sqrt(inflation)[:, None])[:, :, None]
    scale = points.scale.reshape(len(parent), -1) * inflation[:, None] + np.zeros(logs.shape)
    return DynamicMixture(
        nodes=parents.nodes[source],
        weights=weights[node, point, None] / weights.sum(),
        coordinates=np.ascontiguousarray(points.means[node, point].T).T[:, :, None],
        factors=factors.transpose(1, 2, 0).take(node, axis=2).T,
        scale=scale[node, point, None],
        log_dets=parents.log_dets[source],
        df=points.df,
        halves=node % (2 * _SETS),
        family=family[node],
        unit_root=None if parents.unit_root is None else parents.unit_root[source],
        parent=source,
    )
