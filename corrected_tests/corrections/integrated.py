"""The integrated test: exact tests at known nuisance parameters, averaged with weights.

Arrays have one row per node, and may have one column per sample.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from .._typing import Alternative, FloatArray, IntArray, Numbers
from .reference import FReference, TReference, f_tail, t_point, t_tail
from .t_table import mixture_tails, tabulated_tail

# The table's absolute error is below 1e-11, which only a tiny p-value would show.
_TABULATED_ABOVE = 1e-4
# A batch keeps to the table down to here, where its relative error is still below 1e-4.
_TABULATED_IN_BATCH = 1e-15
# Newton's last step, on the arcsinh scale; the error that it leaves is about its square.
_LAST_STEP = 3e-4
_MOST_STEPS = 100


def _average(
    weights: FloatArray, tail: Callable[[FloatArray], Numbers], statistics: FloatArray
) -> Numbers:
    """Return the weighted mean of ``tail(statistics)``, skipping nodes without weight."""
    used = weights > 0
    tails = np.zeros(weights.shape)
    tails[used] = tail(statistics[used])
    return np.minimum((weights * tails).sum(axis=0), 1.0)


def _sampling_error(weights: FloatArray, tails: FloatArray, halves: IntArray) -> Any:
    """Return the error of a weighted mean, from how far the halves of each set of nodes differ."""
    signs = np.zeros((halves.max() // 2 + 1, len(halves)))
    signs[halves // 2, np.arange(len(halves))] = 1 - 2 * (halves % 2)
    parts = weights * tails
    errors = np.linalg.norm(signs @ parts - signs @ weights * parts.sum(axis=0), axis=0)
    return errors if errors.ndim else float(errors)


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
        exact_tail = partial(t_tail, df=self._node_df)
        if not tails.ndim:
            return tails if tails > _TABULATED_ABOVE else _average(self.weights, exact_tail, exact)
        if (tiny := tails <= _TABULATED_IN_BATCH).any():
            tails[tiny] = _average(self.weights[:, tiny], exact_tail, exact[:, tiny])
        return tails

    @property
    def effective_df(self) -> float:
        """The degrees of freedom of a variance estimate as uncertain as the nodes' variances."""
        logs = 2 * np.log(self.slope)
        variance = self.weights @ (logs - self.weights @ logs) ** 2
        return float(min(1 + 2 / (variance + 2 / self.df), self.df))

    def node_tails(self, statistic: Numbers) -> FloatArray:
        """Return each node's upper tail."""
        return tabulated_tail(self.offset + self.slope * statistic, self._node_df)

    def mc_error(self, statistic: Numbers, alternative: Alternative) -> Any:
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

    def point(self, tail: float, side: int) -> Any:
        """Return the plain statistic beyond which, on `side`, the mixture has mass `tail`."""
        if self.weights.ndim > 1:
            return side * self._upper_points(tail, side)
        finite = self.slope > 0
        lost = self.weights[~finite].sum()
        if not lost / 2 < tail < 1 - lost / 2:
            return side * np.inf if tail < 0.5 else -side * np.inf
        point = side * t_point(float((tail - lost / 2) / (1 - lost)), self._node_df)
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

    def _upper_points(self, tail: float, side: int) -> FloatArray:
        """Return `point` times `side` for a batch, by Newton's method on the tail's logarithm."""
        terms = (self.weights, side * self.offset, self.slope)
        weights, offset, slope = map(np.ascontiguousarray, terms)
        lost = np.einsum("nd,nd->d", weights, slope == 0) if not slope.all() else 0 * slope[0]
        bounded = (lost / 2 < tail) & (tail < 1 - lost / 2)
        points = np.full(len(lost), np.inf if tail < 0.5 else -np.inf)
        samples = np.flatnonzero(bounded)
        centre, rate = (np.einsum("nd,nd->d", weights, each)[samples] for each in (offset, slope))
        at = np.arcsinh((t_point(tail, self._node_df) - centre) / rate)
        low, high = np.full(len(at), -np.inf), np.full(len(at), np.inf)
        for _ in range(_MOST_STEPS):
            if not samples.size:
                break
            mass, fall = mixture_tails(weights, offset, slope, self._node_df, samples, np.sinh(at))
            excess = np.log(np.maximum(mass, 1e-300) / tail)
            low, high = np.where(excess > 0, at, low), np.where(excess > 0, high, at)
            reach = np.maximum(mass, 1e-300) / np.maximum(fall * np.cosh(at), 1e-300)
            step = np.clip(excess * reach, -2, 2)
            going, at = np.abs(step) > _LAST_STEP, at + step
            strayed = going & ((at <= low) | (at >= high))
            at[strayed] = (low[strayed] + high[strayed]) / 2
            points[samples] = np.sinh(at)
            samples, at, low, high = samples[going], at[going], low[going], high[going]
        return points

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

    def mc_error(self, statistic: Numbers) -> Any:
        if self.halves is None:
            return 0.0
        return _sampling_error(self.weights, self._tails(self._exact(statistic)), self.halves)
