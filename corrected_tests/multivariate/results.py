"""The result of a joint test of a mean and covariance."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from .._options import check_alpha
from .._typing import FloatArray
from ..base.outcome import HypothesisTest
from ..base.tables import Summary, Table, facts_table, format_number, format_pvalue
from ..exceptions import NotAvailableError
from .inputs import Normal, Sample
from .mood import DashukMood, Mood
from .simulated import PairwiseCCR, SimulatedTest

NEEDS_NORMALITY = (
    "This method needs normality: the rows must be independent draws from a normal distribution. "
    "With heavy tails it rejects a true mean and covariance far too often."
)
_LISTED_PAIRS = 10


def pair_index(names: Sequence[Hashable]) -> pd.MultiIndex:
    """Label the pairs of `names` in the order of ``numpy.triu_indices``."""
    return pd.MultiIndex.from_tuples(combinations(names, 2), names=["first", "second"])


def pair_table(pairs: pd.DataFrame, floor: float) -> Table:
    """Lay out the pairs whose first column is largest in size. The others hold p-values."""
    top = pairs.iloc[np.argsort(-np.abs(pairs.to_numpy()[:, 0]), kind="stable")[:_LISTED_PAIRS]]
    # An Index prints dates without a time of day, where none has one.
    labels = (top.index.get_level_values(level).astype(str) for level in range(2))
    rows = [
        [
            f"{first}, {second}",
            format_number(value),
            format_pvalue(pvalue, floor),
            *map(format_pvalue, others),
        ]
        for first, second, (value, pvalue, *others) in zip(*labels, top.to_numpy(), strict=True)
    ]
    heading = "pair" if len(top) == len(pairs) else f"largest {len(top)} of {len(pairs)} pairs"
    return Table(rows, [heading, *pairs.columns])


class NormalTestResults(HypothesisTest):
    """The result of `ccr_test`, `mood_test` or `normal_lr_test`. It holds no data rows.

    Attributes
    ----------
    statistic : float
        W, the likelihood ratio, or the smallest p-value of Mood's pivots.
    method : str
        "ccr", "pairwise-ccr", "lr", "mood" or "mood-dashuk".
    nobs : int
        The number of rows used.
    nsim : int or None
        The number of draws behind the p-value, or None if nothing is simulated.
    """

    null_hypothesis = "the mean and the covariance matrix both equal the given values."
    alternative_hypothesis = "the mean, the covariance matrix or both differ from them."

    def __init__(self, sample: Sample, null: Normal, test: SimulatedTest | Mood) -> None:
        if isinstance(test, Mood):
            test = test.against(null.root)
        self._sample, self._null, self._test = sample, null, test
        self.statistic = float(test.statistic(*sample.pivots(null)))
        self.method = test.name
        self.nobs = sample.nobs
        self.nsim = test.nsim if isinstance(test, SimulatedTest) else None

    @cached_property
    def pvalue(self) -> float:  # type: ignore[override]
        """The p-value. A simulated one is never below ``1 / (nsim + 1)``."""
        return float(self._test.pvalue(self.statistic))

    @property
    def null_distribution(self) -> FloatArray:
        """The sorted draws of the statistic under the null."""
        if not isinstance(self._test, SimulatedTest):
            raise NotAvailableError("Mood's test simulates nothing. See its components instead.")
        return self._test.null_distribution()

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the statistic beyond which the test rejects: below for Mood, otherwise above.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        float
            The critical value.
        """
        return self._test.critical_value(check_alpha(alpha))

    @property
    def components(self) -> pd.DataFrame:
        """One row for each of Mood's pivots, or for each pair in the pairwise CCR test.

        The smallest ``adjusted_pvalue`` is the p-value of the whole test.
        """
        test, pivots, names = self._test, self._sample.pivots(self._null), self._sample.names
        if isinstance(test, PairwiseCCR):
            distances = test.pair_distances(*pivots)
            columns = {"statistic": distances, "adjusted_pvalue": test.pvalue(distances)}
            return pd.DataFrame(columns, pair_index(names))
        if isinstance(test, Mood):
            values = test.pivots(*pivots)
            pvalues = test.pivot_pvalues(values)
            columns = {
                "statistic": values,
                "df": test.df.astype(int),
                "weight": np.array(test.weights),
            }
            columns |= {"pvalue": pvalues, "adjusted_pvalue": test.adjust(pvalues)}
            return pd.DataFrame(columns, test.pivot_names(names))
        raise NotAvailableError(
            "This test has no components. Use mood_test, or ccr_test with pairwise=True."
        )

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the test, its hypotheses in words, and the sample's moments beside the null's.

        Parameters
        ----------
        alpha : float
            The level of the critical value shown.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        sample, null = self._sample, self._null
        floor = self.pvalue_floor
        unsimulated = "approximate" if isinstance(self._test, DashukMood) else "exact"
        facts = facts_table(
            [
                ("No. Observations", self.nobs),
                ("No. Variables", sample.dimension),
                ("Null distribution", f"{self.nsim:,} draws" if self.nsim else unsimulated),
            ],
            [
                ("Statistic", format_number(self.statistic)),
                ("P-value", format_pvalue(self.pvalue, floor)),
                (f"Critical value ({100 * alpha:g}%)", format_number(self.critical_value(alpha))),
            ],
            f"{self._test.title} test of a normal mean and covariance",
        )
        moments = np.c_[sample.mean, null.mean, np.diag(sample.cov), np.diag(null.cov)]
        rows = [
            [str(name), *map(format_number, row)]
            for name, row in zip(sample.names, moments, strict=True)
        ]
        tables = [facts, Table(rows, ["", "mean", "null mean", "variance", "null variance"])]
        notes = [*self._hypothesis_notes("Null hypothesis"), NEEDS_NORMALITY]
        if isinstance(self._test, PairwiseCCR):
            tables.append(pair_table(self.components, floor))
        elif isinstance(self._test, Mood):
            tables.append(self._pivot_table())
            notes.append("The statistic is the smallest p-value of a pivot: small values reject.")
        return Summary(tables, notes)

    def _pivot_table(self) -> Table:
        rows = [
            [name, format_number(value), str(df), f"{weight:.3f}", *map(format_pvalue, pvalues)]
            for name, value, df, weight, *pvalues in self.components.itertuples()
        ]
        return Table(rows, ["pivot", "value", "df", "weight", "p", "adj. p"])
