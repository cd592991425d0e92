"""The result of one test for serial correlation in a panel, and the table of all of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_alpha
from ..._typing import Axes, Figure, FloatArray
from ...base.outcome import HypothesisTest
from ...base.tables import Summary, Table, facts_table, format_number, format_pvalue
from ...exceptions import NotAvailableError
from ...multivariate.results import pair_index, pair_table
from .catalogue import METHODS, method_name
from .outcome import EFFECTIVE_UNITS, Outcome
lazy from ...graphics.panel_serial import plot_period_pairs

_FEW_EFFECTIVE_UNITS = 15
_ALL_ASSUME = "independent units and strictly exogenous regressors (no lagged response)"


@dataclass(frozen=True)
class PanelFacts:
    """What a summary says about the data. ``periods`` labels the waves."""

    response: str
    nobs: int
    n_units: int
    periods: list[Any]
    balanced: bool
    time_effects: bool
    cautions: tuple[str, ...]
    time: tuple[tuple[str, object], ...] = ()

    def listed(self) -> list[tuple[str, object]]:
        return [
            ("Dep. Variable", self.response),
            ("No. Observations", self.nobs),
            ("No. Units", self.n_units),
            ("No. Periods", len(self.periods)),
            ("Panel", "balanced" if self.balanced else "unbalanced or gapped"),
            ("Effects", "unit and period" if self.time_effects else "unit"),
            *self.time,
        ]


_AS_PUBLISHED = ("ccr", "mood")


class PanelSerialResults(HypothesisTest):
    """The result of `panel_serial_test`. It holds no data rows.

    Attributes
    ----------
    statistic, pvalue : float
        Tests that are referred to the normal or t distribution are two-sided.
    method : str
        The test's name.
    distribution : str
        "chi2", "normal", "t", "F", "resampled" or "simulated".
    df : int, tuple of int or None
        The distribution's degrees of freedom; two for F.
    lags, nsim : int or None
        The number of lags tested, and of draws. None where there is no such number.
    nobs, n_units : int
        The rows in the regression, and the units that enter the statistic.
    cautions : tuple of str
        Why the test may be invalid for these data. Empty if no reason was found.
    """

    def __init__(
        self, method: str, outcome: Outcome, facts: PanelFacts, h0: str, cautions: tuple[str, ...]
    ) -> None:
        self._outcome, self._facts, self._h0 = outcome, facts, h0
        self.method, self.statistic, self.pvalue = method, outcome.statistic, outcome.pvalue
        self.distribution = outcome.distribution
        self.df = outcome.df[0] if len(outcome.df) == 1 else outcome.df or None
        self.lags, self.nsim = outcome.lags, outcome.nsim
        self.nobs, self.n_units = facts.nobs, outcome.n_units
        self.cautions = facts.cautions + cautions

    @property
    def null_hypothesis(self) -> str:  # type: ignore[override]
        """The null in words."""
        return f"{self._hypotheses()[0]}."

    @property
    def alternative_hypothesis(self) -> str:  # type: ignore[override]
        """The alternative in words."""
        return f"{self._hypotheses()[1]}."

    @property
    def pairs(self) -> pd.DataFrame:
        """One row for each pair of periods, from the "max-pair", "ccr" or "mood" test.

        For "max-pair" the columns are ``z`` and ``adjusted_pvalue``. For the others they are
        ``pseudo_correlation`` and ``pvalue``, which is not adjusted for the number of pairs.
        """
        upper = np.triu_indices(len(self._facts.periods), 1)
        values = (self._matrix(name)[upper] for name in ("statistics", "pvalues"))
        names = (
            ("pseudo_correlation", "pvalue")
            if self.method in _AS_PUBLISHED
            else ("z", "adjusted_pvalue")
        )
        return pd.DataFrame(dict(zip(names, values, strict=True)), pair_index(self._facts.periods))

    @property
    def pseudo_cov(self) -> pd.DataFrame:
        """The pseudo-covariance matrix of the "ccr" test, which need not be positive definite."""
        periods, matrix = self._facts.periods, self._matrix("pseudo_cov")
        if not np.isfinite(matrix).all() or np.diag(matrix).min() < np.finfo(float).tiny:
            raise NotAvailableError(
                f"The squares of {self._facts.response!r} are too large or too small to be held "
                "as numbers. Rescale it, which changes no test."
            )
        return pd.DataFrame(matrix, periods, periods, copy=True)

    def plot(self, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Draw a heat map of `pairs`, marking those significant at `alpha`; return the figure.

        Parameters
        ----------
        alpha : float
            The level of the test.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        return plot_period_pairs(
            self._matrix("statistics"),
            self._matrix("pvalues") <= check_alpha(alpha),
            self._facts.periods,
            title=f"{METHODS[self.method].title} test; dots mark p \u2264 {alpha:g}",
            scale="pseudo-correlation" if self.method in _AS_PUBLISHED else "z",
            ax=ax,
        )

    def summary(self) -> Summary:
        """Return the test, its hypotheses and assumptions in words, and any cautions."""
        method, outcome = METHODS[self.method], self._outcome
        test = [
            ("Statistic", format_number(self.statistic)),
            ("P-value", self._pvalue_cell),
            ("Distribution", _distribution_text(outcome)),
            ("Units in statistic", self.n_units),
            *(
                (name, value if isinstance(value, int) else format_number(value))
                for name, value in outcome.details.items()
            ),
        ]
        title = f"{method.title} test for serial correlation in a panel"
        tables = [facts_table(self._facts.listed(), test, title)]
        if "pvalues" in outcome.matrices:
            tables.append(pair_table(self.pairs.dropna(), self.pvalue_floor))
        notes = [
            *self._hypothesis_notes("Null hypothesis"),
            f"Assumes {_ALL_ASSUME}; {method.assumes}.",
            *(f"Caution: {caution}" for caution in self.cautions),
            *_power_notes(outcome),
        ]
        if "pvalues" in outcome.matrices:
            notes.append(
                "Removing unit effects spreads one pair's correlation over other pairs, with the "
                "opposite sign over those that share a period with it. Read the pairs together."
            )
        return Summary(tables, notes)

    def _hypotheses(self) -> tuple[str, str]:
        if self.method == "wooldridge-fd" and self._h0 == "fd":
            null = "the first differences of the errors are uncorrelated, as in a random walk"
            return null, "they are correlated at lag 1"
        where = {None: "in at least one pair of periods", 1: "at lag 1"}
        otherwise = f"at one or more of lags 1 to {self.lags}"
        null = "the errors of a unit are uncorrelated over time"
        return null, f"they are correlated {where.get(self.lags, otherwise)}"

    def _matrix(self, name: str) -> FloatArray:
        if name not in self._outcome.matrices:
            source = "ccr" if name == "pseudo_cov" else "max-pair"
            raise NotAvailableError(
                f"The {self.method!r} test does not compute this. Use method={source!r}."
            )
        return self._outcome.matrices[name]


class PanelSerialTable:
    """The result of `panel_serial_tests`. ``results["lag"]`` is one test's own result."""

    def __init__(self, results: dict[str, PanelSerialResults | str], facts: PanelFacts) -> None:
        # A test that the data do not allow is held as the reason why.
        self._results, self._facts = results, facts

    def __getitem__(self, method: str) -> PanelSerialResults:
        result = self._results.get(method_name(method), "It was not among the methods asked for.")
        if isinstance(result, str):
            raise NotAvailableError(f"The {method!r} test is not available. {result}")
        return result

    @property
    def table(self) -> pd.DataFrame:
        """One row per test: ``statistic``, ``pvalue``, ``distribution``, ``assumes``, ``caution``.

        A test that the data do not allow has NaN, and the reason under ``caution``.
        """
        rows = []
        for name, result in self._results.items():
            assumes = METHODS[name].assumes
            if isinstance(result, str):
                rows.append((np.nan, np.nan, "", assumes, result))
            else:
                reference, caution = _distribution_text(result._outcome), " ".join(result.cautions)
                rows.append((result.statistic, result.pvalue, reference, assumes, caution))
        columns = ["statistic", "pvalue", "distribution", "assumes", "caution"]
        return pd.DataFrame(rows, pd.Index(list(self._results), name="method"), columns)

    def plot(self, alpha: float = 0.05, *, ax: Axes | None = None) -> Figure:
        """Draw the max-pair test's heat map of the pairs of periods, and return the figure.

        Parameters
        ----------
        alpha : float
            The level of the test.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        return self["max-pair"].plot(alpha, ax=ax)

    def summary(self) -> Summary:
        """Return all tests with what each assumes, and numbered notes on those in doubt."""
        shared = self._facts.cautions
        notes = [
            "Null hypothesis: the errors of a unit are uncorrelated over time. Alternative: they "
            "are correlated, at the lags that each test examines.",
            f"All tests assume {_ALL_ASSUME}. Choose one before seeing the p-values.",
            *(f"Caution: {caution}" for caution in shared),
        ]
        rows = []
        for name, result in self._results.items():
            if isinstance(result, str):
                cells, remarks = ["nan", "nan"], [result]
            else:
                cells = [
                    format_number(result.statistic, 3),
                    format_pvalue(result.pvalue, result.pvalue_floor),
                ]
                remarks = [*result.cautions[len(shared) :], *_power_notes(result._outcome)]
            notes += [remark for remark in remarks if remark not in notes]
            marks = ",".join(str(number) for number, note in enumerate(notes, 1) if note in remarks)
            rows.append([name, *cells, METHODS[name].assumes, marks])
        facts = self._facts.listed()
        tables = [
            facts_table(facts[:6], facts[6:], "Tests for serial correlation in a panel"),
            Table(rows, ["method", "statistic", "p", "assumes", "notes"], aligns="lrrll"),
        ]
        return Summary(tables, notes)

    def __repr__(self) -> str:
        return str(self.summary())


def _power_notes(outcome: Outcome) -> list[str]:
    units = outcome.details.get(EFFECTIVE_UNITS, np.inf)
    note = (
        f"The statistic rests on the equivalent of {units} equal units. With so few the test has "
        "little power, and a large p-value is weak evidence against serial correlation."
    )
    return [note] if units < _FEW_EFFECTIVE_UNITS else []


def _distribution_text(outcome: Outcome) -> str:
    if outcome.nsim:
        return f"{outcome.nsim:,} draws"
    return outcome.distribution + (f"({', '.join(map(str, outcome.df))})" if outcome.df else "")
