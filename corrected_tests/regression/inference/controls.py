"""Control variates that give the simulated moments of a short series from half the draws.

Let z be a draw's innovations, M the projection off the whitened regressors, and u = Mz / |Mz|,
which is uniform on a sphere in d dimensions. The estimates depend on z through u alone,
and mostly through smooth sums of its autocorrelations, q[i] = u' B[i] u. If B[i] = M B[i] M and has
no trace, then

    E q[i] = 0,
    E q[i] q[j] = 2 tr(B[i] B[j]) / (d (d + 2)),
    E q[i] q[j] q[l] = 8 tr(B[i] B[j] B[l]) / (d (d + 2) (d + 4)).

So a regression on these nineteen terms removes what a cubic in q explains.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import combinations_with_replacement

import numpy as np

from ..._linalg import thin_qr
from ..._typing import FloatArray

# The sums weigh lag h by these to the power h - 1: high, middle and low frequencies. More sums with
# a quadratic gain no more (regression.moments).
_DECAYS = np.array([-0.7, 0.0, 0.7])
_PAIRS, _TRIPLES = (
    tuple(np.transpose(list(combinations_with_replacement(range(len(_DECAYS)), degree))))
    for degree in (2, 3)
)


@lru_cache(maxsize=8)
def _lag_weights(nobs: int) -> FloatArray:
    lags = np.abs(np.subtract.outer(np.arange(nobs), np.arange(nobs)))
    return (lags > 0) * _DECAYS[:, None, None] ** np.maximum(lags - 1, 0)


def controls(white_basis: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return (terms, draws) controls of mean zero, and each draw's |Mz|^2 / d."""
    nobs, k = white_basis.shape
    basis, df = thin_qr(white_basis)[0], nobs - k
    projection = np.eye(nobs) - basis @ basis.T
    forms = projection @ _lag_weights(nobs) @ projection
    forms -= np.trace(forms, axis1=1, axis2=2)[:, None, None] / df * projection
    residuals = projection @ noise
    squares = np.einsum("td,td->d", residuals, residuals)
    q = np.einsum("itd,td->id", forms @ residuals, residuals) / squares
    flat = forms.reshape(len(forms), -1)
    second = 2 * flat @ flat.T / (df * (df + 2))
    products = (forms[:, None] @ forms).reshape(len(forms), len(forms), -1)
    third = 8 * products @ flat.T / (df * (df + 2) * (df + 4))
    pairs = q[_PAIRS[0]] * q[_PAIRS[1]] - second[_PAIRS][:, None]
    triples = q[_TRIPLES[0]] * q[_TRIPLES[1]] * q[_TRIPLES[2]] - third[_TRIPLES][:, None]
    return np.vstack([q, pairs, triples]), squares / df


def controlled_means(terms: FloatArray, controls: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the intercepts of (terms, draws) values on the controls, and their covariance.

    The covariance is a sandwich that allows for each draw's leverage, as cubes have long tails.
    """
    regressors = np.vstack([np.ones(terms.shape[1]), controls])
    regressors[1:] /= np.sqrt(np.einsum("cd,cd->c", controls, controls))[:, None] + 1e-300
    # The ridge only serves designs on which some controls coincide.
    gram = regressors @ regressors.T + 1e-10 * np.eye(len(regressors))
    solver = np.linalg.inv(gram) @ regressors
    coefficients = terms @ solver.T
    leverage = np.einsum("cd,cd->d", solver, regressors)
    influence = (terms - coefficients @ regressors) * (solver[0] / np.sqrt(1 - leverage))
    return coefficients[:, 0], influence @ influence.T
