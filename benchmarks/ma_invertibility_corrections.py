"""Size of each ``correction=`` for the coefficients of MAInvertibility, at 50 observations."""

import warnings

import numpy as np
import pandas as pd
from common import print_setting

import corrected_tests as ct
from corrected_tests.tsa.invertibility.autoregression import draw_arma

SAMPLES, DRAWS = 800, 99
CORRECTIONS = ["normal", "t", "edgeworth", "cornish-fisher", "bootstrap", "auto"]


def rejection_rates(fits, truth):
    """Rejections in % of true values at 5%, among the fits in which the test exists."""
    hypotheses = {name: f"{name} = {value}" for name, value in truth.items()}
    if len(truth) > 1:
        hypotheses["joint"] = ", ".join(hypotheses.values())
    pvalues = np.array([
        [[pvalue(res, text, name) for name in CORRECTIONS] for text in hypotheses.values()]
        for res in fits
    ])  # fmt: skip
    counts = np.isfinite(pvalues).sum(axis=0)
    table = pd.DataFrame(100 * (pvalues <= 0.05).sum(axis=0) / counts, hypotheses, CORRECTIONS)
    return table.assign(tests=counts[:, -1])


def pvalue(res, hypothesis, correction):
    test = res.f_test if "," in hypothesis else res.t_test
    try:
        return float(test(hypothesis, correction=correction).pvalue)
    except ct.exceptions.NotAvailableError:
        return np.nan


def report(tables, samples, draws):
    table = pd.concat(tables)
    print(f"Rejections in % at a nominal 5%; {samples} samples, {draws} draws each")
    print(table.round(1).to_string())
    errors = table[CORRECTIONS] - 5
    summary = {"mean error": errors.abs().mean(), "largest size": errors.max() + 5}
    print(pd.DataFrame(summary).T.round(1).to_string())


def main():
    print_setting()
    rng, tables = np.random.default_rng(2), {}
    for ar, ma in [([], -0.8), ([], -0.5), ([], 0.3), ([0.5], 0.3), ([0.3], -0.7)]:
        series = draw_arma(rng, SAMPLES, 50, np.array(ar, dtype=float), ma)
        fits = (ct.MAInvertibility(y, len(ar)).fit(nsim=DRAWS, rng=rng) for y in series)
        truth = {"ar.L1": ar[0], "ma": ma} if ar else {"ma": ma}
        tables[f"ar {ar}, ma {ma}"] = rejection_rates(fits, truth)
    report(tables, SAMPLES, DRAWS)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
