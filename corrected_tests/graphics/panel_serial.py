"""The heat map of a panel's pairs of periods."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._typing import Axes, BoolArray, Figure, FloatArray
from .figures import as_text, figure_and_axes

_MOST_TICKS = 20


def plot_period_pairs(
    values: FloatArray,
    significant: BoolArray,
    periods: Sequence[Hashable],
    *,
    title: str,
    scale: str,
    ax: Axes | None = None,
) -> Figure:
    """Colour each pair by its value, grey where there is none, and dot the significant ones."""
    figure, ax = figure_and_axes(ax, (6.2, 5.2))
    reach = np.nanmax(np.abs(values))
    ax.set_facecolor("0.8")
    image = ax.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, interpolation="nearest")
    figure.colorbar(image, ax=ax, label=scale)
    size = min(36, 8000 / len(periods) ** 2)
    ax.scatter(*np.nonzero(significant), s=size, c="white", edgecolors="black", linewidths=0.6)
    ticks = range(0, len(periods), -(-len(periods) // _MOST_TICKS))
    # An Index prints dates without a time of day, where none has one.
    labels = pd.Index(periods).astype(str)[list(ticks)].map(as_text)
    ax.set_xticks(ticks, labels, rotation=90 if labels.str.len().max() > 2 else 0)
    ax.set_yticks(ticks, labels)
    ax.set(title=title, xlabel="period", ylabel="period")
    return figure
