"""Forecasts whose intervals keep the skewness of the innovations."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_alpha, check_between
from ..._typing import FloatArray
from ...simulation import generator
from .process import Process

_STREAM = 2


class SkewedForecast:
    """Forecasts of an `ARMA11MML`, given its estimates. Their own error is left out.

    Attributes
    ----------
    predicted_mean, se_mean, var_pred_mean : array_like
        The mean of each future value, and the standard deviation and variance of its error.
    row_labels : Index
        The future periods.
    """

    def __init__(
        self,
        process: Process,
        last: tuple[float, float],
        labels: pd.Index,
        labelled: bool,
        nsim: int,
        seed: int,
    ) -> None:
        intercept, ar, ma, self._innovation = process
        self.row_labels, self._labelled, self._nsim, self._seed = labels, labelled, nsim, seed
        decay, mean = ar ** np.arange(len(labels)), self._innovation.mean()
        self._weights = np.r_[1, (ar + ma) * decay[:-1]]
        first = intercept + ar * last[0] + ma * last[1] + mean
        level = (intercept + (1 + ma) * mean) / (1 - ar)
        self._mean = level + (first - level) * decay
        variance = self._innovation.var() * np.cumsum(self._weights**2)
        self.predicted_mean = self._label(self._mean.copy(), "predicted_mean")
        self.var_pred_mean = self._label(variance, "var_pred_mean")
        self.se_mean = self._label(np.sqrt(variance), "mean_se")

    def _label(self, values: FloatArray, name: str) -> Any:
        return pd.Series(values, self.row_labels, name=name) if self._labelled else values

    def _quantiles(self, levels: list[float]) -> FloatArray:
        """Return a row per step. Each step's error adds a weighted innovation to the last."""
        rng, mean = generator(self._seed, _STREAM), self._innovation.mean()
        # Evenly spaced quantiles, shuffled for each step, vary less than fresh draws.
        shocks = self._innovation.ppf((np.arange(self._nsim) + 0.5) / self._nsim) - mean
        errors, table = shocks.copy(), np.empty((self._weights.size, len(levels)))
        table[:] = self._innovation.ppf(levels) - mean
        for step, weight in enumerate(self._weights[1:], 1):
            if abs(weight) < 1e-6:
                table[step:] = table[step - 1]
                break
            errors += weight * rng.permutation(shocks)
            table[step] = np.quantile(errors, levels)
        return self._mean[:, None] + table

    def quantile(self, q: float) -> Any:
        """Return the `q` quantile of each future value: exact for the first, then simulated."""
        return self._label(self._quantiles([check_between("q", q, 0, 1)])[:, 0], "quantile")

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return prediction intervals, ``lower`` and ``upper``, with `alpha` / 2 in each tail."""
        tail = check_alpha(alpha) / 2
        limits = self._quantiles([tail, 1 - tail])
        return (
            pd.DataFrame(limits, self.row_labels, ["lower", "upper"]) if self._labelled else limits
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the forecasts and prediction intervals under the column names of ARIMA's."""
        return pd.DataFrame(
            np.column_stack([self._mean, self.se_mean, self.conf_int(alpha)]),
            self.row_labels,
            ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"],
        )
