"""Regressors that are filters of a series' own past, and the records that describe a model's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import FloatArray, IntArray
from ...data.formula.lag_terms import LagSum
from ...data.time.steps import lagged_rows
from ...exceptions import NotAvailableError

# The share of a column that a fit leaves, if it is a copy but for the machine's precision, if it
# is one but for rounding, and if it is a smooth function of one, such as its logarithm.
_EXACT, _ROUNDED, _NEAR = 1e-10, 1e-3, 0.1
_LONGEST_MIX, _LONGEST_LAG = 13, 60
_ROWS_COMPARED = 500


class Filter(NamedTuple):
    """A column as ``numerator(L) / denominator(L)`` times a series. Powers of L ascend."""

    numerator: FloatArray
    denominator: FloatArray
    #: False if this only approximates the column.
    linear: bool = True


@dataclass(frozen=True)
class OwnLags:
    """The `columns` of a design that are ``numerators[i](L) / denominator(L)`` times the response.

    ``lag(y, 2)`` has the numerator L^2. With ``diff(y)`` on the left, ``lag(y)`` is L / (1 - L).
    """

    columns: IntArray
    numerators: FloatArray
    denominator: FloatArray
    linear: bool = True

    @classmethod
    def of(cls, filters: Mapping[int, Filter]) -> OwnLags:
        """Bring the columns' filters to one denominator."""
        distinct = {tuple(each.denominator.round(9)): each.denominator for each in filters.values()}
        columns = sorted(filters)

        def times_others(polynomial: FloatArray, own: FloatArray) -> FloatArray:
            for key, other in distinct.items():
                if key != tuple(own.round(9)):
                    polynomial = np.convolve(polynomial, other)
            return polynomial

        rows = padded(
            [times_others(*filters[column][:2]) for column in columns]
            + [times_others(np.ones(1), np.ones(1))]
        )
        linear = all(each.linear for each in filters.values())
        return cls(np.array(columns, dtype=np.int64), rows[:-1], rows[-1], linear)

    def __len__(self) -> int:
        return len(self.columns)

    def by_parameter(self, count: int) -> FloatArray:
        """Return the numerators as a row for each of `count` parameters, most of them zero."""
        rows = np.zeros((count, len(self.denominator)))
        rows[self.columns] = self.numerators
        return rows

    def polynomial(self, params: FloatArray) -> FloatArray:
        """Return the response's autoregressive polynomial, for each row of `params`."""
        return self.denominator - params[..., self.columns] @ self.numerators


@dataclass(frozen=True)
class Driver:
    """A variable whose past is among the regressors, and whose shock may go with the error.

    `values` are this period's and `previous` the last period's, in time order and NaN if unseen.
    """

    values: FloatArray
    previous: FloatArray
    #: The columns that are lags of it.
    filters: Mapping[int, Filter]


@dataclass(frozen=True)
class Dynamics:
    """How a model's regressors depend on the past. It holds no data rows."""

    lags: OwnLags = field(default_factory=lambda: OwnLags.of({}))
    #: The variables or columns that are taken as predetermined, and all the columns they enter.
    predetermined: tuple[str, ...] = ()
    predetermined_columns: tuple[int, ...] = ()
    #: Variables that enter only by their lags, and are taken as strictly exogenous all the same.
    exogenous: tuple[str, ...] = ()
    #: The lags of the response that were built by hand, and so are told by their values.
    built: tuple[int, ...] = ()
    #: From a formula: whether the response is a lead, and it and the columns as sums of lags.
    has_lead: bool = False
    response: LagSum = field(default_factory=dict)
    sums: Mapping[int, LagSum] = field(default_factory=dict)
    #: The data's columns that enter each of the other regressors.
    tangled: Mapping[int, frozenset[str]] = field(default_factory=dict)

    @cached_property
    def declared(self) -> list[int]:
        """The columns that are not taken as strictly exogenous."""
        return sorted({*self.lags.columns.tolist(), *self.predetermined_columns})

    def notes(self, names: Sequence[object], *, averaged: bool) -> list[str]:
        """Say what a summary assumes, whose tests are `averaged` over the nodes or not."""
        notes = []
        if self.lags:
            listed = ", ".join(str(names[column]) for column in self.lags.columns)
            notes.append(
                f"Lagged response: {listed}. "
                + (
                    "The tests allow for its bias, and for a unit root in the response. Other "
                    "coefficients are effects within the period; long_run gives the total."
                    if averaged
                    else "Estimates are biased, and only correction='auto' holds near a unit root."
                )
            )
        if self.predetermined and averaged:
            notes.append(
                f"Taken as predetermined: {', '.join(self.predetermined)}. The tests allow for "
                "feedback from the response to their later values. The other regressors are taken "
                "as strictly exogenous; predetermined= changes this."
            )
        elif self.predetermined:
            notes.append(self.uncorrected_feedback())
        if self.exogenous:
            notes.append(
                f"The lags of {', '.join(self.exogenous)} are taken as strictly exogenous, with no "
                "feedback from the response."
            )
        return notes

    def uncorrected_feedback(self) -> str:
        """Say that a named correction leaves the feedback out."""
        return (
            f"Only correction='auto' allows for feedback on {', '.join(self.predetermined)}; this "
            "one takes the regressors as given. If there is none, pass predetermined=None."
        )

    def require_fixed(self, what: str) -> None:
        """Refuse what would hold the regressors fixed while it draws new responses."""
        if self.declared:
            raise NotAvailableError(
                f"{what} holds the regressors fixed, but some of this model's depend on past "
                "responses. Use a model without lags of the response, and predetermined=None."
            )


def padded(polynomials: Sequence[FloatArray]) -> FloatArray:
    """Return polynomials as the rows of one array."""
    rows = np.zeros((len(polynomials), max(map(len, polynomials))))
    for row, polynomial in zip(rows, polynomials, strict=True):
        row[: len(polynomial)] = polynomial
    return rows


def polynomial_of(terms: LagSum, name: str) -> FloatArray:
    """Return the weights that a sum gives to `name` at the lags 0, 1, ..."""
    weights = {count: weight for (own, count), weight in terms.items() if own == name}
    return np.array([weights.get(count, 0.0) for count in range(max(weights, default=0) + 1)])


def quotient(polynomial: FloatArray, divisor: FloatArray) -> FloatArray | None:
    """Return one polynomial over another, or None if that leaves a remainder."""
    result, remainder = np.polynomial.polynomial.polydiv(polynomial, divisor)
    return (
        np.asarray(result) if np.abs(remainder).max() <= 1e-10 * np.abs(polynomial).max() else None
    )


def shifted(values: FloatArray, steps: IntArray, lags: Sequence[int]) -> FloatArray:
    """Return a series at each of the `lags`, as (rows, lags), with NaN where it was not seen."""
    earlier, paired = lagged_rows(steps, np.array(lags))
    return np.where(paired, values[earlier], np.nan).T


def next_values(values: FloatArray, steps: IntArray) -> FloatArray:
    """Return each row's value one period later, or NaN."""
    return np.r_[np.where(steps[1:] == 1, values[1:], np.nan), np.nan]


def fit_line(target: FloatArray, sources: FloatArray) -> tuple[FloatArray, float]:
    """Regress on `sources` and a constant; return the slopes and the share of variance left.

    The share is infinite if the complete rows are too few to tell.
    """
    rows = np.isfinite(target) & np.isfinite(sources).all(axis=1)
    if rows.sum() < sources.shape[1] + 3 or not np.ptp(target[rows]):
        return np.zeros(sources.shape[1]), np.inf
    target, sources = (each[rows] - each[rows].mean(axis=0) for each in (target, sources))
    unit, units = np.abs(target).max(), np.abs(sources).max(axis=0, initial=1e-300)
    target, sources = target / unit, sources / units
    slopes = np.linalg.lstsq(sources, target, rcond=1e-11)[0]
    left = target - sources @ slopes
    return slopes * unit / units, float(left @ left / (target @ target))


def recognise(series: FloatArray, exog: FloatArray, column: int, steps: IntArray) -> Filter | None:
    """Return the filter that makes a column out of a series' past, if there is one."""
    series, exog, steps = series[:_ROWS_COMPARED], exog[:_ROWS_COMPARED], steps[:_ROWS_COMPARED]
    values, one = exog[:, column], np.ones(1)
    past = shifted(series, steps, range(1, min(_LONGEST_LAG, int(steps.sum())) + 1))
    # Changes tell a copy from a series that only shares a trend.
    changes, own = (np.diff(each, axis=0) for each in (past, values))
    singles = [fit_line(own, each[:, None]) for each in changes.T]
    enough = np.isfinite(changes).sum(axis=0) >= len(own) / 3
    shares = [
        left if left < _EXACT or full else np.inf
        for (_, left), full in zip(singles, enough, strict=True)
    ]
    best = int(np.argmin(shares))
    single = np.r_[np.zeros(best + 1), singles[best][0]]
    if shares[best] < _ROUNDED:
        return Filter(single, one)
    for count in range(2, min(_LONGEST_MIX, len(own) // 3, past.shape[1]) + 1):
        slopes, left = fit_line(own, changes[:, :count])
        if left < _ROUNDED:
            return Filter(np.r_[0.0, slopes], one)
    # A level whose change is the response, or an error-correction term, follows a recursion.
    following, others = next_values(values, steps), np.delete(exog, column, axis=1)
    for known, linear in ((values[:, None], True), (np.column_stack([values, others]), False)):
        slopes, left = fit_line(following, np.column_stack([series, known]))
        if left < _ROUNDED * fit_line(following, known)[1] and left < np.inf:
            root = 1.0 if abs(slopes[1] - 1) < _ROUNDED else slopes[1]
            return Filter(np.array([0.0, slopes[0]]), np.array([1.0, -root]), linear)
    return Filter(single, one, linear=False) if shares[best] < _NEAR else None
