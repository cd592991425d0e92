"""Splits a formula into factors, and tells which names and calculations each one holds."""

from __future__ import annotations

import ast
import functools
import re
from collections.abc import Iterator
from dataclasses import dataclass

_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`|\d\.?\d*[eE][-+]\d+|.""", re.S)
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


@dataclass(frozen=True)
class Factor:
    """One operand of a formula, such as ``x`` or ``np.log(x + 1)``."""

    text: str
    tree: ast.expr | None
    is_response: bool
    variables: tuple[str, ...]
    functions: tuple[str, ...]
    #: The column, if the factor is nothing else, and if it is ``C(column, ...)``.
    bare: str | None
    category: str | None


@dataclass(frozen=True)
class Formula:
    """A formula's factors. `skeleton` is its right side with factor ``i`` written as ``f{i}``."""

    factors: tuple[Factor, ...]
    skeleton: str

    @functools.cached_property
    def variables(self) -> list[str]:
        """The names that are not only called, in order of appearance."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.variables))

    @functools.cached_property
    def functions(self) -> list[str]:
        """The names that are called."""
        return list(dict.fromkeys(name for factor in self.factors for name in factor.functions))

    @functools.cached_property
    def whole_columns(self) -> frozenset[str]:
        """The names that enter no calculation: each is a factor as it is, or inside ``C``."""
        computed = {
            name for f in self.factors for name in f.variables if name not in (f.bare, f.category)
        }
        return frozenset(self.variables) - computed

    @functools.cached_property
    def right_side(self) -> Formula:
        """The formula without its response."""
        return Formula(tuple(f for f in self.factors if not f.is_response), self.skeleton)


@functools.lru_cache(maxsize=256)
def split_formula(formula: str) -> Formula:
    """Split a formula as both engines do: at the operators that are outside any call."""
    right: list[Factor] = []
    left: list[Factor] = []
    skeleton, is_response = [], True
    for piece, is_operator in _pieces(formula):
        if is_operator and piece == "~":
            is_response = False
        elif is_operator or re.fullmatch(r"\^?\s*\d+", piece):
            skeleton += [] if is_response else [piece.replace("^", "**")]
        elif is_response:
            left.append(_factor(piece, True))
        else:
            if (factor := _factor(piece, False)) not in right:
                right.append(factor)
            skeleton.append(f"f{[known.text for known in right].index(piece)}")
    return Formula((*left, *right), "".join(skeleton))


def _pieces(formula: str) -> Iterator[tuple[str, bool]]:
    """Yield the formula's operands and operators, each with whether it is an operator."""
    operand, depth = "", 0
    for token in [*_TOKEN.findall(formula), None]:
        groups = token == ")" or (token == "(" and not operand.strip())
        if token is None or (not depth and (groups or token in ("+", "-", "*", "/", ":", "~"))):
            if operand.strip():
                yield operand.strip(), False
            if token is not None:
                yield token, True
            operand = ""
        else:
            depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
            operand += token


def _factor(text: str, is_response: bool) -> Factor:
    code = _TOKEN.sub(lambda m: f"Q({m[0][1:-1]!r})" if m[0][0] == "`" else m[0], text)
    code = f"I({code[1:-1]})" if code[0] + code[-1] == "{}" else code
    try:
        tree = ast.parse(f"({code})", mode="eval").body
    except SyntaxError:  # The engine will say what is wrong, or else knows more syntax.
        return Factor(text, None, is_response, tuple(_NAME.findall(text)), (), None, None)
    called = [node.func for node in ast.walk(tree) if isinstance(node, ast.Call)]
    functions = tuple(node.id for node in called if isinstance(node, ast.Name))
    inner = (
        tree.args[0] if isinstance(tree, ast.Call) and callee(tree) == "C" and tree.args else None
    )
    return Factor(
        text, tree, is_response, variables_in(tree), functions, column_of(tree), column_of(inner)
    )


def callee(call: ast.Call) -> str | None:
    """Return the name that is called, or None for a method or a function of a module."""
    return call.func.id if isinstance(call.func, ast.Name) else None


def column_of(node: ast.AST | None) -> str | None:
    """Return the name if `node` is only ``name`` or ``Q("name")``."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Call) and callee(node) == "Q" and len(node.args) == 1:
        quoted = getattr(node.args[0], "value", None)
        return quoted if isinstance(quoted, str) else None
    return None


def variables_in(node: ast.AST, *, skipping: str | None = None) -> tuple[str, ...]:
    """Return the names whose values an expression uses, outside calls of `skipping`."""
    if (name := column_of(node)) is not None:
        return (name,)
    children = list(ast.iter_child_nodes(node))
    if isinstance(node, ast.Call) and callee(node):
        children = [] if callee(node) == skipping else children[1:]
    found = (name for child in children for name in variables_in(child, skipping=skipping))
    return tuple(dict.fromkeys(found))
