"""The formula entry point and the pickling that every model shares."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from statsmodels.base.data import ModelData

from .. import _compat, _storage
from .._options import choose
from .._typing import IntArray, RowValues
from ..data.formula.build import FormulaDesign, caller_namespace, refuse_missing
from ..data.formula.subset import evaluate
from ..data.lags import RowTimes
from ..data.panel import panel_times
from ..data.series import series_times
from .guards import ModelGuards


class FormulaModel(ModelGuards):
    """Mixin, placed before a statsmodels model class, that builds the model from a formula.

    The constructor receives every row, incomplete ones as NaN, with ``missing="drop"``.
    """

    #: The constructor's options that may name a column of the data.
    column_options: ClassVar[tuple[str, ...]] = ("time",)
    formula_design: FormulaDesign | None = None
    data: ModelData

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame | Mapping[Hashable, RowValues],
        subset: RowValues | None = None,
        drop_cols: Iterable[str] | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> Self:
        """Create the model from a formula and a data frame.

        Parameters
        ----------
        formula : str
            As in statsmodels, such as ``"y ~ x + C(season)"``. ``lag(x, k)`` and ``diff(x, k)``
            follow time within each series, and ``lag(x, range(3))`` is the lags 0, 1 and 2.
        data : DataFrame or dict
            The data, which are never modified.
        subset : array_like, optional
            Row labels or a boolean mask, as for ``data.loc``. Lags are taken first, so they can
            reach rows that are left out.
        drop_cols : list of str, optional
            Terms or columns to leave out of the regressors.
        *args, **kwargs
            Options of the model. Those that take one value per row, such as ``time``, may
            name a column or a list of them. ``missing`` is ``"drop"`` by default.
            ``eval_env`` is as in statsmodels.

        Returns
        -------
        Model
            The model, ready to fit.
        """
        namespace = caller_namespace(kwargs.pop("eval_env", None))
        missing = choose("missing", kwargs.setdefault("missing", "drop"), ("none", "drop", "raise"))
        frame, options, endog, exog, design, rows = evaluate(
            formula, data, subset, kwargs, cls.column_options, namespace,
            lambda index, own: cls._row_times(index, args, own),
            () if drop_cols is None else drop_cols,
        )  # fmt: skip
        if missing != "drop":
            refuse_missing(formula, frame, endog)
        model = cls._from_design(endog, exog, *args, **cls._with_formula(options, design, rows))
        model._attach_formula(design, frame)
        return model

    @classmethod
    def _with_formula(
        cls, options: dict[str, Any], design: FormulaDesign, rows: IntArray
    ) -> dict[str, Any]:
        """Return the constructor's options. A model that reads the formula's terms adds them.

        `rows` are the places, among the formula's rows, of those that the constructor gets.
        """
        return options

    @classmethod
    def _row_times(cls, index: pd.Index, args: tuple[Any, ...], kwargs: dict[str, Any]) -> RowTimes:
        """Place the rows of a frame by the options that the constructor is about to get."""
        if "entity" in cls.column_options:
            return panel_times(index, kwargs.get("entity"), kwargs.get("time"))
        positional = [n for n in inspect.signature(cls).parameters if n not in ("endog", "exog")]
        given = {**dict(zip(positional, args, strict=False)), **kwargs}
        irregular = bool(given.get("irregular"))
        return series_times(index, given.get("time"), given.get("groups"), irregular)

    @classmethod
    def _from_design(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, *args: Any, **kwargs: Any
    ) -> Self:
        """Call the constructor. A model that does not take ``exog`` overrides this."""
        constructor: Any = cls
        return constructor(endog, exog, *args, **kwargs)

    def _attach_formula(self, design: FormulaDesign, frame: pd.DataFrame) -> None:
        self.formula_design = design
        self.formula = self.data.formula = design.formula
        self.data.frame = frame.copy(deep=False)
        _compat.set_spec(self, design)

    @cached_property
    def _time_facts(self) -> list[tuple[str, object]]:
        """How time was read, for summaries. Once computed, it outlives the rows."""
        if (panel := getattr(self, "_panel", None)) is not None:
            return panel.time_facts()
        axis = getattr(self, "_axis", None)
        return [] if axis is None else axis.facts(int(np.ptp(axis.periods)) + 1 - len(axis.periods))

    def __copy__(self) -> Self:
        return _compat.shallow_copy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Unlike a pickle, a copy can keep the caller's functions.
        twin = memo[id(self)] = object.__new__(type(self))
        vars(twin).update(
            copy.deepcopy({**vars(self), "data": _compat.without_spec(self.data)}, memo)
        )
        if twin.formula_design is not None:
            _compat.set_spec(twin, twin.formula_design)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if self.formula_design is not None:
            state["formula_design"] = _storage.freeze_design(self.formula_design)
            state["data"] = _compat.without_spec(self.data)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "formula_design" in state:
            design, frame = _storage.thaw(state["formula_design"]), self.data.frame
            self.formula_design = design if frame is None else design.with_history(frame)
            _compat.set_spec(self, design)
