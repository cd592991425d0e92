"""What the results of both models share: corrections from refits of simulated series."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper

from .._options import check_alpha, check_count, check_limit
from .._typing import Caution, FloatArray, Labelled
from ..base.contrast import data_removed
from ..base.dropin import row_range
from ..base.frames import FrameSummaries
from ..base.hypothesis import Hypothesis
from ..base.inference import CorrectedInference, ignore_caution
from ..base.parameter_space import BoxCoxT, RangedHypothesis, box_cox_statistic
from ..base.saving import CorrectedWrapper
from ..base.serial import SerialCorrelationTest
from ..base.tables import Summary, Table, facts_table, format_number
from ..base.tail_test import NullDistribution
from ..corrections.cumulants import FROM_DRAWS, f_from_draws, t_from_draws
from ..corrections.names import Correction, parse_correction, require_built
from ..corrections.reference import (
    FReference,
    PlainF,
    PlainT,
    SquaredT,
    TReference,
    f_point,
)
from ..data.time.axis import TimeAxis
from ..exceptions import NotAvailableError, OptionError
from ..limits import MAX_ROWS, MAX_WORKING_CELLS
from ..simulation import BoundedCache, chunk_sizes, critical_value, generator, run_tasks
from .serial import default_lags
from .series_model import SeriesModel
from .size import SeriesStudies

#: Beyond this length ``auto`` is the plain test, which is then near its level.
LONGEST_CORRECTED = 500

# So it is beyond this many AR lags, with which refits are slow.
_MOST_CORRECTED_LAGS = 4

#: The kinds of correction that these models can compute.
BUILT = ("auto", "transformed", *FROM_DRAWS)

_REFIT_STREAM = 0
_FEWEST_DRAWS = 19
_AUTO_LEVEL = 0.05


class SummaryParts(NamedTuple):
    """What a model adds to the summary's common frame."""

    title: str
    facts: list[tuple[str, object]]
    tables: list[Table]
    notes: list[str]


class SeriesResults(CorrectedInference, FrameSummaries, SeriesStudies, LikelihoodModelResults):
    """Results whose corrections come from series drawn at the estimates and fitted again.

    The draws need no data rows, so every test still works after ``remove_data``.
    """

    further_corrections: ClassVar[tuple[str, ...]] = ("auto", "bootstrap", "transformed")
    #: The lazy values that must be computed before the data go.
    kept_without_data: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, model: SeriesModel, params: FloatArray, correction: str, nsim: int, seed: int
    ) -> None:
        super().__init__(model, params)
        del self.normalized_cov_params  # The models compute it, some of them lazily.
        self.nobs, self.nsim, self._seed = model.nobs, nsim, seed
        self.df_model = len(params)
        self.df_resid = self.nobs - self.df_model
        self._simulations: BoundedCache[list[FloatArray]] = BoundedCache(3)
        self._start_inference(correction)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._summary_tests = {}  # They need no data, and older ones had no parameter space.

    def _prepare_for_removal(self) -> None:
        super()._prepare_for_removal()
        for name in self.kept_without_data:
            getattr(self, name)

    @property
    def _axis(self) -> TimeAxis:
        return self.model._axis

    @property
    def _series(self) -> FloatArray:
        """The series in time order."""
        return self.model._require_data()

    def _in_user_order(self, values: FloatArray) -> FloatArray:
        placed = np.empty_like(values)
        placed[self.model._order] = values
        return placed

    @property
    def _space(self) -> FloatArray:
        """The least and the greatest value of each parameter."""
        raise NotImplementedError

    @property
    def _powers(self) -> dict[str, float]:
        """The power of each positive parameter whose estimate is nearest to normal; 0 for log."""
        raise NotImplementedError

    def _hypothesis(
        self,
        matrix: FloatArray,
        value: FloatArray,
        cov_p: FloatArray | None,
        correction: Correction,
    ) -> Hypothesis:
        return RangedHypothesis.of(
            super()._hypothesis(matrix, value, cov_p, correction), self._space
        )

    def _refit(self, rng: np.random.Generator, count: int, nobs: int) -> tuple[FloatArray, ...]:
        """Draw and fit `count` series; return their parameters, covariances and anything else."""
        raise NotImplementedError

    def _refits(
        self, nsim: int | None = None, seed: int | None = None, nobs: int | None = None
    ) -> list[FloatArray]:
        count, root = nsim or self.nsim, self._seed if seed is None else seed
        length = nobs or self.nobs
        # Several sets are cached, and a test copies one a few times.
        check_limit(
            "nsim times the size of the covariance",
            count * self.df_model**2,
            MAX_WORKING_CELLS // 2,
        )

        def simulate() -> list[FloatArray]:
            sizes = chunk_sizes(count, length, most=250, budget=1 << 18)
            tasks = [(generator(root, _REFIT_STREAM, i), n, length) for i, n in enumerate(sizes)]
            chunks = run_tasks(self._refit, tasks, total=len(tasks), description="Refitting")
            return [np.concatenate(parts) for parts in zip(*chunks, strict=True)]

        return self._simulations.get(("refits", count, root, length), simulate)

    def _parameter_draws(self) -> Sequence[FloatArray]:
        """Return the simulated estimates and their covariances."""
        return self._refits()[:2]

    def _standardized_draws(self, hypothesis: Hypothesis) -> FloatArray:
        """Return, per refit with standard errors, a vector whose square is its Wald statistic."""
        params, cov = self._parameter_draws()
        used = np.flatnonzero(hypothesis.matrix.any(axis=0))
        if (power := self._power(hypothesis)) is not None:
            j = int(used[0])
            relative_sd = self._relative_errors(j, power)
            statistics = (1 - self.params[j] / params[:, j]) / relative_sd
            draws = box_cox_statistic(statistics, relative_sd, power)
            return draws[np.isfinite(draws), None]
        matrix = hypothesis.matrix[:, used] / np.sqrt(np.diag(hypothesis.cov))[:, None]
        errors, cov = (params - self.params)[:, used], cov[:, used][:, :, used]
        usable = np.isfinite(errors).all(axis=1) & np.isfinite(cov).all(axis=(1, 2))
        values, vectors = np.linalg.eigh(matrix @ cov[usable] @ matrix.T)
        rotated = np.einsum("bi,bij->bj", errors[usable] @ matrix.T, vectors)
        definite = values[:, 0] > 0
        return rotated[definite] / np.sqrt(values[definite])

    def _power(self, hypothesis: Hypothesis) -> float | None:
        """Return the power on which to test a hypothesis, if it is about one positive parameter."""
        _, used = np.nonzero(hypothesis.matrix)
        return self._powers.get(self._parameter_names[used[0]]) if used.size == 1 else None

    def _relative_errors(self, position: int, power: float) -> FloatArray:
        """Return each refit's standard error of one parameter, over its estimate."""
        return relative_errors(self._parameter_draws(), position)

    @property
    def _auto_simulates(self) -> bool:
        return self.nobs <= LONGEST_CORRECTED and np.size(self.ar) <= _MOST_CORRECTED_LAGS

    def _choose(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> tuple[Correction, FloatArray | None]:
        """Settle which correction to use, and return it with the draws that it needs.

        ``auto`` takes the bootstrap unless the plain 5% test is the stricter. Near a boundary the
        simulated statistic is too tight, and the bootstrap would reject too often.
        """
        require_built(correction, BUILT)
        plain, auto = correction.as_kind("plain"), correction.kind == "auto"
        if not np.isfinite(hypothesis.cov).all():
            caution("no standard error", " ".join(self._why_no_standard_error()))
            return plain, None
        self._caution_at_boundary(hypothesis, caution)
        for reason in self._why_unreliable(correction.kind):
            caution("unreliable", reason)
        if self._power(hypothesis) is not None:
            plain = correction.as_kind("transformed")
        if correction.kind == "transformed" or (auto and not self._auto_simulates):
            return plain, None
        draws = self._standardized_draws(hypothesis)
        if len(draws) < _FEWEST_DRAWS:
            problem = f"Only {len(draws)} of {self.nsim} simulated series have this standard error"
            if not auto:
                raise NotAvailableError(f"{problem}. Raise nsim, or use correction='none'.")
            caution("few draws", f"{problem}, so the test is not corrected. Raise nsim.")
            return plain, None
        if not auto:
            return correction, draws
        simulated = critical_value(np.sort(np.mean(draws**2, axis=1)), _AUTO_LEVEL)
        stricter = simulated > f_point(_AUTO_LEVEL, hypothesis.size, self._plain_df(correction))
        return (correction.as_kind("bootstrap"), draws) if stricter else (plain, None)

    def _caution_at_boundary(self, hypothesis: Hypothesis, caution: Caution) -> None:
        for row, value in zip(hypothesis.matrix, hypothesis.value, strict=True):
            (used,) = np.nonzero(row)
            if used.size == 1 and value and value / row.sum() in self._space[used[0]]:
                caution(
                    "unit root",
                    f"This test is not valid at {self._parameter_names[used[0]]} = "
                    f"{value / row.sum():g}, a unit root. MAInvertibility's test_invertibility() "
                    "tests for one in the MA part, and statsmodels' adfuller in the AR part.",
                )

    def _t_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> TReference:
        return self._refitted_t(correction, hypothesis, caution)

    def _f_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> FReference:
        return self._refitted_f(correction, hypothesis, caution)

    def _refitted_t(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> TReference:
        used, draws = self._choose(correction, hypothesis, caution)
        power = self._power(hypothesis)
        # A positive parameter's draws are of the parameter itself, not of a negative multiple.
        sign = 1.0 if power is None else np.sign(hypothesis.matrix.sum())
        reference = (
            PlainT(used.name(joint=False), self._plain_df(used))
            if draws is None
            else t_from_draws(used, sign * draws[:, 0], self.df_resid)
        )
        if power is None or used.kind == "plain":
            return reference
        return BoxCoxT(reference, hypothesis.sd / hypothesis.effect[0], power)

    def _refitted_f(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> FReference:
        if hypothesis.size == 1:
            single = self._t_reference(correction, hypothesis, caution)
            name = parse_correction(single.name, self.further_corrections).name(joint=True)
            return SquaredT(single, hypothesis.tvalue, name)
        used, draws = self._choose(correction, hypothesis, caution)
        if draws is None:
            return PlainF(used.name(joint=True), hypothesis.size, self._plain_df(used))
        return f_from_draws(used, np.mean(draws**2, axis=1), hypothesis.size, self.df_resid)

    @property
    def _ljung_box(self) -> FloatArray | None:
        """The residuals' statistic for each number of lags; None if saved without it or data."""
        raise NotImplementedError

    def _serial_null(self, lags: int) -> NullDistribution:
        raise NotImplementedError

    @property
    def _arma_count(self) -> int:
        return np.size(self.ar) + 1

    def test_serial_correlation(self, lags: int | None = None) -> SerialCorrelationTest:
        """Test whether the model leaves autocorrelation in its residuals.

        Parameters
        ----------
        lags : int, optional
            The number of autocorrelations. By default a fifth of the length, up to 12, and at
            least 3 more than the ARMA coefficients.

        Returns
        -------
        SerialCorrelationTest
            A small p-value says that the model is too simple, and its intervals unreliable.

        References
        ----------
        Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series models.
        Biometrika, 65, 297-303.
        """
        statistics = self._ljung_box
        if statistics is None:
            raise data_removed("test_serial_correlation")
        if lags is None:
            lags = default_lags(self.nobs, self._arma_count)
        lags = check_count("lags", lags, self._arma_count + 1, MAX_ROWS)
        if lags > statistics.size:
            raise OptionError(f"lags={lags} is too many. Use at most {statistics.size}.")
        null, process = self._serial_null(lags), f"ARMA({np.size(self.ar)},1)"
        return SerialCorrelationTest("ljung-box", float(statistics[lags - 1]), null, lags, process)

    def _why_unreliable(self, kind: str) -> list[str]:
        """Say so if this kind of correction is known not to hold its size for this fit."""
        return []

    def _why_no_standard_error(self) -> list[str]:
        raise NotImplementedError

    def _summary_parts(self, alpha: float) -> SummaryParts:
        raise NotImplementedError

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        *,
        correction: str | None = None,
    ) -> Summary:
        """Show the estimates and the model's own tests, with what they mean and any cautions.

        Parameters
        ----------
        yname, xname, title : optional
            The name of the series, those of the parameters, and the heading.
        alpha : float
            The level of the intervals and of any verdict.
        correction : str, optional
            For the parameters. By default, the one given to ``fit``.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML and LaTeX.
        """
        own = self._summary_parts(check_alpha(alpha))
        # The notes carry the cautions here, so the tests need not warn.
        tests = self._coefficient_tests(correction, ignore_caution)
        coefficients = tests.summary(self._parameter_names if xname is None else xname, alpha, "")
        name = self.model.endog_names if yname is None else yname
        criteria = {"Log-Likelihood": self.llf, "AIC": self.aic, "AICc": self.aicc, "BIC": self.bic}
        head = facts_table(
            [("Dep. Variable", name), ("No. Observations", self.nobs), *own.facts],
            [(label, format_number(value, 3)) for label, value in criteria.items()]
            + self.model._time_facts,
            title or own.title,
        )
        kind = self._resolve(correction).kind
        on_method = [] if kind == "plain" else [self._describe_method(kind)]
        return Summary(
            [head, coefficients, *own.tables], [*own.notes, *self._why_unreliable(kind), *on_method]
        )

    def _describe_method(self, kind: str) -> str:
        return self._describe_refits(kind)

    def _describe_refits(self, kind: str) -> str:
        words = f"Tests of {' and '.join(self._powers)} use a log or power scale."
        if kind != "auto":
            return words
        if self._auto_simulates:
            how = f"Each t test is the stricter of the plain one and a bootstrap of {self.nsim}."
        else:
            how = "In a model this large the t tests are simulated only by correction='bootstrap'."
        return f"{words} {how}"

    def _cancellation_note(self, ar: FloatArray, ma: float) -> list[str]:
        """Say so if the MA root is within about 2.5 standard errors of cancelling an AR root."""
        if not ar.size or np.abs(np.roots(np.r_[1, -ar]) + ma).min() > 2.5 / np.sqrt(self.nobs):
            return []
        return [
            "An AR root nearly cancels the MA root, so the ar and ma coefficients are poorly "
            "identified and their intervals may be too short."
        ]

    @property
    def _likelihood_counts(self) -> tuple[int, int]:
        """The number of terms in the likelihood, and of parameters estimated."""
        return self.nobs, self.df_model

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self._likelihood_counts[1] - 2 * self.llf

    @property
    def aicc(self) -> float:
        """Akaike's criterion with the small-sample term."""
        terms, count = self._likelihood_counts
        return self.aic + 2 * count * (count + 1) / (terms - count - 1)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        terms, count = self._likelihood_counts
        return float(count * np.log(terms) - 2 * self.llf)

    @cached_property
    def fittedvalues(self) -> FloatArray:
        """The one-step predictions of the series."""
        self._require_data("fittedvalues")
        return self.model.endog - self.resid

    def predict(
        self, *args: object, start: Hashable = None, end: Hashable = None, **kwargs: object
    ) -> Labelled:
        """Return the one-step predictions inside the sample.

        Parameters
        ----------
        start, end : int or label, optional
            The first and the last row, as for statsmodels' ``ARIMA``.
        *args, **kwargs
            Refused, as there are no regressors to pass.

        Returns
        -------
        ndarray or Series
            Labelled as the series is.
        """
        hint = (
            " Use get_forecast(steps) to go past its end." if hasattr(self, "get_forecast") else ""
        )
        if any(item is not None for item in (*args, *kwargs.values())):
            raise NotAvailableError(
                f"predict takes no arguments but start= and end=: it covers the sample.{hint}"
            )
        values, labels = self.fittedvalues.copy(), self.model.data.row_labels
        rows = row_range(labels, len(values), start, end, hint)
        return values[rows] if labels is None else pd.Series(values[rows], labels[rows])


def relative_errors(draws: Sequence[FloatArray], position: int) -> FloatArray:
    """Return one parameter's standard error over its estimate, from estimates and covariances."""
    params, cov = draws
    variances = cov[:, position, position]
    return np.sqrt(np.where(variances > 0, variances, np.nan)) / params[:, position]


class SeriesResultsWrapper(CorrectedWrapper, LikelihoodResultsWrapper):
    """Parent of the wrappers that give outputs the user's labels."""
