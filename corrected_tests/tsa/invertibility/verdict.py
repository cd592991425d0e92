"""What the tests of ma = -1 allow the summary to say."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._typing import FloatArray
from ...base.tail_test import SeriesTestResult
from .order import OrderChoice

# A lead in AIC that an autoregression for the levels seldom has if they are a random walk.
_CLEARLY_BETTER = 4.0
# The estimated root of a random walk is mostly within this, over the length, of one.
_NEAR_UNIT_ROOT = 14.0


@dataclass(frozen=True)
class Evidence:
    """What a fit knows besides its tests of ma = -1."""

    nobs: int
    constant: bool
    ma: float
    llf: float
    null_ar: FloatArray
    #: The Ljung-Box test and the choice of lags; None if they are not to be had.
    serial: SeriesTestResult | None
    choice: OrderChoice | None
    #: Runs the GLR test with the lags of `choice`, if those are more.
    test_with_chosen_lags: Callable[[], SeriesTestResult | None]


def stationary(constant: bool) -> str:
    """Say what the levels are under the null."""
    return f"stationary around a {'linear trend' if constant else 'constant'}"


def missing_lags(fit: Evidence, level: float) -> str | None:
    """Say so if the residuals fail a test at `level`, or more lags fit the levels far better."""
    order, choice, serial = fit.null_ar.size, fit.choice, fit.serial
    if serial is None:
        return None
    remedy = "Use ar_order='auto'."
    if choice is None or choice.order <= order:
        remedy = "Raise ar_order, to the length of the season if the series has one."
    if serial.pvalue <= level:
        return f"The residuals are autocorrelated (Ljung-Box {serial.pvalue_text}). {remedy}"
    if choice is None:
        return None
    gain = 2 * (choice.null_llf - choice.null_order) - 2 * (fit.llf - order - 1)
    if choice.order > order and gain > _CLEARLY_BETTER:
        return (
            f"The model lacks lags: an AR({choice.null_order}) for the levels fits better, by "
            f"{gain:.1f} in AIC. {remedy}"
        )
    return None


def verdict(fit: Evidence, tests: list[SeriesTestResult], alpha: float) -> list[str]:
    """Put the outcome of `tests`, of which the first is GLR, in words."""
    level, rejected = f"{100 * alpha:g}%", tests[0].pvalue <= alpha
    misfit = missing_lags(fit, 0.05)
    root = np.abs(np.roots(np.r_[1, -fit.null_ar])).max(initial=0)
    if not rejected and root > 1 - _NEAR_UNIT_ROOT / fit.nobs:
        words = (
            f"No verdict: the GLR test does not reject ma = -1 at {level}, but the AR part fitted "
            f"to the levels has a root of {root:.2f}. So near a unit root the test cannot tell "
            f"whether they are {stationary(fit.constant)}."
        )
    elif not rejected:
        words = (
            f"The GLR test does not reject ma = -1 at {level}: the series may be "
            f"over-differenced, and its levels {stationary(fit.constant)}. Consider modelling the "
            "levels. This is not proof; power_curves() shows what the test can detect."
        )
    elif fit.ma == -1:
        words = (
            "No verdict: ma is estimated at -1, so its interval includes -1, but the GLR test has "
            f"{tests[0].pvalue_text}. The test's likelihood treats the "
            f"{'mean' if fit.constant else 'first values'} differently from the estimate's, and "
            "evidence that turns on this is weak. Try the analysis with and without the difference."
        )
        return [words, misfit] if misfit else [words]
    elif misfit:
        return [
            f"No verdict: the GLR test rejects ma = -1 at {level}, but so it does on stationary "
            f"levels when the model has too few lags. {misfit}"
        ]
    else:
        words = f"The GLR test rejects ma = -1 at {level}{_after_rejection(fit, alpha)}"
    others = [
        test.method
        for test in tests[1:]
        if not np.isnan(test.pvalue) and (test.pvalue <= alpha) != rejected
    ]
    if others:
        words += f" The verdict of {' and '.join(others)} differs; GLR is the most reliable."
    return [words, misfit] if misfit else [words]


def _after_rejection(fit: Evidence, alpha: float) -> str:
    longer = fit.test_with_chosen_lags()
    if longer is not None and fit.choice is not None and longer.pvalue > alpha:
        words = (
            ". Keep the difference, unless the levels could be a persistent autoregression: with "
            f"ar_order='auto', which here is {fit.choice.order}, it does not reject "
            f"({longer.pvalue_text})."
        )
    else:
        words = (
            ": the series is not over-differenced. Keep the difference; the levels are not "
            f"{stationary(fit.constant)}."
        )
    if not fit.constant:
        words += " A linear trend in the levels also rejects: allow for it with trend='c'."
    return words
