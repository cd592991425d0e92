"""Seasonal ARIMA errors of any order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .._typing import BoolArray, FloatArray, IntArray, OneOrMore
from . import kalman
from .base import STUDIED, ErrorProcess
from .layout import Layout, writable
from .partials import from_partials, to_partials
from .smoother import Record

_SIGNS = (1, -1, 1, -1)


@dataclass(frozen=True)
class SARIMA(ErrorProcess):
    """The vector holds the partial autocorrelations of the AR, MA and two seasonal polynomials.

    Those of an MA polynomial have their signs turned, so that a single one is its coefficient.
    """

    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int, int] = (0, 0, 0, 0)

    studies_unit_root = True

    @property
    def label(self) -> str:
        p, d, q = self.order
        if any(self.seasonal_order[:3]):
            return "ARIMA({},{},{})({},{},{})[{}]".format(*self.order, *self.seasonal_order)
        return f"ARIMA({p},{d},{q})" if d else f"ARMA({p},{q})"

    @cached_property
    def _lags(self) -> list[IntArray]:
        """The lags of the four polynomials."""
        (p, _, q), (big_p, _, big_q, period) = self.order, self.seasonal_order
        counts = ((p, 1), (q, 1), (big_p, period), (big_q, period))
        return [unit * np.arange(1, count + 1) for count, unit in counts]

    @cached_property
    def names(self) -> tuple[str, ...]:
        kinds = zip(("ar", "ma", "ar.S", "ma.S"), self._lags, strict=True)
        return tuple(f"{kind}.L{lag}" for kind, lags in kinds for lag in lags)

    @property
    def unit_roots(self) -> int:
        return self.order[1] + self.seasonal_order[1] * self.seasonal_order[3]

    @property
    def integrated(self) -> bool:
        return self.unit_roots > 0

    @property
    def cancelling_pair(self) -> tuple[int, ...]:
        p, _, q = self.order
        return (0, p) if p and q else ()

    @cached_property
    def states(self) -> int:
        """The length of the filter's state."""
        p, q, big_p, big_q = (int(lags.max(initial=0)) for lags in self._lags)
        return max(p + big_p + self.unit_roots, q + big_q + 1)

    @cached_property
    def _slices(self) -> list[slice]:
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, self._lags)]).tolist())]

    def _coefficients(self, nodes: FloatArray) -> list[FloatArray]:
        parts = zip(self._slices, _SIGNS, strict=True)
        return [
            nodes[:, part]
            if part.stop - part.start < 2
            else sign * from_partials(sign * nodes[:, part])
            for part, sign in parts
        ]

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        return dict(zip(self.names, np.hstack(self._coefficients(nodes)).T, strict=True))

    def node_of(self, coefficients: Mapping[str, float]) -> FloatArray:
        """Invert `report`, taking zero for what is not named; NaN if a root is not outside."""
        values = np.array([coefficients.get(name, 0.0) for name in self.names], dtype=float)
        for part, sign in zip(self._slices, _SIGNS, strict=True):
            if sign > 0 or part.stop - part.start > 1:
                values[part] = sign * to_partials(sign * values[part])
        return values

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        p, _, q = self.order
        return STUDIED if p else 0.0, STUDIED if q else 0.0

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        """The truth has the terms of every rival, and ``ar=1`` adds a unit root."""
        members = [each for each in rivals if isinstance(each, SARIMA)] or [self]
        p, q = (max(1, *(each.order[side] for each in members)) for side in (0, 2))
        seasonal = max(each.seasonal_order for each in members)
        process = SARIMA((p, self.order[1] + (ar == 1), q), seasonal)
        ar, ma = np.clip([0.0 if ar == 1 else ar, ma], -self.edge, self.edge)
        return process, {"ar.L1": ar, "ma.L1": ma}

    def persistence(self, nodes: FloatArray) -> FloatArray:
        """One less the AR polynomials' value at 1."""
        return 1 - np.prod(1 - nodes[:, np.r_[self._slices[0], self._slices[2]]], axis=1)

    def _polynomials(self, nodes: FloatArray) -> FloatArray:
        """Return (3, lag, node) coefficients: the AR side without and with unit roots, the MA."""
        sides = np.zeros((3, self.states + 1, len(nodes)))
        sides[:, 0] = 1.0
        for kind, coefficients in enumerate(self._coefficients(nodes)):
            if coefficients.size:
                _multiply(sides[2 * (kind % 2)], self._lags[kind], -_SIGNS[kind] * coefficients.T)
        sides[0] *= -1
        sides[1] = sides[0]
        for lag in [1] * self.order[1] + [self.seasonal_order[3]] * self.seasonal_order[1]:
            sides[1, lag:] -= sides[1, :-lag].copy()
        return sides

    def recursion(self, nodes: FloatArray) -> FloatArray:
        return -self._polynomials(nodes)[1]

    @cached_property
    def _sparsity(self) -> tuple[int, IntArray, IntArray]:
        """The stationary AR side's degree, and the lags at which each side can be non-zero."""
        generic = np.cos(np.arange(1.0, self.size + 1))[None] / 2
        stationary, ar, ma = (np.flatnonzero(side) for side in self._polynomials(generic))
        return int(stationary[-1]), ar[1:].copy(), ma

    def _run(
        self,
        layout: Layout,
        polynomials: FloatArray,
        values: FloatArray,
        colour: bool,
        noise: kalman.Noise = kalman.NO_NOISE,
    ) -> tuple[FloatArray, BoolArray]:
        absorbed, (p, ar_lags, ma_lags) = np.zeros(layout.nobs, dtype=bool), self._sparsity
        if "longest step" not in layout.memo:
            layout.memo["longest step"] = int(layout.steps.max(initial=0))
        log_det = kalman.run_filter(
            writable(layout.steps), layout.memo["longest step"], polynomials, p, writable(ar_lags),
            writable(ma_lags), self.unit_roots, values, colour, absorbed, noise,
        )  # fmt: skip
        return log_det, absorbed

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        return self._run(layout, self._polynomials(nodes), values, colour)[0]

    def filter_with_noise(
        self,
        layout: Layout,
        nodes: FloatArray,
        values: FloatArray,
        noise: kalman.Noise,
        colour: bool,
    ) -> FloatArray:
        """Do as `filter` for these errors plus independent noise."""
        return self._run(layout, self._polynomials(nodes), values, colour, noise)[0]

    def record(self, layout: Layout, node: FloatArray, noise: kalman.Noise) -> Record:
        """Return the steps of `filter_with_noise` at one node."""
        sides, gains = self._polynomials(node[None]), np.empty((layout.nobs, self.states + 1))
        self._run(layout, sides, np.empty((layout.nobs, 0, 1)), False, noise._replace(gains=gains))
        transition = np.eye(self.states, k=1)
        transition[:, 0] = sides[1, 1:, 0]
        steps, jump = np.unique(layout.steps, return_inverse=True)
        jumps = [
            np.linalg.matrix_power(transition, max(step - 1, 0)) * (step > 0) for step in steps
        ]
        return Record(gains, sides[1, :, 0].copy(), np.array(jumps), jump.astype(np.int64))

    def responses(self, nodes: FloatArray, count: int) -> FloatArray:
        """Return the (count, nodes) effects of a unit shock, in its own period and the next."""
        _, ar, ma = self._polynomials(nodes)
        effects = np.zeros((count, len(nodes)))
        kalman.respond(ar, ma, effects)
        return effects

    def _differences(self, further: int) -> SARIMA:
        _, big_d, _, period = self.seasonal_order
        return SARIMA((0, self.order[1] + further, 0), (0, big_d, 0, period * bool(big_d)))

    def further_differenced(self) -> ErrorProcess:
        return self._differences(1)

    def absorbed(self, layout: Layout) -> BoolArray:
        if not self.integrated:
            return super().absorbed(layout)
        differences = self._differences(0)
        if differences not in layout.memo:
            sides, nothing = (
                differences._polynomials(np.empty((1, 0))),
                np.empty((layout.nobs, 0, 1)),
            )
            layout.memo[differences] = differences._run(layout, sides, nothing, False)[1]
        return layout.memo[differences]


def _multiply(polynomial: FloatArray, lags: IntArray, coefficients: FloatArray) -> None:
    """Multiply, in place, by one plus the `coefficients` at `lags`."""
    before = polynomial.copy()
    for lag, coefficient in zip(lags, coefficients, strict=True):
        polynomial[lag:] += coefficient * before[:-lag]
