"""Finds regressors that are a lag of a response, which no model may take as exogenous."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import BoolArray, FloatArray, IntArray
from .time.steps import lagged_rows

# A copy in other units fits to rounding error, which a few rows can show. A disguise, such as
# rounding or a mix of lags, leaves up to this share unexplained, and needs more rows.
_EXACT, _FEWEST_EXACT_PAIRS = 1e-10, 4
_UNEXPLAINED, _FEWEST_PAIRS = 1e-3, 8
_NEAR, _FEWEST_NEAR_PAIRS = 0.1, 12
_FEWEST_STEPS = 30


class LaggedResponse(NamedTuple):
    """A regressor that is made of a response at `lag` and, if it spans two, at the next lag."""

    regressor: int
    response: int
    lag: int
    farthest: int


def find_lagged_responses(
    endog: FloatArray, exog: FloatArray, steps: IntArray, lags: Sequence[int], *, disguised: bool
) -> list[LaggedResponse]:
    """Find the columns of `exog` that are one of the `lags` of a column of `endog`, in any units.

    `disguised` also finds a lag that was rounded or put on another scale, and a mix of two lags;
    it accepts missing values, and takes some milliseconds. Changes are compared, so a constant for
    each series does not hide a lag. A series' first rows are left out, so neither does whatever
    was filled in there.
    """
    if not len(lags):
        return []
    pairs = _pairs(steps.astype(np.int64).tobytes(), tuple(lags))
    if disguised:
        endog, exog = _to_unit_size(endog), _to_unit_size(exog)
    x, found = exog[1:] - exog[:-1], dict[int, LaggedResponse]()
    limits = (_UNEXPLAINED, _FEWEST_PAIRS) if disguised else (_EXACT, _FEWEST_EXACT_PAIRS)
    # By response, lag and row: the change in the response that many periods before.
    earlier = endog.T.take(pairs.earlier, axis=1)
    changes = earlier[..., 1:] - earlier[..., :-1]
    for response, y in enumerate(changes):
        if disguised:
            matches = _proportional(*_complete(x, y, pairs.changed), limits=limits)
        else:
            matches = _proportional(x, y, pairs.changed, limits=limits)
        for place, column in zip(*matches.nonzero(), strict=True):
            found.setdefault(
                column, LaggedResponse(int(column), response, lags[place], lags[place])
            )
    if disguised:
        for match in _disguised(endog, exog, changes, pairs, lags):
            found.setdefault(match.regressor, match)
    return sorted(found.values())


def find_near_copies(
    endog: FloatArray, exog: FloatArray, steps: IntArray, lags: Sequence[int]
) -> dict[int, int]:
    """Return the columns whose changes are close to the response's at some lag, with that lag.

    This is quick, and finds a lag that was rounded, or put on a scale such as the logarithmic.
    """
    pairs = _pairs(steps.astype(np.int64).tobytes(), tuple(lags))
    changes = np.diff(_to_unit_size(endog)[pairs.earlier], axis=1)
    x = np.diff(_to_unit_size(exog), axis=0)
    near = _proportional(x, changes, pairs.changed, limits=(_NEAR, _FEWEST_NEAR_PAIRS))
    # Two series with one season are alike at many lags, and a copy at only one.
    single = np.flatnonzero(near.sum(axis=0) == 1)
    return {int(column): lags[int(near[:, column].argmax())] for column in single}


def _to_unit_size(columns: FloatArray) -> FloatArray:
    return columns / np.fmax.reduce(np.abs(columns), axis=0, initial=1e-300)


def _complete(
    x: FloatArray, y: FloatArray, used: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    return np.nan_to_num(x), np.nan_to_num(y), used * np.isfinite(y) * np.isfinite(x).all(axis=1)


class _Pairs(NamedTuple):
    #: By lag and row: the row that many periods before, and whether there is one.
    earlier: IntArray
    paired: BoolArray
    #: From the second row on: 1 if this row and the one before it in its series are both paired.
    changed: FloatArray


@lru_cache(maxsize=16)
def _pairs(steps: bytes, lags: tuple[int, ...]) -> _Pairs:
    own = np.frombuffer(steps, np.int64)
    earlier, paired = lagged_rows(own, np.array(lags))
    return _Pairs(earlier, paired, (paired[:, 1:] & paired[:, :-1] & (own[1:] > 0)).astype(float))


def _proportional(
    x: FloatArray, y: FloatArray, used: FloatArray, *, limits: tuple[float, int]
) -> BoolArray:
    """Say, by lag and column, whether (rows, columns) `x` is a line in (lags, rows) `y`."""
    unexplained, fewest = limits
    counts = used.sum(axis=1, keepdims=True)
    means = used / np.maximum(counts, 1)
    y = used * (y - (means * y).sum(axis=1, keepdims=True))
    squares = used @ (x * x)
    spread = squares - (used @ x) * (means @ x)
    fits = (y @ x) ** 2 > (1 - unexplained) * spread * (y * y).sum(axis=1, keepdims=True)
    return fits & (spread > 1e-9 * squares) & (counts >= fewest)


def _disguised(
    endog: FloatArray, exog: FloatArray, changes: FloatArray, pairs: _Pairs, lags: Sequence[int]
) -> Iterator[LaggedResponse]:
    """Yield the mixes of two neighbouring lags, and then the monotone functions of one."""
    x = np.diff(exog, axis=0)
    for first in np.flatnonzero(np.diff(lags) == 1).tolist():
        both = slice(first, first + 2)
        for response, y in enumerate(changes):
            sources = np.where(pairs.changed[both] > 0, y[both], np.nan).T
            for column in np.flatnonzero(_explained(x, sources)).tolist():
                yield LaggedResponse(column, response, *lags[both])
    for lag, earlier, paired in zip(lags, pairs.earlier, pairs.paired, strict=True):
        for response, source in enumerate(np.where(paired, endog[earlier].T, np.nan)):
            for column in np.flatnonzero(_monotone(exog, source)).tolist():
                yield LaggedResponse(column, response, lag, lag)


def _monotone(targets: FloatArray, source: FloatArray) -> np.ndarray:
    """Say which columns of `targets` rise or fall with `source` in every row, as its log does."""
    rows = np.flatnonzero(np.isfinite(source) & np.isfinite(targets).all(axis=1))
    steps = np.sign(np.diff(targets[rows[np.argsort(source[rows])]], axis=0))
    # A dummy or a trend can follow a rising response in a few steps.
    moves = np.abs(steps).sum(axis=0)
    return (np.abs(steps.sum(axis=0)) == moves) & (moves >= max(rows.size / 2, _FEWEST_STEPS))


def _explained(targets: FloatArray, sources: FloatArray) -> np.ndarray:
    """Say which columns of `targets` the `sources` and a constant fit almost exactly."""
    rows = np.isfinite(sources).all(axis=1) & np.isfinite(targets).all(axis=1)
    if rows.sum() < _FEWEST_PAIRS:
        return np.zeros(targets.shape[1], dtype=bool)
    targets, sources = (
        z[rows] / np.abs(z[rows]).max(axis=0).clip(1e-300) for z in (targets, sources)
    )
    targets, sources = targets - targets.mean(axis=0), sources - sources.mean(axis=0)
    left = targets - sources @ np.linalg.lstsq(sources, targets, rcond=None)[0]
    spread = np.sum(targets**2, axis=0)
    return (np.sum(left**2, axis=0) < _UNEXPLAINED * spread) & (spread > 1e-18)
