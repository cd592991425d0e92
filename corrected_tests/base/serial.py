"""The test of a fit's innovations for serial correlation that the model left behind."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import fft

from .._options import check_count
from .._typing import BoolArray, FloatArray, IntArray
from .tables import Summary, facts_table, format_number
from .tail_test import ChiSquared, NullDistribution, SeriesTestResult, Simulated


class SerialCorrelationTest(SeriesTestResult):
    """A test that the innovations of a fit are uncorrelated, on any model of one series.

    Attributes
    ----------
    statistic, pvalue, mc_error : float
        The statistic of Ljung and Box (1978), its p-value, and that one's Monte Carlo error.
    method : str
        The name of the test; for a regression, also how the p-value was found.
    lags : int
        The autocorrelations at lags 1 to this one are tested together.
    process : str
        The fitted process whose innovations these are.
    """

    def __init__(
        self, method: str, statistic: float, null: NullDistribution, lags: int, process: str
    ) -> None:
        self.lags, self.process = lags, process
        super().__init__(method, statistic, null, _hypotheses(lags, process), [])

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_null" not in state:  # Format 2 kept the p-value's floor, and no null distribution.
            self.nsim = round(1 / state["_floor"]) - 1 if state["_floor"] else 0
            self.null_hypothesis, self.alternative_hypothesis = _hypotheses(self.lags, self.process)

    @classmethod
    def simulated(
        cls, statistic: float, draws: FloatArray, lags: int, process: str
    ) -> SerialCorrelationTest:
        """Compare the statistic with its values in refits of samples from the fitted model.

        Parameters
        ----------
        statistic, lags, process
            As the attributes.
        draws : ndarray
            The statistic of each refit.

        Returns
        -------
        SerialCorrelationTest
        """
        method = f"Ljung-Box, {draws.size} simulated refits"
        return cls(method, statistic, Simulated(np.sort(draws)), lags, process)

    @classmethod
    def asymptotic(
        cls, statistic: float, df: int, lags: int, process: str
    ) -> SerialCorrelationTest:
        """Compare the statistic with chi-squared, as a long series allows.

        Parameters
        ----------
        statistic, lags, process
            As the attributes.
        df : int
            The lags, less the coefficients of the process.

        Returns
        -------
        SerialCorrelationTest
        """
        return cls(f"Ljung-Box, chi2({df})", statistic, ChiSquared(df), lags, process)

    def summary(self) -> Summary:
        """Return the test, with its hypotheses in words."""
        left = [("Statistic", format_number(self.statistic, 3)), ("P-value", self._pvalue_cell)]
        right = [("Errors", self.process), ("Method", self.method)]
        title = "Serial Correlation Left in the Innovations"
        return Summary([facts_table(left, right, title)], self._hypothesis_notes())

    def __repr__(self) -> str:
        return str(self.summary())


def _hypotheses(lags: int, process: str) -> tuple[str, str]:
    return (
        f"the innovations are uncorrelated at lags 1 to {lags}, so that {process} describes the "
        "errors.",
        "some correlation is left. A higher order, a season or a missing regressor may account "
        "for it.",
    )


def check_lags(lags: int | None, span: int, fitted: int, season: int | None = None) -> int:
    """Return the lags to test; by default they reach past the `fitted` ones, and to the season."""
    if lags is not None:
        return check_count("lags", lags, 1, span - 1)
    usual = min(10, span // 4) if season is None or season > span // 2 else season
    return max(min(max(usual, fitted + 3), span - 1), 1)


def lagged_products(values: FloatArray, lags: int, steps: IntArray | None = None) -> FloatArray:
    """Return the sums of products at lags 0 to `lags`, along the last axis.

    `steps` are the periods since the row before, with 0 where a series starts.
    """
    if steps is not None and (steps[1:] != 1).any():
        # Gaps become zeros, and series lie so far apart that no pair joins two.
        places = np.cumsum(np.where((steps == 0) | (steps > lags), lags + 1, steps)) - lags - 1
        spread = np.zeros((*values.shape[:-1], places[-1] + 1))
        spread[..., places] = values
        values = spread
    length = fft.next_fast_len(values.shape[-1] + lags)
    return fft.irfft(np.abs(fft.rfft(values, length)) ** 2, length)[..., : lags + 1]


def count_pairs(kept: BoolArray, lags: int, steps: IntArray | None = None) -> FloatArray:
    """Return the number of rows that are `kept`, and then of their pairs at each lag."""
    return np.round(lagged_products(kept.astype(float), lags, steps))


def ljung_box(
    innovations: FloatArray, pairs: FloatArray, steps: IntArray | None = None
) -> FloatArray:
    """Return the statistic with 1, 2, ... lags, along the last axis. `pairs` is `count_pairs`."""
    products, count = lagged_products(innovations, len(pairs) - 1, steps), pairs[0]
    correlations = products[..., 1:] / products[..., :1]
    terms = correlations**2 / np.where(pairs[1:] > 0, pairs[1:], np.inf)
    return count * (count + 2) * np.cumsum(terms, axis=-1)
