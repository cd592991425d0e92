"""The shadow of a joint region on the mean and standard deviation of one linear combination.

For CCR and the likelihood ratio, the least statistic over all other parameters is that of the
combination alone, reached by giving the rest their fitted conditional distribution. So the shadow
is the univariate region at the joint critical value. Mood's is a trapezoid.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, optimize
from scipy.linalg import solve_triangular

from .._typing import FloatArray, Numbers
from ..exceptions import NotAvailableError, OptionError
from ..simulation import generator
from .mood import Mood
from .simulated import SimulatedTest

_LOG_REACH = 100.0
_STARTS = 8
_FIRST_GRID, _LATER_GRID, _ZOOMS = 41, 9, 12


@dataclass(frozen=True)
class Shadow:
    """The set ``low <= sd <= high``, ``|mean - centre| <= half_width(sd)``."""

    centre: float
    low: float
    high: float
    half_width: Callable[[FloatArray], FloatArray]

    def sd_at(self, position: FloatArray) -> FloatArray:
        """Run from low to high as `position` runs over [-1, 1], slowly at the rounded ends."""
        return self.low * (self.high / self.low) ** ((1 + np.sin(np.pi / 2 * position)) / 2)

    def outline(self, points: int = 101) -> tuple[FloatArray, FloatArray]:
        """Return the means and standard deviations of a closed path along the boundary."""
        sd = self.sd_at(np.linspace(-1, 1, points))
        width = self.half_width(sd)
        return self.centre + np.r_[width, -width[::-1], width[0]], np.r_[sd, sd[::-1], sd[0]]

    def area(self) -> float:
        """Return the area in the plane of the mean and the variance."""

        def strip(position: FloatArray) -> FloatArray:
            sd = self.sd_at(position)
            slope = np.log(self.high / self.low) * np.pi / 4 * np.cos(np.pi / 2 * position)
            return 4 * self.half_width(sd) * sd**2 * slope

        return float(integrate.fixed_quad(strip, -1, 1, n=64)[0])

    def maximum(self, function: Callable[[FloatArray, FloatArray], FloatArray]) -> float:
        """Maximise a function of mean and variance on ever finer grids; infinite at a pole."""
        middle, reach, points = np.zeros(2), 1.0, _FIRST_GRID
        peaks, spread = [], 0.0
        for zoom in range(_ZOOMS + 1):
            along, across = np.clip(middle[:, None] + np.linspace(-reach, reach, points), -1, 1)
            sd = self.sd_at(along)[:, None]
            mean = self.centre + self.half_width(sd) * across
            values = function(mean, sd**2)
            row, column = divmod(int(values.argmax()), points)
            if np.isnan(values[row, column]):
                raise OptionError(
                    f"The function is NaN at mean {mean[row, column]:g} and variance "
                    f"{sd[row, 0] ** 2:g}, inside the region. Define it on the whole region."
                )
            peaks.append(float(values[row, column]))
            if np.isinf(peaks[-1]):
                return peaks[-1]
            if zoom == 0:
                spread = float(peaks[0] - values[np.isfinite(values)].min())
            middle = np.array([along[row], across[column]])
            reach, points = 2 * reach / (points - 1), _LATER_GRID
        still_rising = peaks[-1] - peaks[_ZOOMS // 2] > 0.05 * spread + 1e-9 * abs(peaks[0])
        return np.inf if still_rising else max(peaks)


def unbounded(test: SimulatedTest | Mood) -> NotAvailableError:
    """Build the error for a region that cannot be drawn or searched."""
    return NotAvailableError(
        f"With {test.nobs} rows of {test.dimension} variables this region is unbounded. "
        "Use more rows, or method='mood' in its exact form."
    )


def invariant_shadow(
    test: SimulatedTest, alpha: float, centre: float, loadings: FloatArray
) -> Shadow:
    """The shadow of a CCR or likelihood-ratio region. `loadings` is chol((n - 1) S)' a."""
    length = float(np.linalg.norm(loadings))
    excess = functools.partial(_excess, replace(test, dimension=1), test.critical_value(alpha))
    fitted = np.log(test.nobs - getattr(test, "ddof", 0)) / 2
    ends = fitted + np.array([-_LOG_REACH, _LOG_REACH])
    if (excess(np.zeros(2), np.exp(ends)) <= 1e-9).any():
        raise unbounded(test)
    smallest, largest = (
        np.exp(optimize.brentq(lambda log: excess(0.0, np.exp(log)), fitted, end, xtol=1e-13))
        for end in ends
    )

    def half_width(sd: FloatArray) -> FloatArray:
        root = length / sd
        inside, outside = np.zeros_like(sd), np.full_like(sd, 2.0)
        while (short := excess(outside, root) <= 0).any():
            inside[short] = outside[short]
            outside[short] *= 2
        for _ in range(36):
            z = (inside + outside) / 2
            within = excess(z, root) <= 0
            inside, outside = np.where(within, z, inside), np.where(within, outside, z)
        return inside * sd / np.sqrt(test.nobs)

    return Shadow(centre, length / largest, length / smallest, half_width)


@functools.lru_cache(maxsize=32)
def invariant_reach(test: SimulatedTest, alpha: float) -> float:
    """How far a CCR or likelihood-ratio region extends along a mean, per unit of loadings."""
    return invariant_shadow(test, alpha, 0.0, np.ones(1)).maximum(lambda mean, _: mean)


def _excess(test: SimulatedTest, critical: float, z: Numbers, root: Numbers) -> FloatArray:
    return test.statistic(np.asarray(z)[..., None], np.asarray(root)[..., None, None]) - critical


def mood_slope(test: Mood, alpha: float) -> float:
    """The most standard deviations by which a mean in Mood's region differs from the sample's."""
    return float(np.sqrt(test.limits(alpha)[1][0] / test.nobs))


def mood_extreme_sd(test: Mood, alpha: float, loadings: FloatArray, sign: int) -> float:
    """The largest (`sign` 1) or smallest (-1) length of A'^-1 `loadings` over the region's A.

    The diagonal of A lies in a box and the rest in a ball. The problem is not convex, so it is
    solved from several fixed starts.
    """
    lower, upper = np.sqrt(test.limits(alpha))
    # Flipping the signs of variables maps the region to itself, and trailing zeros play no part.
    target = np.abs(np.trim_zeros(loadings, "b"))
    size, length = target.size, float(np.linalg.norm(target))
    box, radius = np.log([lower[1 : size + 1], upper[1 : size + 1]]), upper[-1]
    if size == 1:
        return length / float(np.exp(box[int(sign < 0), 0]))
    below = np.tril_indices(size, -1)

    def loss(point: FloatArray) -> tuple[float, FloatArray]:
        # Any vector names a point of the ball: its direction, at radius * sin(its length).
        diagonal, free = np.exp(point[:size]), point[size:]
        angle = np.linalg.norm(free)
        direction, shrink = free / angle, np.sinc(angle / np.pi)
        root = np.diag(diagonal)
        root[below] = radius * shrink * free
        v = solve_triangular(root, target / length, lower=True, trans="T", check_finite=False)
        slopes = sign * np.outer(v, solve_triangular(root, v, lower=True, check_finite=False))
        slopes /= v @ v
        radial = (np.cos(angle) - shrink) * (slopes[below] @ direction) * direction
        by_free = radius * (shrink * slopes[below] + radial)
        return -sign * np.log(v @ v) / 2, np.r_[np.diag(slopes) * diagonal, by_free]

    rng = generator(0)
    bounds = [*box.T, *[(None, None)] * below[0].size]
    least = np.inf
    for start in range(_STARTS):
        free = -sign * rng.random(below[0].size) ** (1 + start)
        corner = rng.integers(2, size=size) if sign < 0 and start else np.full(size, sign < 0)
        point = np.r_[np.where(corner, box[1], box[0]), 1.5 * free / np.linalg.norm(free)]
        found = optimize.minimize(
            loss, point, jac=True, bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-9}
        )
        least = min(least, found.fun)
    return length * float(np.exp(-sign * least))
