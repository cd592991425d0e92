"""Default ARMA11MML fits: coverage and width of 95% intervals, and size of the tests of fit.

A parameter's coverage is among the samples that give it an interval. A prediction interval is
judged on 500 futures of each sample, and its width is in units of the true forecast's own.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.arma11mml.rmse import DESIGNS
from benchmarks.common import print_setting

SAMPLES, DRAWS, STEPS, FUTURES = {50: 400, 150: 200}, 99, [0, 4], 500
TRUTH = {
    "gamma": [2, 3],
    "lognormal": [0, 0.75],
    "inverse-gaussian": [1, 3],
    "weibull": [1.5, 1],
    "rayleigh": [1],
}


def outcomes(family, nobs, rng):
    process = DESIGNS[family]
    (z,), (shock,) = process.draw_with_last_shock(rng, 1, nobs)
    res = ct.ARMA11MML(z, family).fit(nsim=DRAWS, rng=rng)
    truth, limits = np.r_[process.ar, process.ma, TRUTH[family]], res.conf_int()[1:]
    covered = np.where(np.isnan(limits[:, 0]), np.nan, (limits.T - truth).prod(axis=0) <= 0)
    row = dict(zip(["ar", "ma", "first", "second"], 100 * covered, strict=False))
    row["ar width"], row["no interval"] = np.ptp(limits[0]), 100 * np.isnan(covered[-1])

    shocks = process.innovation.rvs((FUTURES, 5), random_state=rng)
    start = np.full((FUTURES, 1), process.ar * z[-1] + process.ma * shock)
    futures = signal.lfilter([1, process.ma], [1, -process.ar], shocks, zi=start)[0][:, STEPS]
    own_width = np.ptp(np.quantile(futures, [0.025, 0.975], axis=0), axis=0)
    for name in ("none", "auto"):
        low, high = res.get_forecast(5, correction=name, nsim=4000).conf_int()[STEPS].T
        rates = 100 * np.mean((low <= futures) & (futures <= high), axis=0)
        row |= {f"{name} 1": rates[0], f"{name} 5": rates[1]}
        row[f"{name} width"] = ((high - low) / own_width)[0]
    tests = {
        "CvM": res.test_distribution(),
        "KS": res.test_distribution("kolmogorov-smirnov"),
        "LB": res.test_serial_correlation(),
    }
    return row | {name: 100 * (test.pvalue <= 0.05) for name, test in tests.items()}


def main():
    print_setting()
    rng, rows = np.random.default_rng(4), {}
    for nobs, count in SAMPLES.items():
        for family in list(DESIGNS)[: 5 if nobs == 50 else 2]:
            found = pd.DataFrame([outcomes(family, nobs, rng) for _ in range(count)])
            rows[family, nobs, count] = found.mean()
    table = pd.DataFrame(rows).T.rename_axis(["family", "nobs", "samples"])
    print(table.round(2).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
