"""Tests that impose the null, and so must be run again at each value of an interval.

Their raw p-value can rise again far from the estimate, where another maximum of the likelihood
lies. Each therefore reports the smallest p-value on the way from the estimate to the null. The
accepted values then form one interval, which excludes a value exactly when the test rejects it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from scipy import optimize, special

from ...._typing import Alternative, FloatArray, Numbers
from ....base.hypothesis import Hypothesis
from ....corrections.reference import (
    FReference,
    Reference,
    TReference,
    f_tail,
    symmetric_bounds,
    symmetric_pvalue,
    t_point,
)
from ....exceptions import NotAvailableError

# Beyond this normal deviate a p-value is below 1e-15, and the way there no longer matters.
_DECISIVE = 8.0
_FARTHEST_NULL = 1e12
_SETTLED = 3e-5
_FARTHEST_SIMULATION = 50.0


class NullTest(Protocol):
    """A statistic of restrictions, at any value of them. The `anchor` is where it vanishes."""

    anchor: FloatArray
    #: A stable covariance of the restrictions, in which distances are measured.
    yardstick: FloatArray
    #: What the statistic is taken to be where it cannot be computed: never accepted.
    ceiling: float
    #: The fit at the anchor.
    origin: FloatArray
    #: Whether fits are so slow that the statistic is interpolated between a few of them.
    interpolated: bool

    def raw(self, value: FloatArray) -> float:
        """Return the root of the statistic; for one restriction it is signed."""

    def solve(self, value: FloatArray, guess: FloatArray, between: bool) -> FloatArray:
        """Return the restricted fit, given a guess that may lie `between` two known fits."""

    def size(self, value: FloatArray, fit: FloatArray) -> float:
        """Return the root that the test uses, without a sign."""


class _Ray:
    """The largest value of a statistic between the anchor and any distance in one direction.

    Only the fits at fixed nodes guide later ones, so the order of the questions does not matter.
    """

    def __init__(self, test: NullTest, direction: FloatArray, raw: bool) -> None:
        self.test, self.direction, self.raw = test, direction, raw
        self.decisive = min(_DECISIVE + np.sqrt(direction.size - 1), test.ceiling * (1 - 1e-12))
        self.nodes, self.values, self.fits = [0.0], [0.0], [test.origin]
        self.peaks: list[tuple[float, float]] = []

    def _solve(self, distance: float) -> tuple[float, FloatArray]:
        test, nodes, fits = self.test, self.nodes, self.fits
        value, guess = test.anchor + distance * self.direction, fits[-1]
        j = min(bisect_left(nodes, distance), len(nodes) - 1)
        if j and distance <= 2 * nodes[j]:
            guess = fits[j] + (fits[j] - fits[j - 1]) * (distance - nodes[j]) / (
                nodes[j] - nodes[j - 1]
            )
        guess = guess if np.isfinite(guess).all() else test.origin
        fit = test.solve(value, guess, distance < nodes[-1])
        size = abs(test.raw(value)) if self.raw else test.size(value, fit)
        return (size if size < test.ceiling else test.ceiling), fit

    def _at(self, distance: float) -> float:
        """Return the statistic itself. The nodes that surround `distance` must be known."""
        j = bisect_left(self.nodes, distance)
        if j < len(self.nodes) and self.nodes[j] == distance:
            return self.values[j]
        if not self.test.interpolated or j == len(self.nodes):
            return self._solve(distance)[0]
        # The parabola through these two nodes and the one before, which for the first is after.
        (a, b, c), (u, v, w) = (z[max(j - 2, 0) :][:3] for z in (self.nodes, self.values))
        slope = (v - u) / (b - a)
        curve = u + (distance - a) * (
            slope + (distance - b) * ((w - v) / (c - b) - slope) / (c - a)
        )
        return sorted([curve, *self.values[j - 1 : j + 1]])[1]

    def _advance(self) -> None:
        nodes, values = self.nodes, self.values
        distance = nodes[-1] + max(1.0, nodes[-1] / 4)
        size, fit = self._solve(distance)
        nodes.append(distance)
        values.append(size)
        self.fits.append(fit)
        if len(nodes) > 2 and max(values[:-2]) < values[-2] > size and not self.test.interpolated:
            peak = optimize.minimize_scalar(
                lambda far: -self._at(far),
                bounds=(nodes[-3], nodes[-1]),
                method="bounded",
                options={"xatol": 1e-3},
            )
            self.peaks.append((peak.x, -peak.fun))

    def _passed(self) -> list[tuple[float, float]]:
        return sorted([*zip(self.nodes, self.values, strict=True), *self.peaks])

    def __call__(self, distance: float) -> float:
        # One node beyond the next shows whether a peak lies before `distance`.
        while len(self.nodes) < 3 or (
            self.nodes[-2] < distance and max(self.values) <= self.decisive
        ):
            self._advance()
        points = self._passed()
        before = max(value for at, value in points if at <= distance)
        # A spike between two points, where the fit changes ridge, would split the interval.
        after = next((value for at, value in points if at > distance), np.inf)
        return max(before, min(self._at(distance), after))

    def reach(self, level: float) -> float:
        """Return the distance at which the statistic first rises to `level`."""
        while len(self.nodes) < 3 or max(value for _, value in self._passed()) < level:
            if self.nodes[-1] > _FARTHEST_NULL:
                return np.inf
            self._advance()
        points = self._passed()
        first = next(j for j, (_, value) in enumerate(points) if value >= level)
        if not first:
            return 0.0
        inner, outer = points[first - 1][0], points[first][0]
        # A smooth statistic needs two fits by inverse interpolation, and four by Brent's method.
        known, last = points[max(first - 2, 0) :][:3], np.inf
        for _ in range(3):
            far = _inverse_parabola(known, level)
            if not inner < far < outer:
                break
            if abs(far - last) < _SETTLED:
                return far
            known = sorted(known, key=lambda point: abs(point[1] - level))[:2]
            known, last = [*known, (far, self._at(far))], far
        return optimize.brentq(lambda far: self._at(far) - level, inner, outer, xtol=1e-6)


def _inverse_parabola(points: list[tuple[float, float]], level: float) -> float:
    (a, u), (b, v), (c, w) = points
    if len({u, v, w}) < 3:
        return np.nan
    slope = (b - a) / (v - u)
    return a + (level - u) * (slope + (level - v) * ((c - b) / (w - v) - slope) / (w - u))


class Path:
    """The largest value of a test's statistic between its anchor and any null value."""

    def __init__(self, test: NullTest, raw: bool = False) -> None:
        self.test, self.raw = test, raw
        self._rays: dict[bytes, _Ray] = {}

    def _ray(self, direction: FloatArray) -> _Ray:
        key = np.round(direction / np.linalg.norm(direction), 9).tobytes()
        return self._rays.setdefault(key, _Ray(self.test, direction, self.raw))

    def __call__(self, value: FloatArray) -> float:
        """Return the statistic; for one restriction it is positive below the anchor."""
        offset = value - self.test.anchor
        distance = float(np.sqrt(offset @ np.linalg.solve(self.test.yardstick, offset)))
        if distance < 1e-9:
            return 0.0
        size = self._ray(offset / distance)(distance)
        return -size if offset.size == 1 and offset[0] > 0 else size

    def value_at(self, statistic: float) -> float:
        """Return the value of one restriction at which the signed statistic is this."""
        step = -np.copysign(np.sqrt(self.test.yardstick[0]), statistic)
        far = (
            np.inf if abs(statistic) > self.test.ceiling else self._ray(step).reach(abs(statistic))
        )
        return float(self.test.anchor[0] + far * step[0])


class _Inverted:
    """What the t and F forms share. With several `tests`, a null must be rejected from each."""

    holds_data = True

    def __init__(
        self,
        name: str,
        tests: Sequence[NullTest],
        hypothesis: Hypothesis,
        df: float,
        monotone: bool,
    ) -> None:
        self.name, self.df, self.hypothesis, self.size = name, df, hypothesis, hypothesis.size
        self.paths, self.monotone = [Path(test) for test in tests], monotone

    def _root(self, value: FloatArray) -> float:
        if not np.isfinite(value).all():
            return np.nan
        if not self.monotone:
            return self.paths[0].test.raw(value)
        roots = [path(value) for path in self.paths]
        return float(np.clip(0.0, min(roots), max(roots)))


class InvertedT(_Inverted, TReference):
    """The score or ratio test of one restriction. The Wald statistic only places the null."""

    def corrected(self, statistic: float) -> float:
        return self._root(self.hypothesis.value_at_t(statistic))

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Numbers:
        return symmetric_pvalue(self.corrected(float(statistic)), self.df, alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        def limit(critical: float) -> float:
            if np.isinf(critical):
                return critical
            if not self.monotone:
                value = Path(self.paths[0].test, raw=True).value_at(critical)
            else:
                value = (min if critical > 0 else max)(p.value_at(critical) for p in self.paths)
            return float((self.hypothesis.effect[0] - value) / self.hypothesis.sd)

        lower, upper = symmetric_bounds(lambda p: t_point(p, self.df), alpha, alternative)
        return limit(lower), limit(upper)


class InvertedF(_Inverted, FReference):
    """The score or ratio test of several restrictions."""

    def corrected(self, statistic: float) -> float:
        return self._root(self.hypothesis.value_at_f(statistic)) ** 2 / self.size

    def pvalue(self, statistic: Numbers) -> Numbers:
        return f_tail(self.corrected(float(statistic)), self.size, self.df)


class _Simulations[ReferenceT: Reference]:
    """Simulated references for nulls at a distance from the estimate, in standard errors.

    They lie half a standard error apart, so that an interval costs about ten, which every
    correction shares. Between two, the normal deviate of the p-value is interpolated.
    """

    def __init__(self, simulate: Callable[[float], ReferenceT], nsim: int) -> None:
        self.simulate, self.resolution = simulate, 1.5 / (nsim + 1)
        self.references = {0.0: simulate(0.0)}

    def locate(
        self, distance: float, pvalue: Callable[[ReferenceT, float], float], falling: bool = True
    ) -> tuple[ReferenceT, float, float]:
        """Return the last reference before `distance`, where it lies, and the p-value there."""
        side, node, reference = np.sign(distance), 0.0, self.references[0.0]
        extreme, p = min if falling else max, float(pvalue(reference, 0.0))
        while abs(node) < min(abs(distance), _FARTHEST_SIMULATION):
            if (p if falling else 1 - p) < self.resolution:
                break
            following = node + side * max(0.5, abs(node) / 5)
            if following not in self.references:
                try:
                    self.references[following] = self.simulate(following)
                except NotAvailableError:  # So explosive a null that most refits fail.
                    break
            reached = extreme(p, float(pvalue(self.references[following], following)))
            if abs(following) > abs(distance):
                return reference, node, _between(p, reached, (distance - node) / (following - node))
            node, reference, p = following, self.references[following], reached
        return reference, distance, extreme(p, float(pvalue(reference, distance)))


def _between(first: float, second: float, share: float) -> float:
    near, far = special.ndtri(np.maximum([first, second], 1e-300) / 2)
    return sorted([first, second, float(2 * special.ndtr(near + share * (far - near)))])[1]


class ShuffledT(TReference):
    """A simulated t test under the null. `simulate` takes the null's own t statistic."""

    holds_data = True

    def __init__(self, simulate: Callable[[float], TReference], nsim: int) -> None:
        self.simulations = _Simulations(simulate, nsim)
        nearest = self.simulations.references[0.0]
        self.name, self.df, self.floor = nearest.name, nearest.df, nearest.floor

    def _locate(
        self, statistic: float, alternative: Alternative
    ) -> tuple[TReference, float, float]:
        falling = alternative == "two-sided" or (statistic > 0) == (alternative == "larger")
        return self.simulations.locate(statistic, lambda r, t: r.pvalue(t, alternative), falling)

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Numbers:
        return self._locate(float(statistic), alternative)[2]

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        reference, at, _ = self._locate(statistic, alternative)
        return reference.mc_error(at, alternative)


class ShuffledF(FReference):
    """A simulated F test under the null. `simulate` takes the root of the null's own F."""

    holds_data = True

    def __init__(self, simulate: Callable[[float], FReference], nsim: int) -> None:
        self.simulations = _Simulations(simulate, nsim)
        nearest = self.simulations.references[0.0]
        self.name, self.df, self.floor = nearest.name, nearest.df, nearest.floor
        self.size = nearest.size

    def _locate(self, statistic: float) -> tuple[FReference, float, float]:
        return self.simulations.locate(np.sqrt(statistic), lambda ref, root: ref.pvalue(root**2))

    def pvalue(self, statistic: Numbers) -> Numbers:
        return self._locate(float(statistic))[2]

    def mc_error(self, statistic: float) -> float:
        reference, root, _ = self._locate(statistic)
        return reference.mc_error(root**2)
