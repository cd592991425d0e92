"""The test of Kenward and Roger (1997), without its second-derivative term.

That term alone depends on how the covariance is parameterised.
"""

from __future__ import annotations

import numpy as np

from .._typing import FloatArray
from .satterthwaite import CovarianceSensitivity


def kenward_roger(
    terms: CovarianceSensitivity, restriction: FloatArray, deviation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each sample's degrees of freedom, and the factor that multiplies its plain F.

    `deviation` is (samples, restrictions): the estimate less the null, or any multiple of it.
    Both results are NaN where no F distribution has the approximated moments.
    """
    size = len(restriction)
    standardise = np.linalg.inv(np.linalg.cholesky(restriction @ terms.cov @ restriction.T))
    rows = standardise @ restriction
    changes = rows[:, None] @ terms.gradient @ rows.transpose(0, 2, 1)[:, None]
    traces = np.trace(changes, axis1=2, axis2=3)
    a1 = np.einsum("di,dij,dj->d", traces, terms.weights, traces)
    a2 = np.einsum("diab,dij,djab->d", changes, terms.weights, changes)
    df, multiplier = (2 / a2, np.ones_like(a2)) if size == 1 else _match_moments(a1, a2, size)
    adjusted = np.eye(size) + 2 * np.nan_to_num(rows @ terms.inflation @ rows.transpose(0, 2, 1))
    direction = standardise @ deviation[:, :, None]
    shrinkage = (direction * np.linalg.solve(adjusted, direction)).sum(axis=(1, 2))
    factor = multiplier * shrinkage / (direction**2).sum(axis=(1, 2))
    exists = (df > 0) & (factor > 0)
    return np.where(exists, df, np.nan), np.where(exists, factor, np.nan)


def _match_moments(a1: FloatArray, a2: FloatArray, size: int) -> tuple[FloatArray, FloatArray]:
    b = (a1 + 6 * a2) / (2 * size)
    g = ((size + 1) * a1 - (size + 4) * a2) / ((size + 2) * a2)
    c1, c2, c3 = (c / (3 * size + 2 * (1 - g)) for c in (g, size - g, size + 2 - g))
    inverse_mean = 1 - a2 / size
    with np.errstate(divide="ignore", invalid="ignore"):
        # At 2 degrees of freedom the mean is infinite, and these ratios are 1 in the limit.
        ratio = np.where(np.abs(inverse_mean) < 1e-9, 1.0, inverse_mean / (1 - c2 * b))
        inverse_rho = size * (1 - c3 * b) / ((1 + c1 * b) * ratio**2)
        df = 4 + (size + 2) * inverse_rho / (size - inverse_rho)
        return df, np.where(np.abs(df - 2) < 1e-6, 1.0, df * inverse_mean / (df - 2))
