"""The results of a regression with any error process."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, cast

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResults

from ..._options import check_alpha, choose
from ..._progress import activity
from ..._typing import Caution, FloatArray, Labelled, Restrictions
from ...base.contrast import CorrectedFTest
from ...base.frames import FrameSummaries
from ...base.hypothesis import Hypothesis
from ...base.inference import CorrectedInference
from ...base.serial import SerialCorrelationTest
from ...base.tables import Summary
from ...corrections.names import Correction
from ...corrections.reference import FReference, Reference, TReference
from ...exceptions import NotAvailableError, OptionError
from ...simulation.size_study import counts_standard_errors
from ..estimation.design import Design
from ..inference import catalogue, diagnostics
from ..inference.averaging import Average
from ..inference.moments import Moments
from ..inference.references import References
from . import summary
from .influence import Influence
from .notes import Evidence
from .plots import Plots
from .prediction import Predictions
lazy from ..studies.size import size_study

if TYPE_CHECKING:
    from ...base.size_results import SizeStudyResults
    from ..base import GLSModel


class GLSResults(
    Predictions, Influence, Plots, FrameSummaries, CorrectedInference, RegressionResults
):
    """What the results of `ARMA11GLS` and of `ARIMAGLS` share."""

    further_corrections = catalogue.further_corrections(averaged=False)
    correction_options: ClassVar[tuple[str, ...]] = ("max_ar",)
    _average: Average | None = None

    def __init__(
        self,
        model: GLSModel,
        references: References,
        correction: str = "auto",
        monotone: bool = True,
    ) -> None:
        fit = references.fit
        self._references = references
        super().__init__(model, fit.params, fit.normalized_cov_params)
        self.converged = fit.converged
        self.method, self.llf_restricted = fit.estimator.method, fit.llf_restricted
        self._start_inference(correction, monotone=monotone)

    def _t_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> TReference:
        return cast(TReference, self._reference(correction, hypothesis, caution, joint=False))

    def _f_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> FReference:
        return cast(FReference, self._reference(correction, hypothesis, caution, joint=True))

    def _reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution, *, joint: bool
    ) -> Reference:
        for message in self._cautions:
            caution(message, message)
        references = self._references_for(correction)
        with activity("Testing"):
            return catalogue.build(references, correction, hypothesis, caution, joint=joint)

    def _references_for(self, correction: Correction | str | None) -> References:
        """Return the references from which a correction answers."""
        return self._references

    @property
    def _single(self) -> References:
        """The references of the one process that stands for the errors."""
        return self._references

    @cached_property
    def _group_cautions(self) -> list[str]:
        if not self.has_data or self.model.groups is None:
            return []
        return diagnostics.group_cautions(
            self._single, self.model.rows.axis.periods[self.model.rows.order]
        )

    @cached_property
    def _cautions(self) -> list[str]:
        """What the data say against the model's assumptions, found when a test first needs it."""
        return self._group_cautions + (self.model.feedback_cautions() if self.has_data else [])

    def _hypothesis(
        self,
        matrix: FloatArray,
        value: FloatArray,
        cov_p: FloatArray | None,
        correction: Correction,
    ) -> Hypothesis:
        if cov_p is not None:
            return super()._hypothesis(matrix, value, cov_p, correction)
        # Working from a factor avoids cancellation when, say, calendar years are a regressor.
        fit = self._references_for(correction).fit
        restriction = matrix @ fit.to_params
        spread, effect = restriction @ fit.factor, restriction @ fit.coordinates
        if fit.lost is not None:
            effect = effect + matrix @ fit.offset
        return Hypothesis(matrix, value, effect, fit.rss / fit.df * spread @ spread.T)

    @property
    def error_params(self) -> pd.Series:
        """The estimated parameters of the errors, such as ``ar.L1``, ``ma.L1`` and ``ar.S.L12``.

        Standard deviations are ratios to that of the innovations, the root of `scale`.
        """
        fit = self._single.fit
        named = fit.process.report(fit.node[None])
        values = [value[0] for value in named.values()]
        return pd.Series(values, list(named), dtype=float, name=fit.process.label)

    def error_conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals for `error_params`, which stay inside the parameter space.

        They are quantiles of the nodes that the ``integrated`` test averages over, stretched if
        need be to hold an estimate that lies on the boundary.

        Parameters
        ----------
        alpha : float
            One minus the level.

        Returns
        -------
        DataFrame
            Lower and upper limits, in the columns 0 and 1 as for ``conf_int``.
        """
        tail, single, estimates = check_alpha(alpha) / 2, self._single, self.error_params
        named = single.fit.process.report(single.mixture.nodes).values()
        limits = np.reshape(
            [single.mixture.quantiles(at, [tail, 1 - tail]) for at in named], (-1, 2)
        )
        if single.variances is not None:
            limits[1 - len(single.variances.dfs) :] = single.variances.ratio_limits(alpha)
        ends = np.minimum(limits[:, 0], estimates), np.maximum(limits[:, 1], estimates)
        return pd.DataFrame(dict(enumerate(ends)))

    def test_serial_correlation(self, lags: int | None = None) -> SerialCorrelationTest:
        """Test whether the innovations are still correlated, so that the errors' model failed.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations to test together: by default a season, or up to 10.

        Returns
        -------
        SerialCorrelationTest
            The p-value comes from refits of simulated samples, so it allows for the regressors,
            the gaps and the estimation of the errors.

        References
        ----------
        Ljung, G. M. and Box, G. E. P. (1978). On a measure of lack of fit in time series
        models. Biometrika 65, 297-303.
        """
        self._require_data("A test of the innovations")
        season = getattr(self.model, "period", None) or self.model.rows.axis.season
        if seasonal_order := getattr(self.model, "seasonal_order", None):
            season = seasonal_order[3]
        return diagnostics.serial_correlation(self._single, lags, season)

    @property
    def moments(self) -> Moments:
        """The estimator's simulated moments, from which the expansions are computed."""
        return self._references.moments

    @property
    def nobs(self) -> float:
        """The number of complete rows."""
        return float(self._references.fit.nobs)

    @property
    def ssr(self) -> float:
        """The sum of squared whitened residuals."""
        return self._references.fit.rss

    @property
    def scale(self) -> float:
        """The innovation variance, ``ssr / df_resid``."""
        return self.ssr / self._references.fit.df

    @scale.setter
    def scale(self, value: float) -> None:
        """Ignore the placeholder that statsmodels' constructor assigns."""

    @property
    def llf(self) -> float:
        """The exact log-likelihood; the restricted one for ``method="reml"``."""
        fit = self._references.fit
        return fit.llf_restricted if self.method == "reml" else fit.llf

    @cached_property
    def centered_tss(self) -> float:
        """The whitened sum of squares around the GLS mean."""
        ones = self.model.whiten(np.ones(len(self.model.endog)))
        white = self.model.whiten(self.model.endog - self.model.endog.mean())
        if self._references.fit.process.absorbed(self.model.rows.design.layout).any():
            return float(white @ white)
        return float(np.sum((white - ones * (ones @ white) / (ones @ ones)) ** 2))

    @cached_property
    def fittedvalues(self) -> Labelled:
        """``exog @ params``; None once the data are removed."""
        return self.model.exog @ self._references.fit.line if self.has_data else None

    @cached_property
    def resid(self) -> Labelled:
        """The raw residuals, which estimate the correlated errors."""
        return self.model.endog - self.fittedvalues if self.has_data else None

    @cached_property
    def wresid(self) -> Labelled:
        """The whitened residuals, which estimate the innovations, in the order of the data."""
        return self.model.whiten(self.resid) if self.has_data else None

    @property
    def condition_number(self) -> float:
        """That of the whitened regressors. It is infinite if differencing removes a column."""
        largest, smallest = self.eigenvals[[0, -1]]
        return float(np.sqrt(largest / smallest)) if smallest > 0 else np.inf

    def info_criteria(self, crit: str, dk_params: int = 0) -> float:
        """Return "aic", "aicc", "bic" or "hqic", counting the errors' estimated parameters.

        As for ``OLS``, the variance is not counted unless ``dk_params=1``.

        Parameters
        ----------
        crit : {"aic", "aicc", "bic", "hqic"}
            The criterion.
        dk_params : int
            Further parameters to count.

        Returns
        -------
        float
            The criterion; smaller is better.
        """
        fit = self._single.fit
        count, nobs = len(fit.coordinates) + fit.estimator.k_free + dk_params, fit.count
        if self._single.variances is not None:
            count += len(self._single.variances.dfs) - 1
        spare = nobs - count - 1
        penalties = {
            "aic": 2.0,
            "aicc": 2 * nobs / spare if spare > 0 else np.inf,
            "bic": np.log(nobs),
            "hqic": 2 * np.log(np.log(nobs)),
        }
        return float(-2 * self.llf + count * penalties[choose("crit", crit, penalties)])

    @property
    def aic(self) -> float:
        """Akaike's criterion, counting the errors' estimated parameters."""
        return self.info_criteria("aic")

    @property
    def bic(self) -> float:
        """Schwarz's criterion, counting the errors' estimated parameters."""
        return self.info_criteria("bic")

    def _slopes(self, correction: str | None) -> FloatArray | None:
        """Return the restrictions that the regressors explain nothing beyond a constant."""
        fit = self._references_for(correction).fit
        if not self.df_model or not len(fit.coordinates):
            return None
        if fit.lost is not None:
            return fit.to_coordinates
        if self.k_constant and self.model.data.const_idx is not None:
            return np.delete(np.eye(len(self.params)), self.model.data.const_idx, axis=0)
        if self.k_constant and self._facts.spans_constant:
            return fit.to_coordinates[1:]
        return np.eye(len(self.params))

    def _overall_test(self, correction: str | None = None) -> CorrectedFTest | None:
        if (slopes := self._slopes(correction)) is None:
            return None
        return self._summary_test(
            "overall", correction, lambda: self.wald_test(slopes, correction=correction)
        )

    def _overall_f(self, correction: str | None) -> float:
        if (slopes := self._slopes(correction)) is None:
            return np.nan
        return self._hypothesis(
            slopes, np.zeros(len(slopes)), None, self._resolve(correction)
        ).fvalue

    @property
    def fvalue(self) -> float:
        """The plain F statistic of all regressors but the constant, as ``f_test`` gives it."""
        return self._overall_f(None)

    @property
    def f_pvalue(self) -> float:
        """The corrected p-value of `fvalue`."""
        test = self._overall_test()
        return np.nan if test is None else float(test.pvalue)

    @cached_property
    def _facts(self) -> summary.DataFacts:
        return summary.DataFacts.of(self.model.rows)

    def summary(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        slim: bool = False,
        *,
        correction: str | None = None,
    ) -> Summary:
        """Summarise the fit with corrected tests, naming the correction of each row.

        Parameters
        ----------
        yname, xname, title, alpha, slim
            As in statsmodels.
        correction : str, optional
            By default, the one given to ``fit``.

        Returns
        -------
        Summary
            Prints as text, and converts to HTML, LaTeX and CSV.
        """
        with activity("Testing the coefficients"):
            names = list(self.model.exog_names if xname is None else xname)
            evidence = self._evidence(names, check_alpha(alpha), correction)
            try:
                overall: summary.Overall = self._overall_test(correction)
            except NotAvailableError as error:
                overall = summary.Untested(self._overall_f(correction), str(error))
            return summary.summarise(self, self._facts, evidence, overall, yname, title, slim)

    def _evidence(self, names: list[str], alpha: float, correction: str | None) -> Evidence:
        return Evidence(
            self._references_for(correction),
            self._average,
            self._coefficient_tests(correction),
            names,
            alpha,
            self._cautions,
            partial(self.t_test, correction=correction),
        )

    def size_study(self, r_matrix: Restrictions, **options: Any) -> SizeStudyResults:
        """Simulate how often each test rejects on this model's own design.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis.
        **options
            As for `corrected_tests.size_study`. The estimator and the simulation settings
            are those of this fit, and the corrections are the plain test and its default.
            What the cells leave open about the true errors is as estimated.

        Returns
        -------
        SizeStudyResults
            Rejection rates over a grid of (ar, ma).
        """
        self._require_data("A size study")
        references = self._single
        process, node = references.fit.process, references.fit.node
        settings: dict[str, Any] = {
            "corrections": list(dict.fromkeys(["none", self.correction])),
            "method": self.method,
            "nsim": references.nsim,
            "monotone": self.monotone,
            "max_ar": references.max_ar,
            "fit_rng": references.seed,
        }
        # The cells of an average set all its serial correlation, and leave only the parts open.
        settings |= process.study_options(node, 0 if self._average is None else process.k_serial)
        if "order" in options:
            settings.pop("fixed", None)
        if not counts_standard_errors(options.get("effect_units") or "standard-errors"):
            settings["scale"] = self.scale
        if references.table is not None and not {"method", "order", "fixed"} & set(options):
            settings["moments"] = references.table
        return size_study(self.model, r_matrix, **{**settings, **options})

    def compare_f_test(self, restricted: RegressionResults) -> tuple[float, float, float]:
        """Test a model with fewer regressors on the same rows, by the corrected F test.

        Parameters
        ----------
        restricted : results
            The fit of the smaller model.

        Returns
        -------
        tuple of float
            The statistic, its p-value and the number of restrictions.
        """
        self._require_data("compare_f_test")
        design = Design.of(self.model.exog[self.model.rows.order], self.model.rows.design.layout)
        smaller = restricted.model
        nested = (
            np.array_equal(smaller.endog, self.model.endog) and smaller.exog.shape[1] < design.k
        )
        if nested:
            basis = Design.of(smaller.exog[self.model.rows.order], design.layout).basis
            nested = np.abs(design.residuals(basis)).max() < 1e-7
        if not nested:
            raise OptionError(
                "The restricted model must have the same response and rows, and regressors that "
                "are nested in this model's."
            )
        dropped = np.linalg.svd(basis.T @ design.basis)[2][basis.shape[1] :]
        test = self.f_test(dropped @ np.linalg.inv(design.to_params))
        return test.fvalue, float(test.pvalue), float(test.df_num)

    def compare_lr_test(
        self, restricted: RegressionResults, large_sample: bool = False
    ) -> NoReturn:
        """Not available: use `compare_f_test`.

        Parameters
        ----------
        restricted, large_sample
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise _uncorrected("compare_lr_test", "compare_f_test or f_test")

    def compare_lm_test(
        self, restricted: RegressionResults, demean: bool = True, use_lr: bool = False
    ) -> NoReturn:
        """Not available: use `compare_f_test`.

        Parameters
        ----------
        restricted, demean, use_lr
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise _uncorrected("compare_lm_test", "compare_f_test or f_test")

    def get_robustcov_results(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available: the corrections hold for the model's own covariance.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise _uncorrected("A robust covariance", "statsmodels' OLS or GLS for that")

    # The HC covariances, which anova_lm(robust=...) reads, all start here.
    _HCCM = get_robustcov_results
    cov_HC0 = cov_HC1 = cov_HC2 = cov_HC3 = property(get_robustcov_results)

    @property
    def resid_pearson(self) -> FloatArray | None:
        """`wresid` over the root of `scale`; None once the data are removed."""
        return self.wresid / np.sqrt(self.scale) if self.has_data else None

    @property
    def effects(self) -> NoReturn:
        """Not available: only ``anova_lm`` of type 1 reads it, and that is wrong for GLS."""
        raise _uncorrected("A sequential (type 1) analysis of variance", "anova_lm(res, typ=2)")

    def _prepare_for_removal(self) -> None:
        super()._prepare_for_removal()
        _ = self.centered_tss, self.uncentered_tss, self.eigenvals, self._cautions
        self._references.release_data()


def _uncorrected(what: str, remedy: str) -> NotAvailableError:
    return NotAvailableError(f"{what} would bypass the correction. Use {remedy}.")
