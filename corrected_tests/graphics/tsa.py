"""Plots of the time-series models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import pandas as pd
from statsmodels.tsa.stattools import acf

from .._typing import Axes, Figure, FloatArray
from .figures import as_text, figure_and_axes, pyplot

_CURVES: dict[str, dict[str, Any]] = {
    "envelope": {"label": "Power envelope", "color": "black", "linestyle": "--"},
    "glr": {"label": "GLR", "marker": "o"},
    "approx-lr": {"label": "Approximate LR", "marker": "s"},
    "score": {"label": "Score", "marker": "^"},
}


class Density(Protocol):
    """What a plot needs of a frozen SciPy distribution."""

    def pdf(self, x: FloatArray) -> FloatArray: ...
    def ppf(self, q: FloatArray) -> FloatArray: ...


def plot_power(
    simulate: Callable[[], pd.DataFrame], nobs: int, alpha: float, ax: Axes | None
) -> Figure:
    """Draw the power curves that `simulate` returns, once matplotlib is known to be there."""
    pyplot()
    curves = simulate().sort_index().dropna(axis=1, how="all")
    figure, ax = figure_and_axes(ax)
    for column, style in _CURVES.items():
        if column in curves:
            ax.plot(curves.index, curves[column], markersize=4, **style)
    ax.axhline(alpha, color="gray", linewidth=0.8, linestyle=":")
    ax.set(xlabel="True ma", ylabel="Rejection rate", ylim=(0, 1.02))
    ax.set_title(f"Power of {100 * alpha:g}% tests of ma = -1, {nobs} observations")
    ax.legend(loc="best")
    return figure


def plot_innovations(
    series: pd.Series, fitted: Density, family: str, figure: Figure | None
) -> Figure:
    """Draw four views of the innovations, by their times, against the distribution `fitted`."""
    if figure is None:
        figure = pyplot().figure(figsize=(9, 6.5), layout="constrained")
    (path, histogram), (quantiles, correlations) = figure.subplots(2, 2)
    times, innovations, size = series.index, series.to_numpy(), series.size

    path.plot(times, innovations, linewidth=1)
    path.axhline(0, color="black", linewidth=0.8)
    if (offending := np.flatnonzero(innovations <= 0)).size:
        path.plot(times[offending], innovations[offending], "o", color="C3", label="Not positive")
        path.legend()
    path.set(title="Innovations", xlabel="" if times.name is None else as_text(times.name))

    heights = histogram.hist(innovations, min(int(size**0.5) + 3, 60), density=True, alpha=0.5)[0]
    low, high = innovations.min(), innovations.max()
    grid = np.linspace(max(low - (high - low) / 10, 0), high, 300)[1:]
    density = fitted.pdf(grid)
    histogram.plot(grid, density, label=f"Fitted {family}")
    top = 1.1 * np.clip(density.max(), heights.max(), 2 * heights.max())
    histogram.set(title="Histogram", xlabel="Innovation", ylabel="Density", ylim=(0, top))
    histogram.legend()

    expected = fitted.ppf((np.arange(size) + 0.5) / size)
    quantiles.plot(expected, np.sort(innovations), "o", markersize=3)
    quantiles.plot(expected[[0, -1]], expected[[0, -1]], color="C1")
    quantiles.set(title="Quantiles", xlabel=f"Fitted {family}", ylabel="Innovations")

    lags = min(size // 3, 20)
    correlations.bar(np.arange(1, lags + 1), acf(innovations, nlags=lags)[1:], width=0.4)
    correlations.axhspan(-1.96 / size**0.5, 1.96 / size**0.5, color="gray", alpha=0.2)
    correlations.axhline(0, color="black", linewidth=0.8)
    correlations.locator_params(axis="x", integer=True)
    correlations.set(title="Autocorrelations, with a 95% band", xlabel="Lag")
    return figure
