"""A process in continuous time that is measured with noise: the default for uneven times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._jit import kernel
from .._options import check_between
from .._typing import BoolArray, FloatArray, OneOrMore
from .base import ErrorProcess
from .layout import Layout


@dataclass(frozen=True)
class MeasuredContinuously(ErrorProcess):
    """`ContinuousAR1`, or with a `unit_root` Brownian motion, plus independent noise.

    The entries are 2 rho - 1, unless there is a unit root, and 2 share - 1. The scale is the sum of
    the noise's variance, which is that share of it, and the process's innovation variance over
    `spacing`. So two rows that are close in time need not agree.
    """

    spacing: float
    unit_root: bool = False

    studies_unit_root = True

    @property
    def label(self) -> str:
        return "random walk + noise" if self.unit_root else "continuous AR(1) + noise"

    @property
    def names(self) -> tuple[str, ...]:
        return ("noise",) if self.unit_root else ("ar.L1", "noise")

    @property
    def integrated(self) -> bool:
        return self.unit_root

    def absorbed(self, layout: Layout) -> BoolArray:
        return (layout.steps == 0) & self.unit_root

    def persistence(self, nodes: FloatArray) -> FloatArray:
        return np.zeros(len(nodes)) if self.unit_root else (1 + nodes[:, 0]) / 2

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        """The correlation at one unit of time, and the noise's s.d. over the root of the scale."""
        noise = {"sd.noise": np.sqrt((1 + nodes[:, -1]) / 2)}
        return (
            noise
            if self.unit_root
            else {"ar.L1": self.persistence(nodes) ** (1 / self.spacing), **noise}
        )

    def values_under_average(self, walks: bool) -> tuple[OneOrMore, OneOrMore]:
        return (0.1, 0.5, 0.9, 1.0) if walks else (0.1, 0.5, 0.9), (0.0, -0.5)

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        """Noise acts as a negative MA term does, so -`ma` is its share."""
        ar, share = (
            check_between("ar", ar, 0, 1, closed=True),
            -check_between("ma", ma, -1, 0, closed=True),
        )
        rho, noise = np.clip([2 * ar - 1, 2 * share - 1], -self.edge, self.edge)
        return replace(self, unit_root=ar == 1), {"ar.L1": rho, "noise": noise}

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        assert layout.elapsed is not None
        distance = np.where(layout.steps == 0, np.inf, layout.elapsed / self.spacing)[:, None]
        noise = (1 + nodes[:, -1]) / 2
        if self.unit_root:
            carry, fresh = np.outer(layout.steps > 0, np.ones(len(nodes))), distance
        else:
            rate = np.log(self.persistence(nodes))
            carry, fresh = (
                np.exp(distance * rate),
                np.expm1(2 * distance * rate) / np.expm1(2 * rate),
            )
        variances = fresh * (1 - noise)
        _track(carry, variances, noise, values, colour)
        return np.log(variances).sum(axis=0)


@kernel
def _track(
    carry: FloatArray, variances: FloatArray, noise: FloatArray, values: FloatArray, colour: bool
) -> None:
    """Run the Kalman filter of a state that is `carry` times the last, plus a shock.

    The (T, nodes) `variances` of the shocks become those of the prediction errors. An infinite
    one starts an unknown level, which absorbs its row, and becomes 1.
    """
    nobs, columns, lanes = values.shape
    state, work = np.zeros((columns, lanes)), np.zeros((3, lanes))
    doubt, gain, sd = work[0], work[1], work[2]
    for t in range(nobs):
        absorbed = variances[t, 0] == np.inf
        for i in range(lanes):
            ahead = carry[t, i] ** 2 * doubt[i] + variances[t, i]
            variances[t, i] = 1.0 if absorbed else ahead + noise[i]
            gain[i] = 1.0 if absorbed else ahead / variances[t, i]
            sd[i] = np.inf if absorbed else np.sqrt(variances[t, i])
            doubt[i] = gain[i] * noise[i]
        for c in range(columns):
            for i in range(lanes):
                predicted = carry[t, i] * state[c, i]
                if colour:
                    error = 0.0 if absorbed else sd[i] * values[t, c, i]
                    values[t, c, i] = predicted + error
                else:
                    error = values[t, c, i] - predicted
                    values[t, c, i] = error / sd[i]
                state[c, i] = predicted + gain[i] * error
