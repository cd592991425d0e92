"""A serial process with unequal variances, effects of groups, and effects of periods.

With D the rows' standard deviations, a series' errors have covariance D V D, plus a constant
for a group effect. Under a unit root D scales the innovations instead, so that the level stays
free. A shared shock joins the series' standardised innovations in one period, each with the
loading 1/D: it has the same size in every series. Random slopes add Z G Z' to a series'
covariance, and time effects are fixed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._typing import BoolArray, FloatArray, OneOrMore
from .base import ErrorProcess
from .common import Common, RandomSlopes, correlation_root
from .layout import Layout
from .period_effects import PeriodEffects, is_nested

# A log standard deviation is this times atanh of its entry: a prior wider than the half-Cauchy.
_LOG_SD_UNIT = 2.0


@dataclass(frozen=True)
class WithParts(ErrorProcess):
    """The vector is the serial process's, then the groups' effects, shared shock and variances.

    Variances enter as orthonormal contrasts of their logarithms, so that no level is special,
    unless `level_log_sds` gives them.
    """

    serial: ErrorProcess
    weighted: bool = False
    #: The labels of the levels that have their own variances.
    levels: tuple[str, ...] = ()
    #: None, "random" or "fixed".
    group_effects: str | None = None
    shared_shocks: bool = False
    #: The log standard deviation of each level, where an earlier stage has estimated it.
    level_log_sds: tuple[float, ...] | None = None
    slopes: RandomSlopes | None = None
    time_effects: bool = False

    @classmethod
    def of(cls, process: ErrorProcess) -> WithParts:
        """Return any process as one with parts, which may be none."""
        return process if isinstance(process, cls) else cls(process)

    @property
    def label(self) -> str:
        return self.serial.label

    @cached_property
    def _random(self) -> list[str]:
        """The labels of a series' random effects."""
        level = ["group"] if self.group_effects == "random" else []
        return [*level, *(self.slopes.labels if self.slopes else ())]

    @cached_property
    def _sd_names(self) -> list[str]:
        count = len(self.slopes.labels) if self.slopes else 0
        level, slopes = (
            self._random[: len(self._random) - count],
            self._random[len(self._random) - count :],
        )
        return [*("sd.group" for _ in level), *(f"sd.slope[{label}]" for label in slopes)]

    @cached_property
    def _correlation_names(self) -> list[str]:
        pairs = zip(*np.tril_indices(len(self._random), -1), strict=True)
        return [f"cor[{self._random[first]}, {self._random[second]}]" for second, first in pairs]

    @cached_property
    def names(self) -> tuple[str, ...]:
        contrasts = range(1, len(self.levels) if self.level_log_sds is None else 0)
        return (
            *self.serial.names,
            *self._sd_names,
            *self._correlation_names,
            *(["sd.shared"] if self.shared_shocks else []),
            *(f"sd.contrast{number}" for number in contrasts),
        )

    @property
    def k_serial(self) -> int:
        return self.serial.k_serial

    @property
    def integrated(self) -> bool:
        return self.serial.integrated

    @property
    def cancelling_pair(self) -> tuple[int, ...]:
        return self.serial.cancelling_pair

    def further_differenced(self) -> ErrorProcess:
        return self.serial.further_differenced()

    def persistence(self, nodes: FloatArray) -> FloatArray:
        return self.serial.persistence(nodes[:, : self.serial.size])

    def unknown_share(self, layout: Layout, node: FloatArray, scale: float) -> float:
        return self.serial.unknown_share(layout, node[: self.serial.size], scale)

    def without_parts(self) -> ErrorProcess:
        return self.serial.without_parts()

    def study_values(self) -> tuple[OneOrMore, OneOrMore]:
        return self.serial.study_values()

    def truth(
        self, ar: float, ma: float, rivals: Sequence[ErrorProcess] = ()
    ) -> tuple[ErrorProcess, dict[str, float]]:
        serial, entries = self.serial.truth(ar, ma, [each.without_parts() for each in rivals])
        return replace(self, serial=serial), entries

    def absorbed(self, layout: Layout) -> BoolArray:
        own = self._absorbed_by_series(layout)
        return own | self.period_effects(layout).absorbed if self.time_effects else own

    def _absorbed_by_series(self, layout: Layout) -> BoolArray:
        if self.group_effects == "fixed" and not self.integrated:
            return layout.steps == 0
        return self.serial.absorbed(layout)

    def period_effects(self, layout: Layout) -> PeriodEffects:
        """Return how the time effects are absorbed."""
        left = ~self._absorbed_by_series(layout)
        key = (PeriodEffects, bool(self._random), left.tobytes())
        if key not in layout.memo:
            # A random effect is not scaled with its series' errors, so their filters would differ.
            alike = not self._random or not (self.weighted or self.levels or self.slopes)
            alike = alike and layout.noise is None
            lone_rows = np.bincount(np.asarray(layout.periods)).max() == 1
            if lone_rows or (alike and is_nested(layout)):
                layout.memo[key] = PeriodEffects.as_means(layout, left)
            else:
                node = np.zeros(self.size)
                layout.memo[key] = PeriodEffects.as_dummies(layout, left, self.filter_series, node)
        return layout.memo[key]

    def _level_log_sds(self, nodes: FloatArray) -> FloatArray:
        """Return (levels, nodes) values around their mean; one column if they are given."""
        if self.level_log_sds is not None:
            return (np.array(self.level_log_sds) - np.mean(self.level_log_sds))[:, None]
        if not self.levels:
            return np.zeros((1, 1))
        return self._contrasts.T @ _log_sd(nodes[:, 1 - len(self.levels) :].T)

    @cached_property
    def _contrasts(self) -> FloatArray:
        return linalg.helmert(len(self.levels))

    def _random_root(self, nodes: FloatArray) -> FloatArray:
        """Return (nodes, effects, effects) factors of the random effects' covariance."""
        count, entries = len(self._random), nodes[:, self.serial.size :]
        return np.exp(_log_sd(entries[:, :count, None])) * correlation_root(
            entries[:, count:], count
        )

    def _shared_sd(self, nodes: FloatArray) -> FloatArray:
        return np.exp(_log_sd(nodes[:, self.names.index("sd.shared")]))

    def report(self, nodes: FloatArray) -> dict[str, FloatArray]:
        """Standard deviations are ratios to that of the first level's own innovations."""
        named, levels = self.serial.report(nodes[:, : self.serial.size]), self._level_log_sds(nodes)
        root, first = self._random_root(nodes), np.exp(levels[0])
        if self.slopes:
            root = self.slopes.to_own_units(self.group_effects == "random") @ root
        cov = root @ root.transpose(0, 2, 1)
        sds = np.sqrt(cov.diagonal(0, 1, 2))
        named.update(zip(self._sd_names, sds.T / first, strict=True))
        rows, columns = np.tril_indices(len(self._random), -1)
        correlations = cov[:, rows, columns] / sds[:, rows] / sds[:, columns]
        named.update(zip(self._correlation_names, correlations.T, strict=True))
        if self.shared_shocks:
            named["sd.shared"] = self._shared_sd(nodes) / first
        ratios = np.broadcast_to(np.exp(levels) / first, (len(levels), len(nodes)))
        return named | {f"sd[{level}]": ratios[j] for j, level in enumerate(self.levels) if j}

    def row_sds(self, layout: Layout, nodes: FloatArray) -> FloatArray:
        """Return the (T, nodes) standard deviations; one column if the nodes share them."""
        levels = self._level_log_sds(nodes)
        codes = layout.levels if self.levels else None
        sd = np.exp(levels - levels[0])[np.zeros(layout.nobs, np.int64) if codes is None else codes]
        return sd if layout.log_sd is None else sd * np.exp(layout.log_sd)[:, None]

    def _unit(self, layout: Layout, nodes: FloatArray) -> FloatArray:
        """Return the typical standard deviation, in which the effects' own are measured."""
        return np.exp(layout.typical_log_sd - self._level_log_sds(nodes)[0]) * np.ones(len(nodes))

    def shared_shock(self, layout: Layout, nodes: FloatArray) -> Common:
        """Return the shock of each period, as the series' standardised innovations hold it."""
        assert layout.periods is not None
        loading = np.outer(~self._absorbed_by_series(layout), self._unit(layout, nodes))
        loading /= self.serial.innovation_sd(layout, nodes[:, : self.serial.size])
        return Common(
            layout.periods, loading / self.row_sds(layout, nodes), self._shared_sd(nodes) ** 2
        )

    def filter(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, *, colour: bool = False
    ) -> FloatArray:
        """With time effects, a row's outcome may depend on later rows."""
        log_det = np.zeros(len(nodes)) if colour else self.filter_series(layout, nodes, values)
        if self.time_effects:
            sd, effects = self.row_sds(layout, nodes), self.period_effects(layout)
            log_det += effects.filter(layout, nodes, self.filter_series, sd, values, colour)
        elif self.shared_shocks:
            log_det += self.shared_shock(layout, nodes).filter(values, colour)
        return log_det + self.filter_series(layout, nodes, values, True) if colour else log_det

    def filter_series(
        self, layout: Layout, nodes: FloatArray, values: FloatArray, colour: bool = False
    ) -> FloatArray:
        """Do as `filter`, but leave out what joins the series in a period."""
        sd = self.row_sds(layout, nodes) if self.weighted or self.levels else None
        serial, log_det = nodes[:, : self.serial.size], np.zeros(len(nodes))
        if sd is not None:
            log_det += 2 * np.log(sd[~self.serial.absorbed(layout)]).sum(axis=0)
        effects = self._series_effects(layout, nodes, sd)
        if not colour:
            log_det += self._filter_scaled(layout, serial, sd, values, False)
        for effect in reversed(effects) if colour else effects:
            log_det += effect.filter(values, colour)
        return (
            log_det + self._filter_scaled(layout, serial, sd, values, True) if colour else log_det
        )

    def _filter_scaled(
        self,
        layout: Layout,
        serial: FloatArray,
        sd: FloatArray | None,
        values: FloatArray,
        colour: bool,
    ) -> FloatArray:
        """Apply the serial filter and the scaling."""
        scale_first = self.integrated == colour
        if sd is not None and scale_first:
            _scale(values, sd, colour)
        log_det = self.serial.filter(layout, serial, values, colour=colour)
        if sd is not None and not scale_first:
            _scale(values, sd, colour)
        return log_det

    def _series_effects(
        self, layout: Layout, nodes: FloatArray, sd: FloatArray | None
    ) -> list[Common]:
        """Return independent effects, each as it looks once those before it are whitened away."""
        fixed = self.group_effects == "fixed" and not self.integrated
        if not (fixed or self._random):
            return []
        columns: list[FloatArray] = (
            [np.ones((layout.nobs, 1))] if self.group_effects == "random" else []
        )
        if self.slopes:
            columns.append(self.slopes.standardise(np.asarray(layout.slopes)))
        loadings = np.ones((layout.nobs, fixed + len(self._random), len(nodes)))
        if self._random:
            root = self._random_root(nodes).transpose(1, 2, 0) * self._unit(layout, nodes)
            loadings[:, int(fixed) :] = np.tensordot(np.hstack(columns), root, 1)
        self._filter_scaled(layout, nodes[:, : self.serial.size], sd, loadings, False)
        effects: list[Common] = []
        while loadings.shape[1]:
            variance = np.full(len(nodes), np.inf if fixed and not effects else 1.0)
            effects.append(Common(layout.series, loadings[:, 0], variance))
            loadings = loadings[:, 1:].copy()
            if loadings.size:
                effects[-1].filter(loadings, False)
        return effects


def _log_sd(entries: FloatArray) -> FloatArray:
    return _LOG_SD_UNIT * np.arctanh(entries)


def _scale(values: FloatArray, sd: FloatArray, colour: bool) -> None:
    values *= (sd if colour else 1 / sd)[:, None]
