"""A filter's transpose, which with the filter applies V^-1 in time that is linear in the rows.

This is the backward pass of a Kalman smoother (de Jong 1989), for one node.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._jit import lean_kernel
from .._typing import FloatArray, IntArray


class Record(NamedTuple):
    """The steps of a filter. With the state a, the row t with the value y does::

    a = jumps[jump[t]] @ a
    white = gains[t, 0] (y - a[0])
    a[j - 1] = a[j] + gains[t, j] (a[0] - y) + ar[j] y,   for j from 1
    """

    gains: FloatArray
    ar: FloatArray
    jumps: FloatArray
    jump: IntArray

    def transpose(self, white: FloatArray) -> FloatArray:
        """Apply the filter's transpose to (T, columns) values."""
        out = np.array(white, order="C")
        _run_backwards(*self, out, *np.zeros((2, len(self.ar) - 1)))
        return out


@lean_kernel
def _run_backwards(
    gains: FloatArray,
    ar: FloatArray,
    jumps: FloatArray,
    jump: IntArray,
    values: FloatArray,
    later: FloatArray,
    present: FloatArray,
) -> None:
    """`later` and `present` are the outcome's derivatives in the state after and before a row."""
    size = len(later)
    for c in range(values.shape[1]):
        for j in range(size):
            later[j] = 0.0
        for t in range(len(values) - 1, -1, -1):
            own = gains[t, 0] * values[t, c]
            present[0] = -own
            for j in range(1, size + 1):
                own += (ar[j] - gains[t, j]) * later[j - 1]
                present[0] += gains[t, j] * later[j - 1]
                if j < size:
                    present[j] = later[j - 1]
            values[t, c] = own
            for j in range(size):
                later[j] = 0.0
                for i in range(size):
                    later[j] += jumps[jump[t], i, j] * present[i]
