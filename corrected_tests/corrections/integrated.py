"""The integrated test: exact tests at known nuisance parameters, averaged with weights.

Arrays have one row per node, and may have one column per sample.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from .._typing import Alternative, FloatArray, IntArray, Numbers
from .reference import FReference, TReference, f_tail, t_point, t_tail
from .t_table import tabulated_tail

# The table's absolute error is below 1e-11, which only a tiny p-value would show.
_TABULATED_ABOVE = 1e-4


def _average(
    weights: FloatArray, tail: Callable[[FloatArray], Numbers], statistics: FloatArray
) -> Numbers:
    """Return the weighted mean of ``tail(statistics)``, skipping nodes without weight."""
    used = weights > 0
    tails = np.zeros(weights.shape)
    tails[used] = tail(statistics[used])
    return np.minimum((weights * tails).sum(axis=0), 1.0)


def _sampling_error(weights: FloatArray, tails: FloatArray, halves: IntArray) -> float:
    """Return the error of a weighted mean, from how far the halves of each set of nodes differ."""
    sums = np.bincount(halves, weights * (tails - weights @ tails), halves.max() // 2 * 2 + 2)
    return float(np.linalg.norm(sums[::2] - sums[1::2]))


@dataclass
class IntegratedT(TReference):
    """At each node, ``offset + slope * t`` is the exact t(df) statistic for the plain t.

    The two-sided p-value is twice the mixture's smaller tail. A node that cannot identify the
    effect has zero offset and slope, and so puts half its weight at each infinity.
    """

    weights: FloatArray
    offset: FloatArray
    slope: FloatArray
    df: float
    name: str = "integrated"
    #: For random nodes, 2 n or 2 n + 1 in the two halves of the n-th set drawn.
    halves: IntArray | None = None
    #: Each node's test has this share of `df`; less than 1 allows for heavy tails.
    df_share: float = 1.0

    @property
    def _node_df(self) -> float:
        return self.df * self.df_share

    def _tail(self, statistic: Numbers, side: Numbers) -> Any:
        exact = side * (self.offset + self.slope * statistic)
        tails = np.minimum((self.weights * tabulated_tail(exact, self._node_df)).sum(axis=0), 1)
        if tails.min() > _TABULATED_ABOVE:
            return tails
        return _average(self.weights, lambda t: t_tail(t, self._node_df), exact)

    @property
    def effective_df(self) -> float:
        """The degrees of freedom of a variance estimate as uncertain as the nodes' variances."""
        logs = 2 * np.log(self.slope)
        variance = self.weights @ (logs - self.weights @ logs) ** 2
        return float(min(1 + 2 / (variance + 2 / self.df), self.df))

    def node_tails(self, statistic: float) -> FloatArray:
        """Return each node's upper tail, for one sample."""
        return tabulated_tail(self.offset + self.slope * statistic, self._node_df)

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        if self.halves is None:
            return 0.0
        error = _sampling_error(self.weights, self.node_tails(statistic), self.halves)
        return 2 * error if alternative == "two-sided" else error

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        if alternative != "two-sided":
            return self._tail(statistic, 1 if alternative == "larger" else -1)
        # Summing the tail that is likely the smaller keeps tiny p-values accurate.
        centre = (self.weights * (self.offset + self.slope * statistic)).sum(axis=0)
        tail = self._tail(statistic, np.where(centre < 0, -1, 1))
        return 2 * np.minimum(tail, 1 - tail)

    def point(self, tail: float, side: int) -> float:
        """Return the plain statistic beyond which, on `side`, the mixture has mass `tail`."""
        finite = self.slope > 0
        lost = self.weights[~finite].sum()
        if not lost / 2 < tail < 1 - lost / 2:
            return side * np.inf if tail < 0.5 else -side * np.inf
        point = side * t_point((tail - lost / 2) / (1 - lost), self._node_df)
        each = (point - self.offset[finite]) / self.slope[finite]
        low, high = each.min(), each.max()
        pad = 1e-6 * (1 + max(abs(low), abs(high)))
        # The arcsinh scale copes with nodes whose standard errors differ a thousandfold.
        root = optimize.brentq(
            lambda s: np.log(max(self._rough_tail(np.sinh(s), side, tail), 1e-300) / tail),
            np.arcsinh(low - pad),
            np.arcsinh(high + pad),
            xtol=1e-10,
        )
        return float(np.sinh(root))

    def _rough_tail(self, statistic: float, side: int, target: float) -> float:
        """Return a tail that is accurate wherever it is near the `target`."""
        if target <= _TABULATED_ABOVE:
            return self._tail(statistic, side)
        upper = float(self.weights @ self.node_tails(statistic))
        return upper if side > 0 else 1 - upper

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        tail = alpha / 2 if alternative == "two-sided" else alpha
        return (
            -np.inf if alternative == "larger" else self.point(tail, -1),
            np.inf if alternative == "smaller" else self.point(tail, 1),
        )


@dataclass
class IntegratedF(FReference):
    """The average of exact F p-values.

    Along the line from the estimate to the null, a node's exact statistic is a quadratic in
    the root of the plain one, with the coefficients `constant`, `linear` and `square`.
    """

    weights: FloatArray
    constant: FloatArray
    linear: FloatArray
    square: FloatArray
    size: int
    df: float
    name: str = "integrated"
    halves: IntArray | None = None
    df_share: float = 1.0

    def _tails(self, statistics: FloatArray) -> FloatArray:
        return f_tail(statistics, self.size, self.df * self.df_share)

    def _exact(self, statistic: Numbers) -> FloatArray:
        return self.constant + self.linear * np.sqrt(statistic) + self.square * statistic

    def pvalue(self, statistic: Numbers) -> Any:
        return _average(self.weights, self._tails, self._exact(statistic))

    def mc_error(self, statistic: float) -> float:
        if self.halves is None:
            return 0.0
        return _sampling_error(self.weights, self._tails(self._exact(statistic)), self.halves)
