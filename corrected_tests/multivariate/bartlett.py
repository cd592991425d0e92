"""Draws of a normal sample's mean and scatter, at a cost that does not grow with its size."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._typing import FloatArray
from ..simulation import chunk_sizes, generator

# The default seed is fixed, so simulation error shifts every user's size alike. At this many
# draws, half a point either side of 5% is more than three standard errors.
DEFAULT_NSIM = 19_999


def draw_wishart_root(rng: np.random.Generator, count: int, dimension: int, df: int) -> FloatArray:
    """Draw lower triangles A with A A' ~ Wishart(df, I), of min(dimension, df) columns."""
    rank = min(dimension, df)
    root = np.zeros((count, dimension, rank))
    rows, columns = np.tril_indices(dimension, -1, rank)
    root[:, rows, columns] = rng.standard_normal((count, rows.size))
    diagonal = np.arange(rank)
    root[:, diagonal, diagonal] = np.sqrt(rng.chisquare(df - diagonal, (count, rank)))
    return root


def draw_pivots(
    rng: np.random.Generator, count: int, dimension: int, nobs: int
) -> tuple[FloatArray, FloatArray]:
    """Draw z = sqrt(n) xbar and A = chol((n - 1) S) of `count` samples from N(0, I)."""
    z = rng.standard_normal((count, dimension))
    return z, draw_wishart_root(rng, count, dimension, nobs - 1)


def sorted_draws(
    draw: Callable[[np.random.Generator, int], FloatArray], nsim: int, seed: int, cells: int
) -> FloatArray:
    """Collect `nsim` draws along the last axis, in chunks that hold `cells` numbers per draw."""
    sizes = chunk_sizes(nsim, cells, most=5000, budget=1 << 18)
    draws = np.hstack([draw(generator(seed, chunk), size) for chunk, size in enumerate(sizes)])
    draws.sort()
    draws.flags.writeable = False
    return draws
