"""Reads a panel regression from a formula, from arrays, or from a linearmodels result."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, Protocol

from ..._options import check_flag, choose
from ..._typing import RowValues
from ...data.columns import is_pandas
from ...data.formula.build import build_design, refuse_missing
from ...data.frames import as_frame, named_column
from ...data.panel import PanelData, panel_times, read_panel
from ...exceptions import DataError, OptionError
from .regression import PanelRegression

_EFFECTS_TERM = re.compile(r"\+\s*(Entity|Fixed|Time)Effects\b")


class Fitted(Protocol):
    """A result of linearmodels, which is not a dependency."""

    @property
    def params(self) -> RowValues: ...


#: A formula, a response, or a fitted ``PanelOLS``.
type Regression = str | RowValues | Fitted


def read_regression(
    model: Regression,
    data: RowValues | None,
    entity: RowValues | None,
    time: RowValues | None,
    time_effects: bool | str,
    missing: str | None,
    namespace: Mapping[str, Any],
) -> PanelRegression:
    """Check the regression in whichever form it comes, and sort its rows."""
    time_effects = time_effects != "auto" and check_flag("time_effects", time_effects)
    if isinstance(model, str):
        time_effects = time_effects or "Time" in _EFFECTS_TERM.findall(model)
        formula = _EFFECTS_TERM.sub("", model)
        panel = _from_formula(formula, data, entity, time, missing or "drop", namespace)
    elif not is_pandas(model) and (hasattr(model, "params") or hasattr(model, "fit")):
        fitted = _panel_ols(model)
        if any(argument is not None for argument in (data, entity, time)):
            raise OptionError("A PanelOLS holds its own data. Leave out data, entity and time.")
        panel = read_panel(fitted.dependent.dataframe, fitted.exog.dataframe)
        time_effects = time_effects or fitted.time_effects
    else:
        panel = read_panel(model, data, entity=entity, time=time, missing=missing or "none")
    if len(panel.endog_names) != 1:
        raise DataError(f"There are several responses, {panel.endog_names}. Give one.")
    return PanelRegression(panel, bool(time_effects))


def _from_formula(
    formula: str,
    data: RowValues | None,
    entity: RowValues | None,
    time: RowValues | None,
    missing: str,
    namespace: Mapping[str, Any],
) -> PanelData:
    missing = choose("missing", missing, ("none", "drop", "raise"))
    frame = as_frame(data)
    entity, time = named_column(frame, entity, "entity"), named_column(frame, time, "time")
    endog, exog, _ = build_design(
        formula, frame, namespace, places=lambda: panel_times(frame.index, entity, time)
    )
    if missing != "drop":
        refuse_missing(formula, frame, endog)
    return read_panel(endog, exog, entity=entity, time=time, missing=missing)


def _formula_advice(formula: object) -> str:
    written = formula if isinstance(formula, str) else "y ~ x"
    return (
        f"Pass a formula and the data instead, as in panel_serial_test({written!r}, data, "
        "entity=..., time=...). The test adds the unit effects itself."
    )


def _panel_ols(results: object) -> Any:
    """Return the model of a linearmodels result, if it is one that the tests are made for."""
    model: Any = getattr(results, "model", results)
    kinds = {(kind.__module__.split(".")[0], kind.__name__) for kind in type(model).__mro__}
    if ("linearmodels", "PanelOLS") not in kinds:
        raise DataError(
            f"The fitted model is a {type(model).__name__}, not a linearmodels PanelOLS. "
            + _formula_advice(getattr(model, "formula", None))
        )
    weights = model.weights.values2d
    for unsupported, what in (
        (not model.entity_effects, "no entity effects"),
        (model.other_effects, "other_effects"),
        (weights.min() != weights.max(), "weights"),
    ):
        if unsupported:
            raise DataError(
                f"The PanelOLS model has {what}. The tests are for the unweighted model with "
                "entity_effects=True, in which any other effects are time effects or regressors."
            )
    return model
