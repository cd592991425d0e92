"""The check of every regression for regressors that respond to past errors.

Under strict exogeneity, this period's residual does not predict the next innovation of any
regressor (Sims 1972). That needs no names, so it also sees a lag that was built by hand.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._typing import BoolArray, FloatArray, IntArray
from ...base.tables import pvalue_in_words
from ...corrections.reference import t_tail
from ...data.lagged_response import find_lagged_responses, find_near_copies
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
# A smooth curve's fourth differences are below this share of the spread of its first.
_SMOOTH = 0.1
_ROWS_COMPARED, _ROWS_TESTED = 300, 5000


def is_random(columns: FloatArray, steps: IntArray) -> BoolArray:
    """Mark the (rows, columns) that may have innovations, unlike trends, steps and seasons."""
    changes = np.diff(columns, axis=0)
    changes[steps[1:] != 1] = np.nan
    size = np.fmax.reduce(np.abs(changes), axis=0, initial=0.0)
    turns = (np.abs(np.diff(changes, axis=0)) > 1e-9 * size).sum(axis=0)
    rough = np.nansum(np.abs(np.diff(changes, 3, axis=0)), axis=0)
    count = max(int(np.sum(steps[1:] == 1)), 1)
    spread = np.nansum(np.abs(changes - np.nansum(changes, axis=0) / count), axis=0)
    random = (turns >= min(_FEWEST_TURNS, 0.7 * count)) & (rough > _SMOOTH * spread)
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


def _is_wave(changes: FloatArray) -> bool:
    middle, around = changes[1:-1], changes[2:] + changes[:-2]
    known = np.isfinite(middle + around)
    middle, around = middle[known], around[known]
    return bool((middle @ around) ** 2 >= (1 - 1e-9) * (middle @ middle) * (around @ around))


def feedback_cautions(
    endog: FloatArray,
    exog: FloatArray,
    design: Design,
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
    findings = {
        tested[column]: f"{names[tested[column]]!r} follows the response at lag {lag}"
        for column, lag in find_near_copies(*inputs, RESPONSE_LAGS).items()
    }
    pvalues = _feedback_pvalues(residuals, exog[:, tested], design.basis[: len(exog)], steps)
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


def _feedback_pvalues(
    residuals: FloatArray, columns: FloatArray, basis: FloatArray, steps: IntArray
) -> FloatArray:
    """Test for each column whether its innovation goes with an earlier one of the residuals.

    The column's at t + 1 and the residuals' at t are what is left after the regressors at t, and
    the residual and the column at t - 1. They enter by their normal scores, so that one wild period
    cannot decide. Each p-value allows for the choice among the `_DELAYS`.
    """
    now = 1 + np.flatnonzero((steps[1:-1] == 1) & (steps[2:] == 1))
    pvalues = np.ones(columns.shape[1])
    if now.size - basis.shape[1] - 4 < _FEWEST_DF:
        return pvalues
    residuals = residuals / np.abs(residuals).max()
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
        if (df := first.size - basis.shape[1] - 4) >= _FEWEST_DF:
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
