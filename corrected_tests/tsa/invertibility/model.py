"""The MAInvertibility model."""

from __future__ import annotations

import numpy as np
from statsmodels.tsa.innovations.arma_innovations import arma_loglike

from ... import _compat
from ..._options import check_count, check_flag, choose, reject_keywords
from ..._typing import ArrayLike, RandomSource, RowValues
from ...base.dropin import read_fit_keywords
from ...exceptions import DataError
from ...limits import MAX_LAGS
from ...simulation import check_nsim, resolve_seed
from ..series_model import SeriesModel, check_length
from .autoregression import to_partials
from .estimate import estimate
from .order import choose_order
from .results import InvertibilityFit, MAInvertibilityResults, MAInvertibilityResultsWrapper
from .statistics import unit_root_statistics

_FEWEST_ROWS = 6


class MAInvertibility(SeriesModel):
    """A Gaussian ARMA(p,1), with tests of whether the series was differenced once too often.

    The model is ``y[t] - const = ar.L1 (y[t-1] - const) + ... + e[t] + ma e[t-1]``.
    Differencing a stationary series gives ``ma = -1``, which is the null of the tests.

    Parameters
    ----------
    endog : array_like
        The differenced series, or the levels if `difference` is set. It may have no gaps.
    ar_order : int or "auto"
        The number of autoregressive lags, p. With too few, the tests reject stationary levels.
        ``"auto"`` chooses by AIC, and the attribute ``ar_order`` holds its choice.
    trend : {"n", "c"}
        ``"c"`` adds a mean, so that the levels may have a linear trend. In a formula,
        ``"y ~ 1"`` means ``"c"`` unless `trend` is given, and ``"y ~ 0"`` means ``"n"``.
    difference : bool
        Take first differences of `endog`, in time order.
    time : array_like, optional
        When each row was observed. By default the index, or else the order of the rows.
    missing : {"none", "drop", "raise"}
        ``"drop"`` leaves out NaN at either end, as ``diff()`` makes. The others refuse any NaN.

    References
    ----------
    Larsson, R. (2013). A likelihood ratio type test for invertibility in moving average
    processes. Working Paper 2013:11, Department of Statistics, Uppsala University.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> from corrected_tests import MAInvertibility
    >>> flow = sm.datasets.nile.load_pandas().data["volume"]
    >>> res = MAInvertibility(flow, difference=True).fit()
    >>> test = res.test_invertibility()
    >>> print(f"ma {res.ma:.3f}, GLR {test.statistic:.2f}, p-value {test.pvalue:.4f}")
    ma -0.733, GLR 36.45, p-value 0.0005
    """

    def __init__(
        self,
        endog: RowValues,
        ar_order: int | str = 0,
        trend: str = "n",
        *,
        difference: bool = False,
        time: RowValues | None = None,
        missing: str = "none",
        **unknown: object,
    ) -> None:
        reject_keywords(
            "MAInvertibility", unknown, ("ar_order", "trend", "difference", "time", "missing")
        )
        automatic = isinstance(ar_order, str) and bool(choose("ar_order", ar_order, ["auto"]))
        self.ar_order = 0 if automatic else check_count("ar_order", ar_order, 0, MAX_LAGS)
        self.difference = check_flag("difference", difference)
        super().__init__(
            endog,
            trend=trend,
            time=time,
            missing=missing,
            fewest=_FEWEST_ROWS + 2 * self.ar_order,
            difference=self.difference,
        )
        if automatic:
            self.ar_order = choose_order(self._series, self.trend == "c").order
        check_length(self.nobs, self.ar_order)
        _compat.register_options(self, "ar_order")
        lags = [f"ar.L{lag}" for lag in range(1, self.ar_order + 1)]
        self.data.param_names = ["const"] * (self.trend == "c") + [*lags, "ma", "sigma2"]

    def loglike(self, params: ArrayLike) -> float:
        """Return the exact log likelihood at `params`; minus infinity if it is not stationary.

        Parameters
        ----------
        params : array_like
            The parameters, matched by label if they have labels.

        Returns
        -------
        float
            The log-likelihood.
        """
        values = self._parameter_vector(params)
        mean, ar = values[0] * (self.trend == "c"), values[-2 - self.ar_order : -2]
        if not values[-1] > 0 or np.isnan(to_partials(ar)).any():
            return -np.inf
        return float(arma_loglike(self._require_data() - mean, ar, values[-2:-1], values[-1]))

    def fit(
        self,
        *,
        correction: str = "auto",
        nsim: int = 1999,
        rng: RandomSource = None,
        **unknown: object,
    ) -> MAInvertibilityResultsWrapper:
        """Find the global maximum of the exact likelihood, with ``ma`` from -1 to 1 inclusive.

        Parameters
        ----------
        correction : str
            The default for the parameters' p-values and intervals: ``"auto"``,
            ``"likelihood-ratio"``, ``"bootstrap"``, ``"transformed"``, ``"none"``, or an
            Edgeworth or Cornish-Fisher test.
        nsim : int
            The draws behind each simulated p-value. None is made until it is needed.
        rng : int or Generator, optional
            The source of the draws. By default a fixed seed.

        Returns
        -------
        MAInvertibilityResults
            The estimates and the tests.
        """
        correction = read_fit_keywords("fit", unknown, ("correction", "nsim", "rng"), correction)
        nsim, seed = check_nsim(nsim), resolve_seed(rng)
        model = self._named(self.data.param_names)
        results = MAInvertibilityResults(model, self._estimate(), correction, nsim, seed)
        return MAInvertibilityResultsWrapper(results)

    def _estimate(self) -> InvertibilityFit:
        series, constant = self._require_data()[None], self.trend == "c"
        deterministic = DataError(
            f"Column {self.endog_names!r} has no noise once {self.ar_order} lag(s) are fitted, or "
            "its lags are collinear. Lower ar_order, or check that it is the right column."
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            try:
                statistics, null_ar = unit_root_statistics(series, self.ar_order, constant)
            except np.linalg.LinAlgError as error:
                raise deterministic from error
            params, cov, partials, llf, at_null = (
                part[0] for part in estimate(series, self.ar_order, constant)
            )
        if not (
            np.isfinite(statistics[0, :2]).all() and params[-1] > 1e-7 * np.var(np.diff(series))
        ):
            raise deterministic
        return InvertibilityFit(
            params, cov, partials, float(llf), float(at_null), statistics[0], null_ar[0],
            always_padded=False,
        )  # fmt: skip
