"""Plots of the projections of a joint region for a mean and covariance."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

lazy from matplotlib.colors import to_rgb

from .._typing import Axes, Figure, FloatArray, Numbers
from .figures import as_text, figure_and_axes, pyplot

_PANELS_ACROSS = 3

Panel = tuple[Hashable, tuple[FloatArray, FloatArray], tuple[Numbers, Numbers]]


def plot_projections(panels: Sequence[Panel], label: str, ax: Axes | None = None) -> Figure:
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
        panel.set_title(as_text(name))
    axes[0].legend(loc="lower right", fontsize="small")
    return figure


def plot_plane(
    names: Sequence[str],
    corners: FloatArray,
    estimate: FloatArray,
    label: str,
    ax: Axes | None = None,
) -> Figure:
    """Draw the polygon that bounds the two parameters called `names`."""
    figure, ax = figure_and_axes(ax, (5.5, 4.2))
    _draw_region(ax, corners.T, estimate, label)
    ax.set(xlabel=as_text(names[0]), ylabel=as_text(names[1]))
    ax.legend(loc="lower right", fontsize="small")
    return figure


def _draw_region(
    ax: Axes, outline: Iterable[FloatArray], estimate: Iterable[Numbers], label: str
) -> None:
    colour = to_rgb(f"C{len(ax.patches)}")
    ax.fill(*outline, facecolor=(*colour, 0.15), edgecolor=colour, linewidth=1.5, label=label)
    ax.plot(*estimate, "k+", markersize=9)
