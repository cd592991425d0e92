"""What a fitted formula keeps, so that its terms mean the same for new rows."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _compat, _storage
from ..._typing import IntArray
from ...exceptions import CorrectedTestsError, DataError
from ..frames import Table, as_frame, as_new_rows, listing
from ..lags import RowTimes, placed
from ..new_rows import place_new_rows
from . import terms
from .columns import clean_columns, with_categories
from .gaps import stand_ins
from .levels import refuse_new_levels, unseen_category
from .terms import Rows
from .text import Formula, split_formula, variables_in

_FINISHED = "pass finished regressors with transform=False"


@dataclass(frozen=True)
class FormulaDesign:
    """What it takes to build a formula's regressors for new data.

    Terms that may look at other rows are evaluated on the new rows together with `history`, the
    columns of the fit, whose places are `times` if the terms depend on them.
    """

    formula: str
    spec: _compat.Spec
    namespace: dict[str, Any]
    #: The regressors that are left, if ``drop_cols`` took only a part of a term.
    columns: list[str] | None = None
    #: Dummies that were left out because no row of the fit has their category.
    empty: tuple[str, ...] = ()
    categories: Mapping[str, pd.CategoricalDtype] | None = None
    history: pd.DataFrame | None = field(default=None, repr=False)
    times: RowTimes | None = field(default=None, repr=False)
    #: A term that cannot be evaluated since the rows of the fit were removed.
    lost: str | None = None

    @property
    def term_spec(self) -> _compat.Spec:
        """The engine's record of which regressors each term has."""
        return self.spec if self.columns is None else _compat.narrow_spec(self.spec, self.columns)

    @property
    def _right_side(self) -> Formula:
        return split_formula(self.formula).right_side

    def regressors(self, data: Table, places: RowTimes | None = None) -> pd.DataFrame:
        """Build the regressors for `data`, keeping its labels; an incomplete row is NaN.

        `places` are the rows' places in time, which by default the data must tell.
        """
        with _compat.engine_of(self.spec):
            return self._regressors(data, places)

    def _regressors(self, data: Table, places: RowTimes | None) -> pd.DataFrame:
        if self.lost:
            raise DataError(
                f"The formula's {self.lost} needs the rows of the fit, which were removed. Save "
                f"with remove_data=False, or {_FINISHED}."
            )
        frame, formula = self.new_frame(data), self._right_side
        plain = with_categories(clean_columns(frame, formula, fitting=False), self.categories or {})
        if flags := [name for name, column in plain.items() if column.dtype == bool]:
            plain = plain.astype(dict.fromkeys(self._numbers_among(flags), float))
        rows, wanted = self._with_history(Rows(plain, self.namespace), frame, places)
        plain, filled = stand_ins(formula, rows, frame)
        if not _compat.booleans_are_factors():
            refuse_new_levels(self.spec, replace(rows, plain=plain))
        try:
            with placed(rows.times):
                built = _compat.apply_spec(self.spec, plain, self.namespace)
        except Exception as error:
            raise formula_error("~" + self.formula.split("~", 1)[-1], frame, error) from error
        built = built[~(filled | terms.hidden_gaps(formula, rows))[built.index]]
        if self.empty:
            own = built[built.index.isin(wanted)]
            if name := unseen_category(self.spec, self.empty, own, rows):
                raise DataError(
                    f"The new data have rows with {name}, a category that no row of the fit had. "
                    "Leave those rows out."
                )
        return built.reindex(wanted, columns=self.columns).set_axis(frame.index)

    def _numbers_among(self, flags: list[Hashable]) -> list[Hashable]:
        """Return the boolean columns that the fit had as numbers, which patsy tells apart."""
        bare = {f.text for f in self._right_side.factors if f.bare == f.text}
        numbers = bare - set(_compat.factor_levels(self.spec))
        return [name for name in flags if name in numbers and _compat.booleans_are_factors()]

    def new_frame(self, data: Table) -> pd.DataFrame:
        """Return new data as a frame. A Series is a column of the formula, or else a row."""
        data = as_new_rows(data)
        if isinstance(data, pd.Series):
            named = data.name in self._right_side.variables
            data = data.to_frame() if named else data.to_frame().T.infer_objects()
        return as_frame(data)

    def _with_history(
        self, new: Rows, frame: pd.DataFrame, places: RowTimes | None
    ) -> tuple[Rows, IntArray]:
        """Return the rows to evaluate the formula on, and where the new ones are among them."""
        nodes, own = terms.calculations(self._right_side, self.namespace), np.arange(len(frame))
        if self.history is None:
            if (node := _needs_other_rows(nodes, new)) is not None:
                raise _changes_meaning(node)
            return new, own
        old = Rows(self.history.reset_index(drop=True), self.namespace, self.times)
        held = [n for n in self._right_side.variables if old.is_per_row(self.namespace.get(n))]
        if self.times is not None:
            times = places or place_new_rows(self.times, frame, self.history.index)
            times.refuse_repeats()
            new = replace(new, times=times)
        if held and frame.index.equals(self.history.index):
            return new, own
        if held:
            raise DataError(
                f"The formula takes {held[0]!r} from outside the data, and it holds the rows of "
                f"the fit. Make its values columns of the data, or {_FINISHED}."
            )
        rows, wanted = _stack(old, new, self._right_side)
        if frame.index.equals(self.history.index) and np.array_equal(wanted, own):
            return old, own
        for node in nodes:
            if terms.follows_row_order(node, old):
                if rows.times is None:
                    raise _changes_meaning(node)
                terms.check_row_order(node, rows, rows.times)
            if not terms.survives(node, rows, np.arange(len(old.plain))):
                raise _changes_meaning(node)
        return rows, wanted

    def with_history(self, frame: pd.DataFrame) -> FormulaDesign:
        """Give a design that was saved without `history` that of the frame it was fitted on."""
        with _compat.engine_of(self.spec):
            if self.history is not None or not terms.calculations(self._right_side, self.namespace):
                return self
            plain = clean_columns(frame, self._right_side, fitting=False)
        return replace(self, history=plain.set_axis(frame.index))

    def without_rows(self, count: int) -> FormulaDesign:
        """Return a copy that holds nothing of the `count` rows of the fit."""
        with _compat.engine_of(self.spec):
            return self._without_rows(count)

    def _without_rows(self, count: int) -> FormulaDesign:
        formula, lost = self._right_side, self.lost
        data = {name: item for name, item in self.namespace.items() if terms.is_data(item)}
        private = {
            name
            for name, item in data.items()
            if name not in formula.variables + formula.functions or _storage.holds_rows(item, count)
        }
        if self.history is not None:
            rows = Rows(self.history.reset_index(drop=True), self.namespace, self.times)
            for node in terms.calculations(formula, self.namespace):
                if _needs_other_rows([node], rows) is not None:
                    lost = ast.unparse(node)
                    # Values that fit only all the rows together are rows, in whatever pieces.
                    private |= set(variables_in(node)) & set(data)
        if self.times is not None:
            lost = lost or "lag or diff"
        lost = lost or next(
            (n for n in formula.variables + formula.functions if n in private), None
        )
        bare = replace(self, history=None, times=None, lost=lost)
        return _storage.copy_design(bare, [data[name] for name in private]) if private else bare

    def __deepcopy__(self, memo: dict[int, object]) -> FormulaDesign:
        return self


def _needs_other_rows(nodes: list[ast.expr], rows: Rows) -> ast.expr | None:
    """Return an expression whose value in a row depends on which other rows there are."""
    order = np.arange(len(rows.plain))
    parts = [part for part in (*np.array_split(order, 2), order[:1], order[-1:]) if part.size]
    for node in nodes:
        summarises = np.isscalar(rows.value(node)) and set(variables_in(node)) & set(rows.plain)
        if summarises or not all(terms.survives(node, rows, part) for part in parts):
            return node
    return None


def _changes_meaning(node: ast.expr) -> DataError:
    return DataError(
        f"The formula's {ast.unparse(node)} depends on the other rows, and would not mean for the "
        "new data what it meant in the fit. Write its value as a number, use center(), "
        "standardize(), lag() or diff(), or compute the term as a column of both frames."
    )


def _stack(old: Rows, new: Rows, formula: Formula) -> tuple[Rows, IntArray]:
    """Append the new rows that the fit did not have, and say where each new row is."""
    current = {
        name for f in formula.factors if f.tree for name in variables_in(f.tree, skipping="lag")
    }
    columns = {}
    for name in (name for name in formula.variables if name in old.plain):
        if name in new.plain:
            pair = [old.plain[name], new.plain[name]]
            if {column.dtype.kind for column in pair} == {"b", "f"}:
                pair = [column.astype(float) for column in pair]
            columns[name] = pd.concat(pair, ignore_index=True)
        elif name in current:
            raise DataError(f"The new data lack the column {name!r}, which the formula uses.")
    count = len(old.plain)
    everything = pd.RangeIndex(count + len(new.plain))
    keys, times = pd.DataFrame({"": 0, **columns}, everything), None
    if old.times is not None and new.times is not None:
        keys[1] = np.r_[old.times.times, new.times.times]
        keys[2] = np.r_[old.times.series, new.times.series]
        times = replace(old.times, times=keys[1].to_numpy(), series=keys[2].to_numpy())
    codes = pd.factorize(pd.util.hash_pandas_object(keys, index=False))[0]
    source = np.unique(codes, return_index=True)[1][codes]
    source[:count] = np.arange(count)
    kept, wanted = np.unique(source, return_inverse=True)
    # A column that is used only lagged need not be given for the new rows.
    plain = old.plain.reindex(everything).assign(**columns)
    return Rows(plain, old.outside, times).take(kept), wanted[count:]


def formula_error(formula: str, frame: pd.DataFrame, error: Exception) -> CorrectedTestsError:
    """Build the error for a formula that the engine could not evaluate."""
    reason = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    remedy = "Correct the term or its values, or compute it as a column."
    if (name := _misread_column(formula, frame)) is not None:
        remedy = f"The column {name!r} cannot be written as it is: write Q({name!r})."
    elif not re.search("TypeError|ValueError|DataError|levels", reason):
        remedy = "Write a name with spaces or symbols as Q('name')."
    return DataError(
        f"The formula {formula!r} cannot be evaluated: {reason.rstrip('.')}. The data have the "
        f"columns {listing(frame)}. {remedy}"
    )


def _misread_column(formula: str, frame: pd.DataFrame) -> str | None:
    """Find a column that the formula has unquoted, though it reads as a number or as code."""
    unquoted = re.sub(r"""'[^']*'|"[^"]*"|`[^`]*`""", " ", formula)
    names = [name for name in frame.columns if isinstance(name, str) and name not in ("", "0", "1")]
    for name in sorted(names, key=len, reverse=True):
        is_number = name.lower() in ("inf", "infinity", "nan")
        is_code = not name.isidentifier() or keyword.iskeyword(name)
        if (is_number or is_code) and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", unquoted):
            return name
    return None
