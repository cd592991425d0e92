"""Reads the options of ``ARIMAGLS`` that describe the errors, as processes and a layout."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._options import check_count, check_limit, choose, fold
from .._typing import FloatArray, IntArray, RowValues
from ..data.columns import float_matrix, shared_labels
from ..data.frames import per_row_option
from ..data.labels import warn_of_near_duplicates
from ..data.series import SeriesData
from ..data.time.steps import longest_span
from ..exceptions import DataError, OptionError
from ..limits import MAX_ERROR_STATES, MAX_ROWS, MAX_VARIANCE_LEVELS
from ..processes.arma11 import ARMA11
from ..processes.base import ErrorProcess
from ..processes.continuous import ContinuousAR1
from ..processes.layout import Layout
from ..processes.parts import WithParts
from ..processes.sarima import SARIMA
from .estimation.checks import check_some_series, spare_rows
from .estimation.design import Design
from .inference.averaging import Family
from .inference.policy import FAMILIES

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
    """Return the process of a given order."""
    if isinstance(order, ErrorProcess):
        return order
    if series.elapsed is not None and (order != (0, 0, 0) or seasonal):
        if order not in ("auto", (1, 0, 0)) or seasonal:
            raise OptionError(
                f"irregular=True has AR(1) errors only, not order={order} or a season. Leave the "
                "orders out, or resample the data to even periods."
            )
        check_some_series(series.steps)
        return ContinuousAR1(float(np.median(series.elapsed[series.steps > 0])))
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


@dataclass(frozen=True)
class Parts:
    """The options that apply to every family alike, with the rows' layout."""

    layout: Layout
    levels: tuple[str, ...]
    group_effects: str | None
    shared_shocks: bool
    #: The complete rows' values, in the user's order.
    weights: FloatArray | None
    variance_by: Any

    @classmethod
    def read(
        cls,
        series: SeriesData,
        endog: RowValues,
        weights: RowValues | None,
        variance_by: RowValues | None,
        group_effects: str | None,
        shared_shocks: bool,
    ) -> Parts:
        """Check the options against the rows."""
        labels = shared_labels(endog=endog)
        weights = per_row_option(weights, "weights", labels)
        variance_by = per_row_option(variance_by, "variance_by", labels)
        shared_labels(endog=endog, weights=weights, variance_by=variance_by)
        rows = series.kept if labels is None else labels[series.kept]
        layout, levels = Layout(series.steps, series.elapsed), ()
        if weights is not None:
            weights = check_weights(float_matrix(weights, "weights")[0][series.kept, 0], rows)
            log_sd = -np.log(weights[series.order]) / 2
            layout = replace(layout, log_sd=log_sd, typical_log_sd=float(log_sd.mean()))
        if variance_by is not None:
            variance_by = pd.Series(variance_by).iloc[series.kept]
            codes, levels = _read_levels(variance_by, rows)
            layout = replace(layout, levels=codes[series.order] if levels else None)
        if group_effects is not None:
            group_effects = choose("group_effects", group_effects, ("random", "fixed"))
            _require_groups(f"group_effects={group_effects!r}", series)
        if shared_shocks:
            _require_groups("shared_shocks=True", series)
            _, periods = np.unique(series.axis.periods[series.order], return_inverse=True)
            if periods.max() + 1 == periods.size:
                raise DataError(
                    "shared_shocks=True needs groups that are seen in the same periods, and no "
                    "two rows share one. Check time=, or leave the option out."
                )
            layout = replace(layout, periods=periods.astype(np.int64))
        return cls(layout, levels, group_effects, shared_shocks, weights, variance_by)

    @property
    def any(self) -> bool:
        return bool(
            self.weights is not None or self.levels or self.group_effects or self.shared_shocks
        )

    def around(self, serial: ErrorProcess) -> ErrorProcess:
        """Return a serial process with these parts."""
        if self.group_effects == "random" and serial.integrated:
            raise OptionError(
                f"The differences of {serial.label} remove a group's effect, so "
                "group_effects='random' cannot be estimated. Leave it out, or use d = 0."
            )
        if not self.any:
            return serial
        weighted = self.weights is not None
        return WithParts(serial, weighted, self.levels, self.group_effects, self.shared_shocks)


def check_weights(weights: FloatArray, rows: pd.Index | IntArray) -> FloatArray:
    """Return weights that are all positive numbers."""
    if (bad := ~(np.isfinite(weights) & (weights > 0))).any():
        value = weights[bad.argmax()]
        raise DataError(
            f"weights is {'missing' if np.isnan(value) else f'{value:g}'} at row "
            f"{rows[bad.argmax()]}. A weight is a relative precision: give a positive number, or "
            "remove the row."
        )
    return weights


def _read_levels(column: pd.Series, rows: pd.Index | IntArray) -> tuple[IntArray, Any]:
    codes, distinct = pd.factorize(column, sort=True)
    name = f"variance_by{'' if column.name is None else f'={column.name!r}'}"
    if (codes < 0).any():
        raise DataError(
            f"{name} is missing at row {rows[codes.argmin()]}. Fill it in, or remove the row."
        )
    warn_of_near_duplicates(distinct, column.name or "variance_by")
    counts = np.bincount(codes)
    if counts.min() < 3:
        rarest = distinct.tolist()[counts.argmin()]
        raise DataError(
            f"{name} has {counts.min()} row(s) of the level {rarest!r}, "
            "too few for a variance of its own. Merge it with another level; a known precision "
            "belongs in weights=."
        )
    check_limit(f"The number of levels of {name}", len(counts), MAX_VARIANCE_LEVELS)
    return codes.astype(np.int64), tuple(map(str, distinct)) if len(counts) > 1 else ()


def _require_groups(option: str, series: SeriesData) -> None:
    if (count := int((series.steps == 0).sum())) < 2:
        raise OptionError(
            f"{option} needs at least 2 groups, and the data have {count}. Pass groups=, or "
            "leave the option out."
        )


def families(design: Design, parts: Parts, period: int | None, unit_root: bool) -> list[Family]:
    """Return the families of ``order="auto"`` that the design can carry."""
    own_constants = parts.group_effects == "fixed" or (
        parts.group_effects is None
        and design.level_directions().shape[1] == (design.steps == 0).sum()
    )
    chosen = []
    for order, seasonal, without_season, with_season in FAMILIES:
        prior = without_season if period is None else with_season
        if prior and (not order[1] or (unit_root and own_constants)):
            process = parts.around(
                SARIMA(order, (1, 0, 0, period or 0) if seasonal else _NO_SEASON)
            )
            if design.df >= spare_rows(process):
                chosen.append(Family(process, prior))
    return chosen
