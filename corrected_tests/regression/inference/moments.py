"""The estimator's moments, simulated on the user's own design, and the expansion they give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy import linalg

from ..._linalg import orthonormal_rows
from ..._progress import tracked
from ..._typing import FloatArray
from ...corrections.expansion import Expansion
from ...processes.base import ErrorProcess
from ...processes.records import GramDerivatives
from ...simulation import check_nsim, chunk_sizes, generator
from ..estimation.design import Design, Fits
from ..estimation.estimators import Estimator

_FEWEST_ROWS = 2500
_MEMORY_SPANS = 100
_STREAM = 0

_pairs = cache(np.triu_indices)


def default_nsim(nsim: int | None, nobs: int) -> int:
    """Return the draws to use. The correction shrinks as 1/T, so long series need fewer."""
    return min(max(250_000 // nobs, 30), 1000) if nsim is None else check_nsim(nsim)


def moment_names(names: Sequence[str]) -> list[str]:
    """Name the distinct moments of parameters with these names."""
    pairs = (f"Lambda_{first}_{second}" for i, first in enumerate(names) for second in names[i:])
    return [*pairs, *(f"{kind}_{name}" for kind in ("mu", "lambda") for name in names), "mu0"]


@dataclass(frozen=True, repr=False)
class Moments:
    """Moments of the estimates of the errors' parameters and variance, as in Tatsi (2025).

    With d = sqrt(T) (estimate - truth) for the parameters, and d0 the same for the variance:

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
        The number of draws; 0 if no parameter is estimated and the moments are exact.
    values, mc_cov : ndarray
        The distinct moments in the order of `to_frame`, and their Monte Carlo covariance.
    names : tuple of str
        The parameters. A polynomial of degree 2 or more enters by its partial autocorrelations.
    """

    values: FloatArray
    mc_cov: FloatArray
    nsim: int
    names: tuple[str, ...] = ("ar", "ma")

    #: E[d0^2], which is known.
    lambda0 = 2.0

    @property
    def Lambda(self) -> FloatArray:
        matrix, (rows, columns) = np.empty((len(self.names),) * 2), _pairs(len(self.names))
        matrix[rows, columns] = matrix[columns, rows] = self.values[: len(rows)]
        return matrix

    @property
    def mu(self) -> FloatArray:
        return self.values[-2 * len(self.names) - 1 : -len(self.names) - 1].copy()

    @property
    def lambda_(self) -> FloatArray:
        return self.values[-len(self.names) - 1 : -1].copy()

    @property
    def mu0(self) -> float:
        return float(self.values[-1])

    def to_frame(self) -> pd.DataFrame:
        """Return each moment with its Monte Carlo standard error."""
        errors = np.sqrt(np.maximum(np.diag(self.mc_cov), 0))
        return pd.DataFrame(
            {"value": self.values, "mc_error": errors}, index=moment_names(self.names)
        )

    def __repr__(self) -> str:
        return f"Moments from {self.nsim} draws\n{self.to_frame().round(4)}"


@dataclass(frozen=True)
class NullDraws:
    """Refits of samples drawn with zero coefficients at one `node`.

    Only the estimates are kept. The samples come again from the seed, which gives common
    random numbers across nodes and keeps memory independent of T.
    """

    process: ErrorProcess
    node: FloatArray
    seed: int
    #: (draws, parameters).
    estimates: FloatArray
    moments: Moments

    @classmethod
    def simulate(
        cls, design: Design, estimator: Estimator, node: FloatArray, nsim: int, seed: int
    ) -> NullDraws:
        """Draw and refit `nsim` samples."""
        process, estimates, terms = estimator.process, [], []
        rows, columns = _pairs(process.size)
        for errors in _samples(design, process, node, nsim, seed, min(design.k + 1, 8)):
            found = estimator.estimate(design, errors, node).nodes
            scale = design.scale_each(process, errors, found)
            # The variance estimate at the true parameters has mean 1, and removes most noise.
            control = design.at_nodes(process, errors, node[None]).rss[0] / design.df
            miss = (found - node).T
            estimates.append(found)
            terms.append(
                [*(miss[rows] * miss[columns]), *miss, *(miss * (scale - 1)), scale - control]
            )
        scaled = design.count * np.hstack(terms)
        moments = Moments(scaled.mean(axis=1), np.cov(scaled) / nsim, nsim, process.names)
        return cls(process, node, seed, np.vstack(estimates), moments)

    def refits(self, design: Design) -> Iterator[tuple[FloatArray, Fits]]:
        """Yield the samples with their refits, a chunk at a time."""
        first, settings = 0, (self.process, self.node, len(self.estimates), self.seed)
        for errors in _samples(design, *settings, design.k + 1):
            nodes = self.estimates[first : first + errors.shape[1]]
            yield errors, design.fit_each(self.process, errors, nodes)
            first += errors.shape[1]

    def statistics(self, design: Design, restriction: FloatArray, *, joint: bool) -> FloatArray:
        """Return each draw's plain t or F statistic for restrictions on the coordinates."""
        each = (fits.statistic(restriction, joint=joint) for _, fits in self.refits(design))
        return np.hstack(list(each))


class Simulation:
    """The refits at one node, made on first use. It holds the design's rows."""

    def __init__(
        self, design: Design, estimator: Estimator, node: FloatArray, nsim: int, seed: int
    ) -> None:
        self._design, self._settings = design, (estimator, node, nsim, seed)
        self._whole: NullDraws | None = None

    def draws(self) -> NullDraws:
        """Return the refits of the whole design, which the bootstrap needs."""
        if self._whole is None:
            self._whole = NullDraws.simulate(self._design, *self._settings)
        return self._whole

    def moments(self) -> Moments:
        """Return the moments, from as few of the design's rows as settle them."""
        rows = _stretch(self._design, *self._settings[:2])
        if rows is self._design:
            return self.draws().moments
        return NullDraws.simulate(rows, *self._settings).moments


def _stretch(design: Design, estimator: Estimator, node: FloatArray) -> Design:
    """Return the first rows of a long design, if they stand for all of it.

    The moments are scaled to have a limit, which they reach once a series is much longer
    than the errors' memory. What the rows tell of the process also depends on their gaps.
    """
    memory = 1 / max(1 - np.abs(node).max(), 1e-12)
    rows = int(max(_FEWEST_ROWS, _MEMORY_SPANS * memory))
    consecutive, process = design.steps == 1, estimator.process
    if rows >= design.nobs or abs(consecutive[:rows].mean() - consecutive.mean()) > 0.05:
        return design
    if design.absorbed or process.k_serial < process.size:
        return design
    # A regressor such as a late break can be zero throughout the stretch.
    return Design.of(linalg.orth(design.basis[:rows], rcond=1e-9), design.layout.take(slice(rows)))


def _samples(
    design: Design, process: ErrorProcess, node: FloatArray, nsim: int, seed: int, copies: int
) -> Iterator[FloatArray]:
    """Yield the draws in chunks, for work that holds so many `copies` of a chunk at once."""
    stream = generator(seed, _STREAM)
    counts = chunk_sizes(nsim, design.nobs * copies)
    for count in tracked(counts, "Refitting simulated samples", len(counts)):
        yield process.colour(design.layout, node, stream.standard_normal((count, design.nobs)).T)


def exact_moments(process: ErrorProcess) -> Moments:
    """Return the moments when nothing is estimated."""
    count = len(moment_names(process.names))
    return Moments(np.zeros(count), np.zeros((count, count)), 0, process.names)


def expansion_loadings(terms: GramDerivatives, restriction: FloatArray) -> FloatArray:
    """Return (draws, 2, moments) weights that turn the moments into the thesis's q1 and q2."""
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
    """Return the weights of Lambda's distinct entries in tr(Lambda weights)."""
    rows, columns = _pairs(weights.shape[1])
    return weights[:, rows, columns] + (rows != columns) * weights[:, columns, rows]


def expand(
    terms: GramDerivatives, restriction: FloatArray, moments: Moments | FloatArray, nobs: int
) -> Expansion:
    """Return the expansion for one fit's `Moments`, or for (draws, moments) values of many fits."""
    loadings = expansion_loadings(terms, orthonormal_rows(restriction)) / nobs
    size, df = len(restriction), nobs - restriction.shape[1]
    if isinstance(moments, Moments):
        a, b = loadings[0] @ moments.values
        return Expansion(a, b, size, nobs, df, loadings[0] @ moments.mc_cov @ loadings[0].T)
    a, b = np.einsum("dqm,dm->qd", loadings, moments)
    return Expansion(a, b, size, nobs, df)
