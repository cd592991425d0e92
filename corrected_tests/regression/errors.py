"""Reads the options of ``ARIMAGLS`` that describe the errors' correlation over time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._options import check_count, check_limit, fold
from .._typing import IntArray
from ..data.series import SeriesData
from ..data.time.steps import longest_span
from ..exceptions import DataError, OptionError
from ..limits import MAX_ERROR_STATES, MAX_ROWS
from ..processes.arma11 import ARMA11
from ..processes.base import ErrorProcess
from ..processes.continuous import ContinuousAR1
from ..processes.measured import MeasuredContinuously
from ..processes.sarima import SARIMA
from .estimation.checks import check_some_series, spare_rows
from .estimation.design import Design
from .inference.averaging import Family
from .inference.policy import FAMILIES, UNEVEN_UNIT_ROOT_PRIOR
from .parts import Parts

_NO_SEASON = (0, 0, 0, 0)


def check_orders(order: Any, seasonal_order: Any) -> tuple[Any, tuple[int, ...] | None]:
    """Return ``"auto"`` or (p, d, q), and (P, D, Q, s) if that has any term."""
    seasonal = None
    if seasonal_order is not None:
        seasonal = _whole_numbers(
            "seasonal_order", seasonal_order, 4, "(P, D, Q, s), as (0, 1, 1, 12)"
        )
        if any(seasonal[:3]) and seasonal[3] < 2:
            raise OptionError(
                f"seasonal_order={seasonal} has a season of {seasonal[3]}. Give at least 2, as 12 "
                "for months."
            )
        seasonal = seasonal if any(seasonal[:3]) else None
    if isinstance(order, ErrorProcess):
        if seasonal:
            raise OptionError(
                "A process given as order brings its own season. Leave seasonal_order out."
            )
        return order, None
    if not (isinstance(order, str) and fold(order) == "auto"):
        return _whole_numbers("order", order, 3, "'auto' or (p, d, q), as (1, 0, 1)"), seasonal
    if seasonal:
        raise OptionError(
            f"seasonal_order={seasonal} needs a given order=(p, d, q). With order='auto', pass "
            f"period={seasonal[3]} instead."
        )
    return "auto", None


def _whole_numbers(name: str, value: object, count: int, form: str) -> tuple[int, ...]:
    parts = list(value) if isinstance(value, tuple | list | np.ndarray) else []
    try:
        if len(parts) == count:
            return tuple(check_count(name, part, 0, MAX_ROWS) for part in parts)
    except OptionError:
        pass
    raise OptionError(f"{name}={value!r} is not valid. Use {form}, in whole numbers from 0.")


def _check_season_fits(option: str, period: int, steps: IntArray) -> None:
    if period >= longest_span(steps):
        raise DataError(
            f"{option} has a season of {period} periods, but the longest series covers only "
            f"{longest_span(steps)}. Give more data, or leave the season out."
        )
    check_limit("The length of the season", period, MAX_ERROR_STATES // 2)


def choose_period(period: int | None, series: SeriesData) -> int | None:
    """Return the season for ``order="auto"``: the user's, or the dates' if they hold two."""
    if period is None:
        season = series.axis.season
        return season if season and longest_span(series.steps) >= 2 * season else None
    period = check_count("period", period, 1, MAX_ROWS)
    if period > 1:
        _check_season_fits(f"period={period}", period, series.steps)
    return period if period > 1 else None


def serial_process(
    order: Any, seasonal: Any, series: SeriesData, *, has_parts: bool
) -> ErrorProcess:
    """Return the process of a given order; for ``"auto"``, the first of its families."""
    if isinstance(order, ErrorProcess):
        return order
    if series.elapsed is not None and (order != (0, 0, 0) or seasonal):
        if order not in ("auto", (1, 0, 0)) or seasonal:
            raise OptionError(
                f"With a given order, irregular=True has AR(1) errors only, not order={order} or a "
                "season. Leave the orders out, or resample the data to even periods."
            )
        check_some_series(series.steps)
        spacing = float(np.median(series.elapsed[series.steps > 0]))
        return MeasuredContinuously(spacing) if order == "auto" else ContinuousAR1(spacing)
    if order == "auto":
        return SARIMA((1, 0, 1))
    if order[1] == 0 and max(order) <= 1 and not seasonal and not has_parts:
        return ARMA11.of(order)
    if seasonal:
        _check_season_fits(f"seasonal_order={seasonal}", seasonal[3], series.steps)
    (p, d, q), (big_p, big_d, big_q, period) = order, seasonal or _NO_SEASON
    longest = max(p + d + (big_p + big_d) * period, q + big_q * period)
    if longest >= (span := longest_span(series.steps)) > 1:
        raise DataError(
            f"order={order}{f' with seasonal_order={seasonal}' if seasonal else ''} reaches back "
            f"{longest} periods, but the longest series covers only {span}. Add rows, or use a "
            "lower order."
        )
    check_limit("The longest lag of the errors", longest, MAX_ERROR_STATES)
    return SARIMA(order, seasonal or _NO_SEASON)


def families(
    design: Design, parts: Parts, first: ErrorProcess, period: int | None, unit_root: bool
) -> list[Family]:
    """Return the families of ``order="auto"`` that the design can carry, from the `first` on."""
    own_constants = parts.group_effects == "fixed" or (
        parts.group_effects is None
        and design.level_directions().shape[1] == (design.steps == 0).sum()
    )
    if isinstance(first, MeasuredContinuously):
        walk = replace(first, unit_root=True)
        candidates = [
            Family(first, 1 - UNEVEN_UNIT_ROOT_PRIOR),
            Family(walk, UNEVEN_UNIT_ROOT_PRIOR),
        ]
    else:
        candidates = [
            Family(
                SARIMA(order, (1, 0, 0, period or 0) if seasonal else _NO_SEASON),
                without_season if period is None else with_season,
            )
            for order, seasonal, without_season, with_season in FAMILIES
        ]
    admitted = (
        Family(parts.around(serial), prior)
        for serial, prior in candidates
        if prior and (not serial.integrated or (unit_root and own_constants))
    )
    return [family for family in admitted if design.df >= spare_rows(family.process)]
