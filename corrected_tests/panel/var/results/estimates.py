"""What a fitted panel VAR knows about itself: estimates, tests of parameters, saving."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from ...._typing import Caution, FloatArray, Restrictions
from ....base.hypothesis import Hypothesis
from ....base.inference import CorrectedInference
from ....corrections.cumulants import FROM_DRAWS
from ....corrections.names import Correction, require_built
from ....corrections.reference import FReference, PlainF, PlainT, TReference
from ....data.panel import PanelData
from ....exceptions import NotAvailableError
from ..estimation import companion
from ..estimation.estimators import estimate
from ..estimation.sample import Sample
from ..fitting import REASONS, row_status
from ..inference.engine import LIKELIHOOD_TESTS, Inference, automatic, require_likelihood
from ..records import Fit, Options, PanelVARTest
from ..variables import Variables
from .forecast import Decomposition, decompose

if TYPE_CHECKING:
    from ..model import PanelVAR


class Estimates(CorrectedInference, LikelihoodModelResults):
    """The labelled estimates of a panel VAR, with ``correction=`` on every test of them."""

    further_corrections = ("auto", "score", "likelihood-ratio", "bootstrap")

    def __init__(
        self,
        model: PanelVAR,
        options: Options,
        fit: Fit,
        simulation: tuple[str, int, int],
        correction: str,
        monotone: bool,
    ) -> None:
        super().__init__(model, fit.params.copy(), normalized_cov_params=fit.cov.copy())
        self._options, self._fit = options, fit
        self.method, self.cov_type, self.converged = options.method, options.cov_type, fit.converged
        self.nobs, self.n_units = fit.nobs, fit.n_units
        self.df_resid, self.df_model = fit.df_resid, fit.params.size
        self.names, self.k_ar = list(self._variables.endog), model.lags
        self.neqs = len(self.names)
        self.resample, self.nsim, self._seed = simulation
        self._lazy: dict[str, Any] = {}
        self._stationarity: dict[bool, PanelVARTest] = {}
        self._start_inference(correction, monotone=monotone)

    @property
    def _variables(self) -> Variables:
        return self.model._variables

    @property
    def _panel(self) -> PanelData:
        return self.model._panel

    @property
    def _sample(self) -> Sample:
        return self.model._get_sample()

    def _from_data[Value](self, what: str, compute: Callable[[], Value]) -> Value:
        """Compute something that holds data once. It is never saved."""
        self._require_data(what)
        if what not in self._lazy:
            self._lazy[what] = compute()
        return self._lazy[what]

    @property
    def _inference(self) -> Inference:
        simulation = (self.resample, self.nsim, self._seed)
        return self._from_data(
            "A corrected test, a band or a diagnostic",
            lambda: Inference(
                self._sample, self._variables, self._options, self._fit.params, simulation
            ),
        )

    def _reference[Value](
        self,
        correction: Correction,
        hypothesis: Hypothesis,
        caution: Caution,
        corrected: Callable[[Correction], Value],
        plain: Callable[[Correction], Value],
    ) -> Value:
        """Resolve ``"auto"``, which falls back on the plain test if the refits fail."""
        require_built(correction, ("auto", *LIKELIHOOD_TESTS, *FROM_DRAWS))
        uncorrected = correction.as_kind("plain")
        require_likelihood(self._options, correction.kind)
        if not np.isfinite(hypothesis.cov).all():
            return plain(uncorrected)
        if correction.kind != "auto":
            return corrected(correction)
        kind = automatic(self._options, self._fit)
        if kind == "plain":
            return plain(uncorrected)
        self._require_data("A corrected test")
        try:
            return corrected(correction.as_kind(kind))
        except NotAvailableError:
            caution("refits", "Most bootstrap refits failed, so the plain test is used.")
            return plain(uncorrected)

    def _t_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> TReference:
        return self._reference(
            correction,
            hypothesis,
            caution,
            lambda chosen: self._inference.t_reference(chosen, hypothesis, self.df_resid),
            lambda chosen: PlainT(chosen.name(joint=False), self._plain_df(chosen)),
        )

    def _f_reference(
        self, correction: Correction, hypothesis: Hypothesis, caution: Caution
    ) -> FReference:
        return self._reference(
            correction,
            hypothesis,
            caution,
            lambda chosen: self._inference.f_reference(chosen, hypothesis, self.df_resid),
            lambda chosen: PlainF(chosen.name(joint=True), hypothesis.size, self._plain_df(chosen)),
        )

    def _check_joint(self, size: int) -> None:
        if self.cov_type == "sandwich" and size >= self.n_units:
            raise NotAvailableError(
                f"{self.n_units} units cannot test {size} restrictions together. Test fewer."
            )

    @wraps(CorrectedInference.compare_corrections)
    def compare_corrections(
        self, r_matrix: Restrictions, *args: Any, **kwargs: Any
    ) -> pd.DataFrame:
        table = super().compare_corrections(r_matrix, *args, **kwargs)
        if self._options.is_free_likelihood or kwargs.get("corrections") is not None:
            return table
        return table.drop("likelihood-ratio")  # The score test's row says why there is none.

    def wald_test_terms(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available, because a term has a coefficient in every equation.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise NotAvailableError("A panel VAR has no single-equation terms. Use test_causality.")

    def t_test_pairwise(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available, because a term has a coefficient in every equation.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise NotAvailableError("A panel VAR has no single-equation terms. Use t_test.")

    def remove_data(self) -> None:
        """Remove every data row from the results and their model, keeping the summary."""
        super().remove_data()
        self._lazy = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_lazy": {}}

    @property
    def _matrix(self) -> FloatArray:
        """The parameters with a row for each equation."""
        return self._fit.params.reshape(self.neqs, -1)

    def _by_lag(self, values: FloatArray) -> FloatArray:
        lagged = values.reshape(self.neqs, -1)[:, : self.neqs * self.k_ar]
        return lagged.reshape(self.neqs, self.k_ar, self.neqs).swapaxes(0, 1).copy()

    def _by_variable(self, values: FloatArray | None) -> pd.Series | pd.DataFrame | None:
        if values is None:
            return None
        if values.ndim == 1:
            return pd.Series(values.copy(), self.names)
        return pd.DataFrame(values.copy(), self.names, self.names)

    @property
    def coefs(self) -> FloatArray:
        """The lag coefficients: ``[l, i, j]`` is that of variable j's lag l + 1 in equation i."""
        return self._by_lag(self._fit.params)

    @property
    def coefs_bse(self) -> FloatArray:
        """The standard errors of `coefs`."""
        return self._by_lag(np.sqrt(np.diag(self._fit.cov)))

    @property
    def coefs_exog(self) -> FloatArray:
        """The coefficients of the regressors, with a row for each equation."""
        return self._matrix[:, self.neqs * self.k_ar :].copy()

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The covariance of the shocks, which excludes the effects; a mean over the periods."""
        return self._by_variable(self._fit.sigma_u)

    @property
    def variance(self) -> str:
        """The shock covariance: ``"constant"``, or one for each ``"period"``."""
        return self._options.variance

    @property
    def sigma_u_by_period(self) -> pd.DataFrame | None:
        """Each period's shock covariance, stacked; None unless `variance` is ``"period"``."""
        sigmas = self._fit.period_sigmas
        if sigmas is None:
            return None
        return pd.concat({label: self._by_variable(sigma) for label, sigma in sigmas.items()})

    @property
    def psi(self) -> pd.DataFrame | None:
        """The error covariance of the first difference, averaged over spells; likelihood only."""
        return self._by_variable(self._fit.psi)

    @property
    def llf(self) -> float:
        """The log-likelihood of the first differences; NaN for another estimator."""
        return self._fit.llf

    @property
    def intercept(self) -> pd.Series | None:
        """The constants of system GMM without time effects; otherwise None."""
        return self._by_variable(self._fit.intercept)

    @property
    def intercept_bse(self) -> pd.Series | None:
        """The sandwich standard errors of `intercept`."""
        return self._by_variable(self._fit.intercept_bse)

    @property
    def n_instruments(self) -> int:
        """The number of independent instruments in each equation of GMM; otherwise 0."""
        return self._fit.n_instruments

    @property
    def n_moments(self) -> int:
        """The number of moment conditions of GMM over all equations; otherwise 0."""
        return self.neqs * self._fit.n_instruments

    @property
    def local_maxima(self) -> pd.DataFrame:
        """The local maxima of the likelihood with a free start, the highest first.

        The columns are ``llf``, ``selected_by`` (the values of ``select`` that pick it),
        ``largest_root``, ``smallest_excess`` (the smallest eigenvalue of Psi - Sigma relative to
        Sigma, which the model says is not negative) and the parameters. It is empty for another
        estimator.
        """
        columns = dict(self._fit.maxima)
        params = pd.DataFrame(columns.pop("params", []), columns=self._variables.parameters)
        facts = pd.DataFrame(
            columns, columns=["llf", "selected_by", "largest_root", "smallest_excess"]
        )
        table = pd.concat([facts, params], axis=1)
        return table.sort_values("llf", ascending=False, kind="stable", ignore_index=True)

    @property
    def eigenvalues(self) -> np.ndarray:
        """The eigenvalues of the companion matrix, largest modulus first."""
        return companion.eigenvalues(self._variables.standardise(self._fit.params), self.k_ar)

    def is_stable(self) -> bool:
        """Say whether every one of the `eigenvalues` lies inside the unit circle."""
        return bool(abs(self.eigenvalues[0]) < 1)

    @property
    def _decomposition(self) -> Decomposition:
        return self._from_data(
            "A residual or an effect",
            lambda: decompose(self._sample, self._inference.coefs),
        )

    def _in_units(self, values: FloatArray, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(values * self._variables.endog_scales, index, self.names)

    def _by_input_row(self, values: FloatArray) -> pd.DataFrame:
        panel = self._panel
        out = np.full((len(panel.index), self.neqs), np.nan)
        out[panel.rows[self._sample.equations()]] = values
        return self._in_units(out, panel.index)

    @property
    def resid(self) -> pd.DataFrame:
        """The residuals net of the effects, for each row of the input; NaN where there is none."""
        return self._by_input_row(self._decomposition.residuals)

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """The variables less `resid`."""
        residuals, sample = self._decomposition.residuals, self._sample
        return self._by_input_row(sample.y[sample.equations()] - residuals)

    @property
    def unit_effects(self) -> pd.DataFrame:
        """Each unit's constants. They rest on its own few waves, and so are noisy."""
        return self._in_units(self._decomposition.unit_effects, self._panel.unit_labels)

    def predict(self, exog: object = None, *args: object, **kwargs: object) -> pd.DataFrame:
        """Return `fittedvalues`. Use ``forecast`` for new periods.

        Parameters
        ----------
        exog, *args, **kwargs : optional
            Refused, with the remedy.

        Returns
        -------
        DataFrame
            A column for each variable.
        """
        if exog is not None or args or kwargs:
            raise NotAvailableError(
                "predict covers the sample. Use forecast(steps, exog) beyond it."
            )
        return self.fittedvalues

    def _status(self) -> np.ndarray:
        def compute() -> np.ndarray:
            sample = self._sample
            return row_status(sample, estimate(sample, self._options).used, self._options)

        return self._from_data("The list of what was dropped", compute)

    @property
    def dropped_rows(self) -> pd.Series:
        """Why each row of the input that the fit did not use was left out, by the row's label."""
        own, panel = self._status(), self._panel
        status = np.ones(len(panel.index), dtype=np.int8)
        status[panel.rows] = own
        dropped = np.flatnonzero(status)
        return pd.Series(np.array(REASONS)[status[dropped]], panel.index[dropped], name="reason")

    @property
    def dropped_units(self) -> pd.Series:
        """Why each unit of which the fit used no row was left out, by the unit's label."""
        status, panel = self._status(), self._panel
        starts = panel.unit_bounds()[:-1]
        unused = np.minimum.reduceat(status, starts) > 0
        reasons = np.append(
            np.maximum.reduceat(status, starts)[unused], [1] * len(panel.empty_units)
        )
        labels = panel.unit_labels[unused].tolist() + panel.empty_units.tolist()
        index = pd.Index(labels, name=panel.unit_labels.name, tupleize_cols=False)
        return pd.Series(np.array(REASONS)[reasons.astype(int)], index, name="reason")
