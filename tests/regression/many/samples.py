"""Sets of series for the tests of fit_each."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

#: Few nodes, where a test is about something else.
QUICK = {"nsim": 512}
NUMBERS = ["estimate", "pvalue", "lower", "upper", "qvalue"]


def stations(count, nobs=40, ar=0.2, slope=0.0, shared=0.0, seed=0):
    """A wide frame by year, and its regressors."""
    rng, years = np.random.default_rng(seed), pd.RangeIndex(1981, 1981 + nobs, name="year")
    shocks = (1 - shared) ** 0.5 * rng.standard_normal((nobs + 50, count))
    shocks += shared**0.5 * rng.standard_normal((nobs + 50, 1))
    values = lfilter([1], [1, -ar], shocks, axis=0)[50:] + slope * np.arange(nobs)[:, None]
    names = pd.Index([f"s{number:03}" for number in range(count)], name="station")
    return pd.DataFrame(values, years, names), pd.DataFrame({"const": 1.0, "year": years}, years)


def as_long(wide):
    return wide.melt(ignore_index=False, value_name="temp").reset_index()
