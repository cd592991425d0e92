"""The power of the three tests of ma = -1, and its envelope."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._options import check_between, check_limit
from ..._typing import FloatArray, OneOrMore
from ...exceptions import OptionError
from ...limits import MAX_GRID_CELLS
from ...simulation import critical_value
from .likelihood import residual_sums, workspace
from .simulate import Design, draw_statistics, simulate
from .statistics import METHODS

_LOCAL_DISTANCES = np.array([0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 20])


def power_curves(
    design: Design, nobs: int, ma: OneOrMore | None, alpha: float, nsim: int, seed: int
) -> pd.DataFrame:
    """Tabulate `power` for a series of length `nobs`, which `design` may shorten."""
    if alpha * (nsim + 1) < 1:
        raise OptionError(f"nsim={nsim} is too few for alpha={alpha}. Use at least 1 / alpha.")
    if ma is None:
        ma = _LOCAL_DISTANCES * min((1.5 if design.constant else 1) / nobs, 0.05) - 1
    check_limit("The number of values of ma", np.size(ma), MAX_GRID_CELLS)
    values = np.array(
        [check_between("ma", item, -1, 1, closed=True) for item in np.ravel(ma).tolist()]
    )
    # Power depends on nobs * (1 + ma), so a shortened simulation keeps that product.
    stretched = np.minimum((1 + values) * nobs / design.nobs - 1, np.maximum(values, 0))
    rates = power(design, stretched, alpha, nsim, seed)
    return pd.DataFrame(rates, pd.Index(values, name="ma"), [*METHODS, "envelope"])


def power(design: Design, ma: FloatArray, alpha: float, nsim: int, seed: int) -> FloatArray:
    """Return, for each `ma`, the size-adjusted power of the three tests and then the envelope."""
    null = draw_statistics(design, -1.0, nsim, seed)
    critical = np.array([[critical_value(draws, alpha)] for draws in null])
    rates = np.full((ma.size, 4), np.nan)
    for row, value in enumerate(ma):
        draws = null if value == -1 else draw_statistics(design, value, nsim, seed)
        rates[row, :3] = np.mean(draws > critical, axis=1)
        if not design.partials:
            rates[row, 3] = alpha if value == -1 else _envelope(design, value, alpha, nsim, seed)
    return rates


def _envelope(design: Design, ma: float, alpha: float, nsim: int, seed: int) -> float:
    """Return the power of the Neyman-Pearson test that knows `ma` and the variance."""

    def evidence(series: FloatArray) -> FloatArray:
        sums = np.zeros((len(series), 2))
        residual_sums(series, 0, np.array([-1.0, ma]), sums, workspace(0, design.constant, 2))
        return sums[:, 0] - sums[:, 1]

    critical = critical_value(np.sort(simulate(evidence, design, -1.0, nsim, seed)), alpha)
    return float(np.mean(simulate(evidence, design, ma, nsim, seed) > critical))
