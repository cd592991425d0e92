"""The same analysis at made-up dates, before anything happened."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._typing import FloatArray
from ...exceptions import DataError
from ...simulation import run_tasks
from ..model import Options
from ..sample import Sample
from ..seasons import SeasonsOption
from ..timeline import FEWEST_FOR_A_LINE, Timeline, stamps_of, write
from .design import Segmented

_MOST_DATES = 20
_MARGIN = 0.2


def run(design: Segmented, fit_options: Options, at: object, **workers: Any) -> pd.DataFrame:
    """Build ``placebo()``."""
    real, axis = design.timeline, design.timeline.axis
    sample = design.sample.only(design.sample.places.times < real.starts[0])
    transition = real.resumes[0] - real.starts[0]
    if at is None:
        starts = _spread_dates(sample, real, transition)
    else:
        starts = Timeline.read(axis, at, 0, "both").starts
        if starts[-1] >= real.starts[0]:
            raise DataError(
                f"The placebo date {write(axis, starts[-1])} is not before the intervention at "
                f"{write(axis, real.starts[0])}. Give earlier dates."
            )
    timelines = (replace(real, starts=one, resumes=one + transition) for one in starts[:, None])
    tasks = (
        (sample, each, design.seasons_asked, design.has_trend, fit_options) for each in timelines
    )
    rows = run_tasks(_test, tasks, total=len(starts), description="Placebo dates", **workers)
    return pd.DataFrame(list(rows), stamps_of(axis, starts).rename("at"))


def _spread_dates(sample: Sample, real: Timeline, transition: float) -> FloatArray:
    times = sample.places.times
    seen = np.unique(times[sample.used & sample.treated])
    usable = np.ones(len(seen), dtype=bool)
    for arm in np.unique(sample.treated[sample.used]):
        own = np.unique(times[sample.used & (sample.treated == arm)])
        before = np.searchsorted(own, seen)
        after = len(own) - np.searchsorted(own, seen + transition)
        fewest = np.maximum(FEWEST_FOR_A_LINE, _MARGIN * (before + after))
        usable &= np.minimum(before, after) >= fewest
    if not usable.any():
        raise DataError(
            f"There are {len(seen)} complete periods before {write(real.axis, real.starts[0])}, "
            f"too few for a made-up date with {FEWEST_FOR_A_LINE} on each side"
            f"{' of its transition' * bool(transition)}. Add earlier data."
        )
    dates = seen[usable]
    return dates[np.unique(np.linspace(0, len(dates) - 1, _MOST_DATES).round().astype(int))]


def _test(
    sample: Sample, timeline: Timeline, seasons: SeasonsOption, trend: bool, fit_options: Options
) -> dict[str, float]:
    try:
        design = Segmented.of(sample, timeline, seasons, trend)
        results = design.model().fit(**fit_options)
    except DataError as error:
        raise DataError(
            f"The placebo at {write(timeline.axis, timeline.starts[0])}, on the periods before "
            f"the intervention, cannot be fitted. {error}"
        ) from error
    rows = design.change_rows()
    test, row = results.t_test(rows), {}
    for name, effect, pvalue in zip(
        timeline.changes, test.effect, np.atleast_1d(test.pvalue), strict=True
    ):
        row.update({name: effect, f"{name}_pvalue": pvalue})
    return {**row, "pvalue": float(results.f_test(rows).pvalue)}
