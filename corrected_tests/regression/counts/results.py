"""The results of a regression of counts: those of the working response, read as rates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper

from ... import _compat
from ..._options import choose
from ..._typing import (
    Figure,
    FloatArray,
    Labelled,
    OneOrMore,
    RandomSource,
    Restrictions,
    RowValues,
)
from ...base.dropin import row_range
from ...base.refit_study import Cell, refit_study
from ...base.saving import CorrectedWrapper
from ...base.size_results import SizeStudyResults
from ...base.tables import Summary, format_number
from ...processes.parts import WithParts
from ..results import ARIMAGLSResults
from .observed import too_regular
from .predictions import CountForecast, CountPrediction, Scaling
from .ratios import in_ratios, ratio_frame
from .separation import near_separation
from .study import read_hypothesis, true_models

if TYPE_CHECKING:
    from .model import ARIMAGLM


class ARIMAGLMResults(ARIMAGLSResults):
    """Results of `ARIMAGLM`. Tests and intervals are as for `ARIMAGLSResults`, on the link's scale.

    Attributes
    ----------
    scale : float
        The dispersion: a count's variance, given its rate, over the Poisson or binomial one.
    error_params : Series
        As for `ARIMAGLSResults`, with ``sd.latent``: how far the linear predictor wanders within a
        twelfth of the sample, over the root of `scale`.
    llf, aic, bic : float
        NaN, since a free dispersion leaves the counts without a likelihood.
    """

    model: ARIMAGLM
    row_attributes = ("linear",)

    @classmethod
    def around(cls, model: ARIMAGLM, linear: ARIMAGLSResults) -> ARIMAGLMResults:
        """Read the fit of the working response as one of the `model`'s counts.

        :meta private:
        """
        results = cls(
            model, linear._references, linear._average, linear.correction, linear.monotone
        )
        results.llf_restricted = np.nan
        return results

    @cached_property
    def linear(self) -> ARIMAGLSResults:
        """The same fit as results of `ARIMAGLS`, whose response is the working one."""
        self._require_data("The working response")
        settings = (self._references, self._average, self.correction, self.monotone)
        return ARIMAGLSResults(self.model.on_link_scale(), *settings)

    def __getstate__(self) -> dict[str, Any]:
        return {key: item for key, item in super().__getstate__().items() if key != "linear"}

    def ratios(
        self, r_matrix: Restrictions | None = None, alpha: float = 0.05, **options: Any
    ) -> pd.DataFrame:
        """Return rate ratios, or for the binomial family odds ratios, with corrected intervals.

        Parameters
        ----------
        r_matrix : str, array_like or tuple, optional
            Combinations of the coefficients, as ``"law + 12 * ramp"``. By default each coefficient;
            the constant's row is then the rate, or the odds, where all regressors are 0.
        alpha : float
            One minus the confidence level.
        **options
            Keywords of ``t_test``, such as ``correction`` and ``alternative``.

        Returns
        -------
        DataFrame
            ``estimate``, ``pvalue``, ``lower`` and ``upper``. The p-value tests a ratio of 1.
        """
        labels: Any = list(self._parameter_names)
        if r_matrix is None and not options:
            test = self._coefficient_tests()
        else:
            test = self.t_test(np.eye(len(labels)) if r_matrix is None else r_matrix, **options)
        if r_matrix is not None:
            texts: Any = [r_matrix] if isinstance(r_matrix, str) else r_matrix
            named = isinstance(texts, list) and all(isinstance(text, str) for text in texts)
            labels = texts if named and len(texts) == len(test.effect) else test.c_names
        return ratio_frame(test, labels, alpha)

    @property
    def llf(self) -> float:
        """NaN."""
        return np.nan

    @cached_property
    def centered_tss(self) -> float:
        """The whitened working response's sum of squares around its GLS mean."""
        return self.linear.centered_tss

    @cached_property
    def fittedvalues(self) -> Labelled:
        """The mean counts where the latent errors are zero; None once the data are removed."""
        return self.model.observed.mean(self.linear.fittedvalues) if self.has_data else None

    @property
    def smoothedvalues(self) -> Labelled:
        """The mean counts given the data: with the latent errors, and any effects of groups."""
        self._require_data("smoothedvalues")
        return self.model.observed.mean(self.model.smoothed_predictor)

    @property
    def resid_working(self) -> Labelled:
        """The working response's residuals, which estimate the latent errors plus noise."""
        return self.linear.resid

    @cached_property
    def wresid(self) -> Labelled:
        """The whitened `resid_working`, in the order of the data."""
        return self.linear.wresid if self.has_data else None

    @property
    def resid_pearson(self) -> FloatArray | None:
        """`resid` over each count's Poisson or binomial s.d., as for ``GLM``."""
        if not self.has_data:
            return None
        return self.resid / np.sqrt(self.model.observed.variance(self.linear.fittedvalues))

    @cached_property
    def _group_cautions(self) -> list[str]:
        if not self.has_data:
            return []
        cautions = [each.replace("ARIMAGLS", "ARIMAGLM") for each in self.linear._group_cautions]
        design, order = self.model.rows.design, self.model.rows.order
        weights = self.model.observed.variance(self.model.smoothed_predictor)[order]
        cautions += near_separation(design.basis, weights)
        return cautions + too_regular(np.asarray(self.resid_pearson), self.df_resid)

    def plot_diagnostics(self, lags: int | None = None, fig: Figure | None = None) -> Figure:
        """Plot `resid_working` over time, and the correlogram and normal plot of `wresid`.

        Parameters
        ----------
        lags, fig
            As for `ARIMAGLSResults`.

        Returns
        -------
        Figure
            The figure. Small counts bend the normal plot even where the model is right.
        """
        return self.linear.plot_diagnostics(lags, fig)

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
        """Summarise the fit as for `ARIMAGLSResults`, and then in rate or odds ratios.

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
        linear = super().summary(yname, xname, title, alpha, slim, correction=correction)
        family, facts = self.model.family, []
        if not slim:
            facts.append(("Dispersion", format_number(self.scale, 3)))
            if (sd := self.error_params.get("sd.latent")) is not None:
                facts.append(("Latent s.d.", format_number(sd * self.scale**0.5, 3)))
        names = list(self._parameter_names if xname is None else xname)
        if self.model.data.const_idx is not None:
            names[self.model.data.const_idx] = None
        return in_ratios(linear, family, facts, self._coefficient_tests(correction), names, alpha)

    def predict(
        self,
        exog: RowValues | None = None,
        transform: bool = True,
        *,
        exposure: RowValues | None = None,
        offset: RowValues | None = None,
        trials: RowValues | None = None,
        which: str = "mean",
        start: Hashable = None,
        end: Hashable = None,
    ) -> Labelled:
        """Return the mean counts where the latent errors are zero. `forecast` also uses those.

        Parameters
        ----------
        exog, transform, start, end
            As for `ARIMAGLSResults`.
        exposure, offset, trials : array_like, optional
            The new rows' values of these options, unless `exog` has their columns.
        which : {"mean", "rate", "linear"}
            The count; the rate per unit of exposure, or the proportion; or the linear predictor,
            which as in ``GLM`` includes the offset and the log of the exposure.

        Returns
        -------
        ndarray or Series
            One value per row, labelled as the rows are, and NaN for an incomplete row.
        """
        eta, which = (
            super().predict(exog, transform),
            choose("which", which, ("mean", "rate", "linear")),
        )
        scaling = Scaling.read(
            self.model, exog, None if exog is None else len(eta), which.replace("linear", "mean"),
            exposure=exposure, offset=offset, trials=trials,
        )  # fmt: skip
        values = scaling.mean(np.asarray(eta))
        if which == "linear":
            is_log = self.model.family.link == "log"
            values = np.asarray(eta) + scaling.offset + (np.log(scaling.size) if is_log else 0.0)
        labels, kept = eta.index if isinstance(eta, pd.Series) else None, slice(None)
        if start is not None or end is not None:
            kept = row_range(labels, len(values), start, end, " Past the sample, use get_forecast.")
        return values[kept] if labels is None else pd.Series(values[kept], labels[kept])

    def get_prediction(  # type: ignore[override]
        self,
        exog: RowValues | None = None,
        transform: bool = True,
        row_labels: RowValues | None = None,
        *,
        exposure: RowValues | None = None,
        offset: RowValues | None = None,
        trials: RowValues | None = None,
        which: str = "mean",
        correction: str | None = None,
    ) -> CountPrediction:
        """Estimate the mean counts, or the rates, with corrected intervals.

        Parameters
        ----------
        exog, transform, exposure, offset, trials
            As for `predict`.
        row_labels : array_like, optional
            Labels for the rows of the outcome.
        which : {"mean", "rate"}
            The count, or the rate per unit of exposure or the proportion.
        correction : str, optional
            By default, the one given to ``fit``.

        Returns
        -------
        CountPrediction
            Intervals for the mean, and for a count far in time from the sample.
        """
        source = self.linear.get_prediction if self.has_data else super().get_prediction
        rows = exog
        if exog is None and self.has_data:
            # As new rows they have no noise, which is added on the scale of the counts.
            rows, transform = self.model.exog, False
            row_labels = self.model.data.row_labels if row_labels is None else row_labels
        linear = source(rows, transform, None, row_labels, correction=correction)
        scaling = Scaling.read(
            self.model, exog, None if exog is None else len(linear.predicted_mean), which,
            exposure=exposure, offset=offset, trials=trials,
        )  # fmt: skip
        return CountPrediction(linear, scaling, float(np.max(self.dispersions)))

    def get_forecast(  # type: ignore[override]
        self,
        steps: int | None = None,
        exog: RowValues | None = None,
        *,
        exposure: RowValues | None = None,
        offset: RowValues | None = None,
        trials: RowValues | None = None,
        which: str = "mean",
        **options: Any,
    ) -> CountForecast:
        """Forecast the counts, or the rates, using the latent errors' dynamics.

        Parameters
        ----------
        steps, exog, **options
            As for `ARIMAGLSResults`, such as ``group`` and ``parameter_uncertainty``.
        exposure, offset, trials, which
            As for `get_prediction`.

        Returns
        -------
        CountForecast
            ``predicted_mean``, ``conf_int`` and ``summary_frame``; ``total`` and ``simulate``.
        """
        self._require_data("A forecast")
        linear = self.linear.get_forecast(steps, exog, **options)
        scaling = Scaling.read(
            self.model, exog, len(linear.predicted_mean), which,
            exposure=exposure, offset=offset, trials=trials,
        )  # fmt: skip
        dispersions = self.dispersions[linear.levels]
        return CountForecast(linear, scaling, dispersions, self.model.endog_names)

    @property
    def dispersions(self) -> FloatArray:
        """The dispersion of each level of ``variance_by`` in sorted order, or `scale` alone."""
        named, levels = self.error_params, WithParts.of(self._single.fit.process).levels
        return self.scale * np.array([1.0, *(named[f"sd[{level}]"] for level in levels[1:])]) ** 2

    def size_study(  # type: ignore[override]
        self,
        r_matrix: Restrictions,
        *,
        ar: OneOrMore | None = None,
        ma: OneOrMore | None = None,
        sd: float | None = None,
        errors: Mapping[str, float] | None = None,
        corrections: str | Sequence[str] | None = None,
        alpha: OneOrMore = 0.05,
        alternative: str | Sequence[str] = "two-sided",
        nrep: int = 200,
        effect: OneOrMore = 0.0,
        effect_units: str = "standard-errors",
        rng: RandomSource = None,
        n_jobs: int | None = None,
        backend: str | None = None,
        progress: bool | None = None,
    ) -> SizeStudyResults:
        """Simulate how often each test rejects, on counts drawn at this fit's rates and sizes.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis. It is tested at its true value, less any `effect`.
        ar, ma, errors, alpha, alternative, effect, effect_units, rng, n_jobs, backend, progress
            As for `corrected_tests.size_study`; ``ar`` and ``ma`` describe the latent errors.
        sd : float, optional
            The true latent s.d. on the scale of the link, with a dispersion of 1. By default both
            are as estimated.
        corrections : str or sequence of str, optional
            By default the plain test and this fit's own.
        nrep : int
            Replications in each cell, each one fit.

        Returns
        -------
        SizeStudyResults
            Rejection rates over a grid of (ar, ma). A separated sample counts as undefined.
        """
        self._require_data("A size study")
        matrix, shift = read_hypothesis(
            self._references.fit, r_matrix, self._parameter_names, effect, effect_units
        )
        truths = true_models(
            self.model, self._references, self._single, self.correction, ar, ma, sd, errors or {}
        )
        null = matrix @ self._references.fit.line - shift
        return refit_study(
            [Cell(labels, truth, null) for labels, truth in truths], matrix,
            facts={"Family": self.model.family.name, "No. Observations": int(self.nobs)},
            corrections=corrections or list(dict.fromkeys(["none", self.correction])),
            is_power=bool(shift.any()), alpha=alpha, alternative=alternative, nrep=nrep, rng=rng,
            n_jobs=n_jobs, backend=backend, progress=progress,
        )  # fmt: skip


class ARIMAGLMResultsWrapper(CorrectedWrapper, RegressionResultsWrapper):
    """Labels the outputs of `ARIMAGLMResults` when the input was pandas."""


_compat.label_outputs(
    ARIMAGLMResultsWrapper,
    ARIMAGLMResults,
    {"smoothedvalues": "rows", "resid_working": "rows", "resid_pearson": "rows"},
)
