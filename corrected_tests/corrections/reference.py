"""Reference distributions: what turns a plain t or F statistic into a p-value.

A correction is a `TReference` and an `FReference`. Each need only give ``pvalue``; critical
values then come from inverting it, so that intervals always match the test.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from .._typing import Alternative, Numbers

_FARTHEST_STATISTIC = 1e12


def t_tail(statistic: Numbers, df: Numbers) -> Any:
    """Return P(t(df) > statistic); an infinite `df` means the normal."""
    if np.ndim(df) == 0 and np.isinf(df):
        return special.ndtr(-statistic)
    return special.stdtr(df, -statistic)


def t_point(tail: Numbers, df: Numbers) -> Numbers:
    """Return the value that t(df) exceeds with probability `tail`."""
    if np.ndim(df) == 0 and np.isinf(df):
        return -special.ndtri(tail)
    return -special.stdtrit(df, tail)


def f_tail(statistic: Numbers, size: int, df: Numbers) -> Any:
    """Return P(F(size, df) > statistic); an infinite `df` means chi-squared over `size`."""
    if np.ndim(df) == 0 and np.isinf(df):
        return special.chdtrc(size, size * np.maximum(statistic, 0))
    return special.fdtrc(size, df, np.maximum(statistic, 0))


def f_point(tail: Numbers, size: int, df: Numbers) -> Any:
    """Return the value that F(size, df) exceeds with probability `tail`."""
    if np.ndim(df) == 0 and np.isinf(df):
        return special.chdtri(size, tail) / size
    return df / size * (1 / special.betaincinv(df / 2, size / 2, tail) - 1)


def symmetric_pvalue(statistic: Numbers, df: Numbers, alternative: Alternative) -> Numbers:
    """Return the p-value of a statistic that is t(df) under the null."""
    if alternative == "two-sided":
        return 2 * t_tail(np.abs(statistic), df)
    return t_tail(statistic if alternative == "larger" else -statistic, df)


def symmetric_bounds(
    point: Callable[[float], Numbers], alpha: float, alternative: Alternative
) -> tuple[float, float]:
    """Return the accepted range of a symmetric statistic with upper quantiles `point`."""
    if alternative == "two-sided":
        critical = float(point(alpha / 2))
        return -critical, critical
    critical = float(point(alpha))
    return (-np.inf, critical) if alternative == "larger" else (-critical, np.inf)


def first_rejection(pvalue: Callable[[float], float], alpha: float, *, start: float = 1.0) -> float:
    """Walk outwards from zero to the first positive statistic at which `pvalue` meets `alpha`.

    A p-value that cannot be computed counts as a rejection. If zero itself is rejected, as
    happens one-sided, the walk goes the other way.
    """

    def excess(statistic: float) -> float:
        value = float(pvalue(statistic))
        return value - alpha if value > alpha else min(np.nan_to_num(value) - alpha, -1e-300)

    accepted = excess(0.0) > 0
    inner, outer = 0.0, start if accepted else -start
    while (excess(outer) > 0) == accepted:
        if abs(outer) > _FARTHEST_STATISTIC:
            return float(np.copysign(np.inf, outer))
        inner, outer = outer, outer * (1.5 if abs(outer) < 50 else 8)
    return float(optimize.brentq(excess, inner, outer, xtol=1e-12, rtol=1e-12, maxiter=500))


class Reference(ABC):
    """What the references for t and for F share."""

    #: The correction really used, as results report it.
    name: str
    #: Denominator degrees of freedom; infinite for the normal and chi-squared families.
    df: Any = np.inf
    #: The smallest p-value that the method can give, which is then only a bound.
    floor: float = 0.0
    #: Whether the object holds data rows, so that ``remove_data`` must drop it.
    holds_data: bool = False
    #: Why ``auto`` chose this correction, where it had a choice.
    reason: str = ""
    #: Degrees of freedom that describe the test better than `df`, for results to show.
    shown_df: float | None = None
    #: Whether some of the errors that the test allows for leave the hypothesis unidentified.
    unidentified: bool = False


class TReference(Reference):
    """The null distribution of the t statistic of one restriction."""

    @abstractmethod
    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        """Return the p-value of a plain t statistic."""

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        """Return the range of the plain statistic that the test accepts."""
        lower, upper = -np.inf, np.inf
        if alternative != "smaller":
            upper = first_rejection(lambda t: self.pvalue(t, alternative), alpha)
        if alternative != "larger":
            lower = -first_rejection(lambda t: self.pvalue(-t, alternative), alpha)
        return lower, upper

    def corrected(self, statistic: float) -> float:
        """Return the statistic to which t(df) gives the corrected two-sided p-value."""
        tail = self.pvalue(statistic, "two-sided") / 2
        return float(np.copysign(t_point(tail, self.df) if tail else np.inf, statistic))

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        """Return the p-value's Monte Carlo standard error: zero unless it is simulated."""
        return 0.0


class FReference(Reference):
    """The null distribution of the Wald statistic of `size` restrictions, over `size`."""

    size: int

    @abstractmethod
    def pvalue(self, statistic: Numbers) -> Any:
        """Return the p-value of a plain F statistic."""

    def critical_value(self, alpha: float) -> float:
        """Return the plain statistic beyond which the test rejects."""
        return max(first_rejection(lambda f: self.pvalue(max(f, 0.0)), alpha), 0.0)

    def corrected(self, statistic: float) -> float:
        """Return the statistic to which F(size, df) gives the corrected p-value."""
        tail = self.pvalue(statistic)
        return float(f_point(tail, self.size, self.df)) if tail else np.inf

    def mc_error(self, statistic: float) -> float:
        """Return the p-value's Monte Carlo standard error: zero unless it is simulated."""
        return 0.0


@dataclass
class PlainT(TReference):
    """The statistic is t(df), or normal, once multiplied by `factor`."""

    name: str
    df: Numbers
    factor: Numbers = 1.0

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        return symmetric_pvalue(self.factor * statistic, self.df, alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        return symmetric_bounds(lambda p: t_point(p, self.df) / self.factor, alpha, alternative)

    def corrected(self, statistic: float) -> float:
        return float(self.factor * statistic)


@dataclass
class PlainF(FReference):
    """The statistic is F(size, df), or chi-squared over `size`, once multiplied by `factor`."""

    name: str
    size: int
    df: Numbers
    factor: Numbers = 1.0

    def pvalue(self, statistic: Numbers) -> Any:
        return f_tail(self.factor * statistic, self.size, self.df)

    def critical_value(self, alpha: float) -> float:
        return float(f_point(alpha, self.size, self.df) / self.factor)

    def corrected(self, statistic: float) -> float:
        return float(self.factor * statistic)


class SquaredT(FReference):
    """The F test of one restriction that agrees with a two-sided t test.

    The t test may be asymmetric, so the side on which the null lies is kept.
    """

    size = 1

    def __init__(self, reference: TReference, tvalue: Numbers, name: str | None = None) -> None:
        self.reference, self.sign = reference, np.where(tvalue < 0, -1.0, 1.0)[()]
        self.name, self.df = name or reference.name, reference.df
        self.floor, self.holds_data = reference.floor, reference.holds_data
        self.reason = reference.reason

    def pvalue(self, statistic: Numbers) -> Any:
        return self.reference.pvalue(self.sign * np.sqrt(statistic), "two-sided")

    def critical_value(self, alpha: float) -> float:
        return self.reference.bounds(alpha, "two-sided")[int(self.sign > 0)] ** 2

    def mc_error(self, statistic: float) -> float:
        return self.reference.mc_error(self.sign * np.sqrt(statistic), "two-sided")
