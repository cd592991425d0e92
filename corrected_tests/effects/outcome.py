"""What a formula says about the outcome: whether it is a logarithm, and of what."""

from __future__ import annotations

import ast
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._options import check_flag
from ..data.formula.text import callee, column_of, split_formula
from ..exceptions import NotAvailableError, SpecificationWarning, warn
from ..regression.counts.families import CountFamily

_LOGARITHMS = {"log": 1.0, "log1p": 1.0, "log2": math.log(2), "log10": math.log(10)}


class Outcome(NamedTuple):
    """The outcome as it is modelled, and the quantity that per cent changes are about."""

    label: str
    quantity: str
    #: What turns the outcome into a natural logarithm; 0 if it is not logged.
    to_log: float
    #: The columns that it is made of.
    variables: tuple[str, ...]

    @classmethod
    def read(cls, formula: str, logged: bool | None) -> Outcome:
        """Read the response. `logged` overrides what its text suggests."""
        response = split_formula(formula).factors[0]
        label = column_of(response.tree) or response.text
        to_log, quantity = _logarithm(response.tree) or (0.0, label)
        if logged is not None and check_flag("logged", logged) != bool(to_log):
            to_log, quantity = (1.0, f"exp({label})") if logged else (0.0, label)
        return cls(label, quantity, to_log, response.variables)

    def on_link_scale(self, family: CountFamily) -> Outcome:
        """Return an outcome of counts as the logarithm that a regression has coefficients for."""
        return self._replace(quantity=f"the {family.base_name} of {self.label}", to_log=1.0)

    def fractions(self, effects: pd.DataFrame, unit: float = 1.0, count: int = 1) -> pd.DataFrame:
        """Turn sums of `count` differences of logarithms into fractional changes, times `unit`."""
        with np.errstate(over="ignore"):
            changes = unit * np.expm1(self.require_log() / count * effects)
        return changes.assign(pvalue=effects["pvalue"])

    def require_log(self) -> float:
        """Return `to_log`, which must not be 0."""
        if not self.to_log:
            raise NotAvailableError(
                f"The outcome {self.label!r} is not a logarithm. For a fraction of the "
                "counterfactual use relative=True, or pass logged=True if the column holds natural "
                "logarithms."
            )
        return self.to_log


def as_ratios(effects: pd.DataFrame) -> pd.DataFrame:
    """Turn effects on a logarithm into ratios."""
    with np.errstate(over="ignore"):
        return effects.apply(np.exp).assign(pvalue=effects["pvalue"])


def as_averted(effect: pd.Series) -> pd.Series:
    """Turn an effect's sign."""
    numbers = [-effect["estimate"], effect["pvalue"], -effect["upper"], -effect["lower"]]
    return pd.Series(numbers, effect.index, name="events averted")


def warn_of_negative_base(counterfactual: float) -> None:
    """Say that a fraction of a negative counterfactual has the opposite sign to the effect."""
    warn(
        f"The counterfactual is negative ({counterfactual:.4g}), so a fraction of it has the "
        "opposite sign to the effect. Use relative=False, or the logarithm of a positive outcome.",
        SpecificationWarning,
    )


def _logarithm(node: ast.AST | None) -> tuple[float, str] | None:
    """Return c and x if c times the expression is the natural logarithm of x."""
    if isinstance(node, ast.Call) and len(node.args) == 1:
        name, inner = callee(node) or getattr(node.func, "attr", ""), node.args[0]
        if name in _LOGARITHMS:
            return _LOGARITHMS[name], "1 + " * (name == "log1p") + (
                column_of(inner) or ast.unparse(inner)
            )
        return _logarithm(inner) if name == "I" else None
    if not isinstance(node, ast.BinOp):
        return None
    left, right = _logarithm(node.left), _logarithm(node.right)
    if left and right and left[0] == right[0] and isinstance(node.op, ast.Sub | ast.Add):
        top, bottom = (text if text.isidentifier() else f"({text})" for _, text in (left, right))
        return left[0], f"{top} {'/' if isinstance(node.op, ast.Sub) else '*'} {bottom}"
    found, other = (left, node.right) if left else (right, node.left)
    number = other.value if isinstance(other, ast.Constant) else None
    if found and isinstance(node.op, ast.Mult) and isinstance(number, int | float) and number > 0:
        return found[0] / number, found[1]
    return None
