"""The three statistics on simulated series: their draws, and those of the signed root."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray
from ...simulation import chunk_sizes, generator, run_tasks
from ..arrays import standardize
from .autoregression import draw_arma
from .likelihood import ROUGH, Likelihood, minimize, profile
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


def simulate(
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
    draws = simulate(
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

    return simulate(roots, design, ma, nsim, seed)
