"""Small array routines that both models need, for one series or a stack of them."""

from __future__ import annotations

import math

import numpy as np

from .._jit import kernel
from .._typing import FloatArray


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


def definite_inverse(matrices: FloatArray, free: np.ndarray) -> FloatArray:
    """Invert each symmetric matrix on its `free` rows, leaving zero in the others.

    A matrix that is not positive definite there gives NaN throughout.
    """
    both = free[:, :, None] & free[:, None, :]
    identity = np.eye(matrices.shape[-1])
    part = np.where(both, matrices, identity)
    usable = np.isfinite(part).all(axis=(1, 2)) & (np.einsum("bii->bi", part) > 0).all(axis=1)
    part[~usable] = identity
    root = np.sqrt(np.einsum("bii->bi", part))
    scale = root[:, :, None] * root[:, None, :]
    values, vectors = np.linalg.eigh(part / scale)
    usable &= values[:, 0] > 1e-13
    values[~usable] = np.nan
    return (vectors / values[:, None, :]) @ vectors.transpose(0, 2, 1) / scale * both


def blank_variances(cov: FloatArray, unknown: np.ndarray) -> FloatArray:
    """Set the rows and columns of the `unknown` parameters of each covariance to NaN."""
    return np.where(unknown[:, :, None] | unknown[:, None, :], np.nan, cov)


def standardize(series: FloatArray, center: bool) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the rows at unit mean square, with the mean removed and the divisor of each."""
    mean = series.mean(axis=1) if center else np.zeros(len(series))
    deviations = series - mean[:, None]
    unit = np.sqrt(np.einsum("bt,bt->b", deviations, deviations) / series.shape[1])
    deviations /= unit[:, None]
    return deviations, mean, unit
