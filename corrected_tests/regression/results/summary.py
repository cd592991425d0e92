"""The tables of a regression's summary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...base.tables import Summary, facts_table, format_number
from ...exceptions import NotAvailableError
from .notes import notes_of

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
    def of(cls, model: Any) -> DataFacts:
        """Describe a model's data."""
        steps = model._design.steps
        return cls(
            model._axis.unit,
            int(np.maximum(steps - 1, 0).sum()) * (model._design.layout.elapsed is None),
            int((steps == 0).sum()),
            model._design.has_constant,
            model._axis.describe()[:2],
        )


def summarise(
    results: Any,
    yname: str | None,
    xname: Sequence[str] | None,
    title: str | None,
    alpha: float,
    slim: bool,
    correction: str | None,
) -> Summary:
    """Build ``summary()``."""
    names = list(results.model.exog_names if xname is None else xname)
    coefficients = results._coefficient_tests(correction).summary(names, alpha, title="")
    left, right, notes = _describe(results, yname, correction)
    if slim:
        left, right = left[:4], right[:3]
    return Summary(
        [
            facts_table(left, right, title or f"{type(results.model).__name__} Regression Results"),
            coefficients,
        ],
        [*notes_of(results, names, alpha, correction), *notes],
    )


def _describe(
    results: Any, yname: str | None, correction: str | None
) -> tuple[Facts, Facts, list[str]]:
    facts, notes = results._facts, []
    processes = results._references_for(correction).processes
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
    right: Facts = []
    try:
        overall = results._overall_test(correction)
    except NotAvailableError as error:
        right += [("F-statistic", format_number(results.fvalue, 3)), ("Prob (F-statistic)", "nan")]
        notes.append(f"No overall F test: {error}")
    else:
        if overall is not None:
            right += [
                ("F-statistic", format_number(overall.fvalue, 3)),
                ("Prob (F-statistic)", overall.pvalue_text),
                ("F correction", overall.correction),
            ]
    if len(processes) > 1:
        return left, [*right, ("Best family", results._single.fit.process.label)], notes
    right += [
        (
            "Restricted Log-Lik." if results.method == "reml" else "Log-Likelihood",
            f"{results.llf:.3f}",
        ),
        ("AIC", f"{results.aic:.3f}"),
        ("BIC", f"{results.bic:.3f}"),
        ("Innovation s.d.", format_number(results.scale**0.5)),
    ]
    return left, right, notes
