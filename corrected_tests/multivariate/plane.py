"""The projection of a joint region on any two of its parameters.

A region is a fixed set of the pivots z and A, each of which gives one point: with R the sample's
root, the covariance has the root L = R A^-1, and the mean is xbar - L z / sqrt(n). The outline
joins the least and the greatest second parameter at each of many values of the first.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from .._typing import FloatArray
from ..exceptions import NotAvailableError
from ..simulation import generator
from .inputs import Sample
from .mood import DashukMood, Mood
from .parameters import Parameter
from .simulated import SimulatedTest

# The search runs over all the pivots that matter, at a cost that grows as the sixth power of this.
_MOST_MOOD_VARIABLES = 12
_SLICES = 41
_STARTS = 4
_CLEARLY_SMALLER = 0.98
_STEP = 1e-6
_TOLERANCE = 1e-5
# No region that can be drawn reaches this far in the logarithm of a pivot.
_LOG_REACH = 30.0


def outline(
    sample: Sample, test: SimulatedTest | Mood, alpha: float, pair: tuple[Parameter, Parameter]
) -> FloatArray:
    """Return a closed path. Slices fill any bay that they cross, so both ways are tried."""
    upright = Plane(sample, test, alpha, pair).outline()
    level = Plane(sample, test, alpha, pair[::-1]).outline()[:, ::-1]
    paths = [path for path in (upright, level) if len(path)]
    if not paths:
        raise NotAvailableError(
            "The region is too vast for its outline to be traced. Use more rows, or a larger alpha."
        )
    areas = [_area(*((path - paths[0][0]) / np.ptp(paths[0], axis=0)).T) for path in paths]
    return paths[-1] if areas[-1] < _CLEARLY_SMALLER * areas[0] else paths[0]


def _area(x: FloatArray, y: FloatArray) -> float:
    return abs(float(np.diff(x) @ (y[1:] + y[:-1]))) / 2


class Plane:
    """Two parameters and the region's constraints, as functions of a vector of free pivots."""

    def __init__(
        self, sample: Sample, test: SimulatedTest | Mood, alpha: float, pair: tuple[Parameter, ...]
    ) -> None:
        used = sorted({j for parameter in pair for j in parameter.variables})
        self.slack: Callable[[FloatArray, FloatArray, FloatArray], FloatArray]
        if isinstance(test, Mood):
            # Variables after the last one used can take any value that their own pivots accept.
            used = [0, 1] if isinstance(test, DashukMood) else list(range(used[-1] + 1))
            _check_depth(len(used))
            limits = np.array(test.limits(alpha))[:, [*range(len(used) + 1), -1]]
            self.slack = lambda z, a, root: _mood_slack(test, limits, z, a, root)
            self.diagonal = np.prod(limits[:, 1:-1], axis=0) ** 0.25
        else:
            # The other variables add nothing to the statistic at their best, as in `projection`.
            own, critical = replace(test, dimension=len(used)), test.critical_value(alpha)
            self.slack = lambda z, a, _: 1 - own.statistic(z, a)[:, None] / critical
            self.diagonal = np.full(len(used), np.sqrt(sample.nobs))
        triangle = np.asarray(np.linalg.qr(sample.root[used].T, mode="r"))
        self.root, self.nobs = triangle.T * np.sign(np.diag(triangle)), sample.nobs
        self.pair = [replace(p, variables=tuple(map(used.index, p.variables))) for p in pair]
        # Means are found as deviations, which rounding cannot swamp.
        self.origin = np.array([sample.mean[p.variables[0]] * (p.kind == "mean") for p in pair])
        self.size = len(used) * (len(used) + 3) // 2
        # The search sees asinh(parameter / knee), over its slope at the centre. A small sample's
        # variances span orders of magnitude, and their knee is so low that this is the logarithm.
        sd = np.linalg.norm(self.root, axis=1) / np.sqrt(self.nobs)
        self.knee = np.array([_knee(parameter, sd) for parameter in self.pair])
        self.centre: FloatArray = np.zeros(2)
        self.unit: FloatArray = np.ones(2)
        values, slopes = self.linearize(np.zeros(self.size))
        self.centre, self.unit = values[:2], np.abs(slopes[:2]).max(axis=1)

    def linearize(self, point: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return both standardised parameters and then the slacks, with their gradients."""
        points, count = np.vstack([point, point + _STEP * np.eye(self.size)]), len(self.root)
        z, logs, below = np.hsplit(points, [count, 2 * count])
        logs = np.clip(logs / np.sqrt(2 * self.nobs), -_LOG_REACH, _LOG_REACH)
        a = np.eye(count) * (self.diagonal * np.exp(logs))[:, None]
        rows, columns = np.tril_indices(count, -1)
        a[:, rows, columns] = below
        root = self.root @ np.linalg.inv(a.swapaxes(1, 2)).swapaxes(1, 2)
        mean = -np.einsum("bij,bj->bi", root, z) / np.sqrt(self.nobs)
        pair = np.column_stack([parameter.value(mean, root) for parameter in self.pair])
        values = np.hstack(
            [(np.arcsinh(pair / self.knee) - self.centre) / self.unit, self.slack(z, a, root)]
        )
        return values[0], (values[1:] - values[0]).T / _STEP

    def extreme(
        self, start: FloatArray, sign: int, first: float | None = None
    ) -> tuple[float, FloatArray]:
        """Maximise `sign` times the first parameter, or the second given the `first`."""
        last: dict[bytes, tuple[FloatArray, FloatArray]] = {}

        def at(point: FloatArray) -> tuple[FloatArray, FloatArray]:
            if (key := point.tobytes()) not in last:
                last.clear()
                last[key] = self.linearize(point)
            return last[key]

        constraints = [
            {"type": "ineq", "fun": lambda p: at(p)[0][2:], "jac": lambda p: at(p)[1][2:]}
        ]
        if first is not None:
            constraints += [
                {"type": "eq", "fun": lambda p: at(p)[0][:1] - first, "jac": lambda p: at(p)[1][:1]}
            ]
        axis = int(first is not None)
        with np.errstate(all="ignore"):
            point = optimize.minimize(
                lambda p: -sign * at(p)[0][axis], start, jac=lambda p: -sign * at(p)[1][axis],
                method="SLSQP", constraints=constraints, options={"ftol": 1e-7, "maxiter": 60},
            ).x  # fmt: skip
            values = at(point)[0]
        on_slice = first is None or abs(values[0] - first) < _TOLERANCE * (1 + abs(first))
        inside = on_slice and values[2:].min() > -_TOLERANCE
        return (sign * float(values[axis]) if inside else -np.inf), point

    def outline(self) -> FloatArray:
        """Return the rows of a closed path along the boundary, or none if the search fails."""
        rng = generator(0)
        starts = [*(0.3 * rng.standard_normal((_STARTS, self.size)))]
        (low, left), (high, right) = (
            max((self.extreme(start, sign) for start in starts), key=lambda found: found[0])
            for sign in (-1, 1)
        )
        if not np.isfinite(low + high):
            return np.empty((0, 2))
        # Slices crowd at the ends, where the outline turns, and stop just short of them.
        shares = np.clip((1 - np.cos(np.linspace(0, np.pi, _SLICES))) / 2, 1e-5, 1 - 1e-5)
        firsts = -low + (high + low) * shares
        sides = []
        for sign in (-1, 1):
            best = np.full(_SLICES, -np.inf)
            # The problem is not convex, so the edge is followed from either end.
            for point, order in ((left, range(_SLICES)), (right, range(_SLICES)[::-1])):
                for j in order:
                    nudged = point + 0.05 * rng.standard_normal(self.size)
                    value, found = self.extreme(nudged, sign, firsts[j])
                    best[j], point = max(best[j], value), found if np.isfinite(value) else point
            if np.isinf(best).mean() > 0.25:
                return np.empty((0, 2))
            sides.append(np.column_stack([firsts, sign * best])[np.isfinite(best)])
        path = np.vstack([sides[0], sides[1][::-1], sides[0][:1]])
        return self.origin + self.knee * np.sinh(self.centre + self.unit * path)


def _knee(parameter: Parameter, sd: FloatArray) -> float:
    first, second = sd[parameter.variables[0]], sd[parameter.variables[-1]]
    knees = {"mean": first, "sd": first / 100, "var": first**2 / 100, "cov": first * second / 4}
    return float(knees.get(parameter.kind, 1.0))


def _mood_slack(
    test: Mood, limits: FloatArray, z: FloatArray, a: FloatArray, roots: FloatArray
) -> FloatArray:
    """Return how far each pivot is inside each of its limits, for a stack of points."""
    if isinstance(test, DashukMood):
        pivots = np.array([test.against(root).pivots(z[i], a[i]) for i, root in enumerate(roots)])
    else:
        pivots = test.pivots(z, a)
    lower, upper = limits[:, : pivots.shape[1]]
    return np.hstack([1 - pivots / upper, ((pivots - lower) / np.abs(upper))[:, lower != 0]])


def _check_depth(count: int) -> None:
    if count > _MOST_MOOD_VARIABLES:
        raise NotAvailableError(
            f"Mood's region can be projected on parameters of its first {_MOST_MOOD_VARIABLES} "
            f"variables, and this is number {count}. Put it earlier, or use method='lr'."
        )
