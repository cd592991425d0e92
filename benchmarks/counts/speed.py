"""The time of a fit with its summary, beside one ARIMA(1,0,1) fit of statsmodels on the logs.

Usage: python -m benchmarks.counts.speed
"""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import corrected_tests.formula.api as ctf
from benchmarks.common import best_time, print_row, print_setting


def frame(nobs):
    rng, time = np.random.default_rng(0), np.arange(nobs)
    since = (time - nobs // 2) / nobs
    wander = np.cumsum(rng.normal(0, 0.8 / np.sqrt(nobs), nobs))
    data = pd.DataFrame({"t": since, "law": 1.0 * (since >= 0), "ramp": since.clip(0)})
    data["y"] = rng.poisson(10 * 0.5 ** data["law"] * np.exp(wander))
    return data.assign(month=pd.period_range("1000-01", periods=nobs, freq="M"), people=1e4)


def main():
    print_setting()
    warnings.simplefilter("ignore")
    for nobs, repeats in ((60, 7), (600, 2), (6000, 1)):
        data = frame(nobs)

        def ours(data=data):
            return (
                ctf.arimaglm("y ~ t + law + ramp", data, time="month", exposure="people")
                .fit()
                .summary()
            )

        def peer(data=data):
            return sm.tsa.ARIMA(
                np.log(data["y"] + 0.5), data[["t", "law", "ramp"]], order=(1, 0, 1)
            ).fit()

        print_row(f"{nobs:,} months", best_time(ours, repeats), "ARIMA", best_time(peer, repeats))


if __name__ == "__main__":
    main()
