"""Finds the dummies of categories that a term declares, as ``pd.cut`` does, but no row has."""

from __future__ import annotations

import ast
import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from ... import _compat
from ..._typing import BoolArray
from ...exceptions import DataError
from .terms import Rows
from .text import Factor, callee, split_formula


def _expression(name: str) -> Factor | None:
    factors = split_formula(f"~{name}").factors
    return factors[0] if len(factors) == 1 else None


def refuse_new_levels(spec: _compat.Spec, rows: Rows) -> None:
    """Raise for a level that the fit did not have, which formulaic would code as the base."""
    for name, levels in _compat.factor_levels(spec).items():
        node = getattr(_expression(name), "tree", None)
        if isinstance(node, ast.Call) and callee(node) == "C" and node.args:
            node = node.args[0]
        values = rows.plain[name] if name in rows.plain else rows.value(node) if node else ()
        if not rows.is_per_row(values) or np.ndim(values) != 1:
            continue
        held = pd.Series(np.asarray(values, dtype=object), dtype=object).dropna().unique()
        if new := [value for value in held if value not in levels]:
            raise DataError(
                f"The formula's {name} is {new[0]!r} in the new data, which is outside the levels "
                f"of the fit. Use {', '.join(map(repr, levels[:30]))}."
            )


def _computed_levels(
    spec: _compat.Spec, rows: Rows
) -> Iterator[tuple[str, list[Hashable], pd.Series]]:
    """Yield the name, levels and values of each such factor whose base is its first level."""
    for name, levels in _compat.factor_levels(spec).items():
        if name.isidentifier() or (factor := _expression(name)) is None:
            continue
        node = factor.tree
        if isinstance(node, ast.Call) and callee(node) == "C":
            if len(node.args) != 1 or any(word.arg != "levels" for word in node.keywords):
                continue
            if factor.category and not node.keywords:
                continue
            node = node.args[0]
        if node is not None and rows.is_per_row(values := rows.value(node)):
            yield name, levels, pd.Series(np.asarray(values, dtype=object), dtype=object)


def empty_columns(
    spec: _compat.Spec, exog: pd.DataFrame, rows: Rows, complete: BoolArray
) -> tuple[list[str], list[str]]:
    """Name the dummies without a row, and those of levels that replace a base without one."""
    unused = exog.columns[~exog.to_numpy()[complete].any(axis=0)]
    empty, bases = [column for column in unused if "[T." in column], []
    for name, levels, values in _computed_levels(spec, rows):
        empty += [column for column in unused if f"{name}[" in column and column not in empty]
        seen = set(values[complete].unique())
        first = next((place for place, level in enumerate(levels) if level in seen), 0)
        pattern = re.compile(rf"(?:^|(?<=:)){re.escape(name)}\[T\..*?\](?=:|$)")
        dummies = {column: pattern.findall(column) for column in exog.columns}
        contrasts = list(dict.fromkeys(part for parts in dummies.values() for part in parts))
        if first and len(contrasts) == len(levels) - 1:
            bases += [column for column, parts in dummies.items() if contrasts[first - 1] in parts]
            empty.append(f"{name}[{levels[0]}]")
    return empty, bases


def unseen_category(
    spec: _compat.Spec, empty: tuple[str, ...], built: pd.DataFrame, rows: Rows
) -> str | None:
    """Name one of the `empty` categories that the new rows `built` have."""
    for name, levels, values in _computed_levels(spec, rows):
        base = f"{name}[{levels[0]}]"
        if base in empty and levels[0] in set(values[built.index].unique()):
            return base
    return next((name for name in built.columns.intersection(empty) if built[name].any()), None)
