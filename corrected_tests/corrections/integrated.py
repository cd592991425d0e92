"""The integrated test: exact tests at known nuisance parameters, averaged with weights.

Arrays have one row per node, and may have one column per sample.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from .._typing import Alternative, FloatArray
from .reference import FReference, TReference, f_tail, t_point, t_tail


def _average(weights: FloatArray, tail: Any, statistics: FloatArray) -> Any:
    """Return the weighted mean of ``tail(statistics)``, skipping nodes without weight."""
    used = weights > 0
    tails = np.zeros(weights.shape)
    tails[used] = tail(statistics[used])
    return np.minimum((weights * tails).sum(axis=0), 1.0)


@dataclass
class IntegratedT(TReference):
    """At each node, ``offset + slope * t`` is the exact t(df) statistic for the plain t.

    The two-sided p-value is twice the mixture's smaller tail.
    """

    weights: FloatArray
    offset: FloatArray
    slope: FloatArray
    df: float
    name: str = "integrated"

    def _tail(self, statistic: Any, side: Any) -> Any:
        exact = side * (self.offset + self.slope * statistic)
        return _average(self.weights, lambda t: t_tail(t, self.df), exact)

    def pvalue(self, statistic: Any, alternative: Alternative) -> Any:
        if alternative != "two-sided":
            return self._tail(statistic, 1 if alternative == "larger" else -1)
        # Summing the tail that is likely the smaller keeps tiny p-values accurate.
        centre = (self.weights * (self.offset + self.slope * statistic)).sum(axis=0)
        tail = self._tail(statistic, np.where(centre < 0, -1, 1))
        return 2 * np.minimum(tail, 1 - tail)

    def point(self, tail: float, side: int) -> float:
        """Return the plain statistic beyond which, on `side`, the mixture has mass `tail`."""
        each = (side * t_point(tail, self.df) - self.offset) / self.slope
        low, high = each.min(), each.max()
        pad = 1e-6 * (1 + max(abs(low), abs(high)))
        # The arcsinh scale copes with nodes whose standard errors differ a thousandfold.
        root = optimize.brentq(
            lambda s: np.log(max(self._tail(np.sinh(s), side), 1e-300) / tail),
            np.arcsinh(low - pad),
            np.arcsinh(high + pad),
            xtol=1e-11,
        )
        return float(np.sinh(root))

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

    def pvalue(self, statistic: Any) -> Any:
        exact = self.constant + self.linear * np.sqrt(statistic) + self.square * statistic
        return _average(self.weights, lambda f: f_tail(f, self.size, self.df), exact)
