"""The ARMA11MML model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from ... import _compat
from ..._options import choose, reject_keywords
from ..._typing import ArrayLike, RandomSource, RowValues
from ...base.dropin import read_fit_keywords
from ...exceptions import ConvergenceWarning, DataError, SpecificationWarning, warn
from ...simulation import check_nsim, resolve_seed
from ..series_model import SeriesModel
from .cautions import STALLED
from .equations import errors
from .estimate import METHODS, Flag, estimate
from .families import FAMILIES
from .results import ARMA11MMLResults, ARMA11MMLResultsWrapper, PositiveFit

_FEWEST_ROWS = 10
# In standard deviations. Beyond it, rounding swamps the innovations' skewness.
_LARGEST_MEAN = 1e5
_COMPARED = ("ar", "ma", "llf", "aic", "aicc", "bic")


class ARMA11MML(SeriesModel):
    """An ARMA(1,1) whose innovations are positive and skewed.

    The model is ``z[t] = intercept + ar z[t-1] + eps[t] + ma eps[t-1]``, with independent
    ``eps[t] > 0`` from one of five families.

    Parameters
    ----------
    endog : array_like
        The series, which may have no gaps. It need not be positive itself.
    distribution : {"gamma", "lognormal", "inverse-gaussian", "weibull", "rayleigh"}
        The family of the innovations.
    trend : {"c", "n"}
        Whether maximum likelihood estimates the intercept, or fixes it at zero as the paper
        does; ``"z ~ 0"`` in a formula. The paper's own estimators never have one.
    time : array_like, optional
        When each row was observed. By default the index, or else the order of the rows.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves out NaN at either end. The others refuse any NaN.

    References
    ----------
    Kasraie, M. and Sayyareh, A. (2020). Modified maximum likelihood estimation in first-order
    autoregressive moving average models with some non-normal residuals.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> from corrected_tests import ARMA11MML
    >>> quarters = sm.datasets.macrodata.load_pandas().data
    >>> unemployment = quarters.groupby("year")["unemp"].mean()
    >>> res = ARMA11MML(unemployment, distribution="lognormal").fit()
    >>> print(f"ar {res.ar:.3f}, ma {res.ma:.3f}, log likelihood {res.llf:.3f}")
    ar 0.651, ma 0.237, log likelihood -54.596
    """

    def __init__(
        self,
        endog: RowValues,
        distribution: str = "gamma",
        *,
        trend: str = "c",
        time: RowValues | None = None,
        missing: str = "none",
        **unknown: object,
    ) -> None:
        reject_keywords("ARMA11MML", unknown, ("distribution", "trend", "time", "missing"))
        self.distribution = choose("distribution", distribution, FAMILIES)
        super().__init__(
            endog, trend=trend, time=time, missing=missing, fewest=_FEWEST_ROWS, difference=False
        )
        _compat.register_options(self, "distribution")

    def loglike(self, params: ArrayLike) -> float:
        """Return the log likelihood of ``fit(method="ml")``, at the best first innovation.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.

        Returns
        -------
        float
            The log-likelihood.
        """
        family, series = FAMILIES[self.distribution], self._require_data()
        names = ["intercept"] * (self.trend == "c") + ["ar", "ma", *family.names]
        values = self._parameter_vector(params, names)
        *intercept, ar, ma = values[: -len(family.names)]
        level = (series.mean() * (1 - ar) - sum(intercept)) / (1 + ma)
        innovations = errors(series[None] - series.mean(), np.array([[ar, ma]]))[0] + level
        density, carried = family.scipy(**family.arguments(values)), (-ma) ** np.arange(self.nobs)
        # Every innovation must stay positive, and the first within the reach of its density.
        up, down = carried > 1e-100, carried < -1e-100
        low = np.max(-innovations[up] / carried[up])
        high = np.min(-innovations[down] / carried[down], initial=density.isf(1e-15) - level)
        if not low < high or (innovations[~(up | down)] <= 0).any():
            return -np.inf
        best = optimize.minimize_scalar(
            lambda first: -density.logpdf(innovations + first * carried).sum(),
            bounds=(low, high),
            options={"xatol": 1e-10 * (high - low)},
        )
        return float(-best.fun)

    def fit(
        self,
        method: str = "ml",
        *,
        correction: str = "auto",
        nsim: int = 999,
        rng: RandomSource = None,
        **unknown: object,
    ) -> ARMA11MMLResultsWrapper:
        """Estimate the model, and warn of anything irregular in the fit.

        Parameters
        ----------
        method : {"ml", "reduced", "recursive", "non-recursive"}
            Full conditional maximum likelihood, or one of the paper's modified estimators, of
            which ``"reduced"`` is the steadiest.
        correction : str
            The default for p-values and intervals: ``"auto"``, ``"bootstrap"``,
            ``"transformed"``, ``"none"``, or an Edgeworth or Cornish-Fisher test.
        nsim : int
            The number of simulated series behind the corrections and the test of fit. None is
            drawn until it is needed.
        rng : int or Generator, optional
            The source of the draws. By default a fixed seed.

        Returns
        -------
        ARMA11MMLResults
            The estimates, tests and forecasts.
        """
        correction = read_fit_keywords(
            "fit", unknown, ("method", "correction", "nsim", "rng"), correction
        )
        method = choose("method", method, METHODS)
        results = self._fit(
            self.distribution, method, correction, check_nsim(nsim), resolve_seed(rng)
        )
        for note in results.notes:
            warn(note, ConvergenceWarning if note == STALLED else SpecificationWarning)
        return ARMA11MMLResultsWrapper(results)

    def _fit(
        self, distribution: str, method: str, correction: str, nsim: int, seed: int
    ) -> ARMA11MMLResults:
        series, family = self._require_data(), FAMILIES[distribution]
        intercept = self.trend == "c" and method == "ml"
        if not intercept and series.mean() <= 0:
            raise self._needs_intercept(f"its mean of {series.mean():.4g} is not positive")
        if not intercept and series.mean() > _LARGEST_MEAN * series.std():
            raise self._needs_intercept("its mean dwarfs its variation")
        params, cov, innovations, llf, flags = (
            part[0] for part in estimate(series[None], family, method, intercept)
        )
        if flags & Flag.NO_FIT and not intercept:
            raise self._needs_intercept("no fit keeps the innovations positive")
        if flags & Flag.NO_FIT or not np.std(innovations[1:]) > 1e-7 * np.std(series):
            raise DataError(
                f"Column {self.endog_names!r} follows an exact recursion, with no noise to fit. "
                "Check that it is the right column."
            )
        model = self._named(["intercept"] * intercept + ["ar", "ma", *family.names])
        model.distribution = distribution
        fit = PositiveFit.of(method, family, params, cov, innovations, llf, flags)
        return ARMA11MMLResults(model, fit, innovations, correction, nsim, seed)

    def _needs_intercept(self, reason: str) -> DataError:
        return DataError(
            f"Column {self.endog_names!r} cannot be fitted without an intercept: {reason}. "
            "Use method='ml' with trend='c'."
        )

    def compare_distributions(
        self,
        distributions: Sequence[str] | None = None,
        *,
        method: str = "ml",
        nsim: int = 499,
        rng: RandomSource = None,
    ) -> pd.DataFrame:
        """Fit each family, and compare them by information criteria and goodness of fit.

        Parameters
        ----------
        distributions : list of str, optional
            By default, all five.
        method, nsim, rng
            As for `fit`.

        Returns
        -------
        DataFrame
            A row per family, from the lowest AICc up: ``ar``, ``ma``, ``llf``, ``aic``,
            ``aicc``, ``bic``, the ``gof_statistic`` and ``gof_pvalue`` of
            `ARMA11MMLResults.test_distribution`, the fit's cautions in ``note``, and the
            Kolmogorov-Smirnov ``ks_statistic`` and ``ks_pvalue``.
        """
        method, nsim, seed = choose("method", method, METHODS), check_nsim(nsim), resolve_seed(rng)
        wanted = [distributions] if isinstance(distributions, str) else distributions
        names = [
            choose("distribution", name, FAMILIES)
            for name in (FAMILIES if wanted is None else wanted)
        ]
        rows = {}
        for name in names:
            results = self._fit(name, method, "none", nsim, seed)
            test = results.test_distribution()
            criteria = [getattr(results, column) for column in _COMPARED]
            rows[name] = [*criteria, test.statistic, test.pvalue, " ".join(results.notes)]
            largest_gap = results.test_distribution("kolmogorov-smirnov")
            rows[name] += [largest_gap.statistic, largest_gap.pvalue]
        columns = [*_COMPARED, "gof_statistic", "gof_pvalue", "note", "ks_statistic", "ks_pvalue"]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return table.rename_axis("distribution").sort_values("aicc", kind="stable")
