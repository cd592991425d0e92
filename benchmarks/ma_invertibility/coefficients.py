"""Size and power of each coefficient's default test, near ma = -1 and away from it.

Rejections in % at 5%: of the true value in all samples and in those whose ma is estimated at -1,
and of a false value. Beside them are the plain test, and for the mean that of OLS.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import corrected_tests as ct
from benchmarks.common import print_setting
from corrected_tests.tsa.invertibility.autoregression import draw_arma, to_partials

DESIGNS = [  # The length, the AR part and ma. All have a mean.
    *((40, [], ma) for ma in (-1, -0.9, -0.8, -0.6, 0)),
    (20, [], -0.6),
    (200, [], -0.95),
    *((40, [ar], ma) for ar, ma in [(0, -0.8), (0.5, -1), (0.5, -0.8), (0.8, -1), (0.8, -0.8)]),
    (40, [0.5], 0.3),
    (40, [1.0, -0.3], -0.8),
]
#: How far the false value is from the true one; for the mean, in innovations' standard deviations.
SHIFTS = {"const": 0.2, "ar.L1": -0.5, "ma": 0.5, "sigma2": 1.0}


def study(nobs, ar, ma, names, samples, nsim):
    truth = {"const": 0.0, "ar.L1": ar[0] if ar else None, "ma": ma, "sigma2": 1.0}
    names = [name for name in names if truth[name] is not None]
    nulls = [f"{name} = {truth[name] + k * SHIFTS[name]}" for k in (0, 1) for name in names]
    rng, found, at_boundary = np.random.default_rng(8), [], []
    series = draw_arma(rng, samples, nobs, to_partials(np.array(ar, dtype=float)), ma)
    for y in series:
        res = ct.MAInvertibility(y, len(ar), "c").fit(nsim=nsim, rng=rng)
        test = res.t_test(", ".join(nulls))
        found.append([test.pvalue, test.pvalue_uncorrected])
        at_boundary.append(res.ma == -1)
    rejected = 100.0 * (np.reshape(found, (samples, 2, 2, -1)) <= 0.05)
    (size, power), (plain_size, plain_power) = rejected.mean(axis=0)
    there = rejected[at_boundary, 0, 0].mean(axis=0) if sum(at_boundary) >= 50 else np.nan
    table = pd.DataFrame({"at -1": 100 * np.mean(at_boundary), "size": size}, names)
    table = table.assign(size_at_minus_1=there, power=power)
    table = table.assign(plain_size=plain_size, plain_power=plain_power)
    if "const" in names:
        for column, value in (("ols_size", 0), ("ols_power", SHIFTS["const"])):
            pvalues = stats.ttest_1samp(series, value, axis=1).pvalue
            table.loc["const", column] = 100 * np.mean(pvalues <= 0.05)
    return table


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(SHIFTS))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--nsim", type=int, default=99)
    parser.add_argument("--designs", type=int, nargs="*", default=range(len(DESIGNS)))
    options = parser.parse_args()
    print_setting()
    tables = {
        str(DESIGNS[i]): study(*DESIGNS[i], options.names, options.samples, options.nsim)
        for i in options.designs
    }
    print(f"{options.samples} samples\n{pd.concat(tables).round(1).to_string(na_rep='')}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
