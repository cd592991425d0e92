"""Size and power of the simulated corrections at nominal 5%.

--part twelve: every correction of the likelihood's t and F tests, at the default nsim.
--part estimators: every other estimator, with rates averaged over the four coefficients.
--part many_units: the plain test where it becomes the default.
"""

import numpy as np
import pandas as pd

from benchmarks.panel_var.common import arguments, frames, model_of, show
from corrected_tests.corrections.names import table_names
from corrected_tests.exceptions import NotAvailableError

ESTIMATORS = {
    "difference GMM": {"method": "gmm"},
    "system GMM": {"method": "gmm", "system": True},
    "stationary": {"select": "stationary"},
    **{name: {"method": name} for name in ("kiviet", "iterated-fdols", "fdls", "hahn-kuersteiner")},
    **{name: {"method": name} for name in ("within", "fdols")},
}
CELLS = [(1, 100, 3), (2, 100, 6), (5, 250, 3)]
FURTHER = ["bootstrap", "score"]


def twelve_row(frame, coefs, seed):
    """Test the first coefficient, then the first equation. A false null is 0.25 too low."""
    res, row = model_of(frame).fit("tml", rng=seed), {}
    for label, shift in (("size", 0.0), ("power", -0.25)):
        null = coefs[0] + [shift, 0]
        for name in [*table_names(joint=False), *FURTHER]:
            test = res.t_test((np.eye(1, 4), null[:1]), correction=name)
            row["t", name, label] = test.pvalue <= 0.05
        for name in [*table_names(joint=True), *FURTHER]:
            row["F", name, label] = res.f_test((np.eye(2, 4), null), correction=name).pvalue <= 0.05
    return row


def twelve(samples, _):
    cell = (1, 250, 3)
    rows = [twelve_row(*pair, seed) for seed, pair in enumerate(frames(cell, samples))]
    rates = pd.Series(np.mean([list(row.values()) for row in rows], axis=0), rows[0].keys())
    rates.index = pd.MultiIndex.from_tuples(rates.index)
    print(f"\nDesign, N, T = {cell}, {samples} samples\n{rates.unstack().round(3).to_string()}")


def estimator_row(model, coefs, options, seed, nsim):
    """Rates among the samples in which the fit converged and the correction was available."""
    row, hypothesis = {}, (np.eye(4), coefs.ravel())
    needs_units = options.get("system") or "select" in options
    for scheme in ("units",) if needs_units else ("units", "shuffle"):
        res = model.fit(**options, resample=scheme, nsim=nsim, rng=seed)
        if not res.converged:
            break
        for correction in ("none", "bootstrap", "cornish-fisher"):
            try:
                pvalues = res.t_test(hypothesis, correction=correction).pvalue
            except NotAvailableError:
                continue
            name = "plain t" if correction == "none" else f"{scheme}, {correction}"
            row[name] = np.mean(pvalues <= 0.05)
    return row


def estimators(samples, nsim):
    table = {}
    for name, options in ESTIMATORS.items():
        count = samples // 2 if name == "stationary" else samples
        for cell in CELLS:
            table[name, " ".join(map(str, cell))] = pd.DataFrame(
                estimator_row(model_of(frame), coefs, options, seed, nsim)
                for seed, (frame, coefs) in enumerate(frames(cell, count))
            ).mean()
    rates = (1000 * pd.DataFrame(table).T).round().astype("Int64")
    print(
        f"\nSize x1000, {samples} samples (stationary: half) of {nsim} draws\n{rates.to_string()}"
    )


def many_units(samples, _):
    """The plain test at the number of units from which it is the default."""
    cell, rows = (2, 2000, 6), []
    for frame, coefs in frames(cell, samples):
        model, names = model_of(frame), list(ESTIMATORS)[:5]
        tests = (model.fit(**ESTIMATORS[name]).t_test((np.eye(4), coefs.ravel())) for name in names)
        rows.append({name: np.mean(t.pvalue <= 0.05) for name, t in zip(names, tests, strict=True)})
    show(f"Size x1000, {samples} samples", [pd.DataFrame(rows).mean()], [cell])


if __name__ == "__main__":
    settings = arguments(__doc__, part="all", scale=1.0)
    parts = {twelve: (200, 0), estimators: (600, 39), many_units: (300, 0)}
    for run, (samples, nsim) in parts.items():
        if settings.part in ("all", run.__name__):
            run(round(settings.scale * samples), nsim)
