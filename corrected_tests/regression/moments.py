"""The estimator's moments, simulated on the user's own design, and the expansion they give."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from .._linalg import orthonormal_rows
from .._typing import FloatArray
from ..corrections.expansion import Expansion
from ..simulation import check_nsim, chunk_sizes, generator
from .derivatives import GramDerivatives
from .design import Design, Fits
from .estimators import Estimator

MOMENT_NAMES = (
    "Lambda_ar_ar", "Lambda_ar_ma", "Lambda_ma_ma",
    "mu_ar", "mu_ma", "lambda_ar", "lambda_ma", "mu0",
)  # fmt: skip
_FEWEST_ROWS = 2500
_MEMORY_SPANS = 100
_STREAM = 0


def default_nsim(nsim: Any, nobs: int) -> int:
    """Return the draws to use. The correction shrinks as 1/T, so long series need fewer."""
    return int(np.clip(250_000 // nobs, 30, 1000)) if nsim is None else check_nsim(nsim)


@dataclass(frozen=True, repr=False)
class Moments:
    """Moments of the estimates of (ar, ma) and the variance, as in Tatsi (2025).

    With d = sqrt(T) (estimate - truth) for (ar, ma), and d0 the same for the variance:

    Attributes
    ----------
    Lambda : ndarray
        E[d d'].
    mu : ndarray
        sqrt(T) E[d].
    lambda_ : ndarray
        E[d0 d].
    mu0 : float
        sqrt(T) E[d0].
    nsim : int
        The number of draws; 0 if ``ar`` and ``ma`` are both fixed and the moments exact.
    values, mc_cov : ndarray
        The eight distinct moments in the order of `to_frame`, and their Monte Carlo covariance.
    """

    values: FloatArray
    mc_cov: FloatArray
    nsim: int

    #: E[d0^2], which is known.
    lambda0 = 2.0

    @property
    def Lambda(self) -> FloatArray:
        return self.values[[[0, 1], [1, 2]]]

    @property
    def mu(self) -> FloatArray:
        return self.values[3:5].copy()

    @property
    def lambda_(self) -> FloatArray:
        return self.values[5:7].copy()

    @property
    def mu0(self) -> float:
        return float(self.values[7])

    def to_frame(self) -> pd.DataFrame:
        """Return each moment with its Monte Carlo standard error."""
        errors = np.sqrt(np.maximum(np.diag(self.mc_cov), 0))
        return pd.DataFrame({"value": self.values, "mc_error": errors}, index=MOMENT_NAMES)

    def __repr__(self) -> str:
        return f"Moments from {self.nsim} draws\n{self.to_frame().round(4)}"


@dataclass(frozen=True)
class NullDraws:
    """Refits of samples drawn with zero coefficients at (`ar`, `ma`).

    Only the estimates are kept. The samples come again from the seed, which gives common
    random numbers across parameters and keeps memory independent of T.
    """

    ar: float
    ma: float
    seed: int
    #: (2, draws): the estimates of ar and ma.
    estimates: FloatArray
    moments: Moments

    @classmethod
    def simulate(
        cls, design: Design, estimator: Estimator, ar: float, ma: float, nsim: int, seed: int
    ) -> NullDraws:
        """Draw and refit `nsim` samples."""
        estimates, terms, nobs = [], [], design.nobs
        for errors in _samples(design, ar, ma, nsim, seed):
            found = estimator.estimate(design, errors)
            scale = design.scale_each(errors, found.ar, found.ma)
            # The variance estimate at the true parameters has mean 1, and removes most noise.
            control = design.at_nodes(errors, np.array([ar]), np.array([ma])).rss[0] / design.df
            x, y, z = found.ar - ar, found.ma - ma, scale - 1
            estimates.append([found.ar, found.ma])
            terms.append([x * x, x * y, y * y, x, y, z * x, z * y, scale - control])
        scaled = nobs * np.hstack(terms)
        moments = Moments(scaled.mean(axis=1), np.cov(scaled) / nsim, nsim)
        return cls(ar, ma, seed, np.hstack(estimates), moments)

    def fits(self, design: Design) -> Iterator[Fits]:
        """Yield the refits, a chunk at a time."""
        first = 0
        for errors in _samples(design, self.ar, self.ma, self.estimates.shape[1], self.seed):
            yield design.fit_each(errors, *self.estimates[:, first : first + errors.shape[1]])
            first += errors.shape[1]

    def statistics(self, design: Design, restriction: FloatArray, *, joint: bool) -> FloatArray:
        """Return each draw's plain t or F statistic for restrictions on the coordinates."""
        return np.hstack([fits.statistic(restriction, joint=joint) for fits in self.fits(design)])


class Simulation:
    """The refits at one (ar, ma), made on first use. It holds the design's rows."""

    def __init__(
        self, design: Design, estimator: Estimator, ar: float, ma: float, nsim: int, seed: int
    ) -> None:
        self._design, self._point = design, (ar, ma)
        self._settings = (estimator, ar, ma, nsim, seed)
        self._whole: NullDraws | None = None

    def draws(self) -> NullDraws:
        """Return the refits of the whole design, which the bootstrap needs."""
        if self._whole is None:
            self._whole = NullDraws.simulate(self._design, *self._settings)
        return self._whole

    def moments(self) -> Moments:
        """Return the moments, from as few of the design's rows as settle them."""
        rows = _stretch(self._design, *self._point)
        if rows is self._design:
            return self.draws().moments
        return NullDraws.simulate(rows, *self._settings).moments


def _stretch(design: Design, ar: float, ma: float) -> Design:
    """Return the first rows of a long design, if they stand for all of it.

    The moments are scaled to have a limit, which they reach once a series is much longer
    than the errors' memory. What the rows tell of (ar, ma) also depends on their gaps.
    """
    memory = 1 / max(1 - max(abs(ar), abs(ma)), 1e-12)
    rows = int(max(_FEWEST_ROWS, _MEMORY_SPANS * memory))
    consecutive = design.steps == 1
    if rows >= design.nobs or abs(consecutive[:rows].mean() - consecutive.mean()) > 0.05:
        return design
    # A regressor such as a late break can be zero throughout the stretch.
    return Design.of(linalg.orth(design.basis[:rows], rcond=1e-9), design.steps[:rows])


def _samples(design: Design, ar: float, ma: float, nsim: int, seed: int) -> Iterator[FloatArray]:
    stream = generator(seed, _STREAM)
    for count in chunk_sizes(nsim, design.nobs * (design.k + 1), most=256):
        yield design.colour(stream.standard_normal((count, design.nobs)).T, ar, ma)


def exact_moments() -> Moments:
    """Return the moments when nothing is estimated."""
    count = len(MOMENT_NAMES)
    return Moments(np.zeros(count), np.zeros((count, count)), 0)


def expansion_loadings(terms: GramDerivatives, restriction: FloatArray) -> FloatArray:
    """Return (draws, 2, 8) weights that turn the moments into the thesis's q1 and q2."""
    r = len(restriction)
    inverse = np.linalg.inv(terms.gram)
    # In a basis of the restrictions with unit covariance, tr(M P) is the trace of U' M U.
    root = np.linalg.cholesky(restriction @ inverse @ restriction.T)
    u = np.linalg.solve(root, restriction @ inverse).transpose(0, 2, 1)
    moved = terms.first @ u[:, None]
    projected = u.transpose(0, 2, 1)[:, None] @ moved
    c = np.trace(projected, axis1=2, axis2=3)
    big_d = np.einsum("diab,djab->dij", projected, projected) / 2
    big_c = np.einsum("dijab,dab->dij", terms.cross + terms.second / 2, u @ u.transpose(0, 2, 1))
    big_c -= 2 * np.einsum("diar,djar->dij", moved, inverse[:, None] @ moved)
    outer = c[:, :, None] * c[:, None] / 4
    zero, one = np.zeros_like(c), np.ones((len(c), 1))
    h1 = np.hstack([_pack(big_c + big_d - outer), c, r * c / 2, -r * one])
    h2 = np.hstack([_pack(big_d + outer), zero, -(r + 2) * c / 2, 0 * one])
    return np.stack([h1 / r, h2 / (r + 2)], axis=1)


def _pack(weights: FloatArray) -> FloatArray:
    """Return the weights of Lambda's three distinct entries in tr(Lambda weights)."""
    return np.column_stack(
        [weights[:, 0, 0], weights[:, 0, 1] + weights[:, 1, 0], weights[:, 1, 1]]
    )


def expand(
    terms: GramDerivatives, restriction: FloatArray, moments: Moments | FloatArray, nobs: int
) -> Expansion:
    """Return the expansion for one fit's `Moments`, or for (draws, 8) values of many fits."""
    loadings = expansion_loadings(terms, orthonormal_rows(restriction)) / nobs
    size, df = len(restriction), nobs - restriction.shape[1]
    if isinstance(moments, Moments):
        a, b = loadings[0] @ moments.values
        return Expansion(a, b, size, nobs, df, loadings[0] @ moments.mc_cov @ loadings[0].T)
    a, b = np.einsum("dqm,dm->qd", loadings, moments)
    return Expansion(a, b, size, nobs, df)
