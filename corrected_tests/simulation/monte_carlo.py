"""P-values and critical values from simulated null distributions. Large values reject."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import FloatArray

_TIE = 1e-12


def monte_carlo_pvalue(sorted_draws: FloatArray, observed: Any) -> Any:
    """Return (1 + draws at least as large) / (1 + draws), counting rounding ties as ties."""
    threshold = observed * (1 - _TIE * np.sign(observed))
    larger = sorted_draws.size - np.searchsorted(sorted_draws, threshold, side="left")
    return np.where(np.isnan(observed), np.nan, (1 + larger) / (1 + sorted_draws.size))[()]


def critical_value(sorted_draws: FloatArray, alpha: float) -> float:
    """Return the value beyond which the p-value is at most `alpha`; infinite if it never is."""
    allowed = int(alpha * (sorted_draws.size + 1) + 1e-9)
    return float(sorted_draws[-allowed]) if allowed else np.inf


def monte_carlo_error(rate: Any, count: Any) -> Any:
    """Return the standard error of a proportion estimated from `count` draws."""
    return np.sqrt(rate * (1 - rate) / count)
