"""The regression model with seasonal ARIMA errors, or an average over them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _compat
from .._options import check_between, check_flag, choose, fold, reject_keywords
from .._typing import FloatArray, IntArray, RandomSource, RowValues
from ..base.dropin import read_fit_keywords
from ..data.formula.design import FormulaDesign
from ..data.series import SeriesData
from ..exceptions import OptionError
from ..processes.base import ErrorProcess
from ..processes.parts import WithParts
from ..simulation import resolve_seed
from . import errors
from .base import GLSModel
from .dynamics import feedback
from .dynamics.average import DynamicAverage
from .dynamics.reading import FromFormula, Predetermined, read_dynamics
from .estimation.checks import spare_rows
from .estimation.estimators import Estimator
from .inference.averaging import Average, Family
from .inference.calibration import DEFAULT_MAX_AR
from .inference.catalogue import OF_AVERAGE, require_reml
from .inference.moments import default_nsim
from .inference.references import References
from .noise import read_column, with_known_se
from .parts import Parts, SlopeNames, check_constant_levels, with_free_variances
from .results import ARIMAGLSResults, ARIMAGLSResultsWrapper

_OPTIONS = (
    "order", "seasonal_order", "period", "unit_root", "time", "groups", "weights", "variance_by",
    "group_effects", "irregular", "shared_shocks", "random_slopes", "time_effects", "known_se",
    "predetermined",
)  # fmt: skip


class ARIMAGLS(GLSModel):
    """Linear regression whose tests hold on real series, with unit roots and seasons.

    The model is ``y = X b + u``. By default no order is chosen for ``u``: the exact test is
    averaged over several families of processes, each weighted by how well it fits. Regressors are
    independent of the errors, but for a formula's lags of the response and those `predetermined`.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like, optional
        The regressors. As for ``OLS``, no constant is added; without `exog` the model is a mean.
    order : "auto" or (p, d, q)
        A given order is as in statsmodels' ``ARIMA``. Columns that its differences turn into
        zeros, such as the constant, get NaN and cannot be tested. An ``ErrorProcess`` of your own
        is taken too; see :doc:`/architecture`.
    seasonal_order : (P, D, Q, s), optional
        The seasonal part of a given order.
    period : int, optional
        For ``order="auto"``, the periods in a season; 1 means none. By default the dates tell,
        if they cover two cycles.
    unit_root : bool
        For ``order="auto"``, False keeps only the stationary families. The others enter only
        where each series has a constant of its own.
    time : array_like, optional
        When each row was observed. By default the index tells, or else the order of the rows.
        A period without a complete row is a gap.
    groups : array_like, optional
        Labels of several series, which share the parameters of their serial correlation.
    weights : array_like, optional
        Each row's known relative precision, such as the denominator of a rate.
    variance_by : array_like, optional
        Labels of levels, such as sites, that each get a variance. The default method pools them.
    group_effects : {"random", "fixed"}, optional
        Gives each series a level of its own. Fixed effects remove the regressors that do not
        change within a series.
    irregular : bool
        Accept uneven times. The errors are then a process in continuous time plus noise, and with
        ``order=(1, 0, 0)`` an AR(1) alone.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves rows with NaN out, as gaps. The other two raise an error.
    hasconst : bool, optional
        As in statsmodels. By default a constant is detected, even an implicit one.
    shared_shocks : bool
        Allow for shocks that hit all the series in the same period.
    random_slopes : str, list of str or True, optional
        The regressors on which each series has a slope of its own; True means a trend in time.
        Each series then has a random level too, unless `group_effects` says otherwise.
    time_effects : bool
    known_se : array_like, optional
        Each row's known standard error, as of a survey's figure. The errors are then that sampling
        noise plus a process in the true values, and forecasts are of the true values.
        Give each period a fixed effect. That removes the regressors that all series share.
    predetermined : "auto", list or None
        The regressors that past errors may affect. ``"auto"`` takes each variable that a formula
        has only at its lags. A list adds variables, columns or their positions, and among them
        any lags of the response that were built by hand. None takes all as strictly exogenous,
        but for a formula's lags of the response. See :doc:`/dynamics`.

    References
    ----------
    Harvey, A. C. (1989). Forecasting, Structural Time Series Models and the Kalman Filter.

    Pinheiro, J. C. and Bates, D. M. (2000). Mixed-Effects Models in S and S-PLUS.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests.formula.api as ctf
    >>> nile = datasets.nile.load_pandas().data
    >>> res = ctf.arimagls("volume ~ I(year > 1898)", nile, time="year").fit()
    >>> print(f"{res.params.iloc[1].round(-1):.0f}, p = {res.pvalues.iloc[1]:.3f}")
    -250, p = 0.000
    """

    column_options = ("time", "groups", "weights", "variance_by", "known_se")
    known_se: FloatArray | None = None
    predetermined: Predetermined = None

    def __init__(
        self,
        endog: RowValues,
        exog: RowValues | None = None,
        order: str | tuple[int, int, int] | ErrorProcess = "auto",
        seasonal_order: tuple[int, int, int, int] | None = None,
        period: int | None = None,
        unit_root: bool = True,
        time: RowValues | None = None,
        groups: RowValues | None = None,
        weights: RowValues | None = None,
        variance_by: RowValues | None = None,
        group_effects: str | None = None,
        irregular: bool = False,
        missing: str = "none",
        hasconst: bool | None = None,
        *,
        shared_shocks: bool = False,
        random_slopes: SlopeNames | None = None,
        time_effects: bool = False,
        known_se: RowValues | None = None,
        predetermined: Predetermined | FromFormula = "auto",
        **kwargs: object,
    ) -> None:
        reject_keywords("ARIMAGLS", kwargs, (*_OPTIONS, "missing", "hasconst"))
        self.order, self.seasonal_order = errors.check_orders(order, seasonal_order)
        self.unit_root = check_flag("unit_root", unit_root)
        self.irregular = check_flag("irregular", irregular)
        self.shared_shocks = check_flag("shared_shocks", shared_shocks)
        self.random_slopes, self.time_effects = (
            random_slopes,
            check_flag("time_effects", time_effects),
        )
        averages = self.order == "auto"
        has_season = averages and not self.irregular
        if (period is not None and not has_season) or not (
            self.unit_root or averages or self.irregular
        ):
            raise OptionError(
                "period= and unit_root= belong to order='auto', and period= to even times. With a "
                "given order, use seasonal_order=(P, D, Q, s) and d."
            )
        series = self._read(
            endog, exog, time=time, groups=groups, missing=missing, irregular=self.irregular
        )
        parts = Parts.read(
            series, endog, weights, variance_by, group_effects, self.shared_shocks, random_slopes,
            self.time_effects,
        )  # fmt: skip
        self.period = errors.choose_period(period, series) if has_season else None
        parts = self._with_noise(parts, series, endog, known_se)
        has_parts = parts.any or parts.latent is not None
        serial = errors.serial_process(self.order, self.seasonal_order, series, has_parts=has_parts)
        parts = parts.with_random_level(serial)
        self._process = parts.around(serial)
        self._fitted_errors: tuple[ErrorProcess, FloatArray] | None = None
        quoted = f"order={self.order!r}"
        if self.seasonal_order:
            quoted += f" and seasonal_order={self.seasonal_order}"
        self.dynamics, self._drivers = read_dynamics(predetermined, series)
        self.predetermined = (
            predetermined.given if isinstance(predetermined, FromFormula) else predetermined
        )
        self._start(series, parts.layout, self._process, quoted, hasconst)
        self._families: list[Family] = []
        if averages:
            self._families = errors.families(
                self._design, parts, serial, self.period, self.unit_root
            )
        self._dynamic_families = self._families_with_lags(parts) if self.dynamics.declared else []
        self.weights, self.variance_by = parts.weights, parts.variance_by
        self.group_effects = parts.group_effects
        #: The names under which new data may hold each row's weight and level.
        self._columns = {
            "weights": getattr(weights, "name", None),
            "variance_by": getattr(variance_by, "name", None),
        }
        if series.axis.times is not None:
            self.time = series.axis.times
        _compat.register_rows(self, "_drivers", "weights", "variance_by", "known_se")
        _compat.register_options(self, *_OPTIONS)

    def _with_noise(
        self, parts: Parts, series: SeriesData, endog: RowValues, known_se: RowValues | None
    ) -> Parts:
        """Add each row's noise of known variance, if it has any."""
        if known_se is None:
            return parts
        column = read_column(known_se, "known_se", endog, series)
        self.known_se = column.to_numpy()
        return with_known_se(parts, column, series)

    def _families_with_lags(self, parts: Parts) -> list[Family]:
        """Return the families of a dynamic model: the given order, or those that have room."""
        if self.order == "auto":
            room = self._design.df - len(self._drivers)
            serial = [each for each in self._families if spare_rows(each.process) <= room]
            families = feedback.with_white_noise(serial, parts)
        else:
            families = [Family(self._process.general_form(np.zeros(self._process.size))[0], 1.0)]
        if self._drivers:
            spare = max(spare_rows(families[0].process), 2)
            feedback.check_rows(self.dynamics.predetermined, self._drivers, self._design, spare)
        return families

    @classmethod
    def _with_formula(
        cls, options: dict[str, Any], design: FormulaDesign, rows: IntArray
    ) -> dict[str, Any]:
        # A subclass with options of its own, such as the model of counts, may not take this one.
        if "predetermined" not in (cls.__init__.__kwdefaults__ or ["predetermined"]):
            return options
        given = options.get("predetermined", "auto")
        return {**options, "predetermined": FromFormula(given, design, rows)}

    @property
    def assumed_errors(self) -> tuple[ErrorProcess, Sequence[Family]]:
        process, fitted = self._process, self._errors and WithParts.of(self._errors[0])
        if fitted and fitted.level_log_sds:
            process = replace(WithParts.of(process), level_log_sds=fitted.level_log_sds)
        return process, self._families

    @property
    def _errors(self) -> tuple[ErrorProcess, FloatArray] | None:
        return self._fitted_errors

    def _set_errors(self, process: ErrorProcess, node: FloatArray) -> None:
        self._fitted_errors = process, node

    def fit(
        self,
        method: str = "penalized-reml",
        *,
        correction: str = "auto",
        nsim: int | None = None,
        rng: RandomSource = None,
        monotone: bool = True,
        max_ar: float = DEFAULT_MAX_AR,
        **kwargs: object,
    ) -> ARIMAGLSResults:
        """Estimate the model.

        Parameters
        ----------
        method : {"penalized-reml", "reml", "ml"}
            How a single process is estimated. The average over processes does not depend on it.
        correction : str
            The default for ``pvalues``, ``conf_int``, ``summary`` and every test, as for
            `ARMA11GLS.fit`. With ``order="auto"``, ``"auto"`` and ``"integrated"`` use every
            family. The others, and then the coefficients too, use the one with the most weight.
        nsim : int, optional
            Draws for the moments and the bootstrap: 1,000, and fewer beyond 250 rows. An average
            gets four times as many nodes, and a few hundred for each family at least.
        rng : int or Generator, optional
            The source of the draws and the nodes. The default seed is fixed.
        monotone, max_ar
            As for `ARMA11GLS.fit`.

        Returns
        -------
        ARIMAGLSResults
            The estimates with their corrected inference.
        """
        valid = ("method", "correction", "nsim", "rng", "monotone", "max_ar")
        self._require_rows("A fit")
        correction = read_fit_keywords("fit", kwargs, valid, correction)
        estimator = Estimator.of(choose("method", method, ErrorProcess.methods), self._process)
        max_ar, average = check_between("max_ar", max_ar, 0, 1), None
        if not self._families:
            estimator = with_free_variances(estimator)
        check_constant_levels(self._design, self.endog[self._order], estimator.process)
        require_reml(fold(correction), estimator)
        nsim, seed = default_nsim(nsim, self._design.nobs), resolve_seed(rng)
        given = (
            None if self._families else self._estimate(estimator, correction, nsim, seed, max_ar)
        )
        if self.dynamics.declared:
            average = self._dynamic_average(given, estimator.method, nsim, seed)
        elif given is None:
            endog = self.endog[self._order, None]
            average = Average(self._design, endog, self._families, estimator.method, nsim, seed)
        references = given
        if average is not None:
            references = average if fold(correction) in OF_AVERAGE else average.single
        assert references is not None
        results = ARIMAGLSResults(
            self._fitted(references.fit), references, average, correction, monotone
        )
        return ARIMAGLSResultsWrapper(results)  # type: ignore[return-value]

    def _dynamic_average(
        self, given: References | None, method: str, nsim: int, seed: int
    ) -> Average:
        design, endog, exog = self._design, self.endog[self._order], self.exog[self._order]
        shocks = feedback.innovations_of(
            self._drivers, design, endog, exog, self.dynamics.lags, self.period, nsim, seed
        )
        return DynamicAverage(
            design, endog[:, None], self._dynamic_families, self.dynamics.lags, shocks, given,
            method, nsim, seed,
        )  # fmt: skip
