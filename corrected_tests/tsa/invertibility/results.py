"""The results of MAInvertibility."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.tsa.innovations.arma_innovations import arma_innovations

from ... import _compat
from ..._options import check_alpha, choose
from ..._typing import Axes, Caution, Figure, FloatArray, OneOrMore, RandomSource
from ...base.hypothesis import Hypothesis
from ...base.tail_test import (
    ChiSquared,
    NullDistribution,
    SeriesTestResult,
    Simulated,
    tabulate_tests,
)
from ...corrections.bootstrap import BootstrapT
from ...corrections.cumulants import t_from_draws
from ...corrections.names import Correction, require_built
from ...corrections.reference import FReference, PlainT, TReference
from ...exceptions import SpecificationWarning, warn
from ...simulation import BoundedCache, check_nsim, resolve_seed
from ..serial import ljung_box
from ..series_results import (
    BUILT,
    LONGEST_CORRECTED,
    SeriesResults,
    SeriesResultsWrapper,
    SummaryParts,
)
from ..size import Replicator
from .autoregression import draw_arma, pull_inside, stationary_ranges, to_partials
from .coefficients import NAME, ConditionalFits, LikelihoodRatioF, LikelihoodRatioT, VarianceT
from .estimate import estimate, on_ar_boundary
from .imhof import ScoreDistribution
from .likelihood import Likelihood
from .order import OrderChoice, choose_order
from .power import power_curves
from .profile import Node, Profile, ProfileT
from .simulate import DRAW_TOLERANCE, LONGEST_SIMULATED, Design, draw_roots, draw_statistics
from .statistics import METHODS, glr_likelihood, unit_root_statistics
from .verdict import Evidence, missing_lags, stationary, verdict
lazy from ...graphics.tsa import plot_power

if TYPE_CHECKING:
    from .model import MAInvertibility

# Without AR lags a null depends on the length alone, so a loop over series simulates it once.
NULL_DRAWS: BoundedCache[FloatArray] = BoundedCache(128)
# Far fewer of the largest are kept, to bound the memory.
_LARGE_DRAWS: BoundedCache[FloatArray] = BoundedCache(12)
_LARGE = 100_000

_FEWEST_DRAWS = 499
_WARNING_LEVEL = 0.01
_NO_SCORE = (
    "The score statistic is undefined, because the AR part fitted under the null is not "
    "stationary. That itself speaks against the null; use the GLR test."
)

_HELD = (
    "This test takes the estimate ma = -1 for the truth, and can reject a true value far too often."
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
    #: Before format 3 every GLR had the padded likelihood, and without data it must keep it.
    always_padded: bool = True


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
        concerned then have NaN standard errors. ``ma`` keeps its p-value and interval.
    llf, llf_unit_root : float
        The exact log likelihood at the estimates, and its maximum given ``ma = -1``.
    null_ar : ndarray
        The AR coefficients that the tests estimate under their null.
    notes : list of str
        Cautions about the estimates, as in the summary.
    """

    further_corrections = (*SeriesResults.further_corrections, NAME)
    kept_without_data = ("_profile", "_conditional_fits", "_with_chosen_lags", "_ljung_box")

    def __init__(
        self, model: MAInvertibility, fit: InvertibilityFit, correction: str, nsim: int, seed: int
    ) -> None:
        super().__init__(model, fit.params.copy(), correction, nsim, seed)
        self._fit, self.normalized_cov_params = fit, fit.cov
        self.ar = fit.params[-2 - model.ar_order : -2].copy()
        self.ma, self.sigma2 = map(float, fit.params[-2:])
        self.llf_unit_root, self.null_ar = fit.llf_unit_root, fit.null_ar.copy()
        self.on_boundary = bool(abs(self.ma) == 1 or on_ar_boundary(fit.partials))

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self.has_data and self._fit.always_padded:
            statistics, null_ar = unit_root_statistics(
                self._series[None], self.ar.size, self._constant
            )
            self._fit = replace(
                self._fit, statistics=statistics[0], null_ar=null_ar[0], always_padded=False
            )
            self.null_ar = null_ar[0].copy()
            for stale in ("_profile", "_with_chosen_lags"):
                self.__dict__.pop(stale, None)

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
        return self._in_user_order(self._innovations()[0])

    def _innovations(self) -> tuple[FloatArray, FloatArray]:
        """Return the prediction errors in time order, and their relative variances."""
        return arma_innovations(self._series - self._mean, self.ar, [self.ma])

    @cached_property
    def _ljung_box(self) -> FloatArray | None:
        if not self.has_data:
            return None
        errors, variances = self._innovations()
        return ljung_box(errors / np.sqrt(variances))

    def _serial_null(self, lags: int) -> NullDistribution:
        return ChiSquared(lags - self._arma_count)

    @cached_property
    def _order_choice(self) -> OrderChoice | None:
        # In a longer series the residuals show any missing lag.
        if not self.has_data or self.nobs > LONGEST_SIMULATED:
            return None
        return choose_order(self._series, self._constant)

    @cached_property
    def _with_chosen_lags(self) -> tuple[float, FloatArray] | None:
        """The GLR and the null's AR part with the lags of ``"auto"``, if those are more."""
        if self._order_choice is None or self._order_choice.order <= self.ar.size:
            return None
        series, order = self._series[None], self._order_choice.order
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                statistics, null_ar = unit_root_statistics(series, order, self._constant)
        except np.linalg.LinAlgError:
            return None
        return (float(statistics[0, 0]), null_ar[0]) if np.isfinite(statistics[0, 0]) else None

    @cached_property
    def _profile(self) -> Profile | None:
        if not self.has_data:
            return None
        glr = float(self._fit.statistics[0])
        return Profile.of(
            self._series,
            self.ar.size,
            self._constant,
            self.ma,
            glr,
            self._glr_likelihood(self.ar.size),
        )

    @cached_property
    def _conditional_fits(self) -> ConditionalFits | None:
        if not self.has_data or self._profile is None:
            return None
        fits = ConditionalFits.of(self._series, self.ar.size, self._constant, self._profile.grid)
        return fits if fits.ma.size else None

    @property
    def _constant(self) -> bool:
        return self.model.trend == "c"

    @property
    def _mean(self) -> float:
        return self._fit.params[0] if self._constant else 0.0

    def _glr_likelihood(self, order: int) -> Likelihood:
        return "padded" if self._fit.always_padded else glr_likelihood(order, self._constant)

    def _null_design(self, null_ar: FloatArray) -> Design:
        partials, likelihood = (
            tuple(to_partials(pull_inside(null_ar))),
            self._glr_likelihood(null_ar.size),
        )
        return Design(min(self.nobs, LONGEST_SIMULATED), self._constant, partials, likelihood)

    def _null_draws(self, null_ar: FloatArray, nsim: int, seed: int) -> FloatArray:
        design = self._null_design(null_ar)
        return _cache_for(nsim).get(
            (design, nsim, seed), lambda: draw_statistics(design, -1, nsim, seed)
        )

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
        elif test.pvalue <= 0.1 and (misfit := missing_lags(self._evidence, _WARNING_LEVEL)):
            test.notes.append(f"With too few lags this test rejects stationary levels. {misfit}")
            warn(test.notes[-1], SpecificationWarning)
        return test

    def _test(self, method: str, nsim: int, seed: int) -> SeriesTestResult:
        position = METHODS.index(method)
        statistic = float(self._fit.statistics[position])
        notes = [_NO_SCORE] if np.isnan(statistic) else []
        null: NullDistribution
        if method == "score" and not self.ar.size:
            null = ScoreDistribution(self.nobs, self._constant)
        else:
            null = Simulated(self._null_draws(self._fit.null_ar, nsim, seed)[position])
            if self.nobs > LONGEST_SIMULATED:
                notes.append(
                    f"The null is simulated at length {LONGEST_SIMULATED}, near its limit."
                )
        levels = stationary(self._constant)
        hypotheses = (
            f"ma = -1. The series is over-differenced: its levels are {levels}.",
            "ma > -1. The MA part is invertible, and the difference was needed.",
        )
        return SeriesTestResult(method, statistic, null, hypotheses, notes)

    @property
    def _evidence(self) -> Evidence:
        serial = None if self._ljung_box is None else self.test_serial_correlation()
        return Evidence(
            self.nobs, self._constant, self.ma, self.llf, self._fit.null_ar, serial,
            self._order_choice, self._test_with_chosen_lags,
        )  # fmt: skip

    def power_curves(
        self,
        ma: OneOrMore | None = None,
        alpha: float = 0.05,
        *,
        nsim: int = 4999,
        rng: RandomSource = None,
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
        seed = self._seed if rng is None else resolve_seed(rng)
        design = self._null_design(self._fit.null_ar)
        return power_curves(design, self.nobs, ma, check_alpha(alpha), check_nsim(nsim), seed)

    def plot_power(
        self,
        ma: OneOrMore | None = None,
        alpha: float = 0.05,
        *,
        nsim: int = 4999,
        rng: RandomSource = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot `power_curves`, on the matplotlib axes `ax` if given, and return the figure.

        Parameters
        ----------
        ma, alpha, nsim, rng : optional
            As for `power_curves`.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        return plot_power(
            lambda: self.power_curves(ma, alpha, nsim=nsim, rng=rng), self.nobs, alpha, ax
        )

    def _refit(self, rng: np.random.Generator, count: int, nobs: int) -> tuple[FloatArray, ...]:
        noise = draw_arma(rng, count, nobs, self._fit.partials, self.ma)
        series = self._mean + np.sqrt(self.sigma2) * noise
        return estimate(series, self.ar.size, self._constant, DRAW_TOLERANCE)[:2]

    @property
    def _space(self) -> FloatArray:
        mean = [(-np.inf, np.inf)] * self._constant
        return np.array([*mean, *stationary_ranges(self.ar.size), (-1, 1), (0, np.inf)])

    @property
    def _powers(self) -> dict[str, float]:
        return {"sigma2": 0.0}

    def _is_possible(self, params: FloatArray) -> bool:
        partials = to_partials(params[-2 - self.ar.size : -2])
        return bool(np.isfinite(partials).all() and abs(params[-2]) <= 1 and params[-1] > 0)

    def _replicator(self) -> Replicator:
        return partial(_draw_and_fit, type(self.model), self.nobs, self.ar.size, self.model.trend)

    def _t_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> TReference:
        if fits := self._fits_for(correction, hypothesis, caution):
            if hypothesis.matrix[0, -1]:
                return VarianceT(hypothesis, fits.variance_nodes(self.sigma2))
            return LikelihoodRatioT(hypothesis, fits.coefficient_nodes(hypothesis))
        correction = _or_auto(correction)
        require_built(correction, BUILT)
        row = hypothesis.matrix[0]
        if not (row[-2] and np.count_nonzero(row) == 1) or self._profile is None:
            return self._refitted_t(correction, hypothesis, caution)
        used = correction.as_kind("bootstrap") if correction.kind == "auto" else correction
        reference = partial(self._node_reference, used)
        nsim = 0 if used.kind == "transformed" else self._node_nsim
        return ProfileT(hypothesis, self._profile, reference, used.name(joint=False), nsim)

    def _f_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> FReference:
        if hypothesis.size == 1:
            return self._refitted_f(correction, hypothesis, caution)  # It squares the t test.
        if fits := self._fits_for(correction, hypothesis, caution):
            return LikelihoodRatioF(hypothesis, fits.coefficient_nodes(hypothesis))
        return self._refitted_f(_or_auto(correction), hypothesis, caution)

    def _fits_for(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> ConditionalFits | None:
        """Return the fits at each ma, if they serve: for sigma2, or the mean and AR part."""
        used = np.asarray(hypothesis.matrix.any(axis=0))
        if used[-2] or (used[-1] and used.sum() > 1) or not np.isfinite(hypothesis.cov).all():
            return None
        if correction.kind in ("auto", NAME) and (fits := self._conditional_fits):
            self._caution_at_boundary(hypothesis, caution)
            return fits
        if self.ma == -1:
            remedy = "Use correction='auto'." if self._conditional_fits else "Fit the model again."
            caution("ma held at -1", f"{_HELD} {remedy}")
        return None

    @property
    def _node_nsim(self) -> int:
        """A refit costs more with each lag, so the nodes then get fewer."""
        return max((self.nsim + 1) // (self.ar.size + 1) - 1, min(self.nsim, _FEWEST_DRAWS))

    def _node_reference(self, correction: Correction, node: Node) -> TReference:
        """Return the null distribution of the likelihood ratio's signed root at one ma."""
        # At either end most draws are zero, which no expansion can describe.
        if node.ma == -1:
            glr = self._null_draws(self._fit.null_ar, self.nsim, self._seed)[0]
            return BootstrapT(np.sqrt(np.maximum(glr, 0)), np.inf)
        inflation = np.sqrt(self.nobs / self.df_resid)
        if correction.kind == "transformed":
            return PlainT("transformed", np.inf, 1 / inflation)
        # In a large model the null hardly depends on the AR part, or on the length but through
        # its product with the distance from an end.
        length, ma = min(self.nobs, LONGEST_CORRECTED), node.ma
        if abs(ma) > 0.5:
            ma = np.sign(ma) * (1 - (1 - abs(ma)) * self.nobs / length)
        partials = node.partials if self._auto_simulates else ()
        likelihood = "exact" if node.exact else self._glr_likelihood(len(partials))
        design = Design(length, self._constant, partials, likelihood)
        settings = (design, round(float(ma), 12), self._node_nsim, self._seed)
        draws = _cache_for(self._node_nsim).get(settings, lambda: draw_roots(*settings))
        if not self._auto_simulates:
            draws = draws * inflation
        chosen = correction.as_kind("bootstrap") if node.ma == 1 else correction
        return t_from_draws(chosen, draws, self.df_resid)

    def _describe_method(self, kind: str) -> str:
        on_ma = "The test of ma uses the profile likelihood, and holds up to ma = -1 and 1."
        if kind in ("auto", NAME) and self._conditional_fits:
            return f"{on_ma} The others are likelihood ratios, which allow for any plausible ma."
        return self._describe_refits(kind) + f" {on_ma}" * (self._profile is not None)

    def _why_no_standard_error(self) -> list[str]:
        if on_ar_boundary(self._fit.partials):
            mean = "" if self._constant else ", trend='c'"
            return [
                "The likelihood peaks on the boundary, at an AR unit root, so the coefficients "
                f"have no standard errors. Try a lower ar_order{mean} or another difference."
            ]
        if self.on_boundary:
            return [
                f"The estimate ma = {self.ma:.0f} is on the boundary, where it piles up and is not "
                "normal, so it has no standard error or Wald interval. The other standard errors "
                "hold it fixed, and can be far too small."
            ]
        if np.isnan(self._fit.cov).any():
            return ["The likelihood is flat at its peak, so ar and ma have no standard errors."]
        return []

    def _test_with_chosen_lags(self) -> SeriesTestResult | None:
        if self._with_chosen_lags is None:
            return None
        glr, null_ar = self._with_chosen_lags
        null = Simulated(self._null_draws(null_ar, min(self.nsim, _FEWEST_DRAWS), self._seed)[0])
        return SeriesTestResult("glr", glr, null, ("", ""), [])

    def _summary_parts(self, alpha: float) -> SummaryParts:
        tests = [self._test(method, self.nsim, self._seed) for method in METHODS]
        on_tests = dict.fromkeys(note for test in tests for note in test.notes)
        facts: list[tuple[str, object]] = [
            ("Model", f"ARIMA({self.ar.size}, {self.model.difference:d}, 1)"),
            ("Method", "exact ML"),
        ]
        if self._ljung_box is not None:
            facts.append(("Ljung-Box", self.test_serial_correlation().pvalue_text))
        return SummaryParts(
            "MA Invertibility Results",
            facts,
            [tabulate_tests(tests, "Test of ma = -1")],
            [*verdict(self._evidence, tests, alpha), *on_tests, *self.notes],
        )


def _cache_for(nsim: int) -> BoundedCache[FloatArray]:
    return _LARGE_DRAWS if nsim > _LARGE else NULL_DRAWS


def _or_auto(correction: Correction) -> Correction:
    """Give a hypothesis that has no likelihood ratio of its own the default test."""
    return correction.as_kind("auto") if correction.kind == NAME else correction


def _draw_and_fit(
    model: type[MAInvertibility], nobs: int, order: int, trend: str, params: FloatArray, nsim: int,
    rng: np.random.Generator,
) -> MAInvertibilityResultsWrapper:  # fmt: skip
    noise = draw_arma(rng, 1, nobs, to_partials(params[-2 - order : -2]), params[-2])[0]
    series = params[0] * (trend == "c") + np.sqrt(params[-1]) * noise
    return model(series, order, trend).fit(nsim=nsim, rng=rng)


class MAInvertibilityResultsWrapper(SeriesResultsWrapper):
    """Gives the outputs of `MAInvertibilityResults` the user's labels."""


_compat.label_outputs(
    MAInvertibilityResultsWrapper, MAInvertibilityResults, methods={"predict": "rows"}
)
