"""The plot of an interrupted time series."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
lazy from matplotlib import dates, ticker

from .._typing import Axes, Figure
from .figures import as_text, figure_and_axes

if TYPE_CHECKING:
    from matplotlib.artist import Artist

# Okabe and Ito's colours, which stay apart for colour-blind readers; line styles do so in print.
FITTED, COUNTERFACTUAL, CONTROL = "#0072B2", "#D55E00", "0.55"
# The axis extends beyond the data and the lines by at most this multiple of their range.
_BAND_REACH = 1.5


def plot_interrupted(
    frame: pd.DataFrame,
    calendar: pd.Index,
    transitions: tuple[pd.Index, pd.Index],
    labels: tuple[str, str],
    band: str,
    ax: Axes | None,
) -> Figure:
    """Draw a tidy frame of lines, and where each of the `transitions` starts and ends.

    `calendar` lists all the periods in order, which places stamps that are text.
    """
    fig, ax = figure_and_axes(ax, (7.0, 4.2))
    frame, starts, resumes = on_one_scale(frame, calendar, *transitions, ax)
    treated, controls = (frame[frame["series"] == name] for name in ("treated", "control"))
    dot = {"linestyle": "none", "markersize": float(np.clip(35 / np.sqrt(len(treated)), 1.5, 4.5))}
    name = "treated" if len(controls) else "observed"
    ax.plot(
        treated["time"], treated["observed"], "o", **{**dot, "color": "0.15"}, label=name, zorder=3
    )
    if len(controls):
        style = {**dot, "color": CONTROL, "markerfacecolor": "none"}
        ax.plot(controls["time"], controls["observed"], "s", **style, label="controls")
        for _, part in controls.groupby(starts.searchsorted(controls["time"], side="right")):
            ax.plot(part["time"], part["fitted"], color=CONTROL, linewidth=1.2)
    stretch = starts.searchsorted(treated["time"], side="right")
    fitted = [banded_line(ax, part, "fitted", FITTED, "-") for _, part in treated.groupby(stretch)]
    other = banded_line(ax, treated[stretch > 0], "counterfactual", COUNTERFACTUAL, "--")
    handles, names = ax.get_legend_handles_labels()
    for start, resume in zip(starts, resumes, strict=True):
        ax.axvline(start, color="0.3", linestyle=":", linewidth=1)
        if resume != start:
            ax.axvspan(start, resume, color="0.93", linewidth=0, zorder=0)
    banded = treated["fitted_lower"].notna().any()
    entries = [
        *zip(handles, names, strict=True),
        (fitted[0], f"fitted, {band}") if banded else (fitted[0][1], "fitted"),
        (other, f"counterfactual, {band}"),
    ]
    keep_in_view(ax, frame[["observed", "fitted", "counterfactual"]])
    finish(ax, entries, labels)
    return fig


def keep_in_view(ax: Axes, lines: pd.DataFrame) -> None:
    """Let a band run off the plot where it would flatten the data, as one for counts can."""
    values = lines.to_numpy(float)
    low, high = np.nanmin(values), np.nanmax(values)
    reach, (bottom, top) = _BAND_REACH * (high - low), ax.get_ylim()
    if reach > 0 and (bottom < low - reach or top > high + reach):
        ax.set_ylim(max(bottom, low - reach), min(top, high + reach))


def finish(ax: Axes, entries: list[tuple[object, str]], labels: tuple[str, str]) -> None:
    """Put the legend above the plot, and name the axes."""
    ax.legend(
        *zip(*entries, strict=True), loc="lower left", bbox_to_anchor=(0, 1), ncols=4,
        frameon=False, borderaxespad=0.2, columnspacing=1.4, handletextpad=0.5,
    )  # fmt: skip
    ax.set(xlabel=as_text(labels[0]), ylabel=as_text(labels[1]))
    ax.spines[["top", "right"]].set_visible(False)


def banded_line(
    ax: Axes, rows: pd.DataFrame, column: str, colour: str, style: str
) -> tuple[Artist, Artist]:
    """Draw a column with its band."""
    limits = (rows[f"{column}_{end}"] for end in ("lower", "upper"))
    band = ax.fill_between(rows["time"], *limits, color=colour, alpha=0.15, linewidth=0)
    marker = "_" if rows[column].count() == 1 else None
    (line,) = ax.plot(rows["time"], rows[column], style, color=colour, linewidth=1.6, marker=marker)
    return band, line


def on_one_scale(
    frame: pd.DataFrame, calendar: pd.Index, starts: pd.Index, resumes: pd.Index, ax: Axes
) -> tuple[pd.DataFrame, pd.Index, pd.Index]:
    """Turn the stamps into what matplotlib can draw, and set the axis' ticks to suit."""
    stamps = [pd.Index(frame["time"]), starts, resumes]
    if isinstance(starts, pd.PeriodIndex):
        stamps = [each.to_timestamp() for each in stamps]
    if isinstance(stamps[0], pd.DatetimeIndex):
        stamps = [each.tz_localize(None) for each in stamps]
        ax.xaxis_date()
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    elif isinstance(stamps[0], pd.TimedeltaIndex):
        stamps = [each / pd.Timedelta(days=1) for each in stamps]
    elif not pd.api.types.is_numeric_dtype(stamps[0]):
        stamps = [pd.Index(calendar.get_indexer(each)) for each in stamps]
        ticks = np.arange(0, len(calendar), 1 + len(calendar) // 8)
        ax.set_xticks(ticks, list(map(as_text, calendar[ticks])))
    elif (stamps[0] % 1 == 0).all():
        ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return frame.assign(time=stamps[0]), stamps[1], stamps[2]
