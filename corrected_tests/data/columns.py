"""Turns columns as people hold them into floats, or says why they are not numbers."""

from __future__ import annotations

import decimal
import math
import numbers
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._linalg import qr_triangle
from .._options import check_limit
from .._typing import BoolArray, FloatArray
from ..exceptions import DataError, MissingValueError
from ..limits import MAX_DESIGN_CELLS, MAX_REGRESSORS, MAX_ROWS
from .frames import as_pandas, single_values

# Squares must stay inside 1e-308 to 1e308, with room for sums and for a close fit.
_WIDEST_POWER = 120
_NUMBER_TYPES = (numbers.Real, decimal.Decimal, np.bool_)
_NUMBER_AS_TEXT = re.compile(
    r"[-+\u2212(]?[$\u20ac\u00a3]?\s*[.,]?\d[\d\s.,']*([eE][-+]?\d+)?\s*[%$\u20ac\u00a3)]?"
)
_MISSING_AS_TEXT = {"", "-", ".", "..", "...", "?", "na", "n/a", "n.a.", "#n/a", "nan", "null"}
_LOGARITHM = re.compile(r"\b(log|log2|log10|logit)\(")
_LOGARITHM_OF_ZERO = (
    "That is the logarithm of 0, and leaving such rows out would bias the estimates. If it is the "
    "outcome, model the counts themselves, with exposure= for a rate: use ARIMAGLM "
    "(ctf.arimaglm), or give interrupted_time_series or event_study family='poisson', or "
    "'binomial' with trials=. For a regressor, use a function that is finite at 0, as np.log1p is."
)


def is_pandas(values: object) -> bool:
    """Say whether `values` carries row labels."""
    return isinstance(values, pd.Series | pd.DataFrame)


def holds_only_numbers(column: pd.Series) -> bool:
    """Say whether every value present is a number, whatever the column's dtype."""
    if pd.api.types.is_numeric_dtype(column.dtype):
        return not pd.api.types.is_complex_dtype(column.dtype)
    values = column.to_numpy(object)
    return all(isinstance(value, _NUMBER_TYPES) for value in values[~pd.isna(values)])


def numbers_read_as_text(column: pd.Series) -> str | None:
    """Return a telling value if the column is mostly numbers with some or all held as text."""
    values = pd.factorize(column)[1].tolist()
    texts = [value for value in values if isinstance(value, str)]
    blanks = [text for text in texts if text.strip().lower() in _MISSING_AS_TEXT]
    numerals = [text for text in texts if _NUMBER_AS_TEXT.fullmatch(text.strip())]
    count = len(numerals) + sum(isinstance(value, _NUMBER_TYPES) for value in values)
    if not texts or 2 * count <= len(values) - len(blanks):
        return None
    unreadable = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").isna()
    return texts[int(unreadable.argmax())]


def text_error(name: object, value: object, other_remedy: str = "") -> DataError:
    """Build the error for a column that should hold numbers and holds `value`."""
    return DataError(
        f"Column {name!r} holds {value!r}, which is "
        f"{'text' if isinstance(value, str) else 'a ' + type(value).__name__}, not a real number. "
        "Convert it with pandas.to_numeric, or read the file again with decimal=, thousands= "
        f"or na_values={other_remedy}."
    )


def to_floats(column: pd.Series, name: object) -> FloatArray:
    """Copy a column of any numeric kind into floats, with NaN for what is missing."""
    if column.dtype == np.float64:
        return column.to_numpy(copy=True)
    column = single_values(column, name)
    if not holds_only_numbers(column):
        values = column.dropna().astype(object)
        other = next((value for value in values if not isinstance(value, _NUMBER_TYPES)), None)
        raise text_error(name, numbers_read_as_text(column) or other)
    if not pd.api.types.is_numeric_dtype(column.dtype):
        column = column.astype(object).where(column.notna(), np.nan)
    return column.to_numpy(dtype=float, na_value=np.nan, copy=True)


def float_matrix(values: Any, role: str) -> tuple[FloatArray, list[Any] | None]:
    """Copy a vector or table into a float matrix, and give its column names if it has any.

    `role` names the argument in errors, as in ``"exog"``.
    """
    values = as_pandas(values)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, pd.Series):
        check_size(len(values), 1)
        names = None if values.name is None else [values.name]
        return to_floats(values, role if names is None else values.name)[:, None], names
    if isinstance(values, pd.DataFrame):
        check_size(*values.shape)
        return _frame_to_floats(values), list(values.columns)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise DataError(f"The rows of {role} differ in length. Give a rectangle.") from error
    if array.ndim not in (1, 2):
        raise DataError(f"{role} has shape {array.shape}. Give a vector, or rows by columns.")
    array = array[:, None] if array.ndim == 1 else array
    check_size(*array.shape)
    if array.dtype.kind in "biuf":
        return np.array(array, dtype=float, order="C"), None
    # Object dtype keeps the numbers of a mixed list from being turned into text.
    mixed = np.asarray(values, dtype=object).reshape(array.shape)
    labels = [role] if array.shape[1] == 1 else [f"{role}[:, {j}]" for j in range(array.shape[1])]
    return _frame_to_floats(pd.DataFrame(mixed, columns=labels)), None


def _frame_to_floats(frame: pd.DataFrame) -> FloatArray:
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
        return np.array(frame.to_numpy(dtype=float), order="C")
    return np.column_stack([to_floats(column, name) for name, column in frame.items()])


def default_names(exog: FloatArray) -> list[str]:
    """Name the columns of an array as statsmodels does."""
    constant = np.ptp(exog, axis=0) == 0
    if constant.sum() != 1:
        constant[:] = False
    numbers = np.cumsum(~constant)
    return ["const" if flat else f"x{j}" for flat, j in zip(constant, numbers, strict=True)]


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is beyond the limits."""
    check_limit("The number of rows", rows, MAX_ROWS)
    check_limit("The number of columns", columns, MAX_REGRESSORS)
    check_limit("Rows times columns", rows * columns, MAX_DESIGN_CELLS)


def complete_rows(
    matrix: FloatArray, names: Sequence[Hashable], labels: pd.Index | None, missing: str
) -> BoolArray:
    """Mark the rows without NaN. Infinity always raises, and NaN unless `missing` is "drop"."""
    finite = np.isfinite(matrix)
    refused = np.isinf(matrix) if missing == "drop" else ~finite
    if refused.any():
        row, column = np.argwhere(refused)[0]
        value = matrix[row, column]
        remedy = (
            "Pass missing='drop' to leave such rows out, or fill them in."
            if np.isnan(value)
            else "Correct it, or set it to NaN and pass missing='drop'."
        )
        if value == -np.inf and _LOGARITHM.search(str(names[column])):
            remedy = _LOGARITHM_OF_ZERO
        raise MissingValueError(
            f"Column {names[column]!r} holds {'NaN' if np.isnan(value) else value} at row "
            f"{row if labels is None else labels[row]}. {remedy}"
        )
    return np.asarray(finite.all(axis=1))


def check_scales(matrix: FloatArray, names: Sequence[Hashable]) -> None:
    """Refuse a response, the first column, and regressors whose variances no float could hold."""
    peaks = np.abs(matrix).max(axis=0).tolist()
    powers = [math.log10(peak) if peak else 0.0 for peak in peaks]
    worst = max(range(len(powers)), key=lambda column: abs(powers[column]))
    # A coefficient has the size of the response over that of its regressor.
    if abs(powers[0]) + max(map(abs, powers[1:]), default=0) > _WIDEST_POWER:
        raise DataError(
            f"Column {names[worst]!r} has values of size {peaks[worst]:.0e}, at which the "
            "variances of the estimates cannot be computed. Rescale it to other units, in which "
            "its values are nearer 1; the tests do not depend on them."
        )


def shared_labels(**inputs: Any) -> pd.Index | None:
    """Return the row labels of inputs that must line up, or None if none of them has labels."""
    given = {role: values for role, values in inputs.items() if values is not None}
    first, *others = given
    for role in others:
        if len(given[role]) != len(given[first]):
            raise DataError(
                f"{first} has {len(given[first])} rows and {role} has {len(given[role])}. "
                "Give one row per observation in both."
            )
    labelled = [role for role in given if is_pandas(given[role])]
    for role in labelled[1:]:
        if not given[role].index.equals(given[labelled[0]].index):
            raise DataError(
                f"The indexes of {labelled[0]} and {role} are not aligned. Line them up, as with "
                f"{role}.loc[{labelled[0]}.index], or pass arrays to pair the rows by position."
            )
    return given[labelled[0]].index if labelled else None


def check_full_rank(matrix: FloatArray, names: Sequence[Hashable]) -> None:
    """Raise, naming the columns, if one is a combination of others. Units do not matter."""
    peaks = np.abs(matrix).max(axis=0)
    if not peaks.all():
        raise DataError(f"Column {names[int(peaks.argmin())]!r} is zero in every row. Remove it.")
    scaled = matrix / peaks
    triangle = qr_triangle(scaled / np.linalg.norm(scaled, axis=0))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < 1e-11)
    if dependent.size:
        last = dependent[0]
        weights = np.abs(np.linalg.solve(triangle[:last, :last], triangle[:last, last]))
        involved = [*np.flatnonzero(weights > 1e-7 * weights.max()), last]
        listed = ", ".join(repr(names[column]) for column in involved)
        raise DataError(f"The columns {listed} are collinear. Remove one of them.")
