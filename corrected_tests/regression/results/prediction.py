"""Predictions of the regression mean, and the results' methods that predict and forecast."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from ... import _compat
from ..._options import check_alpha, check_flag
from ..._typing import FloatArray, IntArray, Labelled, RowValues
from ...base.dropin import row_range
from ...corrections.names import Correction, parse_correction
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from ..inference.references import References
from . import new_rows
from .forecast import Forecast, forecast, new_value, predictive_interval

if TYPE_CHECKING:
    from .base import GLSResults


class MeanPrediction(_compat.PredictionResults):
    """Estimates of the regression mean, from a regression's ``get_prediction``.

    ``predicted_mean``, ``se_mean`` and ``se_obs`` are the plain ones, and ``summary_frame``
    has statsmodels' columns. The intervals allow for the estimation of the errors' parameters.
    Under ``order="auto"`` they are those of ``level="sample"``; where differences removed the
    level they are NaN.
    """

    def __init__(
        self,
        results: GLSResults,
        references: References,
        correction: Correction,
        rows: FloatArray,
        labels: RowValues | None,
        noise: Layout | None,
    ) -> None:
        self._fitted, self._rows, self._correction = results, rows, correction.name(joint=False)
        self._references, self._noise = references, noise
        fit = self._references.fit
        variance = ((rows @ fit.to_params @ fit.factor) ** 2).sum(axis=1)
        variance[fit.involves_lost(rows)] = np.nan
        noise_variance = self._noise_variances(fit.process, fit.node[None])[:, 0]
        scale = fit.rss / fit.df
        super().__init__(
            rows @ fit.line, scale * variance, scale * noise_variance, fit.df, "t", labels
        )

    def _noise_variances(self, process: ErrorProcess, nodes: FloatArray) -> FloatArray:
        """Return the (rows, nodes) variance of a lone error, over the innovations'."""
        layout = self._noise
        if layout is None:
            return np.full((len(self._rows), len(nodes)), np.nan)
        if process.absorbed(layout).any():
            # Such errors have no variance of their own: that around the sample's level stands in.
            results = self._fitted
            spread = np.mean(results.resid**2) / results.scale if results.has_data else np.nan
            return np.full((len(self._rows), len(nodes)), spread)
        shocks = np.ones((layout.nobs, 1, len(nodes)))
        process.filter(layout, nodes, shocks, colour=True)
        return np.broadcast_to(shocks[:, 0] ** 2, (len(self._rows), len(nodes)))

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> FloatArray:
        """Return corrected intervals.

        Parameters
        ----------
        obs : bool
            False gives the interval of ``t_test`` for the mean. True gives one for a new
            observation whose error is unrelated to the sample's; see ``get_forecast``.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray
            Lower and upper limits, NaN for an incomplete row.
        """
        if (
            parse_correction(
                self._correction or self._fitted.correction, self._fitted.further_corrections
            ).kind
            == "plain"
        ):
            return super().conf_int(obs=obs, alpha=check_alpha(alpha))
        limits = self.predicted_mean[:, None] + np.zeros(2) * self.se_mean[:, None]
        needed = np.isfinite(self.se_obs if obs else self.se_mean) & (obs | self._rows.any(axis=1))
        if obs:
            limits[:] = np.nan
            limits[needed] = self._observation_limits(np.flatnonzero(needed), alpha)
        elif needed.any():
            distinct, source = np.unique(self._rows[needed], axis=0, return_inverse=True)
            options: dict[str, Any] = (
                {"level": "sample"} if len(self._references.processes) > 1 else {}
            )
            test = self._fitted.t_test(distinct, correction=self._correction, **options)
            limits[needed] = test.conf_int(alpha)[source.ravel()]
        return limits

    def _observation_limits(self, needed: IntArray, alpha: float) -> FloatArray:
        references = self._references
        mixture, rows = references.mixture, self._rows @ references.fit.to_params
        noise = [
            self._noise_variances(*family) for family in mixture.by_process(references.processes)
        ]
        values = (
            new_value(mixture, rows[[row]], 0.0, np.hstack([each[row] for each in noise]))
            for row in needed
        )
        return np.reshape(
            [predictive_interval(mixture, *value, alpha) for value in values], (-1, 2)
        )


class Predictions:
    """The part of a regression's results that predicts."""

    model: Any
    has_data: bool
    _references: References
    _require_data: Callable[[str], None]
    _resolve: Callable[..., Correction]
    _references_for: Callable[..., References]

    def _transform_predict_exog(
        self, exog: RowValues | None, transform: bool = True
    ) -> tuple[Any, Any]:
        if exog is None:
            self._require_data("Prediction without exog")
            return None, None
        return new_rows.read_regressors(self.model, exog, transform)

    def predict(
        self,
        exog: RowValues | None = None,
        transform: bool = True,
        *,
        start: Hashable = None,
        end: Hashable = None,
    ) -> Labelled:
        """Return ``exog @ params``. `forecast` also uses the errors' dynamics.

        Parameters
        ----------
        exog : array_like or DataFrame, optional
            New data; by default the rows of the fit.
        transform : bool
            Whether to pass new data through the formula.
        start, end : int or label, optional
            The first and the last of those rows, as for statsmodels' ``ARIMA``.

        Returns
        -------
        ndarray or Series
            One value per row, labelled as the rows are, and NaN for an incomplete row.
        """
        rows, labels = self._prediction_rows(exog, transform)
        values = rows @ self._references.fit.line
        kept = slice(None)
        if start is not None or end is not None:
            beyond = " Past the end of the sample, use get_forecast(steps, exog)."
            kept = row_range(labels, len(values), start, end, beyond)
        return values[kept] if labels is None else pd.Series(values[kept], index=labels[kept])

    def _prediction_rows(self, exog: RowValues | None, transform: bool) -> tuple[FloatArray, Any]:
        rows, labels = self._transform_predict_exog(exog, transform)
        return (self.model.exog, self.model.data.row_labels) if rows is None else (rows, labels)

    def get_prediction(
        self,
        exog: RowValues | None = None,
        transform: bool = True,
        weights: RowValues | None = None,
        row_labels: RowValues | None = None,
        *,
        correction: str | None = None,
    ) -> MeanPrediction:
        """Estimate the regression mean, with corrected intervals.

        Parameters
        ----------
        exog, transform
            As for `predict`.
        weights : array_like, optional
            For a weighted model, the new rows' weights, unless `exog` has their column.
        row_labels : array_like, optional
            Labels for the rows of the outcome.
        correction : str, optional
            By default, the one given to ``fit``.

        Returns
        -------
        MeanPrediction
            Intervals for the mean, and for an observation far in time from the sample.
        """
        chosen = self._resolve(correction)
        rows, labels = self._prediction_rows(exog, transform)
        labels = labels if row_labels is None else row_labels
        noise, results = self._lone_rows(exog, len(rows), weights), cast("GLSResults", self)
        return MeanPrediction(results, self._references_for(chosen), chosen, rows, labels, noise)

    def _lone_rows(
        self, exog: RowValues | None, count: int, weights: RowValues | None
    ) -> Layout | None:
        """Lay the rows out as series of their own; None if their variances are not known."""
        known = new_rows.new_variances(self.model, exog, count, weights)
        process = self._references.fit.process
        if process.without_parts() is process:
            return Layout(np.zeros(1, np.int64), np.zeros(1))
        if not self.has_data:
            return None
        own = self.model.rows.design.layout
        if exog is None:
            known = {**own.take(np.argsort(self.model.rows.order)).per_row(), **known}
        if any(name in own.per_row() and name not in known for name in ("log_sd", "levels")):
            return None
        lone = {
            "steps": np.zeros(count, np.int64),
            "elapsed": np.zeros(count),
            "periods": np.arange(count),
            "noise": known.get("noise"),
        }
        return replace(own, **{**known, **lone})

    def get_forecast(
        self,
        steps: int | None = None,
        exog: RowValues | None = None,
        *,
        group: Hashable = None,
        parameter_uncertainty: bool = True,
        transform: bool = True,
        time: RowValues | None = None,
        weights: RowValues | None = None,
        variance_by: RowValues | None = None,
    ) -> Forecast:
        """Forecast the periods after the last complete row, using the errors' dynamics.

        Parameters
        ----------
        steps : int, optional
            The number of periods; by default the rows of `exog`, or 1.
        exog : array_like or DataFrame, optional
            The regressors in those periods. A model with only a constant needs none. Rows that
            carry a time or a group, in the columns or the index, are forecast for those.
        group : label, optional
            Which series to continue, if the model has several and `exog` does not say.
        parameter_uncertainty : bool
            Whether the intervals allow for the estimation of all parameters. False gives
            those of statsmodels' ``ARIMA`` at the same parameters.
        transform : bool
            Whether to pass `exog` through the formula.
        time, weights, variance_by : array_like, optional
            The future rows' values of these options, unless `exog` has their columns. The level
            is by default the series' last.

        Returns
        -------
        Forecast
            ``predicted_mean``, ``se_mean``, ``conf_int`` and ``summary_frame``; for sums,
            ``total`` and ``cumulative``; and for whole paths, ``simulate``.

        Examples
        --------
        >>> import statsmodels.datasets as datasets
        >>> import corrected_tests.formula.api as ctf
        >>> nile = datasets.nile.load_pandas().data
        >>> res = ctf.arimagls("volume ~ 1", nile, time="year").fit()
        >>> res.get_forecast(3).to_frame().columns.tolist()
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        self._require_data("A forecast")
        options = {"time": time, "weights": weights, "variance_by": variance_by}
        return forecast(
            self.model,
            self._references,
            steps,
            exog,
            group,
            check_flag("parameter_uncertainty", parameter_uncertainty),
            transform,
            options,
        )

    def forecast(
        self, steps: int | None = None, exog: RowValues | None = None, **options: Any
    ) -> Labelled:
        """Return the point forecasts of `get_forecast`.

        Parameters
        ----------
        steps, exog, **options : optional
            As for `get_forecast`.

        Returns
        -------
        ndarray or Series
            A value for each period.
        """
        options["parameter_uncertainty"] = False
        return self.get_forecast(steps, exog, **options).predicted_mean
