"""GLS of many series with one design at the shared nodes, as mixtures of a few series each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._typing import FloatArray
from ...processes.base import ErrorProcess
from ..estimation.design import Design
from ..inference.averaging import restore_levels
from ..inference.mixture import Mixture, join_nodes

# Nodes times series in one mixture, so that its arrays stay in the processor's cache.
_MIXTURE_CELLS = 1 << 18
# Matrix products beat the filter once there are this many series for each row, while their
# matrices have at most so many numbers (many.speed).
_SERIES_PER_ROW, _MOST_NUMBERS = 6, 1 << 23
# No likelihood is taken as less than this, in logs, of its series' best: smaller numbers are slow.
_LOWEST = -250.0

#: Each family's process with its nodes.
Nodes = Sequence[tuple[ErrorProcess, FloatArray]]


def fit_family(
    design: Design, process: ErrorProcess, endog: FloatArray, nodes: FloatArray
) -> Mixture:
    """Fit each column at the nodes of one family, in the design's own coordinates."""
    own = design.under(process)
    mixture = Mixture.at(own, process, endog, nodes, np.ones((len(nodes), 1)))
    return restore_levels(design, own, endog, mixture)


def mixtures(design: Design, endog: FloatArray, nodes: Nodes) -> Iterator[tuple[slice, Mixture]]:
    """Yield ranges of the columns with their fits, which are not yet weighted."""
    nobs, count = endog.shape
    total = sum(len(own) for _, own in nodes)
    width = max(_MIXTURE_CELLS // total // 8 * 8, 8)
    by_products = count >= _SERIES_PER_ROW * nobs and total * nobs**2 // 2 <= _MOST_NUMBERS
    products = _Products(design, nodes) if by_products else None
    for first in range(0, count, width):
        part = slice(first, first + width)
        own = endog[:, part]
        yield part, products.fit(own) if products else _filtered(design, own, nodes)


def _filtered(design: Design, endog: FloatArray, nodes: Nodes) -> Mixture:
    parts = [fit_family(design, process, endog, own) for process, own in nodes]
    counts = [len(own) for _, own in nodes]
    integrated = np.repeat([process.integrated for process, _ in nodes], counts)
    coordinates = np.concatenate([part.coordinates.transpose(1, 0, 2) for part in parts], axis=1)
    return Mixture(
        nodes=np.empty((sum(counts), 0)),
        weights=np.ones((sum(counts), 1)),
        coordinates=coordinates.transpose(1, 0, 2),
        factors=join_nodes([part.factors for part in parts]),
        scale=np.vstack([part.scale for part in parts]),
        log_dets=np.hstack([part.log_dets for part in parts]),
        df=design.df,
        family=np.arange(len(nodes)).repeat(counts),
        unit_root=integrated if integrated.any() else None,
    )


class _Products:
    """Fits all the nodes and series by two matrix products.

    Let z = Q'y, for an orthonormal basis Q of the OLS residuals. At a node, GLS adds G z to the
    OLS coordinates, and its RSS is the sum of M[s, t] z[s] z[t] over s <= t. G is the fit of Q's
    columns, and M comes from their whitened residuals.
    """

    def __init__(self, design: Design, nodes: Nodes) -> None:
        self._design, self._pairs = design, np.triu_indices(design.df)
        self._space = np.linalg.qr(design.basis, mode="complete")[0][:, design.k :]
        self._unit = _filtered(design, self._space, nodes)
        self._linear = self._unit.coordinates.transpose(1, 0, 2).reshape(-1, design.df)
        rows, columns = self._pairs
        self._quadratic = np.empty((len(self._unit.scale), len(rows)))
        done, width = 0, max(_MIXTURE_CELLS // design.nobs**2 // 16 * 8, 8)
        for process, own in nodes:
            for some in np.split(own, range(width, len(own), width)):
                part = slice(done, done := done + len(some))
                residuals = self._space - design.basis @ self._unit.coordinates[part]
                white = np.ascontiguousarray(process.whiten_each(design.layout, some, residuals))
                squares = (white.transpose(0, 2, 1) @ white).reshape(len(some), -1)
                self._quadratic[part] = squares.take(rows * design.df + columns, axis=1)
        self._multiples = (1 + (rows < columns))[:, None] / design.df

    def fit(self, endog: FloatArray) -> Mixture:
        design, (rows, columns) = self._design, self._pairs
        z = self._space.T @ design.residuals(endog)
        coordinates = (self._linear @ z).reshape(design.k, -1, endog.shape[1])
        coordinates += (design.basis.T @ endog)[:, None]
        scale = self._quadratic @ (self._multiples * z[rows] * z[columns])
        return replace(self._unit, coordinates=coordinates.transpose(1, 0, 2), scale=scale)


def heights_of(mixture: Mixture) -> FloatArray:
    """Return the (nodes, series) REML log-likelihoods, or -inf where rounding defeats one."""
    with np.errstate(divide="ignore", invalid="ignore"):
        heights = np.log(mixture.scale)
        heights *= -mixture.df / 2
        heights -= mixture.log_dets[:, None] / 2
        if not np.isfinite(heights.sum()):
            heights[~np.isfinite(heights)] = -np.inf
    return heights


def likelihoods(heights: FloatArray) -> FloatArray:
    """Return each series' likelihoods over its largest."""
    relative = heights - heights.max(axis=0)
    return np.exp(np.maximum(relative, _LOWEST, out=relative), out=relative)


def weigh(prior: FloatArray, likelihood: FloatArray) -> FloatArray:
    """Return each series' weights."""
    weights = likelihood / (prior @ likelihood)
    weights *= prior[:, None]
    return weights


def effective_nodes(prior: FloatArray, likelihood: FloatArray) -> FloatArray:
    """Return for each series the number of equal weights that would be as concentrated."""
    return (prior @ likelihood) ** 2 / (prior**2 @ likelihood**2)


def without_failures(mixture: Mixture, heights: FloatArray) -> Mixture:
    """Put harmless numbers at the nodes that rounding defeats, which have no weight."""
    if heights.min() > -np.inf:
        return mixture
    failed = np.isinf(heights)
    source = np.where(failed.all(axis=1), failed.sum(axis=1).argmin(), np.arange(len(failed)))
    return replace(
        mixture,
        coordinates=np.nan_to_num(mixture.coordinates),
        factors=mixture.factors[source],
        log_dets=mixture.log_dets[source],
        scale=np.where(failed, 1.0, mixture.scale),
    )
