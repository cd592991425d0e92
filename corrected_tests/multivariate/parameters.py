"""How users name a region's variables, combinations and single parameters."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from .._options import fold
from .._typing import FloatArray
from ..exceptions import DataError, OptionError
from .inputs import Vector, label_order, read_vector

#: ``"corr(a, b)"`` or ``("corr", "a", "b")``; the kind alone if it can mean only one parameter.
ParameterName = str | Sequence[Hashable]

_WORDS = {
    "mean": "mean",
    "sd": "standard deviation",
    "var": "variance",
    "cov": "covariance",
    "corr": "correlation",
}
_KINDS = {
    **{kind: kind for kind in _WORDS},
    **{fold(word): kind for kind, word in _WORDS.items()},
    **{"mu": "mean", "std": "sd", "sigma": "sd", "rho": "corr"},
}


@dataclass(frozen=True)
class Parameter:
    """The mean, sd or variance of one variable, or the covariance or correlation of two."""

    kind: str
    variables: tuple[int, ...]

    def label(self, names: Sequence[Hashable]) -> str:
        return f"{_WORDS[self.kind]} of {' and '.join(str(names[j]) for j in self.variables)}"

    def value(self, mean: FloatArray, root: FloatArray) -> FloatArray:
        """Evaluate it where the covariance is root root', for one point or a stack of them."""
        if self.kind == "mean":
            return mean[..., self.variables[0]]
        first, second = root[..., self.variables[0], :], root[..., self.variables[-1], :]
        if self.kind == "corr":
            first, second = (
                row / np.linalg.norm(row, axis=-1)[..., None] for row in (first, second)
            )
        product = np.sum(first * second, axis=-1)
        return np.sqrt(product) if self.kind == "sd" else product


def read_pair(
    x: ParameterName | None, y: ParameterName | None, names: list[Hashable]
) -> tuple[Parameter, Parameter]:
    """Read the parameters of two axes."""
    first, second = _read_parameter(x, "x", names), _read_parameter(y, "y", names)
    same = first.kind == second.kind or {first.kind, second.kind} == {"sd", "var"}
    if same and first.variables == second.variables:
        raise OptionError(f"x={x!r} and y={y!r} are the same parameter. Change one of them.")
    return first, second


def _read_parameter(given: ParameterName | None, axis: str, names: list[Hashable]) -> Parameter:
    parts = _split(given, names) if isinstance(given, str) else given
    is_listed = isinstance(parts, list | tuple) and parts and isinstance(parts[0], str)
    if parts is not None and is_listed and (kind := _KINDS.get(fold(parts[0]))):
        count = 2 if kind in ("cov", "corr") else 1
        variables = {position(name, names) for name in parts[1:]} or set(range(len(names)))
        if len(variables) == count and len(parts) in (1, count + 1):
            return Parameter(kind, tuple(sorted(variables)))
    examples = [("mean", names[0]), ("corr", *names[:2]) if len(names) > 1 else "sd"]
    raise OptionError(
        f"{axis}={given!r} does not name a parameter. Give both x and y, as in {examples[0]!r} and "
        f"{examples[1]!r}: 'mean', 'sd' or 'var' with one variable, 'cov' or 'corr' with two."
    )


def _split(text: str, names: list[Hashable]) -> list[Hashable]:
    """Turn ``"corr(a, b)"`` into its kind and its variables."""
    if not (match := re.fullmatch(r"\s*([^(]*?)\s*\((.*)\)\s*", text)):
        return [text]
    printed = {str(name): name for name in names}
    inside = [match[2]] if match[2] in printed else [part.strip() for part in match[2].split(",")]
    return [match[1], *(printed.get(part, part) for part in inside)]


def position(variable: Hashable, names: list[Hashable]) -> int:
    """Find a variable by its label, or by its position if no label is a number."""
    if isinstance(variable, Hashable):
        if variable in names:
            return names.index(variable)
        numbered = any(isinstance(name, numbers.Integral) for name in names)
        if isinstance(variable, int | np.integer) and not numbered and 0 <= variable < len(names):
            return int(variable)
    raise OptionError(f"variable={variable!r} is not valid. Use one of {names}.")


def read_combination(
    variable: Hashable, weights: Vector | None, names: list[Hashable]
) -> FloatArray:
    """Return the weights of one variable, or of a linear combination."""
    if weights is None:
        only = variable is None and len(names) == 1
        return np.eye(len(names))[0 if only else position(variable, names)]
    if variable is not None:
        raise OptionError("Give variable or weights, not both.")
    vector, labels = read_vector(weights, "weights")
    if vector.size != len(names) or not vector.any():
        raise DataError(
            f"weights must hold {len(names)} numbers, one per variable and not all zero."
        )
    return vector[label_order(labels, names, "weights", "x")]
