"""The bootstrap test: the statistic's distribution over draws made under the null."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import Alternative, FloatArray, Numbers
from ..exceptions import NotAvailableError
from ..simulation import critical_value, monte_carlo_error, monte_carlo_floor, monte_carlo_pvalue
from .reference import FReference, TReference

_FEWEST_DRAWS = 10


def usable_draws(draws: FloatArray) -> FloatArray:
    """Return the finite draws of a statistic, refusing if most refits failed."""
    finite = draws[np.isfinite(draws)]
    if finite.size < max(_FEWEST_DRAWS, draws.size / 2):
        raise NotAvailableError(
            f"Only {finite.size} of {draws.size} simulated samples could be fitted, too few to "
            "correct the test. Use correction='none', or a simpler model."
        )
    return finite


class BootstrapT(TReference):
    """Two-sided tests compare absolute values; one-sided tests use the tail concerned."""

    name = "bootstrap"

    def __init__(self, draws: FloatArray, df: float) -> None:
        self.draws, self.df = np.sort(usable_draws(draws)), df
        self.floor = monte_carlo_floor(self.draws.size)

    def _oriented(self, alternative: Alternative) -> FloatArray:
        if alternative == "two-sided":
            return np.sort(np.abs(self.draws))
        return self.draws if alternative == "larger" else -self.draws[::-1]

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        if alternative == "two-sided":
            statistic = np.abs(statistic)
        sign = -1 if alternative == "smaller" else 1
        return monte_carlo_pvalue(self._oriented(alternative), sign * statistic)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        critical = critical_value(self._oriented(alternative), alpha)
        return (
            -np.inf if alternative == "larger" else -critical,
            np.inf if alternative == "smaller" else critical,
        )

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        return float(monte_carlo_error(self.pvalue(statistic, alternative), self.draws.size))


class BootstrapF(FReference):
    """The upper tail of simulated F statistics."""

    name = "bootstrap"

    def __init__(self, draws: FloatArray, size: int, df: float) -> None:
        self.draws, self.size, self.df = np.sort(usable_draws(draws)), size, df
        self.floor = monte_carlo_floor(self.draws.size)

    def pvalue(self, statistic: Numbers) -> Any:
        return monte_carlo_pvalue(self.draws, statistic)

    def critical_value(self, alpha: float) -> float:
        return critical_value(self.draws, alpha)

    def mc_error(self, statistic: float) -> float:
        return float(monte_carlo_error(self.pvalue(statistic), self.draws.size))
