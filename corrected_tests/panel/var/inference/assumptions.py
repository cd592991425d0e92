"""Tests of two assumptions on the shocks: that units do not share them, and a steady variance."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ...._typing import FloatArray
from ...checks import cross_dependence
from ..estimation.sample import Sample, shocks
from ..records import PanelVARTest
from .diagnostics import Tests

SHARED = PanelVARTest(
    "Pesaran's CD test",
    "the shocks of different units are uncorrelated, before any time effects are removed.",
    "the units share shocks.",
)
VARIANCE = PanelVARTest(
    "Test of a constant shock covariance",
    "the shocks have the same covariance in every period.",
    "their covariance changes over time.",
)
#: The evidence of a changing variance on which a likelihood gives each period its own.
SWITCH_LEVEL = 0.05
# The share of the level that goes to a trend in the overall variance, which biases the most.
_TREND_SHARE = 0.7
_DEGREE = 3


def check(sample: Sample, coefs: FloatArray, names: list[str]) -> Tests:
    """Return both tests on the residuals of `coefs`; none if the fit diverged."""
    if not np.isfinite(coefs).all():
        return {}
    variance = _constant_variance(sample, coefs)
    return {**shared_shocks(sample, coefs, names), ("variance", None): variance}


def shared_shocks(sample: Sample, coefs: FloatArray, names: list[str]) -> Tests:
    """Return the CD test of each equation, and the most significant by Bonferroni's rule."""
    residuals, rows = shocks(replace(sample, time_effects=False), coefs)[0], sample.equations()
    tests: Tests = {}
    for name, column in zip(names, residuals.T, strict=True):
        found = cross_dependence(column, sample.units[rows], sample.periods[rows])
        reason = "it needs three units with periods in common." * bool(np.isnan(found.pvalue))
        tests["cd", name] = replace(
            SHARED, statistic=found.statistic, pvalue=found.pvalue, reason=reason
        )
    least = min(tests.values(), key=lambda test: test.pvalue)
    pvalue = float(np.minimum(len(names) * least.pvalue, 1))
    return {**tests, ("cd", None): replace(least, pvalue=pvalue)}


def shared_paths(sample: Sample, names: list[str]) -> PanelVARTest:
    """Return the CD test of the units' own paths, with nothing fitted to them."""
    nothing = np.zeros((sample.n_variables, sample.n_regressors))
    return shared_shocks(sample, nothing, names)["cd", None]


def _constant_variance(sample: Sample, coefs: FloatArray) -> PanelVARTest:
    """Test whether the products of the standardised shocks follow a polynomial in time.

    The statistic is the normal deviate of the most significant term: a trend in their trace, or
    a linear, quadratic or cubic term in any one product. Units may differ in their variance.
    """
    residuals, bounds = shocks(sample, coefs)
    sizes, starts = np.diff(bounds), bounds[:-1]
    values, vectors = np.linalg.eigh(residuals.T @ residuals)
    if sizes.max() < 3 or not values[0] > 1e-13 * values[-1]:
        return replace(VARIANCE, reason=f"it needs units with {sample.lags + 3} waves.")
    white = residuals @ (vectors / np.sqrt(values)) @ vectors.T

    def centred(column: FloatArray) -> FloatArray:
        return column - np.repeat(np.add.reduceat(column, starts) / sizes, sizes)

    periods = sample.periods[sample.equations()]
    time = 2 * (periods - periods.min()) / np.ptp(periods) - 1
    terms: list[FloatArray] = []
    for degree in range(1, min(_DEGREE, int(sizes.max()) - 1) + 1):
        term = centred(time**degree)
        terms.append(term - sum(other * (other @ term) / (other @ other) for other in terms))

    def deviate(product: FloatArray, term: FloatArray) -> float:
        parts = (
            centred(product) * term if sample.is_long else np.add.reduceat(product * term, starts)
        )
        return float(parts.sum() / max(np.linalg.norm(parts), 1e-300))

    trend = deviate(np.einsum("ni,ni->n", white, white), terms[0])
    products = (
        white[:, i] * white[:, j] for i, j in zip(*np.triu_indices(len(coefs)), strict=True)
    )
    others = [deviate(product, term) for product in products for term in terms]
    weighted = [(trend, 1 / _TREND_SHARE), (max(others, key=abs), len(others) / (1 - _TREND_SHARE))]
    pvalue, statistic = min((2 * special.ndtr(-abs(z)) * weight, z) for z, weight in weighted)
    return replace(VARIANCE, statistic=statistic, pvalue=min(float(pvalue), 1.0))
