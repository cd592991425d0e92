"""The summary of an interrupted time series, and its finding in words."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.contrast import CorrectedFTest
from ...base.tables import Summary, facts_table, format_pvalue
from ...regression.results import ARIMAGLSResults
from .. import report
from ..model import Options, group_cautions
from ..outcome import as_averted, as_ratios
from ..report import Facts, Wording, joined, when
from ..timeline import write
from .checks import Checks
from .design import Segmented


class Evidence(NamedTuple):
    """What a report is made of."""

    design: Segmented
    results: ARIMAGLSResults
    fit_options: Options
    effects: pd.DataFrame
    #: The last period, its effect, and that in per cent of the counterfactual if it is wanted.
    last: float
    last_effect: pd.Series
    last_percent: pd.Series | None
    joint: CorrectedFTest
    checks: Checks
    alpha: float
    #: For counts, the cumulative effect.
    events: pd.Series | None = None

    @property
    def words(self) -> Wording:
        return Wording(self.alpha, self.joint.pvalue_floor)


def finding(found: Evidence) -> str:
    """Build ``finding()``."""
    timeline, sample, words = found.design.timeline, found.design.sample, found.words
    sign, sentences = "%" if sample.outcome.to_log else "", []
    effects = sample.outcome.fractions(found.effects, 100) if sign else found.effects
    relative = ", relative to the controls," if sample.has_controls else ""
    for number, (start, resume) in enumerate(zip(timeline.starts, timeline.resumes, strict=True)):
        subjects = [f"the estimated change in the {{}} of {{}}{relative}", "that in its {}"]
        changes = []
        for change, subject in zip(timeline.changes, subjects, strict=False):
            per = f" per {timeline.unit}" if change == "slope" else ""
            size = words.effect(effects.loc[timeline.name(change, number)], sign, per)
            if sample.counts is not None and change == "level":
                ratio = words.ratio(as_ratios(found.effects).loc[timeline.name(change, number)])
                name = f"{sample.counts.family.ratio} of {sample.outcome.label}"
                changes.append(f"the {name}{relative} was {ratio}")
                continue
            if sample.counts is not None and changes:
                subject = "the change in the {} of {}"
            changes.append(f"{subject.format(change, sample.outcome.quantity)} was {size}")
        transition = ""
        if resume > start:
            length = f"of {resume - start:g} period{'s' if resume - start > 1 else ''} "
            transition = (
                f", and a transition {length if timeline.axis.times is None else ''}that was left "
                f"out (until {write(timeline.axis, resume)})"
            )
        sentences.append(
            f"After the intervention {when(timeline, start)}{transition}, {', and '.join(changes)}."
        )
    # A lone step has the same effect in every period, by assumption and not as a finding.
    is_lone_step = timeline.changes == ("level",) and len(timeline.starts) == 1
    if not is_lone_step or (found.last_percent is not None and not sign):
        sizes = [] if sign else [words.effect(found.last_effect)]
        if found.last_percent is not None:
            sizes.append(words.effect(found.last_percent, "%", with_pvalue=not sizes))
        sentences.append(
            f"By {when(timeline, found.last).split(' ', 1)[1]}, the model's difference from the "
            f"counterfactual was {', or '.join(sizes)}."
        )
    if found.events is not None:
        sentences.append(f"In all there were {report.about_events(words, sample, found.events)}.")
    if (free := found.checks.shape_free) is not None:
        sentences.append(
            "The data contradict that shape: with none assumed, the mean effect over the treated "
            f"periods was {words.of_outcome(sample, free)}."
        )
    if found.checks.decisive:
        date = write(timeline.axis, sample.places.times[found.checks.decisive.row])
        sentences.append(f"The conclusion depends on an outlying observation ({date}).")
    return " ".join([*sentences, _method(found)])


def _method(found: Evidence) -> str:
    design, sample = found.design, found.design.sample
    rows, places = report.about_rows(sample, "observations"), sample.places
    if sample.has_controls and places.labels is not None:
        treated = report.about_groups(places, places.series[sample.used & sample.treated])
        rows += f", with {treated} treated"
    trend = "a linear trend" if design.has_trend else "no trend"
    if sample.has_controls:
        trend = "a difference in trends" if design.has_trend else "no difference in trends"
    changes = f"a change in {joined(design.timeline.changes)}"
    if len(design.timeline.changes) == 1:
        changes += " only"
    terms = report.about_terms(design.seasons, design.covariates)
    if sample.count_series() > 1 and found.results.model.group_effects:
        terms.insert(0, f"{found.results.model.group_effects} group effects")
    adjusted = f", adjusted for {joined(terms)}" if terms else ""
    errors = report.about_errors(found.results, str(found.joint.correction))
    return (
        f"Estimates are from a segmented {report.about_regression(sample)} of {rows}, with {trend} "
        f"before and {changes}{adjusted}, with {errors} "
        f"{report.about_software(sample, found.fit_options)}."
    )


def summarise(found: Evidence) -> Summary:
    """Build ``summary()``."""
    outcome, date = found.design.sample.outcome, write(found.design.timeline.axis, found.last)
    rows = {**dict(found.effects.iterrows()), f"effect at {date}": found.last_effect}
    if (counts := found.design.sample.counts) is not None and found.events is not None:
        ratios = as_ratios(pd.DataFrame(rows).T)
        rows = {f"{name}, {counts.family.ratio}": row for name, row in ratios.iterrows()}
        rows["events averted"] = as_averted(found.events)
    elif outcome.to_log:
        percent = outcome.fractions(found.effects, 100)
        rows.update({f"{name}, %": row for name, row in percent.iterrows()})
    if found.last_percent is not None:
        rows[f"effect at {date}, %"] = found.last_percent
    if (free := found.checks.shape_free) is not None:
        free = free if counts is None else as_ratios(free.to_frame().T).iloc[0]
        rows[f"{'mean effect' if counts is None else counts.family.ratio}, no assumed shape"] = free
    tables = [
        facts_table(*_facts(found), "Interrupted Time Series"),
        report.effects_table(rows, found.words),
    ]
    return Summary(tables, [finding(found), *found.checks.cautions, *_notes(found)])


def _facts(found: Evidence) -> tuple[Facts, Facts]:
    design, joint = found.design, found.joint
    timeline, sample = design.timeline, design.sample
    seen = np.unique(sample.places.times[sample.used & sample.treated])
    counts = np.bincount(np.searchsorted(timeline.starts, seen, side="right"))
    left: Facts = [
        ("Outcome", sample.outcome.label),
        *(("Intervention", write(timeline.axis, start)) for start in timeline.starts),
        ("Periods before, after", ", ".join(map(str, counts))),
        ("Slopes per", timeline.unit),
        ("Seasons", design.seasons),
        ("Correction", joint.correction),
    ]
    right: Facts = [
        ("No. Observations", int(found.results.nobs)),
        *report.time_facts(sample),
        ("P (no change)", format_pvalue(float(joint.pvalue), joint.pvalue_floor)),
    ]
    if sample.count_series() > 1:
        arms = (sample.count_series(arm) for arm in (sample.treated, ~sample.treated))
        left.append(("Treated, controls", ", ".join(map(str, arms))))
    if "trend_difference" in design.exog:
        pvalue = found.effects.loc["slope_before", "pvalue"]
        right.append(("P (equal trends)", format_pvalue(pvalue, joint.pvalue_floor)))
    return left, right


def _notes(found: Evidence) -> list[str]:
    design, effects = found.design, found.effects
    timeline, sample, notes = design.timeline, design.sample, []
    if sample.has_controls:
        notes.append("Every row is the treated series' less the controls'.")
    if "trend_difference" in design.exog and effects.loc["slope_before", "pvalue"] < found.alpha:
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
    if found.last_percent is not None and np.isinf(found.last_percent).any():
        notes.append("The per cent effect is unbounded, because the counterfactual may be zero.")
    if effects["estimate"].isna().any():
        notes.append("The differences in the errors' order remove the rows that are NaN.")
    return [
        *notes, *report.about_families(found.results), *design.notes, *sample.cautions,
        *group_cautions(found.results),
    ]  # fmt: skip
