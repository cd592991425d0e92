"""The tables of a regression's summary."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.contrast import CorrectedFTest
from ...base.tables import Summary, facts_table, format_number
from .notes import Evidence, notes_of

if TYPE_CHECKING:
    from ..base import Rows
    from .base import GLSResults

Facts = list[tuple[str, object]]


@dataclass(frozen=True)
class DataFacts:
    """What the summary says about the data, kept when the rows are removed."""

    time_step: str
    gaps: int
    groups: int
    spans_constant: bool
    ends: tuple[str, ...] = ()

    @classmethod
    def of(cls, rows: Rows) -> DataFacts:
        """Describe a model's data."""
        design, steps = rows.design, rows.design.steps
        gaps = int(np.maximum(steps - 1, 0).sum()) if design.layout.elapsed is None else 0
        groups = int((steps == 0).sum())
        return cls(rows.axis.unit, gaps, groups, design.has_constant, rows.axis.describe()[:2])


class Untested(NamedTuple):
    """An F statistic whose test cannot be computed, and why."""

    fvalue: float
    reason: str


#: The test of all regressors but the constant; None if there are none.
Overall = CorrectedFTest | Untested | None


def summarise(
    results: GLSResults,
    facts: DataFacts,
    evidence: Evidence,
    overall: Overall,
    yname: str | None,
    title: str | None,
    slim: bool,
) -> Summary:
    """Build ``summary()``."""
    processes, notes = evidence.references.processes, notes_of(evidence)
    left: Facts = [
        ("Dep. Variable", results.model.endog_names if yname is None else yname),
        ("Method", results.method),
        ("Errors", processes[0].label if len(processes) == 1 else f"{len(processes)} families"),
        ("No. Observations", int(results.nobs)),
        ("Df Residuals", int(results.df_resid)),
        *zip(("First period", "Last period"), facts.ends, strict=False),
        ("Time step", facts.time_step),
        ("Periods missing", facts.gaps),
    ]
    if facts.groups > 1:
        left.append(("No. Groups", facts.groups))
    right = _overall_facts(overall)
    if isinstance(overall, Untested):
        notes.append(f"No overall F test: {overall.reason}")
    if len(processes) > 1:
        right.append(("Best family", evidence.references.fit.process.label))
    else:
        right += _likelihood_facts(results)
    if slim:
        left, right = left[:4], right[:3]
    title = title or f"{type(results.model).__name__} Regression Results"
    coefficients = evidence.tests.summary(evidence.names, evidence.alpha, title="")
    return Summary([facts_table(left, right, title), coefficients], notes)


def _overall_facts(overall: Overall) -> Facts:
    if overall is None:
        return []
    statistic = ("F-statistic", format_number(overall.fvalue, 3))
    if isinstance(overall, Untested):
        return [statistic, ("Prob (F-statistic)", "nan")]
    return [
        statistic,
        ("Prob (F-statistic)", overall.pvalue_text),
        ("F correction", overall.correction),
    ]


def _likelihood_facts(results: GLSResults) -> Facts:
    name = "Restricted Log-Lik." if results.method == "reml" else "Log-Likelihood"
    return [
        (name, f"{results.llf:.3f}"),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        ("Dispersion", format_number(results.scale, 3))
        if "sd.latent" in results.error_params
        else ("Innovation s.d.", format_number(results.scale**0.5)),
    ]
