"""The check of every regression for regressors that respond to past errors.

Under strict exogeneity, this period's residual does not predict the next innovation of any
regressor (Sims 1972). That needs no names, so it also sees a lag that was built by hand.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ..._typing import BoolArray, FloatArray, IntArray
from ...base.tables import pvalue_in_words
from ...corrections.reference import t_tail
from ...data.lagged_response import LaggedResponse, find_lagged_responses, find_near_copies
from ...data.time.steps import lagged_rows
from ..estimation.checks import RESPONSE_LAGS, remedy
from ..estimation.design import Design

#: The level for all the columns together. Real series with made-up regressors get the caution a
#: few times as often (dynamics.placebo).
_LEVEL = 0.005
#: The periods after which a regressor may respond, each with its share of that level.
_DELAYS = {1: 0.85, 2: 0.05, 3: 0.05, 4: 0.05}
_FEWEST_DF = 4
# A column that changes course in fewer rows is a dummy for an event, or a broken trend.
_FEWEST_TURNS = 8
_TURNS_OF_A_STEP = 2
# A smooth curve's fourth differences are below this share of the spread of its first.
_SMOOTH = 0.1
_ROWS_COMPARED, _ROWS_TESTED = 300, 5000


def is_random(columns: FloatArray, steps: IntArray) -> BoolArray:
    """Mark the (rows, columns) that may have innovations, unlike trends, steps and seasons."""
    changes = np.diff(columns, axis=0)
    changes[steps[1:] != 1] = np.nan
    size = np.fmax.reduce(np.abs(changes), axis=0, initial=0.0)
    rough = np.nansum(np.abs(np.diff(changes, 3, axis=0)), axis=0)
    count = max(int(np.sum(steps[1:] == 1)), 1)
    spread = np.nansum(np.abs(changes - np.nansum(changes, axis=0) / count), axis=0)
    random = _turns_often(changes, size, steps) & (rough > _SMOOTH * spread)
    if random.any():
        # A season repeats itself, and a sine wave's second difference is a multiple of it.
        earlier, paired = lagged_rows(steps, np.array(RESPONSE_LAGS[1:]))
        enough = paired.sum(axis=1) >= _FEWEST_TURNS
        for column in np.flatnonzero(random):
            values = columns[:, column]
            moved = np.abs(values[earlier] - values) > 1e-9 * size[column]
            random[column] = (moved & paired).any(axis=1)[enough].all()
            random[column] &= not _is_wave(changes[:, column])
    return random


def _turns_often(changes: FloatArray, size: FloatArray, steps: IntArray) -> BoolArray:
    """Mark the columns that change course in some series more often than a few events would."""
    turned = np.zeros((len(steps), changes.shape[1]), np.int64)
    turned[2:] = np.abs(np.diff(changes, axis=0)) > 1e-9 * size
    starts = np.flatnonzero(steps == 0)
    turns, chances = np.add.reduceat(turned, starts), np.add.reduceat(1 * (steps == 1), starts)
    needed = np.clip(0.7 * chances, _TURNS_OF_A_STEP + 1, _FEWEST_TURNS)
    return (turns >= needed[:, None]).any(axis=0)


def _is_wave(changes: FloatArray) -> bool:
    middle, around = changes[1:-1], changes[2:] + changes[:-2]
    known = np.isfinite(middle + around)
    middle, around = middle[known], around[known]
    return bool((middle @ around) ** 2 >= (1 - 1e-9) * (middle @ middle) * (around @ around))


def feedback_cautions(
    endog: FloatArray,
    exog: FloatArray,
    design: Design,
    periods: IntArray,
    names: Sequence[object],
    declared: Sequence[int] = (),
) -> list[str]:
    """Name the regressors that past errors predict. Rows are in time order."""
    head = slice(_ROWS_TESTED)
    residuals, steps = design.residuals(endog)[head], design.steps[head]
    endog, exog = endog[head], exog[head] / np.abs(exog).max(axis=0)
    tested = np.setdiff1d(np.flatnonzero(is_random(exog, steps)), declared)
    if not tested.size:
        return []
    head = slice(_ROWS_COMPARED)
    inputs = endog[head], exog[head, tested], steps[head]
    if leads := _find_leads(*inputs):
        return [
            f"Regressor {names[tested[leads[0].regressor]]!r} is the response {leads[0].lag} "
            "period(s) ahead, so it holds the errors themselves, and the estimates and p-values "
            "are not valid. Remove it, or write the equation for that later value."
        ]
    findings = {
        tested[column]: f"{names[tested[column]]!r} follows the response at lag {lag}"
        for column, lag in find_near_copies(*inputs, RESPONSE_LAGS).items()
    }
    rows = residuals, exog[:, tested], design.basis[: len(exog)], steps
    if steps[1:].all():
        pvalues = _feedback_pvalues(*rows)
    else:
        pvalues = _panel_pvalues(*rows, periods[: len(exog)])
    for column, pvalue in zip(tested, pvalues * tested.size, strict=True):
        if pvalue < _LEVEL and column not in findings:
            findings[column] = (
                f"the residuals predict later values of {names[column]!r} "
                f"({pvalue_in_words(pvalue)})"
            )
    if not findings:
        return []
    # The model has warned of exact copies when it was built.
    exact = find_lagged_responses(inputs[0][:, None], *inputs[1:], RESPONSE_LAGS, disguised=False)
    if set(findings) <= {tested[each.regressor] for each in exact}:
        return []
    columns = [names[column] for column in sorted({*declared, *findings})]
    return [
        f"There is feedback from the response, or a lag of it in disguise: "
        f"{'; '.join(findings.values())}. The model takes its regressors as independent of all "
        f"the errors, so its estimates and p-values may be far off. {remedy(columns, steps)}"
    ]


def _find_leads(endog: FloatArray, exog: FloatArray, steps: IntArray) -> list[LaggedResponse]:
    """Find the columns that are a later value of the response: its lags, with time reversed."""
    backwards = endog[::-1, None], exog[::-1], np.r_[0, steps[:0:-1]]
    return find_lagged_responses(*backwards, RESPONSE_LAGS, disguised=False)


def _panel_pvalues(
    residuals: FloatArray,
    columns: FloatArray,
    basis: FloatArray,
    steps: IntArray,
    periods: IntArray,
) -> FloatArray:
    """Test several series, whose rows would count too often if they shared a shock or a level.

    So both are removed. A column that is the same in all series is tested on the periods' means.
    """
    seen, codes = np.unique(periods, return_inverse=True)
    table, parts = np.column_stack([residuals, columns, basis]), [1, 1 + columns.shape[1]]
    means = pd.DataFrame(table).groupby(codes).mean().to_numpy()
    # Each period's mean uses up a row: what is left of two series is one series twice.
    free = 1 - len(seen) / len(codes)
    if free:
        table = table - means[codes]
    common = np.abs(np.split(table, parts, axis=1)[1]).max(axis=0) < 1e-9
    table = table - pd.DataFrame(table).groupby(np.cumsum(steps == 0)).transform("mean").to_numpy()

    def test(values: FloatArray, own_steps: IntArray, share: float) -> FloatArray:
        errors, tested, known = np.split(values, parts, axis=1)
        return _feedback_pvalues(errors[:, 0], tested, known, own_steps, share)

    of_means = test(means, np.diff(seen, prepend=seen[0]), 1.0)
    return np.where(common, of_means, test(table, steps, free or 1.0))


def _feedback_pvalues(
    residuals: FloatArray,
    columns: FloatArray,
    basis: FloatArray,
    steps: IntArray,
    free: float = 1.0,
) -> FloatArray:
    """Test for each column whether its innovation goes with an earlier one of the residuals.

    The column's at t + 1 and the residuals' at t are what is left after the regressors at t, and
    the residual and the column at t - 1. They enter by their normal scores, so that one wild period
    cannot decide. Each p-value allows for the choice among the `_DELAYS`. Only the share `free`
    of the rows counts as independent.
    """
    now = 1 + np.flatnonzero((steps[1:-1] == 1) & (steps[2:] == 1))
    pvalues = np.ones(columns.shape[1])
    if now.size - basis.shape[1] - 4 < _FEWEST_DF:
        return pvalues
    residuals = residuals / np.abs(residuals).max(initial=1e-300)
    known = np.column_stack([np.ones(now.size), basis[now]])
    series = np.column_stack(
        [residuals[now], residuals[now - 1], columns[now + 1], columns[now - 1]]
    )
    left = series - known @ np.linalg.lstsq(known, series, rcond=1e-10)[0]
    later, earlier = np.split(left[:, 2:], 2, axis=1)
    own, past = _less(later, earlier), _less(left[:, 1:2], earlier)
    # One of several lags of a variable is fitted exactly by the others.
    new = np.linalg.norm(own, axis=0) > 1e-7
    scores = special.ndtri((np.arange(now.size) + 0.5) / now.size)
    parts = _less(own, past), own, _less(_less(left[:, :1], earlier), past)
    direct, delayed, shocks = (scores[each.argsort(axis=0).argsort(axis=0)] for each in parts)
    # The rows that lie each delay apart, within a series.
    periods = np.cumsum(np.where(steps == 0, max(_DELAYS), steps))[now]
    for delay, share in _DELAYS.items():
        first = np.flatnonzero(np.isin(periods + delay - 1, periods))
        if (df := free * first.size - basis.shape[1] - 4) >= _FEWEST_DF:
            second = np.searchsorted(periods, periods[first] + delay - 1)
            a, b = (direct if delay == 1 else delayed)[second], shocks[first]
            squared = (a * b).sum(axis=0) ** 2 / ((a * a).sum(axis=0) * (b * b).sum(axis=0))
            statistics = np.sqrt(df * squared / np.maximum(1 - squared, 1e-12))
            pvalues = np.minimum(pvalues, 2 * t_tail(statistics, df) / share)
    return np.where(new, pvalues, 1.0)


def _less(values: FloatArray, known: FloatArray) -> FloatArray:
    """Return what each column of `known` leaves of that of `values`."""
    known = known / np.maximum(np.linalg.norm(known, axis=0), 1e-7)
    return values - known * (known * values).sum(axis=0)
