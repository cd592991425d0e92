"""The options of a fit and its outcome. `Options`, `Fit` and `PanelVARTest` are saved."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._typing import FloatArray
from ...base.outcome import HypothesisTest
from ...base.tables import TextSummary, facts_table, format_number
from .estimation.sample import Sample


@dataclass(frozen=True)
class Options:
    """Everything that defines an estimator. A refit receives this whole record.

    `compact` is the likelihood's form for few units. `predetermined` and `endogenous` are
    positions among the regressors. A field that a saved record lacks takes its default.
    """

    method: str = "tml"
    cov_type: str = "sandwich"
    select: str = "within"
    mean: bool = True
    steps: int = 2
    system: bool = False
    transformation: str = "fd"
    collapse: bool = False
    instrument_lags: tuple[int, int | None] = (2, None)
    weighting: str = "joint"
    initial: str = "tml"
    variance: str = "constant"
    compact: bool = False
    predetermined: tuple[int, ...] = ()
    endogenous: tuple[int, ...] = ()

    @property
    def is_free_likelihood(self) -> bool:
        """Whether this is the likelihood with a free covariance for the first difference."""
        return self.method == "tml" and self.select != "stationary"


@dataclass(frozen=True)
class Estimate:
    """Coefficients in standardised units, with each unit's share of their error.

    `used` holds the spells that the estimator read. `classical` is the covariance that is not
    robust, and `sigma` the shock covariance, where the estimator has its own.
    """

    coefs: FloatArray
    influence: FloatArray
    used: Sample
    converged: bool = True
    classical: FloatArray | None = None
    sigma: FloatArray | None = None

    def covariance(self, cov_type: str) -> FloatArray:
        if cov_type == "sandwich" or self.classical is None:
            return self.influence.T @ self.influence
        return self.classical


@dataclass(frozen=True)
class PanelVARTest(HypothesisTest):
    """The outcome of a test on a panel VAR.

    Attributes
    ----------
    method : str
        The test really used.
    null_hypothesis, alternative_hypothesis : str
        The hypotheses, in words.
    statistic, pvalue : float
        NaN if the test cannot be computed.
    df : float
        The degrees of freedom; NaN for a normal statistic.
    reason : str
        Why the test cannot be computed, or empty.
    is_bound : bool
        Another name for ``pvalue_is_bound``.
    """

    method: str
    null_hypothesis: str
    alternative_hypothesis: str
    statistic: float = np.nan
    pvalue: float = np.nan
    df: float = np.nan
    reason: str = ""
    is_bound: bool = False
    mc_error: float = 0.0

    @property
    def pvalue_floor(self) -> float:
        """The p-value if it is only a bound, and otherwise 0."""
        return self.pvalue if self.is_bound else 0.0

    def summary(self) -> TextSummary:
        """Return the test, with its null and alternative in words."""
        df = "" if np.isnan(self.df) else f", df = {self.df:.4g}"
        outcome = (
            f"Not available: {self.reason}"
            if self.reason
            else f"statistic = {self.statistic:.4f}{df}, "
            f"p {'<=' if self.is_bound else '='} {self.pvalue:.4g}"
        )
        notes = self._hypothesis_notes()
        lines = (self.method, *notes, outcome)
        text = "\n".join(textwrap.fill(line, 78, subsequent_indent="    ") for line in lines)
        facts = [("Statistic", format_number(self.statistic)), ("P-value", self._pvalue_cell)]
        table = facts_table(facts, [("Df", f"{self.df:.4g}")] if df else [], self.method)
        return TextSummary(text, [table], [*notes, outcome] if self.reason else notes)

    def __repr__(self) -> str:
        return self.summary().as_text()


@dataclass(frozen=True)
class Fit:
    """A fit in the user's units. It holds no data rows.

    `dropped_rows` counts rows by the reason that they were left out. `cautions` were issued as
    warnings, and `remarks` only appear in the summary. `maxima` holds the columns of
    ``local_maxima``. `tests` is keyed by the kind of test and the equation, None for all.
    `period_sigmas` holds the shock covariance of each period, by its label. `few_units` says
    that the units are too few for the score test.
    """

    params: FloatArray
    cov: FloatArray
    sigma_u: FloatArray
    converged: bool
    nobs: int
    n_units: int
    df_resid: int
    waves: tuple[int, int]
    dropped_rows: dict[str, int]
    dropped_units: int
    llf: float = np.nan
    psi: FloatArray | None = None
    n_instruments: int = 0
    intercept: FloatArray | None = None
    intercept_bse: FloatArray | None = None
    maxima: dict[str, list[Any]] = field(default_factory=dict)
    tests: dict[tuple[str, str | None], PanelVARTest] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()
    period_sigmas: dict[Any, FloatArray] | None = None
    few_units: bool = False
