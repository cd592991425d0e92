"""What the outcome of every stand-alone test offers."""

from __future__ import annotations

from ..simulation import is_bound, monte_carlo_error, monte_carlo_floor
from .tables import Summary, format_pvalue, pvalue_in_words


class HypothesisTest:
    """The base of every stand-alone test's outcome.

    Attributes
    ----------
    statistic, pvalue : float
        NaN if the test cannot be computed; its summary then says why.
    method : str
        The test really used.
    null_hypothesis, alternative_hypothesis : str
        The hypotheses in words.
    nsim : int or None
        The draws behind the p-value; 0 or None if nothing is simulated.

    References
    ----------
    Phipson, B. and Smyth, G. K. (2010). Permutation p-values should never be zero. Statistical
    Applications in Genetics and Molecular Biology 9, article 39.
    """

    statistic: float
    pvalue: float
    method: str
    null_hypothesis: str
    alternative_hypothesis: str
    nsim: int | None = None

    @property
    def pvalue_floor(self) -> float:
        """The least p-value that the simulation can give; 0 if nothing is simulated."""
        return monte_carlo_floor(self.nsim)

    @property
    def pvalue_is_bound(self) -> bool:
        """Whether the p-value is at `pvalue_floor`, and so only an upper bound."""
        return is_bound(self.pvalue, self.pvalue_floor)

    @property
    def pvalue_text(self) -> str:
        """The p-value for a sentence, marked if it is only a bound."""
        return pvalue_in_words(self.pvalue, self.pvalue_floor)

    @property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of the p-value; zero if nothing is simulated."""
        return float(monte_carlo_error(self.pvalue, self.nsim)) if self.nsim else 0.0

    @property
    def _pvalue_cell(self) -> str:
        return format_pvalue(self.pvalue, self.pvalue_floor)

    @property
    def _pvalue_in_repr(self) -> str:
        return f"pvalue{'<=' if self.pvalue_is_bound else '='}{self.pvalue:.4g}"

    def _hypothesis_notes(self, null_label: str = "Null") -> list[str]:
        return [
            f"{null_label}: {self.null_hypothesis}",
            f"Alternative: {self.alternative_hypothesis}",
        ]

    def summary(self) -> Summary:
        """Return the test, with its null and its alternative in words."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(method={self.method!r}, statistic={self.statistic:.6g}, "
            f"{self._pvalue_in_repr})"
        )
