"""Forecasts whose intervals keep the skewness of the innovations."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._options import check_between
from ..._typing import FloatArray, Labelled, Numbers
from ...base.forecasts import LabelledForecast
from ...corrections.bootstrap import usable_draws
from ...simulation import generator
from .process import Process

_STREAM = 2
# The mean, ar and ma. Each adds 1 / nobs of the innovations' variance to a least-squares forecast.
_COEFFICIENTS = 3
# A refit of a very short series can degenerate, and expect almost no spread at all.
_LARGEST_RESCALING = 4.0


class Reforecasts(NamedTuple):
    """What series drawn at the estimates and fitted again would forecast, one value for each."""

    true_mean: Numbers
    mean: Numbers
    level: Numbers
    ar: FloatArray
    ma: FloatArray
    deviation: FloatArray


class SkewedForecast(LabelledForecast):
    """Forecasts of an `ARMA11MML`.

    Corrected intervals and quantiles allow for the error in the estimates: they follow the
    studentised forecast errors of series drawn at the estimates and fitted again.

    Attributes
    ----------
    predicted_mean, se_mean, var_pred_mean : array_like
        The mean of each future value, and the standard deviation and variance of its error.
        These take the estimates as true.
    row_labels : Index
        The future periods.
    """

    _estimation: tuple[Callable[[], FloatArray], int] | None = None  # For forecasts saved without.

    def __init__(
        self,
        process: Process,
        last: tuple[float, float],
        labels: pd.Index,
        labelled: bool,
        nsim: int,
        seed: int,
        estimation: tuple[Callable[[], FloatArray], int] | None = None,
    ) -> None:
        """`estimation` gives rows of `Reforecasts` when called, and the length of the series."""
        _, ar, ma, self._innovation = process
        self._process, self._estimation = process, estimation
        self._nsim, self._seed = nsim, seed
        decay = ar ** np.arange(len(labels))
        self._weights = np.r_[1, (ar + ma) * decay[:-1]]
        self._mean = process.level + (process.next_mean(*last) - process.level) * decay
        variance = self._innovation.var() * np.cumsum(self._weights**2)
        super().__init__(self._mean, variance, labels, labelled)

    def __getstate__(self) -> dict[str, Any]:
        # The function belongs to the results, which would bring their data along.
        if self._estimation is None:
            return vars(self)
        draw, nobs = self._estimation
        return {**vars(self), "_estimation": (partial(np.asarray, draw()), nobs)}

    def _quantiles(self, levels: list[float]) -> FloatArray:
        """Return a row per step. Each step's error adds a weighted innovation to the last."""
        rng, mean = generator(self._seed, _STREAM), self._innovation.mean()
        # Evenly spaced quantiles, shuffled for each step, vary less than fresh draws.
        shocks = self._innovation.ppf((np.arange(self._nsim) + 0.5) / self._nsim) - mean
        if self._estimation is not None:
            return self._mean[:, None] + self._studentized(shocks, levels, rng)
        errors, table = shocks.copy(), np.empty((self._weights.size, len(levels)))
        table[:] = self._innovation.ppf(levels) - mean
        for step, weight in enumerate(self._weights[1:], 1):
            if abs(weight) < 1e-6:
                table[step:] = table[step - 1]
                break
            errors += weight * rng.permutation(shocks)
            table[step] = np.quantile(errors, levels)
        return self._mean[:, None] + table

    def _studentized(
        self, shocks: FloatArray, levels: list[float], rng: np.random.Generator
    ) -> FloatArray:
        """Return quantiles of the refits' errors, each rescaled by the spread that it expected."""
        assert self._estimation is not None
        rows, nobs = self._estimation[0](), self._estimation[1]
        usable_draws(rows.sum(axis=1))  # Refuses if most refits failed.
        rows = rows[np.isfinite(rows).all(axis=1)]
        refit = Reforecasts(*rows[rng.permutation(self._nsim) % len(rows)].T)
        level, ar, variance = self._process.level, self._process.ar, self._innovation.var()
        # A fit whose innovations pile up at zero is far more precise if that is true than if
        # not, so the error is made at least that of least squares.
        shortfall = _COEFFICIENTS / nobs * variance - np.mean((refit.true_mean - refit.mean) ** 2)
        extra = np.sqrt(max(shortfall, 0)) * rng.standard_normal(self._nsim)
        true_gap, own_gap = refit.true_mean - level, refit.mean - refit.level
        errors, own_weight = np.zeros(self._nsim), np.ones(self._nsim)
        own_spread = np.zeros(self._nsim)
        spreads, table = np.cumsum(self._weights**2), np.empty((self._weights.size, len(levels)))
        for step, weight in enumerate(self._weights):
            errors += weight * rng.permutation(shocks)
            own_spread += own_weight**2
            missed = level + true_gap - refit.level - own_gap + extra * np.sqrt(spreads[step])
            scale = np.sqrt(variance * spreads[step] / own_spread) / refit.deviation
            table[step] = np.quantile(
                (errors + missed) * np.minimum(scale, _LARGEST_RESCALING), levels
            )
            if step > 1 and max(abs(ar), np.quantile(np.abs(refit.ar), 0.99)) ** step < 1e-3:
                table[step:] = table[step]
                break
            own_weight = refit.ar * own_weight + (refit.ma if step == 0 else 0)
            true_gap, own_gap = ar * true_gap, refit.ar * own_gap
        return table

    def quantile(self, q: float) -> Labelled:
        """Return the `q` quantile of each future value.

        Parameters
        ----------
        q : float
            A probability.

        Returns
        -------
        ndarray or Series
            A value for each period.
        """
        return self._label(self._quantiles([check_between("q", q, 0, 1)])[:, 0], "quantile")

    def _limits(self, alpha: float) -> FloatArray:
        return self._quantiles([alpha / 2, 1 - alpha / 2])
