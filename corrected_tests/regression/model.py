"""The regression model with ARMA(1,1) errors."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionModel

from .. import _compat
from .._options import check_between, fold, reject_keywords
from .._typing import FloatArray, RandomSource
from ..data.columns import float_matrix, is_pandas
from ..data.model import FormulaModel
from ..data.series import read_series
from ..exceptions import ConvergenceWarning, DataError, OptionError, warn
from ..simulation import resolve_seed
from . import checks
from .calibration import DEFAULT_MAX_AR
from .estimators import Estimator, check_order
from .fit import Fit
from .moment_table import MomentTable
from .moments import default_nsim
from .references import References, require_reml
from .results import ARMA11GLSResults, ARMA11GLSResultsWrapper


class ARMA11GLS(FormulaModel, RegressionModel):
    """Linear regression with ARMA(1,1) errors, and tests that hold their size in short series.

    The model is ``y = X b + u`` with ``u[t] = ar u[t-1] + e[t] + ma e[t-1]``, stationary, and
    regressors that are independent of the errors.

    Parameters
    ----------
    endog : array_like
        The response.
    exog : array_like, optional
        The regressors. As for ``OLS``, no constant is added; without `exog` the model is a mean.
    order : {(1, 1), (1, 0), (0, 1), (0, 0)}
        The AR and MA orders of the errors.
    time : array_like, optional
        When each row was observed. By default the index tells, or else the order of the rows.
        A period without a complete row is a gap.
    groups : array_like, optional
        Labels of independent series that share all parameters.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves rows with NaN out, as gaps. The other two raise an error.
    hasconst : bool, optional
        As in statsmodels. By default a constant is detected, even an implicit one.

    References
    ----------
    Tatsi, D. (2025). Small sample size corrections of the t- and F-econometric tests in the
    linear models with ARMA(1,1) disturbances. PhD thesis, University of Ioannina.

    Examples
    --------
    >>> import statsmodels.datasets as datasets
    >>> import corrected_tests.formula.api as ctf
    >>> data = datasets.longley.load_pandas().data
    >>> res = ctf.arma11gls("TOTEMP ~ GNP + POP", data, time="YEAR").fit()
    >>> test = res.t_test("POP = 0")
    >>> print(f"{test.pvalue_uncorrected:.3f} becomes {test.pvalue:.3f}")
    0.001 becomes 0.009
    """

    column_options = ("time", "groups")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        order: tuple[int, int] = (1, 1),
        time: Any = None,
        groups: Any = None,
        missing: str = "none",
        hasconst: bool | None = None,
        **kwargs: Any,
    ) -> None:
        reject_keywords("ARMA11GLS", kwargs, ("order", "time", "groups", "missing", "hasconst"))
        self.order = check_order(order)
        if exog is None:
            exog = np.ones(len(endog))
            exog = pd.DataFrame({"const": exog}, index=endog.index) if is_pandas(endog) else exog
        series = read_series(endog, exog, time=time, groups=groups, missing=missing)
        self._design = checks.checked_design(series, self.order)
        self._order, self._axis, self.groups = series.order, series.axis, series.groups
        self.time = series.axis.periods
        #: The parameters by which `whiten` works; set on the model that results carry.
        self.ar = self.ma = 0.0
        hasconst = self._design.has_constant if hasconst is None else hasconst
        super().__init__(series.endog, series.exog, hasconst=hasconst)
        self.rank = self._design.k
        self.data.missing_row_idx = series.dropped.tolist()
        _compat.register_rows(self, "_design", "_order", "_axis", "time", "groups")
        _compat.register_options(self, "order", "time", "groups")
        y, x = self.endog[self._order], self.exog[self._order]
        checks.check_not_perfect(self._design, y, x, self.endog_names)
        checks.warn_of_lagged_response(y, x, series.steps, self.exog_names)

    def whiten(self, x: Any) -> FloatArray:
        """Remove the errors' correlation from rows that are in the order of the data.

        On ``results.model`` this uses the fitted `ar` and `ma`; before a fit both are zero.
        """
        values, _ = float_matrix(x, "x")
        if len(values) != self._design.nobs:
            raise DataError(f"x has {len(values)} rows. Give {self._design.nobs}, one per row.")
        if self.ar or self.ma:
            values[self._order] = self._design.whiten(values[self._order], self.ar, self.ma)
        return values.reshape(np.shape(x))

    def loglike(self, params: Any) -> float:
        """Return the exact Gaussian log-likelihood at this model's `ar` and `ma`."""
        residuals = self.wendog - self.wexog @ np.asarray(params)
        log_det = self._design.gains(self.ar, self.ma)[1]
        return Fit.gaussian_llf(float(residuals @ residuals), self._design.nobs, log_det)

    def fit(
        self,
        method: str = "penalized-reml",
        *,
        correction: str = "auto",
        ar: float | None = None,
        ma: float | None = None,
        nsim: int | None = None,
        rng: RandomSource = None,
        monotone: bool = True,
        max_ar: float = DEFAULT_MAX_AR,
        moments: MomentTable | None = None,
        **kwargs: Any,
    ) -> ARMA11GLSResults:
        """Estimate the model. Nothing is simulated until a test needs it.

        Parameters
        ----------
        method : {"penalized-reml", "reml", "ml", "two-step", "ridge"}
            How `ar` and `ma` are estimated. The expansions are accurate with the default.
        correction : str
            The default for ``pvalues``, ``conf_int``, ``summary`` and every test: ``"auto"``,
            ``"none"``, ``"edgeworth"``, ``"cornish-fisher"``, ``"integrated"``,
            ``"bootstrap"``, ``"worst-case"``, ``"satterthwaite"``, ``"kenward-roger"``, or the
            name of one of the twelve tests, such as ``"normal-edgeworth"``.
        ar, ma : float, optional
            Fix a parameter at a known value.
        nsim : int, optional
            Draws for the moments and the bootstrap: 1,000, and fewer beyond 250 rows.
        rng : int or Generator, optional
            The source of those draws. The default seed is fixed.
        monotone : bool
            False gives the Cornish-Fisher polynomial as published, which can turn back.
        max_ar : float
            The largest ``abs(ar)`` for which ``"worst-case"`` guarantees the size.
        moments : MomentTable, optional
            Interpolate the moments from a table for this design, and simulate none.

        Returns
        -------
        ARMA11GLSResults
            The estimates with their corrected inference.
        """
        valid = ("method", "correction", "ar", "ma", "nsim", "rng", "monotone", "max_ar", "moments")
        reject_keywords("fit", kwargs, valid)
        design, estimator = self._design, Estimator.of(method, self.order, ar, ma)
        if moments is not None:
            if not isinstance(moments, MomentTable):
                raise OptionError(f"moments must be a MomentTable, not {type(moments).__name__}.")
            moments._check_serves(design, estimator)
        require_reml(fold(correction), estimator)
        nsim, max_ar = default_nsim(nsim, design.nobs), check_between("max_ar", max_ar, 0, 1)
        endog = self.endog[self._order, None]
        fit = Fit.of(design, estimator, endog)
        if not fit.converged:
            warn(
                f"The search for ar and ma stopped at ({fit.ar:.4f}, {fit.ma:.4f}) before it "
                "converged. Try a lower order.",
                ConvergenceWarning,
            )
        # Each result gets its own whitened copy of the model, so later fits cannot change it.
        fitted = _compat.shallow_copy(self)
        fitted.ar, fitted.ma = fit.ar, fit.ma
        fitted.wendog, fitted.wexog = fitted.whiten(self.endog), fitted.whiten(self.exog)
        references = References(design, endog, fit, nsim, resolve_seed(rng), max_ar, moments)
        return ARMA11GLSResultsWrapper(ARMA11GLSResults(fitted, references, correction, monotone))
