"""Plots of a regression with dependent errors."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from .._typing import Axes, BoolArray, Figure, FloatArray
from .figures import as_text, figure_and_axes, pyplot

_CONTOURS = (-12, -8, -5, -3, -2, -1, -0.5, 0)


def plot_diagnostics(
    rows: pd.DataFrame,
    follows: BoolArray,
    correlations: FloatArray,
    band: FloatArray,
    fig: Figure | None,
) -> Figure:
    """Draw the raw and whitened residuals, and the latter's correlogram and normal plot.

    `rows` has the columns "raw" and "white" by time. A line joins a row that `follows` another.
    """
    fig = pyplot().figure(figsize=(9, 6), layout="constrained") if fig is None else fig
    (raw, white), (correlogram, normal) = fig.subplots(2, 2)
    breaks = np.flatnonzero(~follows)
    times = rows.index.to_timestamp() if isinstance(rows.index, pd.PeriodIndex) else rows.index
    times = times[np.insert(np.arange(len(rows)), breaks, breaks)]
    for ax, column, title in (
        (raw, "raw", "Residuals"),
        (white, "white", "Whitened residuals, standardised"),
    ):
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.plot(times, np.insert(rows[column].to_numpy(), breaks, np.nan), marker=".", linewidth=1)
        ax.set(title=title, xlabel=as_text(rows.index.name or ""))
        ax.tick_params(axis="x", labelrotation=30 * (not pd.api.types.is_numeric_dtype(times)))

    each, standard = np.arange(1, len(correlations) + 1), rows["white"].dropna().to_numpy()
    nobs = len(standard)
    correlogram.fill_between(each, -band, band, alpha=0.2, label="95% for white noise")
    correlogram.stem(each, correlations, basefmt="grey")
    correlogram.set(title="Autocorrelation of the whitened", xlabel="lag", ylim=(-1, 1))
    correlogram.xaxis.get_major_locator().set_params(integer=True)
    correlogram.legend(loc="lower right")

    normal.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    normal.plot(special.ndtri((np.arange(nobs) + 0.5) / nobs), np.sort(standard), ".")
    normal.set(title="Normal plot of the whitened", xlabel="normal quantile")
    return fig


def plot_likelihood(
    axis: FloatArray,
    height: FloatArray,
    estimate: FloatArray,
    title: str,
    excess: FloatArray | None,
    alpha: float,
    ax: Axes | None,
) -> Figure:
    """Draw a likelihood over `axis` squared, hatched where a statistic's `excess` is above 1."""
    shape = (axis.size, axis.size)
    height = height.reshape(shape)
    fig, ax = figure_and_axes(ax, (6.5, 5.5))
    surface = ax.contourf(
        axis, axis, height - height.max(), _CONTOURS, cmap="YlGn", alpha=0.7, extend="min"
    )
    fig.colorbar(surface, ax=ax, label="log-likelihood less its maximum")
    ax.plot([-1, 1], [1, -1], ":", color="grey", label="white noise")
    ax.plot(
        *estimate,
        "*",
        color="orange",
        markersize=14,
        markeredgecolor="black",
        label="estimate",
    )
    if excess is not None:
        _hatch(
            ax,
            axis,
            np.log(excess + 1e-300).reshape(shape),
            f"rejected at {100 * alpha:g}% if known",
        )
    ax.set(xlabel="ar", ylabel="ma", xlim=(-1, 1), ylim=(-1, 1), title=as_text(title))
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    return fig


def _hatch(ax: Axes, axis: FloatArray, values: FloatArray, label: str) -> None:
    """Hatch where `values` is positive."""
    if values.max() > 0:
        ax.contourf(axis, axis, values, [0, values.max()], colors="none", hatches=["//"])
    if values.min() < 0 < values.max():
        ax.contour(axis, axis, values, [0], colors="crimson")
    ax.fill([], [], facecolor="none", edgecolor="black", hatch="//", label=label)


def plot_intervals(table: pd.DataFrame, null: float, alpha: float, ax: Axes | None) -> Figure:
    """Draw a forest plot of the columns "estimate", "lower" and "upper", and the null value."""
    fig, ax = figure_and_axes(ax)
    widths = (table["upper"] - table["lower"]).replace(np.inf, np.nan).dropna()
    centre = table["estimate"].median()
    # An unbounded interval, or an expansion out of its range, would squeeze the rest into a dot.
    reach = 5 * (widths.median() if widths.size else abs(centre) + 1) + np.ptp(
        table["estimate"].dropna()
    )
    for row, (estimate, lower, upper) in enumerate(
        table[["estimate", "lower", "upper"]].to_numpy()
    ):
        if np.isnan(lower):
            ax.annotate(" not available", (centre, row), va="center", color="grey")
            continue
        shown = np.clip([lower, upper], centre - reach, centre + reach)
        ax.plot(shown, [row, row], color="C0", linewidth=2)
        for end, limit, arrow in zip(shown, (lower, upper), "<>", strict=True):
            ax.plot(end, row, color="C0", marker="|" if end == limit else arrow, markersize=8)
        ax.plot(estimate, row, "o", color="C0")
    ax.plot([], [], "o", color="C0", label="estimate")
    ax.axvline(null, color="crimson", linestyle="--", label="null")
    ax.set_yticks(range(len(table)), [as_text(label) for label in table.index])
    ax.set(ylim=(len(table) - 0.5, -0.5), title=f"{100 * (1 - alpha):g}% intervals")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2, frameon=False)
    return fig


def plot_multipliers(
    table: pd.DataFrame, limit: float, variable: str, outcome: str, alpha: float, ax: Axes | None
) -> Figure:
    """Draw an effect by period with its intervals, and the `limit` that it tends to, if finite."""
    fig, ax = figure_and_axes(ax)
    periods, estimates = table.index.to_numpy(), table["estimate"].to_numpy()
    ends = table[["lower", "upper"]].to_numpy()
    # An unbounded interval runs off the plot.
    reach = 2 * np.abs(np.r_[estimates, ends[np.isfinite(ends)]]).max()
    ax.axhline(0, color="grey", linewidth=0.8)
    ax.fill_between(
        periods, *ends.clip(-reach, reach).T, alpha=0.2, label=f"{100 * (1 - alpha):g}% intervals"
    )
    ax.plot(periods, estimates, marker="o", label="estimate")
    if np.isfinite(limit):
        ax.axhline(limit, color="crimson", linestyle="--", label="long run")
    else:
        ax.plot([], [], " ", label="long run: may be unbounded")
    ax.set(
        title=f"Effect of a lasting unit rise in {as_text(variable)}",
        xlabel="periods since the rise",
        ylabel=as_text(outcome),
    )
    ax.locator_params(axis="x", integer=True)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, frameon=False)
    return fig
