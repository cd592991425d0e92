"""Evaluates parts of a formula on their own, to catch what the engines would get wrong."""

from __future__ import annotations

import ast
import math
import types
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ... import _compat
from ..._options import check_limit
from ..._typing import BoolArray, IntArray, RowValues
from ...exceptions import DataError, DataWarning, held_warnings, warn
from ...limits import MAX_DESIGN_CELLS, MAX_REGRESSORS
from ..lags import RowTimes, diff, lag, placed
from .text import Factor, Formula, callee, column_of, variables_in

_ROW_BY_ROW = frozenset(
    "where mask clip round isin abs astype between isna notna isnull notnull".split()  # noqa: SIM905
)
_DECISIONS = frozenset(
    "where isin between astype digitize searchsorted gt ge lt le eq ne greater greater_equal less "  # noqa: SIM905
    "less_equal equal not_equal logical_and logical_or logical_not logical_xor contains startswith "
    "endswith match fullmatch isclose signbit get_dummies".split()
)
_TESTS_FOR_GAPS = frozenset(("isna", "notna", "isnull", "notnull", "isnan", "isfinite"))
_APPLIES = ("apply", "map")
_SCALARS = (types.ModuleType, str, int, float, np.generic, type(None))


@dataclass(frozen=True)
class Rows:
    """The columns that a formula uses, its other names, and the rows' places if it needs them."""

    plain: pd.DataFrame
    outside: Mapping[str, Any]
    times: RowTimes | None = None

    def value(self, node: ast.expr) -> Any:
        """Evaluate an expression; None if that fails, which the engine then reports."""
        if (name := column_of(node)) in self.plain.columns:
            return self.plain[name]
        scope = {**_compat.formula_builtins(), **self.outside, **dict(self.plain.items())}
        scope["Q"] = scope.__getitem__
        with placed(self.times), np.errstate(all="ignore"), held_warnings():
            try:
                return eval(compile(ast.Expression(node), "<formula>", "eval"), scope)
            except Exception:
                return None

    def is_per_row(self, item: object) -> bool:
        """Say whether `item` has an entry for each row."""
        shape = (len(item),) if isinstance(item, list | range) else getattr(item, "shape", None)
        return isinstance(shape, tuple) and shape[:1] == (len(self.plain),)

    def take(self, rows: IntArray) -> Rows:
        """Return some of the rows, also of the caller's arrays that go with them."""
        outside = {
            name: _take(item, rows) if self.is_per_row(item) else item
            for name, item in self.outside.items()
        }
        return Rows(_take(self.plain, rows), outside, self.times and self.times.take(rows))


def _take(item: RowValues, rows: IntArray) -> pd.Series | pd.DataFrame | np.ndarray:
    if isinstance(item, pd.Series | pd.DataFrame):
        return item.iloc[rows].reset_index(drop=True)
    return np.asarray(item)[rows]


def is_data(item: object) -> bool:
    """Say whether a name of the caller's may hold values, as a function or a number cannot."""
    return not isinstance(item, (*_SCALARS, types.FunctionType, np.ufunc, type))


def calculations(formula: Formula, outside: Mapping[str, Any]) -> list[ast.expr]:
    """Return the outermost expressions that are not known to treat each row on its own."""

    def search(node: ast.AST) -> Iterator[ast.expr]:
        if column_of(node) is not None:
            return
        if isinstance(node, ast.expr) and not _is_row_by_row(node, outside):
            yield node
            return
        for child in ast.iter_child_nodes(node):
            is_callee = isinstance(node, ast.Call) and child is node.func
            yield from search(getattr(child, "value", child) if is_callee else child)

    return [node for factor in formula.factors if factor.tree for node in search(factor.tree)]


def _is_row_by_row(node: ast.expr, outside: Mapping[str, Any]) -> bool:
    if isinstance(node, ast.Attribute):
        return _function(node, outside) is not None
    if not isinstance(node, ast.Call):
        simple = ast.BinOp | ast.UnaryOp | ast.Compare | ast.Constant | ast.List | ast.Tuple
        return isinstance(node, simple) and not isinstance(getattr(node, "op", None), ast.MatMult)
    function = _function(node.func, outside)
    if isinstance(function, np.ufunc) or function is lag or function is diff:
        return getattr(function, "signature", None) is None
    # The engines' own transforms remember what they learn from the rows.
    is_own = str(getattr(function, "__module__", "")).startswith(("patsy", "formulaic"))
    if is_own or hasattr(function, "__patsy_stateful_transform__"):
        return True
    return getattr(node.func, "attr", None) in _ROW_BY_ROW


def _function(node: ast.expr, outside: Mapping[str, Any]) -> object:
    """Return what a name, or an attribute of a module or class, stands for."""
    if isinstance(node, ast.Name):
        return outside[node.id] if node.id in outside else _compat.formula_builtins().get(node.id)
    if isinstance(node, ast.Attribute):
        owner = _function(node.value, outside)
        if isinstance(owner, types.ModuleType | type):
            return getattr(owner, node.attr, None)
    return None


def same(first: RowValues | None, second: RowValues | None) -> bool:
    """Say whether two values of an expression agree, up to rounding."""
    if first is None or second is None:
        return first is second
    first, second = np.asarray(first), np.asarray(second)
    if first.shape != second.shape:
        return False
    absent = pd.isna(first)
    if (absent != pd.isna(second)).any():
        return False
    first, second = first[~absent], second[~absent]
    if first.dtype.kind == second.dtype.kind == "f":
        size = np.abs(first[np.isfinite(first)]).max(initial=0)
        return bool(np.allclose(first, second, rtol=0, atol=1e-11 * size))
    return bool((first == second).all())


def survives(node: ast.expr, rows: Rows, selection: IntArray) -> bool:
    """Say whether the selected rows, evaluated alone and in that order, keep their values."""
    whole = rows.value(node)
    if not (rows.is_per_row(whole) or np.ndim(whole) or np.isscalar(whole)):
        return True
    expected = np.asarray(whole)[selection] if rows.is_per_row(whole) else whole
    return same(expected, rows.take(selection).value(node))


def follows_row_order(node: ast.expr, rows: Rows) -> bool:
    """Say whether an expression, such as ``x.shift(1)``, changes when the rows are shuffled."""
    used = variables_in(node)
    held = [rows.outside[name] for name in used if is_data(rows.outside.get(name))]
    if held and not (any(map(rows.is_per_row, held)) or set(used) & set(rows.plain.columns)):
        return False  # It only fetches values that cannot be shuffled along.
    order = np.arange(len(rows.plain))
    shuffled = np.random.default_rng(0).permutation(order)
    return not (survives(node, rows, order[::-1]) and survives(node, rows, shuffled))


def check_row_order(node: ast.expr, rows: Rows, times: RowTimes) -> None:
    """Refuse an expression that follows the rows, unless they give it the order of time."""
    periods, known = times.periods(), np.flatnonzero(times.series >= 0)
    order = known[np.lexsort((periods[known], times.series[known]))]
    within = np.diff(times.series[order]) == 0
    backwards = order[np.argsort(-times.series[order], kind="stable")]
    if not within.all() and not same(*(_unsorted(node, rows, way) for way in (order, backwards))):
        fault = "runs from one series into the next"
    elif (np.diff(periods[order])[within] != 1).any():
        fault = "would step over the periods that have no row"
    elif not survives(node, rows, order):
        fault = "the rows are not in the order of time"
    else:
        return
    raise DataError(
        f"The formula's {ast.unparse(node)} depends on the order of the rows, and {fault}. Use "
        "lag(x, 1) or diff(x), which follow time within each series, or compute it as a column."
    )


def _unsorted(node: ast.expr, rows: Rows, order: IntArray) -> RowValues | None:
    taken = rows.take(order)
    value = taken.value(node)
    return np.asarray(value)[np.argsort(order)] if taken.is_per_row(value) else value


def hidden_gaps(formula: Formula, rows: Rows) -> BoolArray:
    """Mark the rows where a comparison, such as ``x > 0``, would turn a NaN into False."""
    gaps = np.zeros(len(rows.plain), dtype=bool)
    for factor in formula.factors:
        if factor.tree is None or factor.bare:
            continue
        nodes = list(ast.walk(factor.tree))
        tested = tested_for_gaps(factor)
        for operand in (operand for node in nodes for operand in _decided_by(node)):
            if isinstance(operand, ast.Constant) or tested.intersection(variables_in(operand)):
                continue
            value = rows.value(operand)
            if rows.is_per_row(value):
                gaps |= np.asarray(pd.isna(np.asarray(value))).reshape(len(gaps), -1).any(axis=1)
            elif isinstance(value, float) and np.isnan(value) and isinstance(operand, ast.Call):
                raise DataError(
                    f"The formula's {ast.unparse(operand)} is NaN, because a value is missing. "
                    "Use a method that skips those, as in x.median(), or write the number."
                )
        for node in () if tested else nodes:
            if isinstance(node, ast.expr) and _runs_callers_code(node, rows.outside):
                gaps |= _gaps_inside(node, rows)
    return gaps


def tested_for_gaps(factor: Factor) -> set[str]:
    """Return the names whose missing values a factor deals with itself, as by ``np.isnan``."""
    calls = [n for n in ast.walk(factor.tree) if isinstance(n, ast.Call)] if factor.tree else []
    tests = [n for n in calls if (callee(n) or getattr(n.func, "attr", None)) in _TESTS_FOR_GAPS]
    return {name for test in tests for name in variables_in(test)} - {"np", "numpy", "pd", "pandas"}


def _runs_callers_code(node: ast.expr, outside: Mapping[str, Any]) -> bool:
    """Recognise ``own(x)``, ``x.apply(own)``, a lambda and a list comprehension."""
    if not isinstance(node, ast.Call):
        return isinstance(node, ast.ListComp)
    named = (outside.get(getattr(part, "id", "")) for part in (node.func, *node.args))
    return any(isinstance(part, ast.Lambda) for part in node.args) or any(
        isinstance(item, types.FunctionType) and item not in (lag, diff) for item in named
    )


def _gaps_inside(call: ast.expr, rows: Rows) -> BoolArray | bool:
    """Find the gaps that a function hides, by giving it pandas' NA, which survives comparisons."""
    used = rows.plain[rows.plain.columns.intersection(variables_in(call))].select_dtypes(float)
    absent = used.isna().any(axis=1).to_numpy()
    value: Any = rows.value(call) if absent.any() else None
    if (
        not rows.is_per_row(value)
        or np.ndim(value) != 1
        or np.asarray(pd.isna(value))[absent].all()
    ):
        return False
    nullable = replace(rows, plain=rows.plain.astype(dict.fromkeys(used, "Float64"))).value(call)
    # apply and map hand the function NaN again.
    if rows.is_per_row(nullable) and getattr(getattr(call, "func", 0), "attr", 0) not in _APPLIES:
        return absent & np.asarray(pd.isna(nullable))
    warn(
        f"The formula's {ast.unparse(call)} gives a value where {used.isna().any().idxmax()!r} is "
        "missing. If those rows are gaps, make the function return NaN there; if not, compute "
        "the term as a column.",
        DataWarning,
    )
    return False


def _decided_by(node: ast.AST) -> list[ast.expr]:
    if isinstance(node, ast.Compare):
        return [node.left, *node.comparators]
    if isinstance(node, ast.Attribute) and node.attr.startswith("is_"):
        return [getattr(node.value, "value", node.value)]
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute)):
        return []
    method, owner = node.func.attr, node.func.value
    if method == "where":
        return node.args[:1]
    owner = owner.value if isinstance(owner, ast.Attribute) and owner.attr == "str" else owner
    return [owner, *node.args] if method in _DECISIONS else []


def check_width(formula: Formula, rows: Rows) -> None:
    """Refuse a formula with too many columns, before the engine allocates them."""
    interacts = any(operator in formula.skeleton for operator in ":*/")
    kinds = zip(rows.plain.columns, rows.plain.dtypes.tolist(), strict=True)
    coded = {name for name, kind in kinds if kind.kind not in "iuf"}
    widths = [_width(factor, rows, coded, interacts) for factor in formula.right_side.factors]
    limit = min(MAX_REGRESSORS, MAX_DESIGN_CELLS // max(len(rows.plain), 1))
    if math.prod(width + 1 for width, _ in widths) <= limit:
        return
    try:
        terms = patsy.ModelDesc.from_formula(formula.skeleton).rhs_termlist
    except patsy.PatsyError:
        return
    parts = [[widths[int(factor.code[1:])] for factor in term.factors] for term in terms]
    # Whatever the coding, each term has its contrasts, and the whole spans each term's cells.
    contrasts = sum(math.prod(width - is_coded for width, is_coded in part) for part in parts)
    cells = max((math.prod(width for width, _ in part) for part in parts), default=0)
    columns = max(contrasts, cells)
    check_limit("The number of columns of the formula", columns, MAX_REGRESSORS)
    check_limit("Rows times columns", columns * len(rows.plain), MAX_DESIGN_CELLS)


def _width(factor: Factor, rows: Rows, coded: set[str], interacts: bool) -> tuple[int, bool]:
    """Return a factor's columns or levels, and whether they are levels."""
    node = factor.tree
    if isinstance(node, ast.Call) and callee(node) == "C" and node.args:
        value = rows.value(node.args[0])
        levels = _count_levels(value) if np.ndim(value) == 1 else 1
        check_limit(f"The number of levels of {factor.text}", levels, MAX_REGRESSORS)
        return levels, True
    if node is None or (coded.isdisjoint(factor.variables) and (factor.bare or not interacts)):
        return 1, False
    value = rows.value(node)
    if np.ndim(value) == 2 or isinstance(value, dict):
        return len(value) if isinstance(value, dict) else np.shape(value)[1], False
    if np.ndim(value) == 1 and pd.Series(value).dtype.kind in "OMb":
        return _count_levels(value), True
    return 1, False


def _count_levels(value: RowValues) -> int:
    return len(pd.factorize(value if isinstance(value, pd.Series) else pd.Series(value))[1])
