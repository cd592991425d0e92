"""Tests of the mean, the AR part and the variance that allow for every plausible ma.

With ma known they are the t, F and chi-squared tests of a regression. But ma is often estimated at
-1 when it is not, and there the mean's standard error is of order nobs ** -1.5, not nobs ** -0.5.
So a null is judged at the ma that suits it best:

    statistic = min over ma of [ excess(ma) + Wald(ma) ],

where ``excess`` is the restricted likelihood ratio of that ma against the best, and ``Wald`` tests
the null given that ma. This is the profile likelihood ratio with a quadratic at each ma.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._typing import Alternative, FloatArray, Numbers
from ...base.hypothesis import Hypothesis
from ...base.parameter_space import ValueT
from ...corrections.reference import FReference, f_point, f_tail, t_point, t_tail
from ..arrays import definite_inverse, standardize
from .autoregression import from_partials
from .likelihood import Workspace, exact_criterion, fill_profile, workspace

NAME = "likelihood-ratio"

# Where an AR root nearly cancels the MA root, the best ma is the best of many that fit alike, and
# the excess of a distant one is too large. Tests of the AR part divide it by 1 + this times the
# squared distance, up to 1. More costs power: benchmarks/ma_invertibility/coefficients.py.
_RIDGE_DISCOUNT = 0.5
# SciPy inverts no smaller tail of t reliably.
_LEAST_TAIL = 1e-100
_NORMAL_DF = 1e6


class Nodes(NamedTuple):
    """A hypothesis at each ma. The last node is the plain test, so what that accepts is kept."""

    excess: FloatArray  # (nodes,)
    estimates: FloatArray  # (nodes, restrictions)
    cov: FloatArray  # (nodes, restrictions, restrictions)
    df: FloatArray  # (nodes,)


@dataclass(frozen=True)
class ConditionalFits:
    """The other parameters, estimated at each of many ma. It holds no data rows."""

    ma: FloatArray  # (nodes,)
    excess: FloatArray  # (nodes,)
    params: FloatArray  # (nodes, coefficients): the mean, if any, and the AR part
    cov: FloatArray  # (nodes, coefficients, coefficients)
    sigma2: FloatArray
    #: The degrees of freedom of the mean's variance, which the AR part makes uncertain.
    mean_df: FloatArray
    df: int
    constant: bool

    @classmethod
    def of(cls, series: FloatArray, order: int, constant: bool, ma: FloatArray) -> ConditionalFits:
        """Maximise the restricted likelihood at each `ma`."""
        scaled, center, unit = (part[0] for part in standardize(series[None], constant))
        criterion, angles = np.zeros(ma.size), np.zeros((ma.size, order))
        sums = np.zeros((3, ma.size))
        work = workspace(order, constant, ma.size, 1e-8, restricted=True)
        _describe(scaled, ma, criterion, angles, sums, work)
        rss, mean, precision = sums
        df = series.size - order - constant
        variance, ar = rss / df, from_partials(np.tanh(angles))
        params = np.column_stack([center + unit * mean, ar])
        cov = np.zeros((ma.size, order + 1, order + 1))
        if order:
            # The regressors are the lags and the ones, and their Gram matrix is a lower triangle.
            lower = np.moveaxis(work.gram[1:, 1:], -1, 0)
            gram = lower + np.tril(lower, -1).transpose(0, 2, 1)
            inverse = definite_inverse(gram, np.ones(gram.shape[:2], dtype=bool))
            cov[:, 1:, 1:] = variance[:, None, None] * inverse[:, :order, :order]
        with np.errstate(divide="ignore", invalid="ignore"):
            if constant:
                cov[:, 0, 0] = unit**2 * variance / precision
            # Satterthwaite's rule, for a variance that is proportional to 1 / (1 - sum ar) ** 2.
            spread = cov[:, 1:, 1:].sum(axis=(1, 2)) / (1 - ar.sum(axis=1)) ** 2
        mean_df = np.maximum(1 / (1 / df + 2 * spread), 1)
        usable = np.isfinite(criterion) & np.isfinite(cov).all(axis=(1, 2))
        excess = criterion[usable] - criterion[usable].min(initial=np.inf)
        kept = slice(0 if constant else 1, None)
        return cls(
            ma[usable],
            excess,
            params[usable, kept],
            cov[usable, kept, kept],
            unit**2 * variance[usable],
            mean_df[usable],
            df,
            constant,
        )

    def coefficient_nodes(self, hypothesis: Hypothesis) -> Nodes:
        """Evaluate restrictions on the mean and the AR part."""
        matrix = hypothesis.matrix[:, : self.params.shape[1]]
        on_mean = self.constant and matrix[:, 0].any()
        excess = self.excess
        if matrix[:, self.constant :].any():
            distance = np.minimum(np.abs(self.ma - self.ma[excess.argmin()]), 1)
            excess = excess / (1 + _RIDGE_DISCOUNT * distance**2)
        return Nodes(
            np.r_[excess, 0],
            np.r_[self.params @ matrix.T, hypothesis.effect[None]],
            np.r_[matrix @ self.cov @ matrix.T, hypothesis.cov[None]],
            np.r_[self.mean_df if on_mean else np.full(self.excess.size, self.df), self.df - 2],
        )

    def variance_nodes(self, estimate: float) -> Nodes:
        """Evaluate (estimate / sigma2) ** (1 / 3), which is nearly normal (Wilson and Hilferty)."""
        spread, roots = 2 / (9 * self.df), np.r_[np.cbrt(estimate / self.sigma2), 1]
        centres = np.r_[(1 - spread) * roots[:-1], 1]
        df = np.r_[np.full(self.excess.size, _NORMAL_DF), self.df - 2]
        return Nodes(
            np.r_[self.excess, 0], centres[:, None], spread * roots[:, None, None] ** 2, df
        )


@kernel
def _describe(
    y: FloatArray, ma: FloatArray, criterion: FloatArray, angles: FloatArray, sums: FloatArray,
    work: Workspace,
) -> None:  # fmt: skip
    """Profile `y`, and fill the rows of `sums` with the RSS, the mean and its precision."""
    exact = bool(ma.size)  # As a literal it would compile the callee again.
    fill_profile(y, exact, ma, criterion, angles, work)
    for g in range(ma.size):
        _, sums[0, g], sums[1, g], sums[2, g] = exact_criterion(y, angles[g], ma[g], g, work)


class LikelihoodRatioT(ValueT):
    """The test of one restriction. It accepts the values between any two that a node accepts."""

    name = NAME

    def __init__(self, hypothesis: Hypothesis, nodes: Nodes) -> None:
        self.hypothesis = hypothesis
        self.excess, estimates, cov, self.node_df = nodes
        self.estimates, self.sd = estimates[:, 0], np.sqrt(cov[:, 0, 0])
        self.df = float(self.node_df[-1])

    def root(self, value: float, side: int) -> float:
        """Return the signed root of the evidence that the truth is on `side` of `value`."""
        t = side * (self.estimates - value) / self.sd
        scores = _same_tail(t, self.node_df, self.df)
        if (scores[self.excess == 0] < 0).any():
            return float(scores[self.excess == 0].min())
        return float(np.sqrt(np.min(self.excess + np.maximum(scores, 0) ** 2)))

    def pvalue_at(self, value: float, alternative: Alternative) -> float:
        above, below = (float(t_tail(self.root(value, side), self.df)) for side in (1, -1))
        tails = {"larger": above, "smaller": below, "two-sided": min(2 * above, 2 * below, 1.0)}
        return tails[alternative]

    def limit(self, tail: float, side: int) -> float:
        """Return the value from which the evidence for `side` has the p-value `tail`."""
        root = t_point(tail, self.df)
        near = self.excess <= max(root, 0) ** 2
        scores = np.copysign(np.sqrt(root**2 - self.excess[near]), root)
        reach = self.sd[near] * _same_tail(scores, self.df, self.node_df[near])
        return float(side * np.min(side * self.estimates[near] - reach))

    def limits(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        tail = alpha / 2 if alternative == "two-sided" else alpha
        return (
            -np.inf if alternative == "smaller" else self.limit(tail, 1),
            np.inf if alternative == "larger" else self.limit(tail, -1),
        )


class VarianceT(LikelihoodRatioT):
    """The test of a multiple of sigma2, on the scale of `ConditionalFits.variance_nodes`."""

    def root(self, value: float, side: int) -> float:
        effect = self.hypothesis.effect[0]
        if value * np.sign(effect) <= 0:
            return side * np.sign(effect) * np.inf
        return super().root(np.cbrt(effect / value), -side * np.sign(effect))

    def limit(self, tail: float, side: int) -> float:
        effect = self.hypothesis.effect[0]
        root = super().limit(tail, -side * np.sign(effect))
        return float(effect / root**3 if root > 0 else effect * np.inf)


class LikelihoodRatioF(FReference):
    """The test of several restrictions. It rejects a null only if all beyond it are rejected."""

    name = NAME

    def __init__(self, hypothesis: Hypothesis, nodes: Nodes) -> None:
        self.hypothesis, self.size = hypothesis, hypothesis.size
        self.excess, self.estimates, cov, self.node_df = nodes
        self.precision = definite_inverse(cov, np.ones(cov.shape[:2], dtype=bool))
        self.df = float(self.node_df[-1])

    def pvalue(self, statistic: Numbers) -> float:
        if statistic <= 0:
            return 1.0
        # Each node takes its nearest point on the line from the estimate, at the null or beyond.
        shifts = self.estimates - self.hypothesis.effect
        ray = self.hypothesis.value_at_f(float(statistic)) - self.hypothesis.effect
        pull = self.precision @ ray
        along = np.maximum(np.sum(shifts * pull, axis=1) / (pull @ ray), 1)
        errors = shifts - along[:, None] * ray
        wald = np.einsum("gi,gij,gj->g", errors, self.precision, errors)
        tails = f_tail(wald / self.size, self.size, self.node_df)
        with np.errstate(divide="ignore"):
            ratios = self.excess + self.size * f_point(tails, self.size, self.df)
        return float(f_tail(np.nanmin(ratios) / self.size, self.size, self.df))


def _same_tail(statistic: FloatArray, df: Numbers, new_df: Numbers) -> FloatArray:
    """Return the value of t(new_df) that is as far in its tail as `statistic` is in t(df)."""
    tail = np.maximum(t_tail(np.abs(statistic), df), _LEAST_TAIL)
    return np.copysign(t_point(tail, new_df), statistic)
