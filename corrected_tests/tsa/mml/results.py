"""The results of ARMA11MML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ... import _compat
from ..._options import check_count, check_flag, check_limit, choose
from ..._typing import Figure, FloatArray, Labelled, RandomSource
from ...base.contrast import data_removed
from ...base.tail_test import (
    ChiSquared,
    NullDistribution,
    SeriesTestResult,
    Simulated,
    tabulate_tests,
)
from ...corrections.bootstrap import usable_draws
from ...data.columns import is_pandas
from ...exceptions import NotAvailableError
from ...limits import MAX_DRAWS, MAX_HORIZON, MAX_ROWS, MAX_WORKING_CELLS
from ...simulation import check_nsim, generator, resolve_seed
from ..arrays import blank_variances
from ..serial import default_lags, ljung_box
from ..series_results import (
    LONGEST_CORRECTED,
    SeriesResults,
    SeriesResultsWrapper,
    SummaryParts,
    relative_errors,
)
from ..size import Replicator
from .cautions import NO_STANDARD_ERROR, describe
from .checks import AUTOCORRELATED, DISTANCES, describe_failures, distances
from .estimate import Flag, with_arma_block
from .families import FAMILIES, Family, Frozen
from .forecast import SkewedForecast
from .process import Process
from .refits import draw_and_fit, fitted_part, process_of, refit
lazy from ...graphics.tsa import plot_innovations

if TYPE_CHECKING:
    from .model import ARMA11MML

_SIMULATE_STREAM = 3
_LONG_SERIES_DRAWS = 199
# The fit itself warns only of autocorrelation so strong that no simulation is needed to see it.
_PLAIN_MISFIT = 0.001


@dataclass(frozen=True)
class PositiveFit:
    """The numbers of one fit, without data rows."""

    method: str
    params: FloatArray
    cov: FloatArray
    llf: float
    flags: int
    nonpositive: int
    misfit: float

    @classmethod
    def of(
        cls,
        method: str,
        family: Family,
        params: FloatArray,
        cov: FloatArray,
        innovations: FloatArray,
        llf: float,
        flags: int,
    ) -> PositiveFit:
        """Record one row of estimates."""
        sample = fitted_part(innovations, method)
        misfit = distances(family, sample[None], params[None])[0, 0]
        return cls(
            method, params, cov, float(llf), int(flags), int(np.sum(sample <= 0)), float(misfit)
        )


class ARMA11MMLResults(SeriesResults):
    """A fitted ARMA(1,1) with positive innovations.

    Attributes
    ----------
    params, bse, tvalues, pvalues : array_like
        For ``intercept`` (if estimated), ``ar``, ``ma`` and the family's parameters.
    intercept, ar, ma : float
        The coefficients.
    distribution : str
        The family.
    method : str
        The estimator really used: ``"least-squares"`` if the paper's equations had no root.
    converged : bool
        Whether a proper maximum, or a root, was found.
    n_nonpositive : int
        How many innovations are zero or negative, as the paper's estimators can leave them.
    llf, aic, aicc, bic : float
        NaN if any innovation is not positive. Compare them only within one `method`.
    notes : list of str
        Cautions about the fit, as ``fit`` warned and the summary shows.
    """

    row_attributes = ("_innovations",)
    kept_without_data = ("_distances", "_ljung_box")

    def __init__(
        self,
        model: ARMA11MML,
        fit: PositiveFit,
        innovations: FloatArray,
        correction: str,
        nsim: int,
        seed: int,
    ) -> None:
        super().__init__(model, fit.params.copy(), correction, nsim, seed)
        self._fit, self._innovations = fit, innovations
        self.distribution, self.n_nonpositive = model.distribution, fit.nonpositive
        named = dict(zip(self._parameter_names, fit.params.tolist(), strict=True))
        self.intercept, self.ar, self.ma = named.get("intercept", 0.0), named["ar"], named["ma"]
        self.method = "least-squares" if fit.flags & Flag.NO_ROOT else fit.method
        self.converged = not fit.flags & (Flag.STALLED | Flag.UNBOUNDED | Flag.NO_ROOT)
        self._warned.add("no standard error")  # The fit has said why.

    @property
    def llf(self) -> float:
        """The conditional log likelihood."""
        return self._fit.llf

    @property
    def notes(self) -> list[str]:
        """Cautions about the fit."""
        if self._ljung_box is not None:
            lags = default_lags(self.nobs, self._arma_count)
            statistic = self._ljung_box[lags - 1]
            if ChiSquared(lags).pvalue(statistic) <= _PLAIN_MISFIT:
                evidence = f"Ljung-Box statistic {statistic:.1f} with {lags} lags"
                return self._notes_after([AUTOCORRELATED.format(evidence=evidence)])
        return self._notes_after([])

    def _notes_after(self, failures: list[str]) -> list[str]:
        flagged = describe(self._fit.flags, self.n_nonpositive).values()
        cancelling = [] if failures else self._cancellation_note(np.array([self.ar]), self.ma)
        return [*failures, *flagged, *cancelling]

    @property
    def innovation_distribution(self) -> Frozen:
        """The fitted distribution of the innovations, frozen, from ``scipy.stats``."""
        return self._family.scipy(**self._family.arguments(self._fit.params))

    @property
    def innovations(self) -> FloatArray:
        """The estimates of the positive innovations, never clipped."""
        self._require_data("innovations")
        return self._in_user_order(self._innovations)

    @cached_property
    def resid(self) -> FloatArray:
        """The one-step prediction errors: the innovations less their mean."""
        return self.innovations - self.innovation_distribution.mean()

    @cached_property
    def normalized_cov_params(self) -> FloatArray:
        """The covariance of the parameters."""
        cov = self._fit.cov
        if self._fit.method == "ml":
            return cov
        # The usual formulas for the family's parameters ignore the error in ar and ma.
        draws = self._refits()[0]
        simulated = np.cov(draws[np.isfinite(draws).all(axis=1)].T)
        combined = with_arma_block(simulated[None], cov[None, :2, :2], 0)
        return blank_variances(combined, np.isnan(np.einsum("bii->bi", combined)))[0]

    @property
    def _family(self) -> Family:
        return FAMILIES[self.distribution]

    @property
    def _process(self) -> Process:
        return process_of(self._family, self._fit.params)

    @property
    def _likelihood_counts(self) -> tuple[int, int]:
        # Maximum likelihood estimates the first innovation; the others leave it out.
        if self._fit.method == "ml":
            return self.nobs, self.df_model + 1
        return self.nobs - 1, self.df_model

    @property
    def _space(self) -> FloatArray:
        limits = {"ar": (-1, 1), "ma": (-1, 1), **dict.fromkeys(self._powers, (0, np.inf))}
        return np.array([limits.get(name, (-np.inf, np.inf)) for name in self._parameter_names])

    @property
    def _powers(self) -> dict[str, float]:
        pairs = zip(self._family.names, self._family.normalizing, strict=True)
        return {name: power for name, power in pairs if power is not None}

    def _is_possible(self, params: FloatArray) -> bool:
        low, high = self._space.T
        return bool(((low < params) & (params < high)).all())

    def _replicator(self) -> Replicator:
        settings = (self.nobs, self.distribution, self.model.trend, self._fit.method)
        return partial(draw_and_fit, type(self.model), *settings)

    def _refit(self, rng: np.random.Generator, count: int, nobs: int) -> tuple[FloatArray, ...]:
        return refit(
            self._family, self._fit.method, self.model.trend, self._fit.params, rng, count, nobs
        )

    def _short_refits(self, nsim: int | None = None, seed: int | None = None) -> list[FloatArray]:
        """Return refits no longer than the tests of fit need, since their nulls have a limit."""
        if self.nobs <= LONGEST_CORRECTED:
            return self._refits(nsim, seed)
        return self._refits(nsim or min(self.nsim, _LONG_SERIES_DRAWS), seed, LONGEST_CORRECTED)

    @cached_property
    def _distances(self) -> FloatArray:
        if not self.has_data:  # Saved by a release that kept only the first.
            return np.array([self._fit.misfit, np.nan])
        sample = fitted_part(self._innovations, self._fit.method)
        return distances(self._family, sample[None], self._fit.params[None])[0]

    @cached_property
    def _ljung_box(self) -> FloatArray | None:
        return (
            ljung_box(fitted_part(self._innovations, self._fit.method)) if self.has_data else None
        )

    def _serial_null(self, lags: int) -> NullDistribution:
        return Simulated(np.sort(usable_draws(self._short_refits()[3][:, lags - 1])))

    def _relative_errors(self, position: int, power: float) -> FloatArray:
        if self._fit.method == "ml":
            return relative_errors(self._parameter_draws(), position)
        # What the refits borrow is the standard error of the power, not of the parameter.
        estimate = self.params[position]
        ratios = estimate / self._refits()[0][:, position]
        return np.sqrt(self.normalized_cov_params[position, position]) / estimate * ratios**power

    def _parameter_draws(self) -> Sequence[FloatArray]:
        params, cov = self._refits()[:2]
        if self._fit.method == "ml":
            return params, cov
        # A refit has no bootstrap of its own, so the family's parameters borrow the fit's.
        borrowed = np.broadcast_to(self.normalized_cov_params, cov.shape)
        return params, with_arma_block(borrowed, cov[:, :2, :2], 0)

    def _why_unreliable(self, kind: str) -> list[str]:
        irregular = self._fit.flags & Flag.IRREGULAR and self._family.has_bound
        if not irregular or kind in ("plain", "auto", "transformed"):
            return []
        return [
            "With a shape of 2 or less the simulated estimates of ar and ma are too precise, so "
            "this correction rejects too often. Use correction='auto'."
        ]

    def _why_no_standard_error(self) -> list[str]:
        return list(describe(self._fit.flags & NO_STANDARD_ERROR, self.n_nonpositive).values())

    def test_distribution(
        self, method: str = "cramer-von-mises", *, nsim: int | None = None, rng: RandomSource = None
    ) -> SeriesTestResult:
        """Test the family by the distance of the innovations from it.

        The p-value allows for every estimated parameter: each simulated series is fitted again.

        Parameters
        ----------
        method : {"cramer-von-mises", "kolmogorov-smirnov"}
            The distance. Kasraie and Sayyareh (2020) use the second.
        nsim, rng : optional
            By default, those given to ``fit``. A series of over 500 observations is simulated
            at that length, by default 199 times.

        Returns
        -------
        SeriesTestResult
            A small p-value speaks against the family.
        """
        method = choose("method", method, DISTANCES)
        nsim, position = None if nsim is None else check_nsim(nsim), DISTANCES.index(method)
        statistic = float(self._distances[position])
        if np.isnan(statistic) and not self.has_data:
            raise data_removed(f"The {method} test")
        draws = self._short_refits(nsim, None if rng is None else resolve_seed(rng))[2][:, position]
        if method == "kolmogorov-smirnov":  # It shrinks with the root of the length.
            draws = draws * np.sqrt(min(LONGEST_CORRECTED / self.nobs, 1))
        hypotheses = (
            f"The innovations are {self.distribution}.",
            "The innovations have another distribution.",
        )
        null = Simulated(np.sort(usable_draws(draws)))
        return SeriesTestResult(method, statistic, null, hypotheses, [])

    def compare_distributions(
        self, distributions: Sequence[str] | None = None, **options: Any
    ) -> pd.DataFrame:
        """Call `ARMA11MML.compare_distributions`, by default with this fit's method and seed.

        Parameters
        ----------
        distributions, **options : optional
            As for the model's method.

        Returns
        -------
        DataFrame
            A row for each distribution.
        """
        self._require_data("compare_distributions")
        options = {"method": self._fit.method, "rng": self._seed, **options}
        return self.model.compare_distributions(distributions, **options)

    def simulate(
        self, nsimulations: int, *, repetitions: int | None = None, rng: RandomSource = None
    ) -> FloatArray:
        """Draw new series from the stationary distribution of the fitted process.

        Parameters
        ----------
        nsimulations : int
            The length of each series.
        repetitions : int, optional
            The number of series, as columns. By default one, as a vector.
        rng : int or Generator, optional
            By default the one given to ``fit``, so that a second call repeats the first.

        Returns
        -------
        ndarray
            The series.
        """
        length, process = check_count("nsimulations", nsimulations, 1, MAX_ROWS), self._process
        count = 1 if repetitions is None else check_count("repetitions", repetitions, 1, MAX_DRAWS)
        check_limit(
            "The number of values to draw", count * (length + process.burn_in), MAX_WORKING_CELLS
        )
        stream = generator(self._seed if rng is None else resolve_seed(rng), _SIMULATE_STREAM)
        series = process.draw(stream, count, length)
        return series[0] if repetitions is None else series.T

    def get_forecast(
        self,
        steps: int = 1,
        *,
        parameter_uncertainty: bool | None = None,
        correction: str | None = None,
        nsim: int = 20_000,
        rng: RandomSource = None,
    ) -> SkewedForecast:
        """Forecast from the end of the sample, with skewed prediction intervals.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        parameter_uncertainty : bool, optional
            Whether the intervals allow for the error in the estimates. By default `correction`
            decides.
        correction : str, optional
            By default, the one given to ``fit``. The intervals of a plain test, such as
            ``"none"``, take the estimates as true, as do those of ``"auto"`` beyond 500
            observations. All others allow for their error, by the same refits as the tests.
        nsim : int
            The number of paths behind the intervals.
        rng : int or Generator, optional
            By default, the one given to ``fit``.

        Returns
        -------
        SkewedForecast
            With ``predicted_mean``, ``conf_int()``, ``quantile()`` and ``summary_frame()``.
        """
        self._require_data("A forecast")
        kind = self._resolve(correction).kind
        plain = kind == "plain" or (kind == "auto" and not self._auto_simulates)
        if parameter_uncertainty is not None:
            plain = not check_flag("parameter_uncertainty", parameter_uncertainty)
        return SkewedForecast(
            self._process,
            (self._series[-1], self._innovations[-1]),
            self._axis.future(check_count("steps", steps, 1, MAX_HORIZON)),
            is_pandas(self.model.data.orig_endog),
            check_nsim(nsim),
            self._seed if rng is None else resolve_seed(rng),
            None if plain else (self._reforecasts, self.nobs),
        )

    def _reforecasts(self) -> FloatArray:
        return self._refits()[4]

    def forecast(self, steps: int = 1) -> Labelled:
        """Return the mean of each of the next `steps` values.

        Parameters
        ----------
        steps : int
            The number of periods ahead.

        Returns
        -------
        ndarray or Series
            A value for each period.
        """
        return self.get_forecast(steps).predicted_mean

    def plot_diagnostics(self, *, fig: Figure | None = None) -> Figure:
        """Plot the innovations: in time, their histogram, quantiles and autocorrelations.

        Parameters
        ----------
        fig : Figure, optional
            An empty matplotlib figure to draw in.

        Returns
        -------
        Figure
            The four panels.
        """
        self._require_data("plot_diagnostics")
        sample = fitted_part(self._innovations, self._fit.method)
        axis = self._axis
        times = axis.stamps(np.sort(axis.periods)[-sample.size :]).rename(axis.title)
        series = pd.Series(sample, times)
        return plot_innovations(series, self.innovation_distribution, self.distribution, fig)

    def _summary_parts(self, alpha: float) -> SummaryParts:
        facts: list[tuple[str, object]] = [
            ("Innovations", self.distribution),
            ("Method", self.method + ", not converged" * (not self.converged)),
            ("Innovations <= 0", self.n_nonpositive),
        ]
        try:
            tests = [self.test_distribution()]
            if self._ljung_box is not None:
                tests += [self.test_distribution(DISTANCES[1]), self.test_serial_correlation()]
        except NotAvailableError:
            tables, notes = (
                [],
                [*self.notes, "Too few simulated series could be fitted to test the fit."],
            )
        else:
            tables = [tabulate_tests(tests, "Test of fit")]
            notes = self._notes_after(describe_failures(tests, self.distribution, alpha))
        positive = np.isin(self._parameter_names, list(self._powers))
        if self.model.trend == "c" and (np.diag(self._fit.cov) > self.params**2)[positive].any():
            notes.append(
                "The innovations are too nearly symmetric to show where they begin, so the "
                "intercept and the family's parameters mean little. ar and ma are not affected."
            )
        if self._fit.method != "ml":
            notes.append("The family's parameters have approximate, bootstrap standard errors.")
        return SummaryParts("ARMA(1,1) with Positive Innovations", facts, tables, notes)


class ARMA11MMLResultsWrapper(SeriesResultsWrapper):
    """Gives the outputs of `ARMA11MMLResults` the user's labels."""


_compat.label_outputs(
    ARMA11MMLResultsWrapper, ARMA11MMLResults, {"innovations": "rows"}, {"predict": "rows"}
)
