"""Event studies with their summaries, and long forecasts, beside statsmodels' ARIMA.

Usage: python -m benchmarks.event_study.speed [the larger number of units].
"""

import sys
import warnings

import numpy as np
import pandas as pd
from statsmodels.datasets import elec_equip
from statsmodels.tsa.arima.model import ARIMA

import corrected_tests as ct
from benchmarks.common import best_time, print_setting

YEARS = 30


def staggered(units):
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(units, YEARS)) * rng.lognormal(0, 0.5, (units, 1))
    y = shocks + 0.3 * shocks.cumsum(axis=1) + rng.normal(size=YEARS)
    unit, year = np.divmod(np.arange(y.size), YEARS)
    data = pd.DataFrame({"unit": unit, "year": year, "y": y.ravel()})
    dates = dict(enumerate(rng.integers(10, 25, units // 2).tolist()))
    return lambda: ct.event_study("y ~ 1", data, time="year", groups="unit", at=dates).summary()


def main(most=500):
    print_setting()
    warnings.simplefilter("ignore")
    frame = elec_equip.load_pandas().data.set_axis(["y"], axis=1).loc["2005":"2009"]
    model = ct.interrupted_time_series("y ~ 1", frame, at="2008-07").results.model
    peer = ARIMA(frame["y"].to_numpy(), model.exog, (1, 0, 1), trend="n")
    unit, fit = best_time(lambda: str(peer.fit().summary()), 3), ct.ARIMAGLS(frame["y"]).fit()
    times = {
        "60 months": best_time(
            lambda: str(ct.event_study("y ~ 1", frame, at="2008-07").summary()), 3
        ),
        "50 units": best_time(staggered(50), 1),
        f"{most} units": best_time(staggered(most), 1),
        **{
            f"forecast of {steps} steps": best_time(
                lambda n=steps: fit.get_forecast(n).to_frame(), 1
            )
            for steps in (250, 1000)
        },
    }
    print(
        f"One ARIMA(1,0,1) of 60 months, with seasons, a broken trend and a summary: {unit:.3f} s"
    )
    for name, seconds in times.items():
        print(f"{name:26}{seconds:8.2f} s{seconds / unit:8.1f} ARIMA fits")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
