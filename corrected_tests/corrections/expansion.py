"""The polynomial a + b x behind the Edgeworth and Cornish-Fisher tests (Tatsi 2025, chapter 3).

x is t^2 or F. Coefficients may be arrays, one value per sample, for size studies.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .._typing import Alternative, BoolArray, FloatArray, Numbers
from .names import Correction
from .reference import (
    FReference,
    TReference,
    f_point,
    f_tail,
    symmetric_bounds,
    symmetric_pvalue,
    t_point,
)


@lru_cache(maxsize=64)
def _usual_point(size: int, df: float) -> float:
    return float(f_point(0.05, size, df))


@dataclass(frozen=True)
class Expansion:
    """The thesis's q1/T and q2/T for `size` restrictions: zero if the plain test is exact."""

    a: Numbers
    b: Numbers
    size: int
    nobs: int
    df: float
    #: The Monte Carlo covariance of (a, b), where they are simulated.
    cov: FloatArray | None = None

    @property
    def in_range(self) -> BoolArray:
        """Whether the correction at the 5% point is smaller than what it corrects."""
        return np.abs(self.a) + np.abs(self.b) * _usual_point(self.size, self.df) <= 1

    def coefficients(self, asymptotic: bool) -> tuple[Any, Any]:
        """Return (a, b) for the t and F references, or for the normal and chi-squared."""
        if not asymptotic:
            return self.a, self.b
        return self.a + (1 - self.size / 2) / self.nobs, self.b + self.size / 2 / self.nobs

    def propagate(self, pvalue: Callable[[Expansion], Any]) -> float:
        """Return the Monte Carlo standard error of a function of the coefficients."""
        if self.cov is None:
            return 0.0
        variances, directions = np.linalg.eigh(self.cov)
        halves = [
            pvalue(replace(self, a=self.a + da, b=self.b + db)) / 2
            - pvalue(replace(self, a=self.a - da, b=self.b - db)) / 2
            for da, db in (directions * np.sqrt(np.maximum(variances, 0))).T
        ]
        return float(np.hypot(*halves))


class _Expanded:
    """A test that maps the plain statistic to one with the reference distribution."""

    def __init__(self, correction: Correction, expansion: Expansion) -> None:
        self.correction, self.expansion, self.size = correction, expansion, expansion.size
        self.name = correction.name(joint=isinstance(self, FReference))
        self.df = np.inf if correction.asymptotic else expansion.df
        self.a, self.b = expansion.coefficients(correction.asymptotic)

    @abstractmethod
    def corrected(self, statistic: Numbers) -> Any:
        """Map the plain statistic to the reference distribution's scale."""

    @abstractmethod
    def plain(self, point: float) -> float:
        """Return the plain statistic that maps to a quantile of the reference."""


class ExpandedT(_Expanded, TReference):
    """The shared part of the t tests."""

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        return symmetric_pvalue(self.corrected(statistic), self.df, alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        return symmetric_bounds(
            lambda tail: self.plain(float(t_point(tail, self.df))), alpha, alternative
        )

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        return self.expansion.propagate(
            lambda moved: type(self)(self.correction, moved).pvalue(statistic, alternative)
        )


class ExpandedF(_Expanded, FReference):
    """The shared part of the F and chi-squared tests."""

    def pvalue(self, statistic: Numbers) -> Any:
        return f_tail(self.corrected(statistic), self.size, self.df)

    def critical_value(self, alpha: float) -> float:
        return float(self.plain(float(f_point(alpha, self.size, self.df))))

    def mc_error(self, statistic: float) -> float:
        return self.expansion.propagate(
            lambda moved: type(self)(self.correction, moved).pvalue(statistic)
        )
