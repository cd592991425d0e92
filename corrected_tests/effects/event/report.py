"""The summary of an event study, and its finding in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.tables import Summary, facts_table, format_pvalue
from .. import report
from ..model import group_cautions
from ..report import Facts, Wording, joined, when
from ..sample import listed
from ..timeline import Timeline, write
from .design import EventDesign
from .estimates import EffectTest
from .study import Study

MOST_GROUPS_SHOWN = 10
_MOST_NAMED = 5


class Headline(NamedTuple):
    """The mean effect, in per cent if that is wanted, and the total in the quantity's own units."""

    average: pd.Series
    percent: pd.Series | None
    total: pd.Series
    #: For counts, the rate ratio or the odds ratio.
    ratio: pd.Series | None = None


def _timeline(design: EventDesign) -> Timeline:
    return Timeline(design.sample.places.axis, design.dates, design.dates, ())


def since_the_date(design: EventDesign) -> str:
    """Return the title of an axis that counts from the date."""
    axis, unit = design.sample.places.axis, _timeline(design).unit
    is_plain = axis.times is None and unit.isalpha() and _timeline(design).unit_length == 1
    return f"{unit if is_plain else 'period'}s since the intervention"


def _count_groups(design: EventDesign) -> tuple[int, int]:
    """Return how many series have cells, and how many serve only as controls."""
    treated = len(np.unique(design.sample.places.series[design.cells]))
    return treated, design.fitted.count_series() - treated


def finding(study: Study, headline: Headline, alpha: float) -> str:
    """Build ``finding()``."""
    design, words = study.design, Wording(alpha)
    places, outcome, timeline = design.sample.places, design.sample.outcome, _timeline(design)
    dates, last = design.dates, write(places.axis, places.times[design.cells].max())
    start = f"the intervention {when(timeline, dates[0])}"
    if len(dates) > 1:
        span = " to ".join(write(places.axis, date) for date in dates[[0, -1]])
        start = f"each group's own date ({span})"
    whose = ""
    if places.labels is not None:
        whose = f" in {report.about_groups(places, places.series[design.cells])}"
    sizes = [] if outcome.to_log else [words.effect(headline.average)]
    if headline.percent is not None:
        sizes.append(words.effect(headline.percent, "%", with_pvalue=not sizes))
    total = words.effect(headline.total, with_pvalue=False)
    unit = "group-periods" if _count_groups(design)[0] > 1 else "periods"
    cells = f"{len(design.cells)} {unit}" if len(design.cells) > 1 else "that period"
    sentences = [
        f"From {start} to {last}, the mean difference of {outcome.quantity}{whose} from its "
        f"counterfactual was {', or '.join(sizes)}, and the total over {cells} was {total}."
    ]
    if (counts := design.sample.counts) is not None and headline.ratio is not None:
        sentences = [
            f"From {start} to {last}, the {counts.family.ratio} of {outcome.label}{whose} against "
            f"the counterfactual was {words.ratio(headline.ratio)}. Over {cells} there "
            f"were {report.about_events(words, design.sample, headline.total)}."
        ]
    if len(design.reasons):
        sentences.append(f"Another {len(design.reasons)} had no comparison and were left out.")
    software = report.about_software(design.sample, study.fit_options)
    errors = report.about_errors(study.results, study.contrasts.name)
    return " ".join([
        *sentences,
        f"The effect had no assumed shape: the counterfactual was forecast from "
        f"{report.about_rows(design.fitted, 'untreated observations')}, by a "
        f"{report.about_regression(design.sample)} on {joined(_terms(design))}, with {errors} "
        f"{software}.",
    ])  # fmt: skip


def _terms(design: EventDesign) -> list[str]:
    terms = ["a constant" if design.fitted.count_series() < 2 else "group effects"]
    if design.has_controls:
        terms.append("shared shocks" if design.period_effects == "shocks" else "period effects")
    if "trend" in design.exog:
        terms.append("a linear trend")
    if design.trend and design.has_controls:
        terms.append("a trend for the treated groups")
    return [*terms, *report.about_terms(design.seasons, design.covariates)]


def summarise(
    study: Study,
    headline: Headline,
    by_group: pd.DataFrame | None,
    tests: Mapping[str, EffectTest | str],
    cautions: tuple[str, ...],
    alpha: float,
) -> Summary:
    """Build ``summary()``. A test that cannot be run is given as the reason."""
    design, outcome, notes = study.design, study.design.sample.outcome, []
    rows = {"average effect": headline.average}
    if (counts := design.sample.counts) is not None and headline.ratio is not None:
        rows = {counts.family.ratio: headline.ratio, **rows}
    if headline.percent is not None:
        rows["average effect, %"] = headline.percent
    rows[f"total of {outcome.quantity}" if outcome.to_log else "cumulative effect"] = headline.total
    if (stationary := study.if_stationary()) is not None:
        rows["average, if stationary"] = row = stationary.table(alpha).iloc[0]
        decides = (row["pvalue"] < alpha) != (headline.average["pvalue"] < alpha)
        notes.append(
            '"If stationary" assumes that shocks fade, as unit_root=False does. '
            + ("That assumption decides the conclusion here. " if decides else "")
            + "Make it only on grounds from outside the data."
        )
    if by_group is not None:
        rows.update({f"average in {label}": row for label, row in by_group.iterrows()})
    notes += [test for test in tests.values() if isinstance(test, str)]
    if isinstance(before := tests.get("parallel trends"), EffectTest) and before.pvalue < alpha:
        notes.append(
            "The treated groups and the controls had begun to part before the date, so the "
            "controls may not be comparable. See plot_effects(); trend=True continues a steady "
            "difference."
        )
    if counts is not None and design.sample.has_controls:
        notes.append(
            "With a few controls, about one placebo in twelve on real counts is significant at "
            "the 5% level. Check placebo() before relying on a p-value near that level."
        )
    if headline.percent is not None and np.isinf(headline.percent).any():
        notes.append("The per cent effect is unbounded, because the counterfactual may be zero.")
    notes += [
        *report.about_families(study.results), about_left_out(design), *design.notes,
        *group_cautions(study.results),
    ]  # fmt: skip
    tables = [
        facts_table(*_facts(study, tests), "Event Study"),
        report.effects_table(rows, Wording(alpha)),
    ]
    return Summary(tables, [finding(study, headline, alpha), *cautions, *filter(None, notes)])


def _facts(study: Study, tests: Mapping[str, EffectTest | str]) -> tuple[Facts, Facts]:
    design, axis = study.design, study.design.sample.places.axis
    dates = dict.fromkeys(write(axis, date) for date in design.dates[[0, -1]])
    after = len(np.unique(design.since[design.cells]))
    left: Facts = [
        ("Outcome", design.sample.outcome.label),
        ("Intervention", " to ".join(dates)),
        ("Periods before, after", f"{design.periods_before}, {after}"),
        ("Treated cells", len(design.cells)),
        ("Seasons", design.seasons),
        ("Correction", study.contrasts.name),
    ]
    if design.sample.count_series() > 1:
        left.append(("Treated, controls", ", ".join(map(str, _count_groups(design)))))
    right: Facts = [("Untreated rows", int(study.results.nobs)), *report.time_facts(design.sample)]
    right += [
        (f"P ({name})", "nan" if isinstance(test, str) else format_pvalue(test.pvalue))
        for name, test in tests.items()
    ]
    return left, right


def about_left_out(design: EventDesign) -> str:
    """Name the treated rows that have no comparison; nothing if all have one."""
    places, parts = design.sample.places, []
    for reason, own in design.reasons.groupby(design.reasons, sort=False):
        times, series = places.times[own.index], np.unique(places.series[own.index])
        span = " to ".join(
            dict.fromkeys(write(places.axis, at) for at in (times.min(), times.max()))
        )
        whose = "" if places.labels is None else f" of {listed(places.labels[series].tolist())}"
        parts.append(f"{len(own)}{whose} in {span}, as {reason}")
    if not parts:
        return ""
    named = "; ".join(parts[:_MOST_NAMED])
    return f"Treated cells with no comparison are left out: {named}. left_out lists them."


def about_disagreement(study: Study, pvalue: float) -> str:
    """Say that the treated groups' effects differ."""
    (codes, estimates), labels = study.by_group, study.design.sample.places.labels
    assert labels is not None
    effects, name = estimates.on_scale("link").effects, "mean effects"
    if (counts := study.design.sample.counts) is not None:
        effects, name = np.exp(effects), f"{counts.family.ratio}s"
    low, high = (
        f"{effects[at]:.3g} in {labels[codes].tolist()[at]!r}"
        for at in (effects.argmin(), effects.argmax())
    )
    return (
        f"The treated groups disagree ({Wording.plain_pvalue(pvalue)}): their {name} run "
        f"from {low} to {high}. The average and its interval are for these groups together, not "
        "for any one of them or for others. See by_group."
    )
