"""Tables of contrasts, and from them the fitted and counterfactual lines with their bands."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._typing import BoolArray, FloatArray
from ...base.results_table import COLUMNS
from ...exceptions import NotAvailableError
from ...regression.results import ARIMAGLSResults
from ...simulation import run_tasks
from ..model import references_of
from ..timeline import stamps_of
from . import events
from .design import Segmented

_ROWS_A_TASK = 100


def estimate(
    results: ARIMAGLSResults, rows: FloatArray, alpha: float, **options: str
) -> pd.DataFrame:
    """Test each row. One of zeros is known to be 0, and one that holds NaN gives NaN."""
    table = np.where(rows.any(axis=1, keepdims=True), np.nan, [0.0, np.nan, 0.0, 0.0])
    needed = np.isfinite(rows).all(axis=1) & rows.any(axis=1)
    if needed.any():
        distinct, source = np.unique(rows[needed], axis=0, return_inverse=True)
        parts = np.array_split(distinct, 1 + len(distinct) // _ROWS_A_TASK)
        tasks = [(results, part, alpha, options) for part in parts]
        tests = (
            run_tasks(_test, tasks, total=len(tasks), backend="sequential", description="Bands")
            if len(tasks) > 1
            else [_test(*tasks[0])]
        )
        table[needed] = np.vstack(list(tests))[source.ravel()]
    return pd.DataFrame(table, columns=COLUMNS)


def _test(
    results: ARIMAGLSResults, rows: FloatArray, alpha: float, options: dict[str, Any]
) -> FloatArray:
    try:
        test = results.t_test(rows, **options)
    except NotAvailableError:
        if not references_of(results).fit.involves_lost(rows).any():
            raise
        if len(rows) > 1:
            return np.vstack([_test(results, row[None], alpha, options) for row in rows])
        # Differences removed a trend, or a line is here nothing but the sample's own level.
        return np.full((1, len(COLUMNS)), np.nan)
    return np.column_stack([test.effect, np.atleast_1d(test.pvalue), test.conf_int(alpha)])


def tidy(
    design: Segmented,
    results: ARIMAGLSResults,
    alpha: float,
    adjusted: bool,
    *,
    line_bands: bool = True,
) -> pd.DataFrame:
    """Build ``to_frame()``."""
    arms = (True, False) if design.sample.has_controls else (True,)
    parts = [_one_arm(design, results, alpha, treated, adjusted, line_bands) for treated in arms]
    return pd.concat(parts, ignore_index=True)


def with_effect_band(
    design: Segmented, results: ARIMAGLSResults, alpha: float, adjusted: bool
) -> pd.DataFrame:
    """Return the lines, with the fitted values less the effect's limits as the only band."""
    frame = tidy(design, results, alpha, adjusted, line_bands=False)
    counts, fitted = design.sample.counts, frame["fitted"].to_numpy()
    fitted = fitted if counts is None else counts.family.predictor(fitted)
    limits = fitted - frame[["effect_upper", "effect_lower"]].to_numpy().T
    lower, upper = limits if counts is None else counts.family.rate(limits)
    return frame.assign(counterfactual_lower=lower, counterfactual_upper=upper)


def _one_arm(
    design: Segmented,
    results: ARIMAGLSResults,
    alpha: float,
    treated: bool,
    adjusted: bool,
    line_bands: bool,
) -> pd.DataFrame:
    sample, timeline = design.sample, design.timeline
    own = sample.complete & (sample.treated == treated)
    positions = np.unique(sample.places.times[own])
    fitted = design.line_rows(positions, treated=treated, adjusted=adjusted)
    effect = design.effect_rows(positions) * treated
    counterfactual = fitted - effect
    if not treated:
        counterfactual[:] = effect[:] = np.nan
    left_out = timeline.in_transition(positions)
    fitted[left_out] = effect[left_out] = np.nan
    rows, line = np.vstack([fitted, counterfactual]), references_of(results).fit.line
    both = pd.DataFrame(np.nan, range(len(rows)), COLUMNS)
    if line_bands:
        both = estimate(results, rows, alpha, level="sample")
    both["estimate"] = rows @ line
    if sample.counts is None:
        observed = _observed(design, line, own, positions, treated, adjusted)
    else:
        middle = design.line_rows(positions, treated=treated, adjusted=adjusted) @ line
        observed = events.observed_rates(design, results, own, positions, middle)
        both = both.apply(sample.counts.family.rate)
    tables = {
        "fitted": both[: len(positions)],
        "counterfactual": both[len(positions) :],
        "effect": estimate(results, effect, alpha),
    }
    columns = {
        "series": "treated" if treated else "control",
        "time": stamps_of(timeline.axis, positions),
        "observed": observed,
    }
    for name, table in tables.items():
        for suffix, column in (("", "estimate"), ("_lower", "lower"), ("_upper", "upper")):
            columns[name + suffix] = table[column].to_numpy()
    return pd.DataFrame(columns)


def _observed(
    design: Segmented,
    line: FloatArray,
    own: BoolArray,
    positions: FloatArray,
    treated: bool,
    adjusted: bool,
) -> FloatArray:
    """Return the series' mean, as their line plus the mean of their residuals."""
    residuals = (design.sample.endog.to_numpy(float) - design.exog.to_numpy() @ line)[own]
    rows = design.line_rows(positions, treated=treated, adjusted=adjusted)
    return rows @ line + design.period_means(residuals, own, positions)
