"""Which cells a request is for, and an effect as a fraction of its counterfactual."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._options import check_count
from ..._typing import BoolArray
from ...base.results_table import COLUMNS
from ...exceptions import CorrectionWarning, DataError, DataWarning, OptionError, warn
from ...limits import MAX_ROWS
from ..outcome import warn_of_negative_base
from ..timeline import Stamp, Timeline, span_of, write
from .design import EventDesign

#: One period since the date, or the first and the last.
Periods = int | tuple[int | None, int | None] | range | None


def choose_cells(design: EventDesign, start: Stamp, end: Stamp, periods: Periods) -> BoolArray:
    """Mark the cells in a window of times and of periods since the date."""
    axis, times = design.sample.places.axis, design.sample.places.times[design.cells]
    timeline, since = Timeline(axis, design.dates, design.dates, ()), design.since[design.cells]
    first, last = _read_periods(periods)
    chosen = (since >= first) & (since <= last)
    if start is not None:
        chosen &= times >= timeline.period_of(start, to_end=False, option="start")
    if end is not None:
        chosen &= times <= timeline.period_of(end, to_end=True, option="end")
    if not chosen.any():
        asked = {"start": start, "end": end, "periods": periods}
        given = ", ".join(f"{name}={at!r}" for name, at in asked.items() if at is not None)
        raise DataError(
            f"No treated cell is in the window {given}. The cells run from "
            f"{write(axis, times.min())} to {write(axis, times.max())}, which are the periods "
            f"{since.min()} to {since.max()} since the date. Give a window within them."
        )
    beyond = end is not None and timeline.period_of(end, to_end=True) > span_of(axis)[1]
    if beyond or since.max() < last < np.inf:
        warn(
            f"The window goes beyond the last treated cell, so it holds only {chosen.sum()} "
            f"cells, up to {write(axis, times[chosen].max())}.",
            DataWarning,
        )
    return chosen


def _read_periods(periods: Periods) -> tuple[float, float]:
    if periods is None:
        return 0, np.inf
    if isinstance(periods, range) and periods.step == 1:
        periods = (periods.start, periods.stop - 1)
    ends = list(periods) if isinstance(periods, tuple | list | np.ndarray) else [periods] * 2
    if len(ends) != 2:
        raise OptionError(
            f"periods={periods!r} is not valid. Give the first and the last period since the date, "
            "as (0, 3)."
        )
    first, last = (
        default if end is None else check_count("periods", end, 0, MAX_ROWS)
        for end, default in zip(ends, (0, np.inf), strict=True)
    )
    return first, last


def as_fraction(effect: pd.Series, observed: float, *, positive: bool) -> pd.Series:
    """Divide an effect by its counterfactual, which is what is `observed` less the effect."""
    values = effect[["estimate", "lower", "upper"]].to_numpy()
    base = observed - values
    if not positive and base[1] * base[2] <= 0:
        warn(
            "The interval of the relative effect is unbounded, because the counterfactual may be "
            f"zero: it runs from {base[2]:.4g} to {base[1]:.4g}. Use relative=False, or the "
            "logarithm of a positive outcome.",
            CorrectionWarning,
        )
        limits = np.array([-np.inf, np.inf])
    else:
        with np.errstate(divide="ignore"):
            limits = np.sort(observed / base[1:] - 1)
    if base[0] < 0:
        warn_of_negative_base(base[0])
    return pd.Series([values[0] / base[0], effect["pvalue"], *limits], COLUMNS)
