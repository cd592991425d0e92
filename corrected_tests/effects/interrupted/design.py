"""The regressors of a segmented regression, and the `ARIMAGLS` that fits them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._options import check_flag, fold
from ..._typing import FloatArray
from ...exceptions import DataError
from ...regression.arima import ARIMAGLS
from ..sample import Sample
from ..seasons import Seasons
from ..timeline import Timeline

Columns = dict[str, FloatArray]

_SPANNED = 1e-9
# Beyond this many series, a variance for each takes too long to average over.
_MOST_VARIANCES = 60


@dataclass(frozen=True)
class Segmented:
    """A sample with the terms that describe it.

    With controls, ``trend``, ``control_level`` and ``control_slope`` apply to every series, and
    ``treated``, ``trend_difference``, ``level`` and ``slope`` only to the treated ones.
    """

    sample: Sample
    timeline: Timeline
    seasons: Seasons
    #: The option from which the seasons were chosen.
    seasons_asked: Any
    has_trend: bool
    #: Every row's regressors, and the names of those that come from the formula.
    exog: pd.DataFrame
    covariates: tuple[str, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, sample: Sample, timeline: Timeline, seasons: Any, trend: bool) -> Segmented:
        """Build the regressors, leaving out those that others already supply."""
        positions = sample.places.times
        sample, trend = sample.only(~timeline.in_transition(positions)), check_flag("trend", trend)
        used, treated = sample.used, sample.treated
        if sample.has_controls:
            sample.check_arms()
            timeline.check_sides(positions[used & treated], "The treated series have")
            timeline.check_sides(positions[used & ~treated], "The controls have")
        else:
            timeline.check_sides(positions[used], "The data have")
        formula = {str(name): column.to_numpy(float) for name, column in sample.covariates.items()}
        if not (trend or sample.has_controls):  # The formula may bring a trend all the same.
            trend = _Span(used, {**formula, "": np.ones(len(used))}).holds(positions)
        chosen = _choose_seasons(sample, seasons)
        terms = _terms(timeline, trend, sample.has_controls, positions, treated)
        columns, covariates, notes = _combine(used, formula, terms, chosen.columns(positions))
        if sample.count_series() > 1 and not (
            "variance_by" in sample.options or _own_variances(sample)
        ):
            notes.append(
                f"With over {_MOST_VARIANCES} series, or one of under 3 rows, the treated series "
                "share a variance, and so do any controls. variance_by= gives other levels."
            )
        exog = pd.DataFrame(columns, sample.endog.index)
        return cls(
            sample, timeline, chosen, seasons, trend, exog, covariates, (*timeline.notes, *notes)
        )

    def model(self, endog: FloatArray | None = None) -> ARIMAGLS:
        """Return the regression of the outcome, or of another, with the defaults for groups."""
        options = {**self._group_defaults(), **self.sample.options}
        period = options.pop("period", None)
        averages = fold(options.get("order", "auto")) == "auto" and not options.get("irregular")
        if averages and period is not None:
            # As with a season that the dates tell, the errors need two cycles to have one.
            span = np.ptp(self.sample.places.times[self.sample.used]) + 1
            options["period"] = round(period) if span >= 2 * round(period) else 1
        outcome = self.sample.endog if endog is None else pd.Series(endog, self.exog.index)
        return ARIMAGLS(outcome.where(self.sample.used), self.exog, missing="drop", **options)

    def _group_defaults(self) -> dict[str, Any]:
        sample = self.sample
        if sample.count_series() < 2:
            return {}
        places, used, index = sample.places, sample.used, sample.endog.index
        assert places.labels is not None
        variance_by = None
        if _own_variances(sample):
            variance_by = pd.Series(places.labels[places.series], index, name=places.name)
        elif sample.has_controls:
            variance_by = pd.Series(
                np.where(sample.treated, "treated", "control"), index, name="arm"
            )
        return {
            "group_effects": "fixed",
            "variance_by": variance_by,
            "shared_shocks": bool(len(np.unique(places.times[used])) < used.sum()),
        }

    def row(self, weights: Mapping[str, Any]) -> FloatArray:
        """Return the weights of named regressors as rows over all; other names are ignored."""
        rows = np.zeros((*np.shape(next(iter(weights.values()))), self.exog.shape[1]))
        for place, name in enumerate(self.exog.columns):
            if name in weights and name not in self.covariates:
                rows[..., place] = weights[name]
        return rows

    def effect_rows(self, positions: FloatArray) -> FloatArray:
        """Return the contrasts that give the interventions' joint effect at each position."""
        return self.row(self.timeline.columns(positions))

    def change_rows(self) -> FloatArray:
        """Return the contrasts that pick out each change in level or slope."""
        return np.array([self.row({name: 1.0}) for name in self.timeline.columns(np.zeros(1))])

    def contrasts(self) -> dict[str, FloatArray]:
        """Return the rows of ``effects``."""
        timeline = self.timeline
        rows = dict(zip(timeline.columns(np.zeros(1)), self.change_rows(), strict=True))
        slope = self.row({"trend_difference" if self.sample.has_controls else "trend": 1.0})
        if self.has_trend and not slope.any():  # The formula's own terms carry the trend.
            return rows
        rows["slope_before"] = slope
        for number in range(len(timeline.starts)):
            slope = slope + self.row({timeline.name("slope", number): 1.0})
            rows[timeline.name("slope_after", number)] = slope
        return {name: row for name, row in rows.items() if row.any()}

    def line_rows(self, positions: FloatArray, *, treated: bool, adjusted: bool) -> FloatArray:
        """Return the regressors of the treated series' mean, or the controls', at each position.

        Covariates are averaged over the series seen then, and are NaN if none is. `adjusted`
        holds them and the seasons at their overall means.
        """
        sample, arm = self.sample, np.full(len(positions), treated)
        terms = _terms(self.timeline, self.has_trend, sample.has_controls, positions, arm)
        cycle = self.seasons.columns(positions)
        rows = self.row({name: each for part in (*terms, cycle) for name, each in part.items()})
        own = sample.complete & (sample.treated == treated)
        for place, (name, column) in enumerate(
            zip(self.exog, self.exog.to_numpy()[own].T, strict=True)
        ):
            if adjusted and (name in cycle or name in self.covariates):
                rows[:, place] = column.mean()
            elif name in self.covariates:
                rows[:, place] = self.period_means(column, own, positions)
        return rows

    def period_means(self, values: FloatArray, rows: Any, positions: FloatArray) -> FloatArray:
        """Average the values of some `rows` at each position.

        Each series is first moved to the common mean, so that nothing jumps where one is missing.
        """
        places, column = self.sample.places, pd.Series(values)
        by_series = column.groupby(places.series[rows])
        if (by_series.max() == by_series.min()).all():
            return np.full(len(positions), values.mean())
        moved = column - by_series.transform("mean") + values.mean()
        return moved.groupby(places.times[rows]).mean().reindex(positions).to_numpy()


def _own_variances(sample: Sample) -> bool:
    rows = np.unique(sample.places.series[sample.used], return_counts=True)[1]
    return bool(len(rows) <= _MOST_VARIANCES and rows.min() >= 3)


def _terms(
    timeline: Timeline, has_trend: bool, has_controls: bool, positions: FloatArray, treated: Any
) -> tuple[Columns, ...]:
    """Return the levels, the trends, and the changes."""
    levels: Columns = {"Intercept": np.ones(len(positions))}
    changes = timeline.columns(positions)
    lines = {"trend": timeline.trend(positions)} if has_trend else {}
    if has_controls:
        levels["treated"] = treated.astype(float)
        if has_trend:
            lines["trend_difference"] = lines["trend"] * treated
        changes = {
            **{f"control_{name}": column for name, column in changes.items()},
            **{name: column * treated for name, column in changes.items()},
        }
    return levels, lines, changes


def _combine(
    used: Any, formula: Columns, terms: tuple[Columns, ...], cycle: Columns
) -> tuple[Columns, tuple[str, ...], list[str]]:
    """Return the regressors, the names of the formula's among them, and notes on what was left."""
    (levels, lines, changes), covariates, notes = terms, {}, []
    own = _Span(used, {**levels, **lines})
    if "Intercept" not in formula:
        notes.append("A constant is always part of the model, whatever the formula says.")
    for name, column in formula.items():
        if not own.holds(column):
            taken = name in {**levels, **lines, **changes, **cycle}
            covariates[f"covariate_{name}" if taken else name] = column
        elif name != "Intercept":
            notes.append(f"{name} is left out, as the model's levels and trends cover it.")
    span = _Span(used, covariates)
    columns = {**span.add({**levels, **lines, **cycle}), **covariates}
    for name, column in changes.items():
        # With too few rows everything is spanned, and the model's own error says so.
        if span.add({name: column}) or len(columns) >= used.sum():
            columns[name] = column
        elif not name.startswith("control_"):
            others = [*list(covariates)[:5], *["seasons"] * bool(cycle)]
            raise DataError(
                f"The change in {name} cannot be told from the other terms, such as "
                f"{', '.join(others) or 'the trend'}. Remove any that follows from the date of "
                "the intervention, as a step, a ramp or dummies for years do: the call builds its "
                "own."
            )
    if absorbed := [name for name in lines if name not in columns]:
        notes.append(f"The formula's terms take the place of {' and '.join(absorbed)}.")
    order = [*levels, *lines, *changes, *covariates, *cycle]
    return {name: columns[name] for name in order if name in columns}, tuple(covariates), notes


def _choose_seasons(sample: Sample, seasons: Any) -> Seasons:
    period, order = sample.options.get("period"), sample.options.get("seasonal_order")
    if order is not None and np.shape(order) == (4,) and any(order[:3]):
        if order[1] and fold(seasons) == "auto":
            return Seasons(reason="differenced")
        period = order[3] if period is None else period
    places, used = sample.places, sample.used
    covariates = sample.covariates.to_numpy(float)[used]
    return Seasons.choose(seasons, period, places.axis, places.times[used], covariates)


class _Span:
    """The space that some columns span on the rows in use."""

    def __init__(self, used: Any, columns: Mapping[str, FloatArray]) -> None:
        self._used, self._basis = used, np.empty((used.sum(), 0))
        self.add(columns)

    def _beyond(self, column: FloatArray) -> FloatArray:
        rest = column[self._used] / (np.linalg.norm(column[self._used]) or 1.0)
        for _ in range(2):  # The second pass removes the first one's rounding error.
            rest = rest - self._basis @ (rest @ self._basis)
        return rest

    def holds(self, column: FloatArray) -> bool:
        return bool(np.linalg.norm(self._beyond(column)) < _SPANNED)

    def add(self, columns: Mapping[str, FloatArray]) -> Columns:
        """Extend the space, and return the columns that were new to it."""
        new = {}
        for name, column in columns.items():
            rest = self._beyond(column)
            if (size := np.linalg.norm(rest)) >= _SPANNED:
                self._basis, new[name] = np.column_stack([self._basis, rest / size]), column
        return new
