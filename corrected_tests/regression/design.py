"""A regression's fixed part, and GLS on it for many responses at once.

All numerics work in an orthonormal basis of the regressors, so that no result depends on
their units or origins. Coefficients in that basis are called coordinates.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._linalg import orthonormal_rows
from .._typing import BoolArray, FloatArray, IntArray
from . import kernel

#: Below this many draws, a scan runs faster across its nodes than across the draws.
FEW_DRAWS = 6


class NodeFits(NamedTuple):
    """GLS of many draws at shared values of (ar, ma); see `kernel.gls_at_nodes`."""

    rss: FloatArray
    log_det_v: FloatArray
    log_det_gram: FloatArray
    roots: FloatArray
    scores: FloatArray


class Fits(NamedTuple):
    """GLS of each draw at its own (ar, ma). Every field's first axis counts draws."""

    ar: FloatArray
    ma: FloatArray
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
    """Regressors in time order, as an orthonormal ``basis`` with ``exog @ to_params = basis``."""

    steps: IntArray
    basis: FloatArray
    to_params: FloatArray
    #: Whether the first basis vector is the constant.
    has_constant: bool

    @classmethod
    def of(cls, exog: FloatArray, steps: IntArray) -> Design:
        """Build the design of full-rank regressors."""
        peaks = np.abs(exog).max(axis=0)
        basis, triangle = np.linalg.qr(exog / peaks)
        to_params = np.linalg.inv(triangle) / peaks[:, None]
        constant = np.full(len(exog), len(exog) ** -0.5)
        direction = constant @ basis
        has_constant = bool(np.linalg.norm(constant - basis @ direction) < 1e-9)
        if has_constant:
            # Whitening nearly erases the constant as ar nears 1. In a column of its own, that
            # costs no accuracy.
            rotation = np.linalg.qr(direction[:, None], mode="complete")[0]
            basis, to_params = basis @ rotation, to_params @ rotation
        return cls(np.array(steps, np.int64), np.ascontiguousarray(basis), to_params, has_constant)

    @property
    def nobs(self) -> int:
        return self.basis.shape[0]

    @property
    def k(self) -> int:
        return self.basis.shape[1]

    @property
    def df(self) -> int:
        return self.nobs - self.k

    def fingerprint(self) -> str:
        """Return a key that is equal for designs with the very same numbers."""
        parts = (self.steps, self.basis, self.to_params)
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def restrict(self, matrix: FloatArray) -> FloatArray:
        """Express restrictions on the parameters as restrictions on the coordinates."""
        return matrix @ self.to_params

    def residuals(self, endog: FloatArray) -> FloatArray:
        """Return the OLS residuals of each column."""
        return endog - self.basis @ (self.basis.T @ endog)

    def gains(self, ar: float, ma: float) -> tuple[FloatArray, float]:
        """Return the filter's coefficients and log det V."""
        gains = np.empty((self.nobs, 3))
        return gains, kernel.fill_gains(self.steps, float(ar), float(ma), gains)

    def whiten(self, values: FloatArray, ar: float, ma: float) -> FloatArray:
        """Turn (T, columns) errors with covariance V into independent ones."""
        out = np.empty(values.shape)
        kernel.apply_whitening(self.gains(ar, ma)[0], writable(values), out)
        return out

    def colour(self, noise: FloatArray, ar: float, ma: float) -> FloatArray:
        """Turn (T, draws) standard normal noise into stationary ARMA errors."""
        out = np.empty(noise.shape)
        kernel.apply_colouring(self.gains(ar, ma)[0], writable(noise), out)
        return out

    def whiten_each(self, values: FloatArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
        """Whiten each slice of (draws, T, columns) `values` with its own parameters."""
        out = np.empty(values.shape)
        kernel.whiten_each(writable(self.steps), writable(ar), writable(ma), writable(values), out)
        return out

    def at_nodes(
        self, endog: FloatArray, ar: FloatArray, ma: FloatArray, *, coefficients: bool = False
    ) -> NodeFits:
        """Fit every column of `endog` at every node."""
        nodes, draws = len(ar), endog.shape[1]
        slots = nodes if coefficients else 1
        rss, log_dets = np.empty((nodes, draws)), np.empty((nodes, 2))
        roots, scores = np.empty((slots, self.k, self.k)), np.empty((slots, self.k, draws))
        inputs = (self.steps, self.basis, endog, ar, ma)
        kernel.gls_at_nodes(*map(writable, inputs), rss, log_dets, roots, scores)
        return NodeFits(rss, log_dets[:, 0], log_dets[:, 1], roots, scores)

    def scale_each(self, endog: FloatArray, ar: FloatArray, ma: FloatArray) -> FloatArray:
        """Return only the ``scale`` of `fit_each`, much faster."""
        inputs = (self.steps, self.basis, endog, np.arange(len(ar)), ar, ma)
        return kernel.profile_likelihood(*map(writable, inputs), False, False, False)[1] / self.df

    def fit_each(self, endog: FloatArray, ar: FloatArray, ma: FloatArray) -> Fits:
        """Fit each column of `endog` at its own parameters."""
        ols = self.basis.T @ endog
        stacked = np.empty((endog.shape[1], self.nobs, self.k + 1))
        stacked[:, :, :-1], stacked[:, :, -1] = self.basis, (endog - self.basis @ ols).T
        white = self.whiten_each(stacked, ar, ma)
        gram = white.transpose(0, 2, 1) @ white
        inverse = np.linalg.inv(gram[:, :-1, :-1])
        shift = np.einsum("dab,db->da", inverse, gram[:, :-1, -1])
        rss = gram[:, -1, -1] - np.einsum("da,da->d", shift, gram[:, :-1, -1])
        return Fits(ar, ma, ols.T + shift, inverse, rss / self.df)


def lagged_rows(steps: IntArray, lags: IntArray) -> tuple[IntArray, BoolArray]:
    """Return, by lag and row, the row that many periods earlier, and whether there is one."""
    # Series are laid far enough apart that no pair crosses from one to the next.
    periods = np.cumsum(np.where(steps == 0, lags.max() + 1, steps))
    wanted = periods - lags[:, None]
    earlier = np.searchsorted(periods, wanted)
    return earlier, periods[earlier] == wanted


def writable(values: np.ndarray) -> np.ndarray:
    """Return `values` in the one array type that the kernels are compiled for."""
    return np.require(values, requirements=["C", "W"])
