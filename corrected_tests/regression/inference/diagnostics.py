"""Tests of a fit's innovations for what its error process left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg, special

from ..._typing import FloatArray, IntArray
from ...base.serial import SerialCorrelationTest, check_lags, count_pairs, ljung_box
from ...base.tables import pvalue_in_words
from ...corrections.reference import f_tail
from ...data.time.steps import longest_span
from ...exceptions import NotAvailableError
from ...processes import newton
from ...processes.common import RandomSlopes
from ...processes.parts import WithParts
from ...processes.records import Criterion
from ..estimation.design import Design, Fits
from ..estimation.estimators import Estimator, unit_residuals
from .references import References
from .variances import own_innovations

# Beyond this many rows, chi-squared serves as well as simulated refits.
_SIMULATED_ROWS = 1000
# The level of each of the checks of several series.
_CAUTION_LEVEL = 0.02
# Trends are checked, on about so many rows, if this share of some regressor is a trend in a series.
_TRENDING_SHARE = 0.1
_ROWS_FOR_TRENDS = 1000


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
    if parts.time_effects:
        # Absorbing the effects mixes the series, so the rows are taken without them instead.
        kept = parts.period_effects(layout).left
        white = own_innovations(design, endog, parts, fit.node)[kept]
    else:
        white = design.innovations(process, endog, references.fits)[0, kept]
    series = np.unique(layout.series[kept], return_inverse=True)[1]
    found = []
    if len(parts.levels) <= layout.series[-1]:
        remedy = "variance_by= with the groups' column"
        found.append((anova(np.abs(white), series), "The groups' variances differ", remedy))
    own_constants = design.level_directions().shape[1] > layout.series[-1]
    if not (parts.group_effects or process.integrated or own_constants):
        pvalue = _group_levels(design, endog, parts, fit.node)
        found.append((pvalue, "The groups' levels differ", "group_effects='random' or 'fixed'"))
    if not parts.slopes and _has_trending_regressors(design):
        pvalue = _group_trends(design, endog, parts, fit.node)
        found.append((pvalue, "The groups' trends differ", "random_slopes=True"))
    if not (parts.shared_shocks or parts.time_effects):
        standard = (
            white / np.sqrt(np.bincount(series, white**2) / np.bincount(series) + 1e-300)[series]
        )
        pvalue = anova(standard, np.unique(periods[kept], return_inverse=True)[1])
        found.append(
            (
                pvalue,
                "The groups share shocks in the same periods",
                "shared_shocks=True or time_effects=True",
            )
        )
    return [
        f"{finding} ({pvalue_in_words(pvalue)}), which the model does not allow for, so its "
        f"p-values may be too small. Use ARIMAGLS with {remedy}."
        for pvalue, finding, remedy in found
        if pvalue < _CAUTION_LEVEL
    ]


def anova(values: FloatArray, sets: IntArray) -> float:
    """Return the p-value of equal means; of absolute innovations, this is Levene's test."""
    counts, values = np.bincount(sets), values - values.mean()
    explained = float(np.sum(np.bincount(sets, values) ** 2 / counts))
    left, size, df = float(values @ values) - explained, len(counts) - 1, len(values) - len(counts)
    return (
        float(f_tail(explained / size / (left / df), size, df)) if min(size, df, left) > 0 else 1.0
    )


def _group_levels(design: Design, endog: FloatArray, parts: WithParts, node: FloatArray) -> float:
    """Return the p-value of the REML likelihood ratio for a random level in each series."""
    parts, node = _in_general_form(parts, node)
    return _pvalue_of_part(
        design, design.residuals(endog), parts, node, replace(parts, group_effects="random")
    )


def _has_trending_regressors(design: Design) -> bool:
    """Say whether trends of the series' own could be taken for some regressor's effect."""
    series = design.layout.series
    if not design.k or np.bincount(series).max() < 3:
        return False
    means = (
        np.add.reduceat(design.basis, np.flatnonzero(design.steps == 0))
        / np.bincount(series)[:, None]
    )
    trending = design.basis - means[series] - design.without_lines(design.basis)
    # A regressor that is noise has one row's worth of trend in each series.
    by_chance = (series[-1] + 1) / design.nobs
    return bool(np.linalg.norm(trending, 2) ** 2 > by_chance + _TRENDING_SHARE * (1 - by_chance))


def _group_trends(design: Design, endog: FloatArray, parts: WithParts, node: FloatArray) -> float:
    """Return the same for a random slope in time, from the first series of a large panel."""
    parts, node = _in_general_form(parts, node)
    layout, residuals = design.layout, design.residuals(endog)
    rows = layout.series <= max(layout.series[min(_ROWS_FOR_TRENDS, layout.nobs - 1)], 9)
    if not rows.all():
        layout, residuals = layout.take(rows), residuals[rows]
        design = Design.of(linalg.orth(design.basis[rows], rcond=1e-9), layout).under(parts)
    ages = layout.ages[:, None]
    design = replace(design, layout=replace(layout, slopes=ages))
    larger = replace(parts, slopes=RandomSlopes.of(("time",), ages))
    return _pvalue_of_part(design, residuals, parts, node, larger)


def _in_general_form(parts: WithParts, node: FloatArray) -> tuple[WithParts, FloatArray]:
    general, start = parts.serial.general_form(node[: parts.serial.size])
    return replace(parts, serial=general), np.r_[start, node[parts.serial.size :]]


def _pvalue_of_part(
    design: Design, residuals: FloatArray, parts: WithParts, node: FloatArray, larger: WithParts
) -> float:
    """Compare the restricted likelihoods with and without one more random effect.

    The innovations alone would not do: a fit takes such effects for persistence, and hides them.
    """
    residuals, reml, serial = (
        unit_residuals(design, residuals),
        Criterion(True, False),
        parts.k_serial,
    )

    def height(process: WithParts, start: FloatArray) -> float:
        if not process.size:
            return (
                Estimator("reml", process).objective_at_nodes(design, residuals, start[None]).item()
            )
        inputs = (process, design.layout, design.basis, residuals, reml)
        # The fit may be on the boundary, or have taken the effects for persistence.
        starts = np.array([start, np.r_[start[:serial] / 2, start[serial:]]])
        return float(newton.search(*inputs, starts=starts, tolerance=1e-2).heights.max())

    known = dict(zip(parts.names, node, strict=True))
    start = np.array([known.get(name, 0.0) for name in larger.names])
    ratio, added = (
        max(2 * (height(larger, start) - height(parts, node)), 0.0),
        larger.size - parts.size,
    )
    # A variance of zero is on the boundary (Stram and Lee 1994).
    return (
        float(special.chdtrc(added, ratio) + (special.chdtrc(added - 1, ratio) if added > 1 else 0))
        / 2
    )
