"""Reads a sample, and a mean and covariance to compare it with, matching their labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solve_triangular

from .._options import check_limit, choose
from .._typing import BoolArray, FloatArray, RowValues
from ..data.columns import check_full_rank, complete_rows, float_matrix, is_pandas
from ..data.frames import as_pandas
from ..exceptions import DataError
from ..limits import MAX_DIMENSION, MAX_WORKING_CELLS

#: A number for each variable, by position or by label.
type Vector = RowValues | Mapping[Hashable, float]
type Matrix = RowValues

_ASYMMETRY = 1e-6  # Admits a covariance computed in single precision.
_SMALLEST_PIVOT = 1e-7
# Between this and its inverse, sizes and ratios can be squared, with room for a wide region.
_LARGEST_SIZE = 1e100


@dataclass(frozen=True, eq=False)
class Normal:
    """A normal distribution. ``root`` is the lower Cholesky factor of its covariance."""

    mean: FloatArray
    root: FloatArray
    labels: list[Hashable] | None

    @property
    def cov(self) -> FloatArray:
        return self.root @ self.root.T

    def whiten(self, values: FloatArray) -> FloatArray:
        """Express a vector, or each column of a matrix, in units that make the covariance I."""
        return solve_triangular(self.root, values, lower=True)

    def far_from(self, other: Normal | Sample) -> BoolArray:
        """Mark the variables whose whitened mean or spread in `other` could not be squared."""
        own, theirs = np.abs(self.root).max(axis=1), np.abs(other.root).max(axis=1)
        with np.errstate(over="ignore"):
            ratios = np.array([theirs / own, own / theirs, np.abs(other.mean - self.mean) / own])
        return ratios.max(axis=0) > _LARGEST_SIZE


@dataclass(frozen=True, eq=False)
class Sample:
    """What a normal sample reduces to. ``root`` is the lower Cholesky factor of (n - 1) S."""

    nobs: int
    mean: FloatArray
    root: FloatArray
    labels: list[Hashable] | None

    @property
    def dimension(self) -> int:
        return self.mean.size

    @property
    def names(self) -> list[Hashable]:
        return self.labels or [f"x{j + 1}" for j in range(self.dimension)]

    @property
    def cov(self) -> FloatArray:
        return self.root @ self.root.T / (self.nobs - 1)

    def read_null(self, mean: Vector, cov: Matrix) -> Normal:
        """Read a hypothesis on this sample's variables."""
        null = read_normal(mean, cov, like=self, owner="x")
        if (far := null.far_from(self)).any():
            raise DataError(
                f"Column {self.names[int(far.argmax())]!r} and its mean and variance under the "
                f"null differ in size by more than {_LARGEST_SIZE:.0e}. Use the same units."
            )
        return null

    def pivots(self, null: Normal) -> tuple[FloatArray, FloatArray]:
        """Return z and A, whose law under `null` is that of `bartlett.draw_pivots`."""
        return np.sqrt(self.nobs) * null.whiten(self.mean - null.mean), null.whiten(self.root)


def read_sample(x: RowValues, missing: str) -> Sample:
    """Check rows of observations and reduce them to their mean and scatter."""
    missing = choose("missing", missing, ("none", "drop", "raise"))
    x = as_pandas(x)
    if isinstance(x, pd.DataFrame) and x.shape[1] == 0:
        raise DataError("x has no columns. Give one column per variable.")
    if x is None:
        raise DataError("x is None. Give one row per observation and one column per variable.")
    rows, labels = float_matrix(x, "x")
    check_limit("Rows times variables", rows.size, MAX_WORKING_CELLS)
    dimension = rows.shape[1]
    names = labels or [f"x{j + 1}" for j in range(dimension)]
    _refuse_repeats(names, "x")
    rows = rows[complete_rows(rows, names, x.index if is_pandas(x) else None, missing)]
    if not 0 < dimension < len(rows):
        raise DataError(
            f"x has {len(rows)} complete rows and {dimension} columns, and needs more rows than "
            "columns. Give one row per observation and one column per variable."
        )
    check_limit("The number of variables", dimension, MAX_DIMENSION)
    low, high = rows.min(axis=0), rows.max(axis=0)
    constant, sizes = low == high, np.maximum(-low, high)
    if constant.any():
        raise DataError(f"Column {names[int(constant.argmax())]!r} is constant. Remove it.")
    for name, size in zip(names, sizes, strict=True):
        if not 1 / _LARGEST_SIZE <= size <= _LARGEST_SIZE:
            raise DataError(f"Column {name!r} has values of size {size:.0e}. Change its units.")
    mean = rows.mean(axis=0)
    triangle = np.asarray(np.linalg.qr(rows - mean, mode="r"))
    check_full_rank(triangle, names)
    return Sample(len(rows), mean, triangle.T * np.sign(np.diag(triangle)), labels)


def read_normal(
    mean: Vector,
    cov: Matrix,
    *,
    like: Normal | Sample | None = None,
    owner: str = "",
    suffix: str = "",
) -> Normal:
    """Check a mean and covariance, and put their variables in the order of `like`.

    Errors call `like` `owner`, and add `suffix` to the names of the two arguments.
    """
    mean_role, cov_role = f"mean{suffix}", f"cov{suffix}"
    vector, mean_labels = read_vector(mean, mean_role)
    if like is not None and vector.size != like.mean.size:
        raise DataError(
            f"{mean_role} has length {vector.size}, but {owner} has {like.mean.size} variables. "
            "Give one value per variable."
        )
    check_limit("The number of variables", vector.size, MAX_DIMENSION)
    matrix, cov_labels = _read_square(cov, vector.size, cov_role)
    labels = None if like is None else like.labels
    if labels is None:
        labels, owner = mean_labels or cov_labels, mean_role
    vector = vector[label_order(mean_labels, labels, mean_role, owner)]
    order = label_order(cov_labels, labels, cov_role, owner)
    names = labels or [f"x{j + 1}" for j in range(vector.size)]
    return Normal(vector, _cholesky(matrix[order][:, order], names, cov_role), labels)


def read_vector(values: Vector, role: str) -> tuple[FloatArray, list[Hashable] | None]:
    """Read one finite number per variable, with the variables' labels if they are given."""
    _refuse_none(values, role, "Give a number for each variable: none is left free or estimated.")
    if isinstance(values, Mapping):
        values = pd.Series(values, dtype=object)
    table, labels = float_matrix([values] if _is_scalar(values) else values, role)
    if min(table.shape) != 1:
        raise DataError(f"{role} has shape {table.shape}. Give one value per variable.")
    if isinstance(values, pd.Series) or (isinstance(values, pd.DataFrame) and len(table) > 1):
        labels = list(values.index)
    elif len(table) > 1:
        labels = None
    _refuse_non_finite(table, role)
    return table.ravel(), labels


def label_order(
    given: list[Hashable] | None, wanted: list[Hashable] | None, role: str, owner: str
) -> slice | list[int]:
    """Return the index that puts values labelled `given` in the order `wanted`."""
    if given is None or wanted is None:
        return slice(None)
    _refuse_repeats(given, role)
    if set(given) != set(wanted):
        raise DataError(
            f"The labels of {role}, {given}, do not match those of {owner}, {wanted}. "
            "Rename them, or pass arrays to pair the variables by position."
        )
    return [given.index(label) for label in wanted]


def _is_scalar(values: RowValues) -> bool:
    return not isinstance(values, list | tuple) and np.ndim(values) == 0


def _read_square(cov: Matrix, size: int, role: str) -> tuple[FloatArray, list[Hashable] | None]:
    _refuse_none(
        cov, role, "Give the whole covariance matrix: none of it is left free or estimated."
    )
    matrix, labels = float_matrix([cov] if _is_scalar(cov) else cov, role)
    if matrix.shape != (size, size):
        given = np.shape(cov)
        raise DataError(
            f"{role} has shape {given}, but there are {size} variables. Give a {size} by {size} "
            "covariance matrix; numpy.diag makes one from variances."
        )
    _refuse_non_finite(matrix, role)
    if not isinstance(cov, pd.DataFrame):
        return matrix, None
    return matrix[
        label_order(list(cov.index), labels, f"the rows of {role}", "its columns")
    ], labels


def _cholesky(cov: FloatArray, names: Sequence[Hashable], role: str) -> FloatArray:
    variances = np.diag(cov)
    if (variances <= 0).any():
        first = int(np.argmax(variances <= 0))
        raise DataError(
            f"{role} is not positive definite: the variance of {names[first]!r} is "
            f"{variances[first]:g}. Every variance must be above zero."
        )
    scales = np.sqrt(variances)
    correlation = cov / scales / scales[:, None]
    skew = np.abs(correlation - correlation.T)
    if skew.max() > _ASYMMETRY:
        row, column = divmod(int(skew.argmax()), len(cov))
        raise DataError(
            f"{role} is not symmetric: it has {cov[row, column]:g} and {cov[column, row]:g} for "
            f"{names[row]!r} and {names[column]!r}. Give the whole covariance matrix."
        )
    root, failed_at = lapack.dpotrf((correlation + correlation.T) / 2, lower=True)
    if failed_at or np.diag(root).min() < _SMALLEST_PIVOT:
        first = failed_at - 1 if failed_at else int(np.diag(root).argmin())
        raise DataError(
            f"{role} is not positive definite: the correlations of {names[first]!r} with the "
            "variables before it leave it no variance of its own. Correct them, or remove it."
        )
    return scales[:, None] * root


def _refuse_repeats(labels: Sequence[Hashable], role: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = next(label for label in labels if labels.count(label) > 1)
        raise DataError(f"The label {repeated!r} occurs twice in {role}. Rename one of them.")


def _refuse_none(values: object, role: str, remedy: str) -> None:
    """Name a None as such, before it is read as NaN."""
    if values is None:
        raise DataError(f"{role} is None. {remedy}")
    items = list(values.values()) if isinstance(values, Mapping) else values
    if isinstance(items, list | tuple):
        for item in items:
            if item is None or (isinstance(item, list | tuple) and any(x is None for x in item)):
                raise DataError(f"{role} holds None. {remedy}")


def _refuse_non_finite(values: FloatArray, role: str) -> None:
    if not np.isfinite(values).all():
        raise DataError(f"{role} holds {values[~np.isfinite(values)][0]}. Give finite numbers.")
