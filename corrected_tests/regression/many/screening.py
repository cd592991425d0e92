"""A first look at every series: whether it can be fitted, and which errors it can carry."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ..._progress import activity
from ..._typing import BoolArray, FloatArray, IntArray
from ...data.columns import check_full_rank
from ...data.lagged_response import find_lagged_responses
from ...exceptions import DataError
from ...processes.sarima import SARIMA
from .. import errors
from ..estimation.checks import spare_rows
from ..estimation.design import Design
from ..inference.averaging import Family
from ..parts import Parts
from .series import Collection, Group, in_tasks

# Residuals below this share of the values are rounding error, as for one series.
_PERFECT = 1e-13
_SIMPLEST = SARIMA((1, 0, 1))
_RESPONSE_LAGS = (1, 2, 3, 4, 12)


class ErrorOptions(NamedTuple):
    """The user's ``period`` and ``unit_root``, and the season that the dates tell."""

    period: int | None
    season: int | None
    unit_root: bool

    def families(self, design: Design) -> tuple[Family, ...]:
        """Return the families that ``ARIMAGLS`` would give one series."""
        period = self.period
        if period is None and self.season and design.steps.sum() + 1 >= 2 * self.season:
            period = self.season
        parts = Parts(design.layout, (), None, False, None, None)
        period = None if period == 1 else period
        return tuple(errors.families(design, parts, _SIMPLEST, period, self.unit_root))


class Screening(NamedTuple):
    """What the first look found. Arrays have a value for each series."""

    nobs: IntArray
    #: Why a series cannot be fitted; empty if it can.
    reasons: np.ndarray
    #: The lag-one autocorrelation of the OLS residuals, by which samples of series are spread.
    persistence: FloatArray
    #: The families that most series can carry, and which series those are.
    families: tuple[Family, ...]
    ordinary: BoolArray
    #: The number of tasks in one pass over all the series.
    tasks: int

    @property
    def usable(self) -> BoolArray:
        return np.asarray(self.reasons == "")

    def spread_sample(self, size: int, among: BoolArray) -> BoolArray:
        """Mark series at even ranks of persistence, a choice that no order or unit changes."""
        numbers = np.flatnonzero(among)
        ranked = numbers[np.argsort(self.persistence[numbers], kind="stable")]
        chosen, size = np.zeros(len(among), dtype=bool), min(size, len(ranked))
        chosen[ranked[(2 * np.arange(size) + 1) * len(ranked) // (2 * size)]] = True
        return chosen


def screen(
    series: Collection, names: Sequence[Hashable], options: ErrorOptions, progress: bool | None
) -> Screening:
    """Read every series once."""
    nobs, persistence = np.zeros(series.count, dtype=np.int64), np.zeros(series.count)
    reasons, kinds = np.full(series.count, "", dtype=object), np.full(series.count, -1)
    family_sets: dict[tuple[Family, ...], int] = {}
    tasks = 0
    with activity("Reading the series", series.count, progress) as work:
        for task in in_tasks(series.groups()):
            tasks += 1
            for group in task:
                work.done += len(group.numbers)
                nobs[group.numbers] = len(group.periods)
                if reason := _fault_of_design(group, names, options.period):
                    reasons[group.numbers] = reason
                    continue
                design = Design.of(group.exog, group.layout)
                reasons[group.numbers], persistence[group.numbers] = _look_at_values(design, group)
                usable = group.take(reasons[group.numbers] == "")
                _refuse_lagged_response(usable, names)
                kinds[usable.numbers] = family_sets.setdefault(
                    options.families(design), len(family_sets)
                )
    counts = Counter(kinds[kinds >= 0].tolist())
    families = max(family_sets, key=lambda each: (counts[family_sets[each]], len(each)), default=())
    return Screening(
        nobs, reasons, persistence, families, kinds == family_sets.get(families), tasks
    )


def _fault_of_design(group: Group, names: Sequence[Hashable], period: int | None) -> str:
    """Say why no series with these rows can be fitted, if so."""
    (nobs, k), steps = group.exog.shape, group.layout.steps
    if not nobs:
        return "empty"
    if nobs < (needed := k + spare_rows(_SIMPLEST)):
        return f"too short: needs {needed} complete rows"
    if period and period > steps.sum():
        return f"too short: covers no more than one season of {period}"
    if (spacing := np.gcd.reduce(steps)) > 1:
        return f"seen only at multiples of {spacing} periods"
    try:
        check_full_rank(group.exog, names)
    except DataError as error:
        return f"collinear in its own rows: {str(error).rpartition('. ')[0]}"
    return ""


def _look_at_values(design: Design, group: Group) -> tuple[np.ndarray, FloatArray]:
    """Return each series' reason, if any, and persistence."""
    finite = np.isfinite(group.endog).all(axis=0)
    endog = np.where(finite, group.endog, 0.0)
    endog /= np.maximum(np.abs(endog).max(axis=0), 1e-300)
    residuals = design.residuals(endog)
    params = design.to_params @ (design.basis.T @ endog)
    magnitude = 1 + np.abs(group.exog).max(axis=0) @ np.abs(params)
    reasons = np.full(endog.shape[1], "", dtype="O")
    reasons[np.abs(residuals).max(axis=0) <= _PERFECT * magnitude] = "fitted perfectly"
    reasons[np.ptp(endog, axis=0) == 0] = "constant"
    reasons[~finite] = "holds an infinite value"
    products = (residuals[1:] * residuals[:-1]).sum(axis=0)
    return reasons, products / np.maximum((residuals**2).sum(axis=0), 1e-300)


def _refuse_lagged_response(group: Group, names: Sequence[Hashable]) -> None:
    """Raise if a lone series has its own past among its regressors."""
    if len(group.numbers) != 1:
        return
    inputs = (group.scaled().endog, group.exog, group.layout.steps, _RESPONSE_LAGS)
    for found in find_lagged_responses(*inputs, disguised=False):
        name = names[found.regressor]
        raise lagged_response_error(f"Regressor {name!r} is the response at lag {found.lag}")


def lagged_response_error(finding: str) -> DataError:
    """Build the error for a regressor that is made of the response's past."""
    return DataError(
        f"{finding}, and fit_each needs regressors that are independent of the errors. Remove it, "
        "and let the errors carry the dynamics, or fit each series with ARIMAGLS."
    )
