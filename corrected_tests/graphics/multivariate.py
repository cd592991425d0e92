"""Plots of the projections of a joint region for a mean and covariance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from .._typing import FloatArray
from .figures import figure_and_axes, pyplot

_PANELS_ACROSS = 3

Panel = tuple[Any, tuple[FloatArray, FloatArray], tuple[Any, Any]]


def plot_projections(panels: Sequence[Panel], label: str, ax: Any = None) -> Any:
    """Draw each panel's name, outline and estimate in the plane of mean and standard deviation."""
    if len(panels) == 1:
        figure, ax = figure_and_axes(ax, (5.5, 4.2))
        axes = [ax]
    else:
        across = min(len(panels), _PANELS_ACROSS)
        down = -(-len(panels) // across)
        figure = pyplot().figure(figsize=(3.6 * across, 3.3 * down), layout="constrained")
        axes = [figure.add_subplot(down, across, j + 1) for j in range(len(panels))]
    for panel, (name, outline, estimate) in zip(axes, panels, strict=True):
        _draw_region(panel, outline, estimate, label)
        panel.set(xlabel="mean", ylabel="standard deviation")
        panel.set_title(str(name), parse_math=False)
    axes[0].legend(loc="lower right", fontsize="small")
    return figure


def plot_mean_pair(
    names: Sequence[Any], corners: FloatArray, estimate: FloatArray, label: str, ax: Any = None
) -> Any:
    """Draw the polygon that bounds two means."""
    figure, ax = figure_and_axes(ax, (5.5, 4.2))
    _draw_region(ax, corners.T, estimate, label)
    ax.set_xlabel(f"mean of {names[0]}", parse_math=False)
    ax.set_ylabel(f"mean of {names[1]}", parse_math=False)
    ax.legend(loc="lower right", fontsize="small")
    return figure


def _draw_region(ax: Any, outline: Any, estimate: Any, label: str) -> None:
    from matplotlib.colors import to_rgb

    colour = to_rgb(f"C{len(ax.patches)}")
    ax.fill(*outline, facecolor=(*colour, 0.15), edgecolor=colour, linewidth=1.5, label=label)
    ax.plot(*estimate, "k+", markersize=9)
