"""The within and first-difference estimators, and their bias corrections."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...._typing import FloatArray, IntArray
from ..records import Estimate
from . import kernels
from .companion import responses
from .likelihood import regress
from .sample import Effects, Sample, bounds_of, residual_map, sums_by

_MOST_ITERATIONS = 5000
_DIVERGED = 1e6
_DIFFERENCE = 1e-5
_BATCH = 64


@dataclass(frozen=True)
class _Rows:
    """Transformed rows in groups, each group belonging to one unit."""

    values: FloatArray
    bounds: IntArray
    units: IntArray
    used: Sample

    def by_unit(self, of_groups: FloatArray) -> FloatArray:
        return sums_by(self.units, of_groups, self.used.n_units)

    def products(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Return each unit's sum of the outer products of two sets of columns, flattened."""
        parts = [np.add.reduceat(column[:, None] * right, self.bounds[:-1]) for column in left.T]
        return self.by_unit(np.hstack(parts))


def _long_spells(sample: Sample) -> Sample:
    return sample.with_spells(sample.length >= 2)


def _demeaned(sample: Sample) -> _Rows:
    used = _long_spells(sample)
    values = used.stack()
    used.effects(used.bounds).remove(values)
    return _Rows(values, used.bounds, used.units[used.first], used)


def _differenced(sample: Sample) -> _Rows:
    used = _long_spells(sample)
    later = np.delete(np.arange(used.length.sum()), used.bounds[:-1])
    values = np.diff(used.stack(), axis=0)[later - 1]
    if used.time_effects:
        periods = used.periods[used.equations()[later]]
        counts = np.maximum(np.bincount(periods), 1)
        values -= (sums_by(periods, values, counts.size) / counts[:, None])[periods]
    return _Rows(values, bounds_of(used.length - 1), used.units[used.first], used)


def _ordinary(rows: _Rows) -> tuple[Estimate, FloatArray]:
    """Return least squares, and its covariance times the degrees of freedom if errors are iid."""
    m, products = rows.used.n_variables, rows.values.T @ rows.values
    coefs, inverse = regress(products, m), np.linalg.inv(products[m:, m:])
    residuals = rows.values @ residual_map(coefs).T
    influence = rows.products(residuals, rows.values[:, m:] @ inverse)
    return Estimate(coefs, influence, rows.used), np.kron(residuals.T @ residuals, inverse)


def _repeated(sample: Sample) -> Sample:
    owners = sample.units[sample.first]
    return sample.with_spells(np.bincount(owners, sample.length)[owners] >= 2)


def within_df(used: Sample, effects: Effects | None = None) -> int:
    """Return the residual degrees of freedom of one equation of the within estimator."""
    effects = effects or used.by_unit()[1]
    return int(used.length.sum()) - effects.count - used.n_regressors


def within(sample: Sample) -> Estimate:
    """Least squares with one effect per unit. It is biased for fixed T."""
    used = _repeated(sample)
    values, effects, units = used.by_unit()
    effects.remove(values)
    estimate, spread = _ordinary(_Rows(values, effects.bounds, units, used))
    return replace(estimate, classical=spread / max(within_df(used, effects), 1))


def fdols(sample: Sample) -> Estimate:
    """Least squares in first differences (3.3). It is biased for any T."""
    return _ordinary(_differenced(sample))[0]


def fdls(sample: Sample) -> Estimate:
    """``2 FDOLS + I``, which needs a stationary start and a symmetric Phi Sigma."""
    plain = fdols(sample)
    coefs = 2 * plain.coefs + np.eye(len(plain.coefs))
    return replace(plain, coefs=coefs, influence=2 * plain.influence)


def iterated_fdols(sample: Sample) -> Estimate:
    """The fixed point of Algorithm 1, with Proposition 3.2's sandwich; NaN if there is none."""
    rows = _differenced(sample)
    m, k, products = sample.n_variables, sample.n_regressors, rows.values.T @ rows.values
    plain, pull = regress(products, m), np.linalg.inv(products[m:, m:])[:m] / 2
    coefs, change = plain, np.inf
    for _ in range(_MOST_ITERATIONS):
        residual = residual_map(coefs)
        updated = plain + residual @ products @ residual.T @ pull
        coefs, change = updated, np.abs(updated - coefs).max()
        if not 1e-13 < change < _DIVERGED:
            break
    if not change < 1e-9:
        failed = np.full((sample.n_units, m * k), np.nan)
        return Estimate(np.full((m, k), np.nan), failed, rows.used, converged=False)
    residuals = rows.values @ residual_map(coefs).T
    regressors = rows.values[:, m:]
    scores = rows.products(residuals, regressors + residuals @ np.eye(m, k) / 2)
    directions = np.eye(m * k).reshape(-1, m, k)
    halves = directions @ (regressors.T @ residuals) / 2
    jacobian = directions @ products[m:, m:] + (halves + halves.swapaxes(1, 2)) @ np.eye(m, k)
    return Estimate(coefs, scores @ np.linalg.inv(jacobian.reshape(m * k, -1)), rows.used)


def _corrected_within(
    rows: _Rows,
    shift: Callable[[FloatArray, FloatArray, FloatArray], FloatArray],
    initial: Estimate | None = None,
) -> Estimate:
    """Return ``(Wyx + shift) Wxx^-1`` with its influence by the delta method.

    `shift` takes the within cross-products, the count of spells of each length, and the initial
    coefficients, each for a batch of points. The estimate is a smooth function of those totals.
    """
    used, size = rows.used, rows.values.shape[1]
    m, upper = used.n_variables, np.triu_indices(size)
    lengths, which = np.unique(used.length, return_inverse=True)
    triangle = upper[0].size
    columns = triangle + lengths.size + m * used.n_regressors
    batch_of_paths = _BATCH * (4 * size**2 + int(lengths[-1]) * (m * m + 3))
    used.check_memory(
        "The bias correction", 4 * max(used.n_units, which.size) * columns + batch_of_paths
    )
    features = np.zeros((rows.units.size, triangle + lengths.size))
    kernels.cross_products(rows.values, rows.bounds, features, 0)
    features[np.arange(which.size), triangle + which] = 1
    shares = rows.by_unit(features) / rows.units.size
    point, width = shares.sum(axis=0), shares.shape[1]
    if initial is not None:
        point, shares = np.append(point, initial.coefs), np.hstack([shares, initial.influence])

    def estimate(totals: FloatArray) -> FloatArray:
        count = len(totals)
        products, counts = np.empty((count, size, size)), np.zeros((count, lengths[-1] + 1))
        products[:, upper[0], upper[1]] = products[:, upper[1], upper[0]] = totals[:, :triangle]
        counts[:, lengths] = totals[:, triangle:width]
        start = totals[:, width:].reshape(count, m, (point.size - width) // m)
        target = products[:, m:, :m] + shift(products, counts, start).swapaxes(1, 2)
        return np.linalg.solve(products[:, m:, m:], target).swapaxes(1, 2).reshape(count, -1)

    # The totals need no centring, because scaling them all leaves the estimate as it is.
    sizes, influence = _DIFFERENCE * np.linalg.norm(shares, axis=0).clip(1e-3), 0.0
    for first in range(0, point.size, _BATCH):
        batch = slice(first, first + _BATCH)
        steps = sizes * np.eye(sizes[batch].size, point.size, first)
        change = estimate(point + steps) - estimate(point - steps)
        influence = influence + shares[:, batch] @ (change / (2 * sizes[batch, None]))
    converged = initial is None or initial.converged
    return Estimate(estimate(point[None]).reshape(m, -1), np.asarray(influence), used, converged)


def kiviet(sample: Sample, initial: Estimate) -> Estimate:
    """The within estimate less its leading bias, evaluated at a consistent `initial` one."""
    m, lags = sample.n_variables, sample.lags

    def shift(products: FloatArray, counts: FloatArray, coefs: FloatArray) -> FloatArray:
        lengths, residual = np.arange(counts.shape[1]), residual_map(coefs)
        sigma = residual @ products @ residual.swapaxes(1, 2)
        sigma /= (counts @ (lengths - 1))[:, None, None]
        # A spell of length T has T - d pairs of a shock and a wave d periods after it.
        pairs = (counts[:, 1:] / lengths[1:]) @ np.maximum(lengths[1:, None] - lengths, 0)
        paths, bias = responses(coefs, lags, lengths.size), np.zeros_like(coefs)
        for lag in range(1, min(lags + 1, lengths.size)):
            carried = np.einsum("nd,ndij->nji", pairs[:, lag:], paths[:, : lengths.size - lag])
            bias[:, :, (lag - 1) * m : lag * m] = sigma @ carried
        return bias

    return _corrected_within(_demeaned(sample), shift, initial)


def hahn_kuersteiner(sample: Sample) -> Estimate:
    """The within estimate less its bias of order 1/T, for a stable process."""
    m, lags = sample.n_variables, sample.lags

    def shift(products: FloatArray, counts: FloatArray, _: FloatArray) -> FloatArray:
        coefs = np.linalg.solve(products[:, m:, m:], products[:, m:, :m]).swapaxes(1, 2)
        mean_length = counts @ np.arange(counts.shape[1]) / counts.sum(axis=1)
        spread = products[:, m:, m:] / mean_length[:, None, None]
        sigma = spread[:, :m, :m] - coefs @ spread @ coefs.swapaxes(1, 2)
        gap = np.eye(m) - coefs[:, :, : m * lags].reshape(-1, m, lags, m).sum(axis=2)
        bias = np.zeros_like(coefs)
        bias[:, :, : m * lags] = np.tile(np.linalg.solve(gap, sigma).swapaxes(1, 2), lags)
        return bias

    return _corrected_within(_demeaned(sample), shift)
