"""What ``"auto"`` does in a regression, and every number that was tuned to make it hold its size.

Each constant names the module of ``benchmarks`` that chose it. docs/evidence.rst has the figures.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._typing import FloatArray, IntArray

if TYPE_CHECKING:
    from .question import Question
    from .references import References


class FamilyPrior(NamedTuple):
    """A family of ``order="auto"``, with its prior for data without a season and with one."""

    order: tuple[int, int, int]
    has_seasonal_ar: bool
    without_season: float
    with_season: float


#: Half of the prior is on a unit root. Less would shorten a trend's interval, and find more
#: made-up changes of slope in real series (arima.placebo).
FAMILIES = (
    FamilyPrior((1, 0, 1), False, 0.25, 0.15),
    FamilyPrior((2, 0, 1), False, 0.25, 0.15),
    FamilyPrior((0, 1, 1), False, 0.10, 0.10),
    FamilyPrior((1, 1, 1), False, 0.40, 0.20),
    FamilyPrior((1, 0, 1), True, 0.0, 0.20),
    FamilyPrior((1, 1, 1), True, 0.0, 0.20),
)

#: The spread above which ``auto`` leaves the expansion for the guarded test, for one restriction
#: and for several. A lower one gives up power where the expansion is accurate (regression.guard).
LARGE_SPREAD_OF_ONE = 0.45
LARGE_SPREAD_OF_SEVERAL = 1.0

#: The exponent of the tilt where unit roots are admitted. A larger one finds fewer made-up breaks,
#: and fewer real ones (arima.placebo).
AVERAGE_TILT = 0.75
#: The same for a trend. Its s grows without limit towards a second unit root, so the full exponent
#: would leave the test almost no power (arima.size).
TREND_TILT = 0.25
#: Series that share their shocks show a false trend all at once, which no false discovery rate
#: catches. So a pooled test's exponent for a trend rises with their mean squared correlation, to
#: this where that is 1. It trades power for size (many.size).
SHARED_TREND_TILT = 0.67
#: The trends' share of a hypothesis at which the exponent has fallen from the one to the other.
TREND_SHARE = 0.05

#: With stationary errors only, the exponent at these spreads: a small spread needs a larger
#: exponent to move any weight (regression.guard).
GUARDED_SPREADS = (1.3, 2.1)
GUARDED_TILTS = (1.3, 1.0)
#: It is multiplied by these at these residual degrees of freedom, as a long series needs less, and
#: by the last for several restrictions, which otherwise reject too often (regression.guard).
GUARDED_DFS = (40, 55)
GUARDED_DF_FACTORS = (1.0, 0.8)
JOINT_FACTOR = 1.15
#: Under ARMA(1,1) errors, and up to so many rows, the size of one restriction's guarded test is
#: simulated on the design at these true values. If it is above the tolerated size, the test is
#: widened to bring it to the calibrated one, which leaves room for the simulation's own error.
#: That trades power for size (regression.guard).
CALIBRATED_ROWS = 130
CALIBRATED_AR = 0.9
CALIBRATED_MA = (-0.5, 0.5)
TOLERATED_SIZE = 0.06
CALIBRATED_SIZE = 0.054
#: A level's s grows without limit towards a unit root, so it gets these small exponents at these
#: shares of the hypothesis. They trade an intercept's power for its size (regression.guard).
LEVEL_SHARES = (0.0, 0.05, 0.6, 0.9)
LEVEL_TILTS = (0.0, 0.11, 0.11, 0.06)

#: The share of the residual degrees of freedom that the averaged test counts on, and their least
#: number. An excess kurtosis of 3, as of t(6), makes a variance estimate 1 + 3/2 times as variable.
#: It brings the 1% test near its level on real series, and costs some power (arima.placebo).
HEAVY_TAILED_SHARE = 0.4
FEWEST_DF = 5

#: A few nodes near a unit root would decide the plain variance of an average. For levels, trends
#: and the rest, it is cut back to these quantiles. No test or interval depends on them.
KEPT_QUANTILES = (0.9, 0.9, 0.97)

#: Uneven times have a stationary family, and a random walk with this prior (arima.uneven).
UNEVEN_UNIT_ROOT_PRIOR = 0.5

#: The spread of pooled log variances starts from so many levels with this variance. With few
#: levels that keeps a noisy one from borrowing too much from the others (arima.sites).
PRIOR_LEVELS = 2
PRIOR_SPREAD = 1.0
#: The prior probability that a noisy level is unlike the rest, and the degrees of freedom that it
#: then borrows. Without this its variance is shrunk, and its tests reject too often (arima.panels).
ODD_LEVEL_PRIOR = 0.2
ODD_LEVEL_DF = 1.0
#: How far below the median a log variance counts towards their spread: a tenth of the s.d.
FARTHEST_LOG_VARIANCE = 4.6
#: The factor of Meier's term for estimated weights: 4 without pooling, and 2 if the pooled
#: distribution were known (arima.sites).
WEIGHTS_INFLATION = 3.0


def heavy_tailed_share(df: float, unknown: float = 1.0) -> float:
    """Return the share of `df` degrees of freedom that each node's test has in an average.

    Only the `unknown` share of the variance, unlike a count's own noise, may have heavy tails.
    """
    return min(
        max(HEAVY_TAILED_SHARE + (1 - HEAVY_TAILED_SHARE) * (1 - unknown), FEWEST_DF / df), 1.0
    )


def average_tilt(trend_share: float, dependence: float = 0.0) -> float:
    """Return the exponent of s where unit roots are admitted."""
    of_trend = TREND_TILT + dependence * (SHARED_TREND_TILT - TREND_TILT)
    return float(np.interp(trend_share, [0.0, TREND_SHARE], [AVERAGE_TILT, of_trend]))


def guarded_tilt(spread: float, df: int, restrictions: int) -> float:
    """Return the exponent of s for stationary errors."""
    exponent = np.interp(spread, GUARDED_SPREADS, GUARDED_TILTS)
    exponent *= np.interp(df, GUARDED_DFS, GUARDED_DF_FACTORS)
    return float(exponent * JOINT_FACTOR if restrictions > 1 else exponent)


def level_tilt(level_share: float) -> float:
    """Return the exponent of s for the part of a hypothesis that involves a level."""
    return float(np.interp(level_share, LEVEL_SHARES, LEVEL_TILTS))


class Choice(NamedTuple):
    """The correction for some samples. A later choice overrides an earlier one."""

    kind: str
    samples: IntArray
    reason: str


def may_expand(references: References) -> bool:
    """Say whether ``auto`` would take an expansion on a design where that is safe."""
    return references.estimator.process.expands_well


def expands(references: References, kind: str, restriction: FloatArray) -> bool:
    """Say whether a correction needs the moments. The response has no say in that."""
    estimator = references.estimator
    if not estimator.k_free:
        return False
    if kind != "auto":
        return kind in ("edgeworth", "cornish-fisher")
    if not (estimator.penalized and may_expand(references)):
        return False
    return references.spread(restriction) <= _large_spread(len(restriction))


def choose(references: References, question: Question) -> Iterator[Choice]:
    """Yield what ``auto`` means for one process that has something to estimate."""
    samples = question.samples
    if not may_expand(references):
        reason = "The expansions are not known to hold the size with these errors."
        yield Choice("guarded", samples, reason)
        return
    spread = references.spread(question.restriction)
    reason = (
        f"On this design, persistent errors would make the standard error {np.exp(spread):.1f} "
        "times its typical value."
    )
    if spread > _large_spread(question.size):
        yield Choice("guarded", samples, reason)
        return
    beyond = np.ones(samples.size, dtype=bool)
    if references.estimator.penalized:
        beyond &= ~references.expansion(question.restriction).in_range
        if not beyond.all():
            yield Choice("cornish-fisher", samples, reason)
    if beyond.any():
        reason = "The expansion is out of its range, or the estimator is not penalised."
        yield Choice("integrated", samples[beyond], reason)


def _large_spread(restrictions: int) -> float:
    return LARGE_SPREAD_OF_SEVERAL if restrictions > 1 else LARGE_SPREAD_OF_ONE
