"""The estimator's moments, simulated on the user's own design, and the expansion they give."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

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
from ..estimation.estimators import Estimator, unit_residuals
from .controls import controlled_means, controls

_FEWEST_ROWS = 2500
_MEMORY_SPANS = 100
_STREAM = 0
_DEFAULT_NSIM = 1000
# With control variates, so many refits stand for the default's, on up to so many rows with at least
# so many degrees of freedom. Their Monte Carlo error is then no larger (regression.moments).
_CONTROLLED_DRAWS, _CONTROLLED_ROWS, _CONTROLLED_DF = 500, 60, 10

_pairs = cache(np.triu_indices)


def default_nsim(nsim: int | None, nobs: int) -> int:
    """Return the draws to use. The correction shrinks as 1/T, so long series need fewer."""
    return min(max(250_000 // nobs, 30), _DEFAULT_NSIM) if nsim is None else check_nsim(nsim)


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
        for errors in _samples(design, process, node, nsim, seed, min(design.k + 1, 8)):
            found = estimator.estimate(design, errors, node).nodes
            scale = design.scale_each(process, errors, found)
            # The variance estimate at the true parameters has mean 1, and removes most noise.
            control = design.at_nodes(process, errors, node[None]).rss[0] / design.df
            estimates.append(found)
            terms.append(_terms(found - node, scale - 1, scale - control))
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


def _terms(miss: FloatArray, scale_miss: FloatArray, scale_bias: FloatArray) -> FloatArray:
    """Return the (moments, draws) values whose means, times T, are the moments."""
    (rows, columns), miss = _pairs(miss.shape[1]), miss.T
    return np.vstack([miss[rows] * miss[columns], miss, miss * scale_miss, scale_bias])


@lru_cache(maxsize=4)
def _noise(seed: int, nobs: int) -> FloatArray:
    """Return the innovations of the controlled draws, which no caller may change."""
    return generator(seed, _STREAM).standard_normal((_CONTROLLED_DRAWS, nobs)).T.copy()


def controlled_moments(
    design: Design, estimator: Estimator, node: FloatArray, seed: int
) -> Moments:
    """Return a short series' moments from few draws, with control variates."""
    process, layout = estimator.process, design.layout
    noise = _noise(seed, design.nobs)
    errors = process.colour(layout, node, noise)
    residuals = unit_residuals(design, errors)
    found = process.maximise_roughly(layout, design.basis, residuals, estimator.criterion).nodes
    variates, at_truth = controls(process.whiten(layout, node, design.basis)[0], noise)
    # The variance estimate at the truth has mean 1, and is independent of the ratio and estimates.
    excess = design.scale_each(process, errors, found) / at_truth - 1
    means, cov = controlled_means(design.count * _terms(found - node, excess, excess), variates)
    return Moments(means, cov, _CONTROLLED_DRAWS, process.names)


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
        design, (estimator, node, nsim, seed) = self._design, self._settings
        short = design.nobs <= _CONTROLLED_ROWS and design.df >= _CONTROLLED_DF
        if (
            short
            and nsim == _DEFAULT_NSIM
            and estimator.penalized
            and estimator.process.expands_well
        ):
            return controlled_moments(design, estimator, node, seed)
        rows = _stretch(design, estimator, node)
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
    """Return (draws, 2, moments) weights that turn the moments into the thesis's q1 and q2.

    With G the inverse of the Gram matrix and P = G R' (R G R')^-1 R G:

        c[i] = tr(A_i P),   D[i, j] = tr(A_i P A_j P) / 2,
        C[i, j] = tr((A*_ij + A_ij / 2 - 2 A_i G A_j) P).
    """
    (draws, size), inverse = terms.first.shape[:2], np.linalg.inv(terms.gram)
    spread = restriction @ inverse
    cov = spread @ restriction.T
    solved = spread / cov if len(restriction) == 1 else np.linalg.solve(cov, spread)
    p = spread.transpose(0, 2, 1) @ solved
    moved = terms.first @ p[:, None]
    c = np.einsum("diaa->di", moved)
    big_d = np.einsum("diab,djba->dij", moved, moved) / 2
    big_c = np.einsum("dijab,dab->dij", terms.cross + terms.second / 2, p)
    big_c -= 2 * np.einsum("diab,djab->dij", moved, inverse[:, None] @ terms.first)
    outer = c[:, :, None] * c[:, None] / 4
    r, packing = len(restriction), _packing(size)
    lambdas, mu, lambda_ = (
        np.s_[: -2 * size - 1],
        np.s_[-2 * size - 1 : -size - 1],
        np.s_[-size - 1 : -1],
    )
    loadings = np.zeros((draws, 2, packing.shape[1] + 2 * size + 1))
    q1, q2 = loadings[:, 0], loadings[:, 1]
    q1[:, lambdas] = (big_c + big_d - outer).reshape(draws, -1) @ packing / r
    q1[:, mu], q1[:, lambda_], q1[:, -1] = c / r, c / 2, -1.0
    q2[:, lambdas] = (big_d + outer).reshape(draws, -1) @ packing / (r + 2)
    q2[:, lambda_] = -c / 2
    return loadings


@cache
def _packing(size: int) -> FloatArray:
    """Return the matrix that turns a flat W into the weights of the pairs in tr(Lambda W)."""
    rows, columns = _pairs(size)
    matrix, pairs = np.zeros((size, size, len(rows))), np.arange(len(rows))
    matrix[rows, columns, pairs] = matrix[columns, rows, pairs] = 1.0
    return matrix.reshape(size * size, -1)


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
