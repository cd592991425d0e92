"""Reads the regressors and the variances of new rows."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..._typing import FloatArray, RowValues
from ...data.columns import float_matrix
from ...data.frames import as_new_rows, as_pandas
from ...data.labels import match_columns
from ...exceptions import DataError, OptionError
from ...processes.parts import WithParts
from ..parts import TIME_SLOPE, check_weights

if TYPE_CHECKING:
    from ..base import GLSModel


def read_regressors(
    model: GLSModel, exog: RowValues | None, transform: bool
) -> tuple[FloatArray, pd.Index | None]:
    """Return new regressors as floats in the model's column order, with their row labels."""
    if transform and model.formula_design is not None:
        exog = model.formula_design.regressors(exog)
    return match_columns(exog, list(model.exog_names), "exog")


def per_new_row(value: Any, exog: RowValues | None, column: Hashable, count: int, role: str) -> Any:
    """Return an option's value for each new row, from the call or else from the new data."""
    exog, value = as_new_rows(exog), as_pandas(value)
    if value is None and isinstance(exog, pd.DataFrame) and column is not None and column in exog:
        value = exog[column]
    if value is None:
        return None
    if isinstance(value, pd.Series) and isinstance(exog, pd.DataFrame) and value.index.is_unique:
        # A Series' default 0, 1, 2, ... are no labels of the rows.
        is_numbered = len(value) == count and value.index.equals(pd.RangeIndex(count))
        if not is_numbered and exog.index.isin(value.index).all():
            value = value.loc[exog.index]
    values = pd.Series([value] * count if np.ndim(value) == 0 else value)
    if len(values) != count:
        raise DataError(f"{role} has {len(values)} values. Give {count}, one for each new row.")
    return values


def new_variances(
    model: GLSModel,
    exog: RowValues | None,
    count: int,
    weights: RowValues | None,
    variance_by: RowValues | None = None,
) -> dict[str, Any]:
    """Return what is known of new rows' ``log_sd``, ``levels`` and ``slopes``."""
    process, known = WithParts.of(model.assumed_errors[0]), dict[str, Any]()
    columns = getattr(model, "_columns", {})
    for role, value, used in (
        ("weights", weights, process.weighted),
        ("variance_by", variance_by, process.levels),
    ):
        if not used:
            if value is not None:
                raise OptionError(f"The model has no {role}. Leave {role} out.")
        elif (values := per_new_row(value, exog, columns[role], count, role)) is not None:
            if role == "weights":
                checked = check_weights(float_matrix(values, role)[0][:, 0], values.index)
                known["log_sd"] = -np.log(checked) / 2
            else:
                known["levels"] = _level_numbers(values, process.levels)
    if process.slopes:
        known["slopes"] = _slope_values(model, exog, count, process.slopes.labels)
    return known


def _slope_values(
    model: GLSModel, exog: RowValues | None, count: int, labels: tuple[str, ...]
) -> FloatArray:
    """Return the new rows' variables that have a random slope, with NaN for time itself."""
    values, names = np.full((count, len(labels)), np.nan), list(map(str, model.exog_names))
    if named := [j for j, label in enumerate(labels) if label != TIME_SLOPE]:
        if exog is None and count != len(model.exog):
            raise DataError("A forecast needs the regressors' future values. Pass them as exog.")
        is_frame = isinstance(as_new_rows(exog), pd.DataFrame)
        rows = model.exog if exog is None else read_regressors(model, exog, is_frame)[0]
        values[:, named] = rows[:, [names.index(labels[j]) for j in named]]
    return values


def _level_numbers(values: pd.Series, levels: tuple[str, ...]) -> np.ndarray:
    numbers = pd.Index(levels).get_indexer(values.astype(str)).astype(np.int64)
    if (numbers < 0).any():
        raise DataError(
            f"variance_by has the level {values.tolist()[numbers.argmin()]!r}, whose variance was "
            f"not estimated. Use one of {', '.join(levels[:10])}."
        )
    return numbers
