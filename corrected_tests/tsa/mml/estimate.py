"""The estimators of ARMA11MML and their covariances, for a stack of series."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray, IntArray
from ..arrays import blank_variances, definite_inverse, standardize
from . import equations, newton
from .densities import derivatives, fit_samples
from .families import Family
from .search import LARGEST_LEVEL, LEAST_EXCESS, search

METHODS = ("ml", "reduced", "recursive", "non-recursive")

# The offset over the mean innovation: 3 is a gamma shape within a third of its pole at 1.
_NEAR_POLE = 3.0


class Flag(enum.IntFlag):
    """What was out of the ordinary in a fit. Saved results hold these numbers."""

    NO_FIT = 1
    STALLED = 2
    UNBOUNDED = 4
    SHAPE_ON_BOUND = 8
    IRREGULAR = 16
    NOT_DEFINITE = 32
    NORMAL_LIMIT = 64
    AR_ON_BOUND = 128
    MA_ON_BOUND = 256
    NO_ROOT = 512
    NEAR_POLE = 1024
    NOT_POSITIVE = 2048


#: The ML fits whose ar and ma take the least-squares covariance.
NO_HESSIAN = Flag.UNBOUNDED | Flag.IRREGULAR | Flag.NOT_DEFINITE | Flag.NORMAL_LIMIT


class Estimates(NamedTuple):
    """A row per series. Parameters are the intercept if any, ar, ma and the family's."""

    params: FloatArray
    cov: FloatArray
    innovations: FloatArray
    llf: FloatArray
    flags: IntArray


def estimate(series: FloatArray, family: Family, method: str, intercept: bool) -> Estimates:
    """Fit each row of `series`. A row that the model cannot fit is NaN, and flagged."""
    x, center, unit = standardize(series, True)
    mean, start = center / unit, equations.least_squares(x)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if method == "ml":
            fits = _maximum_likelihood(x, mean, start, family, intercept)
        else:
            fits = _modified(x, mean, start, family, method)
    params, cov, innovations, llf, flags = fits
    params[flags & Flag.NO_FIT > 0] = np.nan

    units = unit[:, None] ** (1, 0, 0, *family.powers)
    params[:, 0] *= unit
    params[:, 3:] = family.rescale(params[:, 3:], unit)
    cov *= units[:, :, None] * units[:, None, :]
    kept = [0] * (intercept and method == "ml") + [1, 2] + [3, 4][-len(family.names) :]
    llf -= (x.shape[1] - (method != "ml")) * np.log(unit)
    return Estimates(
        params[:, kept], cov[:, kept][:, :, kept], innovations * unit[:, None], llf, flags
    )


def least_squares_covariance(ar: FloatArray, ma: FloatArray, nobs: int) -> FloatArray:
    """Return the large-sample covariance of least-squares (ar, ma), for any innovations."""
    product, first, second = 1 + ar * ma, 1 - ar**2, 1 - ma**2
    matrix = np.array([[first * product, -first * second], [-first * second, second * product]])
    return np.moveaxis(matrix * product / ((ar + ma) ** 2 * nobs), -1, 0)


def with_arma_block(cov: FloatArray, block: FloatArray, first: int) -> FloatArray:
    """Give (ar, ma), from position `first`, the covariance `block`.

    The other parameters keep their distribution given these two, so the whole stays coherent.
    """
    pair = slice(first, first + 2)
    own = cov[:, pair, pair]
    slopes = cov[:, :, pair] @ definite_inverse(own, np.ones((len(cov), 2), dtype=bool))
    combined = cov + slopes @ (block - own) @ slopes.transpose(0, 2, 1)
    combined[:, pair, pair] = block
    return combined


def _maximum_likelihood(
    x: FloatArray, mean: FloatArray, start: FloatArray, family: Family, intercept: bool
) -> Estimates:
    count, nobs = x.shape
    points, hessians = np.zeros((count, 6)), np.zeros((count, 7, 6))
    innovations, llf, status = np.zeros_like(x), np.zeros(count), np.zeros(count, dtype=int)
    ceilings = LARGEST_LEVEL * equations.errors(x, start).std(axis=1)
    if not intercept:
        ceilings[:] = np.inf
    logs, factor = np.zeros(nobs), np.zeros((9, 6))
    for i in range(count):
        tied = np.nan if intercept else mean[i]
        problem = newton.Problem(x[i], tied, ceilings[i], innovations[i], logs, hessians[i], factor)
        llf[i], status[i] = search(problem, family.code, start[i, 0], start[i, 1], points[i])
    ar, ma, _, level, shape, _ = points.T
    on_bound = family.has_bound & (shape <= 1 + 2 * LEAST_EXCESS)
    shape[on_bound] = 1.0
    params = np.column_stack([mean * (1 - ar) - (1 + ma) * level, ar, ma, points[:, 4:]])

    free = np.ones((count, 6), dtype=bool)
    free[:, 3], free[:, 4] = intercept, len(family.names) == 2
    lower = hessians[:, :6]
    inverse = definite_inverse(-lower - np.tril(lower, -1).transpose(0, 2, 1), free)
    jacobian = np.zeros((count, 5, 6))
    jacobian[:, 1:] = np.eye(6)[[0, 1, 4, 5]]
    jacobian[:, 0, 0], jacobian[:, 0, 1], jacobian[:, 0, 3] = -mean, -level, -1 - ma
    cov = jacobian @ inverse @ jacobian.transpose(0, 2, 1)

    edge = np.abs(points[:, :2]) >= newton.LARGEST_COEFFICIENT
    normal_limit = level >= ceilings
    no_peak = on_bound | normal_limit | edge.any(axis=1) | (status == newton.UNBOUNDED)
    flags = (
        Flag.NO_FIT * (status == newton.INFEASIBLE)
        + Flag.STALLED * (status == newton.STALLED)
        + Flag.UNBOUNDED * (status == newton.UNBOUNDED)
        + Flag.SHAPE_ON_BOUND * on_bound
        + Flag.IRREGULAR * family.is_irregular(shape)
        + Flag.NOT_DEFINITE * (np.isnan(cov[:, 1, 1]) & ~no_peak)
        + Flag.NORMAL_LIMIT * normal_limit
        + edge @ [Flag.AR_ON_BOUND, Flag.MA_ON_BOUND]
    )
    cov[no_peak] = np.nan
    fallback = (flags & NO_HESSIAN > 0) | no_peak
    block = least_squares_covariance(ar[fallback], ma[fallback], nobs)
    cov[fallback] = with_arma_block(cov[fallback], block, 1)
    unknown = ~np.isfinite(np.einsum("bii->bi", cov))
    unknown[:, 1:3] |= edge
    llf[status >= newton.UNBOUNDED] = np.nan
    return Estimates(params, blank_variances(cov, unknown), innovations, llf, flags)


def _modified(
    x: FloatArray, mean: FloatArray, start: FloatArray, family: Family, method: str
) -> Estimates:
    """Solve the paper's equations, with the offset l'(m) / l''(m) of the least-squares fit."""
    count = len(x)
    offsets, near_pole = np.zeros(count), np.zeros(count, dtype=bool)
    if method != "reduced":
        innovations, pairs, _ = _fit_innovations(equations.errors(x, start), mean, start, family)
        typical = innovations[:, 1:].mean(axis=1)
        slopes = [
            derivatives(family.code, m, a, b)[:2] for m, (a, b) in zip(typical, pairs, strict=True)
        ]
        offsets = np.divide(*np.transpose(slopes))
        near_pole = np.abs(offsets) > _NEAR_POLE * typical
    roots = equations.nearest_root(x, method, offsets, start)
    no_root = np.isnan(roots[:, 0])
    roots[no_root] = start[no_root]
    e = equations.errors(x, roots)
    innovations, pairs, llf = _fit_innovations(e, mean, roots, family)

    cov = np.full((count, 5, 5), np.nan)
    cov[:, 1:3, 1:3] = _sandwich(x, e, roots[:, 1], no_root | (method == "recursive"))
    edge = no_root[:, None] & (np.abs(roots) >= equations.LARGEST_ROOT)
    cov[:, 1:3, 1:3] = blank_variances(cov[:, 1:3, 1:3], edge)
    flags = (
        Flag.NO_FIT * np.isnan(pairs[:, 1])
        + Flag.NO_ROOT * no_root
        + Flag.NEAR_POLE * near_pole
        + Flag.NOT_POSITIVE * np.isnan(llf)
        + edge @ [Flag.AR_ON_BOUND, Flag.MA_ON_BOUND]
    )
    return Estimates(np.column_stack([np.zeros(count), roots, pairs]), cov, innovations, llf, flags)


def _fit_innovations(
    e: FloatArray, mean: FloatArray, coefficients: FloatArray, family: Family
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the innovations, the family's pair and the llf, which is NaN if moments were used."""
    innovations = e + (mean * (1 - coefficients[:, 0]) / (1 + coefficients[:, 1]))[:, None]
    fits = fit_samples(family.code, innovations[:, 1:])
    if (failed := ~np.isfinite(fits[:, 0])).any():
        sample = innovations[failed, 1:]
        typical = np.where(sample.mean(axis=1) > 0, sample.mean(axis=1), np.nan)
        pair = family.from_moments(typical, sample.var(axis=1) / typical**2)
        fits[failed] = np.column_stack([np.full_like(typical, np.nan), *pair])
    return innovations, fits[:, 1:], fits[:, 0].copy()


def _sandwich(x: FloatArray, e: FloatArray, ma: FloatArray, recursive: np.ndarray) -> FloatArray:
    """Return the covariance of the roots of ``sum(w e) = 0``. It ignores the offset."""
    lags = np.stack([x[:, :-1], e[:, :-1]], axis=1)
    slopes = np.stack([equations.inverse_ma(lags[:, i], ma) for i in (0, 1)], axis=1)
    weights = np.where(recursive[:, None, None], slopes, lags)
    (a, b), (c, d) = np.moveaxis(weights @ slopes.transpose(0, 2, 1), 0, -1)
    influence = np.moveaxis(np.array([[d, -b], [-c, a]]) / (a * d - b * c), -1, 0) @ weights
    return e[:, 1:].var(axis=1)[:, None, None] * (influence @ influence.transpose(0, 2, 1))
