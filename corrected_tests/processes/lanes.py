"""GLS at many nodes side by side, for any process.

Nodes are the last axis, called lanes, so that kernels can take them a pack at a time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .. import _packs
from .._jit import lean_kernel
from .._packs import WIDTH, load, put, root, spread, store, take
from .._typing import FloatArray, IntArray
from .layout import Layout
from .records import NodeFits

if TYPE_CHECKING:
    from .base import ErrorProcess

_CACHED_NUMBERS = 1 << 17
_MOST_NUMBERS = 1 << 25
_FEWEST_LANES, _MOST_LANES = 32, 504
# Rows whose products are summed in one pass; so many stay in the processor's cache.
_ROWS = 33


def chunks(values: FloatArray, count: int) -> Iterator[tuple[slice, FloatArray]]:
    """Yield ranges of `count` nodes, each with a copy of (T, columns) `values` per node."""
    numbers = max(values.size, 1)
    width = min(max(_CACHED_NUMBERS // numbers // 16 * 16 + 8, _FEWEST_LANES), _MOST_LANES)
    width = max(min(width, count, _MOST_NUMBERS // numbers), 1)
    space = np.empty(values.size * width)
    for first in range(0, count, width):
        lanes = min(width, count - first)
        copies = space[: values.size * lanes].reshape(*values.shape, lanes)
        copies[...] = values[:, :, None]
        yield slice(first, first + lanes), copies


def gls(
    process: ErrorProcess,
    layout: Layout,
    exog: FloatArray,
    endog: FloatArray,
    nodes: FloatArray,
    *,
    draw: IntArray | None = None,
    coefficients: bool = False,
) -> NodeFits:
    """Fit every column of `endog` at every node, or only column ``draw[i]`` at node i."""
    k, count = exog.shape[1], len(nodes)
    columns = np.hstack([exog, endog if draw is None else endog[:, :1]])
    draws, slots = columns.shape[1] - k, count * coefficients
    rss, log_det_v, log_det_gram = np.empty((draws, count)), np.empty(count), np.empty(count)
    factors, scores = np.zeros((k, k, slots)), np.empty((draws, k, slots))
    space = _packs.zeros((k + draws) * _ROWS, (k + draws) * (k + 1), k)
    for part, white in chunks(columns, count):
        if draw is not None and endog.shape[1] > 1:
            white[:, k] = endog[:, draw[part]]
        log_det_v[part] = process.filter(layout, nodes[part], white)
        _fit(white, part.start, rss, log_det_gram, factors, scores, *space)
    return NodeFits(np.ascontiguousarray(rss.T), log_det_v, log_det_gram, factors.T, scores.T)


@lean_kernel
def _fit(
    white: FloatArray,
    start: int,
    rss: FloatArray,
    log_det: FloatArray,
    factors: FloatArray,
    scores: FloatArray,
    block: FloatArray,
    gram: FloatArray,
    inverse: FloatArray,
) -> None:
    """Fill the fits of whitened [X, y] from the node `start` on; `scores` may be empty.

    A row of `gram` holds a column's products with the regressors, and last a response's square.
    They become the Cholesky factor with its diagonal inverted, the scores, and the RSS.
    """
    (nobs, columns, lanes), k = white.shape, len(inverse)
    width = k + 1
    for first in range(0, lanes, WIDTH):
        node = start + first
        for cell in range(len(gram)):
            store(gram, cell, spread(0.0))
        for top in range(0, nobs, _ROWS):
            rows = _ROWS if top + _ROWS < nobs else nobs - top
            for a in range(columns):
                for t in range(rows):
                    store(block, a * _ROWS + t, take(white, (top + t) * columns + a, first))
                last = a if a < k else k
                for cell in range(0, last + 1, 2):
                    beside = cell + 1 if cell < last else cell
                    b, c = cell if cell < last else a, beside if beside < last else a
                    left, right = load(gram, a * width + cell), load(gram, a * width + beside)
                    for t in range(rows):
                        value = load(block, a * _ROWS + t)
                        left += value * load(block, b * _ROWS + t)
                        right += value * load(block, c * _ROWS + t)
                    store(gram, a * width + cell, left)
                    store(gram, a * width + beside, right)
        for a in range(columns):
            rest = load(gram, a * width + (a if a < k else k))
            for b in range(a if a < k else k):
                entry = load(gram, a * width + b)
                for c in range(b):
                    entry -= load(gram, a * width + c) * load(gram, b * width + c)
                entry *= load(gram, b * width + b)
                store(gram, a * width + b, entry)
                rest -= entry * entry
                if a >= k and scores.size:
                    put(scores, (a - k) * k + b, node, entry)
            if a < k:
                store(gram, a * width + a, 1.0 / root(rest))
            else:
                put(rss, a - k, node, rest)
        for i in range(WIDTH if first + WIDTH <= lanes else lanes - first):
            total = 0.0
            for a in range(k):
                total -= 2 * math.log(gram[a * width + a, i])
            log_det[node + i] = total
        for b in range(k if scores.size else 0):
            for a in range(b, k):
                entry = spread(1.0 if a == b else 0.0)
                for c in range(b, a):
                    entry -= load(gram, a * width + c) * load(inverse, c)
                store(inverse, a, entry * load(gram, a * width + a))
                put(factors, a * k + b, node, load(inverse, a))
