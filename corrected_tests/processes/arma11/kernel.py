"""The compiled O(T) filter for ARMA(1,1) errors, and GLS of many draws at shared nodes.

``steps[t]`` counts the periods since the row before, with 0 where a series starts. V is the
errors' covariance over the innovation variance. Responses are the columns of a (T, draws)
array, so that inner loops run across draws and compile to vector instructions.
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit import lean_kernel, subroutine
from ..._typing import FloatArray, IntArray
from ..records import NodeFits

#: Rows whitened in one pass.
BLOCK = 4
HUGE = 1e100
_CACHED_BYTES = 1 << 18


@subroutine
def carried(ar: float, step: int) -> float:
    """Return the share of the state that survives the periods skipped before a row."""
    return 0.0 if step == 0 else math.pow(ar, float(step - 1))


@lean_kernel
def fill_gains(steps: IntArray, ar: float, ma: float, gains: FloatArray) -> float:
    """Fill the filter's (T, 3) coefficients, and return log det V.

    With m the prediction of a row u, its whitened value is ``gains[t, 0] * (u - m)`` and the
    next prediction is ``gains[t, 1] * m + gains[t, 2] * (u - m)``.
    """
    stationary = (ar + ma) ** 2 / ((1 - ar) * (1 + ar))
    excess, product, log_det = stationary, 1.0, 0.0
    for t in range(steps.size):
        following = steps[t + 1] if t + 1 < steps.size else 1
        carry = 1.0 if following == 1 else carried(ar, following)
        precision = 1 / (1 + excess)
        gains[t, 0] = math.sqrt(precision)
        gains[t, 1] = carry * ar
        gains[t, 2] = carry * (ar + ma * precision)
        product *= 1 + excess
        if product > HUGE:
            product, log_det = 1.0, log_det + math.log(product)
        excess = carry**2 * ma**2 * excess * precision + (1 - carry**2) * stationary
    return log_det + math.log(product)


@lean_kernel
def apply_gains(gains: FloatArray, values: FloatArray, out: FloatArray, colour: bool) -> None:
    """Whiten each column of `values` into `out`, or `colour` noise into errors of covariance V."""
    # Each row of `out` holds its predictions until its own turn comes.
    nobs, columns = values.shape
    for j in range(columns if nobs else 0):
        out[0, j] = 0.0
    for t in range(nobs):
        keep, learn, following = gains[t, 1], gains[t, 2], min(t + 1, nobs - 1)
        factor = 1 / gains[t, 0] if colour else gains[t, 0]
        for j in range(columns):
            predicted = out[t, j]
            error = factor * values[t, j] if colour else values[t, j] - predicted
            out[following, j] = keep * predicted + learn * error
            out[t, j] = predicted + error if colour else factor * error


@subroutine
def solve_column(gains: FloatArray, values: FloatArray, j: int, out: FloatArray) -> None:
    """Fill `out` with V^-1 times column `j`: the filter, and then its transpose."""
    state = 0.0
    for t in range(out.size):
        out[t] = gains[t, 0] ** 2 * (values[t, j] - state)
        state = (gains[t, 1] - gains[t, 2]) * state + gains[t, 2] * values[t, j]
    state = 0.0
    for n in range(out.size):
        # Unsigned, so that the compiler need not allow for a negative index.
        row = np.uint64(out.size - 1 - n)
        direct = out[row]
        out[row] = direct + gains[row, 2] * state
        state = (gains[row, 1] - gains[row, 2]) * state - direct


def whiten_each(
    steps: IntArray, ar: FloatArray, ma: FloatArray, values: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Whiten each (T, columns) slice of `values` with its own parameters; add log det V."""
    out, log_det = np.empty(values.shape), np.empty(ar.size)
    _whiten_slices(steps, ar, ma, values, np.empty((steps.size, 3)), out, log_det)
    return out, log_det


@lean_kernel
def _whiten_slices(
    steps: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    values: FloatArray,
    gains: FloatArray,
    out: FloatArray,
    log_det: FloatArray,
) -> None:
    for draw in range(ar.size):
        log_det[draw] = fill_gains(steps, ar[draw], ma[draw], gains)
        apply_gains(gains, values[draw], out[draw], np.bool_(False))


def gls_at_nodes(
    steps: IntArray,
    exog: FloatArray,
    endog: FloatArray,
    ar: FloatArray,
    ma: FloatArray,
    coefficients: bool,
) -> NodeFits:
    """Run GLS on every draw at every node (ar[i], ma[i]), whitening the regressors once a node.

    The work on the draws has the precision of `endog`.
    """
    (nobs, k), count, draws, kind = exog.shape, ar.size, endog.shape[1], endog.dtype
    width = max(min(_CACHED_BYTES // kind.itemsize // ((k + 3) * max(nobs, draws)), count), 1)
    slots = count if coefficients else width
    rss, log_dets = np.empty((count, draws), kind), np.empty((count, 2))
    factors, scores = np.empty((slots, k, k)), np.empty((slots, k, draws), kind)
    gains, solved = np.zeros((width, nobs + BLOCK, 3)), np.empty((width, k, nobs))
    white, state = np.empty((nobs, k)), np.empty(draws, kind)
    for first in range(0, count, width):
        size = min(width, count - first)
        part = slice(first, first + size)
        slot = part if coefficients else slice(size)
        _solve_regressors(
            steps, exog, ar[part], ma[part], gains, white, solved, factors[slot], log_dets[part]
        )
        own, weights = scores[slot], np.asarray(solved[:size], kind).reshape(size * k, nobs)
        np.matmul(weights, endog, out=own.reshape(size * k, draws))
        _residual_squares(
            np.asarray(gains, kind), endog, np.asarray(factors[slot], kind), own, state, rss[part]
        )
    kept = slice(count * coefficients)
    return NodeFits(rss, log_dets[:, 0], log_dets[:, 1], factors[kept], scores[kept])


@lean_kernel
def _solve_regressors(
    steps: IntArray,
    exog: FloatArray,
    ar: FloatArray,
    ma: FloatArray,
    gains: FloatArray,
    white: FloatArray,
    solved: FloatArray,
    factors: FloatArray,
    log_dets: FloatArray,
) -> None:
    """Fill each node's gains, X'V^-1, factor, and log det of V and of X'V^-1 X."""
    k = exog.shape[1]
    for node in range(ar.size):
        own, factor = gains[node], factors[node]
        log_dets[node, 0] = fill_gains(steps, ar[node], ma[node], own)
        apply_gains(own, exog, white, np.bool_(False))
        log_dets[node, 1] = _factor_cross_product(white, factor)
        for a in range(k):
            solve_column(own, exog, a, solved[node, a])
        # The transposed inverse of the lower factor takes its place, a column at a time.
        for a in range(k):
            inverse = 1 / factor[a, a]
            for b in range(a):
                total = 0.0
                for c in range(b, a):
                    total += factor[a, c] * factor[b, c]
                factor[b, a] = -inverse * total
            for b in range(a):
                factor[a, b] = 0.0
            factor[a, a] = inverse


@lean_kernel
def _residual_squares(
    gains: FloatArray,
    endog: FloatArray,
    factors: FloatArray,
    scores: FloatArray,
    state: FloatArray,
    rss: FloatArray,
) -> None:
    """Turn X'V^-1 y into the scores, and fill `rss` with y'V^-1 y less their squares."""
    k, draws = scores.shape[1], state.size
    for node in range(rss.shape[0]):
        total, score = rss[node], scores[node]
        for j in range(draws):
            state[j] = total[j] = 0.0
        for first in range(0, endog.shape[0], BLOCK):
            _add_squares(gains[node], endog, first, state, total)
        for a in range(k - 1, -1, -1):
            row, own = score[a], factors[node, a, a]
            for j in range(draws):
                row[j] *= own
            for b in range(a):
                entry, other = factors[node, b, a], score[b]
                for j in range(draws):
                    row[j] += entry * other[j]
            for j in range(draws):
                total[j] -= row[j] * row[j]


@subroutine
def _add_squares(
    gains: FloatArray, endog: FloatArray, t: int, state: FloatArray, total: FloatArray
) -> None:
    """Whiten four rows from `t` in one pass, so that the state stays in registers.

    Rows past the last have zero gains, and so add nothing to the sum of squares `total`.
    """
    last = endog.shape[0] - 1
    y0, y1, y2, y3 = (
        endog[t],
        endog[min(t + 1, last)],
        endog[min(t + 2, last)],
        endog[min(t + 3, last)],
    )
    s0, s1, s2, s3 = gains[t, 0], gains[t + 1, 0], gains[t + 2, 0], gains[t + 3, 0]
    k0, k1, k2, k3 = gains[t, 1], gains[t + 1, 1], gains[t + 2, 1], gains[t + 3, 1]
    l0, l1, l2, l3 = gains[t, 2], gains[t + 1, 2], gains[t + 2, 2], gains[t + 3, 2]
    for j in range(state.size):
        e0 = y0[j] - state[j]
        e1 = (y1[j] - k0 * y0[j]) + (k0 - l0) * e0
        e2 = (y2[j] - k1 * y1[j]) + (k1 - l1) * e1
        e3 = (y3[j] - k2 * y2[j]) + (k2 - l2) * e2
        state[j] = k3 * y3[j] - (k3 - l3) * e3
        total[j] += s0 * s0 * e0 * e0 + s1 * s1 * e1 * e1 + s2 * s2 * e2 * e2 + s3 * s3 * e3 * e3


@subroutine
def _factor_cross_product(white: FloatArray, root: FloatArray) -> float:
    """Fill `root` with the lower Cholesky factor of white'white, and return its log det."""
    k = white.shape[1]
    for a in range(k):
        for b in range(k):
            root[a, b] = 0.0
    for t in range(white.shape[0]):
        for a in range(k):
            entry = white[t, a]
            for b in range(a + 1):
                root[a, b] += entry * white[t, b]
    log_det = 0.0
    for a in range(k):
        for b in range(a + 1):
            total = root[a, b]
            for c in range(b):
                total -= root[a, c] * root[b, c]
            root[a, b] = math.sqrt(total) if a == b else total / root[b, b]
        log_det += 2 * math.log(root[a, a])
    return log_det
