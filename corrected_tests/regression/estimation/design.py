"""A regression's fixed part, and GLS on it for many responses at once.

All numerics work in an orthonormal basis of the regressors, so that no result depends on
their units or origins. Coefficients in that basis are called coordinates.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._linalg import invert_triangle, orthonormal_rows, thin_qr
from ..._typing import BoolArray, FloatArray, IntArray
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from ...processes.records import Criterion, NodeFits

# Across a longer gap, second differences would shrink every regressor to rounding error.
_LONGEST_STEP = 10_000


class Fits(NamedTuple):
    """GLS of each draw at its own node. Every field's first axis counts draws."""

    nodes: FloatArray
    coordinates: FloatArray
    #: The inverse of X'V^-1 X in the orthonormal basis.
    inverse_gram: FloatArray
    #: RSS over the residual degrees of freedom.
    scale: FloatArray

    def statistic(self, restriction: FloatArray, *, joint: bool) -> FloatArray:
        """Return the plain F, or t, statistic for the restrictions being zero."""
        rows = orthonormal_rows(restriction)
        effect, cov = self.coordinates @ rows.T, rows @ self.inverse_gram @ rows.T
        if not joint:
            return effect[:, 0] / np.sqrt(cov[:, 0, 0] * self.scale)
        solved = np.linalg.solve(cov, effect[:, :, None])[:, :, 0]
        return (effect * solved).mean(axis=1) / self.scale


@dataclass(frozen=True)
class Design:
    """Regressors in time order, as an orthonormal ``basis`` with ``exog @ to_params = basis``.

    Differences and fixed effects absorb some rows, and remove the regressors that they turn
    into zeros. The basis then spans what is orthogonal to ``exog @ lost = lost_basis``.
    """

    layout: Layout
    basis: FloatArray
    to_params: FloatArray
    #: Whether the first basis vector is the constant.
    has_constant: bool
    absorbed: int = 0
    lost: FloatArray | None = None
    lost_basis: FloatArray | None = None
    #: The process, if it absorbs more than the regressors that it removes.
    absorber: ErrorProcess | None = None

    @classmethod
    def of(cls, exog: FloatArray, layout: Layout) -> Design:
        """Build the design of full-rank regressors."""
        peaks = np.abs(exog).max(axis=0)
        basis, triangle = thin_qr(exog / peaks)
        to_params = invert_triangle(triangle) / peaks[:, None]
        if (exog[:, 0] == exog[0, 0]).all():
            return cls(layout, np.ascontiguousarray(basis), to_params, True)
        constant = len(exog) ** -0.5
        direction = constant * basis.sum(axis=0)
        miss = constant - basis @ direction
        has_constant = bool(miss @ miss < 1e-18)
        if has_constant:
            # Whitening nearly erases the constant near a unit root. In a column of its own, that
            # costs no accuracy.
            rotation = thin_qr(direction[:, None] * (np.arange(len(direction)) == 0))[0]
            basis, to_params = basis @ rotation, to_params @ rotation
        return cls(layout, np.ascontiguousarray(basis), to_params, has_constant)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "steps" in state:  # Format 1.
            state = {**state, "layout": Layout(state["steps"])}
            del state["steps"]
        vars(self).update(state)

    def under(self, process: ErrorProcess) -> Design:
        """Return what is left of the design once `process` has absorbed its rows."""
        absorbed = int(process.absorbed(self.layout).sum())
        if absorbed == self.absorbed:
            return self
        white = process.whiten(self.layout, np.zeros(process.size), self.basis)[0]
        kept, removed = self._split(white * np.exp(self.layout.typical_log_sd))
        absorber = process if absorbed > removed.shape[1] else None
        if not removed.size:
            return replace(self, absorbed=absorbed, absorber=absorber)
        return Design(
            self.layout, self.basis @ kept, self.to_params @ kept, False, absorbed,
            self.to_params @ removed, self.basis @ removed, absorber,
        )  # fmt: skip

    def _split(self, image: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the directions that a map of the basis keeps, and those that it annihilates."""
        if not self.k:
            return np.empty((0, 0)), np.empty((0, 0))
        _, sizes, directions = np.linalg.svd(image, full_matrices=False)
        kept = sizes > min(1e-8, 1e-2 / self.nobs**2 + 1e-14)
        return directions[kept].T, directions[~kept].T

    def level_directions(self) -> FloatArray:
        """Return orthonormal coordinates of the regressors that are constant in each series."""
        starts = self.steps == 0
        if not starts[1:].any():
            return np.eye(self.k)[:, : int(self.has_constant)]
        return self._split(self.basis - self.basis[starts][self.layout.series])[1]

    def drift_directions(self, process: ErrorProcess) -> FloatArray:
        """Return the same for the regressors that one more unit root than `process` has removes."""
        if self.layout.elapsed is not None:
            return self._split(self.without_lines(self.basis))[1]
        differences = process.further_differenced()
        layout = replace(self.layout, steps=np.minimum(self.steps, _LONGEST_STEP))
        return self._split(differences.whiten(layout, np.empty(0), self.basis)[0])[1]

    def without_lines(self, columns: FloatArray) -> FloatArray:
        """Return what a straight line in time, for each series, leaves of (T, k) columns."""
        series, starts = self.layout.series, np.flatnonzero(self.steps == 0)

        def fitted(direction: FloatArray, values: FloatArray) -> FloatArray:
            squares = np.add.reduceat(direction**2, starts).clip(1e-300)
            return direction * (np.add.reduceat(direction * values, starts) / squares)[series]

        ones, ages = np.ones((self.nobs, 1)), self.layout.ages[:, None]
        return columns - fitted(ones, columns) - fitted(ages - fitted(ones, ages), columns)

    @property
    def steps(self) -> IntArray:
        return self.layout.steps

    @property
    def nobs(self) -> int:
        return self.basis.shape[0]

    @property
    def count(self) -> int:
        """The rows that carry information."""
        return self.nobs - self.absorbed

    @property
    def k(self) -> int:
        return self.basis.shape[1]

    @property
    def df(self) -> int:
        return self.count - self.k

    @property
    def to_coordinates(self) -> FloatArray:
        return to_coordinates(self.to_params, self.lost)

    def fingerprint(self) -> str:
        """Return a key that is equal for designs with the very same numbers."""
        parts = (*self.layout.per_row().values(), self.basis, self.to_params)
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def restrict(self, matrix: FloatArray) -> FloatArray:
        """Express restrictions on the parameters as restrictions on the coordinates."""
        return matrix @ self.to_params

    def without_absorbed(self, endog: FloatArray) -> FloatArray:
        """Take out levels that the filter would, before they can swamp a sum of squares."""
        if self.absorber is None:
            return endog
        inputs = self.layout, np.zeros(self.absorber.size)
        white = self.absorber.whiten(*inputs, endog.reshape(self.nobs, -1))[0]
        return self.absorber.colour(*inputs, white).reshape(endog.shape)

    def project(self, endog: FloatArray) -> FloatArray:
        """Return the coordinates that leave `residuals`."""
        return self.basis.T @ self.without_absorbed(endog)

    def residuals(self, endog: FloatArray) -> FloatArray:
        """Return the OLS residuals of each column, from which GLS need only shift `project`."""
        endog = self.without_absorbed(endog)
        if self.lost_basis is not None:
            endog = endog - self.lost_basis @ (self.lost_basis.T @ endog)
        return endog - self.basis @ (self.basis.T @ endog)

    def offset(self, endog: FloatArray) -> Any:
        """Return the lost part of the parameters that leaves none of it in the residuals."""
        if self.lost is None or self.lost_basis is None:
            return 0.0
        return self.lost @ (endog @ self.lost_basis)

    def at_nodes(
        self,
        process: ErrorProcess,
        endog: FloatArray,
        nodes: FloatArray,
        *,
        coefficients: bool = False,
    ) -> NodeFits:
        """Fit every column of `endog` at every node."""
        return process.at_nodes(self.layout, self.basis, endog, nodes, coefficients=coefficients)

    def scale_each(self, process: ErrorProcess, endog: FloatArray, nodes: FloatArray) -> FloatArray:
        """Return only the ``scale`` of `fit_each`, much faster."""
        draws, plain = np.arange(len(nodes)), Criterion(False, False)
        return process.profile(self.layout, self.basis, endog, draws, nodes, plain)[1] / self.df

    def fit_each(self, process: ErrorProcess, endog: FloatArray, nodes: FloatArray) -> Fits:
        """Fit each column of `endog` at its own node."""
        stacked = np.empty((endog.shape[1], self.nobs, self.k + 1))
        stacked[:, :, :-1], stacked[:, :, -1] = self.basis, self.residuals(endog).T
        white = process.whiten_each(self.layout, nodes, stacked)
        gram = white.transpose(0, 2, 1) @ white
        inverse = np.linalg.inv(gram[:, :-1, :-1])
        shift = np.einsum("dab,db->da", inverse, gram[:, :-1, -1])
        rss = gram[:, -1, -1] - np.einsum("da,da->d", shift, gram[:, :-1, -1])
        return Fits(nodes, self.project(endog).T + shift, inverse, rss / self.df)

    def innovations(self, process: ErrorProcess, endog: FloatArray, fits: Fits) -> FloatArray:
        """Return the (draws, T) whitened residuals."""
        residuals = endog.T - fits.coordinates @ self.basis.T
        return process.whiten_each(self.layout, fits.nodes, residuals[:, :, None])[:, :, 0]


def involves_lost(matrix: FloatArray, to_params: FloatArray, lost: FloatArray | None) -> BoolArray:
    """Say for each restriction on the parameters whether it has a part that is `lost`."""
    if lost is None:
        return np.zeros(len(matrix), dtype=bool)
    return np.linalg.norm(matrix @ lost, axis=1) > 1e-7 * np.linalg.norm(matrix @ to_params, axis=1)


def to_coordinates(to_params: FloatArray, lost: FloatArray | None) -> FloatArray:
    """Return the restrictions on the parameters that pick out each coordinate."""
    whole = to_params if lost is None else np.hstack([to_params, lost])
    return np.linalg.inv(whole)[: to_params.shape[1]]
