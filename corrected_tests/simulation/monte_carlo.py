"""P-values and critical values from simulated null distributions. Large values reject."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._typing import FloatArray, Numbers

_TIE = 1e-12


def monte_carlo_pvalue(sorted_draws: FloatArray, observed: Numbers) -> Any:
    """Return (1 + draws at least as large) / (1 + draws), counting rounding ties as ties."""
    threshold = observed * (1 - _TIE * np.sign(observed))
    larger = sorted_draws.size - np.searchsorted(sorted_draws, threshold, side="left")
    return np.where(np.isnan(observed), np.nan, (1 + larger) / (1 + sorted_draws.size))[()]


def monte_carlo_floor(count: int | None) -> float:
    """Return the least p-value that `count` draws can give; 0 if nothing is simulated."""
    return 1 / (count + 1) if count else 0.0


def is_bound(pvalue: float, floor: float) -> bool:
    """Say whether a p-value is at its method's `floor`, and so only an upper bound."""
    return bool(floor and pvalue <= floor * (1 + 1e-9))


def critical_value(sorted_draws: FloatArray, alpha: float) -> float:
    """Return the value beyond which the p-value is at most `alpha`; infinite if it never is."""
    allowed = int(alpha * (sorted_draws.size + 1) + 1e-9)
    return float(sorted_draws[-allowed]) if allowed else np.inf


def monte_carlo_error(rate: Numbers, count: Numbers) -> Numbers:
    """Return the standard error of a proportion estimated from `count` draws."""
    return np.sqrt(rate * (1 - rate) / count)
