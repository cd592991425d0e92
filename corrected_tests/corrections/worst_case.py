"""Tests whose size is at most their level at every node of a grid of nuisance parameters.

As in Elliott, Mueller and Watson (2015), prior weights move towards the nodes that reject too
often. A p-value is then the largest null probability, over nodes, of a score as low. For one
restriction the score comes from `worst_case_rays`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._typing import Alternative, BoolArray, FloatArray, Numbers
from .integrated import IntegratedF, IntegratedT
from .reference import FReference, TReference, f_tail, t_point, t_tail
from .worst_case_rays import reach, score_at

# An interval or region always holds this share of the plain one. Without that it could miss the
# estimate, which may lie outside the nodes' range. The whole plain one would cost power.
_LEAST_SHARE = 0.75


@dataclass(frozen=True)
class Calibration:
    """Tuned prior weights, and the largest size at each of a ladder of scores."""

    prior: FloatArray
    scores: FloatArray
    #: The log odds of the largest size, and that size's Monte Carlo standard error.
    log_odds: FloatArray
    errors: FloatArray

    @classmethod
    def of(
        cls, prior: FloatArray, scores: FloatArray, sizes: FloatArray, errors: FloatArray
    ) -> Calibration:
        """Keep the largest of the (nodes, rungs) `sizes` at each of the rising `scores`."""
        worst = sizes.argmax(axis=0), np.arange(scores.size)
        size = sizes[worst]
        usable = (size > 0) & (size < 0.9) & (np.diff(size, prepend=0) > 0)
        return cls(prior, scores[usable], special.logit(size[usable]), errors[worst][usable])

    def pvalue(self, score: Numbers) -> Any:
        """Return the largest null probability of a score as low."""
        return special.expit(_extrapolate(score, self.scores, self.log_odds))

    def cut(self, alpha: Numbers) -> Numbers:
        """Return the score at and below which a test of size `alpha` rejects."""
        return _extrapolate(special.logit(alpha), self.log_odds, self.scores)

    def mc_error(self, pvalue: float) -> float:
        """Return the Monte Carlo standard error of a p-value."""
        sizes = special.expit(self.log_odds)
        return float(pvalue * np.interp(pvalue, sizes, self.errors / sizes))


def _extrapolate(x: Numbers, known_x: FloatArray, known_y: FloatArray) -> Numbers:
    """Interpolate linearly, and go on with unit slope beyond the ends."""
    return np.interp(x, known_x, known_y) + (x - np.clip(x, known_x[0], known_x[-1]))


def _on_side(two_sided: Numbers, larger: bool | BoolArray, alternative: Alternative) -> Numbers:
    """The null is symmetric, so each side has half the size. `larger` tells the sample's side."""
    if alternative == "two-sided":
        return two_sided
    return np.where(larger == (alternative == "larger"), two_sided / 2, 1 - two_sided / 2)[()]


@dataclass
class MostPowerfulT(TReference):
    """The t test, and its interval, with the size guarantee. Arrays may count samples first.

    The rays start at the plain statistic `centre`, and their unit is `width`. The p-value never
    rises as the statistic leaves zero, and so the accepted values are an interval about it.
    """

    centre: Numbers
    width: Numbers
    #: (2, knots) scores, for plain statistics that fall and that rise from the centre.
    scores: FloatArray
    calibration: Calibration
    df: int
    name: str = "worst-case"

    def _calibrated(self, statistic: Numbers) -> Any:
        rising = np.asarray(statistic > 0)
        ray = np.where(rising[..., None], self.scores[..., 1, :], self.scores[..., 0, :])
        distance = np.where(rising, 1, -1) * (statistic - self.centre) / self.width
        return self.calibration.pvalue(score_at(ray, distance, self.df))

    def _plain(self, statistic: Numbers) -> Numbers:
        return 2 * t_tail(np.abs(statistic) / _LEAST_SHARE, self.df)

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        two_sided = np.maximum(self._calibrated(statistic), self._plain(statistic))
        return _on_side(two_sided, statistic > 0, alternative)

    def _two_sided_bounds(self, alpha: float) -> tuple[float, float]:
        distances = reach(self.scores, np.array([self.calibration.cut(alpha)]), self.df)[:, 0]
        ends = np.array([-self.centre, self.centre]) + self.width * distances
        lower, upper = np.maximum(
            np.where(distances > 0, ends, 0), t_point(alpha / 2, self.df) * _LEAST_SHARE
        )
        return -float(lower), float(upper)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        if alternative == "two-sided":
            return self._two_sided_bounds(alpha)
        ends = self._two_sided_bounds(2 * min(alpha, 1 - alpha))
        lower, upper = ends if alpha < 0.5 else ends[::-1]
        return (-np.inf, upper) if alternative == "larger" else (lower, np.inf)

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        error = self.calibration.mc_error(self.pvalue(statistic, "two-sided"))
        return error if alternative == "two-sided" else error / 2


class WorstCaseF(FReference):
    """The F test with the size guarantee."""

    name = "worst-case"
    #: Whether the region holds the least share of the plain one. In format 1 it need not.
    floored = False

    def __init__(self, mixture: IntegratedF, log_ratio: float, calibration: Calibration) -> None:
        self.mixture, self.log_ratio, self.calibration = mixture, log_ratio, calibration
        self.size, self.df, self.floored = mixture.size, mixture.df, True

    def pvalue(self, statistic: Numbers) -> Any:
        score = special.logit(self.mixture.pvalue(statistic)) + self.log_ratio
        plain = f_tail(statistic / _LEAST_SHARE**2, self.size, self.df) if self.floored else 0.0
        return np.maximum(self.calibration.pvalue(score), plain)

    def mc_error(self, statistic: float) -> float:
        return self.calibration.mc_error(self.pvalue(statistic))


class WorstCaseT(TReference):
    """The t test that results of format 1 hold if they were saved without their data."""

    name = "worst-case"
    mixture: IntegratedT
    log_ratio: float
    calibration: Calibration

    def pvalue(self, statistic: Numbers, alternative: Alternative) -> Any:
        score = special.logit(self.mixture.pvalue(statistic, "two-sided")) + self.log_ratio
        larger = self.mixture.pvalue(statistic, "larger") <= 0.5
        return _on_side(self.calibration.pvalue(score), larger, alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        # Only a summary's tests were saved, and they are two-sided.
        level = special.expit(self.calibration.cut(alpha) - self.log_ratio)
        return self.mixture.bounds(float(level), "two-sided")

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        return self.calibration.mc_error(self.pvalue(statistic, "two-sided"))
