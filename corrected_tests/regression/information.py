"""How precisely REML determines (log variance, ar, ma), for Satterthwaite and Kenward-Roger."""

from __future__ import annotations

import numpy as np

from .._jit import kernel
from .._typing import FloatArray, IntArray
from ..corrections.satterthwaite import CovarianceSensitivity
from .derivatives import gram_derivatives
from .design import Design, Fits, writable
from .estimators import Estimator
from .kernel import fill_gains

#: Closer than this to a unit root, an estimate counts as on the boundary.
BOUNDARY = 1e-5
_SINGULAR = 1e-9


def on_boundary(estimator: Estimator, ar: FloatArray, ma: FloatArray) -> np.ndarray:
    """Say for each draw whether an estimated parameter is at a unit root."""
    near = [
        free & (1 - np.abs(value) < BOUNDARY)
        for free, value in zip(estimator.free, (ar, ma), strict=True)
    ]
    return near[0] | near[1]


def sensitivity(
    design: Design, estimator: Estimator, endog: FloatArray, fits: Fits, *, expected: bool
) -> CovarianceSensitivity:
    """Return the terms of both methods; a draw for which they do not exist gets NaN weights.

    `expected` selects the expected information, and otherwise the observed curvature of what
    the estimator maximised. Neither depends on how the covariance is parameterised.
    """
    k, draws, inverse = design.k, len(fits.ar), fits.inverse_gram
    stacked = np.empty((draws, design.nobs, k + 1))
    stacked[:, :, :k] = design.basis
    stacked[:, :, k] = (endog.T - fits.coordinates @ design.basis.T) / np.sqrt(fits.scale)[:, None]
    terms = gram_derivatives(design, stacked, fits.ar, fits.ma)
    first, cross = terms.first[..., :k, :k], terms.cross[..., :k, :k]
    slope, curvature, traces = (
        np.empty((draws, 2)),
        np.empty((draws, 2, 2)),
        np.zeros((draws, 2, 2)),
    )
    inputs = map(writable, (design.steps, fits.ar, fits.ma))
    _log_det_terms(*inputs, slope, curvature, traces)

    turned = inverse[:, None] @ first
    paired = np.einsum("diab,djba->dij", turned, turned)
    if expected:
        with_scale = slope + np.trace(turned, axis1=2, axis2=3)
        block = traces - 2 * np.einsum("dab,dijab->dij", inverse, cross) + paired
    else:
        with_scale, mixed = -terms.first[..., k, k], terms.first[..., :k, k]
        block = terms.second[..., k, k] - 2 * mixed @ inverse @ mixed.transpose(0, 2, 1)
        block += (
            curvature + np.einsum("dab,dijab->dij", inverse, terms.second[..., :k, :k]) - paired
        )
        for i, value in enumerate((fits.ar, fits.ma)):
            if estimator.penalized and estimator.free[i]:
                block[:, i, i] += 2 * (1 + value**2) / (1 - value**2) ** 2
    information = np.empty((draws, 3, 3))
    information[:, 0, 0], information[:, 1:, 1:] = design.df, block
    information[:, 0, 1:] = information[:, 1:, 0] = with_scale

    free = np.flatnonzero([True, *estimator.free])
    weights = np.zeros((draws, 3, 3))
    weights[:, free[:, None], free] = _invert(information[:, free[:, None], free] / 2)
    weights[on_boundary(estimator, fits.ar, fits.ma)] = np.nan
    cov = fits.scale[:, None, None] * inverse
    gradient = np.concatenate([cov[:, None], -turned @ cov[:, None]], axis=1)
    excess = cross - first[:, :, None] @ turned[:, None]
    inflation = inverse @ np.einsum("dij,dijab->dab", weights[:, 1:, 1:], excess) @ cov
    return CovarianceSensitivity(cov, gradient, weights, inflation)


def _invert(information: FloatArray) -> FloatArray:
    """Invert each matrix that is positive definite, and give NaN for the others."""
    deviation = np.sqrt(np.maximum(np.abs(np.einsum("dii->di", information)), 1e-6))
    outer = deviation[:, :, None] * deviation[:, None]
    values, vectors = np.linalg.eigh(np.nan_to_num(information / outer))
    values[values.min(axis=1) < _SINGULAR] = np.nan
    return (vectors / values[:, None]) @ vectors.transpose(0, 2, 1) / outer


@kernel
def _log_det_terms(
    steps: IntArray,
    ar: FloatArray,
    ma: FloatArray,
    slope: FloatArray,
    curvature: FloatArray,
    traces: FloatArray,
) -> None:
    """Fill log det V's gradient and Hessian, and add tr(V^-1 V_i V^-1 V_j) to `traces`."""
    gains, f = np.empty((3, 3, steps.size, 3)), np.empty((3, 3))
    for d in range(ar.size):
        h = 1e-4 * (1 - ar[d] ** 2), 1e-4 * max(1 - ma[d] ** 2, 1 / steps.size)
        for i in range(3):
            for j in range(3):
                at_ar, at_ma = ar[d] + (i - 1) * h[0], ma[d] + (j - 1) * h[1]
                f[i, j] = fill_gains(steps, at_ar, at_ma, gains[i, j])
        slope[d, 0], slope[d, 1] = (
            (f[2, 1] - f[0, 1]) / (2 * h[0]),
            (f[1, 2] - f[1, 0]) / (2 * h[1]),
        )
        curvature[d, 0, 0] = (f[2, 1] - 2 * f[1, 1] + f[0, 1]) / h[0] ** 2
        curvature[d, 1, 1] = (f[1, 2] - 2 * f[1, 1] + f[1, 0]) / h[1] ** 2
        curvature[d, 0, 1] = (f[2, 2] - f[2, 0] - f[0, 2] + f[0, 0]) / (4 * h[0] * h[1])
        curvature[d, 1, 0] = curvature[d, 0, 1]
        _add_traces(gains, h[0], h[1], traces[d])


@kernel
def _add_traces(gains: FloatArray, h_ar: float, h_ma: float, traces: FloatArray) -> None:
    """Sum twice the information in each innovation: that of its variance and of its mean.

    The second needs the covariances of the prediction m and its derivatives m_i, which follow
    m <- keep m + learn e and m_i <- keep_i m + (keep - learn) m_i + learn_i e.
    """
    change, with_m, between = np.empty((2, 3)), np.zeros(2), np.zeros((2, 2))
    variance_m = 0.0
    for t in range(gains.shape[2]):
        scale, keep, learn = gains[1, 1, t, 0], gains[1, 1, t, 1], gains[1, 1, t, 2]
        for c in range(3):
            change[0, c] = (gains[2, 1, t, c] - gains[0, 1, t, c]) / (2 * h_ar)
            change[1, c] = (gains[1, 2, t, c] - gains[1, 0, t, c]) / (2 * h_ma)
        v, decay = 1 / scale**2, keep - learn
        for i in range(2):
            for j in range(2):
                traces[i, j] += 4 * v * change[i, 0] * change[j, 0] + 2 * between[i, j] / v
                between[i, j] = (
                    change[i, 1] * change[j, 1] * variance_m
                    + decay * (change[i, 1] * with_m[j] + change[j, 1] * with_m[i])
                    + decay**2 * between[i, j]
                    + change[i, 2] * change[j, 2] * v
                )
        for i in range(2):
            with_m[i] = keep * (change[i, 1] * variance_m + decay * with_m[i])
            with_m[i] += learn * change[i, 2] * v
        variance_m = keep**2 * variance_m + learn**2 * v
