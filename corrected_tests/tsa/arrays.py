"""Small array routines that both models need, for one series or a stack of them."""

from __future__ import annotations

import numpy as np

from .._typing import FloatArray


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
