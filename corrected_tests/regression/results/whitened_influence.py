"""Influence measures for whitened rows. statsmodels is slow to import them: load on use."""

from __future__ import annotations

import numpy as np
from statsmodels.stats.outliers_influence import OLSInfluence

from ..._typing import FloatArray, Numbers

_FITTED_EXACTLY = 1e-10


class WhitenedInfluence(OLSInfluence):
    """statsmodels' refits would count the rows that differences or fixed effects use up."""

    @property
    def sigma2_not_obsi(self) -> FloatArray:
        """The residual variance with each row left out in turn."""
        return scales_without(np.asarray(self.resid), self.hat_matrix_diag, self.results.df_resid)

    @property
    def resid_studentized_external(self) -> FloatArray:
        """Each residual over its standard error, by the variance of the other rows."""
        return studentise(np.asarray(self.resid), self.hat_matrix_diag, self.results.df_resid)


def scales_without(residuals: FloatArray, leverage: Numbers, df: float) -> FloatArray:
    """Return the residual variance with each row left out in turn."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return (residuals @ residuals - _scaled(residuals, leverage) ** 2).clip(0) / (df - 1)


def studentise(residuals: FloatArray, leverage: Numbers, df: float) -> FloatArray:
    """Return the externally studentised residuals; infinite where the other rows fit exactly."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _scaled(residuals, leverage) / np.sqrt(scales_without(residuals, leverage, df))


def _scaled(residuals: FloatArray, leverage: Numbers) -> FloatArray:
    """Give the residuals one variance. A row that is fitted exactly, as by a dummy, has none."""
    left = 1 - np.asarray(leverage)
    return residuals / np.sqrt(np.where(left > _FITTED_EXACTLY, left, np.inf))
