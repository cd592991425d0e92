"""The distance W between two normal densities, by one contour integral in any dimension.

After a common affine map the densities are N(d, diag(lam)) and N(0, I). With
q = 1 + (1 - s)(lam - 1) and K(s) = sum[(1 - s) log(lam) - log(q) - s (1 - s) d^2 / q] / 2,

    W = 2 - (2 / pi) * integral over u > 0 of Im[exp(K(s)) s'(u) / (s (1 - s))] du

along s(u) = 1/2 + [b (cosh u - 1) + i sinh u] / 2, for a bend b of either sign.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._typing import FloatArray, Numbers
from ..exceptions import CorrectionWarning, warn
from .inputs import Matrix, Vector, read_normal

_BEND = 0.4
_LAST_NODE = 40.0
_HOPELESS = 10.0  # A contour on which Re K passes this is bent the wrong way.
_ROUNDING = 2e-12
_FAR = 1e100  # W is 2 to rounding long before a variance ratio or a shift reaches this.


class Rule(NamedTuple):
    """A trapezoid rule. Each array has a row per node and a column per sign of the bend."""

    nodes: NDArray[np.complex128]
    weights: NDArray[np.complex128]
    negligible: FloatArray  # The value of Re K below which the rest of the sum is dropped.
    whole: FloatArray  # The sum for K = 0, which stands for the 2 in W.


def _trapezoid_rule(step: float, tolerance: float) -> Rule:
    u = np.arange(0, _LAST_NODE, step)[:, None]
    bend = np.array([_BEND, -_BEND])
    nodes = 0.5 + (bend * (np.cosh(u) - 1) + 1j * np.sinh(u)) / 2
    weights = step / np.pi * (bend * np.sinh(u) + 1j * np.cosh(u)) / (nodes * (1 - nodes))
    weights[0] /= 2
    # K is 0 at both poles, so they add the same error to every sum. Subtracting from the sum
    # for K = 0 cancels it, which keeps a coarse rule accurate for the tiny W of a large sample.
    return Rule(nodes, weights, np.log(tolerance * np.abs(nodes)), weights.imag.sum(axis=0))


FINE = _trapezoid_rule(0.1, 1e-12)
COARSE = _trapezoid_rule(0.35, 1e-7)


@kernel
def _log_overlap(variance: float, squared_shift: float) -> float:
    """One variable's part of K(1/2), the log of the Bhattacharyya coefficient."""
    middle = (1 + variance) / 2
    return math.log(variance / middle / middle) / 4 - squared_shift / (8 * middle)


@kernel
def _integrate(variances: FloatArray, squared_shifts: FloatArray, rule: Rule) -> float:
    """Sum along both contours in step, and keep the one that ends first."""
    log_determinant = 0.0
    for variance in variances:
        log_determinant += math.log(variance)
    sum_right = sum_left = 0.0
    first, last = 0, 1
    for node in range(len(rule.nodes)):
        for side in range(first, last + 1):
            s = rule.nodes[node, side]
            log_modulus = angle = 0.0
            shift_term = 0j
            for j in range(variances.size):
                q = 1 + (1 - s) * (variances[j] - 1)
                squared_modulus = q.real * q.real + q.imag * q.imag
                log_modulus += math.log(squared_modulus)
                angle += math.atan2(q.imag, q.real)
                shift_term += q.conjugate() * (squared_shifts[j] / squared_modulus)
            k = 0.5 * ((1 - s) * (log_determinant - s * shift_term) - log_modulus / 2 - 1j * angle)
            if k.real < rule.negligible[node, side]:
                total = rule.whole[side] - (sum_left if side else sum_right)
                return 0.0 if total < _ROUNDING else min(total, 2.0)
            if k.real > _HOPELESS and first < last:
                first = last = 1 - side
                continue
            weight = rule.weights[node, side]
            term = math.exp(k.real) * (
                math.cos(k.imag) * weight.imag + math.sin(k.imag) * weight.real
            )
            if side:
                sum_left += term
            else:
                sum_right += term
    return math.nan


@kernel
def _integrate_rows(
    variances: FloatArray, squared_shifts: FloatArray, rule: Rule, out: FloatArray
) -> None:
    for row in range(out.size):
        out[row] = _integrate(variances[row], squared_shifts[row], rule)


@kernel
def _integrate_largest(
    variances: FloatArray, squared_shifts: FloatArray, rule: Rule, out: FloatArray
) -> None:
    """The largest W of each row, skipping all that W <= 2 sqrt(1 - overlap^2) rules out."""
    bounds = np.empty(variances.shape[1])
    for row in range(out.size):
        likeliest = 0
        for case in range(bounds.size):
            log_overlap = 0.0
            for j in range(variances.shape[2]):
                log_overlap += _log_overlap(variances[row, case, j], squared_shifts[row, case, j])
            bounds[case] = 2 * math.sqrt(max(1 - math.exp(2 * log_overlap), 0.0))
            if bounds[case] > bounds[likeliest]:
                likeliest = case
        largest = _integrate(variances[row, likeliest], squared_shifts[row, likeliest], rule)
        for case in range(bounds.size):
            if case != likeliest and bounds[case] > largest:
                value = _integrate(variances[row, case], squared_shifts[row, case], rule)
                largest = max(largest, value)
        out[row] = largest


def _squares(scales: Numbers, shifts: Numbers) -> tuple[FloatArray, FloatArray]:
    scales, shifts = np.broadcast_arrays(scales, shifts)
    return (
        np.ascontiguousarray(np.clip(scales, _FAR**-0.5, _FAR**0.5) ** 2),
        np.ascontiguousarray(np.clip(shifts, -_FAR, _FAR) ** 2),
    )


def diagonal_distance(scales: Numbers, shifts: Numbers, rule: Rule = FINE) -> FloatArray:
    """W between N(shifts, diag(scales^2)) and N(0, I), with the variables on the last axis."""
    variances, squared_shifts = _squares(scales, shifts)
    *cases, dimension = variances.shape
    out = np.empty(cases)
    _integrate_rows(
        variances.reshape(-1, dimension), squared_shifts.reshape(-1, dimension), rule, out.ravel()
    )
    # With many variables and few rows, all draws crowd closer to 2 than a coarse rule resolves.
    if rule is not FINE and (crowded := out > 1.99).any():
        out[crowded] = diagonal_distance(variances[crowded] ** 0.5, squared_shifts[crowded] ** 0.5)
    return out


def warn_if_saturated(sorted_draws: FloatArray, remedy: str) -> None:
    """Warn if the 5% critical value of W cannot be told from its largest value."""
    if sorted_draws[int(0.95 * sorted_draws.size)] > 2 - 1e-10:
        warn(
            "With this many variables and so few rows, W is 2 to rounding even under the null, "
            f"so the test has no power. Use {remedy}.",
            CorrectionWarning,
        )


def largest_distance(scales: FloatArray, shifts: FloatArray, rule: Rule = FINE) -> FloatArray:
    """The maximum of `diagonal_distance` over axis 1 of arrays of shape (rows, cases, m)."""
    out = np.empty(len(scales))
    _integrate_largest(*_squares(scales, shifts), rule, out)
    return out


def standard_distance(mean: FloatArray, root: FloatArray, rule: Rule = FINE) -> FloatArray:
    """W between N(mean, root root') and N(0, I), for one case or a stack of them."""
    axes, scales, _ = np.linalg.svd(root)
    return diagonal_distance(scales, np.einsum("...jk,...j->...k", axes, mean), rule)


def reduce_pairs(
    mean: FloatArray, cov: FloatArray, correlation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Reduce each pair of variables of N(mean, cov), against N(0, correlation), to diagonal form.

    Returns scales and shifts of shape (..., pairs, 2), in the order of ``numpy.triu_indices``.
    """
    j, k = np.triu_indices(len(correlation), 1)
    rho = correlation[j, k]
    rest = np.sqrt((1 - rho) * (1 + rho))
    first, second = mean[..., j], (mean[..., k] - rho * mean[..., j]) / rest
    top = cov[..., j, j]
    cross = (cov[..., j, k] - rho * top) / rest
    bottom = (cov[..., k, k] - 2 * rho * cov[..., j, k] + rho**2 * top) / rest**2
    larger = (top + bottom) / 2 + np.hypot((top - bottom) / 2, cross)
    smaller = np.maximum(top / larger * bottom - cross / larger * cross, 0)
    angle = np.arctan2(2 * cross, top - bottom) / 2
    cos, sin = np.cos(angle), np.sin(angle)
    shifts = np.stack([cos * first + sin * second, cos * second - sin * first], axis=-1)
    return np.sqrt(np.stack([larger, smaller], axis=-1)), shifts


def normal_distance(mean1: Vector, cov1: Matrix, mean2: Vector, cov2: Matrix) -> float:
    """The distance W, the integral of the absolute difference of two normal densities.

    W is twice the total variation distance. It is 0 for equal distributions, nears 2 as they
    cease to overlap, and is unchanged by any affine map applied to both.

    Parameters
    ----------
    mean1, mean2 : float, array_like, Series or dict
        The two means, of length m.
    cov1, cov2 : float, array_like or DataFrame
        The two positive definite covariance matrices; variances if m is 1. Labelled inputs
        are matched by label, others by position.

    Returns
    -------
    float
        W, with an absolute error below 1e-8.

    References
    ----------
    Dashuk, V. (2021). Approaches for Testing the Joint Hypotheses for Multivariate Normal
    Distribution. Applications in Panel Data Models. Dissertation, LMU Munich. Part 1.

    Examples
    --------
    >>> import corrected_tests as ct
    >>> round(ct.normal_distance(0, 1, 2, 1.44), 8)
    1.27815531
    """
    first = read_normal(mean1, cov1, suffix="1")
    second = read_normal(mean2, cov2, like=first, owner="mean1", suffix="2")
    if second.far_from(first).any():
        return 2.0
    return float(
        standard_distance(second.whiten(first.mean - second.mean), second.whiten(first.root))
    )
