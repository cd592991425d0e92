"""The observed values beside their counterfactuals, as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..timeline import stamps_of
from .study import Study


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
    return pd.concat([_with_counterfactual(frame, effects), effects], axis=1)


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
    levels = pd.Series(values[early]).groupby(series[early]).mean()
    moved = pd.Series(
        values - levels.reindex(series).to_numpy() + levels[np.unique(series[design.cells])].mean()
    )
    frame = moved[is_shown].groupby(design.since[is_shown]).mean().to_frame("observed")
    frame = _with_counterfactual(frame, by_period)
    if len(design.dates) > 1:
        return frame.assign(time=frame.index)
    times = pd.Series(places.times[is_shown]).groupby(design.since[is_shown]).first().to_numpy()
    if design.has_controls:
        others = design.untreated & ~treated
        frame["controls"] = (
            moved[others].groupby(places.times[others]).mean().reindex(times).to_numpy()
        )
    return frame.assign(time=stamps_of(places.axis, times))
