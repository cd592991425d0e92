"""The summary of a panel VAR: facts, a table for each equation, diagnostics and notes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ....base.contrast import CorrectedTTest
from ....base.tables import Summary, Table, facts_table, format_number, format_pvalue
from ..inference.engine import BIASED, LIKELIHOOD_TESTS
from ..records import Options, PanelVARTest

if TYPE_CHECKING:
    from .results import PanelVARResults

_TITLES = {
    "tml": "Transformed ML",
    "within": "Within",
    "fdols": "First-difference OLS",
    "iterated-fdols": "Iterated FDOLS",
    "fdls": "FDLS",
    "kiviet": "Kiviet",
    "hahn-kuersteiner": "Hahn-Kuersteiner",
}
_SCHEMES = {"shuffle": "each unit's residuals permuted", "units": "units drawn with replacement"}
_LAGS = "No further lag"
_MISFIT_LEVEL = 0.01


def _title(options: Options) -> str:
    if options.method != "gmm":
        return _TITLES[options.method]
    return f"{'System' if options.system else 'Difference'} GMM, {options.steps}-step"


def _facts(results: PanelVARResults, correction: str, title: str) -> Table:
    options, fit, names = results._options, results._fit, results.names
    shortest, longest = fit.waves
    windmeijer = options.method == "gmm" and options.steps == 2 and options.cov_type == "sandwich"
    left: list[tuple[str, object]] = [
        ("Variables", ", ".join(names) if len(", ".join(names)) <= 24 else len(names)),
        ("Method", _title(options)),
        ("Lags", results.k_ar),
        ("Time effects", "yes" if results.model.time_effects else "no"),
        ("Covariance", "Windmeijer" if windmeijer else options.cov_type),
        ("Correction", correction),
    ]
    right: list[tuple[str, object]] = [
        ("No. units", fit.n_units),
        ("No. observations", fit.nobs),
        ("Waves per spell", shortest if shortest == longest else f"{shortest} to {longest}"),
        ("Rows dropped", sum(fit.dropped_rows.values())),
        ("Largest root", format_number(abs(results.eigenvalues[0]), 3)),
    ]
    if options.method == "tml":
        left.append(("Selection", options.select))
        left.append(
            ("Shock covariance", "by period" if options.variance == "period" else "constant")
        )
        right.append(("Log-likelihood", format_number(fit.llf, 2)))
        if options.is_free_likelihood:
            right.append(("Local maxima", len(fit.maxima["llf"])))
    elif options.method == "gmm":
        left.append(("Transformation", options.transformation))
        right.append(("Instruments", f"{fit.n_instruments}{', collapsed' * options.collapse}"))
        right.append(("Moment conditions", results.n_moments))
    time = results.model._time_facts
    return facts_table(left + time[:2], right + time[2:], title)


def _equations(results: PanelVARResults, tests: CorrectedTTest, alpha: float) -> list[Table]:
    regressors = results.model._variables.regressors
    whole = tests.summary(regressors * results.neqs, alpha)
    assert whole.text_header is not None
    header, rows = whole.text_header[:-1], [row[:-1] for row in whole.text_rows]
    # Padding to common widths lines the equations' columns up.
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    header = [text.rjust(width) for text, width in zip(header, widths, strict=True)]
    size = len(regressors)
    return [
        Table(
            rows[j * size : (j + 1) * size],
            header,
            f"Equation {name}",
            footer=whole.footer if j == results.neqs - 1 else "",
        )
        for j, name in enumerate(results.names)
    ]


def _diagnostics(results: PanelVARResults) -> dict[str, PanelVARTest]:
    listed = {
        f"Shared shocks (Pesaran CD), {n}": results.test_cross_dependence(n) for n in results.names
    }
    if results.method == "gmm":
        return _gmm_tests(results) | listed
    listed["Constant shock covariance"] = results.test_constant_variance()
    if not (lags := results.test_lag_order()).reason:
        listed[_LAGS] = lags
    stationarity = results._stationarity_for_summary()
    return listed | ({} if stationarity is None else {"Stationary start (scaled LR)": stationarity})


def _gmm_tests(results: PanelVARResults) -> dict[str, PanelVARTest]:
    tests = results._fit.tests
    listed = {"Hansen": tests["hansen", None]}
    if results._options.weighting == "equation":
        listed = {f"Hansen, {name}": tests["hansen", name] for name in results.names}
    for order in (1, 2):
        for name in results.names:
            listed[f"Arellano-Bond AR({order}), {name}"] = tests[f"ar{order}", name]
    return listed


def _diagnostics_table(tests: dict[str, PanelVARTest]) -> Table:
    rows = [
        [label, format_number(test.statistic, 3), "" if np.isnan(test.df) else f"{test.df:.4g}",
         format_pvalue(test.pvalue)]
        for label, test in tests.items()
    ]  # fmt: skip
    return Table(rows, ["", "statistic", "df", "p-value"], "Specification tests")


def _shocks(results: PanelVARResults) -> Table:
    sd = np.sqrt(np.diag(results._fit.sigma_u))
    correlations = results._fit.sigma_u / np.outer(sd, sd)
    rows = [
        [name, format_number(size), *(f"{value:.3f}" for value in row)]
        for name, size, row in zip(results.names, sd, correlations, strict=True)
    ]
    header = ["", "std dev", *(f"corr {name}" for name in results.names)]
    return Table(rows, header, "Shocks, without the effects")


def _inference_note(results: PanelVARResults, used: list[str]) -> str:
    if used[0] in LIKELIHOOD_TESTS:
        note = f"P-values and intervals come from the robust {used[0]} test, not from the t column."
        if used[0] == "likelihood-ratio":
            note += " Unlike the standard errors, it allows for shocks that units share unequally."
        if results._options.select != "within":
            note += " Intervals also reach around the maximum above the within estimate."
        return note
    if set(used) <= {"t", "normal"}:
        return "P-values and intervals are those of the plain Wald test."
    note = (
        f"P-values and intervals are corrected by {results.nsim} refits, with "
        f"{_SCHEMES[results.resample]}."
    )
    if results.method in BIASED:
        shuffled = results.resample == "shuffle"
        note += (
            " They are widened for the bias, but with four waves still reject too often."
            if shuffled
            else " They do not allow for the bias."
        )
    return note


def _misfit(results: PanelVARResults) -> list[str]:
    """Say so if a test rejects the model's dynamics or its instruments."""
    more = f"Pass lags={results.k_ar + 1} to the model, or compare orders with select_order()."
    if results.method != "gmm":
        findings = [(results.test_lag_order(), "one more lag is significant", more)]
    else:
        others = "Try more lags, or fewer instruments, or declare a regressor endogenous."
        if results._options.system:
            others = "The start may not be mean-stationary: try system=False, or more lags."
        findings = [
            (results.test_serial_correlation(2), "its shocks are autocorrelated", more),
            (results.hansen, "Hansen's test rejects its instruments", others),
        ]
    return [
        f"The model does not fit: {finding} (p = {test.pvalue:.2g}), so the estimates may be "
        f"biased and their intervals too short. {remedy}"
        for test, finding, remedy in findings
        if test.pvalue < _MISFIT_LEVEL
    ][:1]


def _notes(results: PanelVARResults, diagnostics: dict[str, PanelVARTest]) -> list[str]:
    fit = results._fit
    notes = [*_misfit(results), *fit.cautions, *fit.remarks]
    if abs(results.eigenvalues[0]) >= 1:
        notes.append("The estimated process is not stable: its responses do not die out.")
    if results.model.time_effects:
        notes.append("The CD test is made before the time effects remove what units share equally.")
    for role in ("predetermined", "endogenous"):
        if chosen := [results.model._variables.exog[j] for j in getattr(results._options, role)]:
            notes.append(f"Instrumented as {role}: {', '.join(chosen)}.")
    if fit.intercept is not None and fit.intercept_bse is not None:
        listed = ", ".join(
            f"{name} {format_number(value)} ({format_number(error)})"
            for name, value, error in zip(
                results.names, fit.intercept, fit.intercept_bse, strict=True
            )
        )
        notes.append(f"Constants of the equations in levels (std err): {listed}.")
    if fit.dropped_rows:
        listed = ", ".join(f"{count} for {why}" for why, count in fit.dropped_rows.items())
        notes.append(
            f"Rows dropped: {listed}. Units dropped: {fit.dropped_units}. See dropped_rows and "
            "dropped_units."
        )
    missing = (test for test in diagnostics.values() if test.reason)
    return notes + list(dict.fromkeys(f"{t.method} is not available: {t.reason}" for t in missing))


def build_summary(
    results: PanelVARResults, tests: CorrectedTTest, alpha: float, title: str | None
) -> Summary:
    """Lay out the results with these tests of their coefficients."""
    used = list(dict.fromkeys(np.atleast_1d(tests.correction).tolist()))
    diagnostics = _diagnostics(results)
    tables = [
        _facts(results, ", ".join(used), title or "Panel VAR Results"),
        *_equations(results, tests, alpha),
        _shocks(results),
        _diagnostics_table(diagnostics),
    ]
    return Summary(tables, [_inference_note(results, used), *_notes(results, diagnostics)])
