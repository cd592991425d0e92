"""The equations and instruments of difference and system GMM, with units on the last axis."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...._typing import BoolArray, FloatArray, IntArray
from ....exceptions import DataError, LimitError
from ....limits import MAX_INSTRUMENTS
from ..records import Options
from .sample import Sample

Transform = Callable[[FloatArray, BoolArray], tuple[FloatArray, BoolArray]]


@dataclass(frozen=True)
class Equation:
    """One period's rows, zero for a unit without one. `columns` places its instruments."""

    values: FloatArray
    instruments: FloatArray
    columns: IntArray


def difference(values: FloatArray, observed: BoolArray) -> tuple[FloatArray, BoolArray]:
    """Return first differences by period, and where they exist."""
    valid, out = np.zeros_like(observed), np.zeros_like(values)
    valid[1:] = observed[1:] & observed[:-1]
    out[1:] = (values[1:] - values[:-1]) * valid[1:, None]
    return out, valid


def _later_counts(observed: BoolArray) -> IntArray:
    return np.cumsum(observed[::-1], axis=0)[::-1] - observed


def _deviate(values: FloatArray, observed: BoolArray) -> tuple[FloatArray, BoolArray]:
    """Return forward orthogonal deviations, placed a period late so that lag 2 is valid."""
    counts = _later_counts(observed)[:-1, None]
    later = np.cumsum(values[::-1], axis=0)[::-1][1:]
    valid, out = np.zeros_like(observed), np.zeros_like(values)
    valid[1:] = observed[:-1] & (counts[:, 0] > 0)
    scale = np.sqrt(counts / (counts + 1)) * valid[1:, None]
    out[1:] = scale * (values[:-1] - later / np.maximum(counts, 1))
    return out, valid


def _exogenous(sample: Sample, options: Options) -> list[int]:
    declared = {*options.predetermined, *options.endogenous}
    return [j for j in range(sample.x.shape[1]) if j not in declared]


def fewer_instruments(sample: Sample, options: Options, most: int) -> str:
    """Advise the smallest change of options that leaves at most `most` moment conditions."""
    m, nearest = sample.n_variables, options.instrument_lags[0]
    width = m + len(options.endogenous) + len(options.predetermined)
    others = len(_exogenous(sample, options)) + options.system * (width + 1)
    others += sample.time_effects * (sample.n_periods - sample.lags - 1)
    others += 0 if sample.outside is None else sample.outside.shape[1]
    depth = (min(most, MAX_INSTRUMENTS) // m - others) // width
    if depth < sample.lags:
        if options.predetermined or options.endogenous or sample.outside is not None:
            return "No choice of instruments is small enough. Use fewer variables."
        return "No choice of instruments is small enough. Leave method out, for the likelihood."
    changes = [] if options.collapse else ["collapse=True"]
    reach = sample.n_periods - 1 + bool(options.predetermined)
    if nearest + depth - 1 < min(options.instrument_lags[1] or reach, reach) or not changes:
        changes.append(f"instrument_lags=({nearest}, {nearest + depth - 1})")
    return f"Pass {' and '.join(changes)}."


class Design:
    """A sample laid out for GMM.

    An equation's values are the responses, the regressors of the model, then the constant of a
    system and any time dummies. `order` leaves out the lags above it, and keeps the rows.
    """

    def __init__(self, sample: Sample, options: Options, order: int | None = None) -> None:
        self.sample, self.options, self.m = sample, options, sample.n_variables
        self.n_coefs = sample.n_regressors - self.m * (sample.lags - (order or sample.lags))
        self._place_instruments()
        self.levels, self.observed = self._calendar(order or sample.lags)
        transform = difference if options.transformation == "fd" else _deviate
        transformed, self.valid = transform(self.levels, self.observed)
        if not self.valid.any():
            raise DataError(
                f"Too few waves: GMM needs units with {sample.lags + 2} consecutive ones."
            )
        y, changes = self._gmm_style()
        self._own = self._own_instruments(transformed, transform)
        kept = self._needed_columns(transformed)
        self.transformed = {
            t: self._transformed_equation(t, transformed[t], y, kept)
            for t in np.flatnonzero(self.valid.any(axis=1)).tolist()
        }
        self.level = {
            t: self._level_equation(t, changes, kept)
            for t in np.flatnonzero(self.observed.any(axis=1) & options.system).tolist()
        }
        self.levels = self.levels[:, kept]
        self.equations = [*self.transformed.values(), *self.level.values()]

    def _place_instruments(self) -> None:
        """Number the instruments: lagged levels, regressors, lagged differences, constants."""
        sample, options, m = self.sample, self.options, self.m
        nearest, farthest = options.instrument_lags
        periods = np.arange(sample.n_periods)
        reach = periods + bool(options.predetermined)
        self._depths = np.maximum(np.minimum(reach, farthest or reach[-1]) - nearest + 1, 0)
        self._depths[: sample.lags + 1] = 0
        width = self.width = m + len(options.endogenous) + len(options.predetermined)
        self._starts = width * (np.cumsum(self._depths) - self._depths) * (not options.collapse)
        depth = self._depths.max() if options.collapse else self._depths.sum()
        self._first_exog = width * int(depth)
        n_outside = 0 if sample.outside is None else sample.outside.shape[1]
        self._first_change = self._first_exog + len(_exogenous(sample, options)) + n_outside
        n_changes = options.system * width * (1 if options.collapse else sample.n_periods)
        self._first_constant = self._first_change + n_changes
        n_constants = options.system + sample.time_effects * sample.n_periods
        self.size = self._first_constant + n_constants
        if m * self.size > MAX_INSTRUMENTS:
            raise LimitError(
                f"The number of moments is {m * self.size:,}, above the limit of "
                f"{MAX_INSTRUMENTS:,}. {fewer_instruments(sample, options, sample.n_units)}"
            )
        per_period = m + sample.n_regressors + n_constants
        cells = 5 * m * self.size + width * int(self._depths.sum())
        cells += 7 * sample.n_periods * per_period
        sample.check_memory(
            "GMM",
            cells * sample.n_units + 8 * (m * self.size) ** 2,
            "Use collapse=True or nearer instrument_lags, or fewer units or waves.",
        )

    @property
    def without_changes(self) -> IntArray:
        """The instruments other than the lagged changes, which a system gives the levels."""
        return np.r_[: self._first_change, self._first_constant : self.size]

    def _gmm_style(self) -> tuple[FloatArray, FloatArray]:
        """Return the series whose lags are instruments, and their changes; zero where unknown.

        A predetermined regressor is placed a period early, so that it is valid at the same lags.
        """
        sample, options = self.sample, self.options
        values = np.hstack([sample.y, sample.x[:, [*options.endogenous, *options.predetermined]]])
        known = np.isfinite(values)
        # A period before the first holds the earliest predetermined values.
        levels, seen = (
            np.pad(self._by_period(part), ((1, 0), (0, 0), (0, 0)))
            for part in (np.where(known, values, 0), known)
        )
        for part in (levels, seen):
            early = part[:, self.width - len(options.predetermined) :]
            early[:-1], early[-1] = early[1:].copy(), 0
        changes = np.zeros_like(levels)
        changes[1:] = np.diff(levels, axis=0) * seen[1:] * seen[:-1]
        return levels, changes

    def _own_instruments(self, transformed: FloatArray, transform: Transform) -> FloatArray:
        """Return the exogenous regressors and the outside instruments, both transformed."""
        sample, first = self.sample, self.m + self.n_coefs - self.sample.x.shape[1]
        parts = [transformed[:, first + np.array(_exogenous(sample, self.options), dtype=int)]]
        for column in () if sample.outside is None else sample.outside.T[:, :, None]:
            known = (self._by_period(np.isfinite(column))[:, 0] > 0) & self.observed
            values = self._by_period(np.nan_to_num(column)) * known[:, None]
            parts.append(transform(values, known)[0] * self.valid[:, None])
        return np.concatenate(parts, axis=1)

    def _by_period(self, values: FloatArray) -> FloatArray:
        sample = self.sample
        out = np.zeros((sample.n_periods, values.shape[1], sample.n_units))
        out[sample.periods, :, sample.units] = values
        return out

    def _calendar(self, order: int) -> tuple[FloatArray, BoolArray]:
        """Return the equations in levels by period, and where they are observed."""
        sample, rows = self.sample, self.sample.equations()
        parts = [*(sample.y[rows - lag] for lag in range(order + 1)), sample.x[rows]]
        parts.append(np.ones((rows.size, int(self.options.system))))
        periods, units = sample.periods[rows], sample.units[rows]
        if sample.time_effects:
            parts.append(np.eye(sample.n_periods)[periods])
        values = np.concatenate(parts, axis=1)
        levels = np.zeros((sample.n_periods, values.shape[1], sample.n_units))
        observed = np.zeros((sample.n_periods, sample.n_units), dtype=bool)
        levels[periods, :, units], observed[periods, units] = values, True
        return levels, observed

    def _needed_columns(self, transformed: FloatArray) -> IntArray:
        """Leave out the time dummies that the others, or the constant, make redundant."""
        fixed = self.m + self.n_coefs + self.options.system
        if not self.sample.time_effects:
            return np.arange(fixed)
        if self.options.system:
            dummies = np.flatnonzero(self.observed.any(axis=1))[1:]
        else:
            products = sum(period[fixed:] @ period[fixed:].T for period in transformed)
            triangle, pivots = linalg.qr(products, mode="r", pivoting=True)
            sizes = np.abs(np.diag(triangle))
            dummies = np.sort(pivots[sizes > 1e-11 * sizes[0]])
        return np.append(np.arange(fixed), fixed + dummies)

    def _transformed_equation(
        self, t: int, values: FloatArray, y: FloatArray, kept: IntArray
    ) -> Equation:
        last = self.m + self.n_coefs
        lagged = y[t + 1 - self.options.instrument_lags[0] - np.arange(self._depths[t])]
        instruments = [lagged.reshape(-1, y.shape[2]) * self.valid[t], self._own[t]]
        columns = [
            self._starts[t] + np.arange(self.width * self._depths[t]),
            self._first_exog + np.arange(self._own.shape[1]),
        ]
        if self.sample.time_effects and not self.options.system:
            live = np.flatnonzero(values[last:].any(axis=1))
            instruments.append(values[last + live])
            columns.append(self._first_constant + live)
        return Equation(values[kept], np.concatenate(instruments), np.concatenate(columns))

    def _level_equation(self, t: int, changes: FloatArray, kept: IntArray) -> Equation:
        present = self.observed[t]
        change = changes[max(t - self.options.instrument_lags[0] + 2, 0)] * present
        first = self._first_change + (0 if self.options.collapse else self.width * t)
        constant = self._first_constant + (1 + t) * self.sample.time_effects
        columns = np.append(first + np.arange(self.width), constant)
        return Equation(self.levels[t, kept], np.vstack([change, present]), columns)

    def first_weight(self) -> FloatArray:
        """Return ``sum Z'HZ``, with H the covariance of the equations' errors under white noise."""
        half = np.zeros((self.size, self.size))

        def add(left: Equation, right: Equation | None, weight: float | FloatArray) -> None:
            if right is not None:
                product = (left.instruments * weight) @ right.instruments.T
                half[left.columns[:, None], right.columns] += product

        for equation in self.level.values():
            add(equation, equation, 0.5)
        counts = _later_counts(self.observed)
        for t, equation in self.transformed.items():
            if self.options.transformation == "fd":
                add(equation, equation, 1.0)
                add(equation, self.transformed.get(t - 1), -1.0)
                add(equation, self.level.get(t), 1.0)
                add(equation, self.level.get(t - 1), -1.0)
                continue
            add(equation, equation, 0.5)
            scale = np.sqrt(counts[t - 1] / (counts[t - 1] + 1))
            for period, level in self.level.items():
                if period >= t - 1:
                    share = 1.0 if period == t - 1 else -1 / np.maximum(counts[t - 1], 1)
                    add(equation, level, scale * share)
        return half + half.T

    def used(self) -> Sample:
        """Return the spells that give an equation."""
        sample = self.sample
        if self.options.system:
            return sample
        if self.options.transformation == "fd":
            return sample.with_spells(sample.length >= 2)
        return sample.with_spells(self.valid.sum(axis=0)[sample.units[sample.first]] > 0)
