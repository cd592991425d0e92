"""The process ``z[t] = intercept + ar z[t-1] + eps[t] + ma eps[t-1]``, eps > 0, and its draws."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._typing import FloatArray, Numbers
from .families import Frozen

_LONGEST_BURN_IN = 10_000


class Process(NamedTuple):
    """The coefficients, and the frozen SciPy distribution of the innovations."""

    intercept: float
    ar: float
    ma: float
    innovation: Frozen

    @property
    def burn_in(self) -> int:
        """The periods after which a start at the mean keeps a weight below 1e-4."""
        return min(
            2 + math.ceil(math.log(1e-4) / math.log(max(abs(self.ar), 0.1))), _LONGEST_BURN_IN
        )

    def draw(self, rng: np.random.Generator, count: int, nobs: int) -> FloatArray:
        """Draw `count` rows of the stationary process."""
        return self.draw_with_last_shock(rng, count, nobs)[0]

    def draw_with_last_shock(
        self, rng: np.random.Generator, count: int, nobs: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the rows of `draw`, and the last innovation of each."""
        mean = self.innovation.mean()
        shocks = self.innovation.rvs(size=(count, self.burn_in + nobs), random_state=rng) - mean
        deviations = signal.lfilter([1, self.ma], [1, -self.ar], shocks)[:, -nobs:]
        return deviations + self.level, shocks[:, -1] + mean

    @property
    def level(self) -> Numbers:
        """The stationary mean."""
        return (self.intercept + (1 + self.ma) * self.innovation.mean()) / (1 - self.ar)

    def next_mean(self, value: Numbers, shock: Numbers) -> Numbers:
        """Return the mean of what follows `value`, whose innovation was `shock`."""
        return self.intercept + self.ar * value + self.ma * shock + self.innovation.mean()
