"""A process in continuous time that is measured with noise: the default for uneven times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._jit import kernel
from .._options import check_between
from .._typing import BoolArray, FloatArray, OneOrMore
from .base import ErrorProcess
from .kalman import NO_NOISE, Noise
from .layout import Layout
from .smoother import Record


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
        return self.filter_with_noise(layout, nodes, values, NO_NOISE, colour)

    def filter_with_noise(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, noise: Noise, colour: bool
    ) -> FloatArray:
        """Do as `filter` for these errors plus further noise, of known variance."""
        carry, variances, noises = self._terms(layout, nodes, noise)
        _track(carry, variances, noises, values, colour)
        return np.log(variances).sum(axis=0)

    def record(self, layout: Layout, node: FloatArray, noise: Noise) -> Record:
        """Return the steps of `filter_with_noise` at one node."""
        carry, variances, noises = self._terms(layout, node[None], noise)
        _track(carry, variances, noises, np.empty((layout.nobs, 0, 1)), False)
        gains = np.hstack([variances**-0.5, noises / variances]) * ~self.absorbed(layout)[:, None]
        return Record(gains, np.array([-1.0, 1.0]), carry[:, :, None], np.arange(layout.nobs))

    def responses(self, nodes: FloatArray, count: int) -> FloatArray:
        """Return the (count, nodes) sizes of a period's effects, at steps of `spacing`."""
        carry = 1.0 if self.unit_root else self.persistence(nodes)
        effects = np.sqrt((1 - nodes[:, -1]) / 2) * carry ** np.arange(count)[:, None]
        effects[0] = 1.0
        return effects

    def _terms(
        self, layout: Layout, nodes: FloatArray, known: Noise
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the (T, nodes) factors on the last state, and variances of shocks and noise."""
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
        further = np.outer(known.rows, known.lanes) if known.rows.size else np.zeros(carry.shape)
        return carry, fresh * (1 - noise), noise + further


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
            variances[t, i] = 1.0 if absorbed else ahead + noise[t, i]
            gain[i] = 1.0 if absorbed else ahead / variances[t, i]
            sd[i] = np.inf if absorbed else np.sqrt(variances[t, i])
            doubt[i] = gain[i] * noise[t, i]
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
