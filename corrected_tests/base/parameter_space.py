"""Tests of parameters that have a limited range, whose intervals must stay inside it."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Alternative, FloatArray, Numbers
from ..corrections.reference import SquaredT, TReference, t_point
from .hypothesis import Hypothesis


@dataclass(frozen=True)
class RangedHypothesis(Hypothesis):
    """One restriction whose left side can only lie from `low` to `high`."""

    low: float = -np.inf
    high: float = np.inf

    @classmethod
    def of(cls, hypothesis: Hypothesis, space: FloatArray) -> Hypothesis:
        """Give a single restriction its range, from a row of limits for each parameter."""
        if hypothesis.size > 1:
            return hypothesis
        row = hypothesis.matrix[0]
        low, high = np.sort(row[row != 0, None] * space[row != 0]).sum(axis=0)
        return cls(**vars(hypothesis), low=float(low), high=float(high))


def possible_range(hypothesis: Hypothesis) -> tuple[float, float]:
    """Return the least and greatest value that a restriction's left side can take."""
    if isinstance(hypothesis, RangedHypothesis):
        return hypothesis.low, hypothesis.high
    return -np.inf, np.inf


def certain_pvalue(hypothesis: Hypothesis, alternative: Alternative) -> float | None:
    """Return the p-value of a null beyond the possible range, which the data cannot change."""
    low, high = possible_range(hypothesis)
    value = hypothesis.value[0]
    if low <= value <= high:
        return None
    return float(alternative == ("larger" if value > high else "smaller"))


def box_cox_statistic(statistic: Numbers, relative_sd: Numbers, power: float) -> Any:
    """Turn the t statistic of a positive parameter into that of its `power`; 0 is the logarithm.

    `relative_sd` is the standard error over the estimate.
    """
    with np.errstate(divide="ignore", over="ignore"):
        log_ratio = np.log1p(-np.minimum(statistic * relative_sd, 1))
        return -(np.expm1(power * log_ratio) / power if power else log_ratio) / relative_sd


class BoxCoxT(TReference):
    """The test of a positive parameter, where `inner` is the reference for a power of it."""

    def __init__(self, inner: TReference, relative_sd: float, power: float) -> None:
        self.inner, self.relative_sd, self.power = inner, relative_sd, power
        self.name, self.df, self.floor = inner.name, inner.df, inner.floor

    def _transformed(self, statistic: Numbers) -> Any:
        # A null of zero, but for rounding, is infinitely far away on these scales.
        if self.power <= 0 and np.abs(statistic * self.relative_sd - 1) < 1e-14:
            return np.inf
        return box_cox_statistic(statistic, self.relative_sd, self.power)

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        return self.inner.pvalue(self._transformed(statistic), alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        change = -self.relative_sd * np.array(self.inner.bounds(alpha, alternative))
        with np.errstate(divide="ignore", over="ignore"):
            if self.power:
                change = np.log1p(np.maximum(self.power * change, -1)) / self.power
            lower, upper = -np.expm1(change) / self.relative_sd
        return float(lower), float(upper)

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        return self.inner.mc_error(self._transformed(statistic), alternative)


class ValueT(TReference):
    """A test that works on the hypothesised value itself, and so needs no standard error."""

    hypothesis: Hypothesis

    @abstractmethod
    def pvalue_at(self, value: float, alternative: Alternative) -> float:
        """Return the p-value of the null that the restriction's left side is `value`."""

    @abstractmethod
    def limits(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        """Return the least and the greatest value that the test does not reject."""

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        hypothesis = self.hypothesis
        observed = np.isnan(statistic) or np.isclose(statistic, hypothesis.tvalue, 1e-12, 0)
        value = hypothesis.value if observed else hypothesis.value_at_t(statistic)
        return self.pvalue_at(float(value[0]), alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        limits = np.array(self.limits(alpha, alternative))
        upper, lower = (self.hypothesis.effect[0] - limits) / self.hypothesis.sd
        return lower, upper

    def corrected(self, statistic: float) -> float:
        tail = self.pvalue(statistic, "two-sided") / 2
        side = self.hypothesis.effect[0] - self.hypothesis.value[0]
        return float(np.copysign(t_point(tail, self.df) if tail else np.inf, side))


def needs_no_standard_error(reference: object) -> bool:
    """Say whether a t or F reference gives a p-value where the plain statistic is NaN."""
    return isinstance(reference.reference if isinstance(reference, SquaredT) else reference, ValueT)
