"""What the tests of ma = -1 allow the summary to say."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...base.tail_test import SeriesTestResult

if TYPE_CHECKING:
    from .results import MAInvertibilityResults

# A lead in AIC that an autoregression for the levels seldom has if they are a random walk.
_CLEARLY_BETTER = 4.0
# The estimated root of a random walk is mostly within this, over the length, of one.
_NEAR_UNIT_ROOT = 14.0


def missing_lags(results: MAInvertibilityResults, level: float) -> str | None:
    """Say so if the residuals fail a test at `level`, or more lags fit the levels far better."""
    order, choice = results.ar.size, results._order_choice
    if results._ljung_box is None:
        return None
    remedy = "Use ar_order='auto'."
    if choice is None or choice.order <= order:
        remedy = "Raise ar_order, to the length of the season if the series has one."
    if (serial := results.test_serial_correlation()).pvalue <= level:
        return f"The residuals are autocorrelated (Ljung-Box {serial.pvalue_text}). {remedy}"
    if choice is None:
        return None
    gain = 2 * (choice.null_llf - choice.null_order) - 2 * (results.llf - order - 1)
    if choice.order > order and gain > _CLEARLY_BETTER:
        return (
            f"The model lacks lags: an AR({choice.null_order}) for the levels fits better, by "
            f"{gain:.1f} in AIC. {remedy}"
        )
    return None


def verdict(
    results: MAInvertibilityResults, tests: list[SeriesTestResult], alpha: float
) -> list[str]:
    """Put the outcome of `tests`, of which the first is GLR, in words."""
    level, rejected = f"{100 * alpha:g}%", tests[0].pvalue <= alpha
    misfit = missing_lags(results, 0.05)
    root = np.abs(np.roots(np.r_[1, -results.null_ar])).max(initial=0)
    if not rejected and root > 1 - _NEAR_UNIT_ROOT / results.nobs:
        words = (
            f"No verdict: the GLR test does not reject ma = -1 at {level}, but the AR part fitted "
            f"to the levels has a root of {root:.2f}. So near a unit root the test cannot tell "
            f"whether they are {results._stationary}."
        )
    elif not rejected:
        words = (
            f"The GLR test does not reject ma = -1 at {level}: the series may be "
            f"over-differenced, and its levels {results._stationary}. Consider modelling the "
            "levels. This is not proof; power_curves() shows what the test can detect."
        )
    elif misfit:
        return [
            f"No verdict: the GLR test rejects ma = -1 at {level}, but so it does on stationary "
            f"levels when the model has too few lags. {misfit}"
        ]
    else:
        words = f"The GLR test rejects ma = -1 at {level}{_after_rejection(results, alpha)}"
    others = [
        test.method
        for test in tests[1:]
        if not np.isnan(test.pvalue) and (test.pvalue <= alpha) != rejected
    ]
    if others:
        words += f" The verdict of {' and '.join(others)} differs; GLR is the most reliable."
    return [words, misfit] if misfit else [words]


def _after_rejection(results: MAInvertibilityResults, alpha: float) -> str:
    longer = results._test_with_chosen_lags()
    if longer is not None and longer[1].pvalue > alpha:
        words = (
            ". Keep the difference, unless the levels could be a persistent autoregression: with "
            f"ar_order='auto', which here is {longer[0]}, it does not reject "
            f"({longer[1].pvalue_text})."
        )
    else:
        words = (
            ": the series is not over-differenced. Keep the difference; the levels are not "
            f"{results._stationary}."
        )
    if results.model.trend == "n":
        words += " A linear trend in the levels also rejects: allow for it with trend='c'."
    if results.ma == -1:
        words += (
            " The estimate is -1 all the same, and its interval therefore includes -1: a fitted "
            "mean or AR part draws it there. GLR allows for that, so follow GLR."
        )
    return words
