"""The three statistics on simulated series: null distributions, power and the power envelope."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ...simulation import chunk_sizes, critical_value, generator, run_tasks
from ..arrays import standardize
from .autoregression import draw_arma
from .likelihood import ROUGH, Likelihood, minimize, profile, residual_sums, workspace
from .statistics import unit_root_statistics

#: Longer series are simulated at this length. Critical values are within about 5 / length of
#: their limits, far less than the Monte Carlo error.
LONGEST_SIMULATED = 5000
#: How finely simulated series are maximised. It moves a likelihood by about 1e-6.
DRAW_TOLERANCE = 1e-3

_STREAM = 1


class Design(NamedTuple):
    """The process to simulate, but for its MA coefficient, and the likelihood of its ratios."""

    nobs: int
    constant: bool
    partials: tuple[float, ...]
    likelihood: Likelihood


def _simulate(
    measure: Callable[[FloatArray], FloatArray], design: Design, ma: float, nsim: int, seed: int
) -> FloatArray:
    """Apply `measure` to draws. Every `ma` gets the same innovations, so curves are smooth."""
    partials = np.array(design.partials, dtype=float)

    def run(chunk: int, count: int) -> FloatArray:
        return measure(draw_arma(generator(seed, _STREAM, chunk), count, design.nobs, partials, ma))

    sizes = chunk_sizes(nsim, design.nobs * (partials.size + 1), budget=1 << 16)
    return np.concatenate(list(run_tasks(run, enumerate(sizes), total=len(sizes))))


def draw_statistics(design: Design, ma: float, nsim: int, seed: int) -> FloatArray:
    """Return a row of sorted draws per statistic. An undefined score is -inf: it never rejects."""
    # The search over the AR part is slow, and the ratio needs only two decimals.
    tolerance = DRAW_TOLERANCE if design.likelihood == "padded" else ROUGH
    settings = len(design.partials), design.constant, tolerance, design.likelihood
    draws = _simulate(
        lambda series: unit_root_statistics(series, *settings)[0], design, ma, nsim, seed
    )
    return np.sort(np.where(np.isnan(draws), -np.inf, draws).T)


def draw_roots(design: Design, ma: float, nsim: int, seed: int) -> FloatArray:
    """Return draws of the signed root of the likelihood ratio for the true `ma`."""
    order = len(design.partials)

    def roots(series: FloatArray) -> FloatArray:
        scaled = standardize(series, design.constant)[0]
        found = minimize(scaled, order, design.constant, design.likelihood, ROUGH)
        at_null = profile(scaled, order, design.constant, np.array([ma]), design.likelihood)[0][
            :, 0
        ]
        return np.sqrt(np.maximum(at_null - found[:, 1], 0)) * np.sign(found[:, 2] - ma)

    return _simulate(roots, design, ma, nsim, seed)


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

    critical = critical_value(np.sort(_simulate(evidence, design, -1.0, nsim, seed)), alpha)
    return float(np.mean(_simulate(evidence, design, ma, nsim, seed) > critical))
