"""Reads the options of ``ARIMAGLS`` about rows and groups, as parts of a process and a layout."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._options import check_limit, choose
from .._typing import FloatArray, IntArray, RowValues
from ..data.columns import float_matrix, shared_labels
from ..data.frames import per_row_option
from ..data.labels import warn_of_near_duplicates
from ..data.series import SeriesData
from ..exceptions import DataError, DataWarning, LimitError, OptionError, warn
from ..limits import MAX_RANDOM_SLOPES, MAX_VARIANCE_LEVELS
from ..processes.base import ErrorProcess
from ..processes.common import RandomSlopes
from ..processes.layout import Layout
from ..processes.noise import Latent, TakesNoise, WithNoise
from ..processes.parts import WithParts
from .estimation.checks import column_names
from .estimation.design import Design
from .estimation.estimators import Estimator
from .inference.variances import constant_levels, is_pooled

#: The names of the regressors that have a random slope; True stands for time.
SlopeNames = bool | str | Sequence[bool | str]
#: The label of a random slope in time, where that is no regressor.
TIME_SLOPE = "time itself"
# With the widest response that is taken, weighted squares stay inside the range of floats.
_WIDEST_WEIGHT = 1e40


@dataclass(frozen=True)
class Parts:
    """The options that apply to every family alike, with the rows' layout."""

    layout: Layout
    levels: tuple[str, ...]
    group_effects: str | None
    shared_shocks: bool
    #: The complete rows' values, in the user's order.
    weights: FloatArray | None
    variance_by: pd.Series | None
    slopes: RandomSlopes | None = None
    time_effects: bool = False
    #: Where the layout has noise, the size of the serial errors under it.
    latent: Latent | None = None

    @classmethod
    def read(
        cls,
        series: SeriesData,
        endog: RowValues,
        weights: RowValues | None,
        variance_by: RowValues | None,
        group_effects: str | None,
        shared_shocks: bool,
        random_slopes: SlopeNames | None = None,
        time_effects: bool = False,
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
        if shared_shocks or time_effects:
            option = "time_effects=True" if time_effects else "shared_shocks=True"
            layout = replace(layout, periods=_common_periods(option, series))
        slopes = None
        if random_slopes is not None and random_slopes is not False:
            _require_groups("random_slopes", series)
            names, values = _read_slopes(random_slopes, series, layout)
            slopes, layout = RandomSlopes.of(names, values), replace(layout, slopes=values)
        # Time effects take up whatever a shared shock would.
        shared_shocks = shared_shocks and not time_effects
        return cls(
            layout, levels, group_effects, shared_shocks, weights, variance_by, slopes, time_effects
        )

    @property
    def any(self) -> bool:
        options = (
            self.levels,
            self.group_effects,
            self.shared_shocks,
            self.slopes,
            self.time_effects,
        )
        return self.weights is not None or any(options)

    def with_random_level(self, serial: ErrorProcess) -> Parts:
        """Add the random level without which a random slope would depend on an origin."""
        if self.slopes is None or self.group_effects or serial.integrated:
            return self
        return replace(self, group_effects="random")

    def around(self, serial: ErrorProcess) -> ErrorProcess:
        """Return a serial process with these parts."""
        if self.group_effects == "random" and serial.integrated:
            raise OptionError(
                f"The differences of {serial.label} remove a group's effect, so "
                "group_effects='random' cannot be estimated. Leave it out, or use d = 0."
            )
        if self.latent is not None:
            if not isinstance(serial, TakesNoise):
                raise OptionError(
                    f"The errors {serial.label} cannot lie under the noise of counts or of "
                    "known_se. Leave order out."
                )
            serial = WithNoise(serial, self.latent)
        if not self.any:
            return serial
        pooled = (0.0,) * len(self.levels) or None
        return WithParts(
            serial, self.weights is not None, self.levels, self.group_effects, self.shared_shocks,
            pooled, self.slopes, self.time_effects,
        )  # fmt: skip


def with_free_variances(estimator: Estimator) -> Estimator:
    """Let ``"reml"`` and ``"ml"`` estimate each level's variance on its own, as R's nlme does."""
    parts = WithParts.of(estimator.process)
    if estimator.penalized or not parts.levels:
        return estimator
    if len(parts.levels) > MAX_VARIANCE_LEVELS:
        raise LimitError(
            f"variance_by has {len(parts.levels):,} levels, above method={estimator.method!r}'s "
            f"limit of {MAX_VARIANCE_LEVELS}. The default method pools any number."
        )
    return replace(estimator, process=replace(parts, level_log_sds=None))


def check_constant_levels(design: Design, endog: FloatArray, process: ErrorProcess) -> None:
    """Name the levels whose response is constant. Only pooling can give them a variance."""
    labels = WithParts.of(process).levels
    constant = np.flatnonzero(constant_levels(design, endog)) if labels else ()
    if not len(constant):
        return
    listed = ", ".join(repr(labels[level]) for level in constant[:6])
    more = f" and {len(constant) - 6} more" if len(constant) > 6 else ""
    found = f"The response is constant in the level {listed}{more} of variance_by"
    remedy = "If it was not recorded there, or cannot move, remove those rows."
    if not is_pooled(process):
        raise DataError(
            f"{found}, so its variance would be zero. {remedy} Otherwise use the default method."
        )
    warn(
        f"{found}, which gets the others' typical variance and counts as they do. {remedy}",
        DataWarning,
    )


def _common_periods(option: str, series: SeriesData) -> IntArray:
    _require_groups(option, series)
    _, periods = np.unique(series.axis.periods[series.order], return_inverse=True)
    if periods.max() + 1 == periods.size:
        raise DataError(
            f"{option} needs groups that are seen in the same periods, and no two rows share one. "
            "Check time=, or leave the option out."
        )
    return periods.astype(np.int64)


def _read_slopes(
    given: SlopeNames, series: SeriesData, layout: Layout
) -> tuple[tuple[str, ...], FloatArray]:
    """Return the labels and the values, in time order, of the variables with a random slope."""
    names, axis = list(map(str, column_names(series.exog))), series.axis
    wanted = list(given) if isinstance(given, list | tuple) else [given]
    columns = {}
    for name in wanted:
        if name is not True and np.ndim(name) == 0 and str(name) in names:
            columns[str(name)] = np.asarray(series.exog, dtype=float)[
                series.order, names.index(str(name))
            ]
        elif name is True or (isinstance(name, str) and name == axis.name):
            first = (axis.periods if axis.times is None else axis.times)[series.order][
                layout.steps == 0
            ]
            columns[TIME_SLOPE] = (first - first.min())[layout.series] + layout.ages
        else:
            raise OptionError(
                f"random_slopes={name if np.ndim(name) == 0 else '[...]'!r} is not valid. Use "
                f"True for a trend in time, or regressors: {', '.join(map(repr, names[:12]))}."
            )
    if not columns:
        raise OptionError("random_slopes is empty. Name a regressor, or leave it out.")
    check_limit("The number of random slopes", len(columns), MAX_RANDOM_SLOPES)
    for label, values in columns.items():
        if not np.diff(values)[layout.steps[1:] > 0].any():
            raise DataError(
                f"random_slopes has {label!r}, which does not change within any group, so no group "
                "has a slope on it. Leave it out."
            )
    return tuple(columns), np.column_stack(list(columns.values()))


def check_weights(weights: FloatArray, rows: pd.Index | IntArray) -> FloatArray:
    """Return weights that are all positive numbers."""
    if (bad := ~(np.isfinite(weights) & (weights > 0))).any():
        value = weights[bad.argmax()]
        raise DataError(
            f"weights is {'missing' if np.isnan(value) else f'{value:g}'} at row "
            f"{rows[bad.argmax()]}. A weight is a relative precision: give a positive number, or "
            "remove the row."
        )
    if not 1 / _WIDEST_WEIGHT < weights.max() < _WIDEST_WEIGHT:
        raise DataError(
            f"The largest of the weights is {weights.max():.0e}, at which sums of squares cannot "
            "be computed. Only their ratios matter: divide them by the largest."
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
    return codes.astype(np.int64), tuple(map(str, distinct)) if len(counts) > 1 else ()


def _require_groups(option: str, series: SeriesData) -> None:
    if (count := int((series.steps == 0).sum())) < 2:
        raise OptionError(
            f"{option} needs at least 2 groups, and the data have {count}. Pass groups=, or "
            "leave the option out."
        )
