"""Tests on the scale of the link, presented as rate or odds ratios."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...base.contrast import NOT_IDENTIFIED, CorrectedTTest
from ...base.results_table import COLUMNS
from ...base.tables import Summary, Table, facts_table, format_number, format_pvalue
from .families import CountFamily

# What a linear model's summary says of the working response, and would mislead about counts.
_LINEAR_FACTS = (
    "Log-Likelihood",
    "Restricted Log-Lik.",
    "AIC",
    "BIC",
    "Innovation s.d.",
    "Dispersion",
)
_EXACT = "t and F are exact"


def ratio_frame(tests: CorrectedTTest, labels: Sequence[object], alpha: float) -> pd.DataFrame:
    """Return the exponentials of the effects and of their limits, with the p-values."""
    with np.errstate(over="ignore"):
        estimate, limits = np.exp(tests.effect), np.exp(tests.conf_int(alpha))
    numbers = np.column_stack([estimate, np.ravel(tests.pvalue), limits])
    return pd.DataFrame(numbers, list(labels), COLUMNS)


def in_ratios(
    linear: Summary,
    family: CountFamily,
    facts: Sequence[tuple[str, object]],
    tests: CorrectedTTest,
    names: Sequence[object],
    alpha: float,
) -> Summary:
    """Add `facts` and a table of ratios to a summary. A coefficient whose name is None has none."""
    head = linear.tables[0]
    left, right = ([(row[j][:-1], row[j + 1]) for row in head.text_rows if row[j]] for j in (0, 2))
    kept = [fact for fact in right if fact[0] not in _LINEAR_FACTS]
    own = [*kept, ("Family", f"{family.name}, {family.link}"), *facts]
    rows, ratios = [], ratio_frame(tests, names, alpha).to_numpy()
    for name, (ratio, pvalue, *limits), floor, hidden in zip(
        names, ratios, np.ravel(tests.pvalue_floor), tests.not_identified(alpha), strict=True
    ):
        cells = [format_number(ratio), format_pvalue(pvalue, floor), *map(format_number, limits)]
        if name is not None:
            rows.append([str(name), *([NOT_IDENTIFIED, "", "", ""] if hidden else cells)])
    header = ["", family.ratio, "p-value", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
    tables = [facts_table(left, own, head.title), *linear.tables[1:]]
    notes = [
        "There are no latent errors: the tests take the counts as independent."
        if _EXACT in note
        else note
        for note in linear.notes
    ]
    return Summary([*tables, Table(rows, header)] if rows else tables, notes)
