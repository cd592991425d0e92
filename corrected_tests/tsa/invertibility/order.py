"""The number of AR lags for the test of ma = -1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ..arrays import standardize
from .likelihood import ROUGH, log_likelihood, minimize, profile

# What a free ma must gain in AIC, before the penalty of 2 for ma itself.
_CLEAR_LEAD = 3.0


class OrderChoice(NamedTuple):
    """The lags to test with, and the best stationary autoregression for the levels."""

    order: int
    null_order: int
    null_llf: float


def choose_order(series: FloatArray, constant: bool) -> OrderChoice:
    """Take AIC's order under the null, unless fewer lags with ma free fit clearly better.

    The first alone has little power, since a long autoregression imitates any invertible model.
    The second gets one lag more than AIC's, since a free ma imitates a missing lag.
    """
    nobs = series.size
    most = min(max(nobs // 25, 4), 12, nobs // 5, (nobs - 6) // 2)
    scaled, _, unit = standardize(series[None], constant)
    at_null = np.array([
        profile(scaled, order, constant, np.array([-1.0]), "exact")[0][0, 0]
        for order in range(most + 1)
    ])  # fmt: skip
    null_order = _least_aic(at_null)
    free = [
        minimize(scaled, order, constant, "exact", ROUGH)[0, 1] for order in range(null_order + 1)
    ]
    null_llf = float(log_likelihood(at_null[null_order], nobs, unit[0]))
    order = _least_aic(np.array(free))
    lead = at_null[null_order] - free[order] + 2 * (null_order - order)
    order = min(null_order, order + 1) if lead > _CLEAR_LEAD else null_order
    return OrderChoice(order, null_order, null_llf)


def _least_aic(criteria: FloatArray) -> int:
    return int(
        np.argmin(np.where(np.isnan(criteria), np.inf, criteria) + 2 * np.arange(criteria.size))
    )
