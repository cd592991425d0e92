"""Gives a formula its columns in dtypes that both engines read as the user means them."""

from __future__ import annotations

import ast
import datetime
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ... import _compat
from ..._options import check_limit
from ..._typing import BoolArray, RowValues
from ...exceptions import DataError, DataWarning, warn
from ...limits import MAX_REGRESSORS
from ..columns import holds_only_numbers, numbers_read_as_text, text_error, to_floats
from ..frames import has_column, lookup
from ..labels import warn_of_near_duplicates
from ..time.codes import Spelling
from ..time.text import read_text
from .text import Formula, callee, column_of

_NUMBER_WITH_UNIT = re.compile(
    r"(?:[<>=~\u2264\u2265]+\s*|[A-Z]{3}\s(?=\d+[.,]\d)|(?:USD|EUR|GBP|CHF|JPY|Rs\.?)\s?)?"
    r"[-+\u2212]?(?:[A-Z]{0,2}[$\u20ac\u00a3\u00a5\u20b9]\s?)?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?"
    # A second number, as in "1h 30m" and "5 ft 10 in".
    r"(?:\s*(?:\u00b1|'|h|ft|lb)\s*\d[\d.,]*)?\s*(?P<unit>[^\d\s+-][^\d]{0,11}[23]?)?"
)
_FEW_LEVELS = 5
_TIMES = (datetime.date, datetime.timedelta, np.datetime64, pd.Period)


def clean_columns(frame: pd.DataFrame, formula: Formula, *, fitting: bool) -> pd.DataFrame:
    """Copy the columns that a formula uses, with their rows numbered from zero.

    When `fitting`, refuse those that would become dummies by accident.
    """
    responses = {name for f in formula.factors if f.is_response for name in f.variables}
    alone = {f.bare for f in formula.factors if f.is_response}
    columns: dict[str, RowValues] = {}
    for name in formula.variables:
        if has_column(frame, name):
            column = lookup(frame, name, "column")
            if name in alone or (name in responses and not _holds_labels(column)):
                columns[name] = to_floats(column, name)
            else:
                columns[name] = _clean_regressor(column, name, formula, fitting)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def _holds_labels(column: pd.Series) -> bool:
    return not holds_only_numbers(column) and numbers_read_as_text(column) is None


def _clean_regressor(column: pd.Series, name: str, formula: Formula, fitting: bool) -> RowValues:
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_categorical and holds_only_numbers(column):
        return _clean_numbers(column, name, formula)
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.ArrowDtype) and column.dtype.kind in "mM":
        column = pd.Series(pd.Index(column.to_numpy(object, na_value=pd.NaT).tolist()))
        column = pd.to_datetime(column) if column.dtype == object else column
    is_bare = any(_unchanged_column(factor.tree) == name for factor in formula.factors)
    is_wrapped = any(factor.category == name for factor in formula.factors)
    if fitting and not is_wrapped:
        _refuse_numbers_as_dummies(column, name, is_categorical)
    if fitting and is_bare:
        _refuse_measurements_as_dummies(column, name, is_categorical)
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
        return column
    if fitting and (is_bare or is_wrapped):
        levels = pd.factorize(column)[1]
        check_limit(f"The number of levels of {name!r}", len(levels), MAX_REGRESSORS)
        warn_of_near_duplicates(levels, name)
    if is_categorical:
        return column.cat.remove_unused_categories() if name in formula.whole_columns else column
    return pd.Series(column.to_numpy(object, na_value=None), dtype=object)


def _unchanged_column(node: ast.AST | None) -> str | None:
    """Return the column whose own values a factor has, as ``x``, ``I(x)`` and ``lag(x)`` do."""
    while isinstance(node, ast.Call) and callee(node) in ("I", "lag") and node.args:
        node = node.args[0]
    return column_of(node)


def _clean_numbers(column: pd.Series, name: str, formula: Formula) -> np.ndarray | pd.Categorical:
    kind = pd.api.types.infer_dtype(column)
    if kind in ("boolean", "integer") and not column.hasnans:
        return column.to_numpy(bool if kind == "boolean" else np.int64)
    values = to_floats(column, name)
    if kind != "boolean":
        return values
    # With a missing value, a boolean must still be a factor wherever a complete one is.
    is_bare = any(factor.bare == name for factor in formula.factors)
    if name not in formula.whole_columns or (is_bare and not _compat.booleans_are_factors()):
        return values
    return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), [False, True])


def _as_categories(name: str) -> str:
    written = name if name.isidentifier() else f"Q({name!r})"
    return f". If its values are categories, write C({written}) in the formula"


def _refuse_numbers_as_dummies(column: pd.Series, name: str, is_categorical: bool) -> None:
    if column.dtype.kind in "mM":
        return
    if holds_only_numbers(column):
        values = to_floats(column.dropna(), name)
        levels = column.nunique()
        if (values != np.round(values)).any() or 3 * levels > len(values):
            raise DataError(
                f"Column {name!r} is a Categorical of {levels} different numbers, and would become "
                f"as many dummies. Convert it with astype(float){_as_categories(name)}."
            )
    elif (value := numbers_read_as_text(column)) and not (
        is_categorical and 3 * column.nunique() <= len(column)
    ):
        raise text_error(name, value, _as_categories(name))


def _refuse_measurements_as_dummies(column: pd.Series, name: str, is_categorical: bool) -> None:
    """Refuse dates, numbers with a unit, and any text that hardly ever repeats."""
    codes, values = pd.factorize(column)
    levels, values = len(values), values[:MAX_REGRESSORS].tolist()
    count = np.count_nonzero(codes >= 0)
    repeats = 3 * levels <= count
    if not levels or (is_categorical and repeats):
        return
    texts = [value.strip() for value in values if isinstance(value, str)]
    if isinstance(values[0], _TIMES) or _are_dates(texts):
        what, remedy = "times", "For a trend, count the periods in a numeric column"
    elif 2 * sum(map(_has_unit, texts)) > len(values) and levels > 2:
        what, remedy = "numbers with a unit", "Remove the unit and apply pandas.to_numeric"
    elif levels > _FEW_LEVELS and 3 * levels > 2 * count:
        what, remedy = "text that seldom repeats", "Convert it to numbers"
    else:
        return
    message = (
        f"Column {name!r} holds {what}, such as {values[0]!r}, which a formula reads as {levels} "
        f"categories. {remedy}{_as_categories(name)}."
    )
    if what == "times" or levels > _FEW_LEVELS or not repeats:
        raise DataError(message)
    warn(message, DataWarning)  # A few doses may well be meant as categories.


def _has_unit(text: str) -> bool:
    found = _NUMBER_WITH_UNIT.fullmatch(text)
    return found is not None and found["unit"] not in ("st", "nd", "rd", "th")


def _are_dates(texts: list[str]) -> bool:
    if not texts or not all(re.search(r"\d\d", text) for text in texts[:3]):
        return False
    try:
        stamps = read_text(texts, None, Spelling(day_first=True), True).index
    except DataError:
        return False
    return isinstance(stamps, pd.DatetimeIndex | pd.PeriodIndex)


def without_unused_levels(
    plain: pd.DataFrame, formula: Formula, complete: BoolArray
) -> pd.DataFrame | None:
    """Replace the categories that only incomplete rows have; return None if there are none."""
    replaced = {}
    wrapped = {factor.category for factor in formula.factors}
    for name, column in plain.items():
        if (name in wrapped or column.dtype.kind == "O") and name in formula.whole_columns:
            unused = column.notna() & ~column.isin(column[complete].unique())
            if unused.any():
                column = column.mask(unused, column[complete].iloc[0])
                is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
                replaced[name] = column.cat.remove_unused_categories() if is_categorical else column
    return plain.assign(**replaced) if replaced else None


def categories_of(plain: pd.DataFrame) -> dict[str, pd.CategoricalDtype]:
    """Return the dtype of each Categorical, which new data must be given too."""
    kinds = zip(plain.columns, plain.dtypes.tolist(), strict=True)
    return {name: kind for name, kind in kinds if isinstance(kind, pd.CategoricalDtype)}


def with_categories(plain: pd.DataFrame, fitted: Mapping[str, pd.CategoricalDtype]) -> pd.DataFrame:
    """Give new data the categories of the fit, and refuse one that the fit did not have."""
    for name in plain.columns.intersection(list(fitted)):
        column = plain[name].astype(object)
        unseen = column.notna() & ~column.isin(fitted[name].categories)
        if unseen.any():
            raise DataError(
                f"Column {name!r} holds {column[unseen].iloc[0]!r}, a category that no row of the "
                f"fit had. Use {', '.join(map(repr, fitted[name].categories[:30]))}."
            )
        plain = plain.assign(**{name: column.astype(fitted[name])})
    return plain
