"""Mood's test: separate chi-square pivots, whose confidence levels multiply to the whole.

The pivots are ordered z'z, A_11^2, ..., A_mm^2 and, if m > 1, the sum of the A_jk^2 for j > k.
"""

from __future__ import annotations

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from scipy import optimize, special, stats

from .._typing import FloatArray, Numbers

_LOGIT_LIMIT = 14.0  # Leaves each tail a share of at least 1e-6, so that both can reject.


@dataclass(frozen=True)
class Mood:
    """The exact test. Pivot k has the level 1 - (1 - alpha)^weights[k].

    ``lower_shares`` is the part of each level in the lower tail, 0 for a one-sided pivot.
    """

    name: ClassVar[str] = "mood"
    title: ClassVar[str] = "Mood"

    nobs: int
    dimension: int
    weights: tuple[float, ...]
    lower_shares: tuple[float, ...]

    @property
    def df(self) -> FloatArray:
        m = self.dimension
        return np.array([m, *(self.nobs - 1 - np.arange(m)), m * (m - 1) / 2][: len(self.weights)])

    def pivot_names(self, variables: Sequence[Hashable]) -> list[str]:
        first, *later = variables
        given = [f"variance of {name} given those before" for name in later]
        return ["mean", f"variance of {first}", *given, "covariances"][: len(self.weights)]

    def pivots(self, z: FloatArray, root: FloatArray) -> FloatArray:
        """Return the pivots, along the last axis, of one sample or of a stack of them."""
        parts = [
            (z**2).sum(axis=-1)[..., None],
            np.diagonal(root, axis1=-2, axis2=-1) ** 2,
            (np.tril(root, -1) ** 2).sum(axis=(-2, -1))[..., None],
        ]
        return np.concatenate(parts, axis=-1)[..., : len(self.weights)]

    def against(self, null_root: FloatArray) -> Mood:
        """Return the test for the null whose covariance has this Cholesky factor."""
        return self

    def pivot_pvalues(self, pivots: FloatArray) -> FloatArray:
        shares = np.array(self.lower_shares)
        upper = special.chdtrc(self.df, pivots) / (1 - shares)
        lower = np.ones_like(upper)
        np.divide(special.chdtr(self.df, pivots), shares, out=lower, where=shares > 0)
        return np.minimum(np.minimum(lower, upper), 1)

    def adjust(self, pivot_pvalues: FloatArray) -> FloatArray:
        """Return the level of the whole test at which each pivot would just reject."""
        return _any_of(pivot_pvalues, 1 / np.array(self.weights))

    def statistic(self, z: FloatArray, root: FloatArray) -> FloatArray:
        """Return the smallest p-value of a pivot, after rescaling all to equal weights."""
        smallest = self.adjust(self.pivot_pvalues(self.pivots(z, root))).min(axis=-1)
        return _any_of(smallest, 1 / len(self.weights))

    def pvalue(self, statistic: Numbers) -> Numbers:
        return _any_of(statistic, len(self.weights))

    def critical_value(self, alpha: float) -> float:
        return float(_any_of(alpha, 1 / len(self.weights)))

    def levels(self, alpha: float) -> FloatArray:
        return _any_of(alpha, np.array(self.weights))

    def limits(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        """Return the values between which each pivot lies inside the region."""
        levels, shares = self.levels(alpha), np.array(self.lower_shares)
        lower = 2 * special.gammaincinv(self.df / 2, shares * levels)
        return lower, special.chdtri(self.df, (1 - shares) * levels)

    def log_volume(self, alpha: float) -> tuple[float, FloatArray, FloatArray]:
        """Return the region's log volume if (n - 1) S = I, and its slopes in the log limits."""
        m = self.dimension
        lower, upper = self.limits(alpha)
        variances, balls = slice(1, m + 1), np.array(self.lower_shares) == 0
        powers, halves = m + 1 - np.arange(1, m + 1) / 2, self.df[balls] / 2
        hollow = (lower[variances] / upper[variances]) ** powers
        total = (
            np.sum(halves * np.log(np.pi * upper[balls]) - special.gammaln(halves + 1))
            - m / 2 * np.log(self.nobs)
            + np.sum(np.log1p(-hollow) - powers * np.log(lower[variances]) - np.log(powers))
        )
        by_lower, by_upper = np.zeros((2, lower.size))
        by_lower[variances] = -powers / (1 - hollow)
        by_upper[variances], by_upper[balls] = powers * hollow / (1 - hollow), halves
        return float(total), by_lower, by_upper


@dataclass(frozen=True)
class DashukMood(Mood):
    """Dashuk's (3.37) for m = 2, on the entries of H = Sigma^(-1/2) (n - 1) S Sigma^(-1/2).

    They are uncorrelated but not independent, so the level is approximate. ``rotation`` turns
    the null's Cholesky whitening into its symmetric one.
    """

    name = "mood-dashuk"
    title = "Mood (Dashuk's form)"

    rotation: tuple[float, ...] = (1.0, 0.0, 0.0, 1.0)

    @property
    def df(self) -> FloatArray:
        return np.array([2.0, self.nobs - 1, self.nobs - 1, self.nobs - 1])

    def pivot_names(self, variables: Sequence[Hashable]) -> list[str]:
        return ["mean", *(f"whitened variance of {name}" for name in variables), "covariance"]

    def pivots(self, z: FloatArray, root: FloatArray) -> FloatArray:
        root = np.reshape(self.rotation, (2, 2)) @ root
        h = root @ root.swapaxes(-1, -2)
        return np.stack([(z**2).sum(axis=-1), h[..., 0, 0], h[..., 1, 1], h[..., 0, 1]], axis=-1)

    def pivot_pvalues(self, pivots: FloatArray) -> FloatArray:
        pvalues = super().pivot_pvalues(np.abs(pivots))
        pvalues[..., 3] = product_tail(pivots[..., 3], self.nobs - 1)
        return pvalues

    def limits(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        lower, upper = super().limits(alpha)
        level = self.levels(alpha)[3]
        upper[3] = optimize.brentq(
            lambda value: product_tail(value, self.nobs - 1) - level, 0, 2 * upper[3] + 50
        )
        lower[3] = -upper[3]
        return lower, upper

    def against(self, null_root: FloatArray) -> Mood:
        left, _, right = np.linalg.svd(null_root)
        return replace(self, rotation=tuple((left @ right).ravel().tolist()))


def correlation_pvalue(correlation: Numbers, nobs: int) -> FloatArray:
    """Return the p-value of Dashuk's form for two residual series, tested at their own variances.

    As in his section 3.4, only the covariance's pivot can then reject, so the test is conservative.
    """
    return _any_of(product_tail((nobs - 1) * np.asarray(correlation), nobs - 1), 4)


def product_tail(value: Numbers, df: int) -> FloatArray:
    """P(|Z| sqrt(V) > |value|) for independent Z ~ N(0, 1) and V ~ chi2(df).

    The trapezoid rule in log V is centred where the integrand peaks, so far tails stay exact.
    """
    size = np.abs(value)[..., None]
    peak = (df + np.hypot(df, 2 * size)) / 2
    step = 0.25 / np.sqrt(peak - df / 2)
    v = peak * np.exp(step * np.arange(-120, 61))
    terms = np.exp(stats.chi2.logpdf(v, df) + special.log_ndtr(-size / np.sqrt(v))) * v * step
    return np.minimum(2 * terms.sum(axis=-1), 1)


def _any_of(probability: Numbers, count: Numbers) -> FloatArray:
    """1 - (1 - probability)^count, exact for tiny probabilities."""
    with np.errstate(divide="ignore"):
        return -np.expm1(count * np.log1p(-np.asarray(probability, dtype=float)))


def equal_allocation(nobs: int, dimension: int) -> Mood:
    """Give every pivot the same level, and each two-sided one equal tails."""
    shares = (0.0, *[0.5] * dimension, *[0.0] * (dimension > 1))
    return Mood(nobs, dimension, (1 / len(shares),) * len(shares), shares)


@functools.lru_cache(maxsize=64)
def smallest_allocation(
    nobs: int, dimension: int, alpha: float, *, free_weights: bool, free_tails: bool
) -> Mood:
    """Choose the weights, the tails or both, to make the region of level `alpha` smallest."""
    count = len(equal_allocation(nobs, dimension).weights)
    variances = slice(1, dimension + 1)

    def allocation(logits: FloatArray) -> Mood:
        shares = np.zeros(count)
        shares[variances] = special.expit(logits[count:])
        weights = special.softmax(logits[:count])
        return Mood(nobs, dimension, tuple(weights.tolist()), tuple(shares.tolist()))

    def log_volume(logits: FloatArray) -> tuple[float, FloatArray]:
        test = allocation(logits)
        weights, shares = np.array(test.weights), np.array(test.lower_shares)
        levels, (lower, upper) = test.levels(alpha), test.limits(alpha)
        total, by_lower, by_upper = test.log_volume(alpha)
        # The chain rule: from the log limits to the tails' masses, then to the logits.
        by_lower[variances] /= lower[variances] * stats.chi2.pdf(lower, test.df)[variances]
        by_upper /= -upper * stats.chi2.pdf(upper, test.df)
        by_weight = (shares * by_lower + (1 - shares) * by_upper) * (levels - 1) * np.log1p(-alpha)
        by_share = (by_lower - by_upper) * levels * shares * (1 - shares)
        return total, np.r_[weights * (by_weight - weights @ by_weight), by_share[variances]]

    reach = _LOGIT_LIMIT * np.repeat([free_weights, free_tails], [count, dimension])
    best = optimize.minimize(
        log_volume,
        np.zeros(reach.size),
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(-reach, reach),
        options={"ftol": 1e-14, "gtol": 1e-9},
    )
    return allocation(best.x)
