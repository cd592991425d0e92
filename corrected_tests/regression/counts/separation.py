"""Finds coefficients that the counts push to infinity, before any fit reports a huge number.

That happens if some combination of the regressors is zero wherever a count is inside its range, and
elsewhere moves only towards the end at which the count lies (Albert and Anderson 1984).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import optimize, sparse

from ..._linalg import thin_qr
from ..._typing import FloatArray, IntArray
from .observed import SeparationError, leverages

_MOST_NAMES = 6
# A separated row can be moved by 1 in the linear program, and any other by rounding error only.
_MOVED = 1e-5
# A fitted rate whose logarithm has a larger standard error rests on a handful of events.
_VAGUE_SE = 3.0


def check_separation(
    exog: FloatArray,
    names: Sequence[object],
    sides: IntArray,
    rows: pd.Index,
    effects: Mapping[str, pd.Series],
) -> None:
    """Refuse counts without a finite estimate.

    `sides` is as in `Observed`. `effects` holds each row's label for each kind of fixed effect.
    """
    if not sides.any():
        return
    codes = [pd.factorize(labels)[0] for labels in effects.values()]
    for (kind, labels), own in zip(effects.items(), codes, strict=True):
        stuck = np.abs(np.bincount(own, sides)) == np.bincount(own)
        if stuck.any():
            raise SeparationError(
                f"{_ends(sides[stuck[own]])} in the {kind} {_listed(labels[stuck[own]].unique())}, "
                "whose fixed effect has no finite estimate. Remove those rows: they say nothing "
                "about the coefficients."
            )
    basis = thin_qr(exog / np.abs(exog).max(axis=0))[0]
    if len(codes) < 2 and _pinned(basis, sides == 0, codes):
        return
    dummies = [sparse.csr_matrix((np.ones(len(own)), (np.arange(len(own)), own))) for own in codes]
    columns = sparse.hstack([sparse.csr_matrix(basis * len(basis) ** 0.5), *dummies]).tocsr()
    moves = _direction(columns, sides)
    if (moved := np.abs(columns @ moves) > _MOVED).any():
        parts = np.linalg.lstsq(
            exog / np.abs(exog).max(axis=0), basis @ moves[: len(names)], rcond=None
        )[0]
        involved = np.abs(parts) > 1e-6 * np.abs(parts).max()
        varying = involved & (np.ptp(exog, axis=0) > 0)
        culprits = [name for name, own in zip(names, varying, strict=True) if own]
        raise SeparationError(
            f"{_ends(sides[moved])} in the {moved.sum()} row(s) {_listed(rows[moved])}, which "
            f"{_listed(culprits) or 'the fixed effects'} set apart from the others. The estimate "
            "would be infinite (separation). Use fewer terms, such as no change of slope or "
            "Fourier pairs for the seasons, or add periods. For no events after a date, "
            "event_study gives a one-sided interval."
        )


def near_separation(basis: FloatArray, variances: FloatArray) -> list[str]:
    """Return a caution if counts with these `variances` hardly bound some row's fitted rate."""
    if not (vague := int(np.sum(leverages(basis, variances) / variances > _VAGUE_SE**2))):
        return []
    return [
        f"The fitted rates of {vague} row(s) rest on a handful of events, so some estimates are "
        "extreme and their intervals only rough. Use fewer terms, such as no change of slope, or "
        "add periods."
    ]


def _pinned(basis: FloatArray, inside: np.ndarray, codes: Sequence[IntArray]) -> bool:
    """Say whether the rows `inside` their range leave no combination free."""
    own, whole = basis[inside], basis
    for sets in codes:
        if not np.bincount(sets, inside).all():
            return False
        own = own - pd.DataFrame(own).groupby(sets[inside]).transform("mean").to_numpy()
        whole = whole - pd.DataFrame(whole).groupby(sets).transform("mean").to_numpy()
    return bool(
        inside.any() and np.linalg.matrix_rank(own, 1e-7) == np.linalg.matrix_rank(whole, 1e-7)
    )


def _direction(columns: sparse.csr_matrix, sides: IntArray) -> FloatArray:
    """Move the rows at an end of their range as far outwards as possible, each by at most 1."""
    signed = sparse.diags(np.where(sides == 0, 1.0, sides)) @ columns
    limits = optimize.LinearConstraint(signed, 0.0, np.abs(sides))
    gain = np.asarray(signed[sides != 0].sum(axis=0)).ravel()
    found = optimize.milp(-gain, constraints=limits, bounds=optimize.Bounds(-np.inf, np.inf))
    return np.zeros(len(gain)) if found.x is None else found.x


def _ends(sides: IntArray) -> str:
    if (sides < 0).all():
        return "Every count is 0"
    return "Every trial is a success" if (sides > 0).all() else "No trial or every trial succeeds"


def _listed(labels: Sequence[object] | pd.Index | np.ndarray) -> str:
    shown = (repr(each) if isinstance(each, str) else str(each) for each in labels[:_MOST_NAMES])
    more = len(labels) - _MOST_NAMES
    return ", ".join(shown) + (f" and {more} more" if more > 0 else "")
