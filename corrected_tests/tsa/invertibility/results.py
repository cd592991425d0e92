"""The results of MAInvertibility."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.innovations.arma_innovations import arma_innovations

from ... import _compat
from ..._options import check_alpha, check_between, check_limit, choose
from ..._typing import FloatArray, RandomSource
from ...corrections.hypothesis import Hypothesis
from ...corrections.names import Correction
from ...exceptions import OptionError, SpecificationWarning, warn
from ...limits import MAX_GRID_CELLS
from ...simulation import BoundedCache, check_nsim, resolve_seed
from ..series_results import SeriesResults, SeriesResultsWrapper, SummaryParts
from ..tail_test import NullDistribution, SeriesTestResult, Simulated, tabulate_tests
from .autoregression import draw_arma, pull_inside, to_partials
from .estimate import estimate, on_ar_boundary
from .imhof import ScoreDistribution
from .simulate import DRAW_TOLERANCE, LONGEST_SIMULATED, Design, draw_statistics, power
from .statistics import METHODS

# Without AR lags the null depends on the length alone, so a loop over series simulates it once.
NULL_DRAWS: BoundedCache[FloatArray] = BoundedCache(16)

_MOST_CORRECTED_LAGS = 4
_LOCAL_DISTANCES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 20])
_NO_SCORE = (
    "The score statistic is undefined, because the AR part fitted under the null is not "
    "stationary. That itself speaks against the null; use the GLR test."
)


@dataclass(frozen=True)
class InvertibilityFit:
    """The numbers of one fit, without data rows. `statistics` follow ``METHODS``."""

    params: FloatArray
    cov: FloatArray
    partials: FloatArray
    llf: float
    llf_unit_root: float
    statistics: FloatArray
    null_ar: FloatArray


class MAInvertibilityResults(SeriesResults):
    """An ARMA(p,1) fit, and tests of the MA unit root ``ma = -1``.

    Attributes
    ----------
    params, bse, tvalues, pvalues : array_like
        For ``const`` (the mean, if any), ``ar.L1`` onwards, ``ma`` and ``sigma2``.
    ar : ndarray
        The AR coefficients.
    ma, sigma2 : float
        The MA coefficient and the innovation variance.
    on_boundary : bool
        Whether ``ma`` is -1 or 1, or the AR part has run to a unit root. The coefficients
        concerned then have NaN for their standard errors, p-values and intervals.
    llf, llf_unit_root : float
        The exact log likelihood at the estimates, and its maximum given ``ma = -1``.
    null_ar : ndarray
        The AR coefficients that the tests estimate under their null.
    notes : list of str
        Cautions about the estimates, as in the summary.
    """

    def __init__(
        self, model: Any, fit: InvertibilityFit, correction: str, nsim: int, seed: int
    ) -> None:
        super().__init__(model, fit.params.copy(), correction, nsim, seed)
        self._fit, self.normalized_cov_params = fit, fit.cov
        self.ar = fit.params[-2 - model.ar_order : -2].copy()
        self.ma, self.sigma2 = map(float, fit.params[-2:])
        self.llf_unit_root, self.null_ar = fit.llf_unit_root, fit.null_ar.copy()
        self.on_boundary = bool(abs(self.ma) == 1 or on_ar_boundary(fit.partials))

    @property
    def llf(self) -> float:
        """The exact log likelihood at the estimates."""
        return self._fit.llf

    @property
    def notes(self) -> list[str]:
        """Cautions about the estimates."""
        return self._why_no_standard_error() + self._cancellation_note(self.ar, self.ma)

    @cached_property
    def resid(self) -> FloatArray:
        """The one-step prediction errors."""
        self._require_data("resid")
        errors = arma_innovations(self.model._series - self._mean, self.ar, [self.ma])[0]
        return self.model._in_user_order(errors)

    @property
    def _constant(self) -> bool:
        return self.model.trend == "c"

    @property
    def _mean(self) -> float:
        return self._fit.params[0] if self._constant else 0.0

    @property
    def _null_design(self) -> Design:
        partials = tuple(to_partials(pull_inside(self._fit.null_ar)))
        return Design(min(self.nobs, LONGEST_SIMULATED), self._constant, partials)

    def test_invertibility(
        self, method: str = "glr", *, nsim: int | None = None, rng: RandomSource = None
    ) -> SeriesTestResult:
        """Test the null ``ma = -1``, that the series is over-differenced.

        Parameters
        ----------
        method : {"glr", "approx-lr", "score"}
            The generalised likelihood ratio, Larsson's (2013) approximation to it, or Tanaka's
            score. With AR lags the last two lose power far from the null.
        nsim, rng : optional
            By default, those given to ``fit``. The score without AR lags is exact, and needs
            no draws.

        Returns
        -------
        SeriesTestResult
            The statistic, its p-value and critical values. A small p-value says that the
            difference was needed.
        """
        method = choose("method", method, METHODS)
        nsim = self.nsim if nsim is None else check_nsim(nsim)
        test = self._test(method, nsim, self._seed if rng is None else resolve_seed(rng))
        if np.isnan(test.statistic):
            warn(_NO_SCORE, SpecificationWarning)
        return test

    def _test(self, method: str, nsim: int, seed: int) -> SeriesTestResult:
        position = METHODS.index(method)
        statistic = float(self._fit.statistics[position])
        notes = [_NO_SCORE] if np.isnan(statistic) else []
        null: NullDistribution
        if method == "score" and not self.ar.size:
            null = ScoreDistribution(self.nobs, self._constant)
        else:
            design = self._null_design
            cache = self._simulations if self.ar.size else NULL_DRAWS
            draws = cache.get(
                (design, nsim, seed), lambda: draw_statistics(design, -1.0, nsim, seed)
            )
            null = Simulated(draws[position])
            if design.nobs < self.nobs:
                notes.append(f"The null is simulated at length {design.nobs}, near its limit.")
        hypotheses = (
            f"ma = -1. The series is over-differenced: its levels are {self._stationary}.",
            "ma > -1. The MA part is invertible, and the difference was needed.",
        )
        return SeriesTestResult(method, statistic, null, hypotheses, notes)

    @property
    def _stationary(self) -> str:
        return f"stationary around a {'linear trend' if self._constant else 'constant'}"

    def power_curves(
        self, ma: Any = None, alpha: float = 0.05, *, nsim: int = 4999, rng: RandomSource = None
    ) -> pd.DataFrame:
        """Simulate the power of the three tests for this length, trend and AR part.

        Parameters
        ----------
        ma : array_like, optional
            The true MA coefficients. By default from -1 to where the power is nearly one.
        alpha : float
            The level. Critical values are simulated at `null_ar`, so the power is size-adjusted.
        nsim : int
            The draws at each value.
        rng : int or Generator, optional
            By default, the one given to ``fit``.

        Returns
        -------
        DataFrame
            Rejection rates by ``ma``, in the columns ``glr``, ``approx-lr``, ``score`` and
            ``envelope``. The envelope is the power of the best test that knows the variance and
            the true ``ma``. It is NaN with AR lags, where no such test is defined.
        """
        alpha, nsim, design = check_alpha(alpha), check_nsim(nsim), self._null_design
        if alpha * (nsim + 1) < 1:
            raise OptionError(f"nsim={nsim} is too few for alpha={alpha}. Use at least 1 / alpha.")
        if ma is None:
            ma = _LOCAL_DISTANCES * min((1.5 if self._constant else 1) / self.nobs, 0.05) - 1
        check_limit("The number of values of ma", np.size(ma), MAX_GRID_CELLS)
        values = np.array(
            [check_between("ma", item, -1, 1, closed=True) for item in np.ravel(ma).tolist()]
        )
        # Power depends on nobs * (1 + ma), so a shortened simulation keeps that product.
        stretched = np.minimum((1 + values) * self.nobs / design.nobs - 1, np.maximum(values, 0))
        rates = power(
            design, stretched, alpha, nsim, self._seed if rng is None else resolve_seed(rng)
        )
        return pd.DataFrame(rates, pd.Index(values, name="ma"), [*METHODS, "envelope"])

    def plot_power(
        self,
        ma: Any = None,
        alpha: float = 0.05,
        *,
        nsim: int = 4999,
        rng: RandomSource = None,
        ax: Any = None,
    ) -> Any:
        """Plot `power_curves`, on the matplotlib axes `ax` if given, and return the figure."""
        from ...graphics.tsa import plot_power

        return plot_power(
            lambda: self.power_curves(ma, alpha, nsim=nsim, rng=rng), self.nobs, alpha, ax
        )

    def _refit(self, rng: np.random.Generator, count: int) -> tuple[FloatArray, ...]:
        noise = draw_arma(rng, count, self.nobs, self._fit.partials, self.ma)
        series = self._mean + np.sqrt(self.sigma2) * noise
        return estimate(series, self.ar.size, self._constant, DRAW_TOLERANCE)[:2]

    @property
    def _auto_simulates(self) -> bool:
        return super()._auto_simulates and self.ar.size <= _MOST_CORRECTED_LAGS

    def _choose(self, correction: Correction, hypothesis: Hypothesis) -> tuple[Correction, Any]:
        for row, value in zip(hypothesis.matrix, hypothesis.value, strict=True):
            if np.count_nonzero(row) == 1 and row[-2] and abs(value) == abs(row[-2]):
                self._warn_once(
                    "unit root",
                    "A t or F test is not valid at an MA unit root, which is on the boundary. "
                    "Use test_invertibility().",
                )
        return super()._choose(correction, hypothesis)

    def _why_no_standard_error(self) -> list[str]:
        if on_ar_boundary(self._fit.partials):
            return [
                "The likelihood peaks on the boundary, at an AR unit root, so the coefficients "
                "have no Wald intervals. Try a lower ar_order, trend='c' or another difference."
            ]
        if self.on_boundary:
            return [
                f"The estimate ma = {self.ma:.0f} is on the boundary, where it piles up and is not "
                "normal, so it has no standard error or Wald interval. The other standard errors "
                "hold it fixed. Use test_invertibility() to test ma = -1."
            ]
        if np.isnan(self._fit.cov).any():
            return ["The likelihood is flat at its peak, so ar and ma have no standard errors."]
        return []

    def _verdict(self, tests: list[SeriesTestResult], alpha: float) -> list[str]:
        level, rejected = f"{100 * alpha:g}%", tests[0].pvalue <= alpha
        if rejected:
            words = (
                f"The GLR test rejects ma = -1 at {level}: the series is not over-differenced. "
                f"Keep the difference; the levels are not {self._stationary}."
            )
            if not self._constant:
                words += " A linear trend in the levels also rejects: allow for it with trend='c'."
        else:
            words = (
                f"The GLR test does not reject ma = -1 at {level}: the series may be "
                f"over-differenced, and its levels {self._stationary}. Consider modelling the "
                "levels. This is not proof; power_curves() shows what the test can detect."
            )
        others = [
            test.method
            for test in tests[1:]
            if not np.isnan(test.pvalue) and (test.pvalue <= alpha) != rejected
        ]
        if others:
            words += f" The verdict of {' and '.join(others)} differs; GLR is the most reliable."
        if self.ar.size:
            words += " With AR lags no test can tell white noise from an over-differenced series."
        return [words]

    def _summary_parts(self, alpha: float) -> SummaryParts:
        tests = [self._test(method, self.nsim, self._seed) for method in METHODS]
        on_tests = dict.fromkeys(note for test in tests for note in test.notes)
        model = f"ARIMA({self.ar.size}, {self.model.difference:d}, 1)"
        return SummaryParts(
            "MA Invertibility Results",
            [("Model", model), ("Method", "exact ML")],
            [tabulate_tests(tests, "Test of ma = -1")],
            [*self._verdict(tests, alpha), *on_tests, *self.notes],
        )


class MAInvertibilityResultsWrapper(SeriesResultsWrapper):
    """Gives the outputs of `MAInvertibilityResults` the user's labels."""


_compat.label_outputs(
    MAInvertibilityResultsWrapper, MAInvertibilityResults, methods={"predict": "rows"}
)
