"""Plots of a panel VAR."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._typing import Axes, Figure, FloatArray
from .figures import as_text, figure_and_axes, pyplot


def _grid(rows: int, columns: int, title: str) -> tuple[Figure, np.ndarray]:
    size = (max(3.2 * columns + 0.8, 6.0), 2.3 * rows + 0.9)
    figure, axes = pyplot().subplots(
        rows, columns, figsize=size, squeeze=False, sharex=True, layout="constrained"
    )
    figure.suptitle(title)
    for ax in axes.flat:
        ax.xaxis.get_major_locator().set_params(integer=True)
    return figure, axes


def plot_responses(
    frame: pd.DataFrame, impulses: list[str], responses: list[str], title: str
) -> Figure:
    """Draw each response to each impulse, with its band if `frame` has one."""
    figure, axes = _grid(len(responses), len(impulses), title)
    frame = frame.sort_index()
    for row, response in zip(axes, responses, strict=True):
        for ax, impulse in zip(row, impulses, strict=True):
            path = frame.loc[impulse, response]
            ax.axhline(0, color="0.5", linewidth=0.8)
            if "lower" in path:
                ax.fill_between(path.index, path["lower"], path["upper"], alpha=0.25, linewidth=0)
            ax.plot(path.index, path["value"])
            ax.set_title(f"{as_text(impulse)} \u2192 {as_text(response)}", fontsize="medium")
    figure.supxlabel("Periods after the shock", fontsize="medium")
    return figure


def plot_decomposition(shares: FloatArray, names: list[str], kind: str) -> Figure:
    """Draw each variable's shares as stacked bars."""
    figure, axes = _grid(len(names), 1, f"Forecast error variance, by {kind} shock")
    horizons = np.arange(1, shares.shape[1] + 1)
    for ax, name, own in zip(axes.flat, names, shares, strict=True):
        bars = [
            ax.bar(horizons, share, bottom=top - share)
            for share, top in zip(own.T, own.cumsum(axis=1).T, strict=True)
        ]
        ax.set(ylim=(0, 1), xlim=(0.4, horizons[-1] + 0.6), ylabel=f"Share in {as_text(name)}")
    axes[-1, 0].set_xlabel("Periods ahead")
    # A legend would leave out a name that starts with an underscore.
    legend = figure.legend(bars, ["name"] * len(bars), title="Shock", loc="outside right center")
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(as_text(name))
    return figure


def plot_profile(
    profile: pd.Series, maxima: pd.DataFrame, estimate: float, ax: Axes | None = None
) -> Figure:
    """Draw a profile of the likelihood, its local maxima and the estimate."""
    figure, ax = figure_and_axes(ax)
    name = profile.index.name
    ax.plot(profile.index, profile, label="maximised over the other parameters")
    ax.plot(maxima[name], maxima["llf"], "o", label="local maxima")
    ax.axvline(estimate, color="0.4", linestyle="--", linewidth=1, label="estimate")
    ax.set(xlabel=as_text(name), ylabel="Log-likelihood", title="Concentrated likelihood")
    ax.legend()
    return figure


def plot_eigenvalues(values: np.ndarray, ax: Axes | None = None) -> Figure:
    """Draw the companion matrix's eigenvalues with the unit circle."""
    figure, ax = figure_and_axes(ax, (4.8, 4.8))
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    ax.plot(circle.real, circle.imag, color="0.4", linewidth=1)
    ax.plot(values.real, values.imag, "o")
    ax.set(aspect="equal", xlabel="Real part", ylabel="Imaginary part")
    ax.set_title(f"Eigenvalues: largest modulus {abs(values[0]):.3f}")
    ax.grid(alpha=0.3)
    return figure
