"""The summary of an interrupted time series, and its finding in words."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

import corrected_tests

from .._options import check_flag
from ..base.tables import Summary, Table, facts_table, format_number, format_pvalue, pvalue_in_words
from ..simulation import is_bound
from .timeline import Timeline, write

if TYPE_CHECKING:
    from .interrupted.design import Segmented
    from .interrupted.results import InterruptedResults


class LastEffect(NamedTuple):
    """The effect in the last period, and its per cent of the counterfactual if that is wanted."""

    date: str
    absolute: pd.Series
    percent: pd.Series | None

    @classmethod
    def of(cls, its: InterruptedResults, relative: bool) -> LastEffect:
        design, percent = its._design, None
        if check_flag("relative", relative) or design.sample.outcome.to_log:
            percent = its.effect_at(relative=True)
            percent[percent.index != "pvalue"] *= 100
        return cls(write(design.timeline.axis, its._locate(None, False)), its.effect_at(), percent)


def _number(value: float, like: float) -> str:
    """Round to the third digit of `like`."""
    if not np.isfinite(value) or not 1e-6 < like < 1e12:
        return f"{value:.3g}"
    digits = 2 - int(np.floor(np.log10(like)))
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"


def _pvalue(value: float, floor: float) -> str:
    if is_bound(value, floor):
        return pvalue_in_words(value, floor)
    return "p < 0.001" if value < 0.001 else f"p = {value:.{2 if value >= 0.1 else 3}f}"


def _floor(its: InterruptedResults) -> float:
    return its.test_no_change().pvalue_floor


def _in_words(its: InterruptedResults, row: pd.Series, sign: str = "", per: str = "") -> str:
    """Write an estimate with its interval and p-value."""
    numbers = row[["estimate", "lower", "upper"]].to_numpy()
    like = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
    like = max(min(like, 3 * (row["upper"] - row["lower"])), 1.0 if sign else 0.0)
    estimate, lower, upper = (_number(number, like) + sign for number in numbers)
    limits = f"{lower} to {upper}" if np.isfinite(numbers).all() else "unbounded"
    level = f"{100 * (1 - its.alpha):g}%"
    return f"{estimate}{per} ({level} CI {limits}; {_pvalue(row['pvalue'], _floor(its))})"


def _method(its: InterruptedResults) -> str:
    results, design = its.results, its._design
    used, errors = str(its.test_no_change().correction), results.error_params.name
    if used in ("averaged", "integrated") and len(results.error_weights) > 1:
        count = len(results.error_weights)
        errors = f"tests averaged over {count} ARIMA models of the errors"
    else:
        plain = {"f": "uncorrected", "chi2": "uncorrected"}
        tests = used if used in plain else results.correction.replace("auto", "corrected")
        errors = f"{errors} errors ({results.method}) and {plain.get(tests, tests)} tests"
    terms = [*["seasons"] * (design.seasons.period > 1), *design.covariates]
    adjusted = f", adjusted for {_joined(terms)}," if 0 < len(terms) <= 4 else ""
    adjusted = f", adjusted for {len(terms)} further terms," if len(terms) > 4 else adjusted
    return (
        f"segmented regression{adjusted} with {errors} "
        f"(corrected_tests {corrected_tests.__version__})"
    )


def _when(timeline: Timeline, position: float) -> str:
    text = write(timeline.axis, position)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return f"on {text}"
    is_a_count = re.fullmatch(r"[-\d.e+]+(?<!-\d\d)", text) and timeline.unit != "year"
    return f"at time {text}" if is_a_count or ":" in text else f"in {text}"


def _joined(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def finding(its: InterruptedResults, last: LastEffect) -> str:
    """Build ``finding()``."""
    design = its._design
    timeline, sample = design.timeline, design.sample
    sign = "%" if sample.outcome.to_log else ""
    effects, sentences = its.percent_effects if sign else its.effects, []
    for number, start in enumerate(timeline.starts):
        relative = ", relative to the controls," * sample.has_controls
        subjects = [f"the estimated change in the {{}} of {{}}{relative}", "that in its {}"]
        changes = []
        for change, subject in zip(timeline.changes, subjects, strict=False):
            row, per = effects.loc[timeline.name(change, number)], f" per {its.unit}"
            size = _in_words(its, row, sign, per * (change == "slope"))
            changes.append(f"{subject.format(change, sample.outcome.quantity)} was {size}")
        sentences.append(
            f"After the intervention {_when(timeline, start)}, {', and '.join(changes)}."
        )
    if "slope" in timeline.changes or not sign or len(timeline.starts) > 1:
        sizes = [] if sign else [_in_words(its, last.absolute)]
        sizes += [] if last.percent is None else [_in_words(its, last.percent, "%")]
        if len(sizes) == 2:
            sizes[1] = sizes[1].rsplit(";", 1)[0] + ")"
        date = _when(timeline, its._locate(None, False)).split(" ", 1)[1]
        sentences.append(
            f"By {date}, the difference from the counterfactual was {', or '.join(sizes)}."
        )
    return " ".join([*sentences, f"Estimates are from a {_method(its)}."])


def summarise(its: InterruptedResults, last: LastEffect) -> Summary:
    """Build ``summary()``."""
    alpha = its.alpha
    rows = {**dict(its.effects.iterrows()), f"effect at {last.date}": last.absolute}
    if its._design.sample.outcome.to_log:
        rows.update({f"{name}, %": row for name, row in its.percent_effects.iterrows()})
    if last.percent is not None:
        rows[f"effect at {last.date}, %"] = last.percent
    cells = [
        [name, *(format_number(row[end]) for end in ("estimate", "lower", "upper")),
         format_pvalue(row["pvalue"], _floor(its))]
        for name, row in rows.items()
    ]  # fmt: skip
    header = ["", "estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "p-value"]
    tables = [facts_table(*_facts(its), "Interrupted Time Series"), Table(cells, header)]
    return Summary(tables, [finding(its, last), *_notes(its, last)])


def _facts(its: InterruptedResults) -> tuple[list[tuple[str, Any]], list[tuple[str, Any]]]:
    design, joint = its._design, its.test_no_change()
    timeline, sample = design.timeline, design.sample
    seen = np.unique(sample.places.times[sample.used & sample.treated])
    counts = np.bincount(np.searchsorted(timeline.starts, seen, side="right"))
    left: list[tuple[str, Any]] = [
        ("Outcome", sample.outcome.label),
        *(("Intervention", write(timeline.axis, start)) for start in timeline.starts),
        ("Periods before, after", ", ".join(map(str, counts))),
        ("Slopes per", its.unit),
        ("Seasons", design.seasons),
        ("Correction", joint.correction),
    ]
    right: list[tuple[str, Any]] = [
        ("No. Observations", int(its.results.nobs)),
        *_time_facts(design),
        ("P (no change)", format_pvalue(float(joint.pvalue), joint.pvalue_floor)),
    ]
    if sample.count_series() > 1:
        arms = (sample.count_series(arm) for arm in (sample.treated, ~sample.treated))
        left.append(("Treated, controls", ", ".join(map(str, arms))))
    if "trend_difference" in design.exog:
        pvalue = its.effects.loc["slope_before", "pvalue"]
        right.append(("P (equal trends)", format_pvalue(pvalue, joint.pvalue_floor)))
    return left, right


def _time_facts(design: Segmented) -> list[tuple[str, Any]]:
    """Say how time was read. The rows of a transition are not missing."""
    axis, places = design.timeline.axis, design.sample.places.take(design.sample.complete)
    order = np.lexsort((places.times, places.series))
    steps = np.diff(places.times[order])[np.diff(places.series[order]) == 0]
    return [
        ("First period", write(axis, places.times.min())),
        ("Last period", write(axis, places.times.max())),
        ("Time step", axis.unit),
        ("Periods missing", int((steps - 1).sum()) if axis.times is None else 0),
    ]


def _notes(its: InterruptedResults, last: LastEffect) -> list[str]:
    design, results = its._design, its.results
    timeline, sample, notes = design.timeline, design.sample, []
    if sample.has_controls:
        notes.append("Every row is the treated series' less the controls'.")
    if "trend_difference" in design.exog and its.effects.loc["slope_before", "pvalue"] < its.alpha:
        notes.append(
            "The trends differed before the intervention. The counterfactual continues that "
            "difference, but the controls may not be comparable."
        )
    notes += [
        f"The transition from {write(timeline.axis, start)} is left out, and the change in level "
        f"is that at {write(timeline.axis, resume)}."
        for start, resume in zip(timeline.starts, timeline.resumes, strict=True)
        if resume > start
    ]
    if last.percent is not None and np.isinf(last.percent).any():
        notes.append("The per cent effect is unbounded, because the counterfactual may be zero.")
    if its.effects["estimate"].isna().any():
        notes.append("The differences in the errors' order remove the rows that are NaN.")
    weights = results.error_weights.sort_values(ascending=False)
    if len(weights) > 1:
        shares = (f"{label} {weight:.0%}" for label, weight in weights.items() if weight >= 0.05)
        notes.append(
            f"The errors' likeliest families: {', '.join(shares)}. results.summary() has the "
            "whole regression."
        )
    return [*notes, *design.notes, *sample.cautions, *results._group_cautions]
