"""What the models of one unbroken series share: reading it, and formulas without regressors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModel

from .. import _compat
from .._options import check_limit, choose
from .._typing import FloatArray, RowValues
from ..base.model import FormulaModel
from ..data.columns import is_pandas
from ..data.series import SeriesData, read_series
from ..exceptions import DataError, OptionError
from ..limits import MAX_WORKING_CELLS

_EXTREME = 1e60
# A fit without lags holds about as much as it does for this many lags.
_WORKING_COLUMNS = 5


class SeriesModel(FormulaModel, LikelihoodModel):
    """A series with no gaps. ``endog`` keeps the user's order, and ``_series`` is in time order."""

    def __init__(
        self,
        endog: RowValues,
        *,
        trend: str,
        time: RowValues | None,
        missing: str,
        fewest: int,
        difference: bool,
    ) -> None:
        self.trend = choose("trend", trend, ("n", "c"))
        rows = read_series(endog, time=time, missing=missing)
        check_length(rows.order.size, 0)
        name = getattr(rows.endog, "name", None) or "endog"
        _refuse_gaps(rows, name)
        response, order = rows.endog, rows.order
        series = np.asarray(response)[order]
        if len(series) < fewest + difference:
            raise DataError(
                f"Column {name!r} has {len(series)} observations, too few: this model needs at "
                f"least {fewest + difference}. Give a longer series."
            )
        size = np.abs(series).max()
        if size > _EXTREME or 0 < size < 1 / _EXTREME:
            raise DataError(f"Column {name!r} has values of size {size:.0e}. Change its units.")
        if difference:
            series = np.diff(series)
            later = np.arange(order.size) != order[0]
            order = order[1:] - (order[1:] > order[0])
            values = series[np.argsort(order)]
            labelled = is_pandas(response)
            response = (
                pd.Series(values, response.index[later], name=response.name) if labelled else values
            )
        _check_variation(series, size, name, difference)
        super().__init__(response)
        self.nobs = len(series)
        self._series, self._order, self._axis = series, order, rows.axis
        _compat.register_rows(self, "_series", "_order", "_axis")
        _compat.register_options(self, "trend")

    @classmethod
    def _from_design(
        cls, endog: pd.DataFrame, exog: pd.DataFrame, *args: Any, **kwargs: Any
    ) -> Self:
        if regressors := [name for name in exog.columns if name != "Intercept"]:
            raise DataError(
                f"{cls.__name__} takes no regressors, but the formula has "
                f"{', '.join(map(repr, regressors))}. Write 'y ~ 1', or 'y ~ 0' for no constant."
            )
        trend = kwargs.setdefault("trend", "c" if exog.shape[1] else "n")
        if choose("trend", trend, ("n", "c")) == "c" and not exog.shape[1]:
            raise OptionError("trend='c' adds the constant that the formula removes. Drop one.")
        return cls(endog, *args, **kwargs)

    def _named(self, names: Sequence[str]) -> Self:
        """Copy the model for one result, whose parameters may differ from the next one's."""
        twin = _compat.shallow_copy(self)
        twin.data = _compat.shallow_copy(self.data)
        twin.data.param_names = list(names)
        return twin

    def _require_data(self) -> FloatArray:
        if self._series is None:
            raise DataError("This model's data were removed. Build it again from the series.")
        return self._series

    @property
    def exog_names(self) -> list[str]:
        """The names of the parameters, as statsmodels' tools expect."""
        return self.data.param_names


def check_length(nobs: int, lags: int) -> None:
    """Refuse a series whose fit with so many `lags` would need too much memory."""
    what = f"The length of the series times ({_WORKING_COLUMNS} + {lags} lags)"
    check_limit(what, nobs * (_WORKING_COLUMNS + lags), MAX_WORKING_CELLS)


def _refuse_gaps(rows: SeriesData, name: object) -> None:
    if rows.skipped_periods:
        before = rows.order[np.argmax(rows.steps > 1) - 1]
        label = rows.endog.index[before] if is_pandas(rows.endog) else rows.kept[before]
        raise DataError(
            f"Column {name!r} has a gap after row {label}: {rows.skipped_periods} period(s) inside "
            "the series are missing or NaN. The model needs consecutive periods. Fill them in, or "
            "fit the longest unbroken stretch."
        )


def _check_variation(series: FloatArray, size: float, name: object, difference: bool) -> None:
    """Refuse a series that varies by no more than the rounding of values as large as `size`."""
    if np.ptp(series) <= 1e-14 * size:
        raise DataError(
            f"Column {name!r} is constant{' once differenced' * difference}, so there is nothing "
            "to estimate. Check that it is the right column."
        )
