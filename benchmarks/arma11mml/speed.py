"""A default ARMA11MML fit of 150 observations, against a statsmodels ARIMA(1,0,1) fit."""

import warnings

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

import corrected_tests as ct
from benchmarks.arma11mml.rmse import DESIGNS
from benchmarks.common import best_time, print_setting


def compare(family, z):
    ours = best_time(lambda: ct.ARMA11MML(z, family).fit())
    peer = best_time(lambda: ARIMA(z, order=(1, 0, 1)).fit())
    summary = best_time(lambda: ct.ARMA11MML(z, family).fit().summary(), repeats=1)
    print(
        f"{family}: {1e3 * ours:.1f} ms, ARIMA {1e3 * peer:.1f} ms, ratio {ours / peer:.2f}; "
        f"with the summary's 999 refits {summary:.2f} s"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    print_setting()
    for family, process in DESIGNS.items():
        compare(family, process.draw(np.random.default_rng(0), 1, 150)[0])
