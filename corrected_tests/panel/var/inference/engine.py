"""Chooses and builds the reference distribution of a test. Everything here holds data."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from ...._options import choose
from ...._typing import FloatArray
from ....base.hypothesis import Hypothesis
from ....corrections.cumulants import f_from_draws, t_from_draws
from ....corrections.names import Correction
from ....corrections.reference import FReference, SquaredT, TReference
from ....exceptions import DataError, NotAvailableError, OptionError
from ....simulation import BoundedCache
from ..estimation.blocks import Layout
from ..estimation.estimators import consistent_coefs
from ..estimation.likelihood import Likelihood
from ..estimation.periods import MANY_UNITS, PeriodLikelihood, Point
from ..estimation.sample import Sample
from ..records import Fit, Options
from ..variables import Variables
from . import resampling
from .nulls import ConstantTest, PeriodTest
from .references import InvertedF, InvertedT, ShuffledF, ShuffledT
from .resampling import Draws
from .scale import RowScores, Scale
from .score import Restriction, Scores

LIKELIHOOD_TESTS = ("score", "likelihood-ratio")
BIASED = ("within", "fdols", "fdls", "hahn-kuersteiner")
# From here on the plain test of a consistent estimator holds its size, and refits are slow.
_MANY_UNITS = 2_000
_UNITS_PER_MOMENT = 20


def _unshuffled(options: Options) -> str:
    """Name what this estimator allows for or assumes that a shuffled sample would lose."""
    if options.system or options.select == "stationary":
        return "the stationary start that this estimator assumes"
    if options.variance == "period":
        return "each period's variance"
    if options.predetermined or options.endogenous:
        return "the feedback from the shocks to the regressors"
    return ""


def choose_resampling(options: Options, resample: str | None) -> str:
    """Check ``resample=``, or return the scheme that holds its size best for this estimator."""
    lost = _unshuffled(options)
    if resample is None:
        return "units" if lost else "shuffle"
    scheme = choose("resample", resample, ("shuffle", "units"))
    if scheme == "shuffle" and lost:
        raise OptionError(f"resample='shuffle' does not preserve {lost}. Use resample='units'.")
    return scheme


def require_likelihood(options: Options, kind: str) -> None:
    """Refuse the score or the ratio test for a fit that does not have one."""
    if kind in LIKELIHOOD_TESTS and not options.is_free_likelihood:
        raise NotAvailableError(
            f"The {kind} test needs method='tml' without select='stationary'. "
            "Use correction='auto'."
        )


def automatic(options: Options, fit: Fit) -> str:
    """Return the kind of correction that ``"auto"`` means for this fit."""
    if options.variance == "period" and fit.n_units >= MANY_UNITS:
        return "plain"
    if options.is_free_likelihood:
        return "likelihood-ratio" if fit.few_units or options.compact else "score"
    # For these, no simulated correction comes closer to the level.
    if options.system or options.select == "stationary" or options.method == "iterated-fdols":
        return "plain"
    many = max(_MANY_UNITS, _UNITS_PER_MOMENT * len(fit.sigma_u) * fit.n_instruments)
    return "plain" if fit.n_units >= many and options.method not in BIASED else "bootstrap"


class Inference:
    """The lazy, data-holding side of a result. Hypotheses come in the user's units."""

    def __init__(
        self,
        sample: Sample,
        variables: Variables,
        options: Options,
        params: FloatArray,
        simulation: tuple[str, int, int],
    ) -> None:
        self.sample, self.factors, self.options = sample, variables.factors, options
        self.coefs = variables.standardise(params)
        self.scheme, self.nsim, self.seed = simulation
        self._null_draws: BoundedCache[FloatArray] = BoundedCache(1024)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(Layout.of(self.sample, self.options.mean, self.options.compact))

    @cached_property
    def periods(self) -> tuple[PeriodLikelihood, Point]:
        """The likelihood with a covariance for each period, and its maximum."""
        likelihood = PeriodLikelihood(self.likelihood.layout, self.options.mean)
        return likelihood, likelihood.maximum()[0]

    @cached_property
    def _row_scores(self) -> RowScores:
        if self.options.variance == "constant":
            return RowScores(self.likelihood.layout, self.coefs)
        likelihood, top = self.periods
        return RowScores(likelihood.layout, self.coefs, top.precisions, likelihood.stretch)

    def _scale(self, matrix: FloatArray) -> Scale:
        return self._row_scores.scale(matrix)

    @cached_property
    def _full_scores(self) -> Scores:
        """The scores with every difference of the regressors, which a compact layout lacks."""
        try:
            return Scores(Likelihood(Layout.of(self.sample, self.options.mean)))
        except DataError as error:
            raise NotAvailableError(
                "The score test needs more units than regressors times waves. "
                "Use correction='likelihood-ratio'."
            ) from error

    @cached_property
    def scores(self) -> Scores:
        return Scores(self.likelihood)

    @cached_property
    def unit_draws(self) -> Draws:
        return resampling.resample_units(
            self.sample, self.options, self.coefs, self.nsim, self.seed
        )

    @cached_property
    def _shuffled_draws(self) -> Draws:
        truth = consistent_coefs(self.sample)
        return resampling.shuffle(self.sample, self.options, truth, self.nsim, self.seed)

    def _standardised(self, hypothesis: Hypothesis) -> Hypothesis:
        """Restate the restrictions on standardised coefficients, with rows of unit length."""
        matrix = hypothesis.matrix * self.factors
        peaks = np.abs(matrix).max(axis=1)
        norms = peaks * np.linalg.norm(matrix / peaks[:, None], axis=1)
        return Hypothesis(
            matrix / norms[:, None],
            hypothesis.value / norms,
            hypothesis.effect / norms,
            hypothesis.cov / np.outer(norms, norms),
        )

    def null_tests(self, matrix: FloatArray, ratio: bool) -> list[ConstantTest | PeriodTest]:
        """Return the test from the maximum above the within estimate, and from any other fit."""
        scale, options = partial(self._scale, matrix), self.options
        scores = self._full_scores if options.compact and not ratio else self.scores
        if options.variance == "period":
            return [PeriodTest(*self.periods, matrix, scale, ratio)]
        top = self.coefs
        if options.select != "within" or scores is not self.scores:
            top = scores.likelihood.climb(scores.likelihood.within)[0]
        first = ConstantTest(Restriction(scores, matrix), top, scale, ratio)
        if np.allclose(top, self.coefs, rtol=0, atol=1e-6):
            return [first]
        own = Restriction(self.scores, matrix, self.coefs)
        return [first, ConstantTest(own, self.coefs, scale, ratio or options.compact)]

    def _inverted(
        self, correction: Correction, hypothesis: Hypothesis
    ) -> tuple[str, list[ConstantTest | PeriodTest], Hypothesis, float, bool]:
        ratio = correction.kind == "likelihood-ratio"
        tests = self.null_tests(hypothesis.matrix, ratio)
        df = tests[0].scale.df if ratio else np.inf
        return correction.kind, tests, hypothesis, df, correction.monotone

    def _under_null(self, matrix: FloatArray, value: FloatArray) -> FloatArray:
        """Return the statistic's draws from the likelihood fit that meets the restrictions."""

        def simulate() -> FloatArray:
            truth, layout = Restriction(self.scores, matrix).fit(value), self.likelihood.layout
            draws = resampling.shuffle_likelihood(layout, self.options, truth, self.nsim, self.seed)
            return draws.statistics(matrix)

        return self._null_draws.get((matrix.tobytes(), value.round(12).tobytes()), simulate)

    @property
    def _imposes_null(self) -> bool:
        return self.scheme == "shuffle" and self.options.is_free_likelihood

    @property
    def draws(self) -> Draws:
        """The refits that every hypothesis shares, if the null is not imposed."""
        return self.unit_draws if self.scheme == "units" else self._shuffled_draws

    def error_moments(self, kind: str) -> FloatArray | None:
        """Return the second moments of the coefficients' errors, if the sandwich misses them."""
        if kind == "likelihood-ratio":
            return self._row_scores.inverse
        if kind in ("plain", "score") or self._imposes_null:
            return None
        errors = self.draws.errors[np.isfinite(self.draws.errors).all(axis=1)]
        # They are not centred, because a bias moves the coefficients together too.
        errors = errors.clip(*np.quantile(errors, [0.01, 0.99], axis=0))
        return errors.T @ errors

    def t_reference(self, correction: Correction, hypothesis: Hypothesis, df: float) -> TReference:
        """Return any corrected test of one restriction."""
        scaled = self._standardised(hypothesis)
        if correction.kind in LIKELIHOOD_TESTS:
            return InvertedT(*self._inverted(correction, scaled))
        if not self._imposes_null:
            return t_from_draws(correction, self.draws.statistics(scaled.matrix), df)

        def simulate(tvalue: float) -> TReference:
            draws = self._under_null(scaled.matrix, scaled.value_at_t(tvalue))
            return t_from_draws(correction, draws, df)

        return ShuffledT(simulate, self.nsim)

    def f_reference(self, correction: Correction, hypothesis: Hypothesis, df: float) -> FReference:
        """Return the same for restrictions tested together."""
        if hypothesis.size == 1:
            reference = self.t_reference(correction, hypothesis, df)
            return SquaredT(reference, hypothesis.tvalue, correction.name(joint=True))
        scaled = self._standardised(hypothesis)
        if correction.kind in LIKELIHOOD_TESTS:
            return InvertedF(*self._inverted(correction, scaled))
        if not self._imposes_null:
            return f_from_draws(correction, self.draws.statistics(scaled.matrix), scaled.size, df)

        def simulate(root: float) -> FReference:
            draws = self._under_null(scaled.matrix, scaled.value_at_f(root**2))
            return f_from_draws(correction, draws, scaled.size, df)

        return ShuffledF(simulate, self.nsim)
