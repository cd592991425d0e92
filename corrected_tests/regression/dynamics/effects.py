"""The effect of a lasting unit rise in a variable: its path, and where that ends.

With the response's polynomial A and the variable's B, the effect after h periods is the sum of the
first h + 1 coefficients of B(L) / A(L), and in the long run it is B(1) / A(1).
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._typing import FloatArray
from ...base.hypothesis import respell
from ...data.formula.lag_terms import lag_sum, lags_of_columns
from ...data.labels import label_text
from ...exceptions import NotAvailableError, OptionError
from .lags import Dynamics, padded, polynomial_of, quotient
from .reading import parse


@dataclass(frozen=True)
class Transfer:
    """B(L) = params @ numerators, and A(L) = constant - params @ feedback."""

    numerators: FloatArray
    constant: FloatArray
    feedback: FloatArray
    #: What the effect is on: the response, or the variable whose difference that is.
    outcome: str

    def at_one(self) -> tuple[FloatArray, FloatArray]:
        """Return B(1) and A(1), each as weights on the parameters and last a constant to take."""
        return (
            np.r_[self.numerators.sum(axis=1), 0.0],
            -np.r_[self.feedback.sum(axis=1), self.constant.sum()],
        )

    def path(self, params: FloatArray, periods: int) -> tuple[FloatArray, FloatArray]:
        """Return the (period, node) effects at (nodes, k) parameters, and their gradients."""
        weights = -(self.constant - params @ self.feedback)[:, 1:].T

        def divided(series: FloatArray) -> FloatArray:
            for period in range(1, len(series)):
                past = series[max(period - len(weights), 0) : period][::-1]
                series[period] += (weights[: len(past)] * past).sum(axis=0)
            return series

        def times(polynomials: FloatArray, series: FloatArray) -> FloatArray:
            product = np.zeros((*series.shape, len(polynomials)))
            for row, lag in zip(*np.nonzero(polynomials[:, : len(series)]), strict=True):
                product[lag:, :, row] += polynomials[row, lag] * series[: len(series) - lag]
            return product

        with np.errstate(all="ignore"):
            direct = times(self.numerators, divided(np.ones((periods + 1, len(params)))))
            effects = (direct * params).sum(axis=2)
            return effects, direct + times(self.feedback, divided(effects.copy()))


def transfer_of(
    dynamics: Dynamics,
    variable: Hashable | Sequence[Hashable],
    names: Sequence[object],
    response: str,
    namespace: Mapping[str, object],
) -> Transfer:
    """Return how a variable reaches the response. A list names its columns at lags 0, 1, ..."""
    lags = dynamics.lags
    if not lags.linear:
        raise NotAvailableError(
            "A lag of the response enters through an interaction, a function, or a column that "
            "other regressors make up, so the path of an effect is not known. Write each lag of "
            "the response as a term of the formula."
        )
    numerators = _numerators(dynamics, variable, [label_text(name) for name in names], namespace)
    transfer = Transfer(numerators, lags.denominator, lags.by_parameter(len(names)), response)
    main = next(iter(dynamics.response), (response,))[0]
    left = polynomial_of(dynamics.response, main) if dynamics.response else lags.denominator
    if len({name for name, _ in dynamics.response}) > 1 or not left[1:].any():
        return transfer
    if lags.denominator[1:].any():
        # The level is among the regressors, as in an error-correction model.
        level = main if dynamics.response else f"the level of {response}"
        return replace(transfer, numerators=numerators / left[0], outcome=level)
    # If the variable enters by the response's own differences, the effect is on the level.
    reduced = [quotient(row, left) if row.any() else row[:1] for row in numerators]
    if any(row is None for row in reduced):
        return transfer
    return replace(transfer, numerators=padded(reduced), outcome=main)  # type: ignore[arg-type]


def _numerators(
    dynamics: Dynamics,
    variable: Hashable | Sequence[Hashable],
    labels: list[str],
    namespace: Mapping[str, object],
) -> FloatArray:
    """Return each column's weights on the variable's lags 0, 1, ..."""
    several = isinstance(variable, list | tuple)
    texts = [respell(label_text(each), labels) for each in (variable if several else [variable])]  # type: ignore[union-attr]
    rows = None if several else _from_formula(dynamics, texts[0], labels, namespace)
    if rows is None:
        if unknown := [text for text in texts if text not in labels] or not texts:
            raise OptionError(
                f"{(unknown[0] if texts else variable)!r} is not a variable of the model. Give a "  # type: ignore[index]
                f"variable of the formula, or one or a list of {', '.join(map(repr, labels))}."
            )
        rows = np.array([[label == text for text in texts] for label in labels], dtype=float)
        if set(np.flatnonzero(rows.any(axis=1))) & set(dynamics.lags.columns):
            raise _own_lag(variable)
    return rows


def _from_formula(
    dynamics: Dynamics, text: str, labels: list[str], namespace: Mapping[str, object]
) -> FloatArray | None:
    """Return the same from a formula's sums of lags; None if `text` is not in them."""
    try:
        tree = parse(text if text.isidentifier() or "(" in text else f"Q({text!r})")
    except SyntaxError:
        return None
    terms = lag_sum(tree, namespace)
    if len({name for name, _ in terms}) != 1:
        return None
    name = next(iter(terms))[0]
    if name == next(iter(dynamics.response), (None,))[0]:
        raise _own_lag(text)
    # A lag in the name only picks the variable: its effect is counted from its own rise.
    nearest = min(count for _, count in terms)
    own = polynomial_of({(name, k - nearest): weight for (_, k), weight in terms.items()}, name)
    rows = [polynomial_of(dynamics.sums.get(column, {}), name) for column in range(len(labels))]
    if not any(row.any() for row in rows):
        return None
    used = {column for column, _ in lags_of_columns(tree, namespace)}
    for column, label in enumerate(labels):
        parts = dynamics.sums.get(column, {})
        others = (lags_of_columns(parse(each), namespace) for each, _ in parts if each != name)
        mixed = dynamics.tangled.get(column, frozenset()) | {v for each in others for v, _ in each}
        if used & mixed or any(each == name and count < 0 for each, count in parts):
            raise NotAvailableError(
                f"{text} also enters through {label}, so a rise in it has no one effect. Use "
                "ratio_test, or list the columns that hold its lags 0, 1, ..."
            )
    reduced = [quotient(row, own) if row.any() else row for row in rows]
    if any(row is None for row in reduced):
        raise OptionError(f"The formula has the level of {name} too. Ask for the effect of {name}.")
    return padded(reduced)  # type: ignore[arg-type]


def _own_lag(variable: object) -> OptionError:
    return OptionError(f"{variable!r} is the response, or a lag of it. Name another regressor.")
