"""The panel vector autoregression with unit effects."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel

from ... import _compat
from ..._options import check_count, check_flag, choose, reject_keywords
from ..._typing import FloatArray, RandomSource, RowValues
from ...base.contrast import data_removed
from ...base.dropin import read_fit_keywords
from ...base.model import FormulaModel
from ...corrections.names import parse_correction
from ...data.formula.build import caller_namespace
from ...data.formula.subset import evaluate
from ...data.frames import as_frame, named_column, select_rows
from ...data.panel import read_panel
from ...exceptions import OptionError
from ...limits import MAX_LAGS
from ...simulation import check_nsim, resolve_seed
from . import fitting
from .choice import Open, fit_as_needed, most_lags, sample_as_needed
from .estimation import kernels
from .estimation.blocks import Layout, needs_compact
from .estimation.estimators import METHODS, read_options
from .estimation.likelihood import Likelihood
from .estimation.sample import Sample
from .inference.engine import LIKELIHOOD_TESTS, choose_resampling, require_likelihood
from .inference.order import LagOrderResults, compare_orders
from .results.results import PanelVARResults, PanelVARResultsWrapper
from .variables import Columns, Variables, positions_of, read_instruments

_FIT_KEYWORDS = (
    "method", "select", "mean", "steps", "system", "transformation", "collapse", "instrument_lags",
    "weighting", "predetermined", "endogenous", "variance", "initial", "cov_type", "correction",
    "monotone", "resample", "nsim", "rng",
)  # fmt: skip
_ROLES = ("predetermined", "endogenous")
_MODEL_KEYWORDS = ("entity", "time", "lags", "time_effects", "instruments", "missing")


class PanelVAR(FormulaModel, LikelihoodModel):
    """A vector autoregression for a panel, of many units and few waves or of few and many.

    ``y_it = eta_i + Phi_1 y_i,t-1 + ... + Phi_p y_i,t-p + B x_it + e_it``, where the unit effects
    ``eta_i`` may be related to anything. The regressors are strictly exogenous, unless GMM is told
    otherwise.

    Parameters
    ----------
    endog : array_like
        One row per unit and period, in any order, and one column per variable.
    exog : array_like, optional
        Regressors that vary within units, without a constant. A unit's first waves may lack them.
    entity, time : array_like or str, optional
        Each row's unit and time, or the names of index levels. By default they are the two
        levels of a MultiIndex. The panel may be unbalanced and have gaps.
    lags : int or "auto"
        The order p. With ``"auto"``, ``fit`` starts from one lag and adds more while a robust
        test finds them at 1%. The results' ``k_ar`` is the order chosen.
    time_effects : bool or "auto"
        Whether each period has its own constants. With ``"auto"``, the default ``fit()`` and
        ``select_order`` add them, with a warning, if Pesaran's CD test finds shared shocks.
    instruments : array_like, optional
        Columns outside the model that GMM uses as instruments, with the rows of `endog`. In a
        formula model they may be names of columns. A missing value leaves out only that moment.
    missing : {"none", "drop", "raise"}
        With ``"drop"`` a row with NaN is a gap. Otherwise it is an error.

    References
    ----------
    Juodis, A. (2013). First difference transformation in panel VAR models: robustness,
    estimation and inference. UvA-Econometrics Discussion Paper 2013/06.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> data = ct.simulate_panel_var(design=2, n_units=250, periods=6, rng=1)
    >>> res = ct.PanelVAR.from_formula("y1 + y2 ~ 1", data, entity="unit", time="time").fit()
    >>> res.coefs[0].round(2).tolist()
    [[0.4, 0.13], [-0.08, 0.57]]
    >>> test = res.t_test("y1.L1.y1 = 0.4")
    >>> test.correction, round(float(test.pvalue), 2)
    ('score', 0.94)
    """

    column_options = ("entity", "time")
    # The defaults of a model that was saved without them.
    _may_add_time_effects = _may_add_lags = False
    _outside: FloatArray | None = None

    def __init__(
        self,
        endog: RowValues,
        exog: RowValues | None = None,
        *,
        entity: RowValues | None = None,
        time: RowValues | None = None,
        lags: int | str = 1,
        time_effects: bool | str = "auto",
        instruments: RowValues | None = None,
        missing: str = "none",
        **unknown: object,
    ) -> None:
        reject_keywords("PanelVAR", unknown, _MODEL_KEYWORDS)
        self._may_add_lags = isinstance(lags, str)
        if self._may_add_lags and lags != "auto":
            raise OptionError(f"lags={lags!r} is not valid. Give a whole number, or 'auto'.")
        self.lags = 1 if self._may_add_lags else check_count("lags", lags, 1, MAX_LAGS)
        self._may_add_time_effects = isinstance(time_effects, str) and time_effects == "auto"
        self.time_effects = not self._may_add_time_effects and check_flag(
            "time_effects", time_effects
        )
        panel = read_panel(
            endog, exog, entity=entity, time=time, missing=missing, partial_exog=True
        )
        self._panel, self._variables = panel, Variables.of(panel, self.lags)
        if instruments is not None:
            self._outside = read_instruments(instruments, endog, panel)
        self._sample: Sample | None = None
        self._variables.check(self._get_sample())
        in_order = panel.rows.size == len(panel.index) and (np.diff(panel.rows) > 0).all()
        labels = panel.index if in_order else panel.index[panel.rows]
        self._label(pd.DataFrame(panel.endog, labels, panel.endog_names, copy=False))

    def _label(self, endog: pd.DataFrame) -> None:
        """Give statsmodels the rows and the names of the parameters."""
        super().__init__(endog)
        self.exog = self._panel.exog if self._panel.exog_names else None
        self.data.xnames = self._variables.parameters
        _compat.register_rows(self, "_panel", "_sample", "_outside")

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame | Mapping[Hashable, RowValues],
        subset: RowValues | None = None,
        drop_cols: Iterable[str] | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> PanelVAR:
        """Create the model from a formula and a long data frame.

        Parameters
        ----------
        formula : str
            The variables on the left and any regressors on the right: ``"n + w ~ k"``, or
            ``"n + w ~ 1"`` for none. The unit effects take the place of the intercept.
        data : DataFrame or dict
            The data, which are never modified.
        subset : array_like, optional
            Row labels or a boolean mask, as for ``data.loc``. ``lag`` and ``diff`` are taken first.
        drop_cols : list of str, optional
            Terms to leave out of the regressors.
        *args, **kwargs
            Options of the model. ``entity`` and ``time`` may name columns, and ``missing`` is
            ``"drop"`` by default.

        Returns
        -------
        PanelVAR
            The model, ready to fit.
        """
        namespace = caller_namespace(kwargs.pop("eval_env", None))
        frame = as_frame(data)
        for role in cls.column_options:
            kwargs[role] = named_column(frame, kwargs.get(role), role)
        listed = kwargs.get("instruments")
        if isinstance(listed, str | list | tuple):
            names = [listed] if isinstance(listed, str) else listed
            if names and all(isinstance(name, str) for name in names):
                chosen = select_rows(frame, subset, {}, ())[0]
                columns = [named_column(chosen, name, "instruments") for name in names]
                kwargs["instruments"] = pd.concat(columns, axis=1)

        def responses() -> pd.DataFrame:
            return evaluate(
                formula.split("~")[0] + "~ 1", frame, subset, kwargs, cls.column_options, namespace,
                lambda index, own: cls._row_times(index, args, own),
            ).endog  # fmt: skip

        return super().from_formula(
            formula, frame, subset, drop_cols, responses, *args, eval_env=namespace, **kwargs
        )

    @classmethod
    def _from_design(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, *args: Any, **kwargs: Any
    ) -> PanelVAR:
        responses: Callable[[], pd.DataFrame] = args[0]
        exog = exog.drop(columns="Intercept", errors="ignore")
        if exog.isna().any(axis=None):
            # A row that lacks only a regressor can still be an initial wave.
            endog = responses()
        return cls(endog, exog if exog.shape[1] else None, *args[1:], **kwargs)

    def _get_sample(self) -> Sample:
        if self._panel is None:
            raise data_removed("This")
        if self._sample is None:
            self._sample = self._variables.sample(self._panel, self.time_effects, self._outside)
        return self._sample

    def _as_fitted(self, variables: Variables, sample: Sample) -> PanelVAR:
        """Return this model, or a copy if the fit added time effects or lags."""
        if (sample.time_effects, sample.lags) == (self.time_effects, self.lags):
            return self
        twin = _compat.shallow_copy(self)
        twin.time_effects, twin.lags = sample.time_effects, sample.lags
        twin._variables, twin._sample = variables, sample
        twin._label(self.data.orig_endog)
        if self.formula_design is not None:
            twin._attach_formula(self.formula_design, self.data.frame)
        return twin

    def _regressors(self, role: str, chosen: Columns | None) -> tuple[int, ...]:
        if chosen is None or (isinstance(chosen, list | tuple) and not chosen):
            return ()
        if not self._variables.exog:
            raise OptionError(f"{role} lists regressors, and the model has none. Leave it out.")
        return tuple(sorted(positions_of(chosen, self._variables.exog, role)))

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_sample": None}

    def fit(
        self,
        method: str = "auto",
        *,
        variance: str | None = None,
        select: str = "within",
        mean: bool = True,
        steps: int = 2,
        system: bool = False,
        transformation: str = "fd",
        collapse: bool = False,
        instrument_lags: tuple[int, int | None] = (2, None),
        weighting: str = "joint",
        predetermined: Columns | None = None,
        endogenous: Columns | None = None,
        initial: str = "tml",
        cov_type: str = "sandwich",
        correction: str = "auto",
        monotone: bool = True,
        resample: str | None = None,
        nsim: int = 399,
        rng: RandomSource = None,
        **unknown: object,
    ) -> PanelVARResultsWrapper:
        """Estimate the model.

        Parameters
        ----------
        method : str
            ``"tml"`` is the transformed likelihood and ``"gmm"`` is GMM. ``"within"`` and
            ``"fdols"`` are least squares, which is biased. ``"iterated-fdols"``, ``"fdls"``,
            ``"kiviet"`` and ``"hahn-kuersteiner"`` correct that bias. ``"auto"`` is the
            likelihood, with time effects and a covariance for each period where tests find the
            need; or GMM, if there are instruments or regressors that are not exogenous. With
            `select`, `mean`, `cov_type` or `resample` it is plain ``"tml"``.
        variance : {"auto", "constant", "period"}, optional
            Whether the likelihood has one shock covariance or one for each period. ``"auto"``
            tests which. It is the default of ``method="auto"``, and ``"constant"`` of ``"tml"``.
        select : str
            Which maximum of the likelihood: the one above the ``"within"`` estimate, the
            ``"global"`` one, the highest where Psi - Sigma has a determinant of at least zero
            (``"restricted"``) or is ``"semidefinite"``, or the one of least ``"spectral"`` norm.
            ``"stationary"`` imposes a covariance-stationary start instead.
        mean : bool
            Whether the likelihood gives the first difference a mean. Time effects imply it.
        steps : {2, 1}
            The steps of GMM.
        system : bool
            Whether GMM adds the equations in levels, which need a mean-stationary start.
        transformation : {"fd", "fod"}
            First differences or forward orthogonal deviations, for GMM.
        collapse : bool
            Whether GMM has one instrument per lag, in place of one per lag and period.
        instrument_lags : tuple
            The nearest and the farthest lag that GMM uses as instruments; None for all.
        weighting : {"joint", "equation"}
            Whether the second step of GMM weights all equations together or each on its own.
        predetermined, endogenous : str or list of str, optional
            For GMM, the regressors that respond to past shocks, and those that respond to the
            current ones too. The endogenous are instrumented at `instrument_lags`, as the
            variables are, and the predetermined at one lag less.
        initial : {"tml", "gmm", "within"}
            The estimate at which ``"kiviet"`` evaluates the bias. ``"within"`` needs many waves.
        cov_type : {"sandwich", "observed", "nonrobust"}
            The sandwich is clustered by unit, with Windmeijer's term for two-step GMM.
            ``"observed"`` is the likelihood's inverse information. ``"nonrobust"`` is the
            textbook covariance of ``"within"`` or of two-step GMM.
        correction : str
            The default test: ``"auto"``, ``"score"``, ``"likelihood-ratio"``, ``"bootstrap"``,
            ``"edgeworth"``, ``"cornish-fisher"``, ``"none"``, or one of their variants.
        monotone : bool
            False gives the raw score statistic and Cornish-Fisher polynomial, whose p-values can
            rise again far from the estimate.
        resample : {"shuffle", "units"}, optional
            How corrections are simulated: by permuting each unit's residuals, or by drawing
            units. The default is the better one for the estimator.
        nsim : int
            The number of bootstrap samples. None is drawn until a result needs it.
        rng : int or Generator, optional
            The seed. The default is fixed.

        Returns
        -------
        PanelVARResults
            The estimates, with their tests and dynamics.
        """
        correction = read_fit_keywords("PanelVAR.fit", unknown, _FIT_KEYWORDS, correction)
        given = {
            "select": select,
            "mean": mean,
            "steps": steps,
            "system": system,
            "transformation": transformation,
            "collapse": collapse,
            "instrument_lags": instrument_lags,
            "weighting": weighting,
            "predetermined": self._regressors("predetermined", predetermined),
            "endogenous": self._regressors("endogenous", endogenous),
            "initial": initial,
        }
        sample = self._get_sample()
        method = choose("method", method, (*METHODS, "auto"))
        is_auto = method == "auto" and (select, mean, cov_type) == ("within", True, "sandwich")
        is_auto = is_auto and resample is None
        if method == "auto":
            needs_gmm = sample.outside is not None or any(given[role] for role in _ROLES)
            method = "gmm" if needs_gmm else "tml"
        if variance is None:
            variance = "auto" if is_auto and method == "tml" else "constant"
        variance = choose("variance", variance, ("auto", "constant", "period"))
        given["variance"] = "constant" if variance == "auto" else variance
        options = read_options(sample, method, cov_type, given)
        kind = parse_correction(correction, PanelVARResults.further_corrections).kind
        require_likelihood(options, kind)
        choose_resampling(options, resample)
        nsim, seed = check_nsim(nsim), resolve_seed(rng)
        left_open = Open(
            method=is_auto and variance == "auto" and kind not in LIKELIHOOD_TESTS,
            variance=variance == "auto" and options.select == "within" and resample != "shuffle",
            time_effects=is_auto and self._may_add_time_effects,
            lags=self._may_add_lags,
        )
        variables, sample, options, fit = fit_as_needed(
            self._panel, self._variables, sample, options, left_open
        )
        simulation = (choose_resampling(options, resample), nsim, seed)
        model = self._as_fitted(variables, sample)
        return PanelVARResultsWrapper(
            PanelVARResults(model, options, fit, simulation, correction, monotone)
        )

    def select_order(
        self, maxlags: int | None = None, method: str = "tml", **options: Any
    ) -> LagOrderResults:
        """Compare the lag orders from 1 to `maxlags` on the rows that they all can use.

        Parameters
        ----------
        maxlags : int, optional
            By default the model's own order. For ``lags="auto"``, up to 4 as the waves allow.
        method : {"tml", "gmm"}
            The likelihood gives information criteria and a robust test. GMM gives the criteria
            of Andrews and Lu, which penalise Hansen's statistic.
        **options
            ``mean`` for the likelihood, or the options of GMM, as in `fit`.

        Returns
        -------
        LagOrderResults
            A table of the criteria, and the order that each selects.
        """
        sample = self._get_sample()
        variables = self._variables
        if maxlags is None and self._may_add_lags:
            maxlags = max(most_lags(sample), self.lags)
        if maxlags is not None:
            variables = Variables.of(self._panel, check_count("maxlags", maxlags, 1, MAX_LAGS))
            sample = variables.sample(self._panel, self.time_effects, self._outside)
            variables.check(sample)
        valid = ("mean", "system", "transformation", "collapse", "instrument_lags", *_ROLES)
        reject_keywords("select_order", {key: 0 for key in options if key not in valid}, valid)
        options |= {role: self._regressors(role, options.get(role)) for role in _ROLES}
        method = choose("method", method, ("tml", "gmm"))
        chosen = read_options(sample, method, "sandwich", options)
        sample = sample_as_needed(
            self._panel, variables, sample, chosen, self._may_add_time_effects
        )
        return compare_orders(sample, variables, chosen)

    def _at(self, params: RowValues, mean: bool) -> tuple[Likelihood, FloatArray]:
        params = self._parameter_vector(params)
        sample = self._get_sample()
        layout = Layout.of(sample, mean, needs_compact(sample))
        return Likelihood(layout), self._variables.standardise(params)

    def loglike(self, params: RowValues, *, mean: bool = True) -> float:
        """Return the log-likelihood of the first differences, maximised over all but `params`.

        Parameters
        ----------
        params : array_like
            The coefficients, in the order of a result's ``params``.
        mean : bool
            As in `fit`.

        Returns
        -------
        float
            The concentrated log-likelihood, with one shock covariance.
        """
        likelihood, coefs = self._at(params, mean)
        return fitting.loglike(likelihood, likelihood.height(coefs), self._variables)

    def score(self, params: RowValues, *, mean: bool = True) -> FloatArray:
        """Return the gradient of `loglike`.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.
        mean : bool
            Whether the likelihood has the mean term, as in ``fit``.

        Returns
        -------
        ndarray
            A value for each parameter.
        """
        likelihood, coefs = self._at(params, mean)
        gradient = kernels.derivatives(likelihood.blocks, likelihood.weights, coefs)[0]
        return likelihood.layout.n_units * gradient / self._variables.factors

    def hessian(self, params: RowValues, *, mean: bool = True) -> FloatArray:
        """Return the second derivatives of `loglike`.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.
        mean : bool
            Whether the likelihood has the mean term, as in ``fit``.

        Returns
        -------
        ndarray
            A square matrix.
        """
        likelihood, coefs = self._at(params, mean)
        curvature = kernels.derivatives(likelihood.blocks, likelihood.weights, coefs)[1]
        factors = self._variables.factors
        return -likelihood.layout.n_units * curvature / np.outer(factors, factors)

    def information(self, params: RowValues, *, mean: bool = True) -> FloatArray:
        """Return the observed information: minus `hessian`.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.
        mean : bool
            Whether the likelihood has the mean term, as in ``fit``.

        Returns
        -------
        ndarray
            A square matrix.
        """
        return -self.hessian(params, mean=mean)
