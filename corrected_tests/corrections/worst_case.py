"""A test whose size is at most its level at every node of a grid of nuisance parameters.

Its score is the log odds of an integrated p-value under tuned prior weights, plus the log
ratio of the tuned to the uniform marginal likelihood. As in Elliott, Mueller and Watson (2015),
the weights move towards the nodes that reject too often, while power is averaged uniformly.
The p-value is then the largest null probability, over nodes, of a score as low.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._typing import Alternative, FloatArray
from .integrated import IntegratedF, IntegratedT
from .reference import FReference, TReference

_TUNED_LEVEL = 0.05
_TUNING_STEPS = 50
_LEAST_WEIGHT = 0.1
_LEVELS = np.linspace(-12.0, 4.0, 65)
# Rejections are counted on a ramp this wide in log odds, so that rounding cannot flip one.
_RAMP = 0.15


class NullSample(NamedTuple):
    """Null draws seen from every node. Each array is (nodes, draws)."""

    #: The full model's likelihood, up to a factor per draw.
    likelihood: np.ndarray
    #: The likelihood times the node's exact p-value: the upper tail, for one restriction.
    weighted_tail: np.ndarray
    #: The node's null density over that of the distribution drawn from.
    importance: np.ndarray


def _scores(sample: NullSample, prior: np.ndarray, two_tailed: bool) -> np.ndarray:
    nodes = len(prior)
    mass = prior @ sample.likelihood[:nodes] + 1e-30
    pvalue = prior @ sample.weighted_tail[:nodes] / mass
    if two_tailed:
        pvalue = 2 * np.minimum(pvalue, 1 - pvalue)
    uniform = np.ones_like(prior) @ sample.likelihood[:nodes] + 1e-30
    return special.logit(np.clip(pvalue, 1e-30, 1 - 1e-6)) + np.log(mass / uniform)


def _rejected(scores: np.ndarray, level: Any) -> np.ndarray:
    return np.clip((level - scores) / _RAMP + 0.5, 0, 1).astype(np.float32)


def size_variances(
    prior: FloatArray, samples: Iterable[NullSample], *, two_tailed: bool
) -> FloatArray:
    """Return numbers proportional to the variance of each node's measured size.

    Rejections are counted at three times the tuned level, where a small pilot has enough.
    """
    level, weights = special.logit(3 * _TUNED_LEVEL), prior.astype(np.float32)
    terms = (
        part.importance**2 @ _rejected(_scores(part, weights, two_tailed), level)
        for part in samples
    )
    return np.sum(list(terms), axis=0, dtype=float)


def tune_prior(sample: NullSample, *, two_tailed: bool) -> FloatArray:
    """Return prior weights under which no node rejects much more often than 5%."""
    prior = np.ones(len(sample.likelihood), dtype=np.float32)
    for step in range(_TUNING_STEPS):
        scores = _scores(sample, prior, two_tailed)
        size = sample.importance @ _rejected(scores, special.logit(_TUNED_LEVEL)) / scores.size
        rate = 0.8 if step < _TUNING_STEPS - 10 else 0.4
        change = np.exp(np.clip(rate * (size / _TUNED_LEVEL - 1), -1, 1))
        prior = np.maximum(prior * change, _LEAST_WEIGHT).astype(np.float32)
    return prior.astype(float)


@dataclass(frozen=True)
class Calibration:
    """Tuned prior weights, and the largest size at each of a ladder of scores."""

    prior: FloatArray
    scores: FloatArray
    #: The log odds of the largest size, and that size's Monte Carlo standard error.
    log_odds: FloatArray
    errors: FloatArray

    @classmethod
    def measure(
        cls, prior: FloatArray, samples: Iterable[NullSample], *, two_tailed: bool
    ) -> Calibration:
        """Measure sizes on fresh draws. Their first nodes are the prior's; more may follow."""
        total: Any = 0.0
        squares: Any = 0.0
        count = 0
        for sample in samples:
            scores = _scores(sample, prior.astype(np.float32), two_tailed)
            rejected = _rejected(scores[:, None], _LEVELS)
            total = total + (sample.importance @ rejected).astype(float)
            squares = squares + (sample.importance**2 @ rejected).astype(float)
            count += scores.size
        worst = total.argmax(axis=0), np.arange(_LEVELS.size)
        size = total[worst] / count
        errors = np.sqrt(np.maximum(squares[worst] / count - size**2, 0) / count)
        usable = (size > 0) & (size < 0.9) & (np.diff(size, prepend=0) > 0)
        return cls(prior, _LEVELS[usable], special.logit(size[usable]), errors[usable])

    def pvalue(
        self, integrated: Any, log_ratio: Any, alternative: Alternative = "two-sided"
    ) -> Any:
        """Map the tuned mixture's p-value to the one with the guarantee."""
        if alternative != "two-sided":  # The null is symmetric: each side has half the size.
            half = self.pvalue(2 * np.minimum(integrated, 1 - integrated), log_ratio) / 2
            return np.where(integrated <= 0.5, half, 1 - half)[()]
        score = special.logit(integrated) + log_ratio
        return special.expit(_extrapolate(score, self.scores, self.log_odds))

    def level(self, alpha: float, log_ratio: float) -> float:
        """Return the mixture's level that gives a test of size `alpha`."""
        score = _extrapolate(special.logit(alpha), self.log_odds, self.scores)
        return float(special.expit(score - log_ratio))

    def mc_error(self, pvalue: float) -> float:
        """Return the Monte Carlo standard error of a p-value."""
        sizes = special.expit(self.log_odds)
        return float(pvalue * np.interp(pvalue, sizes, self.errors / sizes))


def _extrapolate(x: Any, known_x: FloatArray, known_y: FloatArray) -> Any:
    """Interpolate linearly, and go on with unit slope beyond the ends."""
    return np.interp(x, known_x, known_y) + (x - np.clip(x, known_x[0], known_x[-1]))


class WorstCaseT(TReference):
    """The t test, and its interval, with the size guarantee."""

    name = "worst-case"

    def __init__(self, mixture: IntegratedT, log_ratio: float, calibration: Calibration) -> None:
        self.mixture, self.log_ratio, self.calibration = mixture, log_ratio, calibration
        self.df = mixture.df

    def pvalue(self, statistic: Any, alternative: Alternative) -> Any:
        integrated = self.mixture.pvalue(statistic, alternative)
        return self.calibration.pvalue(integrated, self.log_ratio, alternative)

    def bounds(self, alpha: float, alternative: Alternative) -> tuple[float, float]:
        if alternative == "two-sided":
            return self.mixture.bounds(self.calibration.level(alpha, self.log_ratio), alternative)
        half = self.calibration.level(2 * min(alpha, 1 - alpha), self.log_ratio) / 2
        return self.mixture.bounds(half if alpha <= 0.5 else 1 - half, alternative)

    def mc_error(self, statistic: float, alternative: Alternative) -> float:
        error = self.calibration.mc_error(self.pvalue(statistic, "two-sided"))
        return error if alternative == "two-sided" else error / 2


class WorstCaseF(FReference):
    """The F test with the size guarantee."""

    name = "worst-case"

    def __init__(self, mixture: IntegratedF, log_ratio: float, calibration: Calibration) -> None:
        self.mixture, self.log_ratio, self.calibration = mixture, log_ratio, calibration
        self.size, self.df = mixture.size, mixture.df

    def pvalue(self, statistic: Any) -> Any:
        return self.calibration.pvalue(self.mixture.pvalue(statistic), self.log_ratio)

    def mc_error(self, statistic: float) -> float:
        return self.calibration.mc_error(self.pvalue(statistic))
