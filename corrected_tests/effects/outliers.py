"""Single rows that decide a conclusion: a quick screen at the fitted errors, and then a refit."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import BoolArray, FloatArray, IntArray
from ..corrections.reference import f_tail
from ..exceptions import CorrectedTestsError, held_warnings
from ..regression.results import ARIMAGLSResults
from .model import fitted_rows, references_of
from .sample import Sample

# A row is a suspect if its dummy is significant at this level, allowing for the number of rows.
_OUTLIER_LEVEL = 0.05
# It must also move an estimate by this many standard errors, or hold this share of the squares.
_LEAST_SHIFT, _LEAST_SHARE = 0.25, 0.2
_MOST_REFITS = 2
# Of more rows than this, only those around the largest innovations get a dummy.
_MOST_DUMMIES = 200


class DecisiveRow(NamedTuple):
    """A row of the sample, with the effects whose conclusion changes when it is left out."""

    row: int
    effects: pd.DataFrame


class AddedColumns(NamedTuple):
    """Further regressors at the fitted errors, whitened and net of the model's own."""

    columns: FloatArray
    residuals: FloatArray
    #: How far each standardised coordinate moves for a unit of each column's coefficient.
    overlap: FloatArray
    factor: FloatArray
    df: int

    @classmethod
    def of(cls, results: ARIMAGLSResults, columns: FloatArray) -> AddedColumns:
        """Take (T, columns) values in the order of the fit's layout."""
        references = references_of(results, "none")
        (design, endog), fit = references.data("A check"), references.fit
        values = np.hstack([design.basis, columns, design.residuals(endog)])
        white = fit.process.whiten(design.layout, fit.node, values)[0]
        basis, rest = white[:, : design.k] @ fit.factor, white[:, design.k :]
        overlap = basis.T @ rest
        net = rest - basis @ overlap
        # What the regressors span is left as rounding error.
        net[:, np.linalg.norm(net, axis=0) <= 1e-7 * np.linalg.norm(rest, axis=0)] = 0.0
        return cls(net[:, :-1], net[:, -1], overlap[:, :-1], fit.to_params @ fit.factor, design.df)

    def joint_pvalue(self) -> float:
        """Return the plain p-value of all the columns."""
        found, _, rank, _ = np.linalg.lstsq(self.columns, self.residuals, rcond=None)
        size = int(rank)
        explained = float(np.sum((self.columns @ found) ** 2))
        left, df = self.residuals @ self.residuals - explained, self.df - size
        if min(size, df) < 1:
            return 1.0
        return float(f_tail(explained / size / (left / df), size, df)) if left > 0 else 0.0


def suspects(
    sample: Sample,
    results: ARIMAGLSResults,
    contrasts: FloatArray | None = None,
    among: BoolArray | None = None,
) -> IntArray:
    """Return the outlying rows that are worth a refit: if given, those that bear on `contrasts`."""
    rows = fitted_rows(sample, results)
    places = np.arange(len(rows)) if among is None else np.flatnonzero(among[rows])
    if len(places) > _MOST_DUMMIES:
        sizes = np.abs(AddedColumns.of(results, np.empty((len(rows), 0))).residuals[places])
        largest = np.argsort(-sizes)[: _MOST_DUMMIES // 20]
        places = places[np.unique(np.r_[largest, largest - 1].clip(0))]
    if not places.size:
        return places
    added = AddedColumns.of(results, 1.0 * np.equal.outer(np.arange(len(rows)), places))
    if added.df < 2:
        return places[:0]
    rss, squares = added.residuals @ added.residuals, (added.columns**2).sum(axis=0)
    sizes = added.residuals @ added.columns / np.where(squares > 0, squares, np.inf)
    shares = np.minimum(sizes**2 * squares / rss, 1 - 1e-12)
    pvalues = f_tail(shares / (1 - shares) * (added.df - 1), 1, added.df - 1)
    weight = shares / _LEAST_SHARE
    if contrasts is not None:
        spread = contrasts @ added.factor
        errors = np.linalg.norm(spread, axis=1, keepdims=True) * np.sqrt(rss / added.df)
        shifts = np.abs(spread @ added.overlap * sizes) / np.where(errors > 0, errors, np.inf)
        weight = np.maximum(weight, shifts.max(axis=0) / _LEAST_SHIFT)
    chosen = (pvalues * len(rows) < _OUTLIER_LEVEL) & ((weight > 1) | (contrasts is None))
    return rows[places[chosen][np.argsort(-shares[chosen])][:_MOST_REFITS]]


def decisive_row(
    sample: Sample,
    rows: IntArray,
    effects: Callable[[], pd.DataFrame],
    refit: Callable[[Sample], pd.DataFrame],
) -> DecisiveRow | None:
    """Leave each row out, until one changes a finding or moves it out of its interval."""
    for row in rows.tolist():
        try:
            with held_warnings():
                without = refit(sample.only(np.arange(len(sample.used)) != row))
        except CorrectedTestsError:  # The model cannot do without this row.
            continue
        whole = effects().loc[without.index]
        moved = (without["estimate"] < whole["lower"]) | (without["estimate"] > whole["upper"])
        if (changed := moved | (_conclusion(whole) != _conclusion(without))).any():
            return DecisiveRow(row, without[changed])
    return None


def _conclusion(effects: pd.DataFrame) -> pd.Series:
    return (effects["lower"] > 0).astype(int) - (effects["upper"] < 0).astype(int)
