"""Compiled loops: the rows of a panel, and the climb of the concentrated likelihood.

A stacked row is ``(y_t, y_t-1, .., y_t-p, x_t)``, and ``coefs`` is ``[Phi_1, .., Phi_p, B]``, so
``A = [I, -coefs]`` turns a row into its residual. The likelihood is a sum over blocks with
cross-products ``M`` and weight ``n``, each adding ``-(n/2) log|V|`` with ``V = A M A'/n``.
"""

from __future__ import annotations

import numpy as np

from ...._jit import kernel, lean_kernel, subroutine
from ...._linalg import cholesky
from ...._typing import FloatArray, IntArray

_MOST_STEPS = 3000
_LONGEST_NEWTON_STEP = 0.05
_SHORTEST_STEP = 1e-18
_LAST_NEWTON_STEP = 1e-9
_GLS_SHARES = (0.0, 0.02, 0.1, 0.3, 1.0)


@kernel
def stack(
    y: FloatArray, x: FloatArray, first: IntArray, bounds: IntArray, origin: IntArray, lags: int
) -> FloatArray:
    """Stack the rows of each spell, with the y of its row `origin` subtracted."""
    m, k = y.shape[1], x.shape[1]
    rows = np.empty((bounds[-1], m * (lags + 1) + k))
    for spell in range(first.size):
        for row in range(bounds[spell], bounds[spell + 1]):
            source = first[spell] + row - bounds[spell]
            for lag in range(lags + 1):
                for j in range(m):
                    rows[row, lag * m + j] = y[source - lag, j] - y[origin[spell], j]
            for j in range(k):
                rows[row, m * (lags + 1) + j] = x[source, j]
    return rows


@lean_kernel
def regenerate(
    y: FloatArray,
    x: FloatArray,
    first: IntArray,
    bounds: IntArray,
    coefs: FloatArray,
    shocks: FloatArray,
) -> None:
    """Overwrite each spell of `y` by the recursion, measured from its last initial wave."""
    m, k = y.shape[1], x.shape[1]
    lags = (coefs.shape[1] - k) // m
    for spell in range(first.size):
        origin = first[spell] - 1
        for row in range(bounds[spell], bounds[spell + 1]):
            target = first[spell] + row - bounds[spell]
            for i in range(m):
                total = shocks[row, i]
                for lag in range(lags):
                    for j in range(m):
                        total += coefs[i, lag * m + j] * (y[target - lag - 1, j] - y[origin, j])
                for j in range(k):
                    total += coefs[i, lags * m + j] * x[target, j]
                y[target, i] = y[origin, i] + total


@lean_kernel
def permute(rows: FloatArray, bounds: IntArray, uniforms: FloatArray) -> None:
    """Shuffle the rows within each group, in place."""
    for group in range(bounds.size - 1):
        start = bounds[group]
        for row in range(start + 1, bounds[group + 1]):
            other = start + int(uniforms[row] * (row - start + 1))
            for j in range(rows.shape[1]):
                rows[row, j], rows[other, j] = rows[other, j], rows[row, j]


@kernel
def demean(rows: FloatArray, bounds: IntArray) -> FloatArray:
    """Subtract each group's mean from its rows, in place, and return the means."""
    means = np.empty((bounds.size - 1, rows.shape[1]))
    for group in range(bounds.size - 1):
        for j in range(rows.shape[1]):
            total = 0.0
            for row in range(bounds[group], bounds[group + 1]):
                total += rows[row, j]
            means[group, j] = total / (bounds[group + 1] - bounds[group])
            for row in range(bounds[group], bounds[group + 1]):
                rows[row, j] -= means[group, j]
    return means


@lean_kernel
def cross_products(rows: FloatArray, bounds: IntArray, out: FloatArray, offset: int) -> None:
    """Write the upper triangle of each group's cross-products into `out`, from `offset` on."""
    for group in range(bounds.size - 1):
        column = offset
        for a in range(rows.shape[1]):
            for b in range(a, rows.shape[1]):
                total = 0.0
                for row in range(bounds[group], bounds[group + 1]):
                    total += rows[row, a] * rows[row, b]
                out[group, column] = total
                column += 1


@kernel
def block_totals(features: FloatArray, block: IntArray, count: int, size: int) -> FloatArray:
    """Add up the spells' features into the within block and `count` - 1 between blocks."""
    half = features.shape[1] // 2
    sums = np.zeros((count, half))
    for spell in range(block.size):
        for column in range(half):
            sums[0, column] += features[spell, column]
            sums[block[spell], column] += features[spell, half + column]
    totals = np.empty((count, size, size))
    for index in range(count):
        column = 0
        for a in range(size):
            for b in range(a, size):
                totals[index, a, b] = totals[index, b, a] = sums[index, column]
                column += 1
    return totals


@subroutine
def _solve(factor: FloatArray, vector: FloatArray) -> None:
    for i in range(vector.size):
        for k in range(i):
            vector[i] -= factor[i, k] * vector[k]
        vector[i] /= factor[i, i]
    for i in range(vector.size - 1, -1, -1):
        for k in range(i + 1, vector.size):
            vector[i] -= factor[k, i] * vector[k]
        vector[i] /= factor[i, i]


@subroutine
def _residual_moments(
    block: FloatArray, weight: float, coefs: FloatArray, product: FloatArray, factor: FloatArray
) -> float:
    """Fill `product` with A M and `factor` with the factor of V. Return log|V|, or NaN."""
    m, k = coefs.shape
    for i in range(m):
        for b in range(m + k):
            total = block[i, b]
            for a in range(k):
                total -= coefs[i, a] * block[m + a, b]
            product[i, b] = total
        for j in range(i + 1):
            total = product[i, j]
            for a in range(k):
                total -= product[i, m + a] * coefs[j, a]
            factor[i, j] = total / weight
    if not cholesky(factor, m):
        return np.nan
    log_determinant = 0.0
    for i in range(m):
        log_determinant += 2 * np.log(factor[i, i])
    return log_determinant


@kernel
def height(blocks: FloatArray, weights: FloatArray, coefs: FloatArray) -> float:
    """Return the concentrated log-likelihood per unit, without its constant."""
    m, k = coefs.shape
    product, factor = np.empty((m, m + k)), np.empty((m, m))
    total = 0.0
    for b in range(weights.size):
        total -= weights[b] / 2 * _residual_moments(blocks[b], weights[b], coefs, product, factor)
    return total


@kernel
def derivatives(
    blocks: FloatArray, weights: FloatArray, coefs: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """Return the gradient, minus the Hessian, its GLS part, and each block's V^-1 and V^-1 A Mx."""
    m, k = coefs.shape
    product, factor, left = np.empty((m, m + k)), np.empty((m, m)), np.empty(k)
    gradient, hessian, gls = np.zeros(m * k), np.zeros((m, k, m, k)), np.zeros((m, k, m, k))
    precisions, slopes = np.zeros((weights.size, m, m)), np.zeros((weights.size, m, k))
    for index in range(weights.size):
        weight, precision, slope = weights[index], precisions[index], slopes[index]
        log_determinant = _residual_moments(blocks[index], weight, coefs, product, factor)
        for i in range(m):
            precision[i, i] = 1.0 if np.isfinite(log_determinant) else np.nan
            _solve(factor, precision[i])
            for a in range(k):
                for j in range(m):
                    slope[i, a] += precision[i, j] * product[j, m + a]
                gradient[i * k + a] += slope[i, a]
        for a in range(k):
            own = blocks[index, m + a, m:]
            for b in range(k):
                left[b] = own[b]
                for i in range(m):
                    left[b] -= product[i, m + a] * slope[i, b] / weight
            for i in range(m):
                for j in range(m):
                    entry, turned = precision[i, j], slope[j, a] / weight
                    for b in range(k):
                        gls[i, a, j, b] += entry * own[b]
                        hessian[i, a, j, b] += entry * left[b] - turned * slope[i, b]
    return gradient, hessian.reshape(m * k, -1), gls.reshape(m * k, -1), precisions, slopes


@subroutine
def _project(vector: FloatArray, fixed: FloatArray) -> None:
    for row in range(fixed.shape[0]):
        along = 0.0
        for i in range(vector.size):
            along += fixed[row, i] * vector[i]
        for i in range(vector.size):
            vector[i] -= along * fixed[row, i]


@subroutine
def _times(matrix: FloatArray, vector: FloatArray, out: FloatArray) -> float:
    """Write a symmetric matrix times a vector into `out`, and return their quadratic form."""
    out[:] = 0.0
    for i in range(vector.size):
        entry = vector[i]
        if entry:
            for j in range(vector.size):
                out[j] += entry * matrix[i, j]
    total = 0.0
    for i in range(vector.size):
        total += vector[i] * out[i]
    return total


@subroutine
def _confine(matrix: FloatArray, fixed: FloatArray, work: FloatArray) -> None:
    """Keep a symmetric matrix on the free directions, and make it I on the `fixed` ones."""
    for row in range(fixed.shape[0]):
        held = fixed[row]
        half = (_times(matrix, held, work) + 1) / 2
        for i in range(work.size):
            work[i] -= half * held[i]
        for i in range(work.size):
            along, moved = held[i], work[i]
            for j in range(work.size):
                matrix[i, j] -= along * work[j] + moved * held[j]


@kernel
def climb(blocks: FloatArray, weights: FloatArray, coefs: FloatArray, fixed: FloatArray) -> bool:
    """Move `coefs` uphill, but not along the orthonormal rows of `fixed`. Say if it converged.

    A GLS step never falls. Short steps that blend in the Hessian reach the same maximum sooner.
    """
    m, k = coefs.shape
    size = m * k
    step, trial, blend = np.empty(size), np.empty((m, k)), np.empty((size, size))
    level, work = height(blocks, weights, coefs), np.empty(size)
    for _ in range(_MOST_STEPS):
        gradient, hessian, gls, _precisions, _slopes = derivatives(blocks, weights, coefs)
        _project(gradient, fixed)
        length = reached = np.nan
        for share in _GLS_SHARES:
            for i in range(size):
                step[i] = gradient[i]
                for j in range(size):
                    blend[i, j] = (1 - share) * hessian[i, j] + share * gls[i, j]
            _confine(blend, fixed, work)
            length = np.nan
            if not cholesky(blend, size):
                continue
            _solve(blend, step)
            length = _times(gls, step, work)
            for i in range(size):
                trial[i // k, i % k] = coefs[i // k, i % k] + step[i]
            if length <= _LONGEST_NEWTON_STEP or share == 1:
                reached = height(blocks, weights, trial)
                if reached >= level - 1e-12 * (1 + abs(level)):
                    break
        if not np.isfinite(length + reached):
            return False
        level = reached
        for i in range(m):
            for a in range(k):
                coefs[i, a] = trial[i, a]
        # Newton's step squares the error, so the one after a short one need not be tried.
        if length < (_LAST_NEWTON_STEP if share == 0 else _SHORTEST_STEP):
            return True
    return False


@kernel
def score_weights(
    coefs: FloatArray,
    weights: FloatArray,
    precisions: FloatArray,
    slopes: FloatArray,
    directions: FloatArray,
) -> FloatArray:
    """Return the map from a spell's features in each block to its score in each direction.

    The score is ``V^-1 A Mx_i - V^-1 (A M_i A' - n_i V) F / n``, with F the block's slope. Its
    second term allows for the estimation of V.
    """
    m, k = coefs.shape
    size = m + k
    out = np.zeros((weights.size, directions.shape[0], size * (size + 1) // 2 + 1))
    residual, left, right = np.zeros((m, size)), np.empty((m, size)), np.empty((m, size))
    for i in range(m):
        residual[i, i] = 1.0
        for a in range(k):
            residual[i, m + a] = -coefs[i, a]
    for block in range(weights.size):
        for index in range(directions.shape[0]):
            direction, target = directions[index], out[block, index]
            for i in range(m):
                for a in range(size):
                    left[i, a] = 0.0
                    right[i, a] = direction[i * k + a - m] if a >= m else 0.0
                for j in range(m):
                    overlap = 0.0
                    for a in range(k):
                        overlap += direction[i * k + a] * slopes[block, j, a] / weights[block]
                    if i == j:
                        target[-1] += overlap
                    for a in range(size):
                        left[i, a] += precisions[block, i, j] * residual[j, a]
                        right[i, a] -= overlap * residual[j, a]
            column = 0
            for a in range(size):
                for b in range(a, size):
                    for i in range(m):
                        target[column] += left[i, a] * right[i, b]
                        if a != b:
                            target[column] += left[i, b] * right[i, a]
                    column += 1
    return out


@kernel
def unit_scores(
    features: FloatArray, block: IntArray, units: IntArray, n_units: int, maps: FloatArray
) -> FloatArray:
    """Apply each block's map to the features of its spells, and add up by unit."""
    half = maps.shape[2]
    scores = np.zeros((n_units, maps.shape[1]))
    for spell in range(block.size):
        for index in range(maps.shape[1]):
            total = 0.0
            for column in range(half):
                total += features[spell, column] * maps[0, index, column]
                total += features[spell, half + column] * maps[block[spell], index, column]
            scores[units[spell], index] += total
    return scores
