"""The worst-case test's largest size, on fresh draws off its nodes, and its power."""

import numpy as np
import pandas as pd
from common import print_setting
from regression_designs import VALUES, effect_for, level_break, rows, thesis, trend

import corrected_tests as ct

#: Only the limits of the range are nodes of the calibration.
AR = [-0.95, -0.91, -0.63, -0.21, 0.27, 0.58, 0.77, 0.88, 0.935, 0.95]
MA = [-1.0, -0.985, -0.93, -0.78, -0.41, 0.13, 0.61, 0.87, 0.99]
LEVELS = [0.01, 0.05, 0.1]
HYPOTHESES = {
    "slope": (thesis, [1]),
    "intercept": (thesis, [0]),
    "trend": (trend, [1]),
    "level break": (level_break, [2]),
    "three slopes": (thesis, [1, 2, 3]),
}


def measure(exog, matrix):
    """Screen every cell, then measure the highest again, so that selection adds no bias."""

    def rates(**options):
        return ct.size_study(exog, matrix, corrections="worst-case", n_jobs=-1, **options).table

    screen = rates(ar=AR, ma=MA, alpha=LEVELS, nrep=1500, rng=1)
    excess = ((screen["rate"] - screen["alpha"]) / np.sqrt(screen["alpha"])).groupby(
        [screen["ar"], screen["ma"]]
    )
    suspects = excess.sum().nlargest(5).index
    again = pd.concat(
        [rates(ar=ar, ma=ma, alpha=LEVELS, nrep=15_000, rng=2) for ar, ma in suspects]
    )
    power = rates(ar=VALUES, ma=VALUES, effect=effect_for(matrix), nrep=2000, rng=3)["rate"].mean()
    return [*(100 * again.groupby("alpha")["rate"].max()), 100 * power]


def main():
    print_setting()
    print("Largest size at 1%, 5% and 10% (standard errors 0.08, 0.18, 0.24), and mean power")
    for nobs in (15, 30, 100):
        for name, (build, columns) in HYPOTHESES.items():
            figures = measure(build(nobs), rows(build(nobs), *columns))
            print(f"T={nobs:<4}{name:14}", *(f"{figure:6.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
