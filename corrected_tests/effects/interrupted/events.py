"""An interrupted series of counts in its own units: the events that it gained, and its rates."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import optimize

from ..._typing import BoolArray, FloatArray
from ...base.results_table import COLUMNS
from ...regression.results import ARIMAGLSResults
from ..model import references_of
from .design import Segmented

# No effect on the linear predictor is taken to go beyond this.
_FARTHEST = 100.0


def smoothed(design: Segmented, results: ARIMAGLSResults) -> FloatArray:
    """Return each row's linear predictor given all the counts; NaN if it was not fitted."""
    eta = np.full(len(design.exog), np.nan)
    eta[design.sample.used] = results.model.smoothed_predictor
    return eta


def pooled_contrast(design: Segmented, results: ARIMAGLSResults, rows: BoolArray) -> FloatArray:
    """Return the rows' mean effect as a contrast, weighted as it moves their counterfactual."""
    counts, effects = (
        design.sample.require_counts().take(rows),
        design.effect_rows(design.sample.places.times[rows]),
    )
    weights = counts.variance(
        smoothed(design, results)[rows] - effects @ references_of(results).fit.line
    )
    return weights @ effects / weights.sum()


def gained(
    design: Segmented, results: ARIMAGLSResults, rows: BoolArray, alpha: float, relative: bool
) -> pd.Series:
    """Return the events of some treated rows less those of their counterfactual.

    To the first order that is a rising function of `pooled_contrast`, whose interval is exact.
    """
    counts, line = design.sample.require_counts().take(rows), references_of(results).fit.line
    eta, contrast = smoothed(design, results)[rows], pooled_contrast(design, results, rows)
    without = eta - design.effect_rows(design.sample.places.times[rows]) @ line + contrast @ line
    total = counts.mean(eta).sum()

    def events(effect: float) -> float:
        other = counts.mean(without - effect).sum()
        return float(total / other - 1 if relative else total - other)

    test = results.t_test((contrast[None], [optimize.brentq(events, -_FARTHEST, _FARTHEST)]))
    lower, upper = test.conf_int(alpha)[0].clip(-_FARTHEST, _FARTHEST)
    return pd.Series(
        [events(float(contrast @ line)), float(test.pvalue), events(lower), events(upper)], COLUMNS
    )


def observed_rates(
    design: Segmented,
    results: ARIMAGLSResults,
    own: BoolArray,
    positions: FloatArray,
    lines: FloatArray,
) -> FloatArray:
    """Return the rates of the `lines`, times the events of the `own` rows over those fitted."""
    sample, counts = design.sample, design.sample.require_counts()
    eta = design.exog.to_numpy() @ references_of(results).fit.line
    series, times = sample.places.series[own], sample.places.times[own]
    levels = pd.Series((smoothed(design, results) - eta)[own]).groupby(series).transform("mean")
    # Each series has its own level around the line.
    fitted = counts.take(own).mean(eta[own] + (levels - levels.mean()).fillna(0.0).to_numpy())
    totals = pd.DataFrame({"seen": counts.counts[own], "fitted": fitted}).groupby(times).sum()
    ratio = (totals["seen"] / totals["fitted"]).reindex(positions).to_numpy()
    return np.minimum(counts.family.rate(lines) * ratio, counts.family.most(np.ones(1)))
