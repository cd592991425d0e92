"""Effects that a set of rows has in common: a series' level or slope, or a period's shock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._typing import FloatArray, IntArray
from .layout import writable


class Common(NamedTuple):
    """Rows that are unit noise plus a (T, nodes) `loading` times the effect of their set."""

    sets: IntArray
    loading: FloatArray
    #: The effects' variance at each node; infinite if they are fixed.
    variance: FloatArray

    def filter(self, values: FloatArray, colour: bool) -> FloatArray:
        """Whiten or colour (T, columns, nodes) `values` in place, and return the log det."""
        loading = np.broadcast_to(self.loading, (len(values), values.shape[2]))
        return remove_common(writable(self.sets), writable(loading), self.variance, values, colour)


@dataclass(frozen=True)
class RandomSlopes:
    """Slopes that differ between series. With any random level they are jointly normal.

    Their variables are standardised, so that nothing depends on origins or units.
    """

    labels: tuple[str, ...]
    centres: tuple[float, ...]
    scales: tuple[float, ...]

    @classmethod
    def of(cls, labels: tuple[str, ...], values: FloatArray) -> RandomSlopes:
        """Describe (T, q) variables."""
        return cls(labels, tuple(values.mean(axis=0).tolist()), tuple(values.std(axis=0).tolist()))

    def standardise(self, values: FloatArray) -> FloatArray:
        return (values - self.centres) / self.scales

    def to_own_units(self, with_level: bool) -> FloatArray:
        """Return the map from the standardised effects to the level at zero and the slopes."""
        slopes = np.diag(1 / np.array(self.scales))
        if not with_level:
            return slopes
        return np.block(
            [[1.0, -np.array(self.centres) @ slopes], [np.zeros((len(slopes), 1)), slopes]]
        )


def correlation_root(partials: FloatArray, size: int) -> FloatArray:
    """Return (nodes, size, size) Cholesky factors of correlation matrices.

    The (nodes, pairs) partial correlations, each in (-1, 1), are in the order of ``tril_indices``.
    """
    root, pair = np.zeros((len(partials), size, size)), 0
    for row in range(size):
        left = np.ones(len(partials))
        for column in range(row):
            root[:, row, column] = left * partials[:, pair]
            left = left * np.sqrt(1 - partials[:, pair] ** 2)
            pair += 1
        root[:, row, row] = left
    return root


@kernel
def remove_common(
    sets: IntArray, loading: FloatArray, variance: FloatArray, values: FloatArray, colour: bool
) -> FloatArray:
    """Whiten or colour rows that are unit noise plus `loading` times an effect of their set.

    An infinite variance makes the effects fixed, and each absorbs its set's first row. Rows of the
    set -1 are left alone.
    """
    nobs, columns, lanes = values.shape
    count, fixed = 1 + sets.max(), variance[0] == np.inf
    effect, precision = np.zeros((count, columns, lanes)), np.zeros((count, lanes))
    seen, work, log_det = np.zeros(count, np.bool_), np.zeros((4, lanes)), np.zeros(lanes)
    scale, gain, prior, product = work[0], work[1], work[2], work[3]
    for i in range(lanes):
        prior[i], product[i] = 1 / variance[i], 1.0
    for t in range(nobs):
        own = sets[t]
        if own < 0:
            continue
        absorbed, seen[own] = fixed and not seen[own], True
        for i in range(lanes):
            before = prior[i] + precision[own, i]
            inverse = 1 / (before + loading[t, i] ** 2)
            scale[i], gain[i] = math.sqrt(before * inverse), loading[t, i] * inverse
            precision[own, i] += loading[t, i] ** 2
        for c in range(columns):
            row, mean = values[t, c], effect[own, c]
            if colour:
                for i in range(lanes):
                    error = 0.0 if absorbed else row[i] / scale[i]
                    row[i] = loading[t, i] * mean[i] + error
                    mean[i] += gain[i] * error
            else:
                for i in range(lanes):
                    error = row[i] - loading[t, i] * mean[i]
                    row[i] = scale[i] * error
                    mean[i] += gain[i] * error
    for own in range(count):
        for i in range(lanes):
            if seen[own]:
                product[i] *= precision[own, i] if fixed else 1 + variance[i] * precision[own, i]
            if own == count - 1 or not 1e-100 < product[i] < 1e100:
                log_det[i], product[i] = log_det[i] + math.log(product[i]), 1.0
    return log_det
