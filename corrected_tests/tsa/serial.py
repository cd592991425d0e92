"""The lags at which the models of one series test their residuals."""

from __future__ import annotations

import numpy as np

from .._typing import FloatArray
from ..base import serial

MOST_LAGS = 60


def ljung_box(residuals: FloatArray) -> FloatArray:
    """Return the statistic with 1, 2, ... lags, along the last axis of one series or a stack."""
    nobs = residuals.shape[-1]
    rows = np.arange(nobs, max(nobs - MOST_LAGS - 1, 0), -1.0)
    return serial.ljung_box(residuals - residuals.mean(axis=-1, keepdims=True), pairs=rows)


def default_lags(nobs: int, coefficients: int) -> int:
    """Reach a year of monthly data if the length allows, and 3 lags past the `coefficients`."""
    return max(min(nobs // 5, 12), coefficients + 3)
