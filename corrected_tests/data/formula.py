"""Evaluates formulas on a user's frame without losing a row's place or misreading a column."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _compat
from .._options import check_limit
from ..exceptions import CorrectedTestsError, DataError
from ..limits import MAX_REGRESSORS, MAX_ROWS
from .columns import holds_only_numbers, numbers_read_as_text, text_error, to_floats

_QUOTED_OR_BARE_NAME = re.compile(r"""Q\(\s*(['"])(.*?)\1\s*\)|`([^`]*)`|(?<![\w.])([^\W\d]\w*)""")
_WRAPPED_IN_C = r"""\bC\(\s*(?:Q\(\s*['"]|`)?{}(?!\w)"""


@dataclass(frozen=True)
class FormulaDesign:
    """What it takes to build a formula's regressors for new data."""

    formula: str
    spec: Any
    namespace: dict[str, Any]

    def regressors(self, data: Any) -> pd.DataFrame:
        """Build the regressors for `data`, keeping its labels; an incomplete row is NaN."""
        if isinstance(data, pd.Series):
            named = data.name in _names_in(self.formula)
            data = data.to_frame() if named else data.to_frame().T.infer_objects()
        frame = as_frame(data)
        right_side = "~" + self.formula.split("~", 1)[-1]
        plain = _clean(frame, right_side).reset_index(drop=True)
        try:
            built = _compat.apply_spec(self.spec, plain, self.namespace)
        except Exception as error:
            raise _formula_error(right_side, frame, error) from error
        return built.reindex(plain.index).set_axis(frame.index)


def caller_namespace(eval_env: Any = None, *, depth: int = 1) -> Mapping[str, Any]:
    """Return the names that a formula may use, by statsmodels' rules for ``eval_env``.

    `depth` counts frames from the function that calls this one up to the user's code.
    """
    if isinstance(eval_env, Mapping):
        return eval_env
    if hasattr(eval_env, "namespace"):
        return eval_env.namespace
    if eval_env == -1:
        return {}
    frame = sys._getframe(depth + 1 + (eval_env or 0))
    return {**frame.f_globals, **frame.f_locals}


def as_frame(data: Any) -> pd.DataFrame:
    """Return `data` as a pandas frame, which must not be modified."""
    if isinstance(data, pd.DataFrame):
        frame = data
    elif hasattr(data, "to_pandas"):
        frame = data.to_pandas()
    elif isinstance(data, Mapping) and all(np.ndim(item) == 0 for item in data.values()):
        frame = pd.DataFrame([data])
    elif isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        frame = pd.DataFrame(data)
    else:
        raise DataError(
            f"A formula needs a DataFrame or a dict of columns, not {type(data).__name__}."
        )
    check_limit("The number of rows", len(frame), MAX_ROWS)
    return frame


def lookup(frame: pd.DataFrame, name: Any, role: str) -> pd.Series:
    """Return the column or index level called `name`, which the option `role` asked for."""
    if name in frame.columns:
        if isinstance(frame[name], pd.DataFrame):
            raise DataError(f"The data have several columns called {name!r}. Rename all but one.")
        return frame[name]
    if name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), index=frame.index, name=name)
    raise DataError(f"{role}={name!r} is not a column of the data. It has {_listing(frame)}.")


def build_design(
    formula: str, frame: pd.DataFrame, namespace: Mapping[str, Any], drop_cols: Iterable[str] = ()
) -> tuple[pd.DataFrame, pd.DataFrame, FormulaDesign]:
    """Return the left and right sides of a formula for every row of `frame`.

    An incomplete row stays in place and holds NaN, so that a time axis sees the gap.
    """
    if not isinstance(formula, str) or "~" not in formula or formula.strip().startswith("~"):
        raise DataError(f"The formula {formula!r} has no response. Write it as 'y ~ x'.")
    frame, outside = _gather(frame, formula, namespace)
    plain = _clean(frame, formula).reset_index(drop=True)
    try:
        endog, exog, spec = _compat.evaluate_formula(formula, plain, outside)
    except Exception as error:
        raise _formula_error(formula, frame, error) from error
    if endog.empty:
        raise DataError(
            f"No row is complete under the formula {formula!r}. Look for an empty column, or for "
            "a NaN inside a transform such as center(), which spreads it to every row."
        )
    if unwanted := [name for name in drop_cols if name in exog.columns]:
        exog, spec = exog.drop(columns=unwanted), _compat.drop_terms(spec, unwanted)
    endog, exog = (side.reindex(plain.index).set_axis(frame.index) for side in (endog, exog))
    return endog, exog, FormulaDesign(formula, spec, outside)


def refuse_missing(formula: str, frame: pd.DataFrame) -> None:
    """Raise, naming the column, if the formula uses one with a missing value."""
    for name in _names_in(formula):
        if name in frame.columns and (absent := frame[name].isna()).any():
            raise DataError(
                f"Column {name!r} holds NaN at row {absent.idxmax()}. "
                "Pass missing='drop' to leave such rows out, or fill them in."
            )


def _names_in(formula: str) -> list[str]:
    found = _QUOTED_OR_BARE_NAME.findall(formula)
    return list(dict.fromkeys(quoted or ticked or bare for _, quoted, ticked, bare in found))


def _calculations(formula: str) -> str:
    """Return the parts of a formula that are inside braces, or a call other than C and Q."""
    inside, computing = [], [False]
    for piece in re.split(r"([\w.]*\(|[){}])", formula):
        if piece.endswith(("(", "{")):
            computing.append(computing[-1] or piece not in ("(", "C(", "Q("))
        if computing[-1]:
            inside.append(piece)
        if piece in (")", "}") and len(computing) > 1:
            computing.pop()
    return "".join(inside)


def _gather(
    frame: pd.DataFrame, formula: str, namespace: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Add index levels and the caller's per-row vectors as columns; return its other names."""
    columns, outside = {}, {}
    for name in _names_in(formula):
        if name in frame.columns:
            continue
        if name in frame.index.names:
            columns[name] = frame.index.get_level_values(name)
        elif name in namespace:
            item = namespace[name]
            is_vector = isinstance(item, pd.Series | np.ndarray | list) and np.ndim(item) == 1
            if not is_vector or len(item) != len(frame):
                outside[name] = item
            elif isinstance(item, pd.Series) and not item.index.equals(frame.index):
                raise DataError(
                    f"The index of {name!r} is not aligned with the data's. Reindex it."
                )
            else:
                columns[name] = item
    return (frame.assign(**columns) if columns else frame), outside


def _clean(frame: pd.DataFrame, formula: str) -> pd.DataFrame:
    """Copy the columns that a formula uses, in dtypes that both engines read correctly."""
    responses = _names_in(formula.split("~")[0])
    columns = {}
    for name in _names_in(formula):
        if name in frame.columns or name in frame.index.names:
            column = lookup(frame, name, "column").reset_index(drop=True)
            if name in responses:
                columns[name] = to_floats(column, name)
            else:
                columns[name] = _clean_regressor(column, name, formula)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))


def _clean_regressor(column: pd.Series, name: str, formula: str) -> Any:
    unwrapped, as_category = re.subn(_WRAPPED_IN_C.format(re.escape(name)), "C(", formula)
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_categorical and holds_only_numbers(column):
        if as_category:
            check_limit(f"The number of levels of {name!r}", column.nunique(), MAX_REGRESSORS)
        kind = pd.api.types.infer_dtype(column)
        if kind in ("boolean", "integer") and column.notna().all():
            return column.to_numpy(bool if kind == "boolean" else np.int64)
        values = to_floats(column, name)
        if kind != "boolean":
            return values
        # With a missing value, a boolean must still be a factor wherever a complete one is.
        numeric_uses = _calculations(formula) if _compat.booleans_are_factors() else unwrapped
        if name in _names_in(numeric_uses):
            return values
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), [False, True])
    if not as_category:
        _refuse_accidental_dummies(column, name, is_categorical)
    if pd.api.types.is_datetime64_any_dtype(column.dtype):
        return column
    check_limit(f"The number of levels of {name!r}", column.nunique(), MAX_REGRESSORS)
    return column if is_categorical else column.astype(object).where(column.notna(), None)


def _refuse_accidental_dummies(column: pd.Series, name: str, is_categorical: bool) -> None:
    levels = column.nunique()
    remedy = f". If its values are categories, write C({name}) in the formula"
    if holds_only_numbers(column):
        values = to_floats(column.dropna(), name)
        if (values != np.round(values)).any() or 3 * levels > len(values):
            raise DataError(
                f"Column {name!r} is a Categorical of {levels} different numbers, and would become "
                f"as many dummies. Convert it with astype(float){remedy}."
            )
    elif (value := numbers_read_as_text(column)) and not (
        is_categorical and 3 * levels <= len(column)
    ):
        raise text_error(name, value, remedy)


def _listing(frame: pd.DataFrame) -> str:
    return ", ".join(map(repr, frame.columns[:30])) + (", ..." if frame.shape[1] > 30 else "")


def _formula_error(formula: str, frame: pd.DataFrame, error: Exception) -> CorrectedTestsError:
    reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    return DataError(
        f"The formula {formula!r} cannot be evaluated: {reason.rstrip('.')}. The data have the "
        f"columns {_listing(frame)}. Write a name with spaces or symbols as Q('name')."
    )
