"""What the regression models share: checked rows, whitening, and the fit of one process."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionModel

from .. import _compat
from .._options import fold
from .._progress import activity
from .._typing import ArrayLike, FloatArray, IntArray, RandomSource, RowValues
from ..base.contrast import data_removed
from ..base.model import FormulaModel
from ..data.columns import float_matrix, is_pandas
from ..data.frames import as_pandas
from ..data.labels import match_columns
from ..data.series import SeriesData, read_series
from ..data.time.axis import TimeAxis
from ..exceptions import ConvergenceWarning, DataError, warn
from ..processes.base import ErrorProcess
from ..processes.layout import Layout
from ..simulation import resolve_seed
from .dynamics.check import feedback_cautions
from .dynamics.lags import Dynamics
from .estimation import checks
from .estimation.design import Design
from .estimation.estimators import Estimator
from .estimation.fit import Fit
from .inference.averaging import Family
from .inference.catalogue import require_reml
from .inference.moments import default_nsim
from .inference.references import MomentSource, References
from .inference.variances import is_pooled, pool


class Rows(NamedTuple):
    """A model's complete rows. Once the data are removed, its fields are None."""

    #: The regressors in time order.
    design: Design
    #: The user's rows in that order.
    order: IntArray
    axis: TimeAxis
    #: The name of the column that holds the groups, if it is known.
    group_name: Hashable


class GLSModel(FormulaModel, RegressionModel):
    """A linear regression whose errors follow an `ErrorProcess`."""

    column_options: ClassVar[tuple[str, ...]] = ("time", "groups")
    #: How the regressors depend on the past; by default, not at all.
    #:
    #: :meta private:
    dynamics = Dynamics()

    @staticmethod
    def _read(endog: RowValues, exog: RowValues | None, **options: Any) -> SeriesData:
        if exog is None:
            endog = as_pandas(endog)
            exog = np.ones(len(endog))
            exog = pd.DataFrame({"const": exog}, index=endog.index) if is_pandas(endog) else exog
        return read_series(endog, exog, **options)

    def _start(
        self,
        series: SeriesData,
        layout: Layout,
        process: ErrorProcess,
        options: str,
        hasconst: bool | None,
    ) -> None:
        """Check that the rows can identify `process`, and keep them."""
        self._design = design = checks.checked_design(series, layout, process, options)
        self._order, self._axis, self.groups = series.order, series.axis, series.groups
        self._group_name = series.group_name
        self.time: Any = series.axis.periods
        if hasconst is None:
            hasconst = design.has_constant or _spans_constant(design.lost_basis)
        super().__init__(series.endog, series.exog, hasconst=hasconst)
        self.rank = design.k
        if design.absorbed:
            self.df_resid, self.df_model = float(design.df), float(design.k)
        self.data.missing_row_idx = series.dropped.tolist()
        _compat.register_rows(self, "_design", "_order", "_axis", "time", "groups")
        y, x = self.endog[self._order], self.exog[self._order]
        checks.check_not_perfect(design, process, y, x, self.endog_names)
        declared = self.dynamics.declared
        checks.warn_of_lagged_response(y, x, series.steps, lambda: self.exog_names, declared)

    @property
    def rows(self) -> Rows:
        """The complete rows, as the results' helpers need them.

        :meta private:
        """
        return Rows(self._design, self._order, self._axis, getattr(self, "_group_name", None))

    def feedback_cautions(self, declared: Sequence[int] = ()) -> list[str]:
        """Name the regressors that respond to past errors, but for those known or `declared` to.

        :meta private:
        """
        y, x = self.endog[self._order], self.exog[self._order]
        known = [*self.dynamics.declared, *declared]
        periods = self._axis.periods[self._order]
        return feedback_cautions(y, x, self._design, periods, self.exog_names, known)

    @property
    def assumed_errors(self) -> tuple[ErrorProcess, Sequence[Family]]:
        """The process that a fit estimates, and the families if it averages over several.

        :meta private:
        """
        raise NotImplementedError

    @property
    def _errors(self) -> tuple[ErrorProcess, FloatArray] | None:
        """The process and node by which `whiten` works; None before a fit."""
        raise NotImplementedError

    def _set_errors(self, process: ErrorProcess, node: FloatArray) -> None:
        raise NotImplementedError

    def _require_rows(self, what: str) -> None:
        if self._design is None:
            raise data_removed(what)

    def _whiten(self, x: Any) -> tuple[FloatArray, float]:
        self._require_rows("Whitening")
        labels = self.data.row_labels
        if is_pandas(x) and labels is not None and labels.is_unique and not x.index.equals(labels):
            x = x.loc[labels] if len(x) == len(labels) and labels.isin(x.index).all() else x
        values, log_det = float_matrix(x, "x")[0], 0.0
        if len(values) != self._design.nobs:
            raise DataError(f"x has {len(values)} rows. Give {self._design.nobs}, one per row.")
        if self._errors is not None:
            process, node = self._errors
            white, log_det = process.whiten(self._design.layout, node, values[self._order])
            values[self._order] = white
        return values.reshape(np.shape(x)), log_det

    def whiten(self, x: RowValues) -> FloatArray:
        """Remove the errors' correlation from rows that are in the order of the data.

        On ``results.model`` this uses the fitted errors; before a fit it changes nothing. A row
        that differences or fixed effects use up becomes zero.

        Parameters
        ----------
        x : array_like
            One or more columns, with a row for each of the model's.

        Returns
        -------
        ndarray
            Shaped as `x`.
        """
        return self._whiten(x)[0]

    def initialize(self) -> None:
        """Prepare the model. Unlike statsmodels, whiten nothing until it is needed."""
        self._require_rows("initialize")
        _compat.erase_cached(self, ("wendog", "wexog"))
        _compat.start_regression(self)

    @cached_property
    def wendog(self) -> FloatArray:
        """The whitened response."""
        return self.whiten(self.endog)

    @cached_property
    def wexog(self) -> FloatArray:
        """The whitened regressors."""
        return self.whiten(self.exog)

    @property
    def weights(self) -> FloatArray | None:
        """The weights given, or else after a fit the innovations' variance over each error's.

        statsmodels' plots and ``wls_prediction_std`` divide ``scale`` by them.
        """
        given = vars(self).get("weights")
        if given is not None or self._design is None or self._errors is None:
            return given
        (process, node), layout = self._errors, self._design.layout
        if process.absorbed(layout).any():
            return np.full(layout.nobs, np.nan)
        lone = replace(layout, steps=np.zeros_like(layout.steps))
        if layout.periods is not None:
            lone = replace(lone, periods=np.arange(layout.nobs))
        deviations = np.ones((layout.nobs, 1, 1))
        process.filter(lone, node[None], deviations, colour=True)
        return deviations[np.argsort(self._order), 0, 0] ** -2

    @weights.setter
    def weights(self, value: FloatArray | None) -> None:
        self.__dict__["weights"] = value

    def _get_init_kwds(self) -> dict[str, Any]:
        return {key: vars(self).get(key) for key in super()._get_init_kwds()}

    def predict(self, params: ArrayLike, exog: RowValues | None = None) -> FloatArray:
        """Return ``exog @ params``, matching labelled parameters and columns by label.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.
        exog : array_like, optional
            The regressors; by default the model's own.

        Returns
        -------
        ndarray
            A value for each row.
        """
        if exog is None and self.exog is None:
            raise data_removed("This")
        rows = self.exog if exog is None else match_columns(exog, self.exog_names, "exog")[0]
        return rows @ self._parameter_vector(params)

    def loglike(self, params: ArrayLike) -> float:
        """Return the exact Gaussian log-likelihood under the errors that `whiten` uses.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.

        Returns
        -------
        float
            The log-likelihood, with the variance at its maximum.
        """
        mean = self.predict(np.nan_to_num(self._parameter_vector(params)))
        white, log_det = self._whiten(self.endog - mean)
        absorbed = (
            0 if self._errors is None else self._errors[0].absorbed(self._design.layout).sum()
        )
        return Fit.gaussian_llf(float(white @ white), len(white) - int(absorbed), log_det)

    def _estimate(
        self,
        estimator: Estimator,
        correction: str,
        nsim: int | None,
        rng: RandomSource,
        max_ar: float,
        table: MomentSource | None = None,
    ) -> References:
        require_reml(fold(correction), estimator)
        design, endog = self._design, self.endog[self._order, None]
        nsim, seed = default_nsim(nsim, design.nobs), resolve_seed(rng)
        with activity("Fitting"):
            variances = (
                pool(design, endog, estimator.process) if is_pooled(estimator.process) else None
            )
            if variances is not None:
                estimator = replace(estimator, process=variances.given_to(estimator.process))
            fit = Fit.of(design, estimator, endog)
        references = References(design, endog, estimator, nsim, seed, max_ar, table, fit)
        references.variances = variances
        return references

    def _fitted(self, fit: Fit) -> GLSModel:
        """Return a result's own whitened copy of the model, which later fits cannot change."""
        if not fit.converged:
            named = fit.process.report(fit.node[None]).items()
            warn(
                f"The search stopped at {', '.join(f'{name}={at[0]:.4f}' for name, at in named)} "
                "before it converged. Try a lower order.",
                ConvergenceWarning,
            )
        fitted = _compat.shallow_copy(self)
        fitted._set_errors(fit.process, fit.node)
        _compat.erase_cached(fitted, ("wendog", "wexog"))
        return fitted


def _spans_constant(basis: FloatArray | None) -> bool:
    return basis is not None and bool(np.sum(basis.sum(axis=0) ** 2) > (1 - 1e-12) * len(basis))
