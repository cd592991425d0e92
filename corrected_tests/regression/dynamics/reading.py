"""Reads a formula and ``predetermined=`` as lagged responses and as variables with feedback."""

from __future__ import annotations

import ast
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ... import _compat
from ..._options import fold
from ..._typing import FloatArray, IntArray
from ...data.formula.design import FormulaDesign
from ...data.formula.lag_terms import LagSum, lag_sum, lags_of_columns, uses_lags
from ...data.formula.terms import Rows
from ...data.formula.text import split_formula, variables_in
from ...data.series import SeriesData
from ...exceptions import NotAvailableError, OptionError
from ..estimation.checks import column_names
from .check import is_random
from .lags import (
    Driver,
    Dynamics,
    Filter,
    OwnLags,
    fit_line,
    next_values,
    polynomial_of,
    quotient,
    recognise,
    shifted,
)

type Predetermined = Hashable | Iterable[Hashable]


def parse(expression: str) -> ast.expr:
    """Return the tree of an expression that `lag_sum` wrote."""
    return ast.parse(expression, mode="eval").body


def values_of(design: FormulaDesign, expression: str, count: int) -> FloatArray:
    """Return an expression `count` periods before each of the formula's rows; NaN if unknown."""
    assert design.history is not None and design.times is not None
    rows = Rows(design.history.reset_index(drop=True), design.namespace, design.times)
    values, earlier = rows.value(parse(expression)), design.times.earlier(count)
    values = getattr(values, "__wrapped__", values)
    if np.shape(values) != earlier.shape or np.asarray(values).dtype.kind not in "biuf":
        return np.full(len(earlier), np.nan)
    return np.where(earlier < 0, np.nan, np.asarray(values, dtype=float)[earlier])


@dataclass(frozen=True)
class Term:
    """What a regressor of a formula is made of. Lags count from the response's own period."""

    #: Each of its factors as a sum of lags, and whether it is that one sum.
    factors: list[LagSum]
    linear: bool
    #: The data's columns that it uses, each with a lag.
    uses: set[tuple[str, int]]


@dataclass(frozen=True)
class FromFormula:
    """The value of ``predetermined=`` with the formula, as ``from_formula`` hands them on."""

    given: Predetermined
    design: FormulaDesign
    #: The places, among the formula's rows, of those that the model gets.
    rows: IntArray

    @cached_property
    def _left(self) -> LagSum:
        trees = [f.tree for f in split_formula(self.design.formula).factors if f.is_response]
        return lag_sum(trees[0], self.design.namespace) if len(trees) == 1 and trees[0] else {}

    @cached_property
    def origin(self) -> int:
        """The lag of the response itself, which is negative for a lead."""
        return min((count for _, count in self._left), default=0)

    def _moved(self, terms: LagSum) -> LagSum:
        return {(name, count - self.origin): weight for (name, count), weight in terms.items()}

    @cached_property
    def response(self) -> LagSum:
        """The response as a sum of lags, with its own variable first."""
        return dict(sorted(self._moved(self._left).items(), key=lambda item: item[0][1]))

    def terms(self, names: Sequence[object]) -> dict[int, Term]:
        """Describe the regressors with these names."""
        found: dict[int, Term] = {}
        namespace = self.design.namespace
        for text, columns in _compat.term_columns(self.design.spec).items():
            trees = [factor.tree for factor in split_formula(f"~{text}").factors if factor.tree]
            sums = [self._moved(lag_sum(tree, namespace)) for tree in trees]
            uses = set().union(*(lags_of_columns(tree, namespace) for tree in trees))
            uses = {(name, count - self.origin) for name, count in uses}
            term = Term(sums, len(trees) == 1 and columns == [text], uses)
            found |= {names.index(column): term for column in columns if column in names}
        return found

    def describe(self, dynamics: Dynamics, terms: dict[int, Term]) -> Dynamics:
        """Add what the effects through time need to know of the response and of the `terms`."""
        return replace(
            dynamics,
            has_lead=self.origin != 0,
            response=self.response,
            sums={j: term.factors[0] for j, term in terms.items() if term.linear},
            tangled={j: frozenset(dict(t.uses)) for j, t in terms.items() if not t.linear},
        )

    def variables(self, expression: str) -> list[str]:
        """Return the data's columns in an expression."""
        used = {name for name, _ in lags_of_columns(parse(expression), self.design.namespace)}
        return [name for name in variables_in(parse(expression)) if name in used]


def read_dynamics(
    predetermined: Predetermined | FromFormula, series: SeriesData
) -> tuple[Dynamics, list[Driver]]:
    """Return how the regressors depend on the past, and the variables that have feedback."""
    formula = predetermined if isinstance(predetermined, FromFormula) else None
    automatic, named = _read_option(predetermined if formula is None else formula.given)
    if not (named or (formula and uses_lags(formula.design.formula, formula.design.namespace))):
        return Dynamics(), []
    reader = _Reader(series, formula)
    for name in named:
        reader.declare(name)
    reader.read_formula(automatic)
    reader.read_declared()
    return reader.outcome()


def _read_option(given: Predetermined) -> tuple[bool, list[Hashable]]:
    """Return whether a formula's lags count as predetermined, and the names given."""
    if given is None or given is False or (isinstance(given, str) and fold(given) == "none"):
        return False, []
    if isinstance(given, str) and fold(given) == "auto":
        return True, []
    named = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    # True could mean all the regressors or the default, and a mask would be read as positions.
    are_names = all(isinstance(n, Hashable) and not isinstance(n, bool | np.bool_) for n in named)
    if isinstance(given, dict | pd.DataFrame) or not are_names:
        raise OptionError("predetermined must be 'auto', None, or a list of regressors' names.")
    return bool(named), named


class _Reader:
    """Sorts a model's columns into lags of the response, lags of drivers, and the rest."""

    def __init__(self, series: SeriesData, formula: FromFormula | None) -> None:
        self.series, self.formula, self.names = series, formula, column_names(series.exog)
        self.terms = formula.terms(self.names) if formula else {}
        self.grouped = not series.steps[1:].all()
        self.own: dict[int, Filter] = {}
        self.drivers: dict[str, Driver] = {}
        self.exogenous: list[str] = []
        #: The columns that are declared and not yet read, and all those with feedback.
        self.unread: list[int] = []
        self.covered: set[int] = set()

    @cached_property
    def exog(self) -> FloatArray:
        return np.asarray(self.series.exog)[self.series.order]

    def declare(self, name: Hashable) -> None:
        """Note the columns that a name in ``predetermined=`` stands for."""
        columns = [j for j, own in enumerate(self.names) if _bare(own) == _bare(name)]
        columns += [j for j, term in self.terms.items() if name in dict(term.uses)]
        if not columns and isinstance(name, int | np.integer) and 0 <= name < len(self.names):
            columns = [int(name)]
        if not columns:
            raise OptionError(
                f"predetermined names {name!r}, which is not among the regressors "
                f"{', '.join(map(repr, self.names))}. Give names or positions, 'auto' or None."
            )
        if self.grouped:
            raise _not_for_groups(f"predetermined={name!r}")
        self.unread += columns

    def read_formula(self, automatic: bool) -> None:
        """Find the lags of the response, and the variables that enter only by their lags."""
        formula = self.formula
        if formula is None or not formula.response:
            return
        main = next(iter(formula.response))[0]
        variable = next(iter(formula.variables(main)), None)
        lagged = {
            column: counts
            for column, term in self.terms.items()
            if (counts := sorted(k for name, k in term.uses if name == variable)) and counts[0] > 0
        }
        if lagged and self.grouped:
            raise _not_for_groups(f"The lagged response {self.names[min(lagged)]!r}")
        present = {name for term in self.terms.values() for name, k in term.uses if k <= 0}
        present |= {name for each, _ in formula.response for name in formula.variables(each)}
        times = formula.design.times
        if times is None or times.stride != 1:
            # The formula's periods are not the model's, so only the values can tell.
            past = [j for j, t in self.terms.items() if automatic and set(dict(t.uses)) - present]
            self.unread += [] if self.grouped else [*lagged, *past]
            return
        for column, counts in lagged.items():
            self.own[column] = self._filter_of_response(column, main, counts)
        parts = (part for term in self.terms.values() for sum_ in term.factors for part in sum_)
        for name in dict.fromkeys(name for name, count in parts if count > 0):
            variables = set(formula.variables(name))
            if variables - present and variable not in variables:
                self._add_driver(name, variables, automatic)
                present |= variables
        self.unread = [j for j in self.unread if j not in self.own and j not in self.covered]

    def _values(self, expression: str, count: int) -> FloatArray:
        assert self.formula is not None
        values = values_of(self.formula.design, expression, count + self.formula.origin)
        return values[self.formula.rows[self.series.kept[self.series.order]]]

    def _filter_of_response(self, column: int, main: str, counts: list[int]) -> Filter:
        assert self.formula is not None
        term, left = self.terms[column], polynomial_of(self.formula.response, main)
        numerator = polynomial_of(term.factors[0], main)
        linear = term.linear and bool(numerator.any())
        if not linear:
            sources = np.column_stack([self._values(main, count) for count in counts])
            numerator = np.zeros(counts[-1] + 1)
            numerator[counts] = fit_line(self.exog[:, column], sources)[0]
        if (reduced := quotient(numerator, left)) is not None:
            return Filter(reduced, np.ones(1), linear)
        return Filter(numerator / left[0], left / left[0], linear)

    def _add_driver(self, name: str, variables: set[str], automatic: bool) -> None:
        values, previous = self._values(name, 0), self._values(name, 1)
        if not is_random(values[:, None], self.series.steps)[0]:
            return
        if self.grouped or not automatic:
            self.exogenous.append(name)
            return
        filters = {
            column: Filter(weights, np.ones(1))
            for column, term in self.terms.items()
            if term.linear and (weights := polynomial_of(term.factors[0], name)).any()
        }
        self.drivers[name] = Driver(values, previous, filters)
        self.covered |= {j for j, term in self.terms.items() if variables & set(dict(term.uses))}

    def read_declared(self) -> None:
        """Tell from their values what the other declared columns are."""
        steps, rest = self.series.steps, []
        for column in dict.fromkeys(self.unread):
            endog = np.asarray(self.series.endog)[self.series.order]
            if (found := recognise(endog, self.exog, column, steps)) is not None:
                self.own[column] = found
            else:
                rest.append(column)
        self.covered.update(rest)
        for column in rest:
            values = self.exog[:, column]
            following = next_values(values, steps)
            # A column whose next value is among the regressors is a further lag of another.
            if np.ptp(values) and fit_line(following, self.exog)[1] > 1e-12:
                filters = {column: Filter(np.array([0.0, 1.0]), np.ones(1))}
                filters |= self._lags_of(values, [j for j in rest if j != column])
                self.drivers[str(self.names[column])] = Driver(following, values, filters)

    def _lags_of(self, values: FloatArray, columns: list[int]) -> dict[int, Filter]:
        """Return the `columns` that are lags of one column, as filters of its next value."""
        found = {}
        for count in range(1, min(len(columns), len(values) - 1) + 1):
            earlier = shifted(values, self.series.steps, [count])
            for column in columns:
                slope, left = fit_line(self.exog[:, column], earlier)
                if left < 1e-12:
                    found[column] = Filter(np.r_[np.zeros(count + 1), slope], np.ones(1))
        return found

    def outcome(self) -> tuple[Dynamics, list[Driver]]:
        dynamics = Dynamics(
            OwnLags.of(self.own),
            tuple(self.drivers),
            tuple(sorted(self.covered)) if self.drivers else (),
            tuple(self.exogenous),
            tuple(column for column in self.own if column in self.unread),
        )
        times = None if self.formula is None else self.formula.design.times
        if self.formula is not None and (times is None or times.stride == 1):
            dynamics = self.formula.describe(dynamics, self.terms)
        return dynamics, list(self.drivers.values())


def _bare(name: object) -> object:
    return name.replace(" ", "") if isinstance(name, str) else name


def _not_for_groups(what: str) -> NotAvailableError:
    return NotAvailableError(
        f"{what} cannot be used with groups=: each series' own level would bias it. Use PanelVAR, "
        "or fit each series on its own."
    )
