"""The tests of one coefficient that users of many series run today. A series is a column."""

import numpy as np
import pymannkendall
from scipy import stats


def _ols(endog, exog):
    """The last coefficient, its weights on the rows, and the residuals."""
    inverse = np.linalg.pinv(exog)
    return inverse[-1] @ endog, inverse[-1], endog - exog @ (inverse @ endog)


def ols(endog, exog, effective=None):
    estimate, weights, residuals = _ols(endog, exog)
    df = np.maximum((len(exog) if effective is None else effective) - exog.shape[1], 1)
    error = np.sqrt((residuals**2).sum(axis=0) / df * (weights @ weights))
    return 2 * stats.t.sf(np.abs(estimate) / error, df)


def effective_sample_size(endog, exog):
    """OLS with T (1 - r) / (1 + r) rows, for the residuals' autocorrelation r."""
    residuals = _ols(endog, exog)[2]
    r = ((residuals[1:] * residuals[:-1]).sum(axis=0) / (residuals**2).sum(axis=0)).clip(min=0)
    return ols(endog, exog, len(exog) * (1 - r) / (1 + r))


def newey_west(endog, exog):
    estimate, weights, residuals = _ols(endog, exog)
    scores, lags = weights[:, None] * residuals, int(4 * (len(exog) / 100) ** (2 / 9))
    variance = (scores**2).sum(axis=0)
    for lag in range(1, lags + 1):
        variance += 2 * (1 - lag / (lags + 1)) * (scores[lag:] * scores[:-lag]).sum(axis=0)
    return 2 * stats.t.sf(np.abs(estimate) / np.sqrt(variance), len(exog) - exog.shape[1])


def hamed_rao(endog, exog):
    """Of a trend only. Where its variance is negative it has no answer, and finds nothing."""
    with np.errstate(invalid="ignore"):
        pvalues = [pymannkendall.hamed_rao_modification_test(y).p for y in endog.T]
    return np.nan_to_num(pvalues, nan=1.0)


REGRESSIONS = {"OLS": ols, "effective size": effective_sample_size, "Newey-West": newey_west}
