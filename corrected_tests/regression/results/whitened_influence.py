"""Influence measures for whitened rows. statsmodels is slow to import them: load on use."""

from __future__ import annotations

import numpy as np
from statsmodels.stats.outliers_influence import OLSInfluence

from ..._typing import FloatArray, Numbers


class WhitenedInfluence(OLSInfluence):
    """statsmodels' refits would count the rows that differences or fixed effects use up."""

    @property
    def sigma2_not_obsi(self) -> FloatArray:
        """The residual variance with each row left out in turn."""
        return scales_without(np.asarray(self.resid), self.hat_matrix_diag, self.results.df_resid)


def scales_without(residuals: FloatArray, leverage: Numbers, df: float) -> FloatArray:
    """Return the residual variance with each row left out in turn."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (residuals @ residuals - residuals**2 / (1 - leverage)) / (df - 1)
