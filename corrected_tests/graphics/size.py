"""Plots of a size study."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
lazy from matplotlib.colors import Normalize, TwoSlopeNorm

from .._typing import Axes, Figure
from .figures import as_text, figure_and_axes, pyplot

if TYPE_CHECKING:
    from matplotlib.image import AxesImage

_PANELS_PER_ROW = 4
_MOST_LABELLED_CELLS = 81


def plot_size_study(rates: pd.DataFrame, cell_columns: Sequence[str], is_power: bool) -> Figure:
    """Draw the rows of a study's table that share one level and one alternative."""
    level, side = 100 * rates["alpha"].iloc[0], rates["alternative"].iloc[0]
    draw = _heat_maps if len(cell_columns) == 2 else _bars
    fig = draw(rates, list(cell_columns), level, is_power)
    fig.suptitle(f"{'Power' if is_power else 'Size'} at the {level:g}% level, {side}")
    return fig


def _bars(rates: pd.DataFrame, names: list[str], level: float, is_power: bool) -> Figure:
    fig, ax = figure_and_axes()
    tests = rates.groupby("correction", sort=False)
    width = 0.8 / len(tests)
    for number, (name, cells) in enumerate(tests):
        places = np.arange(len(cells)) + width * (number + 0.5) - 0.4
        ax.bar(
            places, 100 * cells["rate"], width, yerr=196 * cells["mc_error"], label=as_text(name)
        )
    labels = [
        ", ".join(f"{x:.3g}" if isinstance(x, float) else as_text(x) for x in row)
        for row in cells[names].to_numpy(object)
    ]
    ax.set_xticks(range(len(labels)), labels, rotation=90 * (len(labels) * len(names) > 12))
    ax.set(xlabel=as_text(", ".join(names)), ylabel="rejections (%), with 95% Monte Carlo limits")
    if not is_power:
        ax.axhline(level, color="black", linestyle=":", linewidth=1)
    ax.legend(frameon=False)
    return fig


def _heat_maps(rates: pd.DataFrame, names: list[str], level: float, is_power: bool) -> Figure:
    panels = rates.groupby("correction", sort=False)
    columns = min(len(panels), _PANELS_PER_ROW)
    rows = -(-len(panels) // columns)
    size = (3.1 * columns + 1, 3 * rows + 0.4)
    fig, axes = pyplot().subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    style = _colours(is_power, level, 100 * rates["rate"].max())
    for ax, (name, cells) in zip(axes.flat, panels, strict=False):
        grid = cells.pivot(index=names[1], columns=names[0], values="rate")
        image = _heat_map(ax, 100 * grid, style)
        ax.set_title(as_text(name))
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    bar = fig.colorbar(image, ax=list(axes.flat[: len(panels)]), label="rejections (%)")
    if not is_power:
        top = style["norm"].vmax
        bar.set_ticks(np.round([0, level, (level + top) / 2, top], 1))
    return fig


def _colours(is_power: bool, level: float, highest: float) -> dict[str, Any]:
    if is_power:
        return {"cmap": "Blues", "norm": Normalize(0, 100)}
    return {"cmap": "RdBu_r", "norm": TwoSlopeNorm(level, 0, np.ceil(np.fmax(highest, 3 * level)))}


def _heat_map(ax: Axes, rates: pd.DataFrame, style: dict[str, Any]) -> AxesImage:
    image = ax.imshow(rates.to_numpy(), origin="lower", aspect="auto", **style)
    for axis, values in ((ax.xaxis, rates.columns), (ax.yaxis, rates.index)):
        ticks = np.arange(len(values))[:: -(-len(values) // 7)]
        axis.set_ticks(
            ticks, [f"{x:.2g}" if isinstance(x, float) else as_text(x) for x in values[ticks]]
        )
    ax.set(xlabel=as_text(rates.columns.name), ylabel=as_text(rates.index.name))
    if rates.size <= _MOST_LABELLED_CELLS:
        for (row, column), rate in np.ndenumerate(rates.to_numpy()):
            dark = np.isfinite(rate) and sum(image.to_rgba(rate)[:3]) < 1.4
            colour = "white" if dark else "black"
            ax.text(column, row, f"{rate:.1f}", ha="center", va="center", color=colour, size=8)
    return image
