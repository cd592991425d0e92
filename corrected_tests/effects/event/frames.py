"""The observed values beside their counterfactuals, as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import BoolArray, FloatArray
from ..timeline import stamps_of
from .study import Study

_COUNTERFACTUALS = ["counterfactual", "counterfactual_lower", "counterfactual_upper"]


def tidy(study: Study, alpha: float) -> pd.DataFrame:
    """Build ``to_frame()``."""
    design, places = study.design, study.design.sample.places
    rows = np.flatnonzero(design.sample.used & np.isfinite(design.schedule.starts[places.series]))
    rows = rows[np.lexsort((places.times[rows], places.series[rows]))]
    effects = study.contrasts.of_cells().table(alpha).set_axis(design.cells).reindex(rows)
    frame = design.labels(rows).assign(
        period=design.since[rows],
        treated=~design.untreated[rows],
        observed=design.sample.endog.to_numpy(float)[rows],
    )
    effects = effects.reset_index(drop=True)
    frame = _with_counterfactual(frame, effects)
    if (counts := design.sample.counts) is not None:
        most = counts.family.most(counts.size[rows])[:, None]
        frame[_COUNTERFACTUALS] = frame[_COUNTERFACTUALS].to_numpy().clip(0, most)
    return pd.concat([frame, effects], axis=1)


def _with_counterfactual(frame: pd.DataFrame, effects: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(
        counterfactual=frame["observed"] - effects["estimate"],
        counterfactual_lower=frame["observed"] - effects["upper"],
        counterfactual_upper=frame["observed"] - effects["lower"],
    )


def paths(study: Study, by_period: pd.DataFrame) -> pd.DataFrame:
    """Return the treated series' mean by period since the date, with its counterfactual.

    Each series is first moved to their common mean before the date, so that nothing jumps where
    one enters or leaves. With one date there is a ``time``, and any ``controls`` are moved alike.
    """
    design, places = study.design, study.design.sample.places
    values, series = design.sample.endog.to_numpy(float), places.series
    treated = np.isin(series, series[design.cells])
    is_shown = design.untreated & treated
    is_shown[design.cells] = True
    early = design.untreated & (treated | (places.times < design.dates[0]))
    counts, own = design.sample.counts, np.unique(series[design.cells])
    sizes = np.ones(len(values)) if counts is None else counts.at_risk
    levels = _means(values, sizes, early, series)
    if counts is None:
        values = values - levels.reindex(series).to_numpy() + levels[own].mean()
    else:
        # Rates are moved by a factor on the sizes, so that no count changes.
        common = values[early & treated].sum() / sizes[early & treated].sum()
        sizes = sizes * levels.reindex(series).to_numpy() / common
    frame = _means(values, sizes, is_shown, design.since).to_frame("observed")
    typical = _means(sizes, np.ones(len(sizes)), is_shown, design.since)
    frame = _with_counterfactual(frame, by_period.div(typical, axis=0))
    if counts is not None:
        frame[_COUNTERFACTUALS] = frame[_COUNTERFACTUALS].clip(0, counts.family.most(np.ones(1))[0])
    if len(design.dates) > 1:
        return frame.assign(time=frame.index)
    times = pd.Series(places.times[is_shown]).groupby(design.since[is_shown]).first().to_numpy()
    if design.has_controls:
        others = design.untreated & ~treated
        frame["controls"] = _means(values, sizes, others, places.times).reindex(times).to_numpy()
    return frame.assign(time=stamps_of(places.axis, times))


def _means(values: FloatArray, sizes: FloatArray, rows: BoolArray, sets: np.ndarray) -> pd.Series:
    """Return each set's total of some rows' values over that of their sizes."""
    totals = pd.DataFrame({"values": values[rows], "sizes": sizes[rows]}).groupby(sets[rows]).sum()
    return totals["values"] / totals["sizes"]
