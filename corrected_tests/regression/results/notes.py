"""The notes of a regression's summary: what the errors look like, and how far to trust it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._typing import IntArray
from ...base.contrast import CorrectedTTest
from ...base.tables import format_number, pvalue_in_words
from ...processes.parts import WithParts
from ..estimation.fit import Fit
from ..inference import policy
from ..inference.averaging import Average
from ..inference.calibration import beyond_guarantee
from ..inference.information import on_boundary
from ..inference.references import References

# Families below this weight are left out of the words.
_PLAUSIBLE = 0.05
_MOST_NAMES = 6


@dataclass(frozen=True)
class Evidence:
    """A table of coefficients under one correction, with what its notes draw on."""

    #: What that correction answers from, and the average if the model has one.
    references: References
    average: Average | None
    tests: CorrectedTTest
    names: Sequence[str]
    alpha: float
    cautions: Sequence[str]
    #: Runs further t tests by the same correction.
    t_test: Callable[..., CorrectedTTest]
    #: The model's options for an average.
    period: int | None = None
    wants_unit_root: bool = False

    @property
    def labels(self) -> np.ndarray:
        return np.array(list(map(str, self.names)))


def notes_of(evidence: Evidence) -> list[str]:
    """Return the notes for the table of coefficients."""
    references, fit = evidence.references, evidence.references.fit
    if isinstance(references, Average):
        notes, differenced = _about_average(evidence, references), False
    else:
        notes, differenced = _about_process(evidence), fit.process.integrated
    if fit.removed.any():
        differenced = differenced and not WithParts.of(fit.process).time_effects
        cause = "Differencing removes" if differenced else "The fixed effects remove"
        removed = _listed(evidence.labels[fit.removed])
        notes.append(f"{cause} {removed}: not identified, and not tested.")
    if references.variances is not None:
        log_sds = references.variances.log_sds
        notes.append(
            f"The variances of the {len(log_sds)} levels are pooled. The largest s.d. is "
            f"{np.exp(np.ptp(log_sds)):.3g} times the smallest, and corrected tests allow "
            "for their estimation."
        )
    return [*notes, *evidence.cautions]


def _listed(labels: Sequence[str] | np.ndarray, most: int = _MOST_NAMES) -> str:
    text = ", ".join(labels[:most])
    return f"{text} and {len(labels) - most} more" if len(labels) > most else text


def describe_errors(fit: Fit) -> str:
    """Write the errors' equation, or their parameters, with the estimates."""
    if equation := fit.process.equation(fit.node):
        return equation
    named = fit.process.report(fit.node[None]).items()
    values = [f"{name} = {format_number(value[0], 3)}" for name, value in named]
    return _listed([fit.process.label, *values], 2 * _MOST_NAMES + 1)


def _about_process(evidence: Evidence) -> list[str]:
    references, average, labels = evidence.references, evidence.average, evidence.labels
    fit, process = references.fit, references.fit.process
    used = np.atleast_1d(evidence.tests.correction)
    notes = [f"Errors: {describe_errors(fit)}."]
    if average is not None:
        notes.append(
            f"This correction needs one process, and uses {process.label}, which has "
            f"{average.weights.max():.0%} of the weight. It does not allow for that choice; "
            "correction='auto' does."
        )
    if not process.k_free and references.variances is None:
        notes.append("Nothing about the errors' correlation is estimated: t and F are exact.")
    elif set(used) <= {"t", "normal", "removed"}:
        notes.append("P-values and intervals are not corrected for the estimation of the errors.")
    if "worst-case" in used:
        notes.append(_guarantee(fit, references.max_ar, chosen=average is not None))
    if "guarded" in used and policy.may_expand(references):
        notes.append(
            f"The test is guarded for {_listed(labels[used == 'guarded'])}. On this design, "
            "persistent errors could mislead about an intercept, trend or other smooth regressor "
            "however mild they look, and the guarded test allows for that. It assumes stationary "
            "errors; ARIMAGLS with order='auto' allows a unit root too."
        )
    if not fit.converged:
        notes.append("The search for the errors' parameters did not converge.")
    if on_boundary(process, fit.node):
        notes.append(
            "An estimate is on the boundary, at a unit root or a variance of zero, and the "
            "standard errors cannot be trusted. method='penalized-reml' stays inside it."
        )
    return [*notes, *process.remarks(fit.node, fit.nobs)]


def _guarantee(fit: Fit, max_ar: float, *, chosen: bool) -> str:
    """Promise the worst-case test's size, if the promise covers this fit."""
    if caution := beyond_guarantee(fit.process, fit.node, max_ar):
        return caution
    if chosen:
        return "The worst-case test does not guarantee its size for a process chosen from the data."
    ranges = zip((f"any |ar| up to {max_ar}", "any ma"), fit.process.free, strict=True)
    return (
        "If the errors are normal and of this form, the size is at most the level for "
        f"{' and '.join(words for words, free in ranges if free)}. That bound rests on "
        "simulation; mc_error of a test gives its error."
    )


def _about_average(evidence: Evidence, average: Average) -> list[str]:
    labels, alpha = evidence.labels, evidence.alpha
    ranked = sorted(zip(average.processes, average.weights, strict=True), key=lambda pair: -pair[1])
    shares = [f"{process.label} {weight:.0%}" for process, weight in ranked if weight >= 0.005]
    notes = [
        f"The errors' families, by weight: {', '.join(shares)}. {_in_words(evidence, average)}"
    ]
    if is_given := len(ranked) == 1:
        notes = [f"Errors: {describe_errors(average.single.fit)}."]
    rows, fit = np.eye(len(labels)), average.fit
    involved = [
        average.guard.involves_level(row[None] @ fit.to_params) for row in rows[~fit.removed]
    ]
    levels = np.zeros(len(labels), dtype=bool)
    levels[~fit.removed] = np.array(involved, dtype=bool) & (average.unit_root_weight > 0)
    tested = np.flatnonzero(~levels & ~fit.removed)
    if tested.size and not is_given:
        notes.append(_dependence(evidence, average, tested))
    if levels.any():
        test = evidence.t_test(rows[levels][:_MOST_NAMES], level="stationary")
        limits = ((format_number(end, 3) for end in ends) for ends in test.conf_int(alpha))
        answers = (
            f"{label}: {pvalue_in_words(pvalue)}, [{', '.join(ends)}]"
            for label, pvalue, ends in zip(
                labels[levels], np.atleast_1d(test.pvalue), limits, strict=False
            )
        )
        notes.append(
            f"{_listed(labels[levels])}: a level is not identified under a unit root, so its "
            "p-value is at least that weight and its interval can be unbounded. With stationary "
            f"errors only (level='stationary', or unit_root=False), {'; '.join(answers)}."
        )
    return notes


def _in_words(evidence: Evidence, average: Average) -> str:
    words = "Only stationary errors were considered"
    if any(process.integrated for process in average.processes):
        words = f"A unit root, under which shocks never fade, has {average.unit_root_weight:.0%}"
    elif evidence.wants_unit_root:
        words += ", as a unit root needs a constant for each series"
    if period := evidence.period:
        seasonal = average.weights @ [f"ar.S.L{period}" in each.names for each in average.processes]
        words += f"; a correlation {period} periods apart has {seasonal:.0%}"
    return words + "."


def _dependence(evidence: Evidence, average: Average, tested: IntArray) -> str:
    """Say whether the plausible families agree on which coefficients are significant."""
    labels, alpha = evidence.labels, evidence.alpha
    pairs = evidence.tests._pairs("A summary")
    plausible = np.flatnonzero(average.weights >= _PLAUSIBLE)
    pvalues = np.array([average.family_pvalues(plausible, *pairs[row]) for row in tested])
    low, high = pvalues.min(axis=1), pvalues.max(axis=1)
    split = np.flatnonzero((low <= alpha) & (alpha < high))
    level = f"at the {100 * alpha:g}% level"
    if not split.size:
        return (
            f"No conclusion {level} depends on the family: all with 5% of the weight or more agree."
        )
    ranges = [f"{labels[tested[j]]} (p from {_in_range(low[j])} to {high[j]:.3f})" for j in split]
    return (
        f"The conclusion {level} depends on the family for {_listed(ranges)}. The table allows "
        "for that doubt; compare_errors shows each family's answer."
    )


def _in_range(pvalue: float) -> str:
    return "below 0.001" if pvalue < 0.001 else f"{pvalue:.3f}"
