"""Root mean squared error of (ar, ma) for each estimator, family and length.

The gamma and lognormal designs are those of Kasraie and Sayyareh (2020).
"""

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.common import print_setting
from corrected_tests.tsa.invertibility.estimate import estimate as gaussian_ml
from corrected_tests.tsa.mml.estimate import Flag, estimate
from corrected_tests.tsa.mml.families import FAMILIES
from corrected_tests.tsa.mml.process import Process

SAMPLES = 2000
DESIGNS = {
    "gamma": Process(0, 0.8, 0.4, stats.gamma(2, scale=3)),
    "lognormal": Process(0, -0.6, -0.2, stats.lognorm(0.75)),
    "inverse-gaussian": Process(0, 0.5, 0.3, stats.invgauss(1 / 3, scale=3)),
    "weibull": Process(0, 0.5, 0.3, stats.weibull_min(1.5)),
    "rayleigh": Process(0, 0.5, 0.3, stats.rayleigh()),
}
ESTIMATORS = ["reduced", "non-recursive", "recursive", "gaussian", "ml, trend='n'", "ml"]


def coefficients(series, family, estimator):
    if estimator == "gaussian":
        return gaussian_ml(series, 1, True, 1e-3).params[:, 1:3]
    intercept = estimator == "ml"
    fits = estimate(series, FAMILIES[family], estimator.split(",")[0], intercept)
    return fits.params[:, intercept : intercept + 2]


def main():
    print_setting()
    rng, rows = np.random.default_rng(3), {}
    for family, process in DESIGNS.items():
        for nobs in (50, 150, 500):
            series = process.draw(rng, SAMPLES, nobs)
            errors = [coefficients(series, family, name) - process[1:3] for name in ESTIMATORS]
            rmse = np.sqrt(np.nanmean(np.square(errors), axis=1))
            flags = estimate(series, FAMILIES[family], "reduced", False).flags
            rows[family, nobs] = [
                *(f"{ar:.3f} {ma:.3f}" for ar, ma in rmse),
                f"{np.mean(flags & Flag.NOT_POSITIVE > 0):.0%}",
                np.isnan(errors).any(axis=(0, 2)).sum(),
            ]
    print(f"RMSE of ar and ma over {SAMPLES} series")
    print(pd.DataFrame(rows, [*ESTIMATORS, "reduced: eps <= 0", "no fit"]).T.to_string())


if __name__ == "__main__":
    main()
