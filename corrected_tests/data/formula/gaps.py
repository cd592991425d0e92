"""Keeps a missing value to its own row, where a term would fail on it or spread it to all."""

from __future__ import annotations

import ast
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _compat
from ..._typing import BoolArray, FloatArray, RowValues
from ..frames import has_column, lookup
from . import terms
from .terms import Rows
from .text import Factor, Formula, callee

_LEARNERS = frozenset(("center", "standardize", "scale", "bs", "cr", "cc", "cs", "poly"))
_NEED_VALUES = frozenset(("astype", "mask", "where"))
_LOGICAL = ast.BitAnd | ast.BitOr | ast.BitXor | ast.Invert


def _present(x: RowValues) -> tuple[FloatArray, BoolArray]:
    values = np.asarray(getattr(x, "__wrapped__", x), dtype=float)
    present = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
    return values[present], present


def _spread(values: Any, present: BoolArray) -> Any:
    """Put the results of the present rows back among all, keeping formulaic's attachments."""
    if hasattr(values, "__formulaic_metadata__"):
        spread = _spread(values.__wrapped__, present)
        return type(values)(spread, metadata=values.__formulaic_metadata__)
    if isinstance(values, dict):
        return {key: _spread(column, present) for key, column in values.items()}
    whole = np.full((len(present), *np.shape(values)[1:]), np.nan)
    whole[present] = values
    return whole


@dataclass(frozen=True)
class SkipsGaps:
    """The engine's transform of this name, such as ``center``, on the rows that have a value."""

    name: str

    __is_stateful_transform__ = True

    def __call__(self, x: RowValues, *args: object, **kwargs: object) -> RowValues:
        values, present = _present(x)
        return _spread(_compat.formula_builtins()[self.name](values, *args, **kwargs), present)

    def get_required_variables(self, *args: object, **kwargs: object) -> tuple[()]:
        """Tell formulaic that only the arguments are used."""
        return ()

    def __patsy_stateful_transform__(self) -> _Learner:
        return _Learner(_compat.formula_builtins()[self.name].__patsy_stateful_transform__())


@dataclass(frozen=True)
class _Learner:
    """`SkipsGaps` by patsy's protocol for transforms that remember the rows of the fit."""

    inner: Any

    def memorize_chunk(self, x: RowValues, *args: object, **kwargs: object) -> None:
        self.inner.memorize_chunk(_present(x)[0], *args, **kwargs)

    def memorize_finish(self) -> None:
        self.inner.memorize_finish()

    def transform(self, x: RowValues, *args: object, **kwargs: object) -> RowValues:
        values, present = _present(x)
        # Splines refuse an empty column.
        values = self.inner.transform(values, *args, **kwargs) if present.any() else values
        return _spread(values, present)


def skipping_gaps(formula: Formula, rows: Rows) -> Rows:
    """Replace the engine's transforms that would learn NaN from a column with a gap."""
    names = _LEARNERS.intersection(formula.functions, _compat.formula_builtins())
    for factor in formula.factors if names else ():
        for node in ast.walk(factor.tree) if factor.tree else ():
            if not (isinstance(node, ast.Call) and node.args) or callee(node) in rows.outside:
                continue
            if (name := callee(node)) in names and np.any(pd.isna(rows.value(node.args[0]))):
                rows = replace(rows, outside={**rows.outside, name: SkipsGaps(name)})
    return rows


def stand_ins(formula: Formula, rows: Rows, frame: pd.DataFrame) -> tuple[pd.DataFrame, BoolArray]:
    """Return columns on which ``b & c`` and ``k.astype(int)`` work, and the rows that are gaps.

    A missing value gets a stand-in only if no other row can see it. `frame` has the user's dtypes.
    """
    plain, gaps = rows.plain, np.zeros(len(rows.plain), dtype=bool)
    for factor in filter(_needs_values, formula.factors):
        holed = [n for n in factor.variables if n in plain and plain[n].hasnans]
        holed = [n for n in holed if plain[n].dtype.kind == "f" and not _is_seen(n, formula, rows)]
        if not (holed and factor.tree) or replace(rows, plain=plain).value(factor.tree) is not None:
            continue
        filled = plain.assign(**{name: _filled(plain[name], frame) for name in holed})
        if replace(rows, plain=filled).value(factor.tree) is not None:
            gaps |= plain[holed].isna().any(axis=1).to_numpy()
            plain = filled
    return plain, gaps


def _filled(column: pd.Series, frame: pd.DataFrame) -> pd.Series:
    given = lookup(frame, column.name, "column") if has_column(frame, column.name) else column
    kind = {"boolean": bool, "integer": np.int64}.get(pd.api.types.infer_dtype(given), float)
    return column.ffill().bfill().fillna(0.0).astype(kind)


def _needs_values(factor: Factor) -> bool:
    nodes = ast.walk(factor.tree) if factor.tree and not factor.bare else ()
    return any(isinstance(n, _LOGICAL) or getattr(n, "attr", None) in _NEED_VALUES for n in nodes)


def _is_seen(name: str, formula: Formula, rows: Rows) -> bool:
    """Say whether a column's value in one row can reach another row, or is tested for gaps."""
    users = Formula(tuple(f for f in formula.factors if name in f.variables), "")
    return bool(
        terms.calculations(users, rows.outside)
        or {"lag", "diff", *_LEARNERS}.intersection(users.functions)
        or any(name in terms.tested_for_gaps(factor) for factor in users.factors)
    )
