"""How a series' future innovations become its forecast errors, at many nodes side by side.

The errors are u = L e, with L lower triangular. Where the process has an AR recursion a(B), the
matrix a(B) L is banded, and all that follows takes a time that is linear in the steps. Nodes are
the last axis of every array.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._jit import kernel, lean_kernel
from .._options import check_limit
from .._typing import FloatArray, IntArray
from ..limits import MAX_FILTERED_HORIZON
from .layout import Layout

if TYPE_CHECKING:
    from .base import ErrorProcess

# Up to this many times the band's width, the whole of L is as quick.
_DENSE_WIDTHS = 4
_CACHED_NUMBERS = 1 << 17


class Continued(NamedTuple):
    """One series whose first `nobs` rows of `layout` are seen, with its process at some nodes."""

    process: ErrorProcess
    layout: Layout
    nobs: int
    nodes: FloatArray

    @property
    def horizon(self) -> int:
        return self.layout.nobs - self.nobs

    def innovations(self, values: FloatArray) -> FloatArray:
        """Whiten (T, columns) values, and return the (horizon, columns, nodes) of the future."""
        return self._filtered(values[:, :, None], colour=False)

    def errors(self, innovations: FloatArray) -> FloatArray:
        """Apply L to (horizon, columns, nodes or 1) innovations."""
        return self._filtered(innovations, colour=True)

    def _filtered(self, last_rows: FloatArray, *, colour: bool) -> FloatArray:
        """Filter rows that follow zeros, so few nodes at a time that they stay in the cache."""
        total, (given, columns, _), count = self.layout.nobs, last_rows.shape, len(self.nodes)
        last_rows = np.broadcast_to(last_rows, (given, columns, count))
        future = np.empty((self.horizon, columns, count))
        width = max(_CACHED_NUMBERS // (total * columns) // 16 * 16 + 8, 8)
        for first in range(0, count, width):
            part = slice(first, min(first + width, count))
            values = np.zeros((total, columns, part.stop - first))
            values[total - given :] = last_rows[:, :, part]
            self.process.filter(self.layout, self.nodes[part], values, colour=colour)
            future[:, :, part] = values[self.nobs :]
        return future

    def colouring(self) -> Dense | Banded:
        """Return L."""
        ar = _recursion(self.process, self.nodes)
        is_long = ar is not None and self.horizon > _DENSE_WIDTHS * len(ar)
        if ar is not None and is_long and (banded := self._banded(ar)) is not None:
            return banded
        check_limit("With these errors, the number of steps", self.horizon, MAX_FILTERED_HORIZON)
        return Dense(self.errors(np.eye(self.horizon)[:, :, None]))

    def _banded(self, ar: FloatArray) -> Banded | None:
        """Read the band from combs of unit shocks. A further column checks that it is all of L."""
        steps, width = np.arange(self.horizon), len(ar)
        scale, trial = np.ones(self.horizon), np.cos(steps**2.0)
        if self.layout.log_sd is not None and not self.process.integrated:
            scale = np.exp(self.layout.log_sd[self.nobs :])
        combs = np.column_stack([steps[:, None] % width == np.arange(width), trial])
        responses, ar = self.errors(combs[:, :, None]), np.ascontiguousarray(ar)
        band, misfit = np.zeros((self.horizon, *ar.shape)), np.zeros(len(self.nodes))
        lags = np.flatnonzero(ar.any(axis=1))
        _read_band(responses, ar, lags, scale, trial, np.empty(responses.shape[1:]), band, misfit)
        if (misfit > 1e-7 * np.abs(responses[:, -1] / scale[:, None]).max(axis=0)).any():
            return None
        return Banded(band, ar, scale)


def _recursion(process: ErrorProcess, nodes: FloatArray) -> FloatArray | None:
    serial = process.without_parts()
    ar = serial.recursion(nodes[:, : serial.size])
    if ar is None or serial is process:
        return ar
    # One more difference removes a group's effect.
    return np.diff(ar, axis=0, prepend=0.0, append=0.0)


def numbers_per_node(process: ErrorProcess, horizon: int) -> int:
    """Return about how many numbers a colouring holds for each node."""
    ar = _recursion(process, np.zeros((1, process.size)))
    dense = min(horizon, MAX_FILTERED_HORIZON)
    if ar is None or horizon <= _DENSE_WIDTHS * len(ar):
        return dense * dense
    # Seldom the band fails its check, and then more memory may be used.
    return max(3 * len(ar) * horizon, dense * dense // 16)


@dataclass(frozen=True)
class Dense:
    """The (rows, shocks, nodes) matrix L itself."""

    matrix: FloatArray

    def of_shocks(self, sd: FloatArray) -> Dense:
        """Return L for shocks with these (horizon, nodes) standard deviations."""
        return Dense(self.matrix * sd)

    def variances(self, *, running: bool) -> FloatArray:
        """Return the (horizon, nodes) variance of each error, or of the sum up to it."""
        matrix = self.matrix.cumsum(axis=0) if running else self.matrix
        return np.einsum("hsn,hsn->hn", matrix, matrix)

    def loadings(self, weights: FloatArray) -> FloatArray:
        """Return c'L, as (sums, horizon, nodes), for each row c of `weights`."""
        return np.tensordot(weights, self.matrix, 1)


@dataclass(frozen=True)
class Banded:
    """L = diag(scale) a(B)^-1 M, with ``band[s, j]`` the entry of M in row s + j and column s."""

    band: FloatArray
    ar: FloatArray
    scale: FloatArray

    def of_shocks(self, sd: FloatArray) -> Banded:
        return replace(self, band=self.band * sd[:, None])

    def variances(self, *, running: bool) -> FloatArray:
        return _variances(self.band, self.ar, self.scale)[int(running)]

    def loadings(self, weights: FloatArray) -> FloatArray:
        horizon, width, lanes = self.band.shape
        found, solved = np.zeros((len(weights), horizon, lanes)), np.zeros((horizon + width, lanes))
        _loadings(self.band, self.ar, np.ascontiguousarray(weights * self.scale), solved, found)
        return found


@lean_kernel
def _read_band(
    responses: FloatArray,
    ar: FloatArray,
    lags: IntArray,
    scale: FloatArray,
    trial: FloatArray,
    moving: FloatArray,
    band: FloatArray,
    misfit: FloatArray,
) -> None:
    """Fill `band` with a(B) times the combs' responses, and `misfit` from the trial's."""
    horizon, columns, lanes = responses.shape
    width = columns - 1
    for t in range(horizon):
        for c in range(columns):
            for i in range(lanes):
                moving[c, i] = 0.0
        for lag in lags:
            for c in range(columns if lag <= t else 0):
                row, given, factor = moving[c], responses[t - lag, c], 1 / scale[t - lag]
                for i in range(lanes):
                    row[i] += factor * ar[lag, i] * given[i]
        for lag in range(min(width, t + 1)):
            entry, row = band[t - lag, lag], moving[(t - lag) % width]
            for i in range(lanes):
                entry[i] = row[i]
                moving[width, i] -= row[i] * trial[t - lag]
        for i in range(lanes):
            misfit[i] = max(misfit[i], abs(moving[width, i]))


@kernel
def _variances(band: FloatArray, ar: FloatArray, scale: FloatArray) -> FloatArray:
    """Return the (2, horizon, nodes) variances of the errors and of their running sum S.

    The state moves as x[j] <- x[j + 1] - ar[j + 1] x[0] + band[t, j] e, and the error is
    scale[t] x[0]. `cov` is the lower triangle of its covariance, and `cross` that with S.
    """
    horizon, width, lanes = band.shape
    found, cov = np.zeros((2, horizon, lanes)), np.zeros((width + 1, width + 1, lanes))
    lagged, cross = np.zeros((width + 1, lanes)), np.zeros((width + 1, lanes))
    total, moved = np.zeros(lanes), np.zeros(lanes)
    lagged[:width] = ar
    for t in range(horizon):
        first, carried = cov[:, 0].copy(), cross[0].copy()
        for a in range(width):
            own_lag, own_shock = lagged[a + 1], band[t, a]
            for i in range(lanes):
                moved[i] = first[a + 1, i] - own_lag[i] * first[0, i]
                cross[a, i] = cross[a + 1, i] - own_lag[i] * carried[i]
            for b in range(a + 1):
                new, old, column = cov[a, b], cov[a + 1, b + 1], first[b + 1]
                lag, shock = lagged[b + 1], band[t, b]
                for i in range(lanes):
                    entry = old[i] - own_lag[i] * column[i] - lag[i] * moved[i]
                    new[i] = entry + own_shock[i] * shock[i]
        for i in range(lanes):
            found[0, t, i] = scale[t] ** 2 * cov[0, 0, i]
            total[i] += 2 * scale[t] * cross[0, i] + found[0, t, i]
            found[1, t, i] = total[i]
        for a in range(width):
            for i in range(lanes):
                cross[a, i] += scale[t] * cov[a, 0, i]
    return found


@lean_kernel
def _loadings(
    band: FloatArray, ar: FloatArray, weights: FloatArray, solved: FloatArray, found: FloatArray
) -> None:
    """Solve a(B)' v = c backwards in time into `solved`, and add M'v to `found`."""
    horizon, width, lanes = band.shape
    for row in range(len(weights)):
        for t in range(horizon - 1, -1, -1):
            for i in range(lanes):
                solved[t, i] = weights[row, t]
            for j in range(1, width):
                for i in range(lanes):
                    solved[t, i] -= ar[j, i] * solved[t + j, i]
            for j in range(width):
                for i in range(lanes):
                    found[row, t, i] += band[t, j, i] * solved[t + j, i]
