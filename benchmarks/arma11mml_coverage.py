"""Default ARMA11MML fits: coverage of 95% intervals, and the size of the 5% test of fit.

A missing interval counts as a miss. Forecast intervals are checked one and five steps ahead.
"""

import warnings

import numpy as np
import pandas as pd
from arma11mml_rmse import DESIGNS
from common import print_setting

import corrected_tests as ct

SAMPLES, DRAWS = {50: 1000, 150: 400, 500: 200}, 99


def outcomes(z, family, process, rng):
    res = ct.ARMA11MML(z[:-5], family).fit(nsim=DRAWS, rng=rng)
    limits = np.vstack([res.conf_int()[1:3], res.get_forecast(5, nsim=2000).conf_int()[[0, 4]]])
    truth = np.array([process.ar, process.ma, z[-5], z[-1]])
    covered = (limits[:, 0] <= truth) & (truth <= limits[:, 1])
    return [*covered, res.test_distribution().pvalue <= 0.05]


def main():
    print_setting()
    rng, rows = np.random.default_rng(4), {}
    for family in ("gamma", "lognormal"):
        for nobs, count in SAMPLES.items():
            series = DESIGNS[family].draw(rng, count, nobs + 5)
            found = [outcomes(z, family, DESIGNS[family], rng) for z in series]
            rows[family, nobs, count] = 100 * np.mean(found, axis=0)
    table = pd.DataFrame(rows, ["ar", "ma", "1 step", "5 steps", "fit rejected"]).T
    print(table.rename_axis(["family", "nobs", "samples"]).round(1).to_string())


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
