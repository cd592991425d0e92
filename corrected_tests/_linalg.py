"""Linear algebra that several model packages need."""

from __future__ import annotations

import math

import numpy as np

from ._jit import kernel
from ._typing import FloatArray


@kernel
def cholesky(matrix: FloatArray, size: int) -> bool:
    """Overwrite the leading lower triangle with its factor; False if it is not definite."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
            elif total > 0:
                matrix[i, i] = math.sqrt(total)
            else:
                return False
    return True


def orthonormal_rows(restriction: FloatArray) -> FloatArray:
    """Return well-conditioned restrictions with the same span; the first keeps its sign."""
    basis, triangle = np.linalg.qr(restriction.T)
    return (basis * np.sign(np.diag(triangle))).T
