"""The within, first-difference and pooled fits of a panel regression, each made on first use."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_limit
from ..._typing import FloatArray
from ...data.panel import PanelData, check_memory
from ...exceptions import DataError, NotAvailableError
from ...limits import MAX_REGRESSORS
from ...multivariate.span import orthonormal_basis

_BLOCK_ROWS = 4096
_PERFECT_FIT = 1e-13


@dataclass(frozen=True)
class Fit:
    """A least-squares fit on the regressors `kept`, whose cross-products are triangle' triangle."""

    resid: FloatArray
    params: FloatArray
    kept: list[int]
    triangle: FloatArray


def least_squares(table: FloatArray, sizes: FloatArray) -> Fit:
    """Regress the last column on the others, less any that are redundant beside their `sizes`."""
    # Factoring blocks that fit in the cache, then their factors, is several times as fast.
    step = max(_BLOCK_ROWS, 8 * table.shape[1])
    blocks = [np.linalg.qr(table[row : row + step], "r") for row in range(0, len(table), step)]
    factor: Any = blocks[0] if len(blocks) == 1 else np.linalg.qr(np.vstack(blocks), "r")
    basis, kept = orthonormal_basis(factor[:, :-1], sizes)
    triangle = basis.T @ factor[:, kept]
    params = np.linalg.solve(triangle, basis.T @ factor[:, -1])
    weights = np.zeros(table.shape[1])
    weights[kept], weights[-1] = -params, 1
    return Fit(table @ weights, params, kept, triangle)


class PanelRegression:
    """The regression whose errors are tested, on rows sorted by unit and period.

    Attributes
    ----------
    table : ndarray
        The regressors, any period dummies and the response, each scaled to a peak of 1.
    scale : float
        What the response was divided by.
    waves : ndarray
        Each row's place in `calendar`, the periods in which any unit is observed.
    starts, counts : ndarray
        Each unit's first row and number of rows.
    later : ndarray
        The rows whose unit is also observed in the period before, which is the row above.
    """

    def __init__(self, panel: PanelData, time_effects: bool = False) -> None:
        self.panel, self.time_effects = panel, time_effects
        self.units, self.periods, self.n_units = panel.units, panel.periods, panel.n_units
        self.waves, self.calendar = pd.factorize(panel.periods, sort=True)
        self.n_waves = self.calendar.size
        bounds = panel.unit_bounds()
        self.starts, self.counts = bounds[:-1], np.diff(bounds)
        self.later = np.flatnonzero(panel.follows())
        dummies = np.arange(1, self.n_waves if time_effects else 1)
        check_limit("The number of period effects", dummies.size, MAX_REGRESSORS)
        columns = panel.exog.shape[1] + dummies.size
        self._held = self.units.size * (32 + 7 * columns)
        self.check_memory(0, "Use fewer rows or regressors.")
        self.table = np.hstack([panel.exog, self.waves[:, None] == dummies, panel.endog])
        # The statistics hold fourth powers, which must not overflow in any unit of measure.
        peaks = np.array([np.abs(column).max() or 1.0 for column in self.table.T])
        self.table /= peaks
        self.scale = float(peaks[-1])
        self._sizes = np.sqrt(np.einsum("ij,ij->j", self.table, self.table))

    @property
    def wave_labels(self) -> list[Any]:
        """The user's label of each wave."""
        return self.panel.period_labels.loc[self.calendar].tolist()

    def check_memory(self, floats: int, remedy: str) -> None:
        """Refuse a test that holds `floats` numbers besides the regression and its fits."""
        check_memory("The test", self._held + floats, remedy)

    def unit_sums(self, values: FloatArray) -> FloatArray:
        return np.add.reduceat(values, self.starts)

    def demean(self, values: FloatArray) -> FloatArray:
        """Subtract each unit's mean from a vector, or from each column."""
        means = (self.unit_sums(values).T / self.counts).T
        spread = np.repeat(means, self.counts, axis=0)
        return np.subtract(values, spread, out=spread)

    @cached_property
    def within(self) -> Fit:
        """The fixed-effects fit. Regressors that the effects absorb are left out."""
        if self.counts.max() == 1:
            raise DataError(
                f"No unit of {self.panel.unit_labels.name!r} has more than one row. Check that "
                "entity= names the unit, and look for missing values."
            )
        fit = least_squares(self.demean(self.table), self._sizes)
        if self._is_perfect(fit.resid) or self.units.size <= self.n_units + len(fit.kept):
            raise DataError(
                f"The unit effects and regressors fit {self.panel.endog_names[0]!r} perfectly, so "
                "there are no residuals to test. Use a response that varies, or fewer regressors."
            )
        return fit

    def differenced_resid(self, *, constant: bool) -> FloatArray:
        """The residuals of OLS in first differences, one for each row in `later`."""
        table, sizes = self.table[self.later] - self.table[self.later - 1], self._sizes
        resid = least_squares(*(_with_constant(table, sizes) if constant else (table, sizes))).resid
        if self._is_perfect(resid):
            raise NotAvailableError("The regression in first differences fits perfectly.")
        return resid

    @cached_property
    def pooled(self) -> Fit:
        """The fit of pooled OLS with a constant."""
        return least_squares(*_with_constant(self.table, self._sizes))

    def _is_perfect(self, resid: FloatArray) -> bool:
        return bool(np.linalg.norm(resid) <= _PERFECT_FIT * self._sizes[-1])


def _with_constant(table: FloatArray, sizes: FloatArray) -> tuple[FloatArray, FloatArray]:
    return np.column_stack([np.ones(len(table)), table]), np.r_[1.0, sizes]
