"""Checks that a regression can be fitted, and that the theory applies to it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import FloatArray, IntArray
from ..data.columns import check_full_rank, default_names, is_pandas
from ..data.series import SeriesData, read_series
from ..exceptions import DataError, NotAvailableError, OptionError, SpecificationWarning, warn
from .design import Design, lagged_rows
from .estimators import check_order

_RESPONSE_LAGS = np.array([1, 2, 3, 4, 5, 6, 7, 12, 24, 52])
_ROWS_COMPARED = 300
_FEWEST_PAIRS = 5


def column_names(exog: Any) -> list[Any]:
    """Return the names of checked regressors."""
    return list(exog.columns) if is_pandas(exog) else default_names(exog)


def checked_design(series: SeriesData, order: tuple[int, int]) -> Design:
    """Return the design of the rows in time order, if it can identify the model."""
    exog = np.asarray(series.exog)[series.order]
    nobs, k = exog.shape
    if not k:
        raise DataError("There are no regressors. Include at least a constant.")
    needed = k + sum(order) + 1 + any(order)
    if nobs < needed:
        raise DataError(
            f"There are {nobs} complete rows, but {k} regressors with order={order} need at "
            f"least {needed}. Add rows, or use fewer regressors or a lower order."
        )
    check_full_rank(exog, column_names(series.exog))
    if any(order) and not (series.steps == 1).any():
        raise DataError(
            "No two rows of one series are in consecutive periods, so the errors' correlation "
            "cannot be estimated. Check time= and groups=, or use order=(0, 0)."
        )
    return Design.of(exog, series.steps)


def read_design(
    exog: Any, order: Any, time: Any, groups: Any
) -> tuple[Design, tuple[int, int], Sequence[Any]]:
    """Return the design, order and parameter names of regressors or of an ``ARMA11GLS``."""
    if hasattr(exog, "_design"):
        if time is not None or groups is not None:
            raise OptionError("A model brings its own time and groups. Leave them out.")
        if exog._design is None:
            raise NotAvailableError("This model's data were removed. Build the model again.")
        return exog._design, check_order(exog.order if order is None else order), exog.exog_names
    order = check_order((1, 1) if order is None else order)
    series = read_series(np.zeros(len(exog)), exog, time=time, groups=groups)
    return checked_design(series, order), order, column_names(series.exog)


def check_not_perfect(design: Design, endog: FloatArray, exog: FloatArray, name: object) -> None:
    """Refuse a response whose residuals are nothing but rounding error."""
    params = design.to_params @ (design.basis.T @ endog)
    magnitude = np.abs(endog).max() + (np.abs(exog) @ np.abs(params)).max()
    if np.abs(design.residuals(endog)).max() <= 2e-14 * magnitude:
        raise DataError(
            f"The regressors give a perfect fit of {name!r}, so there are no errors to model. "
            "Check that the response is not constant, and not among the regressors."
        )


def warn_of_lagged_response(
    endog: FloatArray, exog: FloatArray, steps: IntArray, names: Sequence[Any]
) -> None:
    """Warn if a regressor is a lag of the response, in any units."""
    steps = steps[:_ROWS_COMPARED]
    earlier, paired = lagged_rows(steps, _RESPONSE_LAGS)
    count = np.maximum(paired.sum(axis=1, keepdims=True), 1)
    y, x = endog[earlier] - endog[0], exog[: steps.size] - exog[0]
    y = paired * (y - (paired * y).sum(axis=1, keepdims=True) / count)
    spread = paired @ x**2 - (paired @ x) ** 2 / count
    varies = spread > 1e-9 * (paired @ x**2)
    matches = (y @ x) ** 2 > (1 - 1e-10) * spread * (y**2).sum(axis=1, keepdims=True)
    found = np.argwhere(matches & varies & (count >= _FEWEST_PAIRS))
    if found.size:
        lag, column = found[0]
        warn(
            f"Regressor {names[column]!r} is the response at lag {_RESPONSE_LAGS[lag]}. The "
            "corrections assume regressors that are independent of all the errors, so with a "
            "lagged response the p-values and intervals are not reliable. Remove it, and let "
            "the ARMA errors carry the dynamics.",
            SpecificationWarning,
        )
