"""Newton's method on the conditional likelihood, with the density's parameters profiled out.

For a centred series x, the innovations are ``level + e``, where ``e[0]`` is free and
``e[t] = x[t] - ar x[t-1] - ma e[t-1]``. A *point* is (ar, ma, e[0], level) followed by the
density's two parameters. Without an intercept the level is ``mean (1 - ar) / (1 + ma)``.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ..._jit import kernel
from ..._linalg import cholesky
from ..._typing import FloatArray
from .densities import GAMMA, RAYLEIGH, SHORTFALL, WEIBULL, derivatives, fit_sample, shape_curvature

LARGEST_COEFFICIENT = 0.999
CONVERGED, STALLED, UNBOUNDED, INFEASIBLE = range(4)

_ITERATIONS = 200


class Problem(NamedTuple):
    """One series and the scratch space for its fit."""

    x: FloatArray
    mean: float  # Of the series before centring, or NaN if the intercept is free.
    largest_level: float
    innovations: FloatArray
    logs: FloatArray
    hessian: FloatArray  # (7, 6): the last row is the gradient.
    factor: FloatArray  # (9, 6): a Cholesky factor, then the step, a trial point and the scaling.


@kernel
def evaluate(problem: Problem, family: int, low: float, high: float, point: FloatArray) -> float:
    """Return the profile log likelihood, and complete `point` and the problem's innovations."""
    x, innovations = problem.x, problem.innovations
    ar, ma, e = point[0], point[1], point[2]
    if not math.isnan(problem.mean):
        point[3] = problem.mean * (1 - ar) / (1 + ma)
    level = point[3]
    innovations[0] = level + e
    for t in range(1, x.size):
        e = x[t] - ar * x[t - 1] - ma * e
        innovations[t] = level + e
    llf, point[4], point[5] = fit_sample(family, innovations, low, high, problem.logs)
    return llf


@kernel
def differentiate(problem: Problem, family: int, point: FloatArray) -> None:
    """Fill the lower Hessian and the gradient at the point that was evaluated last."""
    x, innovations, out, slopes = problem.x, problem.innovations, problem.hessian, problem.factor[7]
    for i in range(7):
        for j in range(6):
            out[i, j] = 0.0
    ma, level = point[1], point[3]
    tied = 0.0 if math.isnan(problem.mean) else 1 / (1 + ma)
    level_ar, level_ma = (-problem.mean * tied if tied else 0.0), -level * tied
    by_ar = by_ma = by_ar_ma = by_ma_ma = by_ma_first = 0.0
    by_first = 1.0
    for t in range(x.size):
        if t:
            by_ar_ma, by_ma_ma = -by_ar - ma * by_ar_ma, -2 * by_ma - ma * by_ma_ma
            by_ma_first, by_first = -by_first - ma * by_ma_first, -ma * by_first
            by_ar, by_ma = -x[t - 1] - ma * by_ar, level - innovations[t - 1] - ma * by_ma
            if abs(by_first) + abs(by_ma_first) < 1e-30:  # Subnormal numbers are slow.
                by_first = by_ma_first = 0.0
        d, dd, da, db, aa, ab, bb = derivatives(family, innovations[t], point[4], point[5])
        slopes[0], slopes[1], slopes[2], slopes[3] = by_ar + level_ar, by_ma + level_ma, by_first, 1
        for i in range(4):
            slope = slopes[i]
            out[4, i] += da * slope
            out[5, i] += db * slope
            out[6, i] += d * slope
            for j in range(i + 1):
                out[i, j] += dd * slope * slopes[j]
        out[1, 0] += d * (by_ar_ma - level_ar * tied)
        out[1, 1] += d * (by_ma_ma - 2 * level_ma * tied)
        out[2, 1] += d * by_ma_first
        out[4, 4] += aa
        out[5, 4] += ab
        out[5, 5] += bb
    out[4, 4] += x.size * shape_curvature(family, point[4])


@kernel
def _direction(problem: Problem, held: int) -> float:
    """Find the damped Newton step with the coordinates in the bit mask `held` fixed.

    Returns the gain in likelihood that the gradient promises, or NaN.
    """
    hessian, factor = problem.hessian, problem.factor
    for i in range(6):
        bend = abs(hessian[i, i])
        factor[8, i] = 0.0 if held >> i & 1 or bend == 0 else 1 / math.sqrt(bend)
    damping = 0.0
    while True:
        for i in range(6):
            for j in range(i + 1):
                factor[i, j] = -hessian[i, j] * factor[8, i] * factor[8, j]
            factor[i, i] += (factor[8, i] == 0) + damping * (i < 4)
        if cholesky(factor, factor.shape[1]):
            break
        damping = max(5 * damping, 1e-10)
        if damping > 1e6:
            return math.nan
    promised = 0.0
    for i in range(6):
        value = hessian[6, i] * factor[8, i]
        for j in range(i):
            value -= factor[i, j] * factor[6, j]
        factor[6, i] = value / factor[i, i]
        promised += factor[6, i] ** 2
    for i in range(5, -1, -1):
        for j in range(i + 1, 6):
            factor[6, i] -= factor[j, i] * factor[6, j]
        factor[6, i] /= factor[i, i]
    for i in range(6):
        factor[6, i] *= factor[8, i]
    return promised


@kernel
def climb(
    problem: Problem, family: int, low: float, high: float, point: FloatArray
) -> tuple[float, int]:
    """Move `point` to a local maximum with the shape from `low` to `high`; give llf and status."""
    step, trial = problem.factor[6], problem.factor[7]
    llf = evaluate(problem, family, low, high, point)
    if not math.isfinite(llf):
        return -math.inf, INFEASIBLE
    for _ in range(_ITERATIONS):
        differentiate(problem, family, point)
        held = 0 if math.isnan(problem.mean) else 8
        if family == SHORTFALL:
            held |= 48
        elif family == RAYLEIGH or (family in (GAMMA, WEIBULL) and point[4] <= low):
            held |= 16
        if low == high:
            held |= 16
        promised, before = math.nan, -1
        while held != before:  # Hold what the step would push through its bound.
            promised, before = _direction(problem, held), held
            for i in range(2):
                if abs(point[i]) >= LARGEST_COEFFICIENT and step[i] * point[i] > 0:
                    held |= 1 << i
            if point[3] >= problem.largest_level and step[3] > 0:
                held |= 8
        if not promised > 1e-10:
            return llf, STALLED if math.isnan(promised) else CONVERGED
        typical = 0.0
        for value in problem.innovations:
            typical += abs(value) / problem.x.size
        stride = abs(step[3]) / max(abs(point[3]), typical)
        length = 1 / max(1.0, abs(step[0]) / 0.3, abs(step[1]) / 0.3, stride)
        reached = -math.inf
        while not reached > llf:
            if not length * promised > 1e-11:
                evaluate(problem, family, low, high, point)
                return llf, CONVERGED if promised < 1e-4 else STALLED
            for i in range(4):
                trial[i] = point[i] + length * step[i]
            for i in range(2):
                trial[i] = min(max(trial[i], -LARGEST_COEFFICIENT), LARGEST_COEFFICIENT)
            trial[3] = min(trial[3], problem.largest_level)
            reached = evaluate(problem, family, low, high, trial)
            length /= 2
        llf = reached
        for i in range(6):
            point[i] = trial[i]
        if family > WEIBULL and family != SHORTFALL:
            for value in problem.innovations:
                if value < 1e-9 * typical:
                    return llf, UNBOUNDED
    return llf, STALLED
