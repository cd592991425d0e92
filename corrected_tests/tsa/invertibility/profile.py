"""Tests and intervals for ma from its profile likelihood, valid up to ma = -1 and 1.

The statistic is the signed root of the likelihood ratio. Its null distribution changes near the
ends, where the estimate piles up, so it is simulated at several *nodes*, and the p-value is
interpolated between them: the grid bootstrap of Hansen (1999). Nodes near -1 use the likelihood of
the GLR test, so that the two agree there. With AR lags the others use the exact likelihood.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import Alternative, FloatArray
from ...base.hypothesis import Hypothesis
from ...base.parameter_space import ValueT
from ...corrections.reference import TReference
from ...simulation import monte_carlo_error
from ..arrays import standardize
from .autoregression import from_partials, pull_inside, to_partials
from .likelihood import Likelihood, ma_grid, profile

# Distances of nodes from either end, times the length of the series. The 5% point of the ratio is
# about 2 as far as the second, and has risen to about 4 by the last.
_LOCAL_NODES = np.array([0.0, 5.0, 10.0, 17.0])
_CENTRAL_NODES = np.array([-0.5, 0.0, 0.5])
# Where the root is larger than this, the nearest node's null distribution serves.
_DECISIVE = 4.0
# At ma = -1 it takes more, since an AR root near one can make the null's own roots exceed 4.
_DECISIVE_GLR = 7.0
_OPPOSITE: dict[Alternative, Alternative] = {"larger": "smaller", "smaller": "larger"}


@dataclass(frozen=True)
class Node:
    """A null value of ma, the AR part fitted under it, and its statistic over the whole grid."""

    ma: float
    partials: tuple[float, ...]
    exact: bool
    roots: FloatArray


@dataclass(frozen=True)
class Profile:
    """All that the test needs of a series. It holds no data rows."""

    grid: FloatArray
    estimate: float
    nodes: tuple[Node, ...]

    @classmethod
    def of(
        cls,
        series: FloatArray,
        order: int,
        constant: bool,
        ma: float,
        glr: float,
        likelihood: Likelihood,
    ) -> Profile:
        """Trace a series whose estimate is `ma`, and whose GLR by `likelihood` is `glr`."""
        nobs, scaled = series.size, standardize(series[None], constant)[0]
        local = 1 - _LOCAL_NODES[0.4 * nobs > _LOCAL_NODES] / nobs
        places = np.sort(np.r_[-local, _CENTRAL_NODES, local])
        near = ma + (np.sqrt((1 - ma**2) / nobs) + 1 / nobs) * np.linspace(-6, 6, 120)
        grid = np.unique(np.r_[ma_grid(nobs, 0.06), places, ma, near[np.abs(near) < 1]])
        own = profile(scaled, order, constant, grid, likelihood)[0][0]
        exact, angles = (part[0] for part in profile(scaled, order, constant, grid, "exact"))
        roots = [_signed_roots(grid, own, own[0] - glr), _signed_roots(grid, exact, np.inf)]
        roots[0][0] = np.sqrt(glr)
        nodes = []
        for place in places:
            ar = pull_inside(from_partials(np.tanh(angles[np.searchsorted(grid, place)])))
            is_exact = bool(order and place >= _CENTRAL_NODES[0])
            nodes.append(Node(float(place), tuple(to_partials(ar)), is_exact, roots[is_exact]))
        return cls(grid, ma, tuple(nodes))

    def relevant_nodes(self) -> tuple[Node, ...]:
        """Return the nodes around the values that are not rejected out of hand."""
        least = np.min([np.abs(node.roots) for node in self.nodes], axis=0)
        plausible = self.grid[(least < _DECISIVE) | (self.grid == self.estimate)]
        places = [node.ma for node in self.nodes]
        first = np.searchsorted(places, plausible[0], "right") - 1
        nodes = self.nodes[first : np.searchsorted(places, plausible[-1]) + 1]
        unit_root = self.nodes[0]
        return (unit_root, *nodes) if first and unit_root.roots[0] < _DECISIVE_GLR else nodes


def _signed_roots(grid: FloatArray, criterion: FloatArray, least: float) -> FloatArray:
    criterion = np.where(np.isnan(criterion), np.inf, criterion)
    excess = criterion - criterion.min(initial=least)
    return np.copysign(np.sqrt(excess), grid[criterion.argmin()] - grid)


class ProfileT(ValueT):
    """The test of a multiple of ma. `reference` gives the root's null distribution at a node.

    A value is rejected only if every value beyond it is too, and the estimate never is. So the
    accepted values form one interval around the estimate even if the likelihood has two peaks.
    """

    def __init__(
        self, hypothesis: Hypothesis, curve: Profile, reference: Callable[[Node], TReference],
        name: str, nsim: int,
    ) -> None:  # fmt: skip
        self.hypothesis, self.curve, self.name, self.nsim = hypothesis, curve, name, nsim
        self.multiple = float(hypothesis.matrix.sum())
        nodes = curve.relevant_nodes()
        places = [node.ma for node in nodes]
        self.parts = [
            (node.roots, np.interp(curve.grid, places, unit), reference(node))
            for node, unit in zip(nodes, np.eye(len(nodes)), strict=True)
        ]
        # The floor that counts is that of the nodes which judge this hypothesis.
        shares = [
            np.interp(self._ma(hypothesis.value[0]), curve.grid, part[1]) for part in self.parts
        ]
        self.floor = float(np.dot(shares, [part[2].floor for part in self.parts]))
        self._curves: dict[Alternative, FloatArray] = {}

    def _ma(self, value: float) -> float:
        return value / self.multiple

    def _pvalues(self, alternative: Alternative) -> FloatArray:
        """Return the p-value at each point of the grid, for an alternative about the multiple."""
        side = alternative if self.multiple > 0 else _OPPOSITE.get(alternative, alternative)
        if side not in self._curves:
            raw = np.zeros(self.curve.grid.size)
            for roots, weights, reference in self.parts:
                used = weights > 0
                raw[used] += weights[used] * reference.pvalue(roots[used], side)
            own = self.curve.grid == self.curve.estimate
            raw[own] = np.maximum(raw[own], 1.0 if side == "two-sided" else 0.5)
            rising, falling = np.maximum.accumulate(raw), np.maximum.accumulate(raw[::-1])[::-1]
            hulls = {"larger": rising, "smaller": falling, "two-sided": np.minimum(rising, falling)}
            self._curves[side] = np.minimum(hulls[side], 1)
        return self._curves[side]

    def pvalue_at(self, value: float, alternative: Alternative) -> float:
        return float(np.interp(self._ma(value), self.curve.grid, self._pvalues(alternative)))

    def limits(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        peak = self.multiple * self.curve.grid[self._pvalues(alternative).argmax()]

        def last_accepted(end: float) -> float:
            inside = end if self.pvalue_at(end, alternative) > alpha else peak
            while abs(end - inside) > 1e-13 * abs(self.multiple):
                middle = (inside + end) / 2
                accepted = self.pvalue_at(middle, alternative) > alpha
                inside, end = (middle, end) if accepted else (inside, middle)
            return float(inside)

        return last_accepted(-abs(self.multiple)), last_accepted(abs(self.multiple))

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        pvalue = self.pvalue(statistic, alternative)
        return float(monte_carlo_error(pvalue, self.nsim)) if self.nsim else 0.0
