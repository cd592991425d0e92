"""Edgeworth and Cornish-Fisher tests from the cumulants of a simulated statistic.

Any model that can draw its t or F statistic under the null gets every correction from
`t_from_draws` and `f_from_draws`. Two-sided tests take the symmetric form P(|T| >= |t|), which
holds its size where the equal-tailed form does not.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from .._typing import Alternative, FloatArray
from .bootstrap import BootstrapF, BootstrapT, usable_draws
from .names import Correction
from .reference import FReference, TReference, f_tail, t_tail

_GRID = np.linspace(-8, 8, 3201)
_JACKKNIFE_GROUPS = 10
# Below this a t distribution's own kurtosis is too large to expand around.
_FEWEST_DF = 8


def t_from_draws(correction: Correction, draws: FloatArray, df: float) -> TReference:
    """Return the bootstrap, Edgeworth or Cornish-Fisher reference for draws of a t statistic."""
    df = np.inf if correction.asymptotic else df
    if correction.kind == "bootstrap":
        return BootstrapT(draws, df)
    return CumulantT(correction, usable_draws(draws), df)


def f_from_draws(correction: Correction, draws: FloatArray, size: int, df: float) -> FReference:
    """Return the same for draws of an F statistic: the Wald statistic over `size`."""
    df = np.inf if correction.asymptotic else df
    if correction.kind == "bootstrap":
        return BootstrapF(draws, size, df)
    return CumulantF(correction, usable_draws(draws), size, df)


class _Series:
    """A distribution given by four cumulants, expanded around t(df) or the normal."""

    def __init__(self, correction: Correction, draws: FloatArray, df: float) -> None:
        self.correction, self.df = correction, df if df >= _FEWEST_DF else np.inf
        self.mean, deviation = draws.mean(), max(draws.std(), 1e-12)
        standard = (draws - self.mean) / deviation
        self.scale = deviation * np.sqrt(1 - 2 / self.df)
        self.skewness = np.mean(standard**3)
        self.kurtosis = np.mean(standard**4) - 3 - 6 / (self.df - 4)

    def tail(self, x: float, side: int) -> float:
        """Return P(X >= x) if `side` is 1, and P(X <= -x) if it is -1."""
        u, c, d = (x - side * self.mean) / self.scale, side * self.skewness, self.kurtosis
        if not np.isfinite(u):
            return float(t_tail(u, self.df))
        if self.correction.kind == "edgeworth":
            ends = self._edgeworth_tails[side]
            beyond = min(ends[-1], t_tail(u, self.df))
            return float(np.interp(u, _GRID, ends, right=beyond))
        if not self.correction.monotone:
            z = u - c * (u**2 - 1) / 6 - d * (u**3 - 3 * u) / 24 + c**2 * (4 * u**3 - 7 * u) / 36
            return float(t_tail(z, self.df))
        return self._polynomial_tail(
            [d / 24 - c**2 / 18, c / 6, 1 - d / 8 + 5 * c**2 / 36, -c / 6 - u]
        )

    def _polynomial_tail(self, polynomial: list[float]) -> float:
        """Return P(polynomial(Z) >= 0), which needs no monotonicity."""
        roots = np.roots(polynomial)
        cuts = np.sort(roots.real[np.abs(roots.imag) < 1e-9])
        reach = 1 + 2 * np.abs(cuts).max(initial=0)
        total = 0.0
        for low, high in pairwise([-np.inf, *cuts, np.inf]):
            if np.polyval(polynomial, (max(low, -reach) + min(high, reach)) / 2) >= 0:
                near, far = (low, high) if low > -high else (-high, -low)
                total += t_tail(near, self.df) - t_tail(far, self.df)
        return total

    @cached_property
    def _edgeworth_tails(self) -> dict[int, FloatArray]:
        """Both tails on a grid, clipped and sorted so that each is a distribution."""
        u, c, d = _GRID, self.skewness, self.kurtosis
        density, base = np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi), t_tail(u, self.df)
        even = c * (u**2 - 1) / 6
        odd = d * (u**3 - 3 * u) / 24 + c**2 * (u**5 - 10 * u**3 + 15 * u) / 72
        return {
            side: np.sort(np.clip(base + density * (side * even + odd), 0, 1))[::-1]
            for side in (1, -1)
        }


def _jackknife_error(draws: FloatArray, pvalue: Callable[[FloatArray], float]) -> float:
    group = np.arange(draws.size) % _JACKKNIFE_GROUPS
    values = [pvalue(draws[group != left_out]) for left_out in range(_JACKKNIFE_GROUPS)]
    return float(np.std(values) * np.sqrt(_JACKKNIFE_GROUPS - 1))


class CumulantT(TReference):
    """An expansion of the t statistic's own distribution."""

    def __init__(self, correction: Correction, draws: FloatArray, df: float) -> None:
        self.name, self.df = correction.name(joint=False), df
        self.correction, self.draws = correction, draws
        self.series = _Series(correction, draws, df)

    def pvalue(self, statistic: Any, alternative: Alternative) -> Any:
        if alternative == "two-sided":
            return np.minimum(sum(self.series.tail(abs(statistic), side) for side in (1, -1)), 1.0)
        side = 1 if alternative == "larger" else -1
        return self.series.tail(side * statistic, side)

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        return _jackknife_error(
            self.draws,
            lambda part: CumulantT(self.correction, part, self.df).pvalue(statistic, alternative),
        )


class CumulantF(FReference):
    """An expansion of the F statistic's normal score: normal if the plain test is exact."""

    def __init__(self, correction: Correction, draws: FloatArray, size: int, df: float) -> None:
        self.name, self.size, self.df = correction.name(joint=True), size, df
        self.correction, self.draws = correction, draws
        self.series = _Series(correction, self._normal_score(draws), np.inf)

    def _normal_score(self, statistic: Any) -> Any:
        return -special.ndtri(np.clip(f_tail(statistic, self.size, self.df), 1e-300, 1 - 1e-16))

    def pvalue(self, statistic: Any) -> Any:
        return 1.0 if statistic <= 0 else self.series.tail(self._normal_score(statistic), 1)

    def mc_error(self, statistic: float) -> float:
        return _jackknife_error(
            self.draws,
            lambda part: CumulantF(self.correction, part, self.size, self.df).pvalue(statistic),
        )
