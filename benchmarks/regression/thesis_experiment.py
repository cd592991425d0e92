"""The experiment of Tatsi (2025, chapter 5), with its estimator and with ours."""

import time

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import VALUES, size_entry, thesis

T_TESTS = ["N", "NE", "NCF", "T", "TE", "TCF"]
F_TESTS = ["X2", "X2E", "X2CF", "F", "FE", "FCF"]
#: The thesis uses the polynomial as published.
ESTIMATORS = {"ridge": {"monotone": False}, "penalized-reml": {"monotone": True}}
#: Tables 5.9 and 5.18 at 5%, in per cent: a row per (ar, ma), a column per F test.
PUBLISHED = {
    15: [
        [17.17, 22.07, 8.97, 11.72, 16.85, 7.4], [18.9, 16.44, 4.83, 12.23, 11.39, 5.11],
        [33.38, 20.9, 3.45, 21.64, 13.52, 11.28], [34.01, 21.52, 2.73, 22.62, 13.31, 11.47],
        [8.53, 5.62, 1.92, 4.37, 4.26, 3.16], [10.48, 5.74, 1.71, 5.36, 4.28, 3.91],
        [11.24, 7.16, 1.94, 5.44, 5.39, 4.79], [7.66, 3.88, 1.02, 3.0, 2.8, 2.29],
        [10.7, 6.71, 1.89, 5.0, 4.8, 4.23], [10.17, 6.85, 1.81, 4.99, 4.99, 4.42],
        [3.92, 1.32, 0.32, 1.36, 0.87, 0.75], [2.49, 1.03, 0.18, 1.0, 0.67, 0.37],
        [11.05, 6.98, 1.75, 5.13, 4.95, 4.5], [10.29, 5.54, 1.87, 4.58, 4.14, 3.84],
        [3.76, 3.43, 1.08, 1.62, 2.71, 0.98], [3.7, 6.74, 3.02, 1.76, 5.94, 2.24],
    ],
    30: [
        [6.88, 4.89, 2.73, 5.91, 4.03, 2.48], [8.09, 4.44, 1.43, 6.75, 3.15, 1.29],
        [21.15, 6.93, 0.91, 16.88, 4.42, 2.37], [23.01, 7.86, 1.33, 18.9, 4.68, 2.81],
        [1.52, 0.13, 0.03, 0.84, 0.08, 0.06], [3.5, 0.36, 0.06, 2.17, 0.23, 0.11],
        [6.81, 3.28, 0.93, 4.77, 2.54, 1.77], [4.78, 1.21, 0.22, 3.16, 0.95, 0.45],
        [5.75, 1.89, 0.62, 3.69, 1.5, 0.92], [7.13, 3.46, 1.01, 4.95, 2.83, 2.02],
        [2.62, 0.29, 0.03, 1.66, 0.16, 0.08], [1.33, 0.04, 0.0, 0.81, 0.0, 0.0],
        [13.04, 5.15, 1.18, 9.74, 3.95, 2.52], [16.46, 6.73, 1.52, 12.39, 4.78, 2.82],
        [4.75, 1.75, 0.54, 3.64, 1.28, 0.62], [3.75, 1.63, 0.66, 2.97, 1.23, 0.61],
    ],
}  # fmt: skip


def run(nobs, method, n_jobs):
    """Rates for the slope, on each side, and for the three slopes together."""
    options = {"ar": VALUES, "ma": VALUES, "alpha": [0.01, 0.05, 0.1], "n_jobs": n_jobs}
    options.update(nrep=10_000, nsim=1000, method=method, **ESTIMATORS[method])
    sides = ["larger", "smaller"]
    slope = ct.size_study(thesis(nobs), "x1", corrections=T_TESTS, alternative=sides, **options)
    joint = ct.size_study(thesis(nobs), "x1, x2, x3", corrections=F_TESTS, **options)
    return pd.concat([slope.table, joint.table]).assign(T=nobs, method=method)


def run_all(n_jobs=-1):
    return pd.concat([run(T, method, n_jobs) for T in PUBLISHED for method in ESTIMATORS])


def main():
    print_setting()
    start = time.perf_counter()
    table = run_all()
    print(f"Wall-clock time: {time.perf_counter() - start:.0f} s")

    table["error"] = 100 * (table["rate"] - table["alpha"]).abs()
    errors = table.pivot_table("error", ["alpha", "T", "method"], "correction")[T_TESTS + F_TESTS]
    print(f"\nMean distance from the level, in points\n{errors.round(1).to_string()}")

    at_five = table[table["alpha"] == 0.05]
    entries = at_five.pivot_table("rate", ["T", "method"], "correction", size_entry)
    for nobs, rates in PUBLISHED.items():
        entries.loc[(nobs, "published"), F_TESTS] = [
            size_entry(r / 100) for r in np.transpose(rates)
        ]
        cells = at_five[at_five["T"] == nobs].pivot_table(
            "rate", ["ar", "ma"], ["method", "correction"]
        )
        parts = {method: (100 * cells[method][F_TESTS]).round(1) for method in ESTIMATORS}
        parts["published"] = pd.DataFrame(rates, cells.index, F_TESTS)
        print(f"\nF tests at 5%, T = {nobs}\n{pd.concat(parts, axis=1).to_string()}")
    print(f"\nAt 5%: mean error / largest\n{entries.sort_index()[T_TESTS + F_TESTS].to_string()}")


if __name__ == "__main__":
    main()
