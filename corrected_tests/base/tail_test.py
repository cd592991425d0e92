"""The outcome of a stand-alone test on one series, in which large values reject."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from scipy import special

from .._options import check_alpha
from .._typing import FloatArray
from ..simulation import critical_value, monte_carlo_pvalue
from .outcome import HypothesisTest
from .tables import Summary, Table, format_number, format_pvalue

_HEADER = ("statistic", "p-value", "crit 10%", "crit 5%", "crit 1%", "p-value by")


class NullDistribution(Protocol):
    """The distribution of a statistic under the null."""

    def pvalue(self, statistic: float) -> float:
        """Return the probability of a statistic at least as large."""

    def critical_value(self, alpha: float) -> float:
        """Return the statistic beyond which the test rejects."""


@dataclass(frozen=True)
class Simulated:
    """A null distribution known by its sorted draws."""

    draws: FloatArray

    def pvalue(self, statistic: float) -> float:
        return float(monte_carlo_pvalue(self.draws, statistic))

    def critical_value(self, alpha: float) -> float:
        return critical_value(self.draws, alpha)


@dataclass(frozen=True)
class ChiSquared:
    """A null distribution that is chi-squared in large samples."""

    df: int

    def pvalue(self, statistic: float) -> float:
        return float(special.chdtrc(self.df, statistic))

    def critical_value(self, alpha: float) -> float:
        return float(special.chdtri(self.df, alpha))


class SeriesTestResult(HypothesisTest):
    """A test of invertibility, or of the innovations' distribution or independence.

    Attributes
    ----------
    method : str
        The name of the test.
    statistic, pvalue : float
        Large statistics reject. A simulated p-value is at least ``1 / (nsim + 1)``.
    pvalue_method : {"exact", "simulation", "chi2"}
        How the null distribution was found.
    nsim : int
        The number of draws, whose error ``mc_error`` gives; zero if nothing is simulated.
    null_hypothesis, alternative_hypothesis : str
        Both in words.
    notes : list of str
        What else to know, such as why a statistic is NaN.
    """

    def __init__(
        self,
        method: str,
        statistic: float,
        null: NullDistribution,
        hypotheses: tuple[str, str],
        notes: list[str],
    ) -> None:
        self.method, self.statistic, self._null, self.notes = method, statistic, null, notes
        self.null_hypothesis, self.alternative_hypothesis = hypotheses
        self.pvalue = null.pvalue(statistic)
        self.nsim = null.draws.size if isinstance(null, Simulated) else 0
        unsimulated = "chi2" if isinstance(null, ChiSquared) else "exact"
        self.pvalue_method = "simulation" if self.nsim else unsimulated

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the statistic beyond which the test rejects at level `alpha`.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float
            The critical value.
        """
        return self._null.critical_value(check_alpha(alpha))

    @property
    def critical_values(self) -> dict[str, float]:
        """The critical values at 10%, 5% and 1%."""
        return {f"{level}%": self.critical_value(level / 100) for level in (10, 5, 1)}

    def summary(self) -> Summary:
        """Return the test as a table, with its hypotheses in words."""
        return Summary([tabulate_tests([self])], [*self._hypothesis_notes(), *self.notes])

    def __repr__(self) -> str:
        return f"<{self.method} test: statistic={self.statistic:.6g}, {self._pvalue_in_repr}>"


def tabulate_tests(tests: Sequence[SeriesTestResult], heading: str = "Test") -> Table:
    """Lay out tests with their critical values, one to a row."""
    rows = [
        [
            test.method,
            format_number(test.statistic),
            format_pvalue(test.pvalue, test.pvalue_floor),
            *(format_number(value, 3) for value in test.critical_values.values()),
            f"{test.nsim} draws" if test.nsim else test.pvalue_method,
        ]
        for test in tests
    ]
    return Table(rows, (heading, *_HEADER))
