"""The regressors of a segmented regression, and the `ARIMAGLS` that fits them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._options import check_flag
from ..._typing import BoolArray, FloatArray, Numbers
from ...exceptions import DataError
from ...regression.arima import ARIMAGLS
from ..model import FEWEST_FOR_A_VARIANCE, Options, build_model, choose_seasons
from ..sample import Sample
from ..seasons import Seasons, SeasonsOption
from ..span import Columns, Span
from ..timeline import Timeline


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
    seasons_asked: SeasonsOption
    has_trend: bool
    #: Every row's regressors, and the names of those that come from the formula.
    exog: pd.DataFrame
    covariates: tuple[str, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, sample: Sample, timeline: Timeline, seasons: SeasonsOption, trend: bool
    ) -> Segmented:
        """Build the regressors, leaving out those that others already supply."""
        positions = sample.places.times
        if sample.counts is not None:
            sample = replace(sample, outcome=sample.outcome.on_link_scale(sample.counts.family))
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
            trend = Span(used, {**formula, "": np.ones(len(used))}).holds(positions)
        chosen = choose_seasons(sample, seasons)
        terms = _terms(timeline, trend, sample.has_controls, positions, treated)
        columns, covariates, notes = _combine(used, formula, terms, chosen.columns(positions))
        if sample.count_series() > 1 and not (
            "variance_by" in sample.options or _own_variances(sample)
        ):
            notes.append(
                f"As a series has under {FEWEST_FOR_A_VARIANCE} rows, the treated series "
                "share a variance, and so do any controls. variance_by= gives other levels."
            )
        exog = pd.DataFrame(columns, sample.endog.index)
        return cls(
            sample, timeline, chosen, seasons, trend, exog, covariates, (*timeline.notes, *notes)
        )

    def model(self, endog: FloatArray | None = None) -> ARIMAGLS:
        """Return the regression of the outcome, or of another, with the defaults for groups."""
        return build_model(self.sample, self.exog, self._group_defaults(), endog)

    def _group_defaults(self) -> Options:
        sample = self.sample
        if sample.count_series() < 2:
            return {}
        places, index = sample.places, sample.endog.index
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
            "shared_shocks": sample.shares_periods,
            "time_effects": self._has_period_dummies(),
        }

    def _has_period_dummies(self) -> bool:
        """Say whether the formula gives each period an effect, which the filter can absorb."""
        sample = self.sample
        series, times = sample.places.series[sample.used], sample.places.times[sample.used]
        seen, codes = np.unique(times, return_inverse=True)
        is_balanced = len(times) == len(seen) * len(np.unique(series))
        if not is_balanced or len(seen) > self.exog.shape[1] or "weights" in sample.options:
            return False
        # The regressors span every function of the period if they span one without a pattern.
        column = np.zeros(len(sample.used))
        column[sample.used] = np.cos(np.arange(len(seen)) ** 2.0)[codes]
        columns = {name: own.to_numpy() for name, own in self.exog.items()}
        return Span(sample.used, columns).holds(column)

    def row(self, weights: Mapping[str, Numbers]) -> FloatArray:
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

        Covariates are averaged over the series seen then, and are NaN if none is, as is a
        season that was never seen. `adjusted` holds both at their overall means.
        """
        sample, arm = self.sample, np.full(len(positions), treated)
        terms = _terms(self.timeline, self.has_trend, sample.has_controls, positions, arm)
        cycle = self.seasons.columns(positions)
        rows = self.row({name: each for part in (*terms, cycle) for name, each in part.items()})
        if cycle and not adjusted:
            rows[self.seasons.unseen(positions)] = np.nan
        own = sample.complete & (sample.treated == treated)
        for place, (name, column) in enumerate(
            zip(self.exog, self.exog.to_numpy()[own].T, strict=True)
        ):
            if adjusted and (name in cycle or name in self.covariates):
                rows[:, place] = column.mean()
            elif name in self.covariates:
                rows[:, place] = self.period_means(column, own, positions)
        return rows

    def period_means(
        self, values: FloatArray, rows: BoolArray, positions: FloatArray
    ) -> FloatArray:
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
    return bool(rows.min() >= FEWEST_FOR_A_VARIANCE)


def _terms(
    timeline: Timeline,
    has_trend: bool,
    has_controls: bool,
    positions: FloatArray,
    treated: BoolArray,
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
    used: BoolArray, formula: Columns, terms: tuple[Columns, ...], cycle: Columns
) -> tuple[Columns, tuple[str, ...], list[str]]:
    """Return the regressors, the names of the formula's among them, and notes on what was left."""
    (levels, lines, changes), covariates, notes = terms, {}, []
    own = Span(used, {**levels, **lines})
    if "Intercept" not in formula:
        notes.append("A constant is always part of the model, whatever the formula says.")
    for name, column in formula.items():
        if not own.holds(column):
            taken = name in {**levels, **lines, **changes, **cycle}
            covariates[f"covariate_{name}" if taken else name] = column
        elif name != "Intercept":
            notes.append(f"{name} is left out, as the model's levels and trends cover it.")
    span = Span(used, covariates)
    columns = {**span.add({**levels, **lines, **cycle}), **covariates}
    for name, column in changes.items():
        # With too few rows everything is spanned, and the model's own error says so.
        if span.add({name: column}) or (len(columns) >= used.sum() and not covariates):
            columns[name] = column
        elif not name.startswith("control_"):
            others = [*list(covariates)[:5], *["seasons"] * bool(cycle)]
            raise DataError(
                f"The design cannot identify the effect: the change in {name} cannot be told from "
                "the other terms, such as "
                f"{', '.join(others) or 'the trend'}. Remove any that follows from the date of "
                "the intervention, as a step, a ramp or dummies for years do: the call builds its "
                "own."
            )
    if absorbed := [name for name in lines if name not in columns]:
        notes.append(f"The formula's terms take the place of {' and '.join(absorbed)}.")
    order = [*levels, *lines, *changes, *covariates, *cycle]
    return {name: columns[name] for name in order if name in columns}, tuple(covariates), notes
