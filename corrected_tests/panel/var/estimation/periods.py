"""The transformed likelihood with a shock covariance for each period.

A spell's residuals ``u_t = v + e_t`` split into their precision-weighted mean, whose covariance
Theta is free in each block, and the deviations from it. The parameters are the coefficients
and the upper triangle of each period's precision ``P``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ...._typing import FloatArray, IntArray
from ....exceptions import DataError
from ..records import Estimate
from .blocks import Layout, split_by_cohort
from .likelihood import Maximum, regress
from .sample import Sample, residual_map, sums_by
from .stationary import symmetric_basis

#: From here on each climb is slow, and the first maximum's Wald test is enough.
MANY_UNITS = 10_000
# Fewer rows make the weights so noisy that tests reject too often.
_ROWS_PER_VARIABLE = 20
_ROWS_PER_VARIABLE_IF_LONG = 30
_MOST_STRETCHES = 12
# The weight, in observations, of a prior that keeps a covariance from becoming singular.
_PRIOR = 0.1
_MOST_STEPS = 200
_GLS_SHARES = (0.0, 0.02, 0.1, 0.3, 1.0)
_LONGEST_NEWTON_STEP = 0.1


def stretches(sample: Sample) -> IntArray:
    """Number the runs of periods that share a covariance: one period, if it has the rows."""
    counts = np.bincount(sample.periods[sample.equations()], minlength=sample.n_periods)
    needed = _ROWS_PER_VARIABLE_IF_LONG if sample.is_long else _ROWS_PER_VARIABLE
    rows = int(counts.sum())
    needed = min(needed * sample.n_variables, rows // 3)
    if np.count_nonzero(counts) > _MOST_STRETCHES:
        needed = max(needed, rows // _MOST_STRETCHES)
    numbers, number, filled = np.empty_like(counts), 0, 0
    for period, count in enumerate(counts.tolist()):
        numbers[period], filled = number, filled + count
        if filled >= needed:
            number, filled = number + 1, 0
    return np.minimum(numbers, max(number - 1, 0))


@dataclass(frozen=True)
class Point:
    """The likelihood at `theta`, with what its derivatives reuse.

    For each spell, `spreads` is ``S = (sum P_t)^-1``, `means` the weighted mean of its residuals
    and `left` what the projection leaves of that. `thetas` holds each block's covariance of it.
    """

    theta: FloatArray
    coefs: FloatArray
    precisions: FloatArray
    spreads: FloatArray
    totals: FloatArray
    means: FloatArray
    left: FloatArray
    thetas: FloatArray
    loglike: float
    height: float


class PeriodLikelihood:
    """The sums by spell and by stretch of periods, which are all that the likelihood needs."""

    def __init__(self, layout: Layout, mean: bool) -> None:
        self.layout, sample = layout, layout.sample
        self.sample, self.m, self.k = sample, sample.n_variables, sample.n_regressors
        if sample.length.max() < 3:
            raise DataError(
                f"variance='period' needs units with {sample.lags + 3} consecutive waves. Use "
                "method='gmm', which lets the variance change too."
            )
        self.blocks = layout.blocks
        if not layout.compact:
            self.blocks = [b for whole in self.blocks for b in split_by_cohort(sample, whole, mean)]
        self.stretch_of_period = stretches(sample)
        self.stretch = self.stretch_of_period[sample.periods[sample.equations()]]
        count, spells = int(self.stretch.max()) + 1, sample.first.size
        self.basis, self.n_coefs = symmetric_basis(self.m), self.m * self.k
        self.size = self.n_coefs + count * len(self.basis)
        per_row = (len(self.basis) + self.m) * (self.m + 2) + 2 * self.k
        sample.check_memory(
            "A covariance for each period",
            (8 * self.m + 4) * spells * self.size + per_row * len(self.stretch) + 12 * self.size**2,
        )
        deviations, means = layout.deviations(sample)
        self.spell = np.repeat(np.arange(spells), sample.length)
        self.rows = deviations + means[self.spell]
        cells = self.spell * count + self.stretch
        self.counts = np.bincount(cells, minlength=spells * count).reshape(spells, count) * 1.0
        self.sums = sums_by(cells, self.rows, spells * count).reshape(spells, count, -1)
        self.products = self._by_stretch(self.rows)
        self.n_rows, self.roots = self.counts.sum(axis=0), np.sqrt(sample.length)[:, None]
        cohorts = sample.periods[sample.first] * (sample.n_periods + 1) + sample.length
        _, leaders, self.cohort = np.unique(cohorts, return_index=True, return_inverse=True)
        self.patterns, self.cohort_sizes = self.counts[leaders], np.bincount(self.cohort)
        within = self._by_stretch(deviations)
        self.within = regress(within.sum(axis=0), self.m)
        residual = residual_map(self.within)
        self.guess = residual @ within @ residual.T / self.n_rows[:, None, None]
        self.guess *= len(self.rows) / (len(self.rows) - spells)
        if (np.linalg.eigvalsh(self.guess)[:, 0] <= 1e-10 * np.abs(self.guess).max()).any():
            raise DataError(
                "In some periods a variable has no shocks, so variance='period' has no maximum. "
                "Leave those periods out, or use method='gmm'."
            )

    def _by_stretch(self, rows: FloatArray) -> FloatArray:
        parts = (rows[self.stretch == number] for number in range(self.counts.shape[1]))
        return np.array([part.T @ part for part in parts])

    def _project(self, values: FloatArray) -> FloatArray:
        out = np.empty_like(values)
        for block in self.blocks:
            out[block.spells] = block.residuals(values[block.spells])
        return out

    def pack(self, coefs: FloatArray, sigmas: FloatArray) -> FloatArray:
        rows, columns = np.triu_indices(self.m)
        return np.append(coefs, np.linalg.inv(sigmas)[:, rows, columns])

    def at(self, theta: FloatArray) -> Point:
        """Evaluate the likelihood. It raises `LinAlgError` outside the parameter space."""
        m, count = self.m, len(self.n_rows)
        coefs = theta[: self.n_coefs].reshape(m, -1)
        flat = theta[self.n_coefs :].reshape(count, -1) @ self.basis.reshape(-1, m * m)
        precisions, pooled = flat.reshape(count, m, m), (self.patterns @ flat).reshape(-1, m, m)
        residual, spreads = residual_map(coefs), np.asarray(np.linalg.inv(pooled), dtype=float)
        totals = (self.sums.reshape(-1, m + self.k) @ residual.T).reshape(-1, count, m)
        weighted = totals.reshape(len(totals), -1) @ precisions.reshape(-1, m)
        means = np.einsum("nij,nj->ni", spreads[self.cohort], weighted)
        left = self.roots * self._project(means)
        thetas = np.array([left[b.spells].T @ left[b.spells] / b.spells.size for b in self.blocks])
        logs = _log_determinants(np.concatenate([precisions, pooled, thetas]))
        own, shared, between = np.split(logs, [count, count + len(pooled)])
        squares = np.vdot(precisions, residual @ self.products @ residual.T)
        twice = self.n_rows @ own - self.cohort_sizes @ shared - squares + np.vdot(weighted, means)
        twice -= between @ [block.spells.size for block in self.blocks]
        height = (twice + _PRIOR * (own.sum() - np.vdot(precisions, self.guess))) / 2
        constant = len(self.rows) * np.log(2 * np.pi) + np.sum(1 - 2 * np.log(self.roots))
        loglike = float(twice - m * constant) / 2
        return Point(
            theta, coefs, precisions, spreads, totals, means, left, thetas, loglike, float(height)
        )

    def derivatives(self, point: Point) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """Return the gradient, minus the Hessian, its GLS part, and the spells' between scores.

        With u_t = y_t - B x_t, S = (sum_t P_t)^-1 and a spell's mean a = S sum_t P_t u_t, twice
        the log-likelihood is, besides the prior,

            sum_spells [sum_t log|P_t| + log|S| - sum_t (u_t - a)' P_t (u_t - a)]     (within)
            - sum_blocks N log|Theta|,                                               (between)

        where Theta is the covariance of what the block's projection leaves of sqrt(length) a.
        The shapes below have n spells, r stretches, m variables, k regressors, q = m k
        coefficients, b matrices E in the `basis` of one precision, and p = q + r b parameters.
        """
        # (n, r, m): each stretch's sum of u_t - a.
        deviations = point.totals - self.counts[:, :, None] * point.means[:, None]
        pulls = self._pulls(point, deviations)
        # (n, m, p): the derivative of a.
        slopes = point.spreads[self.cohort] @ pulls
        # (r, m, k): the sum of (u_t - a) x_t'.
        cross = residual_map(point.coefs) @ self.products[:, :, self.m :]
        cross -= point.means.T @ self.sums[:, :, self.m :].swapaxes(0, 1)
        sigmas = np.linalg.inv(point.precisions)

        gradient = self._within_gradient(point, sigmas, deviations, cross)
        hessian, gls = self._within_curvature(point, sigmas, pulls, slopes)
        scaled, between = self._add_between(point, slopes, hessian, gls)
        mixed = self._mixed_curvature(point, slopes, cross, scaled)
        hessian[self.n_coefs :] += mixed
        hessian[:, self.n_coefs :] += mixed.T
        return gradient + between.sum(axis=0), hessian, gls, between

    def _pulls(self, point: Point, deviations: FloatArray) -> FloatArray:
        """Return the (n, m, p) values of S^-1 da = -sum_t P_t dB x_t + sum_t dP_t (u_t - a)."""
        spells, count = self.counts.shape
        by_coefs = -point.precisions.reshape(count, -1).T @ self.sums[:, :, self.m :]
        by_precisions = self._on_basis(deviations).transpose(0, 3, 1, 2)
        parts = by_coefs.reshape(spells, self.m, -1), by_precisions.reshape(spells, self.m, -1)
        return np.concatenate(parts, axis=2)

    def _within_gradient(
        self, point: Point, sigmas: FloatArray, deviations: FloatArray, cross: FloatArray
    ) -> FloatArray:
        """Return sum_t P_t (u_t - a) x_t' for B, and tr(E gap) / 2 for each precision.

        A stretch's gap is the sum of P^-1 - S - (u_t - a)(u_t - a)' over its rows. As a minimises
        the weighted squares, its own movement adds nothing.
        """
        residual = residual_map(point.coefs)
        squares = residual @ self.products @ residual.T
        squares -= point.means.T @ point.totals.swapaxes(0, 1)
        squares -= deviations.transpose(1, 2, 0) @ point.means
        spreads = np.tensordot(self.patterns.T * self.cohort_sizes, point.spreads, 1)
        rows = (self.n_rows + _PRIOR)[:, None, None]
        gaps = rows * sigmas - spreads - squares - _PRIOR * self.guess
        by_precisions = gaps.reshape(len(gaps), -1) @ self.basis.reshape(len(self.basis), -1).T / 2
        return np.append((point.precisions @ cross).sum(axis=0), by_precisions)

    def _within_curvature(
        self, point: Point, sigmas: FloatArray, pulls: FloatArray, slopes: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the (p, p) within terms of minus the Hessian, and of its GLS part.

        With a held, B has sum_t P_t (x) x_t x_t', and a precision has rows tr(P^-1 E P^-1 F) / 2.
        The movement of a takes away da' S^-1 da, and log|S| takes away tr(S dS^-1 S dS^-1) / 2.
        """
        m, q, rest = self.m, self.n_coefs, self.size - self.n_coefs
        gls = np.zeros((self.size, self.size))
        products = np.tensordot(point.precisions, self.products[:, m:, m:], (0, 0))
        gls[:q, :q] = products.swapaxes(1, 2).reshape(q, q)
        own = (self.n_rows + _PRIOR)[:, None, None] * self._traces(sigmas) / 2
        gls[q:, q:] = (np.eye(len(own))[:, None, :, None] * own[:, :, None]).reshape(rest, rest)
        through_mean = pulls.reshape(-1, self.size).T @ slopes.reshape(-1, self.size)
        hessian = gls - through_mean
        # (r, r, cohorts): the products of the rows that a cohort has in two stretches.
        overlaps = (self.patterns.T * self.cohort_sizes)[:, None] * self.patterns.T
        through_spread = np.tensordot(overlaps, self._traces(point.spreads), 1)
        hessian[q:, q:] -= through_spread.swapaxes(1, 2).reshape(rest, rest) / 2
        gls[:q, :q] -= through_mean[:q, :q]
        return hessian, gls

    def _add_between(
        self, point: Point, slopes: FloatArray, hessian: FloatArray, gls: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Add to `hessian` and `gls` the between terms that need only first derivatives of a.

        For the N projected means w of a block, whitened by Theta, they are
        sum dw' dw - |sum (w dw' + dw w')|^2 / (2 N). Return the (n, m) projected means times
        Theta^-1, and the (n, p) between scores.
        """
        m, q, spells = self.m, self.n_coefs, len(slopes)
        left = (self.roots * self._project(slopes.reshape(spells, -1))).reshape(slopes.shape)
        scaled, between = np.empty((spells, m)), np.empty((spells, self.size))
        for block, theta in zip(self.blocks, point.thetas, strict=True):
            root = np.linalg.inv(np.linalg.cholesky(theta))
            white = point.left[block.spells] @ root.T  # (N, m): w.
            d_white = root @ left[block.spells]  # (N, m, p): dw.
            squares = d_white.reshape(-1, self.size).T @ d_white.reshape(-1, self.size)
            d_theta = np.tensordot(white, d_white, (0, 0))
            d_theta = (d_theta + d_theta.swapaxes(0, 1)).reshape(m * m, -1)
            hessian += squares - d_theta.T @ d_theta / (2 * block.spells.size)
            gls[:q, :q] += squares[:q, :q]
            scaled[block.spells] = white @ root
            # The score is -w' dw, and the term before it allows for the estimation of Theta.
            excess = (white[:, :, None] * white[:, None] - np.eye(m)).reshape(-1, m * m)
            between[block.spells] = excess @ d_theta / (2 * block.spells.size)
            between[block.spells] -= np.einsum("ni,nip->np", white, d_white)
        return scaled, between

    def _mixed_curvature(
        self, point: Point, slopes: FloatArray, cross: FloatArray, scaled: FloatArray
    ) -> FloatArray:
        """Return the (r b, p) terms of minus the Hessian in which a precision meets a parameter.

        The within part gives -tr(E dB cross'). The between part gives g' S^-1 d2a, where g is S
        times minus its gradient in a, and S^-1 d2a = -sum_t E (dB x_t + da).
        """
        spells, count = self.counts.shape
        g = np.einsum("nij,nj->ni", point.spreads[self.cohort], self._project(self.roots * scaled))
        through_mean = (self._on_basis(g) @ slopes).reshape(spells, -1)
        mixed = -(self.counts.T @ through_mean).reshape(count, len(self.basis), -1)
        cross = cross + g.T @ self.sums[:, :, self.m :].swapaxes(0, 1)
        mixed[:, :, : self.n_coefs] -= (self.basis @ cross[:, None]).reshape(*mixed.shape[:2], -1)
        return mixed.reshape(-1, self.size)

    def _on_basis(self, vectors: FloatArray) -> FloatArray:
        """Multiply each vector by each matrix of the basis, along a new axis before the last."""
        out = vectors.reshape(-1, self.m) @ self.basis.reshape(-1, self.m).T
        return out.reshape(*vectors.shape[:-1], -1, self.m)

    def _traces(self, matrices: FloatArray) -> FloatArray:
        """Return ``tr(M E M F)`` for each matrix M and each pair E, F of the basis."""
        parts = matrices[:, None] @ self.basis
        shape = (len(matrices), len(self.basis), -1)
        return parts.reshape(shape) @ parts.swapaxes(2, 3).reshape(shape).swapaxes(1, 2)

    def excess_covariance(self, point: Point) -> FloatArray:
        """Return the covariance of v, which is Psi - Sigma, averaged over the spells."""
        total = -np.tensordot(self.cohort_sizes, point.spreads, 1)
        for block, theta in zip(self.blocks, point.thetas, strict=True):
            total += theta * np.sum(self.roots[block.spells] ** -2.0)
        return total / len(self.roots)

    def unit_scores(self, point: Point, between: FloatArray) -> FloatArray:
        """Return each unit's gradient."""
        m, count, bounds = self.m, len(self.n_rows), self.sample.bounds[:-1]
        deviations = self.rows @ residual_map(point.coefs).T - point.means[self.spell]
        weighted = np.einsum("nij,nj->ni", point.precisions[self.stretch], deviations)
        own = [np.add.reduceat(column[:, None] * self.rows[:, m:], bounds) for column in weighted.T]
        gaps = np.linalg.inv(point.precisions) - point.spreads[:, None]
        expected = np.einsum("crij,pij->crp", gaps, self.basis) * self.patterns[:, :, None]
        squares = np.einsum("npi,ni->np", self._on_basis(deviations), deviations)
        seen = sums_by(self.spell * count + self.stretch, squares, self.counts.size)
        variances = expected[self.cohort].reshape(bounds.size, -1) - seen.reshape(bounds.size, -1)
        scores = between + np.hstack([*own, variances / 2])
        return sums_by(self.layout.units, scores, self.sample.n_units)

    def climb(
        self, start: FloatArray, fixed: FloatArray | None = None, tolerance: float = 1e-12
    ) -> tuple[Point, bool]:
        """Return the maximum above `start` with the orthonormal rows of `fixed` held."""
        point = self.at(start)
        held = np.zeros((0 if fixed is None else len(fixed), self.size))
        if fixed is not None:
            held[:, : self.n_coefs] = fixed
        for _ in range(_MOST_STEPS):
            gradient, hessian, gls, _ = self.derivatives(point)
            gradient -= gradient @ held.T @ held
            found = self._step(point, gradient, confine(hessian, held), confine(gls, held))
            if found is None:
                return point, False
            point, gain = found
            if gain < tolerance:
                return point, True
        return point, False

    def _step(
        self, point: Point, gradient: FloatArray, hessian: FloatArray, gls: FloatArray
    ) -> tuple[Point, float] | None:
        """Take the step nearest to Newton's that is short and rises, as `kernels.climb` does."""
        longest = _LONGEST_NEWTON_STEP * self.layout.n_units
        for share in (*_GLS_SHARES, *2.0 ** np.arange(1, 20)):
            blend = max(1 - share, 0) * hessian + share * gls
            _, step, failed = linalg.lapack.dposv(blend, gradient)
            if failed or (share < 1 and step @ gls @ step > longest):
                continue
            try:
                trial = self.at(point.theta + step)
            except np.linalg.LinAlgError:
                continue
            if trial.height >= point.height - 1e-12 * (1 + abs(point.height)):
                return trial, float(step @ gradient)
        return None

    def maximum(self) -> tuple[Point, bool]:
        """Return the maximum above the within estimate, and whether the climb converged."""
        return self.climb(self.pack(self.within, self.guess))

    def other_maxima(self, top: Point, starts: list[FloatArray]) -> list[Point]:
        """Return the maxima besides `top` that lie above these coefficients."""
        found = [top]
        for coefs in starts if self.layout.n_units < MANY_UNITS else ():
            point, converged = self.climb(np.append(coefs, top.theta[self.n_coefs :]))
            if converged and all(np.abs(point.coefs - p.coefs).max() > 1e-4 for p in found):
                found.append(point)
        return found[1:]

    def describe(self, point: Point) -> Maximum:
        """Return a maximum as the rules of selection see it."""
        excess = linalg.eigvalsh(self.excess_covariance(point), self._mean_sigma(point))
        norm = np.linalg.norm(point.coefs[:, : self.m * self.sample.lags], 2)
        return Maximum(point.coefs, True, point.height, excess, float(norm))

    def _mean_sigma(self, point: Point) -> FloatArray:
        return np.tensordot(self.n_rows / len(self.rows), np.linalg.inv(point.precisions), 1)

    def estimate(self) -> tuple[Estimate, Point]:
        """Return the `maximum` with its sandwich."""
        point, converged = self.maximum()
        _, hessian, _, between = self.derivatives(point)
        inverse = np.linalg.inv(hessian)[:, : self.n_coefs]
        influence, classical = self.unit_scores(point, between) @ inverse, inverse[: self.n_coefs]
        sigma = self._mean_sigma(point)
        return Estimate(point.coefs, influence, self.sample, converged, classical, sigma), point


def confine(matrix: FloatArray, held: FloatArray) -> FloatArray:
    """Keep a symmetric matrix on the free directions, and make it I on the rows of `held`."""
    along = held @ matrix
    half = np.dot(held.T, along - (along @ held.T + np.eye(len(held))) @ held / 2)
    return matrix - half - half.T


def _log_determinants(matrices: FloatArray) -> FloatArray:
    return 2 * np.log(np.einsum("nii->ni", np.linalg.cholesky(matrices))).sum(axis=1)
