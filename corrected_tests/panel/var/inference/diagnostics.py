"""Specification tests. One that cannot be computed is NaN, with the reason."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from ...._typing import FloatArray
from ....exceptions import DataError, LimitError
from ..estimation.gmm import GMM, Overidentified
from ..estimation.likelihood import Likelihood
from ..estimation.sample import residual_map
from ..estimation.stationary import StationaryLikelihood, information, score_maps, symmetric_basis
from ..records import PanelVARTest
from .score import Scores

Tests = dict[tuple[str, str | None], PanelVARTest]

HANSEN = PanelVARTest(
    "Hansen's test of the overidentifying restrictions",
    "the instruments are uncorrelated with the errors.",
    "some instruments are not valid.",
)
LEVELS = PanelVARTest(
    "Difference-in-Hansen test of the equations in levels",
    "lagged changes are uncorrelated with the unit effects, as after a mean-stationary start.",
    "they are not valid instruments, so system GMM is biased where difference GMM is not.",
)
#: A test of the model that rejects at this level is reported as a misfit.
MISFIT_LEVEL = 0.01
STATIONARITY = PanelVARTest(
    "Likelihood-ratio test of covariance stationarity",
    "each unit starts from the stationary distribution around its own mean.",
    "the first difference has another covariance.",
)


def blank_arellano_bond(order: int) -> PanelVARTest:
    """Return the Arellano-Bond test without an outcome."""
    return PanelVARTest(
        f"Arellano-Bond test of order {order}",
        f"the differenced errors are uncorrelated at lag {order}.",
        f"they are correlated at lag {order}.",
    )


def _chi_squared(test: PanelVARTest, statistic: float, df: float) -> PanelVARTest:
    pvalue = float(special.chdtrc(df, statistic))
    return replace(test, statistic=float(statistic), df=df, pvalue=pvalue)


def _of_moments(
    kind: str,
    blank: PanelVARTest,
    compute: Callable[[bool], list[Overidentified]],
    names: list[str],
) -> Tests:
    """Return a test of moment conditions for all equations together, and for each."""
    tests: Tests = {}
    for joint, labels in ((True, [None]), (False, names)):
        try:
            outcomes = compute(joint)
        except DataError:
            outcomes = [Overidentified(np.nan, 0, True)] * len(labels)
        for label, (statistic, df, singular) in zip(labels, outcomes, strict=True):
            if singular:
                test = replace(blank, reason="the moments outnumber the units that inform them.")
            elif df <= 0:
                test = replace(blank, reason="the model is exactly identified.")
            else:
                test = _chi_squared(blank, statistic, df)
            tests[kind, label] = test
    return tests


def hansen(gmm: GMM, names: list[str]) -> Tests:
    """Return Hansen's test, always from two steps."""
    return _of_moments("hansen", HANSEN, gmm.hansen, names)


def difference_in_hansen(gmm: GMM, names: list[str]) -> Tests:
    """Return the test of the moments that a system adds."""
    try:
        gmm.require_identified_by_differences()
    except DataError:
        blank = replace(LEVELS, reason="the other instruments do not identify the model.")
        return {("levels", label): blank for label in (None, *names)}
    return _of_moments("levels", LEVELS, gmm.difference_in_hansen, names)


def missing_lag(test: PanelVARTest, lags: int) -> str:
    """Say so if this test, of one more lag or of Arellano and Bond, finds `lags` too few."""
    is_direct = test.method != blank_arellano_bond(2).method
    return misfit(
        test,
        "one more lag is significant" if is_direct else "its shocks are autocorrelated",
        f"Pass lags={lags + 1} or lags='auto' to the model.",
    )


def misfit(test: PanelVARTest, finding: str, remedy: str) -> str:
    """Word what a test of the model found, or return nothing if it does not reject."""
    if not test.pvalue < MISFIT_LEVEL:
        return ""
    return (
        f"The model does not fit: {finding} (p = {test.pvalue:.2g}), so the estimates may be "
        f"biased. {remedy}"
    )


def arellano_bond(gmm: GMM, names: list[str], order: int) -> Tests:
    """Return a normal test for each equation, and a chi-squared one for several together."""
    blank, kind = blank_arellano_bond(order), f"ar{order}"
    found = gmm.autocovariances(order)
    if found is None or np.linalg.eigvalsh(found[1])[0] <= 0:
        waves = gmm.design.sample.lags + order + 2
        reason = f"it needs {waves} waves." if found is None else "its variance is not positive."
        return {(kind, label): replace(blank, reason=reason) for label in (None, *names)}
    totals, covariance = found
    tests: Tests = {
        (kind, name): replace(blank, statistic=float(z), pvalue=float(2 * special.ndtr(-abs(z))))
        for name, z in zip(names, totals / np.sqrt(np.diag(covariance)), strict=True)
    }
    joint = _chi_squared(blank, float(totals @ np.linalg.solve(covariance, totals)), len(names))
    return {**tests, (kind, None): joint if len(names) > 1 else tests[kind, names[0]]}


def _likelihood_ratio(likelihood: Likelihood) -> tuple[float, FloatArray, bool]:
    """Return the LR statistic of stationarity, its chi-squared weights, and if it converged.

    The weights are all 1 for Gaussian shocks with one covariance. Otherwise the statistic is
    that mixture of chi-squared(1) variables.
    """
    model = StationaryLikelihood(likelihood)
    theta, converged = model.climb()
    coefs, n_units = model.coefs(theta), likelihood.layout.n_units
    free = max(likelihood.height(likelihood.climb(s)[0]) for s in (coefs, likelihood.within))
    statistic = max(2 * n_units * (free - model.evaluate(theta)[0]), 0.0)

    covariances, d_covariances = model.covariances(theta)
    basis, count = symmetric_basis(model.m), len(covariances)
    size = model.n_coefs + count * len(basis)
    d_coefs = np.eye(size, model.n_coefs).reshape(size, *coefs.shape)
    d_free = np.zeros((count, size, model.m, model.m))
    for block in range(count):
        d_free[block, model.n_coefs + block * len(basis) :][: len(basis)] = basis
    rows, columns = np.triu_indices(model.m)
    tangent = np.hstack([model.d_coefs.reshape(theta.size, -1), *d_covariances[..., rows, columns]])
    scores = Scores(likelihood)
    expected = scores.implied_blocks(coefs, covariances)
    curvature = information(
        expected,
        likelihood.weights,
        residual_map(coefs),
        np.asarray(np.linalg.inv(covariances), dtype=float),
        d_coefs,
        d_free,
    )
    # The directions that break stationarity, orthogonal to those that keep it.
    across = linalg.null_space(tangent @ curvature).T
    spread = scores.covariance(across @ score_maps(coefs, covariances, d_coefs, d_free))
    weights = np.linalg.eigvals(np.linalg.solve(across @ curvature @ across.T, spread / n_units))
    return statistic, weights.real, converged


def stationarity(likelihood: Likelihood, robust: bool) -> PanelVARTest:
    """Return the LR test; if `robust`, scaled to the mean and variance of its null mixture."""
    if likelihood.sample.x.shape[1]:
        return replace(STATIONARITY, reason="it is not defined with exogenous regressors.")
    try:
        statistic, weights, converged = _likelihood_ratio(likelihood)
    except LimitError:
        return replace(STATIONARITY, reason="the model has too many variables, lags or waves.")
    except np.linalg.LinAlgError:
        converged = False
    if not converged or (robust and not weights.min() > 0):
        return replace(STATIONARITY, reason="the stationary fit reached no regular maximum.")
    if not robust:
        return _chi_squared(STATIONARITY, statistic, weights.size)
    scale = weights @ weights / weights.sum()
    scaled = replace(STATIONARITY, method=f"{STATIONARITY.method}, scaled to be robust")
    return _chi_squared(scaled, float(statistic / scale), float(weights.sum() / scale))
