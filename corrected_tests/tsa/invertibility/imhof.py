"""The exact null distribution of the score statistic of a Gaussian MA(1), by Imhof's method."""

from __future__ import annotations

import numpy as np
from scipy import optimize

from ..._typing import FloatArray

_SEPARATE_WEIGHTS = 1000
_STEP = 0.08
_DIRECTION = np.exp(0.39j * np.pi)


def null_eigenvalues(nobs: int, constant: bool) -> FloatArray:
    """Return the increasing eigenvalues of the covariance of differenced white noise.

    With `constant` they are those orthogonal to the ones. The odd eigenvectors already are; the
    frequencies of the even ones move to the roots of ``tan(n x) = n tan(x)``, n = nobs + 1.
    """
    size = nobs + 1
    angles = np.arange(1 + constant, size) * np.pi / (2 * size)
    if constant:
        below = angles[1::2] - np.pi / (2 * size)
        for _ in range(15):
            angles[1::2] = below + np.arctan(size * np.tan(angles[1::2])) / size
    return 4 * np.sin(angles) ** 2


class ScoreDistribution:
    """The score is ``sum(weights * z**2) / sum(z**2)`` for independent standard normal z."""

    def __init__(self, nobs: int, constant: bool) -> None:
        weights = 1 / ((nobs - constant) * null_eigenvalues(nobs, constant))
        # Far down, the weights are tiny and nearly equal: pool runs of them, keeping their sum.
        starts = np.arange(min(weights.size, _SEPARATE_WEIGHTS))
        if weights.size > _SEPARATE_WEIGHTS:
            pooled = np.geomspace(_SEPARATE_WEIGHTS, weights.size, 1000)[:-1].astype(int)
            starts = np.union1d(starts, pooled)
        self.counts = np.diff(starts, append=weights.size)
        self.weights = np.add.reduceat(weights, starts) / self.counts

    def pvalue(self, statistic: float) -> float:
        """Return the probability of a larger statistic.

        Imhof's path of integration is moved to leave the real axis at the saddle point, and
        tilted. The integrand then hardly oscillates, and small p-values keep their digits.
        """
        excess = self.weights - statistic
        if excess[0] <= 0 or excess[-1] >= 0:
            return float(excess[0] > 0)
        excess, halves = excess / excess[0], self.counts / 2
        saddle = optimize.brentq(
            lambda s: halves @ (excess / (1 - s * excess)) - 1 / s, 1e-12, 1 - 1e-12, xtol=1e-14
        )
        width = (halves @ (excess / (1 - saddle * excess)) ** 2 + saddle**-2) ** -0.5
        nodes = np.arange(-3.5, 12 + 60 / self.counts.sum(), _STEP)
        ray = _DIRECTION * width * np.exp(nodes - np.exp(-nodes))
        path = saddle + ray
        generating = np.exp(-np.log(1 - np.outer(path, excess)) @ halves)
        integral = (generating * ray / path).imag @ (1 + np.exp(-nodes)) * _STEP
        return float(np.clip(integral / np.pi, 0, 1))

    def critical_value(self, alpha: float) -> float:
        """Return the statistic whose p-value is `alpha`."""
        root = optimize.brentq(
            lambda log: self.pvalue(np.exp(log)) - alpha,
            np.log(self.weights[-1]) - 1,
            np.log(self.weights[0]) + 1,
            xtol=1e-11,
        )
        return float(np.exp(root))
