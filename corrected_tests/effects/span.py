"""What the rows of a fit can tell apart: spans of columns, and effects of series and periods."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from .._typing import BoolArray, FloatArray, IntArray

Columns = dict[str, FloatArray]

SPANNED = 1e-9


class Span:
    """The space that some columns span on the rows in use."""

    def __init__(self, used: BoolArray, columns: Mapping[str, FloatArray]) -> None:
        self._used, self._basis = used, np.empty((len(used), 0))
        self.add(columns)

    def beyond(self, column: FloatArray) -> FloatArray:
        """Return, in every row, what a fit on the rows in use leaves of a column."""
        for _ in range(2):  # The second pass removes the first one's rounding error.
            column = column - self._basis @ (column[self._used] @ self._basis[self._used])
        return column

    def _size(self, column: FloatArray) -> float:
        return float(np.linalg.norm(column[self._used]))

    def holds(self, column: FloatArray) -> bool:
        return self._size(self.beyond(column)) <= SPANNED * self._size(column)

    def add(self, columns: Mapping[str, FloatArray]) -> Columns:
        """Extend the space, and return the columns that were new to it."""
        new = {}
        for name, column in columns.items():
            rest = self.beyond(column)
            if (size := self._size(rest)) > SPANNED * self._size(column):
                self._basis, new[name] = np.column_stack([self._basis, rest / size]), column
        return new


class TwoWay:
    """Least squares, on the rows in use, of an effect for each row's series and for its period."""

    def __init__(self, used: BoolArray, series: IntArray, periods: IntArray) -> None:
        rows, periods = np.arange(len(used)), periods + series.max() + 1
        places = np.r_[rows, rows], np.r_[series, periods]
        self._dummies = sparse.csr_array((np.ones(2 * len(rows)), places))
        self._used = used
        own = self._dummies[np.flatnonzero(used)]
        gram = own.T @ own
        _, parts = csgraph.connected_components(gram, directed=False)
        #: The rows whose series and period are linked by the rows in use.
        self.linked: BoolArray = parts[series] == parts[periods]
        # In each linked part, one effect is set to zero.
        anchors = np.isin(np.arange(len(parts)), np.unique(parts, return_index=True)[1])
        self._solve = linalg.splu(sparse.csc_matrix(gram + sparse.diags(1.0 * anchors))).solve

    def residuals(self, column: FloatArray) -> FloatArray:
        """Return what the effects leave of a column, which is meaningful in the `linked` rows."""
        for _ in range(2):
            column = column - self._dummies @ self._solve(
                self._dummies.T @ np.where(self._used, column, 0.0)
            )
        return column
