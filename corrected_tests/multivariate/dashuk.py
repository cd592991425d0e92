"""The region of Dashuk's bivariate form of Mood's test, and the allocation of his Table 3.1.

With C the symmetric root of the covariance and W = (n - 1) S, the region bounds each entry of the
H that solves C H C = W. So it is the image of a box, and all sums run over that box.
"""

from __future__ import annotations

import functools

import numpy as np
from scipy import optimize, special

from .._typing import FloatArray
from .mood import DashukMood

_NODES, _GRID, _ZOOMS = 40, 9, 12


def thesis_volume(test: DashukMood, alpha: float) -> float:
    """Return (3.47): the volume in two means and standard deviations, if S = I and rho = 0."""
    lower, upper = test.limits(alpha)
    widths = (test.nobs - 1) * (1 / lower[1:3] - 1 / upper[1:3])
    return float(np.pi * upper[0] * widths.prod() / (4 * test.nobs))


@functools.lru_cache(maxsize=64)
def thesis_allocation(
    nobs: int, alpha: float, *, free_weights: bool, free_tails: bool
) -> DashukMood:
    """Minimise `thesis_volume` over the mean's share of the level, the tails' split, or both."""

    def allocation(logits: FloatArray) -> DashukMood:
        mean, lower = np.where(
            [free_weights, free_tails], special.expit(logits), [0.25, 0.5]
        ).tolist()
        return DashukMood(nobs, 2, (mean, *[(1 - mean) / 3] * 3), (0.0, lower, lower, 0.0))

    if not (free_weights or free_tails):
        return allocation(np.zeros(2))
    best = optimize.minimize(
        lambda logits: np.log(thesis_volume(allocation(logits), alpha)),
        np.zeros(2),
        bounds=[(-14, 14)] * 2,
    )
    return allocation(best.x)


def _box(test: DashukMood, alpha: float) -> tuple[FloatArray, FloatArray, bool]:
    """Return the centre and half-widths of (h11, h22, h12), and whether every H is definite."""
    lower, upper = (limits[1:] for limits in test.limits(alpha))
    return (lower + upper) / 2, (upper - lower) / 2, bool(lower[0] * lower[1] > upper[2] ** 2)


def _lattice(centre: FloatArray, reach: FloatArray, nodes: FloatArray) -> FloatArray:
    return centre + reach * np.stack(np.meshgrid(*[nodes] * 3, indexing="ij"), -1).reshape(-1, 3)


def _roots(points: FloatArray, root: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return C, its determinant and that of H at each point; NaN unless H is definite.

    C is the geometric mean of W and the inverse of H, which has a closed form in two dimensions.
    """
    h, adjugate = points[:, [[0, 2], [2, 1]]], points[:, [[1, 2], [2, 0]]] * [[1, -1], [-1, 1]]
    det_h = points[:, 0] * points[:, 1] - points[:, 2] ** 2
    size_h, size_w = np.sqrt(np.where(det_h > 0, det_h, np.nan)), np.diag(root).prod()
    unit_w = root @ root.T / size_w
    det_c = size_w / size_h
    factor = np.sqrt(det_c / (2 + np.einsum("bij,ij->b", h, unit_w) / size_h))
    return factor[:, None, None] * (adjugate / size_h[:, None, None] + unit_w), det_c, det_h


def dashuk_log_volume(test: DashukMood, alpha: float, root: FloatArray) -> float:
    """Return the log volume in the means, variances and covariance. `root` is chol(W)."""
    centre, reach, bounded = _box(test, alpha)
    if not bounded:
        return np.inf
    unit = np.sqrt(np.diag(root).prod())
    nodes, weights = special.roots_legendre(_NODES)
    points = _lattice(centre, reach, nodes)
    c, det_c, det_h = _roots(points, root / unit)
    trace_ch = np.einsum("bij,bij->b", c, points[:, [[0, 2], [2, 1]]])
    jacobian = det_c**3 * np.einsum("bii->b", c) / (det_h * trace_ch)
    means = np.pi * test.limits(alpha)[1][0] / test.nobs * det_c
    total = np.einsum("i,j,k->ijk", weights, weights, weights).ravel() @ (means * jacobian)
    return float(np.log(total * reach.prod()) + 8 * np.log(unit))


def dashuk_extreme_sd(
    test: DashukMood, alpha: float, root: FloatArray, combination: FloatArray, sign: int
) -> float:
    """Return the largest (`sign` 1) or smallest (-1) standard deviation of a combination."""
    centre, reach, bounded = _box(test, alpha)
    if sign > 0 and not bounded:
        return np.inf
    low, high, nodes = centre - reach, centre + reach, np.linspace(-1, 1, _GRID)
    for _ in range(_ZOOMS):
        points = np.clip(_lattice(centre, reach, nodes), low, high)
        sd = np.linalg.norm(_roots(points, root)[0] @ combination, axis=1)
        best = np.nanargmax(sign * sd)
        centre, reach = points[best], reach * 3 / (_GRID - 1)
    return float(sd[best])
