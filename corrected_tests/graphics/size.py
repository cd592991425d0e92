"""Heat maps of a size study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._options import check_alternative
from ..exceptions import OptionError
from .figures import pyplot

if TYPE_CHECKING:
    from ..regression.size_results import SizeStudyResults

_PANELS_PER_ROW = 4
_MOST_LABELLED_CELLS = 81


def plot_size_study(study: SizeStudyResults, alpha: float | None, alternative: str | None) -> Any:
    """Draw one panel per correction."""
    plt, table = pyplot(), study.table
    alpha = table["alpha"].iloc[0] if alpha is None else alpha
    side = table["alternative"].iloc[0] if alternative is None else check_alternative(alternative)
    chosen = table[np.isclose(table["alpha"], alpha) & (table["alternative"] == side)]
    if chosen.empty:
        raise OptionError(
            f"The study has no alpha={alpha} with alternative={side!r}. It has the levels "
            f"{table['alpha'].unique().tolist()} and {table['alternative'].unique().tolist()}."
        )
    panels = chosen.groupby("correction", sort=False)
    columns = min(len(panels), _PANELS_PER_ROW)
    rows = -(-len(panels) // columns)
    size = (3.1 * columns + 1, 3 * rows + 0.4)
    fig, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained")
    style = _colours(study.is_power, 100 * alpha, 100 * chosen["rate"].max())
    for ax, (name, cells) in zip(axes.flat, panels, strict=False):
        image = _heat_map(ax, 100 * cells.pivot(index="ma", columns="ar", values="rate"), style)
        ax.set_title(name)
    for ax in axes.flat[len(panels) :]:
        ax.remove()
    bar = fig.colorbar(image, ax=list(axes.flat[: len(panels)]), label="rejections (%)")
    if not study.is_power:
        bar.set_ticks(
            np.round([0, 100 * alpha, (100 * alpha + image.norm.vmax) / 2, image.norm.vmax], 1)
        )
    fig.suptitle(f"{'Power' if study.is_power else 'Size'} at the {100 * alpha:g}% level, {side}")
    return fig


def _colours(is_power: bool, level: float, highest: float) -> dict[str, Any]:
    from matplotlib.colors import Normalize, TwoSlopeNorm

    if is_power:
        return {"cmap": "Blues", "norm": Normalize(0, 100)}
    return {"cmap": "RdBu_r", "norm": TwoSlopeNorm(level, 0, np.ceil(np.fmax(highest, 3 * level)))}


def _heat_map(ax: Any, rates: Any, style: dict[str, Any]) -> Any:
    image = ax.imshow(rates.to_numpy(), origin="lower", aspect="auto", **style)
    for axis, values in ((ax.xaxis, rates.columns), (ax.yaxis, rates.index)):
        ticks = np.arange(len(values))[:: -(-len(values) // 7)]
        axis.set_ticks(ticks, [f"{value:.2g}" for value in values[ticks]])
    ax.set(xlabel="ar", ylabel="ma")
    if rates.size <= _MOST_LABELLED_CELLS:
        for (row, column), rate in np.ndenumerate(rates.to_numpy()):
            dark = np.isfinite(rate) and sum(image.to_rgba(rate)[:3]) < 1.4
            colour = "white" if dark else "black"
            ax.text(column, row, f"{rate:.1f}", ha="center", va="center", color=colour, size=8)
    return image
