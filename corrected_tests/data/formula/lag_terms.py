"""What a formula's terms say about time: distributed lags, and each term as a sum of lags."""

from __future__ import annotations

import ast
import copy
import numbers
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...exceptions import DataError
from ..lags import diff, lag
from .text import callee, column_of, split_formula

#: A weighted sum of lagged expressions, as {(expression, lag): weight}.
LagSum = dict[tuple[str, int], float]

_OWN = {"lag": lag, "diff": diff}


def _is_own(node: ast.AST, namespace: Mapping[str, Any], *names: str) -> bool:
    """Say whether `node` calls our ``lag`` or ``diff``, and not a function of the user's."""
    if not (isinstance(node, ast.Call) and node.args and (name := callee(node)) in names):
        return False
    given = namespace.get(str(name))
    return not callable(given) or given is _OWN[str(name)] or given is np.diff


def _count_of(call: ast.Call) -> ast.expr:
    given = [*call.args[1:], *(keyword.value for keyword in call.keywords)]
    return given[0] if given else ast.Constant(1)


def _evaluate(node: ast.expr, namespace: Mapping[str, Any]) -> object:
    """Return the value of an expression that needs no data, or None."""
    try:
        code = compile(ast.fix_missing_locations(ast.Expression(node)), "<formula>", "eval")
        return eval(code, {"np": np}, namespace)
    except Exception:
        return None


def uses_lags(formula: str, namespace: Mapping[str, Any]) -> bool:
    """Say whether a formula calls our ``lag`` or ``diff``."""
    trees = (factor.tree for factor in split_formula(formula).factors if factor.tree)
    return any(_is_own(node, namespace, *_OWN) for tree in trees for node in ast.walk(tree))


def expand_lags(formula: str, namespace: Mapping[str, Any], nrows: int) -> str:
    """Write ``lag(x, range(2))`` as ``(lag(x, 0) + lag(x, 1))``, for data with `nrows` rows."""
    if "lag" not in formula:
        return formula
    for factor in split_formula(formula).factors:
        if factor.tree is None:
            continue
        if len(trees := list(_single_lags(factor.tree, namespace, nrows))) == 1 and (
            trees[0] is factor.tree
        ):
            continue
        if factor.is_response:
            raise DataError(f"The response {factor.text} has several lags. Give it one.")
        position = formula.index("~")
        terms = f"({' + '.join(map(ast.unparse, trees))})"
        whole = rf"(?<![\w.]){re.escape(factor.text)}"
        formula = formula[:position] + re.sub(whole, lambda _, t=terms: t, formula[position:])  # type: ignore[misc]
    return formula


def _single_lags(tree: ast.expr, namespace: Mapping[str, Any], nrows: int) -> Iterator[ast.expr]:
    """Yield the expression once for each lag of any call that names several."""
    for place, node in enumerate(ast.walk(tree)):
        if not (isinstance(node, ast.Call) and _is_own(node, namespace, "lag")):
            continue
        counts: Any = _evaluate(_count_of(node), namespace)
        several = isinstance(counts, range | list | tuple | np.ndarray)
        _check_counts(ast.unparse(node), counts if several else [counts], nrows)
        if not several:
            continue
        for count in counts:
            single = copy.deepcopy(tree)
            call: Any = list(ast.walk(single))[place]
            count = count.item() if isinstance(count, np.generic) else count
            call.args, call.keywords = [call.args[0], ast.Constant(count)], []
            yield from _single_lags(single, namespace, nrows)
        return
    yield tree


def _check_counts(term: str, counts: Any, nrows: int) -> None:
    if not len(counts):
        raise DataError(f"The formula's {term} names no lag. Give some, as in lag(x, range(3)).")
    # With gaps in time, one lag can be longer than the data have rows. So many lags cannot.
    if len(counts) > nrows:
        raise DataError(
            f"The formula's {term} has {len(counts)} lags, but the data have only {nrows} rows. "
            "Use fewer lags."
        )


def lag_sum(node: ast.expr, namespace: Mapping[str, Any]) -> LagSum:
    """Write an expression as a weighted sum of lags of expressions that are not sums.

    ``diff(np.log(y))`` gives ``{("np.log(y)", 0): 1, ("np.log(y)", 1): -1}``. A lag moves out of a
    function, so ``np.log(lag(y))`` is the lag of ``np.log(y)``. Constants are left out.
    """
    if isinstance(node, ast.Call) and callee(node) == "I" and len(node.args) == 1:
        return lag_sum(node.args[0], namespace)
    if isinstance(node, ast.Call) and _is_own(node, namespace, *_OWN):
        count = _evaluate(_count_of(node), namespace)
        if isinstance(count, numbers.Integral):
            inner = lag_sum(node.args[0], namespace)
            moved = {(name, k + int(count)): weight for (name, k), weight in inner.items()}
            return moved if callee(node) == "lag" else _combined((1, inner), (-1, moved))
    if _number(node, namespace) is not None:
        return {}
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return _combined((-1, lag_sum(node.operand, namespace)))
    if isinstance(node, ast.BinOp):
        left, right = _number(node.left, namespace), _number(node.right, namespace)
        if isinstance(node.op, ast.Add | ast.Sub):
            sign = 1 if isinstance(node.op, ast.Add) else -1
            parts = lag_sum(node.left, namespace), lag_sum(node.right, namespace)
            return _combined((1, parts[0]), (sign, parts[1]))
        if isinstance(node.op, ast.Mult) and left is not None:
            return _combined((left, lag_sum(node.right, namespace)))
        if isinstance(node.op, ast.Mult | ast.Div) and right:
            weight = right if isinstance(node.op, ast.Mult) else 1 / right
            return _combined((weight, lag_sum(node.left, namespace)))
    return {_without_common_lag(node, namespace): 1.0}


def _number(node: ast.expr, namespace: Mapping[str, Any]) -> float | None:
    simple = ast.Constant | ast.Name | ast.BinOp | ast.UnaryOp | ast.operator | ast.unaryop
    if not all(isinstance(part, simple | ast.Load) for part in ast.walk(node)):
        return None
    value = _evaluate(node, namespace)
    return float(value) if isinstance(value, numbers.Real) else None


def _combined(*parts: tuple[float, LagSum]) -> LagSum:
    total: LagSum = {}
    for factor, part in parts:
        for key, weight in part.items():
            total[key] = total.get(key, 0.0) + factor * weight
    return {key: weight for key, weight in total.items() if weight}


def lags_of_columns(node: ast.AST, namespace: Mapping[str, Any]) -> set[tuple[str, int]]:
    """Return each column that an expression uses, with every lag at which it does."""
    if (name := column_of(node)) is not None:
        return set() if name in namespace or name == "np" else {(name, 0)}
    if isinstance(node, ast.Call) and _is_own(node, namespace, *_OWN):
        count = _evaluate(_count_of(node), namespace)
        inner = lags_of_columns(node.args[0], namespace)
        if not isinstance(count, numbers.Integral):
            return inner
        moved = {(name, k + int(count)) for name, k in inner}
        return moved if callee(node) == "lag" else moved | inner
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and callee(node):
        children = children[1:]
    return set().union(*(lags_of_columns(child, namespace) for child in children))


def _without_common_lag(node: ast.expr, namespace: Mapping[str, Any]) -> tuple[str, int]:
    """Return the expression and 0 or, if all its columns have one lag, it without and that lag."""
    counts = {count for _, count in lags_of_columns(node, namespace)}
    if len(counts) != 1 or counts == {0}:
        return column_text(node), 0

    class Unlag(ast.NodeTransformer):
        def visit_Call(self, call: ast.Call) -> ast.AST:
            self.generic_visit(call)
            return call.args[0] if _is_own(call, namespace, "lag") else call

    return column_text(Unlag().visit(copy.deepcopy(node))), counts.pop()


def column_text(node: ast.expr) -> str:
    """Write an expression in one spelling, with ``Q('x')`` as ``x``."""
    name = column_of(node)
    return name if name is not None and name.isidentifier() else ast.unparse(node)
