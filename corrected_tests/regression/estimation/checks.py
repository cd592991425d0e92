"""Checks that a regression can be fitted, and that the theory applies to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..._typing import FloatArray, IntArray
from ...data.columns import check_full_rank, default_names, is_pandas
from ...data.lagged_response import find_lagged_responses
from ...data.series import SeriesData
from ...exceptions import DataError, SpecificationWarning, warn
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from .design import Design

RESPONSE_LAGS = (1, 2, 3, 4, 5, 6, 7, 12, 24, 52)
_ROWS_COMPARED = 300


def column_names(exog: Any) -> list[Any]:
    """Return the names of checked regressors."""
    return list(exog.columns) if is_pandas(exog) else default_names(exog)


def checked_design(
    series: SeriesData, layout: Layout, process: ErrorProcess, options: str
) -> Design:
    """Return the design of the rows in time order, if it can identify the process.

    `options` quotes the user's choice of errors.
    """
    exog = np.asarray(series.exog)[series.order]
    nobs, k = exog.shape
    if not k:
        raise DataError("There are no regressors. Include at least a constant.")
    design = None
    if nobs > k:
        design = _full_rank_design(exog, layout, series).under(process)
    needed = (k if design is None else nobs - design.df) + spare_rows(process)
    if design is None or nobs < needed:
        raise DataError(
            f"There are {nobs} complete rows, but {k} regressors with {options} need at "
            f"least {needed}. Add rows, or use fewer regressors or a lower order."
        )
    if process.k_free and process.k_serial and layout.elapsed is None:
        _check_spacing(layout.steps)
    return design


def _full_rank_design(exog: FloatArray, layout: Layout, series: SeriesData) -> Design:
    """Build the design, and look for collinear columns only if it is nearly singular."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        design = Design.of(exog, layout)
        if (np.abs(exog) @ np.abs(design.to_params)).max() < 1e8 / exog.size:
            return design
    check_full_rank(exog, column_names(series.exog))
    return Design.of(exog, layout)


def spare_rows(process: ErrorProcess) -> int:
    """Return the residual degrees of freedom that a process needs."""
    return process.k_free + 1 + bool(process.k_free)


def check_some_series(steps: IntArray) -> None:
    """Refuse data in which every row starts a series of its own."""
    if not steps.any():
        raise DataError(
            "No series has two rows, so the errors' correlation cannot be estimated. "
            "Check groups=. For independent rows, set every term of order= to 0."
        )


def _check_spacing(steps: IntArray) -> None:
    check_some_series(steps)
    # Steps of 2 and 3 tell the correlation at one period, but steps of 2 and 4 do not.
    spacing = np.gcd.reduce(steps)
    if spacing > 1:
        raise DataError(
            f"The complete rows are all a multiple of {spacing} periods apart, so the errors' "
            "correlation at one period cannot be estimated. Remove the rows with missing values "
            f"first, as with data.dropna(subset=...), and {spacing} periods become one step."
        )


def check_not_perfect(
    design: Design, process: ErrorProcess, endog: FloatArray, exog: FloatArray, name: object
) -> None:
    """Refuse a response whose residuals are nothing but rounding error."""
    params = design.to_params @ (design.basis.T @ endog)
    magnitude = np.abs(endog).max() + (np.abs(exog) @ np.abs(params)).max()
    residuals = design.residuals(endog)
    if design.absorbed:
        columns = np.column_stack([design.basis, residuals])
        white = process.whiten(design.layout, np.zeros(process.size), columns)[0]
        triangle: Any = np.linalg.qr(white, mode="r")
        residuals = triangle[-1, -1] * np.exp(design.layout.typical_log_sd) / np.sqrt(design.count)
    if np.abs(residuals).max() <= 2e-14 * magnitude:
        raise DataError(
            f"The regressors give a perfect fit of {name!r}, so there are no errors to model. "
            "Check that the response is not constant, and not among the regressors."
        )


def warn_of_lagged_response(
    endog: FloatArray,
    exog: FloatArray,
    steps: IntArray,
    names: Callable[[], Sequence[object]],
    declared: Sequence[int] = (),
) -> None:
    """Warn if a regressor that is not `declared` is a lag of the response, in any units.

    `names` is asked only then.
    """
    head = slice(_ROWS_COMPARED)
    inputs = endog[head, None], exog[head], steps[head]
    found = find_lagged_responses(*inputs, RESPONSE_LAGS, disguised=False)
    if found := [each for each in found if each.regressor not in declared]:
        columns = [names()[column] for column in (*declared, *(each.regressor for each in found))]
        warn(
            f"Regressor {names()[found[0].regressor]!r} is the response at lag {found[0].lag}, "
            "but is taken as independent of all the errors, so the p-values and intervals are "
            f"not reliable. {remedy(columns, steps)}",
            SpecificationWarning,
        )


def remedy(columns: Sequence[object], steps: IntArray) -> str:
    """Say how to fit a model in which `columns` depend on the response's past."""
    if not steps[1:].all():
        return "For several series use PanelVAR, or fit each one on its own with ARIMAGLS."
    return f"Use ARIMAGLS with predetermined={list(columns)!r}."
