"""How often the Cornish-Fisher statistic is negative: section 5.2.3 of Tatsi (2025).

The thesis reports "several" negative statistics and no count. What it prints are regressions of
the corrected statistic on the plain one and the two factors, (5.59) and (5.60), repeated here.
A negative statistic has the p-value 1, however large the plain one was.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import VALUES, thesis

SLOPES = "x1, x2, x3"
METHODS = ["ridge", "penalized-reml"]
#: Tables F.13 to F.16 and F.45 to F.48, by (T, ar, ma): the constant, the slopes on the plain
#: statistic and on each factor, and R squared.
PUBLISHED = {
    (15, -0.5, 0.5): {
        "X2CF": [3.773, 0.02, -0.051, -0.115, 0.619],
        "FCF": [0.486, 0.661, -0.051, -0.192, 0.619],
    },
    (15, -0.5, 0.9): {
        "X2CF": [62.64, -7.163, 0.551, -0.436, 0.86],
        "FCF": [19.212, -6.699, 0.551, -0.726, 0.86],
    },
    (30, -0.5, 0.5): {
        "X2CF": [9.638, -0.43, -0.039, -0.174, 0.635],
        "FCF": [2.66, -0.219, -0.039, -0.289, 0.635],
    },
    (30, -0.5, 0.9): {
        "X2CF": [11.206, -2.839, -0.03, -0.033, 0.835],
        "FCF": [3.571, -2.666, -0.03, -0.054, 0.835],
    },
}


def counts(nobs, method, samples):
    """Per cent of negative statistics in each cell: those not rejected at a level of nearly 1."""
    study = ct.size_study(
        thesis(nobs), SLOPES, ar=VALUES, ma=VALUES, corrections=["X2CF", "FCF"], alpha=1 - 1e-9,
        method=method, monotone=False, nrep=samples, nsim=1000,
    )  # fmt: skip
    return 100 - 100 * study.table.pivot_table("rate", ["ar", "ma"], "correction")


def statistics(nobs, ar, ma, samples):
    """Each sample's plain and corrected statistics and factors, with the thesis's estimator."""
    exog, rng, rows = thesis(nobs), np.random.default_rng(5), []
    for _ in range(samples):
        y = sm.tsa.arma_generate_sample(
            [1, -ar], [1, ma], nobs, distrvs=rng.standard_normal, burnin=100
        )
        res = ct.ARMA11GLS(y, exog).fit("ridge", monotone=False, nsim=200)
        wald, f = (res.f_test(SLOPES, correction=name) for name in ("X2CF", "FCF"))
        q1, q2 = nobs * f._reference.a, nobs * f._reference.b
        rows.append({
            "X2CF": wald.corrected_statistic, "w": wald.statistic, "h1": 3 * (q1 - 0.5),
            "h2": 5 * (q2 + 1.5), "FCF": f.corrected_statistic, "v": f.fvalue, "q1": q1, "q2": q2,
        })  # fmt: skip
    return pd.DataFrame(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=2000, help="for each count")
    parser.add_argument("--fits", type=int, default=200, help="for each regression")
    options = parser.parse_args()
    print_setting()
    cells = {
        (T, method): counts(T, method, options.samples) for T in (15, 30) for method in METHODS
    }
    table = pd.concat(cells, axis=1)
    print(f"Per cent negative, of {options.samples} samples a cell\n{table.round(1).to_string()}")
    print(table.agg(["min", "mean", "max"]).round(1).to_string())

    rows = {}
    for cell, printed in PUBLISHED.items():
        frame = statistics(*cell, options.fits)
        for name, columns in (("X2CF", ["w", "h1", "h2"]), ("FCF", ["v", "q1", "q2"])):
            fit = sm.OLS(frame[name], sm.add_constant(frame[columns], has_constant="add")).fit()
            rows[(*cell, name, "printed")] = printed[name]
            rows[(*cell, name, "ours")] = [*fit.params, fit.rsquared]
    table = pd.DataFrame(rows, ["constant", "plain", "first", "second", "R2"]).T
    print(f"\nRegressions on {options.fits} samples\n{table.round(3).to_string()}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
