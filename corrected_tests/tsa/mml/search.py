"""The search for the highest of the conditional likelihood's local maxima."""

from __future__ import annotations

import math

import numpy as np

from ..._jit import kernel
from ..._typing import FloatArray
from .densities import GAMMA, SHORTFALL, WEIBULL
from .newton import INFEASIBLE, UNBOUNDED, Problem, climb, differentiate, evaluate

#: A gamma or Weibull shape this close to 1 is on its bound.
LEAST_EXCESS = 1e-8
#: The mean innovation is at most this many standard deviations, where every family is near normal.
LARGEST_LEVEL = 100.0

_GRID_POINTS = 10


@kernel
def _place(problem: Problem, ar: float, ma: float, point: FloatArray) -> float:
    """Put `point` at (ar, ma), with a level that makes every innovation positive if it is free.

    Returns the innovations' standard deviation.
    """
    x = problem.x
    e = least = total = 0.0
    for t in range(1, x.size):
        e = x[t] - ar * x[t - 1] - ma * e
        least, total = min(least, e), total + e * e
    deviation = math.sqrt(total / x.size)
    point[0], point[1], point[2] = ar, ma, 0.0
    point[3] = min(0.3 * deviation - least, problem.largest_level)
    return deviation


@kernel
def _ascend(
    problem: Problem, family: int, pinned: bool, to_beat: float, point: FloatArray
) -> tuple[float, int]:
    """Climb from `point`, following the shape down to its bound of 1 if it goes, or is `pinned`.

    The likelihood at that bound peaks where innovations are zero. A shape of 1 + excess is a
    logarithmic barrier against them, so shrinking the excess is an interior-point method.
    """
    excess, size = 0.1, problem.x.size
    while True:
        low = 1 + excess
        llf, status = climb(problem, family, low, low if pinned else math.inf, point)
        if family > WEIBULL or status == INFEASIBLE or point[4] > low or excess < 2 * LEAST_EXCESS:
            return llf, status
        total = 0.0
        for value in problem.innovations:
            total += value
        # The barrier keeps the exponential likelihood within about size * excess of its peak.
        if size * (2 * excess - math.log(total / size) - 1) < to_beat:
            return -math.inf, status
        excess /= 10


@kernel
def search(
    problem: Problem, family: int, ar: float, ma: float, best: FloatArray
) -> tuple[float, int]:
    """Put in `best` the highest maximum reached from (ar, ma) and from the best two of a grid.

    Returns its log likelihood and status, and leaves its innovations and Hessian in `problem`.
    """
    point, starts = np.zeros(6), np.zeros((3, 3))
    starts[0, 0], starts[0, 1], starts[1, 2], starts[2, 2] = ar, ma, -math.inf, -math.inf
    # The gamma ranks the grid as the Weibull would, at a fraction of the cost.
    ranking = int(np.int64(GAMMA if family == WEIBULL else family))
    shortfall = int(np.int64(SHORTFALL))  # As a literal it would compile every callee again.
    for cell in range(_GRID_POINTS**2):
        ar = (2 * (cell // _GRID_POINTS) + 1) / _GRID_POINTS - 1
        ma = (2 * (cell % _GRID_POINTS) + 1) / _GRID_POINTS - 1
        _place(problem, ar, ma, point)
        llf = evaluate(problem, ranking, 1.1, math.inf, point)
        if llf > starts[2, 2]:
            rank = 1 if llf > starts[1, 2] else 2
            for i in range(3):
                starts[2, i] = starts[rank, i]
            starts[rank, 0], starts[rank, 1], starts[rank, 2] = ar, ma, llf

    highest, outcome = -math.inf, INFEASIBLE
    for run in range(4):
        pinned = run == 3
        if not pinned:
            margin = 0.3 * _place(problem, starts[run, 0], starts[run, 1], point)
            for _ in range(6):
                if evaluate(problem, ranking, 1.1, math.inf, point) > -math.inf:
                    break
                climb(problem, shortfall, margin, margin, point)
                margin /= 5
        elif family <= WEIBULL and outcome != INFEASIBLE and best[4] > 1 + 2 * LEAST_EXCESS:
            # The bound always holds a local maximum of its own, the same for both families.
            for i in range(6):
                point[i] = best[i]
        else:
            break
        llf, status = _ascend(problem, ranking if pinned else family, pinned, highest, point)
        # The lognormal likelihood also has a pole; any proper maximum is preferred to it.
        proper, had_proper = status < UNBOUNDED, outcome < UNBOUNDED
        if llf > -math.inf and (llf > highest if proper == had_proper else proper):
            highest, outcome = (llf if proper else -math.inf), status
            for i in range(6):
                best[i] = point[i]
    if outcome != INFEASIBLE:
        low = 1 + LEAST_EXCESS
        highest = evaluate(problem, family, low, math.inf, best)
        differentiate(problem, family, best)
    return highest, outcome
