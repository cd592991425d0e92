"""Satterthwaite's degrees of freedom, from the uncertainty of the covariance parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import FloatArray


class CovarianceSensitivity(NamedTuple):
    """How estimated covariance parameters bear on the coefficients. Axis 0 counts samples."""

    #: The coefficients' plain covariance, Phi.
    cov: FloatArray
    #: The derivative of Phi in each covariance parameter.
    gradient: FloatArray
    #: The covariance W of those parameters; NaN where it does not exist.
    weights: FloatArray
    #: Phi (sum of W_ij (Q_ij - P_i Phi P_j)) Phi, in the notation of Kenward and Roger (1997).
    inflation: FloatArray


def satterthwaite_df(terms: CovarianceSensitivity, restriction: FloatArray) -> FloatArray:
    """Return the denominator degrees of freedom of each sample.

    Several restrictions are split into uncorrelated contrasts whose expected squares are
    matched (Fai and Cornelius 1996). The split is by eigenvectors, so it depends on the rows
    given, and not only on what they span.
    """
    variances, vectors = np.linalg.eigh(restriction @ terms.cov @ restriction.T)
    contrasts = vectors.transpose(0, 2, 1) @ restriction
    slopes = np.einsum("dra,diab,drb->dri", contrasts, terms.gradient, contrasts)
    # Relative slopes, since a variance's square can overflow.
    slopes /= variances[..., None]
    each = 2 / np.einsum("dri,dij,drj->dr", slopes, terms.weights, slopes)
    # An F distribution has no mean at 2 degrees of freedom or fewer: the least then serves.
    has_mean = each > 2
    pooled = 2 + 1 / np.mean(1 / np.where(has_mean, each - 2, 1.0), axis=1)
    return np.where(has_mean.all(axis=1), pooled, each.min(axis=1))
