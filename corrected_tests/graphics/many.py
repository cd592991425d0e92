"""The estimates of many series, in order or as a map, with those that are found."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import Axes, Figure, FloatArray
from .figures import as_text, figure_and_axes

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_MOST_NAMED = 40
_MOST_TICKS = 12
# Beyond this many series, intervals merge into a band and are drawn as pixels.
_MOST_DRAWN = 2000


def plot_estimates(
    test: pd.DataFrame, null: float, *, title: str, scale: str, ax: Axes | None = None
) -> Figure:
    """Draw each row's ``estimate`` from ``lower`` to ``upper``, coloured if it is ``found``."""
    test = test.dropna(subset="estimate").sort_values("estimate")
    named, crowded = len(test) <= _MOST_NAMED, len(test) > _MOST_DRAWN
    figure, ax = figure_and_axes(ax, (7.0, max(4.5, 0.2 * len(test) * named)))
    low, high = _limits(test, null)
    ranks, found = np.arange(1, len(test) + 1), test["found"].to_numpy()
    width = float(np.clip(150 / max(len(test), 1), 0.3, 1.5))
    for rows, colour, label in ((~found, "0.6", "not found"), (found, "C3", "found")):
        own = test[rows]
        ends = own[["lower", "upper"]].clip(low, high).to_numpy().T
        ax.hlines(ranks[rows], *ends, colour, linewidth=width, alpha=0.6, rasterized=crowded)
        ax.plot(
            own["estimate"], ranks[rows], "o", color=colour, markersize=1 + 2 * width, label=label,
            rasterized=crowded,
        )  # fmt: skip
    if (unlike := test["unlike"].to_numpy()).any():
        ax.plot(test["estimate"][unlike], ranks[unlike], "kx", label="errors unlike the rest's")
    ax.axvline(null, color="k", linestyle="--", linewidth=1)
    if named:
        ax.set_yticks(ranks, [as_text(label) for label in test.index])
    else:
        ax.set_ylabel("series, in order of their estimates")
    ax.set(title=title, xlabel=as_text(scale), xlim=(low, high))
    ax.legend(loc="lower right")
    return figure


def _limits(test: pd.DataFrame, null: float) -> tuple[float, float]:
    """Show every estimate and most intervals, so that one very wide one hides nothing."""
    ends = test[["lower", "upper"]].to_numpy().ravel()
    ends = np.quantile(np.r_[ends[np.isfinite(ends)], null], [0.02, 0.98])
    shown = np.r_[ends, test["estimate"], null]
    margin = 0.08 * np.ptp(shown) or 1.0
    return shown.min() - margin, shown.max() + margin


def plot_map(
    test: pd.DataFrame,
    rows: pd.Index,
    columns: pd.Index,
    null: float,
    *,
    title: str,
    scale: str,
    ax: Axes | None = None,
) -> Figure:
    """Colour each cell by its ``estimate``, grey where there is none, and dot those ``found``."""
    figure, ax = figure_and_axes(ax)
    shape = len(rows), len(columns)
    estimates, found = (test[name].to_numpy().reshape(shape) for name in ("estimate", "found"))
    if str(rows.name).lower() in ("x", "lon", "longitude"):
        estimates, found, rows, columns = estimates.T, found.T, columns, rows
    x, y = _places(columns, ax.xaxis), _places(rows, ax.yaxis)
    across, up = np.argsort(x), np.argsort(y)
    reach = np.nan_to_num((test["estimate"] - null).abs().quantile(0.99)) or 1.0
    ax.set_facecolor("0.8")
    mesh = ax.pcolormesh(
        x[across], y[up], estimates[np.ix_(up, across)], shading="nearest", cmap="RdBu_r",
        vmin=null - reach, vmax=null + reach, rasterized=True,
    )  # fmt: skip
    figure.colorbar(mesh, ax=ax, label=as_text(scale), extend="both")
    marked, size = np.nonzero(found), min(12, 8000 / max(shape) ** 2)
    ax.scatter(x[marked[1]], y[marked[0]], size, "k", linewidths=0, rasterized=True)
    ax.set(title=title, xlabel=as_text(columns.name), ylabel=as_text(rows.name))
    return figure


def _places(labels: pd.Index, axis: Axis) -> FloatArray:
    """Return where the cells lie: at their coordinates, or else evenly, with their labels."""
    if pd.api.types.is_numeric_dtype(labels.dtype):
        return labels.to_numpy(float)
    ticks = np.arange(0, len(labels), -(-len(labels) // _MOST_TICKS))
    axis.set_ticks(ticks, [as_text(label) for label in labels[ticks]])
    return np.arange(len(labels), dtype=float)
