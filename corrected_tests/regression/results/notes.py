"""The notes of a regression's summary: what the errors look like, and how far to trust it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...base.tables import format_number, format_pvalue
from ...processes.arma11 import ARMA11
from ..estimation.fit import Fit
from ..inference.averaging import Average
from ..inference.calibration import beyond_guarantee
from ..inference.information import on_boundary

# Families below this weight are left out of the words.
_PLAUSIBLE = 0.05
_MOST_NAMES = 6


def notes_of(results: Any, names: Sequence[Any], alpha: float, correction: str | None) -> list[str]:
    """Return the notes for the table of coefficients under one correction."""
    references, labels = results._references_for(correction), np.array(list(map(str, names)))
    if isinstance(references, Average):
        notes = _about_average(results, references, labels, alpha, correction)
    else:
        used = np.atleast_1d(results._coefficient_tests(correction).correction)
        notes = _about_process(results, references, labels, used)
    fit = references.fit
    if fit.removed.any():
        cause = "Differencing removes" if _differenced(references) else "The fixed effects remove"
        notes.append(f"{cause} {_listed(labels[fit.removed])}: not identified, and not tested.")
    return [*notes, *results._group_cautions]


def _differenced(references: Any) -> bool:
    return references.fit.process.integrated and not isinstance(references, Average)


def _listed(labels: Sequence[str] | np.ndarray) -> str:
    more = len(labels) - _MOST_NAMES
    return ", ".join(labels[:_MOST_NAMES]) + f" and {more} more" * (more > 0)


def describe_errors(fit: Fit) -> str:
    """Write the errors' equation, or their parameters, with the estimates."""
    process = fit.process
    named = {name: value[0] for name, value in process.report(fit.node[None]).items()}
    if not isinstance(process, ARMA11):
        listed = [f"{name} = {format_number(value, 3)}" for name, value in named.items()]
        more = len(listed) - 2 * _MOST_NAMES
        return ", ".join([process.label, *listed[: 2 * _MOST_NAMES]]) + f" and {more} more" * (
            more > 0
        )
    ar, ma = fit.node
    equation = "u[t] = " + f"{ar:.4f} u[t-1] + " * ("ar.L1" in named) + "e[t]"
    equation += f" {'-' if ma < 0 else '+'} {abs(ma):.4f} e[t-1]" * ("ma.L1" in named)
    fixed = [name for name, value in zip(process.names, process.fixed, strict=True) if value]
    return equation + (f", with {' and '.join(fixed)} fixed" if fixed else "")


def _about_process(
    results: Any, references: Any, labels: np.ndarray, used: np.ndarray
) -> list[str]:
    fit, process = references.fit, references.fit.process
    notes = [f"Errors: {describe_errors(fit)}."]
    if (average := getattr(results, "_average", None)) is not None:
        notes.append(
            f"This correction needs one process, and uses {process.label}, which has "
            f"{average.weights.max():.0%} of the weight. It does not allow for that choice; "
            "correction='auto' does."
        )
    if not process.k_free:
        notes.append("Nothing about the errors' correlation is estimated: t and F are exact.")
    elif set(used) <= {"t", "normal", "removed"}:
        notes.append("P-values and intervals are not corrected for the estimation of the errors.")
    else:
        notes.append("P-values and intervals are corrected; standard errors and t are plain.")
    if "worst-case" in used:
        notes.append(_guarantee(fit, references.max_ar, chosen=average is not None))
    if "guarded" in used and process.expands_well:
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
    if process == ARMA11() and abs(fit.node.sum()) < min(0.2, fit.nobs**-0.5):
        notes.append(
            "The AR and MA roots nearly cancel: the errors are close to white noise, and ar and "
            "ma are not well determined on their own."
        )
    return notes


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


def _about_average(
    results: Any, average: Average, labels: np.ndarray, alpha: float, correction: str | None
) -> list[str]:
    ranked = results.error_weights.sort_values(ascending=False)
    shares = [f"{label} {weight:.0%}" for label, weight in ranked.items() if weight >= 0.005]
    notes = [f"The errors' families, by weight: {', '.join(shares)}. {_in_words(results, average)}"]
    rows, fit = np.eye(len(labels)), average.fit
    involved = [
        average.guard.involves_level(row[None] @ fit.to_params) for row in rows[~fit.removed]
    ]
    levels = np.zeros(len(labels), dtype=bool)
    levels[~fit.removed] = np.array(involved) & (average.unit_root_weight > 0)
    tested = np.flatnonzero(~levels & ~fit.removed)
    if tested.size:
        notes.append(_dependence(results, average, tested, labels, alpha, correction))
    if levels.any():
        test = results.t_test(rows[levels][:_MOST_NAMES], correction=correction, level="stationary")
        limits = ((format_number(end, 3) for end in ends) for ends in test.conf_int(alpha))
        answers = (
            f"{label}: p = {format_pvalue(pvalue)}, [{', '.join(ends)}]"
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


def _in_words(results: Any, average: Average) -> str:
    words = "Only stationary errors were considered"
    if any(process.integrated for process in average.processes):
        words = f"A unit root, under which shocks never fade, has {average.unit_root_weight:.0%}"
    elif results.model.unit_root:
        words += ", as a unit root needs a constant for each series"
    if period := results.model.period:
        seasonal = average.weights @ [f"ar.S.L{period}" in each.names for each in average.processes]
        words += f"; a correlation {period} periods apart has {seasonal:.0%}"
    return words + "."


def _dependence(
    results: Any,
    average: Average,
    tested: np.ndarray,
    labels: np.ndarray,
    alpha: float,
    correction: str | None,
) -> str:
    """Say whether the plausible families agree on which coefficients are significant."""
    pairs = results._coefficient_tests(correction)._pairs("A summary")
    plausible = np.flatnonzero(average.weights >= _PLAUSIBLE)
    pvalues = np.array([average.family_pvalues(plausible, *pairs[row]) for row in tested])
    low, high = pvalues.min(axis=1), pvalues.max(axis=1)
    split = np.flatnonzero((low <= alpha) & (alpha < high))
    level = f"at the {100 * alpha:g}% level"
    if not split.size:
        return (
            f"No conclusion {level} depends on the family: all with 5% of the weight or more agree."
        )
    ranges = [f"{labels[tested[j]]} (p from {low[j]:.3f} to {high[j]:.3f})" for j in split]
    return (
        f"The conclusion {level} depends on the family for {_listed(ranges)}. The table allows "
        "for that doubt; compare_errors shows each family's answer."
    )
