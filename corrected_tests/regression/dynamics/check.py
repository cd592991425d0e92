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
#: few times as often (dynamics.check).
_LEVEL = 0.004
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
                f"this period's residual predicts the next value of {names[column]!r} "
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
    """Test for each column whether its innovation at t + 1 goes with the residual's at t.

    Both are what is left after the regressors at t, and the residual and the column at t - 1.
    They enter by their normal scores, so that one wild period cannot decide.
    """
    now = 1 + np.flatnonzero((steps[1:-1] == 1) & (steps[2:] == 1))
    pvalues = np.ones(columns.shape[1])
    df = now.size - basis.shape[1] - 4
    if df < _FEWEST_DF:
        return pvalues
    residuals = residuals / np.abs(residuals).max()
    known = np.column_stack([np.ones(now.size), basis[now], residuals[now - 1]])
    series = np.column_stack([residuals[now], columns[now + 1], columns[now - 1]])
    left = series - known @ np.linalg.lstsq(known, series, rcond=1e-10)[0]
    later, earlier = np.split(left[:, 1:], 2, axis=1)
    earlier = earlier / np.maximum(np.linalg.norm(earlier, axis=0), 1e-7)
    own, shock = (each - earlier * (earlier * each).sum(axis=0) for each in (later, left[:, :1]))
    # One of several lags of a variable is fitted exactly by the others.
    new = np.linalg.norm(own, axis=0) > 1e-7
    scores = special.ndtri((np.arange(now.size) + 0.5) / now.size)
    own, shock = (scores[each.argsort(axis=0).argsort(axis=0)] for each in (own, shock))
    squared = np.minimum(((own * shock).sum(axis=0) / (scores @ scores)) ** 2, 1 - 1e-12)
    return np.where(new, 2 * t_tail(np.sqrt(df * squared / (1 - squared)), df), pvalues)
