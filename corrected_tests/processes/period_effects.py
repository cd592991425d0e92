"""A fixed effect for each period, absorbed so that it is no regressor.

Where one filter whitens every series, but for its scale, the whitened effects are again one to a
period, and each is a weighted mean. Otherwise the whitened dummies are projected out at each node.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._options import check_limit
from .._typing import BoolArray, FloatArray, IntArray
from ..limits import MAX_DESIGN_CELLS
from .common import Common
from .layout import Layout

#: Whitens (T, columns, nodes) values in place by each series' own errors, and returns log det V.
OwnFilter = Callable[[Layout, FloatArray, FloatArray], FloatArray]

_DUMMY_CELLS = 1 << 21


def is_nested(layout: Layout) -> bool:
    """Say whether each series has the first periods of the longest, and one scale throughout."""
    assert layout.periods is not None
    starts, longest = np.flatnonzero(layout.steps == 0), _longest(layout)
    place = np.arange(layout.nobs) - starts[layout.series]
    scales = (rows for rows in (layout.log_sd, layout.levels) if rows is not None)
    return (
        layout.noise is None
        and np.array_equal(layout.periods, layout.periods[longest][place])
        and all(np.array_equal(rows, rows[starts][layout.series]) for rows in scales)
    )


def _longest(layout: Layout) -> BoolArray:
    return layout.series == np.bincount(layout.series).argmax()


@dataclass(frozen=True)
class PeriodEffects:
    """Where the effects are absorbed in one layout."""

    #: The rows that the series' own levels and differences leave, and those that the effects use.
    left: BoolArray
    absorbed: BoolArray
    #: The periods whose dummies are independent of each other; None if no dummies are needed.
    dummies: IntArray | None

    @classmethod
    def as_means(cls, layout: Layout, left: BoolArray) -> PeriodEffects:
        """Absorb each period's first row."""
        assert layout.periods is not None
        absorbed, rows = np.zeros(layout.nobs, dtype=bool), np.flatnonzero(left)
        absorbed[rows[np.unique(layout.periods[rows], return_index=True)[1]]] = True
        return cls(left, absorbed, None)

    @classmethod
    def as_dummies(
        cls, layout: Layout, left: BoolArray, own: OwnFilter, node: FloatArray
    ) -> PeriodEffects:
        """Find the dummies that are left at any `node`, and absorb so many rows."""
        periods = np.unique(np.asarray(layout.periods))
        check_limit(
            "With time_effects, rows times periods",
            layout.nobs * periods.size,
            MAX_DESIGN_CELLS // 16,
        )
        white = dummies_of(layout, periods, 1)
        own(layout, node[None], white)
        triangle, order = linalg.qr(white[:, :, 0], mode="r", pivoting=True)
        sizes = np.abs(triangle.diagonal())
        rank = int(np.sum(sizes > 1e-9 * sizes[0]))
        return cls(left, left & (np.cumsum(left) <= rank), periods[np.sort(order[:rank])])

    def filter(
        self,
        layout: Layout,
        nodes: FloatArray,
        own: OwnFilter,
        sd: FloatArray,
        values: FloatArray,
        colour: bool,
    ) -> FloatArray:
        """Take the effects out of values that `own` has whitened, or colour for it.

        Return log det D'V^-1 D for the dummies D. `sd` holds the rows' (T, nodes) scales.
        """
        if self.dummies is not None:
            return self._project(layout, nodes, own, values, colour)
        sets = np.where(self.left, np.asarray(layout.periods), -1)
        log_det = Common(sets, 1 / sd, np.full(len(nodes), np.inf)).filter(values, colour)
        # The means are the effects whitened by a series of unit scale, which is a Jacobian.
        longest = _longest(layout)
        log_det += 2 * np.log(sd[longest & self.left]).sum(axis=0)
        return log_det - own(layout.take(longest), nodes, np.empty((longest.sum(), 0, len(nodes))))

    def _project(
        self, layout: Layout, nodes: FloatArray, own: OwnFilter, values: FloatArray, colour: bool
    ) -> FloatArray:
        """Rotate the rows by the Householder reflections that make the dummies triangular."""
        assert self.dummies is not None
        rank, log_det = self.dummies.size, np.zeros(len(nodes))
        width = max(_DUMMY_CELLS // (layout.nobs * max(rank, 1)), 1)
        for first in range(0, len(nodes) if rank else 0, width):
            part = nodes[first : first + width]
            white = dummies_of(layout, self.dummies, len(part))
            own(layout, part, white)
            for lane, columns in enumerate(np.ascontiguousarray(white[self.left].T), first):
                reflections, sizes, *_ = linalg.lapack.dgeqrf(columns.T, overwrite_a=True)
                log_det[lane] = 2 * np.log(np.abs(reflections.diagonal())).sum()
                if not values.shape[1]:
                    continue
                rows = values[self.left, :, lane]
                if colour:
                    rows[:rank] = 0.0
                side = "N" if colour else "T"
                rows = linalg.lapack.dormqr("L", side, reflections, sizes, rows, rows.shape[1])[0]
                if not colour:
                    rows[:rank] = 0.0
                values[self.left, :, lane] = rows
        return log_det


def dummies_of(layout: Layout, periods: IntArray, lanes: int) -> FloatArray:
    """Return the (T, periods, lanes) indicators of some periods."""
    indicators = np.equal.outer(np.asarray(layout.periods), periods).astype(float)
    return np.repeat(indicators[:, :, None], lanes, axis=2)
