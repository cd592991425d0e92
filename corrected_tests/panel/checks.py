"""The checks of a panel's assumptions that the panel VAR and the serial tests share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from .._typing import FloatArray, IntArray
from ..data.lagged_response import LaggedResponse, find_lagged_responses
from ..data.panel import PanelData
from ..limits import MAX_LAGS

#: Shared shocks that are too weak to be found at this level hardly change the size of a test.
SHARED_LEVEL = 0.001
_ROWS_COMPARED = 3000
_PRODUCTS_AT_ONCE = 4_000_000


class Dependence(NamedTuple):
    """Pesaran's CD statistic, its p-value against shared shocks, and the mean correlation."""

    statistic: float
    pvalue: float
    correlation: float


def cross_dependence(residuals: FloatArray, units: IntArray, periods: IntArray) -> Dependence:
    """Test that the residuals of different units, net of their own means, are uncorrelated.

    In a balanced panel the statistic is that of Pesaran (2004). Otherwise each unit is scaled
    once, over all its periods, so that the work grows with the rows and not with the pairs.
    With few periods the statistic is far from normal, so the p-value is that of the chi-squared
    distribution with the mean and variance that the correlations' own spread implies.
    """
    norms = np.sqrt(np.bincount(units, residuals**2))
    live = norms > 1e-12 * norms.max()
    kept, count = live[units], int(live.sum())
    units, periods = units[kept], periods[kept]
    scaled = residuals[kept] / norms[units]
    shares = 1 / np.bincount(units)[units]
    overlap = np.sum(np.bincount(periods, shares) ** 2) - shares @ shares
    if count < 3 or overlap < 1e-9:
        return Dependence(np.nan, np.nan, np.nan)
    total = np.sum(np.bincount(periods, scaled) ** 2)
    products = _squared_products(sparse.csr_matrix((scaled, (units, periods))))
    spread = float(products - count - (total - count) ** 2 / (count * (count - 1)))
    df = min(count**2 / max(spread, 1e-12), int(np.count_nonzero(np.bincount(periods))) - 1)
    pairs = np.sum(np.bincount(periods, np.sqrt(shares)) ** 2) - count
    return Dependence(
        float((total - count) / np.sqrt(2 * overlap)),
        float(special.chdtrc(df, df * total / count)),
        float((total - count) / pairs),
    )


def _squared_products(table: sparse.csr_matrix) -> float:
    """Return the sum of squares of ``table.T @ table``, by its smaller side and in pieces."""
    table = table if table.shape[0] >= table.shape[1] else table.T.tocsr()
    columns, step = table.T.tocsr(), max(_PRODUCTS_AT_ONCE // table.shape[1], 1)
    if step >= table.shape[1]:
        return float(np.sum((columns @ table).data ** 2))
    pieces = (columns[first : first + step] @ table for first in range(0, table.shape[1], step))
    return float(sum(piece.data @ piece.data for piece in pieces))


def lagged_responses(panel: PanelData) -> list[LaggedResponse]:
    """Find the regressors that are made of lags of a response, on any scale."""
    if not panel.exog_names:
        return []
    head = slice(_ROWS_COMPARED)
    starts = np.diff(panel.units[head], prepend=-1) != 0
    steps = np.where(starts, 0, np.diff(panel.periods[head], prepend=0))
    lags = range(1, min(MAX_LAGS, panel.n_periods - 2) + 1)
    return find_lagged_responses(panel.endog[head], panel.exog[head], steps, lags, disguised=True)
