"""The summary of a panel VAR: facts, a table for each equation, diagnostics and notes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....base.contrast import CorrectedTTest
from ....base.tables import Summary, Table, facts_table, format_number, format_pvalue
from ..estimation.companion import eigenvalues
from ..inference.engine import BIASED, LIKELIHOOD_TESTS
from ..records import Fit, Options, PanelVARTest
from ..variables import Variables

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


@dataclass(frozen=True)
class Described:
    """What a summary shows. `diagnostics` are keyed by their labels, and `misfit` may be empty."""

    variables: Variables
    options: Options
    fit: Fit
    time_effects: bool
    time_facts: list[tuple[str, object]]
    resample: str
    nsim: int
    diagnostics: dict[str, PanelVARTest]
    misfit: str

    @property
    def largest_root(self) -> float:
        coefs = self.variables.standardise(self.fit.params)
        return float(abs(eigenvalues(coefs, self.variables.lags)[0]))


def _title(options: Options) -> str:
    if options.method != "gmm":
        return _TITLES[options.method]
    return f"{'System' if options.system else 'Difference'} GMM, {options.steps}-step"


def _facts(model: Described, correction: str, title: str) -> Table:
    options, fit, names = model.options, model.fit, model.variables.endog
    shortest, longest = fit.waves
    windmeijer = options.method == "gmm" and options.steps == 2 and options.cov_type == "sandwich"
    left: list[tuple[str, object]] = [
        ("Variables", ", ".join(names) if len(", ".join(names)) <= 24 else len(names)),
        ("Method", _title(options)),
        ("Lags", model.variables.lags),
        ("Time effects", "yes" if model.time_effects else "no"),
        ("Covariance", "Windmeijer" if windmeijer else options.cov_type),
        ("Correction", correction),
    ]
    right: list[tuple[str, object]] = [
        ("No. units", fit.n_units),
        ("No. observations", fit.nobs),
        ("Waves per spell", shortest if shortest == longest else f"{shortest} to {longest}"),
        ("Rows dropped", sum(fit.dropped_rows.values())),
        ("Largest root", format_number(model.largest_root, 3)),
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
        right.append(("Moment conditions", len(names) * fit.n_instruments))
    time = model.time_facts
    return facts_table(left + time[:2], right + time[2:], title)


def _equations(model: Described, tests: CorrectedTTest, alpha: float) -> list[Table]:
    regressors = model.variables.regressors
    whole = tests.summary(regressors * len(model.variables.endog), alpha)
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
            footer=whole.footer if j == len(model.variables.endog) - 1 else "",
        )
        for j, name in enumerate(model.variables.endog)
    ]


def _diagnostics_table(tests: dict[str, PanelVARTest]) -> Table:
    rows = [
        [label, format_number(test.statistic, 3), "" if np.isnan(test.df) else f"{test.df:.4g}",
         format_pvalue(test.pvalue)]
        for label, test in tests.items()
    ]  # fmt: skip
    return Table(rows, ["", "statistic", "df", "p-value"], "Specification tests")


def _shocks(model: Described) -> Table:
    sd = np.sqrt(np.diag(model.fit.sigma_u))
    correlations = model.fit.sigma_u / np.outer(sd, sd)
    rows = [
        [name, format_number(size), *(f"{value:.3f}" for value in row)]
        for name, size, row in zip(model.variables.endog, sd, correlations, strict=True)
    ]
    header = ["", "std dev", *(f"corr {name}" for name in model.variables.endog)]
    return Table(rows, header, "Shocks, without the effects")


def _inference_note(model: Described, used: list[str]) -> str:
    if used[0] in LIKELIHOOD_TESTS:
        note = f"P-values and intervals come from the robust {used[0]} test, not from the t column."
        if used[0] == "likelihood-ratio":
            note += " It allows for shocks that persist, or that units share unequally."
        if model.options.select != "within":
            note += " Intervals also reach around the maximum above the within estimate."
        return note
    if set(used) <= {"t", "normal"}:
        return "P-values and intervals are those of the plain Wald test."
    note = (
        f"P-values and intervals are corrected by {model.nsim} refits, with "
        f"{_SCHEMES[model.resample]}."
    )
    if model.options.method in BIASED:
        shuffled = model.resample == "shuffle"
        note += (
            " They are widened for the bias, but with four waves still reject too often."
            if shuffled
            else " They do not allow for the bias."
        )
    return note


def _notes(model: Described) -> list[str]:
    fit = model.fit
    notes = list(dict.fromkeys(filter(None, [model.misfit, *fit.cautions, *fit.remarks])))
    if model.largest_root >= 1:
        notes.append("The estimated process is not stable: its responses do not die out.")
    if model.time_effects:
        notes.append("The CD test is made before the time effects remove what units share equally.")
    for role in ("predetermined", "endogenous"):
        if chosen := [model.variables.exog[j] for j in getattr(model.options, role)]:
            notes.append(f"Instrumented as {role}: {', '.join(chosen)}.")
    if fit.intercept is not None and fit.intercept_bse is not None:
        listed = ", ".join(
            f"{name} {format_number(value)} ({format_number(error)})"
            for name, value, error in zip(
                model.variables.endog, fit.intercept, fit.intercept_bse, strict=True
            )
        )
        notes.append(f"Constants of the equations in levels (std err): {listed}.")
    if fit.dropped_rows:
        listed = ", ".join(f"{count} for {why}" for why, count in fit.dropped_rows.items())
        notes.append(
            f"Rows dropped: {listed}. Units dropped: {fit.dropped_units}. See dropped_rows and "
            "dropped_units."
        )
    missing = (test for test in model.diagnostics.values() if test.reason)
    return notes + list(dict.fromkeys(f"{t.method} is not available: {t.reason}" for t in missing))


def build_summary(
    model: Described, tests: CorrectedTTest, alpha: float, title: str | None
) -> Summary:
    """Lay out the results with these tests of their coefficients."""
    used = list(dict.fromkeys(np.atleast_1d(tests.correction).tolist()))
    tables = [
        _facts(model, ", ".join(used), title or "Panel VAR Results"),
        *_equations(model, tests, alpha),
        _shocks(model),
        _diagnostics_table(model.diagnostics),
    ]
    return Summary(tables, [_inference_note(model, used), *_notes(model)])
