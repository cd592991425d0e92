"""Evaluates formulas on a user's frame without losing a row's place or misreading a column."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _compat
from ..._typing import BoolArray
from ...exceptions import DataError, DataWarning, warn
from ..frames import as_frame as as_frame
from ..frames import as_pandas, has_column, listing
from ..frames import lookup as lookup
from ..lags import RowTimes, diff, lag, placed
from . import terms
from .columns import categories_of, clean_columns, without_unused_levels
from .design import FormulaDesign, formula_error
from .gaps import skipping_gaps, stand_ins
from .lag_terms import expand_lags
from .levels import empty_columns
from .terms import Rows
from .text import Formula, split_formula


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


def build_design(
    formula: str,
    frame: pd.DataFrame,
    namespace: Mapping[str, Any],
    drop_cols: Iterable[str] = (),
    *,
    places: Callable[[], RowTimes],
    unused: BoolArray | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, FormulaDesign]:
    """Return the left and right sides of a formula for every row of `frame`.

    An incomplete row stays in place and holds NaN, so that a time axis sees the gap. `places`
    is called only if a term depends on time or on the order of the rows. Rows marked `unused`
    count as incomplete, but lags still see them.
    """
    if not isinstance(formula, str) or "~" not in formula or formula.strip().startswith("~"):
        raise DataError(f"The formula {formula!r} has no response. Write it as 'y ~ x'.")
    formula = expand_lags(formula, namespace, len(frame))
    parts = split_formula(formula)
    frame, outside = _gather(frame, parts, namespace)
    rows = Rows(clean_columns(frame, parts, fitting=True), outside)
    rows, predicts_in_time = _in_time(parts, rows, places)
    rows = skipping_gaps(parts, rows)
    terms.check_width(parts, rows)
    gaps = terms.hidden_gaps(parts, rows)
    gaps = gaps if unused is None else gaps | unused
    endog, exog, spec, complete = _evaluate(formula, rows, frame, gaps)
    if not complete.all():
        reduced = without_unused_levels(rows.plain, parts, complete)
        if reduced is not None:
            rows = replace(rows, plain=reduced)
            endog, exog, spec, _ = _evaluate(formula, rows, frame, ~complete)
        endog, exog = (side.reindex(rows.plain.index) for side in (endog, exog))
    design = FormulaDesign(formula, spec, dict(rows.outside), categories=categories_of(rows.plain))
    right = parts.right_side
    holds_rows = any(rows.is_per_row(outside.get(name)) for name in right.variables)
    if predicts_in_time or holds_rows or terms.calculations(right, rows.outside):
        history = rows.plain.set_axis(frame.index)
        design = replace(design, history=history, times=rows.times if predicts_in_time else None)
    drop_cols = [drop_cols] if isinstance(drop_cols, str) else list(drop_cols)
    empty, bases = empty_columns(spec, exog, rows, complete)
    empty = [name for name in empty if name not in drop_cols]
    if drop_cols or empty:
        exog, design = _drop_columns(exog, replace(design, empty=tuple(empty)), drop_cols + bases)
    endog.index = exog.index = frame.index
    return endog, exog, design


def _in_time(formula: Formula, rows: Rows, places: Callable[[], RowTimes]) -> tuple[Rows, bool]:
    """Place the rows if a term needs it, and say whether one on the right side does."""
    lagged = [
        factor
        for factor in formula.factors
        if any(rows.outside.get(name) in (lag, diff) for name in factor.functions)
    ]
    if lagged:
        rows = replace(rows, times=places())
    ordered = [
        n for n in terms.calculations(formula, rows.outside) if terms.follows_row_order(n, rows)
    ]
    if not (lagged or ordered):
        return rows, False
    times = rows.times or places()
    times.refuse_repeats()
    for node in ordered:
        terms.check_row_order(node, rows, times)
    on_right = set(ordered) & set(terms.calculations(formula.right_side, rows.outside))
    return replace(rows, times=times), bool(on_right) or not all(f.is_response for f in lagged)


def _evaluate(
    formula: str, rows: Rows, frame: pd.DataFrame, gaps: BoolArray
) -> tuple[pd.DataFrame, pd.DataFrame, _compat.Spec, BoolArray]:
    """Return the two sides for the complete rows, the engine's record, and which rows they are."""
    parts = split_formula(formula)
    # In an array, the levels of C(k) would be named np.int64(1), and so on.
    whole = parts.whole_columns - {factor.category for factor in parts.factors}
    plain, filled = stand_ins(parts, rows, frame)
    gaps = gaps | filled
    try:
        with placed(rows.times):
            endog, exog, spec = _compat.evaluate_formula(formula, plain, rows.outside, whole)
    except Exception as error:
        raise formula_error(formula, frame, error) from error
    if gaps.any():
        endog, exog = (side[~gaps[side.index]] for side in (endog, exog))
    if endog.empty:
        raise DataError(
            f"No row is complete under the formula {formula!r}. Look for an empty column, or for "
            "a NaN inside a summary such as np.median(), which spreads it to every row."
        )
    complete = np.full(len(frame), len(endog) == len(frame))
    if not complete.all():
        complete[endog.index] = True
    return endog, exog, spec, complete


def _drop_columns(
    exog: pd.DataFrame, design: FormulaDesign, names: list[str]
) -> tuple[pd.DataFrame, FormulaDesign]:
    """Leave out the columns, and the whole terms, that have these names or no rows."""
    by_term = _compat.term_columns(design.spec)
    unwanted = {column for name in names for column in by_term.get(name, [name])}
    if unknown := [name for name in names if name not in by_term and name not in exog.columns]:
        warn(
            f"drop_cols names {unknown[0]!r}, which the formula does not have. Its columns are "
            f"{listing(exog)}.",
            DataWarning,
        )
    for term, columns in by_term.items():
        if columns and term not in names and set(columns) <= set(design.empty):
            warn(
                f"The formula's {term} is zero in every complete row, so it is left out. Check "
                "the term and the data.",
                DataWarning,
            )
    exog = exog.drop(columns=[*unwanted, *design.empty], errors="ignore")
    gone = [term for term, columns in by_term.items() if unwanted.issuperset(columns)]
    spec = _compat.drop_terms(design.spec, gone)
    is_whole = sum(map(len, _compat.term_columns(spec).values())) == exog.shape[1]
    return exog, replace(design, spec=spec, columns=None if is_whole else list(exog.columns))


def refuse_missing(formula: str, frame: pd.DataFrame, endog: pd.DataFrame) -> None:
    """Raise, naming the column, if the formula left a row of `endog` incomplete."""
    for name in split_formula(formula).variables:
        if name in frame.columns and (absent := frame[name].isna()).any():
            raise DataError(
                f"Column {name!r} holds NaN at row {absent.idxmax()}. "
                "Pass missing='drop' to leave such rows out, or fill them in."
            )
    if (absent := endog.isna().any(axis=1)).any():
        raise DataError(
            f"A term of {formula!r} is NaN at row {absent.idxmax()}, as a lag is where a series "
            "starts. Pass missing='drop' to leave such rows out."
        )


def _gather(
    frame: pd.DataFrame, formula: Formula, namespace: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Add the caller's per-row vectors as columns, and return its other names."""
    columns, outside = {}, {}
    for name in formula.functions:
        if callable(item := namespace.get(name)) and item is not np.diff:
            outside[name] = item
        elif name in ("lag", "diff"):
            outside[name] = lag if name == "lag" else diff
    for name in formula.variables:
        if has_column(frame, name) or name not in namespace:
            continue
        item = namespace[name]
        if terms.is_data(item) and not isinstance(item, Mapping):
            item = as_pandas(item, frame.index)
        is_vector = isinstance(item, pd.Series | np.ndarray | list) and np.ndim(item) == 1
        if not is_vector or len(item) != len(frame):
            outside[name] = item
        elif isinstance(item, pd.Series) and not item.index.equals(frame.index):
            raise DataError(f"The index of {name!r} is not aligned with the data's. Reindex it.")
        else:
            columns[name] = item
    for name, item in outside.items():
        if isinstance(item, pd.DataFrame) and len(item) == len(frame):
            if not item.index.equals(frame.index):
                raise DataError(
                    f"The index of {name!r} is not aligned with the data's. Reindex it."
                )
            outside[name] = item.reset_index(drop=True)
    return (frame.assign(**columns) if columns else frame), outside
