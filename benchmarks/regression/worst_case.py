"""The worst-case test's largest size, on fresh draws off its nodes, its power and its time."""

import argparse
import time

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import VALUES, effect_for, level_break, rows, thesis, trend

#: Only the limits of the range are nodes of the calibration.
AR = [-0.95, -0.63, -0.26, 0.27, 0.58, 0.88, 0.935, 0.95]
MA = [-1.0, -0.93, -0.83, -0.74, -0.55, -0.35, 0.13, 0.66, 0.96]
LEVELS = [0.01, 0.05, 0.1]
HYPOTHESES = {
    "slope": (thesis, [1]),
    "intercept": (thesis, [0]),
    "trend": (trend, [1]),
    "level-break": (level_break, [2]),
    "three-slopes": (thesis, [1, 2, 3]),
}


def first_call(exog, matrix):
    """The CPU time of the test that calibrates."""
    res = ct.ARMA11GLS(np.random.default_rng(0).standard_normal(len(exog)), exog).fit()
    start = time.process_time()
    res.f_test(matrix, correction="worst-case")
    return time.process_time() - start


def measure(exog, matrix, n_jobs):
    """Screen every cell, then measure the highest again, so that selection adds no bias."""

    def rates(**options):
        settings = {"corrections": "worst-case", "alpha": LEVELS, "n_jobs": n_jobs}
        return ct.size_study(exog, matrix, **settings, **options).table

    screen = rates(ar=AR, ma=MA, nrep=1500, rng=1)
    excess = ((screen["rate"] - screen["alpha"]) / np.sqrt(screen["alpha"])).groupby(
        [screen["ar"], screen["ma"]]
    )
    sides = ["two-sided", "larger"][: 1 + (len(matrix) == 1)]
    again = pd.concat(
        rates(ar=ar, ma=ma, alternative=sides, nrep=15_000, rng=2)
        for ar, ma in excess.sum().nlargest(4).index
    )
    power = rates(ar=VALUES, ma=VALUES, effect=effect_for(matrix), nrep=2000, rng=3)
    largest = again.groupby(["alternative", "alpha"])["rate"].max()
    figures = {side: largest[side] for side in sides}
    return figures | {"power": power.groupby("alpha")["rate"].mean()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nobs", type=int, nargs="+", default=[15, 30, 100])
    parser.add_argument("--hypotheses", nargs="+", choices=HYPOTHESES, default=list(HYPOTHESES))
    parser.add_argument("--n-jobs", type=int, default=-1)
    options = parser.parse_args()
    print_setting()
    print("Largest size at 1%, 5% and 10% (standard errors 0.08, 0.18, 0.24), and mean power")
    first_call(trend(10), [1, 0])  # Loads the compiled code.
    for nobs in options.nobs:
        for name in options.hypotheses:
            build, columns = HYPOTHESES[name]
            exog, matrix = build(nobs), rows(build(nobs), *columns)
            print(f"T={nobs:<4}{name:13}{first_call(exog, matrix):5.1f} s", end="")
            for label, figures in measure(exog, matrix, options.n_jobs).items():
                print(f"  {label}", *(f"{100 * figure:5.2f}" for figure in figures), end="")
            print(flush=True)


if __name__ == "__main__":
    main()
