"""The words and tables that the reports of both studies share."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import corrected_tests

from .._typing import IntArray
from ..base.tables import Table, format_number, format_pvalue, pvalue_in_words
from ..data.lags import RowTimes
from ..regression.results import ARIMAGLSResults
from ..simulation import is_bound, resolve_seed
from .model import Options
from .outcome import as_averted
from .outliers import DecisiveRow
from .sample import Sample
from .seasons import Seasons
from .timeline import Timeline, write

type Facts = list[tuple[str, object]]

_MOST_NAMED = 5
_MOST_TERMS = 8


class Wording(NamedTuple):
    """The level of the intervals, and the least p-value that the method can give."""

    alpha: float
    floor: float = 0.0

    @staticmethod
    def plain_pvalue(value: float) -> str:
        return "p < 0.001" if value < 0.001 else f"p = {value:.{2 if value >= 0.1 else 3}f}"

    def effect(
        self, row: pd.Series, sign: str = "", per: str = "", *, with_pvalue: bool = True
    ) -> str:
        """Write an estimate with its interval and p-value."""
        numbers = row[["estimate", "lower", "upper"]].to_numpy()
        like = np.abs(numbers[np.isfinite(numbers)]).max(initial=0)
        like = max(min(like, 3 * (row["upper"] - row["lower"])), 1.0 if sign else 0.0)
        estimate, lower, upper = (_number(number, like) + sign for number in numbers)
        limits = f"{lower} to {upper}" if np.isfinite(numbers).all() else "unbounded"
        if with_pvalue and is_bound(row["pvalue"], self.floor):
            limits += f"; {pvalue_in_words(row['pvalue'], self.floor)}"
        elif with_pvalue:
            limits += f"; {self.plain_pvalue(row['pvalue'])}"
        return f"{estimate}{per} ({100 * (1 - self.alpha):g}% CI {limits})"

    def ratio(self, row: pd.Series) -> str:
        """Do as `effect` for a ratio, to two decimals or two digits."""
        estimate, lower, upper = (
            f"{number:.2f}" if 0.1 <= number < 100 else f"{number:.2g}"
            for number in row[["estimate", "lower", "upper"]]
        )
        limits = f"{lower} to {upper}; {self.plain_pvalue(row['pvalue'])}"
        return f"{estimate} ({100 * (1 - self.alpha):g}% CI {limits})"

    def of_outcome(self, sample: Sample, row: pd.Series) -> str:
        """Do as `effect`, in per cent if the outcome is logged."""
        if not sample.outcome.to_log:
            return self.effect(row)
        return self.effect(sample.outcome.fractions(row.to_frame().T, 100).iloc[0], "%")


def _number(value: float, like: float) -> str:
    """Round to the third digit of `like`."""
    if not np.isfinite(value) or not 1e-6 < like < 1e12:
        return f"{value:.3g}"
    digits = 2 - int(np.floor(np.log10(like)))
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"


def when(timeline: Timeline, position: float) -> str:
    """Write a position with its preposition."""
    text = write(timeline.axis, position)
    if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return f"on {text}"
    is_a_count = re.fullmatch(r"[-\d.e+]+(?<!-\d\d)", text) and timeline.unit != "year"
    return f"at time {text}" if is_a_count or ":" in text else f"in {text}"


def joined(words: Sequence[str]) -> str:
    """List words as in a sentence."""
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def about_groups(places: RowTimes, series: IntArray) -> str:
    """Name the groups of some rows, or count them. A bare number would read as a count."""
    assert places.labels is not None
    labels = places.labels[np.unique(series)]
    if len(labels) > _MOST_NAMED:
        return f"{len(labels)} groups"
    named = joined(list(map(str, labels.tolist())))
    is_number = pd.api.types.is_number(labels[0])
    return f"{places.name or 'group'} {named}" if is_number else named


def about_rows(sample: Sample, noun: str) -> str:
    """Say how many rows are in use, of how many series, and over what time."""
    axis, times = sample.places.axis, sample.places.times[sample.used]
    series = f" of {count} series" if (count := sample.count_series()) > 1 else ""
    return (
        f"{len(times):,} {noun}{series} ({write(axis, times.min())} to {write(axis, times.max())})"
    )


def about_terms(seasons: Seasons, covariates: Sequence[str]) -> list[str]:
    """Name the seasons and the formula's terms, with the dummies of a factor as one."""
    names = list(dict.fromkeys(re.sub(r"\[.*?\]", "", name) for name in covariates))
    if len(names) > _MOST_TERMS:
        names[_MOST_TERMS:] = [f"{len(names) - _MOST_TERMS} further terms"]
    return [f"seasons ({seasons})", *names] if seasons.has_terms else names


def about_regression(sample: Sample) -> str:
    """Name the kind of regression."""
    if sample.counts is None:
        return "regression"
    return "Poisson regression" if sample.counts.family.name == "poisson" else "logistic regression"


def rate_label(sample: Sample) -> str:
    """Return the title of an axis of rates."""
    family, label = sample.require_counts().family, sample.outcome.label
    size = sample.options.get(family.size_option, sample.options.get("offset"))
    if family.size_option == "exposure" and size is None:
        return label
    name = getattr(sample.options.get(family.size_option), "name", None)
    return f"{label} / {name}" if name else f"{family.rate_name} of {label}"


def about_events(words: Wording, sample: Sample, effect: pd.Series) -> str:
    """Say how many more or fewer events there were than in the counterfactual."""
    fewer = effect["estimate"] < 0
    number = words.effect(as_averted(effect) if fewer else effect, with_pvalue=False)
    count, _, limits = number.partition(" ")
    side = "fewer" if fewer else "more"
    return f"{count} {side} {sample.outcome.label} {limits} than expected without it"


def about_errors(results: ARIMAGLSResults, correction: str) -> str:
    """Name the errors and the test, which used `correction`."""
    if correction in ("averaged", "integrated") and (count := len(results.error_weights)) > 1:
        return f"tests averaged over {count} ARIMA models of the errors"
    is_plain = correction in ("f", "chi2", "t", "normal")
    tests = "uncorrected" if is_plain else results.correction.replace("auto", "corrected")
    return f"{results.error_params.name} errors ({results.method}) and {tests} tests"


def about_software(sample: Sample, fit_options: Options) -> str:
    """Give the version, and each option of the regression that was set."""
    settings = []
    for name, value in {**sample.options, **fit_options}.items():
        is_default = name == "rng" and value == resolve_seed(None)
        if name in ("time", "groups", "period", "family") or is_default:
            continue
        if pd.api.types.is_list_like(value) and len(value) == len(sample.used):
            value = getattr(value, "name", None) or ...
        settings.append(f"{name}={'...' if value is ... else repr(value)}")
    return f"({'; '.join([f'corrected_tests {corrected_tests.__version__}', *settings])})"


def about_families(results: ARIMAGLSResults) -> list[str]:
    """Return a note on the families of errors that have weight, if there are several."""
    weights = results.error_weights.sort_values(ascending=False)
    if len(weights) < 2:
        return []
    shares = (f"{label} {weight:.0%}" for label, weight in weights.items() if weight >= 0.05)
    return [
        f"The errors' likeliest families: {', '.join(shares)}. results.summary() has the whole "
        "regression."
    ]


def about_row(sample: Sample, found: DecisiveRow, alpha: float) -> str:
    """Name a row that decides a conclusion, with the answer without it."""
    places, words = sample.places, Wording(alpha)
    where = write(places.axis, places.times[found.row])
    if places.labels is not None:
        where += f" in {places.labels.tolist()[places.series[found.row]]!r}"
    answers = [
        f"the {name} is {words.of_outcome(sample, row)}" for name, row in found.effects.iterrows()
    ]
    return (
        f"One outlying row decides the conclusion: that of {where}. Without it, {joined(answers)}. "
        "Check its value, and report both answers if it is right."
    )


def effects_table(rows: Mapping[str, pd.Series], words: Wording) -> Table:
    """Lay out labelled effects."""
    cells = [
        [name, *(format_number(row[end]) for end in ("estimate", "lower", "upper")),
         format_pvalue(row["pvalue"], words.floor)]
        for name, row in rows.items()
    ]  # fmt: skip
    return Table(
        cells, ["", "estimate", f"[{words.alpha / 2:g}", f"{1 - words.alpha / 2:g}]", "p-value"]
    )


def time_facts(sample: Sample) -> Facts:
    """Say how time was read. Complete rows that the fit does not use are not missing."""
    axis, places = sample.places.axis, sample.places.take(sample.complete)
    order = np.lexsort((places.times, places.series))
    steps = np.diff(places.times[order])[np.diff(places.series[order]) == 0]
    return [
        ("First period", write(axis, places.times.min())),
        ("Last period", write(axis, places.times.max())),
        ("Time step", axis.unit),
        ("Periods missing", int((steps - 1).sum()) if axis.times is None else 0),
    ]
