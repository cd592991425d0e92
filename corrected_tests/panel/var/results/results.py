"""The results of a panel VAR, and what one does next with them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper

from .... import _compat
from ...._options import check_alpha, check_count, check_flag
from ...._typing import ArrayLike, Axes, Figure, FloatArray, OneOrMore, RandomSource, Restrictions
from ....base.frames import FrameSummaries
from ....base.refit_study import Cell, refit_study
from ....base.saving import CorrectedWrapper
from ....base.size_results import SizeStudyResults
from ....base.tables import Summary
from ....exceptions import NotAvailableError, OptionError
from ....limits import MAX_HORIZON
from ..estimation.likelihood import profile
from ..fitting import loglike, run
from ..inference.engine import LIKELIHOOD_TESTS
from ..inference.nulls import PeriodTest
from ..inference.resampling import Shuffler
from ..records import PanelVARTest
from ..variables import Columns, position_of, positions_of
from . import bands
from .dynamics import ImpulseResponses, Process, VarianceDecomposition
from .forecast import Forecaster, PanelForecast
from .specification import SpecificationTests
from .study import true_process
from .summary import Described, build_summary
lazy from ....graphics.panel_var import plot_eigenvalues, plot_profile

_PROFILE_POINTS = 201


class PanelVARResults(FrameSummaries, SpecificationTests):
    """A fitted panel VAR.

    Parameters are named ``equation.L<lag>.variable`` and ``equation.regressor``. ``t_test``,
    ``f_test``, ``wald_test``, ``conf_int`` and ``summary`` take ``correction=``.

    Attributes
    ----------
    params, bse, tvalues : Series
        The estimates, with their plain standard errors and t statistics.
    method, cov_type, correction, resample : str
        As given to ``fit``.
    names : list of str
        The variables.
    neqs, k_ar : int
        The numbers of variables and of lags.
    nobs, n_units : int
        The equations in levels and the units that were used.
    df_resid : int
        One less than `n_units`; for the within estimator's textbook covariance, its residual
        degrees of freedom.
    converged : bool
        False if a climb stalled or an iteration diverged.
    """

    def summary(
        self, *, title: str | None = None, alpha: float = 0.05, correction: str | None = None
    ) -> Summary:
        """Summarise the fit, with a table for each equation.

        Parameters
        ----------
        title : str, optional
            In place of the default title.
        alpha : float
            One minus the level of the intervals.
        correction : str, optional
            By default, the one given to ``fit``.

        Returns
        -------
        Summary
            Printable, and convertible to HTML and LaTeX.
        """
        tests = self._coefficient_tests(correction)
        described = Described(
            self._variables,
            self._options,
            self._fit,
            time_effects=self.model.time_effects,
            time_facts=self.model._time_facts,
            resample=self.resample,
            nsim=self.nsim,
            diagnostics=self._listed_tests(),
            misfit=self._misfit(),
        )
        return build_summary(described, tests, check_alpha(alpha), title)

    def test_causality(
        self, caused: Columns, causing: Columns | None = None, *, correction: str | None = None
    ) -> PanelVARTest:
        """Test that the lags of some variables do not help to predict others.

        Parameters
        ----------
        caused : str, int or list
            The equations.
        causing : str, int or list, optional
            The variables whose lags are tested, or regressors. By default all other variables.
        correction : str, optional
            By default, the one given to ``fit``.

        Returns
        -------
        PanelVARTest
            Its statistic is the score or ratio statistic for those tests, and else Wald's.
        """
        variables, m = self._variables, self.neqs
        names = variables.endog + variables.exog
        equations = positions_of(caused, variables.endog, "caused")
        if causing is None:
            causing = [j for j in range(m) if j not in equations]
            if not causing:
                raise OptionError("Every variable is in caused. Name the ones to test in causing.")
        sources = positions_of(causing, names, "causing")
        columns = [lag * m + j for j in sources if j < m for lag in range(self.k_ar)]
        columns += [m * (self.k_ar - 1) + j for j in sources if j >= m]
        tested = np.arange(self.df_model).reshape(m, -1)[np.ix_(equations, columns)].ravel()
        test = self.f_test(np.eye(self.df_model)[tested], correction=correction)
        statistic = test.corrected_statistic if test.correction in LIKELIHOOD_TESTS else test.fvalue
        left, right = (", ".join(names[j] for j in chosen) for chosen in (sources, equations))
        return PanelVARTest(
            f"Granger causality test ({test.correction})",
            f"{left} {'does' if len(sources) == 1 else 'do'} not Granger-cause {right}.",
            f"some coefficient of {left} in the equation{'s' * (len(equations) > 1)} of {right} "
            "is not zero.",
            float(tested.size * statistic),
            float(test.pvalue),
            tested.size,
            reason="the fit has no covariance." if np.isnan(test.fvalue) else "",
            is_bound=test.pvalue_is_bound,
            mc_error=test.mc_error if self.has_data and not np.isnan(test.fvalue) else 0.0,
        )

    def size_study(
        self,
        r_matrix: Restrictions,
        *,
        effect: OneOrMore = 0.0,
        effect_units: str = "parameters",
        corrections: str | Sequence[str] | None = None,
        alpha: OneOrMore = 0.05,
        alternative: str | Sequence[str] = "two-sided",
        nrep: int = 500,
        rng: RandomSource = None,
        n_jobs: int | None = None,
        backend: str | None = None,
        progress: bool | None = None,
    ) -> SizeStudyResults:
        """Simulate how often each test rejects in a panel like this one.

        The samples keep the initial waves, the regressors and the effects. Their shocks are the
        residuals with random signs, and their coefficients are the nearest to the estimates that
        meet the hypothesis. Each is fitted with the options that this fit ended on.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis.
        effect : float or array_like
            How far the truth lies from the null. Any value but 0 gives the power.
        effect_units : {"parameters", "standard-errors"}
            Whether `effect` is in the restrictions' own units, or counts this fit's plain
            standard errors, as a Mahalanobis distance for several restrictions.
        corrections : list of str, optional
            By default the plain test and this fit's own.
        alpha, alternative : optional
            One or several levels and alternatives.
        nrep : int
            The number of samples.
        rng : int or Generator, optional
            The seed. The default is fixed.
        n_jobs, backend, progress : optional
            As for `corrected_tests.size_study`.

        Returns
        -------
        SizeStudyResults
            With ``table``, ``summary`` and ``plot``.
        """
        self._require_data("A size study")
        if corrections is None:
            corrections = list(dict.fromkeys(["t", self.correction]))
        truth = true_process(
            self._sample, self._variables, self._options, self._fit, r_matrix, effect, effect_units
        )
        return refit_study(
            [Cell({}, partial(self._refitted, truth.shuffler), truth.null)],
            truth.matrix,
            facts={"Model": "PanelVAR", "Method": self.method, "No. units": self.n_units},
            is_power=truth.is_shifted, corrections=corrections, alpha=alpha,
            alternative=alternative, nrep=nrep, rng=rng, n_jobs=n_jobs, backend=backend,
            progress=progress,
        )  # fmt: skip

    def _refitted(self, shuffler: Shuffler, random: np.random.Generator) -> PanelVARResults:
        """Draw a sample, and fit it as these results were fitted."""
        model = _compat.shallow_copy(self.model)
        model._sample = sample = replace(shuffler.sample, y=shuffler.flip(random))
        fit, _ = run(self._panel, self._variables, sample, self._options)
        simulation = (self.resample, self.nsim, int(random.integers(2**62)))
        return type(self)(model, self._options, fit, simulation, self.correction, self.monotone)

    def _require_estimates(self) -> None:
        if not np.isfinite(self._fit.params).all():
            raise NotAvailableError("The fit diverged, so it has no dynamics. Use another method.")

    def _bootstrap_process(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        inference, variables, fit = self._inference, self._variables, self._fit
        tests = self._coefficient_tests()
        limits = tests.conf_int(alpha)
        if not np.isfinite(limits).all():
            raise NotAvailableError(
                f"Some coefficient has no finite interval at alpha={alpha}, so there are no bands. "
                "Fit with a larger nsim, or pass alpha=None to plot without them."
            )
        used = np.atleast_1d(tests.correction)[0]
        moments = inference.error_moments(self._resolve(used).kind)
        cov = fit.cov if moments is None else moments
        params = bands.draw_params(fit.params, cov, limits, alpha, self._seed)
        scales = np.outer(variables.endog_scales, variables.endog_scales)
        drawn = (params / variables.factors).reshape(-1, *self._matrix.shape)
        sigmas = bands.draw_sigmas(
            inference.sample, inference.coefs, fit.sigma_u / scales, drawn, self._seed
        )
        return params.reshape(drawn.shape), sigmas * scales

    def _process(self) -> Process:
        self._require_estimates()
        return Process(
            self._matrix, self._fit.sigma_u, self.k_ar, self.names, self._bootstrap_process
        )

    def irf(self, periods: int = 10, *, order: Columns | None = None) -> ImpulseResponses:
        """Return the plain, orthogonal and generalised impulse responses.

        Parameters
        ----------
        periods : int
            The horizon.
        order : list, optional
            The variables from the first to the last in the Cholesky factor. The arrays keep the
            model's own order.

        Returns
        -------
        ImpulseResponses
            With ``conf_int`` and ``plot``.
        """
        return ImpulseResponses(
            self._process(), check_count("periods", periods, 0, MAX_HORIZON), order
        )

    def fevd(
        self, periods: int = 10, *, kind: str = "orthogonal", order: Columns | None = None
    ) -> VarianceDecomposition:
        """Return the decomposition of the forecast error variance.

        Parameters
        ----------
        periods : int
            The horizon.
        kind : {"orthogonal", "generalized"}
            The kind of shock.
        order : list, optional
            As in `irf`.

        Returns
        -------
        VarianceDecomposition
            With ``decomp``, ``conf_int``, ``summary`` and ``plot``.
        """
        periods = check_count("periods", periods, 1, MAX_HORIZON)
        return VarianceDecomposition(self._process(), periods, kind, order)

    def _forecaster(self, steps: int, exog: pd.DataFrame | None) -> tuple[Forecaster, FloatArray]:
        self._require_data("A forecast")
        self._require_estimates()
        steps = check_count("steps", steps, 1, MAX_HORIZON)
        forecaster = Forecaster(self._panel, self._variables, self._sample, steps)
        return forecaster, forecaster.read_exog(exog, self.model.formula_design)

    def forecast(self, steps: int = 1, exog: pd.DataFrame | None = None) -> pd.DataFrame:
        """Forecast each unit over the periods after its own last wave.

        Parameters
        ----------
        steps : int
            The number of periods.
        exog : DataFrame, optional
            Future regressors, with the unit and the time as columns or index levels. A unit
            that is left out gets NaN.

        Returns
        -------
        DataFrame
            Indexed by unit and time. A future period takes the last estimated time effect, and
            a unit with too few waves to estimate its effect gets NaN.
        """
        forecaster, x = self._forecaster(steps, exog)
        return forecaster.frame(forecaster.mean(self._inference.coefs, x))

    def get_forecast(
        self,
        steps: int = 1,
        exog: pd.DataFrame | None = None,
        *,
        parameter_uncertainty: bool = True,
    ) -> PanelForecast:
        """Return `forecast` with its standard errors and intervals.

        Parameters
        ----------
        steps, exog
            As for `forecast`.
        parameter_uncertainty : bool
            Whether the errors allow for the estimation of the coefficients and of each unit's
            effect. False leaves only future shocks and time effects.

        Returns
        -------
        PanelForecast
            With ``predicted_mean``, ``se_mean``, ``conf_int`` and ``to_frame``.
        """
        forecaster, x = self._forecaster(steps, exog)
        variables, coefs = self._variables, self._inference.coefs
        cov = self._fit.cov / np.outer(variables.factors, variables.factors)
        sigmas = [self._fit.sigma_u, *(self._fit.period_sigmas or {}).values()]
        scales = np.outer(variables.endog_scales, variables.endog_scales)
        sigma, latest = sigmas[0] / scales, sigmas[-1] / scales
        if not check_flag("parameter_uncertainty", parameter_uncertainty):
            cov, sigma = np.zeros_like(cov), np.zeros_like(sigma)
        own = forecaster.variance(coefs, cov, sigma, latest, x)
        shared, df = forecaster.shared_variance(coefs)
        with np.errstate(divide="ignore", invalid="ignore"):
            df = df * (1 + own / shared) ** 2  # Satterthwaite's, with `own` taken as known.
        mean, errors = forecaster.mean(coefs, x), np.sqrt(own + shared)
        return PanelForecast(
            forecaster.frame(mean), forecaster.frame(errors), df.reshape(-1, self.neqs)
        )

    def profile_likelihood(
        self, param: str | int = 0, values: ArrayLike | None = None
    ) -> pd.Series:
        """Return the log-likelihood with a free start, maximised over all but one parameter.

        Parameters
        ----------
        param : str or int
            The parameter.
        values : array_like, optional
            Where to evaluate it. By default a grid around every local maximum.

        Returns
        -------
        Series
            The log-likelihood, indexed by the parameter's value.
        """
        if self.method != "tml":
            raise NotAvailableError("Only a fit with method='tml' has a likelihood.")
        variables, inference = self._variables, self._inference
        index, tops = position_of(param, variables.parameters, "param"), self._fit.maxima["params"]
        test = inference.null_tests(np.eye(self.df_model)[[index]], ratio=True)[0]
        factor, likelihood = variables.factors[index], inference.likelihood
        if values is None:
            peaks = [top[index] for top in (*tops, self._fit.params)]
            margin = max(np.ptp(peaks) / 4, 8 * factor * np.sqrt(test.yardstick[0, 0]))
            values = np.linspace(min(peaks) - margin, max(peaks) + margin, _PROFILE_POINTS)
        grid = pd.Index(np.atleast_1d(values), float, name=variables.parameters[index])
        if not np.isfinite(grid).all():
            raise OptionError(f"values={values!r} is not valid. Give finite numbers.")
        starts = [variables.standardise(top) for top in tops]
        if isinstance(test, PeriodTest):
            falls = test.profile(grid.to_numpy() / factor, starts)
            return pd.Series(self.llf + falls, grid, name="llf")
        heights = profile(likelihood, index, grid.to_numpy() / factor, starts)
        return pd.Series([loglike(likelihood, h, variables) for h in heights], grid, name="llf")

    def plot_likelihood(
        self, param: str | int = 0, *, values: ArrayLike | None = None, ax: Axes | None = None
    ) -> Figure:
        """Plot `profile_likelihood` with the local maxima, on `ax` if given. Return the figure.

        Parameters
        ----------
        param, values : optional
            As for `profile_likelihood`.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        curve = self.profile_likelihood(param, values)
        estimate = self._fit.params[self._variables.parameters.index(curve.index.name)]
        return plot_profile(curve, self.local_maxima, estimate, ax)

    def plot_stability(self, *, ax: Axes | None = None) -> Figure:
        """Plot the `eigenvalues` in the unit circle, on `ax` if given. Return the figure.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        self._require_estimates()
        return plot_eigenvalues(self.eigenvalues, ax)


class PanelVARResultsWrapper(CorrectedWrapper, LikelihoodResultsWrapper):
    """`PanelVARResults` with parameters labelled by name."""


_compat.label_outputs(
    PanelVARResultsWrapper, PanelVARResults, {"resid": None, "fittedvalues": None}
)
