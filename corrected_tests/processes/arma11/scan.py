"""Finds the ARMA(1,1) likelihood's global maximum: scans a grid, climbs, and keeps the best."""

from __future__ import annotations

import itertools
import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import FloatArray, IntArray
from ..box import log_penalty, midpoint_angles
from ..layout import Layout
from ..records import Criterion, Estimates
from . import search
from .likelihood import ProfileLikelihood

if TYPE_CHECKING:
    from .process import ARMA11

# Below this many draws, a scan runs faster across its nodes than across the draws.
_FEW_DRAWS = 6
_LONG_SERIES = 150
# Without the penalty, and in long series, maxima can be narrow or lie on the boundary.
_COARSE_GRID = (14, 12)
_FINE_GRID = (20, 17)
# Enough for moments, which it moves by a fraction of their Monte Carlo error (regression.moments).
_ROUGH_GRID = (10, 8)
# Draws scanned together: more would not fit in the processor's cache.
_SCANNED_DRAWS = 1008
# A scan only finds starts, so up to this many rows single precision serves, at twice the speed.
_ROUGH_ROWS = 5000
# Rival maxima lie along the ridge of cancelling roots, at about the height of white noise.
_CLEAR_OF_RIDGE = 12.0
# Up to these sizes, a simulated refit makes the whole search of a user's fit.
_SEARCHED_ROWS, _SEARCHED_COLUMNS = 250, 24
# A flatter peak, in second differences of the log-likelihood, may be two maxima.
_SHARP_PEAK = 0.2
# In standard errors: the last Newton step of a simulated refit.
_SHORT_STEP = 0.3


def maximise(
    process: ARMA11,
    layout: Layout,
    exog: FloatArray,
    endog: FloatArray,
    criterion: Criterion,
    *,
    quick: bool = False,
    small_step: float = search.SMALL_STEP,
    grid: tuple[int, int] = _COARSE_GRID,
) -> Estimates:
    """Estimate (ar, ma) for each column of `endog`.

    `quick` climbs from fewer starts, for simulated samples. Up to one in 1,000 then ends on
    another maximum of nearly the same height.
    """
    draws, likelihood = endog.shape[1], likelihood_of(process, layout, exog, endog, criterion)
    each = [
        _starts(process, layout, exog, endog, criterion, likelihood, first, quick, grid)
        for first in range(0, draws, _SCANNED_DRAWS)
    ]
    draw, ar, ma = each[0] if len(each) == 1 else map(np.concatenate, zip(*each, strict=True))
    height, converged = search.climb(
        likelihood.heights, draw, ar, ma, process.free, small_step, stride=quick
    )
    if draw.size > draws:
        best = _highest(draw, height, ar)
        ar, ma, height, converged = ar[best], ma[best], height[best], converged[best]
    nodes = np.array([ar, ma]).T.copy()
    if process.ma is None and not criterion.penalized:
        near = np.flatnonzero(np.abs(nodes[:, 1]) > 0.99)
        unit = np.column_stack([nodes[near, 0], np.sign(nodes[near, 1])])
        better = (
            process.profile(layout, exog, endog, near, unit, criterion)[0] > height[near] - 1e-8
        )
        nodes[near[better]] = unit[better]
    return Estimates(nodes, converged)


def _highest(draw: IntArray, height: FloatArray, ar: FloatArray) -> IntArray:
    """Return the best climb of each draw, given that `draw` is sorted."""
    again = draw[1:] == draw[:-1]
    rivals = (np.append(again, False) | np.append(False, again)).nonzero()[0]
    ranked = np.arange(draw.size)
    # Maxima tie when gaps hide a sign: rounding keeps the choice from resting on noise.
    ranked[rivals] = rivals[np.lexsort((-ar[rivals], -height[rivals].round(7), draw[rivals]))]
    return ranked[np.append(True, ~again)]


def maximise_near(
    process: ARMA11,
    layout: Layout,
    exog: FloatArray,
    endog: FloatArray,
    criterion: Criterion,
    truth: FloatArray,
) -> Estimates:
    """Climb from `truth` alone where it fits far better than white noise; scan other draws."""
    if layout.nobs <= _SEARCHED_ROWS and exog.shape[1] <= _SEARCHED_COLUMNS:
        return maximise(process, layout, exog, endog, criterion)

    def at_nodes(values: FloatArray, nodes: FloatArray) -> FloatArray:
        fits = process.at_nodes(layout, exog, values, nodes)
        return process.heights(layout, exog.shape[1], fits, nodes, criterion)

    at_truth, at_zero = at_nodes(endog, np.array([truth, np.zeros(2)]))
    clear = at_truth - at_zero > _CLEAR_OF_RIDGE
    nodes, converged = np.empty((clear.size, 2)), np.zeros(clear.size, dtype=bool)
    step = _last_step(exog)
    if count := int(clear.sum()):
        values, points = (
            endog.compress(clear, axis=1),
            len(search.difference_stencil(*process.free)),
        )
        apart, calls = likelihood_of(process, layout, exog, values, criterion), itertools.count()

        def heights(draw: IntArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
            if next(calls):
                return apart.heights(draw, ar, ma)
            # All climbs start together, so the regressors need whitening only once a point.
            return at_nodes(values, np.column_stack([ar[:points], ma[:points]])).T.ravel()

        ar, ma = np.full(count, truth[0]), np.full(count, truth[1])
        converged[clear] = search.climb(heights, np.arange(count), ar, ma, process.free, step)[1]
        nodes[clear] = np.column_stack([ar, ma])
    if (rest := ~converged).any():
        nodes[rest], converged[rest] = maximise(
            process, layout, exog, endog[:, rest], criterion, quick=True, small_step=step
        )
    return Estimates(nodes, converged)


def maximise_roughly(
    process: ARMA11, layout: Layout, exog: FloatArray, endog: FloatArray, criterion: Criterion
) -> Estimates:
    """Scan a coarser grid, and stop each climb sooner."""
    inputs = process, layout, exog, endog, criterion
    return maximise(*inputs, quick=True, small_step=_last_step(exog), grid=_ROUGH_GRID)


def _last_step(exog: FloatArray) -> float:
    return max(_SHORT_STEP / (len(exog) - exog.shape[1]) ** 0.5, search.SMALL_STEP)


def likelihood_of(
    process: ARMA11, layout: Layout, exog: FloatArray, endog: FloatArray, criterion: Criterion
) -> ProfileLikelihood:
    """Return what `criterion` maximises, as a function of (draw, ar, ma)."""
    penalized = [criterion.penalized and free for free in process.free]
    return ProfileLikelihood(layout.steps, exog, endog, criterion.restricted, *penalized)


def _starts(
    process: ARMA11,
    layout: Layout,
    exog: FloatArray,
    endog: FloatArray,
    criterion: Criterion,
    likelihood: ProfileLikelihood,
    first_draw: int,
    quick: bool,
    grid: tuple[int, int],
) -> tuple[IntArray, FloatArray, FloatArray]:
    endog = endog[:, first_draw : first_draw + _SCANNED_DRAWS]
    thorough, draws = layout.nobs > _LONG_SERIES or not criterion.penalized, endog.shape[1]
    ar_angles, ma_angles, nodes, penalty = _grid(process, _FINE_GRID if thorough else grid)
    df = layout.nobs - criterion.restricted * exog.shape[1]
    if draws < _FEW_DRAWS:
        lanes = first_draw + np.arange(draws * len(nodes)) % draws, *nodes.T.repeat(draws, axis=1)
        rss, weight = np.exp(likelihood.heights(*lanes) * (-2 / df)), np.ones(len(nodes))
    else:
        values = endog.astype(np.float32) if layout.nobs <= _ROUGH_ROWS else endog
        fits = process.at_nodes(layout, exog, values, nodes)
        rss, log_weight = fits.rss, fits.log_det_v + criterion.restricted * fits.log_det_gram
        weight = np.exp((log_weight - 2 * criterion.penalized * penalty) / df)
    shape = (len(ar_angles), len(ma_angles))
    slack = (1.5 if criterion.penalized else 4.0) + layout.nobs / 50
    draw, place = search.pick_starts(
        np.asarray(rss, np.float32).reshape(*shape, -1),
        weight.reshape(shape),
        math.exp(2 * slack / df),
        thorough and not quick,
        2 * _SHARP_PEAK / df if criterion.penalized and quick else np.inf,
    )
    # Each axis is evenly spaced, and a place never lies outside it.
    start_ar, start_ma = (
        np.sin(angles[0] + (angles[1] - angles[0]) * place[:, axis])
        if fixed is None
        else np.full(len(draw), fixed)
        for axis, (angles, fixed) in enumerate(((ar_angles, process.ar), (ma_angles, process.ma)))
    )
    return first_draw + draw, start_ar, start_ma


@lru_cache(maxsize=64)
def _grid(process: ARMA11, shape: tuple[int, int]) -> tuple[FloatArray, ...]:
    """Return the scan's angles on each axis, its nodes, and their log penalties."""
    angles = [
        midpoint_angles(count * (3 - process.k_free)) if value is None else np.arcsin([value])
        for count, value in zip(shape, process.fixed, strict=True)
    ]
    nodes = np.column_stack([np.sin(axis).ravel() for axis in np.meshgrid(*angles, indexing="ij")])
    return (*angles, nodes, log_penalty(nodes[:, process.free]))
