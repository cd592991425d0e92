"""Exact Gaussian ML estimates of an ARMA(p,1), with their covariance, for a stack of series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._typing import BoolArray, FloatArray
from ..arrays import blank_variances, definite_inverse, standardize
from .autoregression import from_partials
from .likelihood import describe_maxima, log_likelihood, minimize, workspace


class Estimates(NamedTuple):
    """A row per series. Parameters are the mean if any, the AR part, ma and the variance."""

    params: FloatArray
    cov: FloatArray
    partials: FloatArray
    llf: FloatArray
    llf_unit_root: FloatArray


def estimate(series: FloatArray, order: int, constant: bool, tolerance: float = 1e-6) -> Estimates:
    """Fit each row of `series` at its global maximum over ma from -1 to 1.

    The ARMA block of the covariance inverts the observed information. The mean and the variance
    are asymptotically independent of it, and take their expected information.
    """
    count, nobs = series.shape
    scaled, center, unit = standardize(series, constant)
    found = minimize(scaled, order, constant, "exact", tolerance)
    points = np.ascontiguousarray(found[:, 2:])
    hessians, sums = np.zeros((count, order + 1, order + 1)), np.zeros((count, 3))
    describe_maxima(scaled, points, hessians, sums, workspace(order, constant, 3))
    ma, partials = points[:, 0], np.tanh(points[:, 1:])
    variance = sums[:, 0] / nobs * unit**2
    mean = center + unit * sums[:, 1]
    params = np.column_stack([mean, from_partials(partials), ma, variance])

    free = np.ones((count, order + 1), dtype=bool)
    free[:, 0] = np.abs(ma) < 1
    jacobian = _jacobian(partials)
    block = jacobian @ definite_inverse(hessians / 2, free) @ jacobian.transpose(0, 2, 1)
    cov: FloatArray = np.zeros((count, order + 3, order + 3))
    cov[:, 1:-1, 1:-1] = block
    cov[:, 0, 0] = variance / sums[:, 2] if constant else 0
    cov[:, -1, -1] = 2 * variance**2 / nobs
    unknown = np.isnan(np.einsum("bii->bi", cov))
    unknown[:, -2] |= ~free[:, 0]
    unknown[on_ar_boundary(partials), :-1] = True
    kept = slice(0 if constant else 1, None)

    llf = log_likelihood(found[:, :2], nobs, unit[:, None])
    cov = blank_variances(cov, unknown)[:, kept, kept]
    return Estimates(params[:, kept], cov, partials, llf[:, 1], llf[:, 0])


def on_ar_boundary(partials: FloatArray) -> BoolArray:
    """Say whether the search ran to an AR unit root, as it can when an MA root cancels it."""
    return np.asarray((np.abs(partials) > 1 - 1e-6).any(axis=-1))


def _jacobian(partials: FloatArray) -> FloatArray:
    """Differentiate (ar, ma) by (ma, angles). The ar are linear in each partial on its own."""
    count, order = partials.shape
    moved = from_partials(partials[:, None, :] + np.eye(order)) - from_partials(partials)[:, None]
    jacobian = np.zeros((count, order + 1, order + 1))
    jacobian[:, :order, 1:] = moved.transpose(0, 2, 1) * (1 - partials**2)[:, None, :]
    jacobian[:, order, 0] = 1
    return jacobian
