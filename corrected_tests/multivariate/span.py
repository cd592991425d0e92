"""An orthonormal basis for columns that may be collinear."""

from __future__ import annotations

import numpy as np

from .._typing import FloatArray

_TOLERANCE = 1e-11


def orthonormal_basis(
    columns: FloatArray, sizes: FloatArray | None = None
) -> tuple[FloatArray, list[int]]:
    """Return a basis for the columns, and the positions of those that each added a direction.

    A column adds none if what is new in it is rounding error, judged against its entry of
    `sizes`, by default its length. Unlike a pivoted or singular-value basis, this one does not
    depend on the columns' units, or on the order of the rows.
    """
    sizes = np.linalg.norm(columns, axis=0) if sizes is None else sizes
    basis = np.empty((min(columns.shape), len(columns)))
    kept: list[int] = []
    for position, column in enumerate(columns.T):
        found = basis[: len(kept)]
        for _ in range(2):  # The second pass removes what rounding left of the first.
            column = column - (found @ column) @ found
        length = np.linalg.norm(column)
        if length > _TOLERANCE * sizes[position] and len(kept) < len(basis):
            basis[len(kept)] = column / length
            kept.append(position)
    return basis[: len(kept)].T, kept
