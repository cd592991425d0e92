"""The compiled likelihood of many draws side by side, each at its own (ar, ma)."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from ... import _packs
from ..._jit import lean_kernel, subroutine
from ..._packs import WIDTH, load, put, spread, store
from ..._typing import FloatArray, IntArray
from ..box import log_penalty
from ..layout import writable
from ..records import NodeFits
from .kernel import HUGE, carried, whiten_each

# Rows filtered before their products are summed; so many stay in the processor's cache,
# where columns whose length is a power of two would compete for the same places.
_ROWS = 33
# The packs of `work`. The filter's excess variance is _EXCESS over _DET, which is det V so far.
_AR, _MA, _CARRY, _EXCESS, _DET, _LOG_DET, _STATES = range(7)
# Beyond this many regressors, BLAS on each lane beats the packs.
_MANY_COLUMNS = 150
_CACHED_NUMBERS = 1 << 16
# From so many nodes, and up to so many regressors, one response is fitted faster in packs.
_FEWEST_NODES, _FEW_COLUMNS = 32, 12
_NOTHING = np.empty((0, 0))


class ProfileLikelihood:
    """The log-likelihood of each column of `endog`, as a function of (ar, ma).

    Constants are left out, and the coefficients and the variance are profiled out.
    `restricted` selects REML, and each penalty adds half of log(1 - parameter^2).
    """

    def __init__(
        self,
        steps: IntArray,
        exog: FloatArray,
        endog: FloatArray,
        restricted: bool,
        penalize_ar: bool,
        penalize_ma: bool,
    ) -> None:
        self._data = writable(steps), writable(exog), writable(endog)
        self._options = restricted, penalize_ar, penalize_ma
        self._k, columns = exog.shape[1], exog.shape[1] + 1
        self._space = _packs.zeros(_STATES + columns, 3 * _ROWS, 2 * columns * _ROWS, columns**2)

    def __call__(
        self, draw: IntArray, ar: FloatArray, ma: FloatArray, kept: FloatArray = _NOTHING
    ) -> tuple[FloatArray, FloatArray]:
        """Return the log-likelihood and the RSS of column ``draw[i]`` at ``(ar[i], ma[i])``.

        `kept` may have a row for each cell that `_eliminate` leaves, and last the log determinant.
        """
        if self._k > _MANY_COLUMNS:
            # Where rounding spoils a lane, the packs give that one NaN and keep the others.
            with suppress(np.linalg.LinAlgError):
                heights, rss = _one_by_one(*self._data, draw, ar, ma, self._options[0])
                penalized = np.column_stack([ar, ma])[:, list(self._options[1:])]
                return heights + log_penalty(penalized), rss
        heights, rss = np.empty(ar.size), np.empty(ar.size)
        _profile(*self._data, draw, ar, ma, *self._options, *self._space, heights, rss, kept)
        return heights, rss

    def heights(self, draw: IntArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
        """Return only the log-likelihoods."""
        return self(draw, ar, ma)[0]


def suits_packs(exog: FloatArray, endog: FloatArray, nodes: int) -> bool:
    """Say whether `gls_of_one` can do this fit, and faster than a node at a time."""
    is_one = endog.shape[1] == 1 and endog.dtype == np.float64
    return is_one and nodes >= _FEWEST_NODES and 0 < exog.shape[1] <= _FEW_COLUMNS


def gls_of_one(
    steps: IntArray,
    exog: FloatArray,
    endog: FloatArray,
    ar: FloatArray,
    ma: FloatArray,
    coefficients: bool,
) -> NodeFits:
    """Run GLS on one response at every node, from [X, y]'V^-1 [X, y] = U' D U.

    U has a unit diagonal. On the regressors, the factor is U^-1 D^-1/2.
    """
    k, count = exog.shape[1], ar.size
    kept = np.empty(((k + 1) ** 2 + 1, count))
    likelihood = ProfileLikelihood(steps, exog, endog, False, False, False)
    rss = likelihood(np.zeros(count, np.int64), ar, ma, kept)[1]
    upper, pivots = kept[:-1].reshape(k + 1, k + 1, count), kept[: k * (k + 2) : k + 2]
    roots = np.sqrt(np.where(pivots > 0, pivots, np.nan))
    columns = np.zeros((k, k, count))
    for a in range(k):
        columns[a, :a] = -np.einsum("cbn,cn->bn", columns[:a, :a], upper[:a, a])
        columns[a, a] = 1.0
    factors, scores = (columns / roots[:, None]).T, (upper[:k, k] * roots).T[:, :, None]
    asked = slice(count * coefficients)
    log_det_gram = 2 * np.log(roots).sum(axis=0)
    return NodeFits(rss[:, None], kept[-1], log_det_gram, factors[asked], scores[asked])


def _one_by_one(
    steps: IntArray,
    exog: FloatArray,
    endog: FloatArray,
    draw: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    restricted: bool,
) -> tuple[FloatArray, FloatArray]:
    nobs, k = exog.shape
    width = max(_CACHED_NUMBERS // exog.size, 1)
    values, (log_det, rss) = np.empty((width, nobs, k + 1)), np.empty((2, ar.size))
    values[:, :, :k] = exog
    for first in range(0, ar.size, width):
        part = slice(first, first + width)
        columns = values[: len(draw[part])]
        columns[:, :, k] = endog[:, draw[part]].T
        white, log_det[part] = whiten_each(steps, ar[part], ma[part], columns)
        pivots = np.linalg.cholesky(white.transpose(0, 2, 1) @ white).diagonal(0, 1, 2) ** 2
        log_det[part] += restricted * np.log(pivots[:, :k]).sum(axis=1)
        rss[part] = pivots[:, k]
    return -((nobs - k * restricted) * np.log(rss) + log_det) / 2, rss


@lean_kernel
def _profile(
    steps: IntArray,
    exog: FloatArray,
    endog: FloatArray,
    draw: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    restricted: bool,
    penalize_ar: bool,
    penalize_ma: bool,
    work: FloatArray,
    gains: FloatArray,
    errors: FloatArray,
    gram: FloatArray,
    out: FloatArray,
    rss: FloatArray,
    kept: FloatArray,
) -> None:
    (nobs, k), columns = exog.shape, len(work) - _STATES
    for first in range(0, ar.size, WIDTH):
        for i in range(WIDTH):
            lane = min(first + i, ar.size - 1)
            work[_AR, i], work[_MA, i], work[_LOG_DET, i] = ar[lane], ma[lane], 0.0
        for cell in range(columns * columns):
            store(gram, cell, spread(0.0))
        for top in range(0, nobs, _ROWS):
            rows = min(_ROWS, nobs - top)
            _fill_gains(steps, top, rows, work, gains)
            for i in range(WIDTH):
                own = np.uint64(draw[min(first + i, ar.size - 1)])
                for t in range(rows):
                    errors[np.uint64(2 * (k * _ROWS + t)), i] = endog[np.uint64(top + t), own]
            _filter(exog, top, rows, work, gains, errors)
            _add_products(errors, rows, columns, gram)
        _eliminate(gram, k, columns, restricted, work)
        for cell in range(len(kept) - 1):
            put(kept, cell, first, load(gram, cell))
        for i in range(min(WIDTH, ar.size - first)):
            lane, penalty = first + i, 1.0
            if penalize_ar:
                penalty *= (1 - ar[lane]) * (1 + ar[lane])
            if penalize_ma:
                penalty *= (1 - ma[lane]) * (1 + ma[lane])
            rss[lane] = gram[k * columns + k, i]
            log_det = math.log(work[_DET, i] / penalty) + work[_LOG_DET, i]
            out[lane] = -((nobs - k * restricted) * math.log(rss[lane]) + log_det) / 2
            if len(kept):
                kept[len(kept) - 1, lane] = log_det


@subroutine
def _fill_gains(steps: IntArray, top: int, rows: int, work: FloatArray, gains: FloatArray) -> None:
    """Fill each row's precision, and the weights of its prediction and value in the next one.

    This is `fill_gains` for a pack of nodes. Keeping the excess variance as a ratio takes the
    division out of the recursion.
    """
    ar, ma = load(work, _AR), load(work, _MA)
    stationary = (ar + ma) * (ar + ma) / ((1.0 - ar) * (1.0 + ar))
    excess, det = load(work, _EXCESS), load(work, _DET)
    if top == 0:
        excess, det = stationary, spread(1.0)
    for t in range(rows):
        precision = det / (det + excess)
        det += excess
        decay, learn = (0.0 - ma) * precision, ar + ma * precision
        # Some processors are very slow on numbers that have all but underflowed.
        excess = ma * ma * excess + 1e-200
        following = steps[top + t + 1] if top + t + 1 < steps.size else 1
        if following != 1:
            share = excess / det
            store(work, _DET, det)
            for i in range(WIDTH):
                work[_CARRY, i] = carried(work[_AR, i], following)
            _rescale(work)
            carry, det = load(work, _CARRY), load(work, _DET)
            decay, learn = carry * decay, carry * learn
            excess = det * (carry * carry * share + (1.0 - carry * carry) * stationary)
        store(gains, 3 * t, precision)
        store(gains, 3 * t + 1, decay)
        store(gains, 3 * t + 2, learn)
    store(work, _EXCESS, excess)
    store(work, _DET, det)


@subroutine
def _filter(
    exog: FloatArray, top: int, rows: int, work: FloatArray, gains: FloatArray, errors: FloatArray
) -> None:
    """Fill each column's prediction errors, each followed by itself times the precision.

    The response's values are already in the places of its errors.
    """
    k = exog.shape[1]
    for a in range(k + 1):
        state = load(work, _STATES + a) if top else spread(0.0)
        for t in range(rows):
            place = 2 * (a * _ROWS + t)
            value = spread(exog[np.uint64(top + t), a]) if a < k else load(errors, place)
            error = value - state
            state = load(gains, 3 * t + 1) * state + load(gains, 3 * t + 2) * value
            store(errors, place, error)
            store(errors, place + 1, error * load(gains, 3 * t))
        store(work, _STATES + a, state)


@subroutine
def _add_products(errors: FloatArray, rows: int, columns: int, gram: FloatArray) -> None:
    """Add to the lower triangle of `gram`, two columns by two so that each load serves twice."""
    for a in range(0, columns - 1, 2):
        for b in range(0, a + 1, 2):
            upper, lower = a * columns + b, (a + 1) * columns + b
            s00, s01 = load(gram, upper), load(gram, upper + 1)
            s10, s11 = load(gram, lower), load(gram, lower + 1)
            for t in range(rows):
                left, right = 2 * (a * _ROWS + t), 2 * (b * _ROWS + t) + 1
                a0, a1 = load(errors, left), load(errors, left + 2 * _ROWS)
                b0, b1 = load(errors, right), load(errors, right + 2 * _ROWS)
                s00, s01, s10, s11 = s00 + a0 * b0, s01 + a0 * b1, s10 + a1 * b0, s11 + a1 * b1
            store(gram, upper, s00)
            store(gram, upper + 1, s01)
            store(gram, lower, s10)
            store(gram, lower + 1, s11)
    a = columns - 1
    for b in range(0, columns if columns % 2 else 0, 2):
        c = min(b + 1, a)
        s00, s01 = load(gram, a * columns + b), load(gram, a * columns + c)
        for t in range(rows):
            a0 = load(errors, 2 * (a * _ROWS + t) + 1)
            s00 += a0 * load(errors, 2 * (b * _ROWS + t))
            s01 += a0 * load(errors, 2 * (c * _ROWS + t))
        store(gram, a * columns + b, s00)
        store(gram, a * columns + c, s01)


@subroutine
def _rescale(work: FloatArray) -> None:
    """Move a determinant that is nearly out of range into its logarithm."""
    for i in range(WIDTH):
        if not 1 / HUGE < work[_DET, i] < HUGE:
            work[_LOG_DET, i] += math.log(work[_DET, i])
            work[_DET, i] = 1.0


@subroutine
def _eliminate(gram: FloatArray, k: int, columns: int, restricted: bool, work: FloatArray) -> None:
    """Sweep the regressors out of `gram`, which leaves the RSS in the response's own cell.

    Each entry over its pivot is kept above the diagonal.
    """
    for a in range(k + 1):
        for b in range(a + 1):
            entry = load(gram, a * columns + b)
            for c in range(b):
                entry -= load(gram, a * columns + c) * load(gram, c * columns + b)
            store(gram, a * columns + b, entry)
            if b < a:
                store(gram, b * columns + a, entry / load(gram, b * columns + b))
        if restricted and a < k:
            store(work, _DET, load(work, _DET) * load(gram, a * columns + a))
            if a % 8 == 7:
                _rescale(work)
