"""Edgeworth and Cornish-Fisher tests from the cumulants of a simulated statistic.

Any model that can draw its t or F statistic under the null gets every correction from
`t_from_draws` and `f_from_draws`. Two-sided tests take the symmetric form P(|T| >= |t|), which
holds its size where the equal-tailed form does not.

An expansion holds only for small cumulants, and a few wild refits can make those of a statistic
as large as they like. So it is the statistic's normal score that is expanded, with outlying draws
pulled in and heavy tails compressed. Monotone maps of this kind leave an exact test unchanged.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special

from .._typing import Alternative, FloatArray, Numbers
from .bootstrap import BootstrapF, BootstrapT, usable_draws
from .names import Correction, require_built
from .reference import FReference, TReference, f_tail, t_tail

_GRID = np.linspace(-8, 8, 3201)
_JACKKNIFE_GROUPS = 10
# In distances from the median to the 2.5% or 97.5% point: 3.9 standard deviations for the normal.
_FENCE = 2.0
# Tails are compressed until the excess kurtosis is this small.
_LARGEST_KURTOSIS = 1.5
_STRONGEST_COMPRESSION = 10.0


#: The kinds of correction that draws of a statistic can give.
FROM_DRAWS = ("bootstrap", "edgeworth", "cornish-fisher")


def t_from_draws(correction: Correction, draws: FloatArray, df: float) -> TReference:
    """Return the bootstrap, Edgeworth or Cornish-Fisher reference for draws of a t statistic."""
    require_built(correction, FROM_DRAWS)
    df = np.inf if correction.asymptotic else df
    if correction.kind == "bootstrap":
        return BootstrapT(draws, df)
    return CumulantT(correction, usable_draws(draws), df)


def f_from_draws(correction: Correction, draws: FloatArray, size: int, df: float) -> FReference:
    """Return the same for draws of an F statistic: the Wald statistic over `size`."""
    require_built(correction, FROM_DRAWS)
    df = np.inf if correction.asymptotic else df
    if correction.kind == "bootstrap":
        return BootstrapF(draws, size, df)
    return CumulantF(correction, usable_draws(draws), size, df)


def _normal_score(tail: Numbers) -> Any:
    return -special.ndtri(np.clip(tail, 1e-300, 1 - 1e-16))


def _cumulants(draws: FloatArray) -> tuple[float, float, float, float]:
    """Return the mean, standard deviation, skewness and excess kurtosis."""
    mean, deviation = float(draws.mean()), max(float(draws.std()), 1e-12)
    standard = (draws - mean) / deviation
    squares = standard**2
    return mean, deviation, np.mean(squares * standard), np.mean(squares**2) - 3


def _cubic_tail(cubic: float, square: float, linear: float, constant: FloatArray) -> FloatArray:
    """Return P(polynomial(Z) >= 0) for each `constant`, which needs no monotonicity."""
    cubic = np.copysign(max(abs(cubic), 1e-9), cubic)
    companion = np.zeros((*constant.shape, 3, 3))
    companion[..., 1, 0] = companion[..., 2, 1] = 1
    companion[..., 0, :2], companion[..., 0, 2] = (
        (-square / cubic, -linear / cubic),
        -constant / cubic,
    )
    # A complex pair has one real part twice, and so bounds nothing.
    low, middle, high = np.moveaxis(np.sort(np.linalg.eigvals(companion).real), -1, 0)
    if cubic < 0:
        low, middle, high = -high, -middle, -low
    return special.ndtr(-high) + (special.ndtr(-low) - special.ndtr(-middle))


class _Series:
    """The distribution of normal scores, expanded in the four cumulants of their draws."""

    def __init__(self, correction: Correction, scores: FloatArray) -> None:
        self.correction = correction
        low, self.median, high = np.quantile(scores, [0.025, 0.5, 0.975])
        self.unit, self.compression = max(high - low, 1e-12) / 4, 0.0
        fences = self.median + _FENCE * (np.array([low, high]) - self.median)
        scores = np.clip(scores, *fences)

        def excess(compression: float) -> float:
            return _cumulants(self._compressed(scores, compression))[3] - _LARGEST_KURTOSIS

        if excess(0.0) > 0:
            self.compression = _STRONGEST_COMPRESSION
            if excess(self.compression) < 0:
                self.compression = optimize.brentq(excess, 0, self.compression, xtol=1e-3)
        self.mean, self.scale, self.skewness, self.kurtosis = _cumulants(
            self._compressed(scores, self.compression)
        )

    def _compressed(self, scores: Numbers, compression: float) -> Any:
        x = (scores - self.median) / self.unit
        return np.arcsinh(compression * x) / compression if compression else x

    def tail(self, score: Numbers, side: int) -> Numbers:
        """Return P(X >= score) if `side` is 1, and P(X <= -score) if it is -1."""
        given = side * (self._compressed(side * score, self.compression) - self.mean) / self.scale
        u, c, d = np.where(np.isfinite(given), given, 0.0), side * self.skewness, self.kurtosis
        if self.correction.kind == "edgeworth":
            ends = self._edgeworth_tails[side]
            beyond = np.minimum(ends[-1], special.ndtr(-u))
            tail = np.where(u > _GRID[-1], beyond, np.interp(u, _GRID, ends))
        elif self.correction.monotone:
            tail = _cubic_tail(d / 24 - c**2 / 18, c / 6, 1 - d / 8 + 5 * c**2 / 36, -c / 6 - u)
        else:
            z = u - c * (u**2 - 1) / 6 - d * (u**3 - 3 * u) / 24 + c**2 * (4 * u**3 - 7 * u) / 36
            tail = special.ndtr(-z)
        return np.where(np.isfinite(given), tail, special.ndtr(-given))[()]

    @cached_property
    def _edgeworth_tails(self) -> dict[int, FloatArray]:
        """Both tails on a grid, clipped and sorted so that each is a distribution."""
        u, c, d = _GRID, self.skewness, self.kurtosis
        density, base = np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi), special.ndtr(-u)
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
    """An expansion of the t statistic's normal score: normal if the plain test is exact."""

    def __init__(self, correction: Correction, draws: FloatArray, df: float) -> None:
        self.name, self.df = correction.name(joint=False), df
        self.correction, self.draws = correction, draws

    @cached_property
    def _series(self) -> _Series:
        return _Series(self.correction, self._score(self.draws))

    def _score(self, statistic: Numbers) -> Any:
        if np.isinf(self.df):
            return statistic
        return np.sign(statistic) * _normal_score(t_tail(np.abs(statistic), self.df))

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        score = self._score(statistic)
        if alternative == "two-sided":
            return np.minimum(sum(self._series.tail(abs(score), side) for side in (1, -1)), 1.0)
        side = 1 if alternative == "larger" else -1
        return self._series.tail(side * score, side)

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

    @cached_property
    def _series(self) -> _Series:
        return _Series(self.correction, self._score(self.draws))

    def _score(self, statistic: Numbers) -> Any:
        return _normal_score(f_tail(statistic, self.size, self.df))

    def pvalue(self, statistic: Numbers) -> Any:
        return 1.0 if statistic <= 0 else self._series.tail(self._score(statistic), 1)

    def mc_error(self, statistic: float) -> float:
        return _jackknife_error(
            self.draws,
            lambda part: CumulantF(self.correction, part, self.size, self.df).pvalue(statistic),
        )
