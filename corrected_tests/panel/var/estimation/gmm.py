"""One- and two-step GMM, with Windmeijer's (2005) errors and the specification tests."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...._typing import FloatArray
from ....exceptions import DataError
from ..records import Estimate
from .instruments import Design, difference
from .sample import residual_map

_NEGLIGIBLE = 1e-13


def inverse_root(matrix: FloatArray) -> FloatArray:
    """Return R with R'R a generalised inverse, one row per dimension. Scales do not matter."""
    live = np.flatnonzero(np.diag(matrix) > 0)
    if not live.size:
        return np.zeros((0, len(matrix)))
    scale = np.sqrt(np.diag(matrix)[live])
    scaled = matrix[live[:, None], live] / np.outer(scale, scale)
    factor, failed = linalg.lapack.dpotrf(scaled, lower=True)
    root = factor if failed else linalg.lapack.dtrtri(factor, lower=True)[0]
    # The sum of squares is the trace of the inverse, which bounds the smallest eigenvalue.
    if failed or np.sum(root**2) * _NEGLIGIBLE * live.size > 1:
        values, vectors = np.linalg.eigh(scaled)
        kept = values > _NEGLIGIBLE * values[-1]
        root = (vectors[:, kept] / np.sqrt(values[kept])).T
    out = np.zeros((len(root), len(matrix)))
    out[:, live] = root / scale
    return out


def _inverse_root_of_products(rows: FloatArray) -> FloatArray:
    """Return `inverse_root` of ``rows @ rows.T``, working in the smaller of its dimensions."""
    scale = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    if np.count_nonzero(scale) <= rows.shape[1]:
        return inverse_root(rows @ rows.T)
    scale[scale == 0] = np.inf
    scaled = rows / scale[:, None]
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    kept = values > _NEGLIGIBLE * values[-1]
    return (vectors[:, kept] / values[kept]).T @ scaled.T / scale


def _least_squares_map(root: FloatArray, slopes: FloatArray) -> FloatArray:
    """Return ``(G'WG)^-1 G'W`` for the weight ``W = root' root``."""
    weighted = root @ slopes
    norms = np.linalg.norm(weighted, axis=0)
    if len(weighted) >= weighted.shape[1] and norms.all():
        left, values, right = np.linalg.svd(weighted / norms, full_matrices=False)
        if values[-1] > 1e-10:
            return (right.T / values / norms[:, None]) @ left.T @ root
    raise DataError(
        "The instruments do not identify the coefficients. Allow more instrument_lags, or use "
        "more units or waves, or fewer lags."
    )


@dataclass(frozen=True)
class Step:
    """A GMM estimate. `solver` maps moments to coefficients; `roots` factor the weight matrix."""

    coefs: FloatArray
    solver: FloatArray
    roots: list[FloatArray]
    moments: FloatArray
    influence: FloatArray


class Overidentified(NamedTuple):
    """Hansen's statistic, its degrees of freedom, and whether its weight matrix is singular."""

    statistic: float
    df: int
    singular: bool


class GMM:
    """The estimators of one design. Moments are ordered by equation, then by instrument.

    `centre` is subtracted from each unit's moments, which makes them true in a bootstrap.
    """

    def __init__(self, design: Design, centre: FloatArray | None = None) -> None:
        self.design, self.m, self.centre = design, design.m, centre
        self.n_units = design.sample.n_units
        products = np.zeros((design.size, len(design.equations[0].values)))
        for equation in design.equations:
            products[equation.columns] += equation.instruments @ equation.values.T
        self.slopes, self.targets = products[:, self.m :], products[:, : self.m].T
        if centre is not None:
            self.targets = self.targets - self.n_units * centre

    def _for_each_equation(self, matrix: FloatArray) -> FloatArray:
        return np.asarray(np.kron(np.eye(self.m), matrix), dtype=float)

    def _moments(self, coefs: FloatArray) -> FloatArray:
        """Return equations by instruments by units."""
        moments = np.zeros((self.design.size, self.m, self.n_units))
        residual = residual_map(coefs)
        for equation in self.design.equations:
            moments[equation.columns] += equation.instruments[:, None] * (
                residual @ equation.values
            )
        moments = np.ascontiguousarray(moments.swapaxes(0, 1))
        return moments if self.centre is None else moments - self.centre[:, :, None]

    @cached_property
    def first(self) -> Step:
        """The one-step estimate."""
        root = inverse_root(self.design.first_weight())
        solver = _least_squares_map(root, self.slopes)
        coefs = self.targets @ solver.T
        moments = self._moments(coefs)
        influence = (solver @ moments).reshape(coefs.size, -1)
        return Step(coefs, self._for_each_equation(solver), [root], moments, influence)

    @property
    def n_instruments(self) -> int:
        """The number of independent instruments of one equation."""
        return len(self.first.roots[0])

    def second(self, joint: bool) -> Step:
        """The two-step estimate, with one weight matrix for all equations or one for each."""
        size = self.design.size
        parts = self.first.moments.reshape(1 if joint else self.m, -1, self.n_units)
        roots = [_inverse_root_of_products(part) for part in parts]
        root = roots[0] if joint else linalg.block_diag(*roots)
        try:
            solver = _least_squares_map(root, self._for_each_equation(self.slopes))
        except DataError as error:
            raise DataError(
                f"{self.n_units} units are too few to weight the second step of GMM, which has "
                f"{self.first.coefs.size} coefficients, with any time effects. Pass steps=1."
            ) from error
        coefs = (solver @ self.targets.ravel()).reshape(self.m, -1)
        moments = self._moments(coefs)
        pull = (root.T @ (root @ moments.sum(axis=2).ravel())).reshape(self.m, size)
        # The weights depend on the first step, whose error therefore reaches the second.
        influence = solver @ self.first.moments.reshape(-1, self.n_units)
        influence += solver @ self._weight_derivative(pull, joint) @ self.first.influence
        return Step(coefs, solver, roots, moments, influence)

    def _weight_derivative(self, pull: FloatArray, joint: bool) -> FloatArray:
        """Return minus the derivative of the moments' cross-products, applied to `pull`."""
        m, (size, k), moments = self.m, self.slopes.shape, self.first.moments
        along = np.einsum("jl,jln->jn", pull, moments)
        if joint:
            along = np.broadcast_to(along.sum(axis=0), along.shape)
        own, carried = np.zeros((m, size, k)), np.zeros((m, k, self.n_units))
        for equation in self.design.equations:
            regressors, instruments = equation.values[m:], equation.instruments
            own[:, equation.columns] += instruments @ (along[:, None] * regressors).swapaxes(1, 2)
            carried += (pull[:, equation.columns] @ instruments)[:, None] * regressors
        derivative = moments.reshape(m * size, -1) @ carried.reshape(m * k, -1).T
        derivative = derivative.reshape(m, size, m, k)
        if not joint:
            derivative *= np.eye(m)[:, None, :, None]
        derivative[np.arange(m), :, np.arange(m)] += own
        return derivative.reshape(m * size, m * k)

    @cached_property
    def step(self) -> Step:
        """The estimate that the options ask for."""
        options = self.design.options
        return self.first if options.steps == 1 else self.second(options.weighting == "joint")

    def estimate(self) -> Estimate:
        """Return the model's own coefficients, without the constant and the time effects."""
        step, k = self.step, self.design.n_coefs
        own = np.arange(step.coefs.size).reshape(self.m, -1)[:, :k].ravel()
        fit = Estimate(step.coefs[:, :k].copy(), step.influence[own].T, self.design.used())
        if self.design.options.cov_type == "sandwich":
            return fit
        shares = step.solver[own] @ self.first.moments.reshape(-1, self.n_units)
        return replace(fit, classical=shares @ shares.T)

    def hansen(self, joint: bool) -> list[Overidentified]:
        """Return Hansen's test for each weight matrix."""
        options = self.design.options
        same = options.steps == 2 and joint == (options.weighting == "joint")
        step = self.step if same else self.second(joint)
        totals = step.moments.sum(axis=2).reshape(len(step.roots), -1)
        count = self.m if joint else 1
        df = count * (self.n_instruments - self.slopes.shape[1])
        return [
            Overidentified(
                float(np.sum((root @ total) ** 2)), df, len(root) < count * self.n_instruments
            )
            for root, total in zip(step.roots, totals, strict=True)
        ]

    def require_identified_by_differences(self) -> None:
        """Refuse a system whose coefficients need the instruments of the equations in levels."""
        kept = self.design.without_changes
        root = inverse_root(self.design.first_weight()[np.ix_(kept, kept)])
        _least_squares_map(root, self.slopes[kept])

    def difference_in_hansen(self, joint: bool) -> list[Overidentified]:
        """Return how far each of those statistics falls without the instruments of the levels.

        The constants of the levels stay, and only fit the intercept or the time effects.
        """
        kept, count = self.design.without_changes, self.m if joint else 1
        slopes = np.asarray(np.kron(np.eye(count), self.slopes[kept]), dtype=float)
        moments = self.first.moments[:, kept].reshape(-1, len(slopes), self.n_units)
        targets = self.targets[:, kept].reshape(len(moments), -1)
        outcomes = []
        for whole, own, target in zip(self.hansen(joint), moments, targets, strict=True):
            if not whole.singular:
                root = _inverse_root_of_products(own)
                left = root @ (target - slopes @ (_least_squares_map(root, slopes) @ target))
                statistic = max(whole.statistic - float(left @ left), 0.0)
                whole = Overidentified(statistic, count * self.n_instruments - len(root), False)
            outcomes.append(whole)
        return outcomes

    def autocovariances(self, order: int) -> tuple[FloatArray, FloatArray] | None:
        """Return each equation's Arellano-Bond sum and their covariance, if there are any."""
        values, valid = difference(self.design.levels, self.design.observed)
        if not (valid[order:] & valid[:-order]).any():
            return None
        step, m = self.step, self.m
        residuals = residual_map(step.coefs) @ values
        products = np.einsum("tjn,tjn->jn", residuals[order:], residuals[:-order])
        slopes = (residuals[:-order] @ values[order:, m:].swapaxes(1, 2)).sum(axis=0)
        slopes = linalg.block_diag(*slopes)
        cross = slopes @ step.solver @ (step.moments.reshape(-1, self.n_units) @ products.T)
        carried = slopes @ step.influence
        return products.sum(axis=1), products @ products.T - cross - cross.T + carried @ carried.T
