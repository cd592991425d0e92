"""One interrupted time series of 60 months with its summary, beside statsmodels' ARIMA."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.datasets import elec_equip
from statsmodels.tsa.arima.model import ARIMA

import corrected_tests as ct
from benchmarks.common import best_time, print_setting


def times(frame, seasons):
    def ours(**options):
        return ct.interrupted_time_series(
            "orders ~ 1", frame, at="2008-11", seasons=seasons, **options
        )

    def peer(order):
        return str(ARIMA(np.asarray(frame["orders"]), exog, order, trend="n").fit().summary())

    exog = ours().results.model.exog
    return {
        "ours, checks=False": best_time(lambda: str(ours(checks=False).summary())),
        "ours, checks pass": best_time(lambda: str(ours(transition=3).summary())),
        "ours, checks fail": best_time(lambda: str(ours().summary())),
        "ARIMA(1,0,0)": best_time(lambda: peer((1, 0, 0))),
        "ARIMA(1,0,1)": best_time(lambda: peer((1, 0, 1))),
    }


def main():
    print_setting()
    warnings.simplefilter("ignore")
    frame = elec_equip.load_pandas().data.set_axis(["orders"], axis=1).loc["2006":"2010"]
    table = pd.DataFrame({f"seasons={each!r}": times(frame, each) for each in ("auto", None)})
    print(f"CPU milliseconds, with the same regressors\n{(1000 * table).round().to_string()}")


if __name__ == "__main__":
    main()
