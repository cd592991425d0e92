"""The test of a fit's innovations for serial correlation that the model left behind."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._options import check_count
from .._typing import BoolArray, FloatArray, IntArray
from ..simulation import monte_carlo_error, monte_carlo_pvalue
from .tables import Summary, facts_table, format_number, format_pvalue


@dataclass(frozen=True, repr=False)
class SerialCorrelationTest:
    """A test that the innovations of a fit are uncorrelated.

    Attributes
    ----------
    statistic, pvalue, mc_error : float
        The statistic of Ljung and Box (1978), its p-value, and that one's Monte Carlo error.
    method : str
        How the p-value was found.
    lags : int
        The autocorrelations at lags 1 to this one are tested together.
    process : str
        The fitted process whose innovations these are.
    """

    statistic: float
    pvalue: float
    method: str
    lags: int
    process: str
    mc_error: float = 0.0
    _floor: float = 0.0

    @classmethod
    def simulated(
        cls, statistic: float, draws: FloatArray, lags: int, process: str
    ) -> SerialCorrelationTest:
        """Compare the statistic with its values in refits of samples from the fitted model."""
        pvalue = float(monte_carlo_pvalue(np.sort(draws), statistic))
        error = float(monte_carlo_error(pvalue, draws.size))
        method = f"Ljung-Box, {draws.size} simulated refits"
        return cls(statistic, pvalue, method, lags, process, error, 1 / (draws.size + 1))

    @classmethod
    def asymptotic(
        cls, statistic: float, df: int, lags: int, process: str
    ) -> SerialCorrelationTest:
        """Compare the statistic with chi-squared, as a long series allows."""
        return cls(
            statistic, float(special.chdtrc(df, statistic)), f"Ljung-Box, chi2({df})", lags, process
        )

    def summary(self) -> Summary:
        """Return the test, with its hypotheses in words."""
        left = [
            ("Statistic", format_number(self.statistic, 3)),
            ("P-value", format_pvalue(self.pvalue, self._floor)),
        ]
        right = [("Errors", self.process), ("Method", self.method)]
        return Summary(
            [facts_table(left, right, "Serial Correlation Left in the Innovations")],
            [
                f"Null: the innovations are uncorrelated at lags 1 to {self.lags}, so that "
                f"{self.process} describes the errors.",
                "Alternative: some correlation is left. A higher order, a season or a missing "
                "regressor may account for it.",
            ],
        )

    def __repr__(self) -> str:
        return str(self.summary())


def check_lags(lags: Any, span: int, fitted: int, season: int | None = None) -> int:
    """Return the lags to test; by default they reach past the `fitted` ones, and to the season."""
    if lags is not None:
        return check_count("lags", lags, 1, span - 1)
    usual = min(10, span // 4) if season is None or season > span // 2 else season
    return max(min(max(usual, fitted + 3), span - 1), 1)


def ljung_box(innovations: FloatArray, earlier: IntArray, paired: BoolArray) -> FloatArray:
    """Return the statistic of each row of (draws, T) innovations.

    By lag and row, `earlier` is the row that many periods before, if `paired` says there is one.
    """
    count, total = np.count_nonzero(innovations[0]), np.einsum("dt,dt->d", innovations, innovations)
    statistic = np.zeros(len(innovations))
    for rows, has in zip(earlier, paired, strict=True):
        if has.any():
            products = np.einsum("dt,dt->d", innovations[:, has], innovations[:, rows[has]])
            statistic += (products / total) ** 2 / has.sum()
    return count * (count + 2) * statistic
