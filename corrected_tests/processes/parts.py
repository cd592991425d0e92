"""A serial process with unequal variances, group effects and shocks that the groups share.

With D the rows' standard deviations, a series' errors have covariance D V D, plus a constant
for a group effect. Under a unit root D scales the innovations instead, so that the level stays
free. A shared shock joins the series' standardised innovations in one period, each with the
loading 1/D: it has the same size in every series.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._jit import kernel
from .._typing import BoolArray, FloatArray, IntArray, OneOrMore
from .base import ErrorProcess
from .layout import Layout, writable

# A log standard deviation is this times atanh of its entry: a prior wider than the half-Cauchy.
_LOG_SD_UNIT = 2.0


@dataclass(frozen=True)
class WithParts(ErrorProcess):
    """The vector is the serial process's, then the group effect, shared shock and variances.

    Variances enter as orthonormal contrasts of their logarithms, so that no level is special.
    """

    serial: ErrorProcess
    weighted: bool = False
    #: The labels of the levels that have their own variances.
    levels: tuple[str, ...] = ()
    #: None, "random" or "fixed".
    group_effects: str | None = None
    shared_shocks: bool = False

    @classmethod
    def of(cls, process: ErrorProcess) -> WithParts:
        """Return any process as one with parts, which may be none."""
        return process if isinstance(process, cls) else cls(process)

    @property
    def label(self) -> str:
        return self.serial.label

    @cached_property
    def names(self) -> tuple[str, ...]:
        return (
            *self.serial.names,
            *["sd.group"] * (self.group_effects == "random"),
            *["sd.shared"] * self.shared_shocks,
            *(f"sd.contrast{number}" for number in range(1, len(self.levels))),
        )

    @property
    def k_serial(self) -> int:
        return self.serial.size

    @property
    def integrated(self) -> bool:
        return self.serial.integrated

    @property
    def cancelling_pair(self) -> tuple[int, ...]:
        return self.serial.cancelling_pair

    def further_differenced(self) -> ErrorProcess:
        return self.serial.further_differenced()

    def persistence(self, nodes: FloatArray) -> FloatArray:
        return self.serial.persistence(nodes[:, : self.k_serial])

    def without_parts(self) -> ErrorProcess:
        return self.serial

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        return self.serial.study_values()

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        serial, entries = self.serial.truth(ar, ma, [each.without_parts() for each in rivals])
        return replace(self, serial=serial), entries

    def absorbed(self, layout: Layout) -> BoolArray:
        if self.group_effects == "fixed" and not self.integrated:
            return layout.steps == 0
        return self.serial.absorbed(layout)

    @cached_property
    def _contrasts(self) -> FloatArray:
        return linalg.helmert(len(self.levels)) if self.levels else np.zeros((0, 1))

    def _log_sds(self, nodes: FloatArray) -> tuple[dict[str, FloatArray], FloatArray]:
        """Return those of the effects, and of the (levels, nodes), over the levels' mean."""
        logs = _LOG_SD_UNIT * np.arctanh(nodes[:, self.k_serial :].T)
        count = len(logs) - len(self._contrasts)
        effects = dict(zip(self.names[self.k_serial :], logs[:count], strict=False))
        return effects, self._contrasts.T @ logs[count:]

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        """Standard deviations are ratios to that of the first level's own innovations."""
        effects, levels = self._log_sds(nodes)
        effects.update(zip((f"sd[{level}]" for level in self.levels[1:]), levels[1:], strict=False))
        ratios = {name: np.exp(log_sd - levels[0]) for name, log_sd in effects.items()}
        return {**self.serial.report(nodes[:, : self.k_serial]), **ratios}

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        serial, (effects, levels) = nodes[:, : self.k_serial], self._log_sds(nodes)
        unit = np.exp(layout.typical_log_sd - levels[0])
        sd, log_det = self._row_sds(layout, levels - levels[0])

        def own(columns: FloatArray) -> FloatArray:
            """Apply the serial filter and the scaling."""
            scale_first = self.integrated == colour
            if sd is not None and scale_first:
                _scale(columns, sd, colour)
            log_det = self.serial.filter(layout, serial, columns, colour=colour)
            if sd is not None and not scale_first:
                _scale(columns, sd, colour)
            return log_det

        common = []
        if self.group_effects and not self.integrated:
            loading = np.ones((layout.nobs, 1, len(nodes)))
            if sd is not None:
                _scale(loading, sd, False)
            self.serial.filter(layout, serial, loading)
            variance = (unit * np.exp(effects.get("sd.group", np.inf))) ** 2
            common.append((layout.series, loading[:, 0], variance))
        if self.shared_shocks:
            assert layout.periods is not None
            loading = np.outer(~self.absorbed(layout), unit) / (1.0 if sd is None else sd)
            common.append((layout.periods, loading, np.exp(2 * effects["sd.shared"])))
        if not colour:
            log_det += own(values)
        for sets, loading, variance in common[:: -1 if colour else 1]:
            log_det += _remove_common(writable(sets), writable(loading), variance, values, colour)
        return log_det + own(values) if colour else log_det

    def _row_sds(self, layout: Layout, levels: FloatArray) -> tuple[FloatArray | None, FloatArray]:
        """Return the (T, nodes) standard deviations, unless all are 1, and their log det."""
        counted, log_det = ~self.serial.absorbed(layout), np.zeros(levels.shape[1])
        if not (self.weighted or self.levels):
            return None, log_det
        codes = np.zeros(layout.nobs, np.int64) if layout.levels is None else layout.levels
        sd = np.exp(levels)[codes]
        log_det += 2 * np.bincount(codes[counted], minlength=len(levels)) @ levels
        if layout.log_sd is not None:
            sd *= np.exp(layout.log_sd)[:, None]
            log_det += 2 * layout.log_sd[counted].sum()
        return sd, log_det


def _scale(values: FloatArray, sd: FloatArray, colour: bool) -> None:
    values *= (sd if colour else 1 / sd)[:, None]


@kernel
def _remove_common(
    sets: IntArray, loading: FloatArray, variance: FloatArray, values: FloatArray, colour: bool
) -> FloatArray:
    """Whiten or colour rows that are unit noise plus `loading` times an effect of their set.

    An infinite variance makes the effects fixed, and each absorbs its set's first row.
    """
    nobs, columns, lanes = values.shape
    count, fixed = 1 + sets.max(), variance[0] == np.inf
    effect, precision = np.zeros((count, columns, lanes)), np.zeros((count, lanes))
    seen, work, log_det = np.zeros(count, np.bool_), np.zeros((4, lanes)), np.zeros(lanes)
    scale, gain, prior, product = work[0], work[1], work[2], work[3]
    for i in range(lanes):
        prior[i], product[i] = 1 / variance[i], 1.0
    for t in range(nobs):
        own = sets[t]
        absorbed, seen[own] = fixed and not seen[own], True
        for i in range(lanes):
            before = prior[i] + precision[own, i]
            inverse = 1 / (before + loading[t, i] ** 2)
            scale[i], gain[i] = math.sqrt(before * inverse), loading[t, i] * inverse
            precision[own, i] += loading[t, i] ** 2
        for c in range(columns):
            row, mean = values[t, c], effect[own, c]
            if colour:
                for i in range(lanes):
                    error = 0.0 if absorbed else row[i] / scale[i]
                    row[i] = loading[t, i] * mean[i] + error
                    mean[i] += gain[i] * error
            else:
                for i in range(lanes):
                    error = row[i] - loading[t, i] * mean[i]
                    row[i] = scale[i] * error
                    mean[i] += gain[i] * error
    for own in range(count):
        for i in range(lanes):
            product[i] *= precision[own, i] if fixed else 1 + variance[i] * precision[own, i]
            if own == count - 1 or not 1e-100 < product[i] < 1e100:
                log_det[i], product[i] = log_det[i] + math.log(product[i]), 1.0
    return log_det
