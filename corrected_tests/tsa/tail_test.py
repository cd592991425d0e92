"""The outcome of a stand-alone test on one series, in which large values reject."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from scipy import special

from .._options import check_alpha
from .._typing import FloatArray
from ..base.tables import Summary, Table, format_number, format_pvalue
from ..corrections.bootstrap import pvalue_in_repr
from ..simulation import critical_value, monte_carlo_error, monte_carlo_pvalue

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


class SeriesTestResult:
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
        The number of draws; zero if nothing is simulated.
    mc_error : float
        The Monte Carlo standard error of the p-value.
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
        self.mc_error = float(monte_carlo_error(self.pvalue, self.nsim)) if self.nsim else 0.0

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the statistic beyond which the test rejects at level `alpha`."""
        return self._null.critical_value(check_alpha(alpha))

    @property
    def critical_values(self) -> dict[str, float]:
        """The critical values at 10%, 5% and 1%."""
        return {f"{level}%": self.critical_value(level / 100) for level in (10, 5, 1)}

    @property
    def _floor(self) -> float:
        return 1 / (self.nsim + 1) if self.nsim else 0.0

    @property
    def pvalue_text(self) -> str:
        """The p-value for a sentence, marked if it is only a bound."""
        text = format_pvalue(self.pvalue, self._floor or 0.001)
        return f"p <= {text[2:]}" if text.startswith("<") else f"p = {text}"

    def summary(self) -> Summary:
        """Return the test as a table, with its hypotheses in words."""
        words = [f"Null: {self.null_hypothesis}", f"Alternative: {self.alternative_hypothesis}"]
        return Summary([tabulate_tests([self])], [*words, *self.notes])

    def __repr__(self) -> str:
        pvalue = pvalue_in_repr(self.pvalue, self._floor)
        return f"<{self.method} test: statistic={self.statistic:.6g}, {pvalue}>"


def tabulate_tests(tests: list[SeriesTestResult], heading: str = "Test") -> Table:
    """Lay out tests with their critical values, one to a row."""
    rows = [
        [
            test.method,
            format_number(test.statistic),
            format_pvalue(test.pvalue, test._floor),
            *(format_number(value, 3) for value in test.critical_values.values()),
            f"{test.nsim} draws" if test.nsim else test.pvalue_method,
        ]
        for test in tests
    ]
    return Table(rows, (heading, *_HEADER))
