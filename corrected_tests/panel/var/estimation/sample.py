"""A panel as the estimators see it: standardised, and cut into unbroken spells."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ...._typing import BoolArray, FloatArray, IntArray
from ....data.panel import check_memory
from . import kernels

_LONG_SPELL = 7.5
_FEW_ROWS = 500
_SMALLER = "Use fewer units, variables, lags or regressors."
_FEWEST_UNITS, _UNITS_PER_WAVE = 25, 3.5


def bounds_of(lengths: IntArray) -> IntArray:
    """Return where each of several consecutive groups starts, and where the last one ends."""
    bounds = np.zeros(lengths.size + 1, dtype=np.int64)
    np.cumsum(lengths, out=bounds[1:])
    return bounds


def ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """Join the ranges that have these starts and lengths."""
    bounds = bounds_of(lengths)
    return np.repeat(starts - bounds[:-1], lengths) + np.arange(bounds[-1])


def sums_by(groups: IntArray, values: FloatArray, count: int) -> FloatArray:
    """Add up the rows of `values` in each of `count` groups."""
    width = values.shape[1]
    if len(values) > _FEW_ROWS:
        return np.column_stack([np.bincount(groups, column, count) for column in values.T])
    cells = (groups[:, None] * width + np.arange(width)).ravel()
    return np.bincount(cells, values.ravel(), count * width).reshape(count, width).astype(float)


def residual_map(coefs: FloatArray) -> FloatArray:
    """Return ``A = [I, -coefs]``, which turns a stacked row into its residual."""
    m = coefs.shape[-2]
    out = np.empty((*coefs.shape[:-1], m + coefs.shape[-1]))
    out[..., :m], out[..., m:] = np.eye(m), -coefs
    return out


@dataclass(frozen=True)
class Sample:
    """Rows sorted by unit and period, and the spells of equations that they give.

    A row is an equation if it has its regressors and follows `lags` waves without a gap. A
    spell is a run of equations: `first` is the row of its first one, and `length` their number.
    `outside` holds instruments for GMM that are not in the model.
    """

    y: FloatArray
    x: FloatArray
    units: IntArray
    periods: IntArray
    first: IntArray
    length: IntArray
    lags: int
    time_effects: bool
    n_units: int
    n_periods: int
    outside: FloatArray | None = None

    @property
    def n_variables(self) -> int:
        return self.y.shape[1]

    @property
    def n_regressors(self) -> int:
        """The number of coefficients in one equation."""
        return self.lags * self.n_variables + self.x.shape[1]

    @property
    def bounds(self) -> IntArray:
        return bounds_of(self.length)

    @property
    def is_long(self) -> bool:
        """Whether the typical equation lies in a spell long enough to lean on many waves."""
        return bool(self.length @ self.length >= _LONG_SPELL * self.length.sum())

    def check_memory(self, what: str, floats: int, remedy: str = _SMALLER) -> None:
        """Refuse a step that holds `floats` numbers besides the panel and its stacked rows."""
        columns, stacked = self.y.shape[1] + self.x.shape[1], self.n_variables + self.n_regressors
        held = len(self.y) * (16 + 3 * columns + 3 * stacked)
        check_memory(what, held + int(floats), remedy)

    def has_few_units(self) -> bool:
        """Say whether the units are few beside the waves, counting unequal ones for less."""
        if np.count_nonzero(np.diff(self.units[self.first])) + 1 < _FEWEST_UNITS:
            return True
        if not self.is_long:
            return False
        rows = self.equations()
        changes = self.y[rows] - self.y[rows - 1]
        sizes = sums_by(self.units[rows], (changes - changes.mean(axis=0)) ** 2, self.n_units)
        effective = np.min(sizes.sum(axis=0) ** 2 / np.sum(sizes**2, axis=0))
        return bool(effective * self.length.sum() < _UNITS_PER_WAVE * (self.length @ self.length))

    def equations(self) -> IntArray:
        """Return the row of each equation."""
        return ranges(self.first, self.length)

    def rows_used(self) -> BoolArray:
        """Mark the equations and their initial waves."""
        edges = np.zeros(len(self.y) + 1, dtype=np.int8)
        edges[self.first - self.lags] += 1
        edges[self.first + self.length] -= 1
        return np.cumsum(edges[:-1], dtype=np.int8) > 0

    def with_spells(self, kept: BoolArray | IntArray) -> Sample:
        return replace(self, first=self.first[kept], length=self.length[kept])

    def stack(self, origin: IntArray | None = None) -> FloatArray:
        """Return the stacked rows less the y of `origin`, by default the last initial wave."""
        origin = self.first - 1 if origin is None else origin
        return kernels.stack(self.y, self.x, self.first, self.bounds, origin, self.lags)

    def effects(self, bounds: IntArray) -> Effects:
        """Return the effects of the groups of equations that `bounds` marks, and of time."""
        return Effects(bounds, self.periods[self.equations()] if self.time_effects else None)

    def by_unit(self) -> tuple[FloatArray, Effects, IntArray]:
        """Return the stacked rows with one origin and one effect per unit, and those units."""
        owners = self.units[self.first]
        starts = np.diff(owners, prepend=-1) > 0
        origin = (self.first[starts] - 1)[np.cumsum(starts) - 1]
        bounds = self.bounds[np.append(starts, True)]
        return self.stack(origin), self.effects(bounds), owners[starts]

    def take(self, units: IntArray) -> Sample:
        """Return a sample of these units, in which a repeated one counts as another."""
        row_counts = np.bincount(self.units, minlength=self.n_units)
        spell_counts = np.bincount(self.units[self.first], minlength=self.n_units)
        starts, sizes = bounds_of(row_counts)[units], row_counts[units]
        rows = ranges(starts, sizes)
        spells = ranges(bounds_of(spell_counts)[units], spell_counts[units])
        moved = np.repeat(bounds_of(sizes)[:-1] - starts, spell_counts[units])
        return replace(
            self,
            y=self.y.take(rows, axis=0),
            x=self.x.take(rows, axis=0),
            outside=None if self.outside is None else self.outside.take(rows, axis=0),
            units=np.repeat(np.arange(units.size), sizes),
            periods=self.periods[rows],
            first=self.first[spells] + moved,
            length=self.length[spells],
            n_units=units.size,
        )


def find_spells(follows: BoolArray, has_exog: BoolArray, lags: int) -> tuple[IntArray, IntArray]:
    """Return the first row and the length of each run of equations."""
    is_equation = has_exog & follows
    for lag in range(1, lags):
        is_equation[lag:] &= follows[:-lag]
    edges = np.flatnonzero(np.diff(is_equation, prepend=False, append=False))
    return edges[::2].copy(), edges[1::2] - edges[::2]


class Effects:
    """Least squares on a constant for each group of consecutive rows, and for each period."""

    def __init__(self, bounds: IntArray, periods: IntArray | None) -> None:
        self.bounds, self.periods = bounds, periods

    @cached_property
    def _time_inverse(self) -> tuple[FloatArray, int]:
        """A generalised inverse of the cross-products of demeaned time dummies, and its rank."""
        assert self.periods is not None
        sizes = np.diff(self.bounds)
        shares = sparse.csr_matrix((np.repeat(sizes**-0.5, sizes), self.periods, self.bounds))
        values, vectors = np.linalg.eigh(
            np.diag(np.bincount(self.periods)) - (shares.T @ shares).toarray()
        )
        kept = values > 1e-11 * self.periods.size
        return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, int(kept.sum())

    @property
    def count(self) -> int:
        """The degrees of freedom that the effects take."""
        return self.bounds.size - 1 + (0 if self.periods is None else self._time_inverse[1])

    def remove(self, rows: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Leave the residuals in `rows`. Return the groups' means and the periods' effects."""
        means = kernels.demean(rows, self.bounds)
        if self.periods is None:
            return means, None
        inverse = self._time_inverse[0]
        by_period = inverse @ sums_by(self.periods, rows, len(inverse))
        for column, effect in zip(rows.T, by_period.T, strict=True):
            fitted = effect[self.periods]
            kernels.demean(fitted.reshape(-1, 1), self.bounds)
            column -= fitted
        return means, by_period


def shocks(sample: Sample, coefs: FloatArray) -> tuple[FloatArray, IntArray]:
    """Return the residuals net of unit and time effects, and the bounds of each unit's rows."""
    rows, effects, _ = sample.by_unit()
    residuals = rows @ residual_map(coefs).T
    effects.remove(residuals)
    return residuals, effects.bounds


def shock_covariance(sample: Sample, coefs: FloatArray) -> FloatArray:
    """Return the covariance of the `shocks`."""
    residuals, bounds = shocks(sample, coefs)
    return residuals.T @ residuals / (len(residuals) - bounds.size + 1)
