"""The factor by which a likelihood ratio is too large when the shocks are not as modelled.

Counting each row's share of the score on its own allows for unequal variances, and gives a few
long units many degrees of freedom. The sum is then widened for what correlates those shares:
shocks that persist, as too few lags leave them, and whatever else shows in the sums of a period
or of a unit.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ...._typing import FloatArray, IntArray
from ..estimation.blocks import Layout
from ..estimation.sample import residual_map

# Clusters cost degrees of freedom, and so power in benchmarks.panel_var.placebo. They replace the
# rows only on evidence at this level.
_CLUSTER_LEVEL = 0.02
# Pairing costs the square of the units, and with more their own sums show any persistence.
_MOST_PAIRED_UNITS = 200
# The spells' means carry only a part of the information.
_MOST_FOR_PROJECTIONS = 0.15


class Scale(NamedTuple):
    """A ratio over `factor` is referred to the F distribution with `df` degrees of freedom."""

    factor: float
    df: float


class RowScores:
    """Each row's share of the within score at `coefs`.

    `precisions` and each row's `stretch` are those of a likelihood that weights the periods.
    """

    def __init__(
        self,
        layout: Layout,
        coefs: FloatArray,
        precisions: FloatArray | None = None,
        stretch: IntArray | None = None,
    ) -> None:
        sample, m = layout.sample, len(coefs)
        rows = layout.deviations(sample)[0]
        shocks, self.regressors = rows @ residual_map(coefs).T, rows[:, m:]
        self.periods = sample.periods[sample.equations()]
        self.units = np.unique(sample.units[sample.equations()], return_inverse=True)[1]
        self.free_share = 1 - sample.first.size / len(rows)
        if precisions is None or stretch is None:
            precisions = np.linalg.inv(shocks.T @ shocks / len(rows))[None]
            stretch, correction = np.zeros(len(rows), dtype=np.int64), 1.0
        else:
            correction = 1 / self.free_share
        self.weighted, information = np.empty_like(shocks), np.zeros((coefs.size, coefs.size))
        for number, precision in enumerate(precisions):
            own = stretch == number
            self.weighted[own] = shocks[own] @ precision * np.sqrt(correction)
            information += np.kron(precision, rows[own, m:].T @ rows[own, m:])
        self.inverse = np.linalg.inv(information)
        # As in Bartlett's correction, the ratio grows with what else is fitted to rows and spells.
        weights = (len(precisions) - 1) * (m + 1) / (len(rows) - layout.effects.count)
        projections = sum(block.n_projections for block in layout.blocks) / sample.first.size
        self.inflation = 1 + weights + min(projections, _MOST_FOR_PROJECTIONS)

    def _by_unit(self, rows: FloatArray) -> FloatArray:
        """Return units by periods by columns, with zeros where a unit has no row."""
        table = np.zeros((self.units[-1] + 1, self.periods.max() + 1, rows.shape[1]))
        table[self.units, self.periods] = rows
        return table

    def _loadings(self, directions: FloatArray) -> Iterator[FloatArray]:
        """Yield, for each restriction, what multiplies the weighted shocks in a row's share."""
        for direction in directions:
            yield self.regressors @ direction.reshape(self.weighted.shape[1], -1).T

    def persistence(self, directions: FloatArray) -> Scale:
        """Return how much the shocks' correlation over time adds to the variance of the score.

        With loadings d and shocks e, the factor is

            sum_ik (sum_t d_it' e_kt)^2 / sum_ik sum_t (d_it' e_kt)^2,

        times the share of the rows that the spells' means leave. Each unit's shocks meet the
        loadings of every unit, where a cluster has only its own: so it is far less noisy.
        """
        if self.units[-1] >= _MOST_PAIRED_UNITS:
            return Scale(1.0, np.inf)
        shocks = self._by_unit(self.weighted)
        flat, products = shocks.reshape(len(shocks), -1), _products_by_period(shocks)
        paired, apart = np.zeros(len(shocks)), 0.0
        for loadings in map(self._by_unit, self._loadings(directions)):
            paired += np.sum((loadings.reshape(flat.shape) @ flat.T) ** 2, axis=0)
            apart += np.vdot(_products_by_period(loadings), products)
        sizes = np.sum(flat**2, axis=1)
        errors = paired / paired.sum() - sizes / sizes.sum()
        return Scale(self.free_share * paired.sum() / apart, 2 / max(float(errors @ errors), 1e-12))

    def scale(self, matrix: FloatArray) -> Scale:
        """Return the robust variance of these restrictions over that of the model."""
        directions = matrix @ self.inverse
        directions = np.linalg.solve(np.linalg.cholesky(directions @ matrix.T), directions)
        clusters = (self.periods, self.units)
        squares, clustered = np.zeros(len(self.units)), np.zeros(len(clusters))
        for loadings in self._loadings(directions):
            shares = np.einsum("ni,ni->n", self.weighted, loadings)
            shares -= shares.mean()
            squares += shares**2 / len(matrix)
            clustered += [np.sum(np.bincount(c, shares) ** 2) / len(matrix) for c in clusters]
        total = float(squares.sum())
        df = min(2 * total**2 / np.sum((squares - squares.mean()) ** 2), len(squares))
        counts = [total**2 / np.sum(np.bincount(cluster, squares) ** 2) for cluster in clusters]
        # Time effects leave the shocks that units share unequally, which show in periods' sums.
        found = _widened(Scale(total, df), clustered[0], counts[0])
        persistence = self.persistence(directions)
        if persistence.factor > 1:
            # Satterthwaite's rule, in which only the excess over 1 is an estimate.
            noise = (1 - 1 / persistence.factor) ** 2 / persistence.df
            found = Scale(found.factor * persistence.factor, 1 / (1 / found.df + noise))
        # Units whose coefficients differ leave their own loadings in their shocks.
        found = _widened(found, clustered[1], counts[1])
        return Scale(self.inflation * float(found.factor), float(found.df))


def _products_by_period(table: FloatArray) -> FloatArray:
    return table.transpose(1, 2, 0) @ table.swapaxes(0, 1)


def _widened(scale: Scale, clustered: float, count: float) -> Scale:
    """Take the variance from the equivalent of `count` equal clusters, if it is clearly larger."""
    if special.chdtrc(count, count * clustered / scale.factor) < _CLUSTER_LEVEL:
        return Scale(clustered, min(scale.df, max(count - 1, 1)))
    return scale
