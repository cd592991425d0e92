"""The AR(1) in continuous time, for uneven times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._jit import kernel
from .._options import check_between
from .._typing import FloatArray, OneOrMore
from .base import ErrorProcess
from .layout import Layout


@dataclass(frozen=True)
class ContinuousAR1(ErrorProcess):
    """Errors a time h apart have correlation ``rho ** (h / spacing)``.

    The vector's entry is 2 rho - 1, and the scale is the innovation variance over `spacing`,
    a typical distance between rows. So nothing depends on the units of time.
    """

    spacing: float

    @property
    def label(self) -> str:
        return "continuous AR(1)"

    @property
    def names(self) -> tuple[str, ...]:
        return ("ar.L1",)

    def persistence(self, nodes: FloatArray) -> FloatArray:
        return (1 + nodes[:, 0]) / 2

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        """The correlation at one unit of time."""
        return {"ar.L1": self.persistence(nodes) ** (1 / self.spacing)}

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        return (0.1, 0.5, 0.9), 0.0

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        return super().truth(2 * check_between("ar", ar, 0, 1) - 1, ma)

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        assert layout.elapsed is not None
        rate = np.log(self.persistence(nodes))
        decay = np.where(layout.steps == 0, np.inf, layout.elapsed / self.spacing)[:, None] * rate
        variance = np.expm1(2 * decay) / np.expm1(2 * rate)
        _autoregress(np.exp(decay), np.sqrt(variance), values, colour)
        return np.log(variance).sum(axis=0)


@kernel
def _autoregress(carry: FloatArray, sd: FloatArray, values: FloatArray, colour: bool) -> None:
    nobs, columns, lanes = values.shape
    last = np.zeros((columns, lanes))
    for t in range(nobs):
        for c in range(columns):
            for i in range(lanes):
                predicted, given = carry[t, i] * last[c, i], values[t, c, i]
                values[t, c, i] = (
                    predicted + sd[t, i] * given if colour else (given - predicted) / sd[t, i]
                )
                last[c, i] = values[t, c, i] if colour else given
