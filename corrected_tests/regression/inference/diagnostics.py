"""Tests of a fit's innovations for what its error process left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..._typing import FloatArray, IntArray
from ...base.serial import SerialCorrelationTest, check_lags, count_pairs, ljung_box
from ...base.tables import pvalue_in_words
from ...corrections.reference import f_tail
from ...data.time.steps import longest_span
from ...exceptions import NotAvailableError
from ...processes import newton
from ...processes.parts import WithParts
from ...processes.records import Criterion
from ..estimation.design import Design, Fits
from ..estimation.estimators import Estimator, unit_residuals
from .references import References

# Beyond this many rows, chi-squared serves as well as simulated refits.
_SIMULATED_ROWS = 1000
# The level of each of the three checks of several series.
_CAUTION_LEVEL = 0.02


def serial_correlation(
    references: References, lags: int | None, season: int | None
) -> SerialCorrelationTest:
    """Test the innovations of a single fit."""
    (design, endog), process = references.data("A test of the innovations"), references.fit.process
    span = longest_span(design.steps)
    fitted = sum(process.free[: process.k_serial])
    lags, kept = check_lags(lags, span, fitted, season), ~process.absorbed(design.layout)
    pairs = count_pairs(kept, lags, design.steps)
    if not pairs[1:].any():
        raise NotAvailableError(
            f"No two rows of one series are within {lags} periods. Use more lags."
        )

    def statistics(errors: FloatArray, fits: Fits) -> FloatArray:
        return ljung_box(design.innovations(process, errors, fits), pairs, design.steps)[:, -1]

    statistic = float(statistics(endog, references.fits)[0])
    df = int(np.count_nonzero(pairs[1:])) - fitted
    if span > _SIMULATED_ROWS and df > 2:
        return SerialCorrelationTest.asymptotic(statistic, df, lags, process.label)
    draws = [statistics(*refit) for refit in references.null_draws(199).refits(design)]
    return SerialCorrelationTest.simulated(statistic, np.hstack(draws), lags, process.label)


def group_cautions(references: References, periods: IntArray) -> list[str]:
    """Say which differences and links between several series the process does not allow for."""
    (design, endog), fit = references.data("A check of the groups"), references.fit
    process, layout = fit.process, design.layout
    if not layout.series[-1]:
        return []
    parts = WithParts.of(process)
    kept = ~process.absorbed(layout)
    white = design.innovations(process, endog, references.fits)[0, kept]
    series = np.unique(layout.series[kept], return_inverse=True)[1]
    found = []
    if len(parts.levels) <= layout.series[-1]:
        remedy = "variance_by= with the groups' column"
        found.append((_anova(np.abs(white), series), "The groups' variances differ", remedy))
    own_constants = design.level_directions().shape[1] > layout.series[-1]
    if not (parts.group_effects or process.integrated or own_constants):
        pvalue = _group_levels(design, endog, parts, fit.node)
        found.append((pvalue, "The groups' levels differ", "group_effects='random' or 'fixed'"))
    if not parts.shared_shocks:
        standard = (
            white / np.sqrt(np.bincount(series, white**2) / np.bincount(series) + 1e-300)[series]
        )
        pvalue = _anova(standard, np.unique(periods[kept], return_inverse=True)[1])
        found.append((pvalue, "The groups share shocks in the same periods", "shared_shocks=True"))
    return [
        f"{finding} ({pvalue_in_words(pvalue)}), which the model does not allow for, so its "
        f"p-values may be too small. Use ARIMAGLS with {remedy}."
        for pvalue, finding, remedy in found
        if pvalue < _CAUTION_LEVEL
    ]


def _anova(values: FloatArray, sets: IntArray) -> float:
    """Return the p-value of equal means; of absolute innovations, this is Levene's test."""
    counts, values = np.bincount(sets), values - values.mean()
    explained = float(np.sum(np.bincount(sets, values) ** 2 / counts))
    left, size, df = float(values @ values) - explained, len(counts) - 1, len(values) - len(counts)
    return (
        float(f_tail(explained / size / (left / df), size, df)) if min(size, df, left) > 0 else 1.0
    )


def _group_levels(design: Design, endog: FloatArray, parts: WithParts, node: FloatArray) -> float:
    """Return the p-value of the REML likelihood ratio for a random level in each series.

    The innovations alone would not do: a fit takes such levels for persistence, and hides them.
    """
    general, start = parts.serial.general_form(node[: parts.k_serial])
    parts, node = replace(parts, serial=general), np.r_[start, node[parts.k_serial :]]
    residuals, reml, serial = unit_residuals(design, endog), Criterion(True, False), parts.k_serial

    def height(process: WithParts, start: FloatArray) -> float:
        if not process.size:
            return (
                Estimator("reml", process).objective_at_nodes(design, residuals, start[None]).item()
            )
        inputs = (process, design.layout, design.basis, residuals, reml)
        # The fit may be on the boundary, or have taken the levels for persistence.
        starts = np.array([start, np.r_[start[:serial] / 2, start[serial:]]])
        return float(newton.search(*inputs, starts=starts, tolerance=1e-2).heights.max())

    start = np.insert(node, serial, 0.0)
    gain = height(replace(parts, group_effects="random"), start) - height(parts, node)
    return float(special.ndtr(-np.sqrt(max(2 * gain, 0.0))))
