"""A lattice of nodes on the arcsine scale, for a process with up to two parameters.

The lattice is halved along an axis while the weight rests on too few of its nodes, and only
cells near the weight are kept, so it follows the likelihood as T grows.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._typing import BoolArray, FloatArray, IntArray
from ...processes.base import ErrorProcess
from ...processes.box import midpoint_angles
from ...processes.records import NodeFits
from ..estimation.design import Design
from ..estimation.estimators import Estimator
from .mixture import Mixture, join_nodes, restricted_log_likelihood

# Below this many draws, a scan runs faster across its nodes than across the draws.
_FEW_DRAWS = 6
_FEW_COLUMNS = 12
_FIRST_LATTICE = (32, 24)
_FINEST = 4096
_NEGLIGIBLE = 1e-9
# A normal curve sampled every 1.25 standard deviations has this sum of squared weights.
_CONCENTRATED = 0.35
_ENOUGH_NODES = 50


def integrate(
    design: Design, process: ErrorProcess, endog: FloatArray
) -> Iterator[tuple[IntArray, Mixture]]:
    """Yield groups of columns of `endog` that share a lattice, each with its mixture."""
    shape = [
        n if free else 1
        for n, free in zip(_FIRST_LATTICE, (*process.free, False, False), strict=False)
    ]
    pending = [(np.arange(endog.shape[1]), np.ones(shape, dtype=bool))]
    residuals = design.residuals(endog)
    while pending:
        draws, active = pending.pop()
        cells = np.nonzero(active)
        nodes = np.empty((cells[0].size, process.size))
        for axis, fixed in enumerate(process.fixed):
            values = np.sin(midpoint_angles(active.shape[axis])[cells[axis]])
            nodes[:, axis] = (
                np.clip(values, -process.edge, process.edge) if fixed is None else fixed
            )
        height, fits = _heights(design, process, residuals[:, draws], nodes)
        height -= height.max(axis=0)
        weights = np.where(height > np.log(_NEGLIGIBLE), np.exp(height), 0.0)
        weights /= weights.sum(axis=0)
        halve = [_too_coarse(weights, cells[1 - axis], active.shape[axis]) for axis in (0, 1)]
        plan = halve[0] + 2 * halve[1]
        for choice in sorted(set(plan.tolist())):
            group = plan == choice
            if choice == 0 and fits is not None:
                heavy = weights[:, 0] > 0
                own = NodeFits(*(join_nodes([each], heavy) for each in fits))
                yield draws, Mixture.of(design, endog[:, draws], nodes[heavy], weights[heavy], own)
            elif choice == 0:
                used = weights[:, group].any(axis=1)
                kept = weights[np.ix_(used, group)]
                yield (
                    draws[group],
                    Mixture.at(design, process, endog[:, draws[group]], nodes[used], kept),
                )
            else:
                near = _near_weight(active, height[:, group].max(axis=1), design.nobs)
                finer = near.repeat(1 + choice % 2, axis=0).repeat(1 + choice // 2, axis=1)
                pending.append((draws[group], finer))


def _heights(
    design: Design, process: ErrorProcess, endog: FloatArray, nodes: FloatArray
) -> tuple[FloatArray, NodeFits | None]:
    """Return the log-likelihoods, and one sample's whole fits if they cost little more."""
    if endog.shape[1] == 1 and 0 < design.k <= _FEW_COLUMNS:
        fits = design.at_nodes(process, endog, nodes, coefficients=True)
        return restricted_log_likelihood(fits, design.df), fits
    if endog.shape[1] < _FEW_DRAWS:
        return Estimator("reml", process).objective_at_nodes(design, endog, nodes), None
    return restricted_log_likelihood(design.at_nodes(process, endog, nodes), design.df), None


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
