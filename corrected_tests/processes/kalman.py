"""The compiled Kalman filter for ARIMA errors of any order, at many nodes side by side.

The state is Harvey's (1989, section 3.4), whose first entry is the error itself. Polynomials are
(lag, lane) arrays. Unit roots start diffuse, as in Koopman (1997). Only the part of the state's
covariance that can be non-zero is updated, so a long seasonal AR lag costs little once it is seen.
That saving ends where rows have noise of their own, as the errors are then never seen exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .. import _packs
from .._jit import lean_kernel, subroutine
from .._packs import WIDTH, lesser, load, put, root, spread, store, take
from .._typing import BoolArray, FloatArray, IntArray
from . import gaps

# An unknown level whose effect on a row is below this has none but for rounding.
_NO_EFFECT = 1e-7
# Logarithms are slow, so variances are multiplied up, and the product is looked at only so often.
# Noise and long gaps can make each variance huge. Both numbers are powers of two.
_ROWS_PER_PRODUCT, _LARGE_ROWS_PER_PRODUCT = 16, 4
_LARGEST_PRODUCT = 1e50


class Noise(NamedTuple):
    """Independent noise, whose variance over the innovations' is ``rows[t] * lanes[i]``."""

    rows: FloatArray
    lanes: FloatArray
    #: Unless empty, it receives the first lane's `smoother.Record.gains`.
    gains: FloatArray = np.empty((0, 0))


NO_NOISE = Noise(np.empty(0), np.empty(0))


def run_filter(
    steps: IntArray,
    longest_step: int,
    polynomials: FloatArray,
    p: int,
    ar_lags: IntArray,
    ma_lags: IntArray,
    unit_roots: int,
    values: FloatArray,
    colour: bool,
    absorbed: BoolArray,
    noise: Noise,
) -> FloatArray:
    """Whiten or colour (T, columns, lanes) `values` in place, and return log det V.

    `polynomials` holds the stationary AR side, of degree `p`, the same times the differences,
    and the MA side. Rows spent on the diffuse start are marked in `absorbed`. A lane in which
    rounding has spoilt the variances gets NaN.
    """
    (_, columns, lanes), length, q = values.shape, polynomials.shape[1], int(ma_lags[-1])
    # The unknown levels' effects on the state move as further columns that are observed to be 0.
    width, log_det = columns + unit_roots, np.zeros(lanes)
    long_gap = gaps.shortest_leap(length - 1)
    leaps = longest_step > long_gap
    *space, leap = _packs.zeros(
        3 * length, (p + 1) * (p + 3) + 2 * q + 1, length * width, 2 * length**2, 2 * length,
        gaps.MATRICES * (length - 1) ** 2 if leaps else 0,
    )  # fmt: skip
    own = np.ascontiguousarray(values)
    _filter(
        steps, long_gap, polynomials, p, ar_lags, ma_lags, *noise, width, own, colour, absorbed,
        log_det, *space, leap if leaps or noise.rows.size else None,
    )  # fmt: skip
    if own is not values:
        values[...] = own
    return log_det


@lean_kernel
def respond(ar: FloatArray, ma: FloatArray, effects: FloatArray) -> None:
    """Add to zero (period, lane) `effects` the response of the errors to a unit shock."""
    for t in range(len(effects)):
        for lag in range(t + 1 if t < len(ar) else len(ar)):
            for i in range(effects.shape[1]):
                if lag:
                    effects[t, i] += ar[lag, i] * effects[t - lag, i]
                elif t < len(ma):
                    effects[t, i] += ma[t, i]


@subroutine
def _start_column(
    sides: FloatArray, p: int, ma_lags: IntArray, work: FloatArray, update: FloatArray
) -> None:
    """Set `update` to the stationary covariance of the error with each entry of the state."""
    q, length = ma_lags[ma_lags.size - 1], len(sides) // 3
    # `work` holds Levinson's predictors, the AR part's autocovariances, the error's, and its
    # response to a shock. These are their places.
    ma, plain = 2 * length, (p + 1) * (p + 1)
    lagged = plain + p + q + 1
    impulse = lagged + p + 1
    # Levinson's recursion, run backwards, gives the autocovariances of the AR part.
    variance = spread(1.0)
    for j in range(p + 1):
        store(work, p * (p + 1) + j, load(sides, j))
    for k in range(p, 0, -1):
        row = k * (p + 1)
        last = load(work, row + k)
        growth = 1.0 / ((1.0 - last) * (1.0 + last))
        variance *= growth
        for j in range(1, k):
            both = load(work, row + j) + last * load(work, row + k - j)
            store(work, row - p - 1 + j, both * growth)
    for k in range(p + q + 1):
        order = k if k < p else p
        covariance, response = spread(0.0) if k else variance, load(sides, ma + (k if k < q else q))
        for j in range(1, order + 1):
            covariance += load(work, order * (p + 1) + j) * load(work, plain + k - j)
            response += load(sides, j) * load(work, impulse + k - j if k <= q else impulse)
        store(work, plain + k, covariance)
        if k <= q:
            store(work, impulse + k, response)
    for lag in range(p + 1):
        total = spread(0.0)
        for a in ma_lags:
            for b in ma_lags:
                weight = load(sides, ma + a) * load(sides, ma + b)
                total += weight * load(work, plain + abs(lag + a - b))
        store(work, lagged + lag, total)
    for j in range(length):
        total = spread(0.0)
        for lag in range(j + 1, p + 1):
            total += load(sides, lag) * load(work, lagged + lag - j)
        for lag in range(j, q + 1):
            total += load(sides, ma + lag) * load(work, impulse + lag - j)
        store(update, j, total)
        store(update, length + j, load(sides, j))


@subroutine
def _shift(
    excess: FloatArray, at: int, sides: FloatArray, update: FloatArray, size: int, order: int
) -> None:
    """Move the covariance P = excess + ma ma' on one period, taking rows in the `order` 1 or -1.

    The matrix starts `at` a pack. `update` holds P's first column and then the gains: entry j of
    the state gains ``gain[j]`` times the first's error.
    """
    length = len(update) // 2
    ma, gain, variance = 2 * length + 1, length + 1, load(update, 0)
    for row in range(size):
        a = row if order > 0 else size - 1 - row
        own_ma, own_gain, here = load(sides, ma + a), load(update, gain + a), at + a * length
        carried = load(update, a + 1) + own_gain * variance
        for b in range(a + 1):
            entry = load(excess, here + length + b + 1) + own_ma * load(sides, ma + b)
            entry += own_gain * load(update, b + 1) + carried * load(update, gain + b)
            store(excess, here + b, entry)


@lean_kernel
def _filter(
    steps: IntArray,
    long_gap: int,
    polynomials: FloatArray,
    p: int,
    ar_lags: IntArray,
    ma_lags: IntArray,
    row_noise: FloatArray,
    lane_noise: FloatArray,
    record: FloatArray,
    stride: int,
    values: FloatArray,
    colour: bool,
    absorbed: BoolArray,
    log_det: FloatArray,
    sides: FloatArray,
    work: FloatArray,
    state: FloatArray,
    excess: FloatArray,
    update: FloatArray,
    leap: FloatArray | None,
) -> None:
    """Filter a pack of lanes at a time. The arrays from `sides` on hold that pack's numbers.

    `sides` has the three polynomials. The state's covariance is P = excess + ma ma', and `excess`
    holds the present matrix and then the starting one. `state` has `stride` columns: those of
    `values`, and one for each unknown level. Its rows form a ring that begins at `head`.

    Where `leap` is None, numba compiles a faster loop that knows neither noise nor long gaps.
    """
    nobs, columns, lanes = values.shape
    length = len(update) // 2
    size = length - 1
    q = ma_lags[ma_lags.size - 1]
    # Where the AR and MA sides start in `sides`, and the gains in `update`.
    ar, ma, gain = length, 2 * length, length
    zero = spread(0.0)
    noisy = leap is not None and row_noise.size > 0
    every = _ROWS_PER_PRODUCT if leap is None else _LARGE_ROWS_PER_PRODUCT
    # numba compiles a subroutine again for each literal constant that it is given.
    none, forward = size - size, length - size
    for first in range(0, lanes, WIDTH):
        for j in range(3 * length):
            store(sides, j, take(polynomials, j, first))
        _start_column(sides, p, ma_lags, work, update)
        _shift(excess, length * length, sides, update, size, -forward)
        # The product and the least of the prediction variances, and one over the latest s.d.
        product = least = scale = spread(1.0)
        # Only the first `active` rows of `excess` can be non-zero, and `unknown` levels are left.
        head, active, unknown = none, size, none
        # The gap for which `leap` is prepared.
        prepared = none
        for t in range(nobs):
            if steps[t] == 0 or t == 0:
                head, active, unknown = none, size, stride - columns
                _restart(excess, state, sides, columns, stride)
            skipped = steps[t] - 1 if steps[t] else 0
            if leap is not None and skipped >= long_gap:
                if skipped != prepared:
                    gaps.prepare_leap(leap, sides, skipped)
                gaps.take_leap(leap, excess, state, size, stride, head)
                prepared, skipped, active = skipped, none, size
            # One pass for each period of a short gap, and a last one for the row itself.
            for remaining in range(skipped, -1, -1):
                seen = remaining == 0
                width = stride if unknown else columns

                # 1. A row on which an unknown level bears serves to fix that level, the `pivot`.
                pivot, largest = -forward, _NO_EFFECT
                for c in range(columns, width if seen else 0):
                    effect = abs(state[head * stride + c, 0])
                    if effect > largest:
                        pivot, largest = c, effect
                ordinary = seen and pivot < 0

                # 2. With noise of variance H, the prediction's variance is F = P[0, 0] + H, and the
                #    gains are (ar H - P[:, 0]) / F.
                reach = (active - 1 if active > q else q) if ordinary else size
                variance, noise = load(excess, 0) + load(sides, ma), zero
                if noisy and seen:
                    reach, noise = size, row_noise[t] * take(lane_noise, none, first)
                    variance += noise
                precision = 1.0 / variance
                for j in range(reach + 1):
                    entry = load(excess, j * length) + load(sides, ma + j)
                    store(update, j, entry)
                    store(update, gain + j, zero - entry * precision)
                if ordinary:
                    scale = root(precision)
                    product = product * variance
                    least = lesser(variance, least)
                    for j in range(1, length if noisy else 0):
                        unseen = load(sides, ar + j) * noise * precision
                        store(update, gain + j, load(update, gain + j) + unseen)
                else:
                    _gain_without_news(update, sides, state, stride, head, pivot)

                # 3. Move the covariance on one period.
                _shift(excess, none, sides, update, reach, forward)
                if leap is not None and noisy and seen:
                    store(work, 0, noise)
                    _add_noise(excess, sides, update, work)
                    store(update, gain, scale if ordinary else zero)
                    for j in range(length if record.size and first == 0 else 0):
                        record[t, j] = update[gain + j, 0]
                for b in range(active if reach < active else 0):
                    store(excess, reach * length + b, zero)
                active = reach

                # 4. Whiten or colour each column, and move its state on:
                #    state[j - 1] = state[j] + gain[j] (prediction - value) + ar[j] value.
                informed = (reach + 1 if reach < size or noisy else size) if seen else 0
                for c in range(width):
                    predicted = load(state, head * stride + c)
                    store(state, head * stride + c, zero)
                    # A level's own column is observed to be 0, and a gap keeps its prediction.
                    value = zero if seen else predicted
                    if seen and c < columns:
                        given = take(values, t * columns + c, first)
                        if colour:
                            value = outcome = predicted + given / scale if ordinary else predicted
                        else:
                            value = given
                            outcome = scale * (given - predicted) if ordinary else zero
                        put(values, t * columns + c, first, outcome)
                    miss = predicted - value
                    for j in range(1, informed):
                        slot = _in_ring(head + j, size) * stride + c
                        store(state, slot, load(state, slot) + load(update, gain + j) * miss)
                    for number in range(ar_lags.size):
                        j = ar_lags[np.uint64(number)]
                        slot = _in_ring(head + j, size) * stride + c
                        store(state, slot, load(state, slot) + load(sides, ar + j) * value)
                head = _in_ring(head + 1, size)

                # 5. A level that is fixed has no further effect.
                if pivot >= 0:
                    absorbed[t] = True
                    unknown -= 1
                    for a in range(size):
                        store(state, a * stride + pivot, zero)

            if t & (every - 1) == every - 1 or t == nobs - 1:
                store(work, 0, product)
                store(work, 1, least)
                _take_logs(work, log_det, first, t == nobs - 1)
                product = load(work, 0)


@subroutine
def _add_noise(excess: FloatArray, sides: FloatArray, update: FloatArray, work: FloatArray) -> None:
    """Add H K K' to the covariance: the state took in K = ar - gain times the row's noise.

    ``work[0]`` is H.
    """
    length = len(update) // 2
    # The AR side in `sides`, and the gains in `update`, both have their first lag here.
    lag = length + 1
    for a in range(length - 1):
        own = load(work, 0) * (load(sides, lag + a) - load(update, lag + a))
        for b in range(a + 1):
            other = load(sides, lag + b) - load(update, lag + b)
            store(excess, a * length + b, load(excess, a * length + b) + own * other)


@subroutine
def _in_ring(row: int, size: int) -> int:
    return row - size if row >= size else row


@subroutine
def _take_logs(work: FloatArray, log_det: FloatArray, first: int, is_last: bool) -> None:
    """Move the products in ``work[0]`` to `log_det`, at the end or before they overflow.

    ``work[1]`` has each lane's least variance. One below the innovations' own is rounding's fault.
    """
    for i in range(WIDTH if first + WIDTH <= log_det.size else log_det.size - first):
        if work[0, i] > _LARGEST_PRODUCT or is_last:
            log_det[first + i] += math.log(work[0, i]) if work[1, i] > 0.999 else np.nan
            work[0, i] = 1.0


@subroutine
def _restart(
    excess: FloatArray, state: FloatArray, sides: FloatArray, columns: int, stride: int
) -> None:
    """Begin a series: nothing is predicted, and each unknown level has its first effects."""
    length = len(sides) // 3
    for a in range(length - 1):
        for b in range(a * length, a * length + a + 1):
            store(excess, b, load(excess, length * length + b))
        for c in range(stride):
            lag = a - (c - columns) if c >= columns else -1
            store(state, a * stride + c, 0.0 - load(sides, lag) if lag >= 0 else spread(0.0))


@subroutine
def _gain_without_news(
    update: FloatArray, sides: FloatArray, state: FloatArray, stride: int, head: int, pivot: int
) -> None:
    """Fill the gains of a skipped period, or of a row that fixes the unknown level `pivot`."""
    length = len(update) // 2
    for j in range(1, length):
        gain = load(sides, length + j) if pivot < 0 else spread(0.0)
        if pivot >= 0 and j < length - 1:
            slot = _in_ring(head + j, length - 1)
            gain -= load(state, slot * stride + pivot) / load(state, head * stride + pivot)
        store(update, length + j, gain)
