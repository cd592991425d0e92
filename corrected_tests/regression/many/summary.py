"""The summary of many series: the findings, the errors over all series, and the notes."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from ..._typing import FloatArray
from ...base.tables import Summary, Table, facts_table, format_number
from ...data.labels import label_text
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from .answers import Answers, Recipe
from .prior import independent_series
from .reading import Sample
from .screening import Screening

_QUARTILES = (0.25, 0.5, 0.75)
_LISTED = 5


def describe_errors(recipe: Recipe | None) -> pd.DataFrame:
    """Return each family's prior and mean weight, with the quartiles of its autocorrelation."""
    rows = {}
    if recipe is not None:
        nodes = recipe.nodes
        total = sum(family.prior for family in nodes.families)
        for number, (process, own) in enumerate(nodes.each()):
            weights = recipe.prior.mean[nodes.family == number]
            values = np.nan_to_num(_autocorrelation(process, own))
            order = np.argsort(values)
            quartiles = np.interp(
                _QUARTILES, weights[order].cumsum() / weights.sum(), values[order]
            )
            rows[process.label] = [nodes.families[number].prior / total, weights.sum(), *quartiles]
    columns = ["prior", "weight", "lower", "median", "upper"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("family")


def _autocorrelation(process: ErrorProcess, nodes: FloatArray) -> FloatArray:
    """Return the correlation at lag one of the errors, or of their changes under a unit root."""
    responses = np.eye(3)[:, :, None].repeat(len(nodes), axis=2)
    process.filter(Layout(np.array([0, 1, 1])), nodes, responses, colour=True)
    first, second = np.diff(responses, axis=0) if process.integrated else responses[:2]
    return (first * second).sum(axis=0) / (first * first).sum(axis=0)


def summarise(
    sample: Sample,
    screening: Screening,
    recipe: Recipe | None,
    fits: Answers,
    pvalues: FloatArray,
    qvalues: FloatArray,
    alpha: float,
) -> Summary:
    """Lay out the summary. `pvalues` and `qvalues` are (series, regressors)."""
    usable, title = screening.usable, "Regression on Each of Many Series"
    left: list[tuple[str, object]] = [
        ("Series", f"{len(usable):,}"),
        ("Fitted", f"{usable.sum():,}"),
    ]
    if sample.endog_name is not None:
        left.insert(0, ("Dep. Variable", label_text(sample.endog_name)))
    if recipe is None:
        return Summary([facts_table(left, [], title)], _reasons(screening))
    nobs = screening.nobs[usable]
    worth = independent_series(int(usable.sum()), recipe.prior.dependence)
    left.append(("Unlike the rest", f"{fits.unlike.sum():,}"))
    right = [
        ("Time", sample.axis.describe()),
        ("Rows in a series", f"{nobs.min()} to {nobs.max()}" if np.ptp(nobs) else nobs[0]),
        ("Independent series", f"{worth:,.0f}"),
        ("Errors' prior", "learned" if recipe.pools else "as for one series"),
    ]
    findings = _findings(sample, fits.params[usable], pvalues[usable], qvalues[usable], alpha)
    errors = Table(
        [
            [str(label), *(f"{value:.2f}" for value in row)]
            for label, row in describe_errors(recipe).iterrows()
        ],
        ["Errors over all series", "prior", "weight", "r1: 25%", "median", "75%"],
    )
    notes = [*_notes(sample, recipe, fits, alpha, worth), *_reasons(screening)]
    return Summary([facts_table(left, right, title), findings, errors], notes)


def _findings(
    sample: Sample, params: FloatArray, pvalues: FloatArray, qvalues: FloatArray, alpha: float
) -> Table:
    quartiles, found = np.quantile(params, _QUARTILES, axis=0).T, qvalues <= alpha
    counts = np.sum([pvalues <= alpha, found & (params > 0), found & (params < 0)], axis=1).T
    rows = [
        [label_text(name), *map(format_number, own), *(f"{count:,}" for count in numbers)]
        for name, own, numbers in zip(sample.exog_names, quartiles, counts, strict=True)
    ]
    return Table(rows, ["", "coef: 25%", "median", "75%", f"p<={alpha:g}", "found +", "found -"])


def _notes(sample: Sample, recipe: Recipe, fits: Answers, alpha: float, worth: float) -> list[str]:
    notes = [
        f"Found counts the series above and below zero at a false discovery rate of "
        f"{100 * alpha:g}% (Benjamini-Hochberg). A unit root leaves the constant unidentified.",
        "r1 is the errors' autocorrelation at lag one; under a unit root, that of their changes.",
    ]
    if recipe.pool and not recipe.prior.worth:
        notes.append("Too few of the series are independent to learn from: each is tested alone.")
    elif recipe.pool:
        notes.append(
            f"The prior was learned from {recipe.prior.nseries:,} series. The size of the tests "
            "is an average over the series: one with more persistent errors than the rest gets too "
            "small a p-value, unless it is flagged. pool=False tests each by itself."
        )
    if worth < np.isfinite(fits.unit_root_weight).sum() / 2:
        notes.append(
            f"The series share their shocks, and tell as much about the errors as {worth:,.0f} "
            "independent ones. Findings, true or false, then come in clusters."
        )
    if fits.unlike.any():
        labels = sample.labels.index[fits.unlike]
        listed = ", ".join(map(str, labels[:_LISTED].tolist())) + (
            ", ..." if len(labels) > _LISTED else "."
        )
        notes.append(f"Errors unlike the rest's, so tested alone: {listed}")
    return notes


def _reasons(screening: Screening) -> list[str]:
    counts = Counter(screening.reasons[~screening.usable]).most_common()
    listed = "; ".join(f"{count:,} {reason}" for reason, count in counts[:_LISTED])
    return [f"Not fitted: {listed}{'; ...' if len(counts) > _LISTED else '.'}"] if counts else []
