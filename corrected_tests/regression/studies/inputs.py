"""What studies and moment tables read: a design, the errors that fits assume, and true errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_between, check_limit, reject_keywords
from ..._typing import FloatArray
from ...data.series import read_series
from ...exceptions import NotAvailableError, OptionError
from ...limits import MAX_GRID_CELLS
from ...processes.arma11.process import ARMA11, check_order
from ...processes.base import ErrorProcess
from ...processes.continuous import ContinuousAR1
from ...processes.layout import Layout
from ...processes.parts import WithParts
from ...processes.sarima import SARIMA
from ..estimation.checks import checked_design, column_names
from ..estimation.design import Design
from ..inference.averaging import Family

_DEFAULT_VALUES = (-0.9, -0.5, 0.0, 0.5, 0.9)


@dataclass(frozen=True)
class Setting:
    """A design with the errors that its fits assume: one process, or families to average."""

    design: Design
    names: Sequence[Any]
    process: ErrorProcess
    families: Sequence[Family] = ()

    @classmethod
    def read(
        cls, exog: Any, order: Any, time: Any, groups: Any, fixed: Mapping[str, Any]
    ) -> Setting:
        """Read regressors, or a model. `fixed` holds the ``ar`` and ``ma`` that fits keep."""
        known = {name: fixed.get(name) for name in ("ar", "ma")}
        reject_keywords("fixed", {key: fixed[key] for key in fixed.keys() - known.keys()}, known)
        if not hasattr(exog, "_design"):
            order = check_order((1, 1) if order is None else order)
            series = read_series(np.zeros(len(exog)), exog, time=time, groups=groups)
            design = checked_design(
                series, Layout(series.steps), ARMA11.of(order), f"order={order}"
            )
            return cls(design, column_names(series.exog), ARMA11.of(order, **known))
        if time is not None or groups is not None:
            raise OptionError("A model brings its own time and groups. Leave them out.")
        if exog._design is None:
            raise NotAvailableError("This model's data were removed. Build the model again.")
        process = getattr(exog, "_process", ARMA11())
        if isinstance(process, ARMA11):
            process = ARMA11.of(exog.order if order is None else order, **known)
        elif order is not None or any(value is not None for value in known.values()):
            raise OptionError(
                "An ARIMAGLS brings its own errors. Leave order and fixed values out."
            )
        return cls(exog._design, exog.exog_names, process, getattr(exog, "_families", ()))

    def cells(self, ar: Any, ma: Any) -> pd.MultiIndex:
        """Cross the true values; by default, five of each parameter that the fits estimate."""
        process, serial = self.process, _serial(self.process)
        defaults: list[Any] = [
            _DEFAULT_VALUES if value is None else value for value in process.fixed
        ]
        if self.families:
            walks = any(family.process.integrated for family in self.families)
            defaults = [(0.0, 0.5, 0.9, 1.0)[: 3 + walks], (-0.5, 0.5)]
        elif isinstance(serial, ContinuousAR1):
            defaults = [(0.1, 0.5, 0.9), 0.0]
        elif isinstance(serial, SARIMA):
            defaults = [
                (-0.5, 0.5, 0.9) if name in serial.names else 0.0 for name in ("ar.L1", "ma.L1")
            ]
        given = (
            default if value is None else value
            for value, default in zip((ar, ma), defaults, strict=True)
        )
        return grid_of_values(*given, unit_root=isinstance(serial, SARIMA))

    def truth(
        self, ar: float, ma: float, others: Mapping[str, float]
    ) -> tuple[ErrorProcess, FloatArray]:
        """Return the true process of a cell. `others` names further entries of its vector."""
        serial, first = _serial(self.process), {"ar.L1": ar, "ma.L1": ma}
        if isinstance(serial, ARMA11):
            reject_keywords("errors", others, ())
            return ARMA11(), np.array([ar, ma])
        if isinstance(serial, ContinuousAR1):
            first = {"ar.L1": 2 * check_between("ar", ar, 0, 1) - 1}
        else:
            members = [_serial(family.process) for family in self.families] or [serial]
            p, q = (max(1, *(each.order[side] for each in members)) for side in (0, 2))
            seasonal = max(each.seasonal_order for each in members)
            serial = SARIMA((p, serial.order[1] + (ar == 1), q), seasonal)
            first["ar.L1"] = ar * (ar != 1)
        process = (
            replace(self.process, serial=serial) if isinstance(self.process, WithParts) else serial
        )
        unknown = {name: others[name] for name in others.keys() - set(process.names)}
        reject_keywords("errors", unknown, process.names)
        values = {
            name: check_between(name, value, -1, 1, closed=True) for name, value in others.items()
        }
        node = np.array([{**values, **first}.get(name, 0.0) for name in process.names])
        return process, node.clip(-process.edge, process.edge)


def _serial(process: ErrorProcess) -> Any:
    return process.serial if isinstance(process, WithParts) else process


def grid_of_values(ar: Any, ma: Any, *, unit_root: bool = False) -> pd.MultiIndex:
    """Check and cross values of ``ar`` and ``ma``; `unit_root` admits an ``ar`` of 1."""
    check_limit("The number of (ar, ma) cells", int(np.size(ar) * np.size(ma)), MAX_GRID_CELLS)
    axes = []
    for name, values in (("ar", ar), ("ma", ma)):
        listed = np.ravel(values).tolist()
        if not listed:
            raise OptionError(f"{name} is empty. Give at least one value.")
        checked = (
            check_between(name, value, -1, 1, closed=name == "ma" or (unit_root and value == 1))
            for value in listed
        )
        axes.append(list(dict.fromkeys(checked)))
    return pd.MultiIndex.from_product(axes, names=["ar", "ma"])
