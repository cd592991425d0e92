"""The two plots of an event study."""

from __future__ import annotations

import numpy as np
import pandas as pd
lazy from matplotlib import ticker

from .._typing import Axes, Figure
from .figures import figure_and_axes
from .interrupted import (
    CONTROL,
    COUNTERFACTUAL,
    FITTED,
    banded_line,
    finish,
    keep_in_view,
    on_one_scale,
)

# More periods than this are drawn as a line with bands, since their bars would touch.
_MOST_BARS = 60


def plot_counterfactual(
    frame: pd.DataFrame,
    calendar: pd.Index,
    start: pd.Index,
    labels: tuple[str, str],
    level: str,
    ax: Axes | None,
) -> Figure:
    """Draw ``observed``, any ``controls``, and ``counterfactual`` with its limits, by ``time``."""
    fig, ax = figure_and_axes(ax, (7.0, 4.2))
    frame, start, _ = on_one_scale(frame, calendar, start, start, ax)
    size = float(np.clip(30 / np.sqrt(len(frame)), 0, 4))
    style = {"color": "0.15", "linewidth": 1.1, "markersize": size, "zorder": 3}
    entries = [(ax.plot(frame["time"], frame["observed"], "o-", **style)[0], "observed")]
    if "controls" in frame:
        (line,) = ax.plot(frame["time"], frame["controls"], color=CONTROL, linewidth=1.2)
        entries.append((line, "controls, shifted"))
    after = frame[frame["counterfactual"].notna()]
    other = banded_line(ax, after, "counterfactual", COUNTERFACTUAL, "--")
    if len(after) == 1:
        limits = (after[f"counterfactual_{end}"] for end in ("lower", "upper"))
        ax.vlines(after["time"], *limits, color=COUNTERFACTUAL)
    ax.axvline(start[0], color="0.3", linestyle=":", linewidth=1)
    keep_in_view(ax, frame.filter(["observed", "controls", "counterfactual"]))
    finish(ax, [*entries, (other, f"counterfactual, {level} CI")], labels)
    return fig


def plot_effects(
    before: pd.DataFrame, after: pd.DataFrame, labels: tuple[str, str], level: str, ax: Axes | None
) -> Figure:
    """Draw effects by period, with a joint band for those `after` the date."""
    fig, ax = figure_and_axes(ax, (7.0, 4.2))
    ax.axhline(0, color="0.3", linewidth=0.8)
    ax.axvline(-0.5, color="0.3", linestyle=":", linewidth=1)
    edges = np.add.outer(after.index.to_numpy(), [-0.5, 0.5]).ravel()
    limits = (after[end].to_numpy().repeat(2) for end in ("band_lower", "band_upper"))
    band = ax.fill_between(edges, *limits, color=FITTED, alpha=0.13, linewidth=0)
    entries: list[tuple[object, str]] = []
    for table, colour, face, name in (
        (before, CONTROL, "white", "before"),
        (after, FITTED, FITTED, f"effect, {level} CI"),
    ):
        if len(after) > _MOST_BARS:
            inner = ax.fill_between(
                table.index, table["lower"], table["upper"], color=colour, alpha=0.25, linewidth=0
            )
            (line,) = ax.plot(table.index, table["estimate"], color=colour, linewidth=1.2)
        else:
            inner = ax.vlines(
                table.index, table["lower"], table["upper"], color=colour, linewidth=1.2
            )
            style = {"color": colour, "markerfacecolor": face, "markersize": 4.5}
            (line,) = ax.plot(table.index, table["estimate"], "o", **style)
        if len(table):
            entries.append(((inner, line), name))
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    finish(ax, [*entries, (band, f"{level} band for all periods")], labels)
    return fig
