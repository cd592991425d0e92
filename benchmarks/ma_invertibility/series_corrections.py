"""Size and power of all twelve tests, the bootstrap and the default, at the default ``nsim``.

Each sample is tested at its true values, for size, and at false ones, for power. A t test is run
for each of two parameters and an F test for both. Rates leave out samples that have no test.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.arma11mml.rmse import DESIGNS
from benchmarks.common import print_setting
from corrected_tests.tsa.invertibility.autoregression import draw_arma

NOBS = 50
CORRECTIONS = ["N", "T", "NE", "TE", "NCF", "TCF", "bootstrap", "auto"]


def gaussian(ar, ma):
    return lambda rng: ct.MAInvertibility(draw_arma(rng, 1, NOBS, np.array([ar]), ma)[0], 1).fit()


def skewed(family, method="ml"):
    return lambda rng: ct.ARMA11MML(DESIGNS[family].draw(rng, 1, NOBS)[0], family).fit(method)


#: How to draw and fit, and each parameter's true and false value.
CELLS = {
    "gaussian": (gaussian(0.5, 0.3), {"ar.L1": (0.5, 0), "ma": (0.3, 0)}),
    "cancelling": (gaussian(0.3, -0.7), {"ar.L1": (0.3, 0.8), "ma": (-0.7, 0)}),
    "gamma": (skewed("gamma"), {"ar": (0.8, 0.5), "ma": (0.4, 0)}),
    "lognormal": (skewed("lognormal"), {"ar": (-0.6, -0.2), "ma": (-0.2, 0.2)}),
    "reduced": (skewed("gamma", "reduced"), {"ar": (0.8, 0.5), "ma": (0.4, 0)}),
}


def pvalues(res, values, correction):
    """Return the p-values of each parameter's t test and of the F test, true and then false."""
    found = []
    for case in (0, 1):
        hypothesis = ", ".join(f"{name} = {pair[case]}" for name, pair in values.items())
        try:
            found += [*res.t_test(hypothesis, correction=correction).pvalue]
            found += [res.f_test(hypothesis, correction=correction).pvalue]
        except ct.exceptions.NotAvailableError:
            return np.full(6, np.nan)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cells", nargs="*", default=list(CELLS))
    parser.add_argument("--samples", type=int, default=200)
    options = parser.parse_args()
    print_setting()
    print(f"Rejections in % at 5%, {options.samples} samples. For F, read N as X2 and T as F.")
    for name in options.cells:
        (draw_and_fit, values), rng = CELLS[name], np.random.default_rng(2)
        fits = (draw_and_fit(rng) for _ in range(options.samples))
        found = np.array([[pvalues(res, values, each) for each in CORRECTIONS] for res in fits])
        rates = 100 * (found <= 0.05).sum(axis=0) / np.isfinite(found).sum(axis=0)
        index = pd.MultiIndex.from_product([["size", "power"], [*values, "joint"]])
        table = pd.DataFrame(rates.T, index, CORRECTIONS).round(1)
        print(f"\n{name}\n{table.assign(tests=np.isfinite(found[:, -1]).sum(axis=0))}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
