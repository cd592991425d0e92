"""Whether the assumed shape fits, and whether one row decides the answer.

Under a unit root, GLS estimates a step from the one jump at its date. An effect that builds up or
fades looks like a unit root, so it gets a short interval that is for its first period alone.
Dummies for the first periods find a quick build-up, and the shape-free mean effect a slow one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...exceptions import CorrectedTestsError, held_warnings
from ...regression.results import ARIMAGLSResults
from .. import outliers
from ..event.design import EventDesign
from ..event.schedule import Schedule
from ..event.study import Study
from ..model import Options, fitted_rows, references_of
from ..report import Wording, about_row
from ..sample import Sample
from ..span import Span
from . import events, lines
from .design import Segmented

# These trade cautions on real placebos for build-ups that are missed (interrupted.shapes).
_FIRST_PERIODS = 4
_DUMMIES_LEVEL = 0.01
_MEAN_LEVEL = 0.1
# The dummies get a fit of their own only if their plain p-value at the fitted errors is below this.
_WORTH_A_FIT = 0.1


class Checks(NamedTuple):
    """What the checks found."""

    cautions: tuple[str, ...] = ()
    #: The mean effect with no assumed shape, if the shape failed a check and that can be had.
    shape_free: pd.Series | None = None
    decisive: outliers.DecisiveRow | None = None

    @classmethod
    def run(
        cls, design: Segmented, results: ARIMAGLSResults, fit_options: Options, alpha: float
    ) -> Checks:
        """Run all checks. With independent errors GLS weighs all periods alike, and needs none."""
        process = references_of(results).fit.process
        if not (any(process.free[: process.k_serial]) or process.integrated):
            return cls()
        # The checks hold their size only under the default test, whichever one the user reads.
        options = {name: fit_options[name] for name in ("rng", "nsim") if name in fit_options}
        with held_warnings():
            failures, free = _check_shape(design, results, options, alpha)
            decisive = _decisive_row(design, results, fit_options, alpha)
        cautions = [about_row(design.sample, decisive, alpha)] if decisive else []
        if failures:
            cautions.append(_about_shape(design.sample, failures, free, alpha))
        return cls(tuple(cautions), free, decisive)


def _check_shape(
    design: Segmented, results: ARIMAGLSResults, options: Options, alpha: float
) -> tuple[list[str], pd.Series | None]:
    """Return the checks that failed, in words, and then the shape-free mean effect."""
    failures, sample = [], design.sample
    if (pvalue := _first_periods(design, results, options)) < _DUMMIES_LEVEL:
        failures.append(
            f"the first treated periods depart from it ({Wording.plain_pvalue(pvalue)})"
        )
    try:
        schedule = Schedule.shared(sample, design.timeline.starts[0])
        seasons = design.seasons if design.seasons.has_terms else None
        own = {name: item for name, item in sample.options.items() if name != "time_effects"}
        free = EventDesign.of(replace(sample, options=own), schedule, seasons, design.has_trend)
        overall = Study.fit(free, options).overall.on_scale("link")
    except CorrectedTestsError:  # The periods before cannot carry the model on their own.
        return failures, None
    row = design.effect_rows(sample.places.times[free.cells]).mean(axis=0)
    if sample.counts is not None:
        row = events.pooled_contrast(design, results, np.isin(range(len(sample.used)), free.cells))
    if (pvalue := overall.pvalues(row @ references_of(results).fit.line)[0]) < _MEAN_LEVEL:
        failures.append(
            f"its mean effect is not that of the treated periods ({Wording.plain_pvalue(pvalue)})"
        )
    return failures, overall.table(alpha).iloc[0] if failures else None


def _first_periods(design: Segmented, results: ARIMAGLSResults, options: Options) -> float:
    """Return the p-value of a dummy for each of the first periods after each intervention."""
    sample, timeline = design.sample, design.timeline
    times, dummies = sample.places.times, {}
    seen = np.unique(times[sample.used & sample.treated])
    for resume, end in zip(timeline.resumes, [*timeline.starts[1:], np.inf], strict=True):
        own = seen[(seen >= resume) & (seen < end)][: -len(timeline.changes)][:_FIRST_PERIODS]
        dummies.update(
            {f"at {position}": 1.0 * (times == position) * sample.treated for position in own}
        )
    if not dummies:
        return 1.0
    columns = np.column_stack(list(dummies.values()))[fitted_rows(sample, results)]
    if (pvalue := outliers.AddedColumns.of(results, columns).joint_pvalue()) > _WORTH_A_FIT:
        return pvalue
    dummies = Span(sample.used, {name: own.to_numpy() for name, own in design.exog.items()}).add(
        dummies
    )
    try:
        wider = replace(design, exog=design.exog.assign(**dummies)).model().fit(**options)
        return float(wider.f_test(np.eye(len(wider.params))[-len(dummies) :]).pvalue)
    except CorrectedTestsError:  # No rows are left over to judge the dummies by.
        return 1.0


def _decisive_row(
    design: Segmented, results: ARIMAGLSResults, fit_options: Options, alpha: float
) -> outliers.DecisiveRow | None:
    rows = design.change_rows()
    names = [f"change in {name}" for name in design.timeline.columns(np.zeros(1))]

    def changes(fit: ARIMAGLSResults) -> pd.DataFrame:
        return lines.estimate(fit, rows, alpha).set_axis(names)

    return outliers.decisive_row(
        design.sample,
        outliers.suspects(design.sample, results, rows),
        lambda: changes(results),
        lambda sample: changes(replace(design, sample=sample).model().fit(**fit_options)),
    )


def _about_shape(sample: Sample, failures: list[str], free: pd.Series | None, alpha: float) -> str:
    answer = ""
    if free is not None:
        answer = (
            f" With no assumed shape, the mean effect is {Wording(alpha).of_outcome(sample, free)}."
        )
    unequal = (
        ", or differ between the treated groups" if sample.count_series(sample.treated) > 1 else ""
    )
    return (
        f"The assumed shape of the effect does not fit: {', and '.join(failures)}. The effect may "
        f"build up or fade{unequal}, and then these estimates and intervals are wrong.{answer} Use "
        "event_study, which assumes no shape, or leave the build-up out with transition=."
    )
