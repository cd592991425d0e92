"""What studies and moment tables read: a design, the errors that fits assume, and true errors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_between, check_limit, reject_keywords
from ..._typing import FloatArray, OneOrMore, RowValues
from ...data.frames import as_pandas
from ...data.series import read_series
from ...exceptions import NotAvailableError, OptionError
from ...limits import MAX_GRID_CELLS
from ...processes.arma11.process import ARMA11, check_order
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from ..base import GLSModel
from ..estimation.checks import checked_design, column_names
from ..estimation.design import Design
from ..inference.averaging import Family


@dataclass(frozen=True)
class Setting:
    """A design with the errors that its fits assume: one process, or families to average."""

    design: Design
    names: Sequence[Any]
    process: ErrorProcess
    families: Sequence[Family] = ()

    @classmethod
    def read(
        cls,
        exog: RowValues | GLSModel,
        order: Sequence[int] | None,
        time: RowValues | None,
        groups: RowValues | None,
        fixed: Mapping[str, Any],
    ) -> Setting:
        """Read regressors, or a model. `fixed` holds the ``ar`` and ``ma`` that fits keep."""
        known = {name: fixed.get(name) for name in ("ar", "ma")}
        reject_keywords("fixed", {key: fixed[key] for key in fixed.keys() - known.keys()}, known)
        if not isinstance(exog, GLSModel):
            order = check_order((1, 1) if order is None else order)
            series = read_series(np.zeros(len(as_pandas(exog))), exog, time=time, groups=groups)
            design = checked_design(
                series, Layout(series.steps), ARMA11.of(order), f"order={order}"
            )
            return cls(design, column_names(series.exog), ARMA11.of(order, **known))
        if time is not None or groups is not None:
            raise OptionError("A model brings its own time and groups. Leave them out.")
        if exog.rows.design is None:
            raise NotAvailableError("This model's data were removed. Build the model again.")
        exog.dynamics.require_fixed("A size study")
        process, families = exog.assumed_errors
        return cls(exog.rows.design, exog.exog_names, process.holding(order, known), families)

    def cells(self, ar: OneOrMore | None, ma: OneOrMore | None) -> pd.MultiIndex:
        """Cross the true values; by default, a few of each parameter that the fits estimate."""
        usual_ar, usual_ma = self.process.study_values()
        if self.families:
            walks = any(family.process.integrated for family in self.families)
            usual_ar, usual_ma = self.process.without_parts().values_under_average(walks)
        return grid_of_values(
            usual_ar if ar is None else ar,
            usual_ma if ma is None else ma,
            unit_root=self.process.without_parts().studies_unit_root,
        )

    def truth(
        self, ar: float, ma: float, others: Mapping[str, float]
    ) -> tuple[ErrorProcess, FloatArray]:
        """Return the true process of a cell. `others` names further entries of its vector."""
        process, first = self.process.truth(ar, ma, [each.process for each in self.families])
        # A fit's estimates may be passed whole, though the cell overrides those that it sets.
        valid = [name for name in process.names if name not in ("ar", "ma")]
        reject_keywords("errors", {name: 0 for name in others if name not in valid}, valid)
        values = {
            name: np.clip(
                check_between(name, value, -1, 1, closed=True), -process.edge, process.edge
            )
            for name, value in others.items()
        }
        return process, np.array([{**values, **first}.get(name, 0.0) for name in process.names])


def grid_of_values(ar: OneOrMore, ma: OneOrMore, *, unit_root: bool = False) -> pd.MultiIndex:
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
