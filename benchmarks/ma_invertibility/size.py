"""Size of the three tests of ma = -1 with AR lags, at 50 observations and a nominal 5%.

For one lag, critical values are simulated on a grid of AR coefficients and interpolated at each
sample's own estimate, which allows many samples. Two lags go through the public interface.
"""

import warnings

import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.common import print_setting
from corrected_tests.tsa.invertibility.autoregression import draw_arma, to_partials
from corrected_tests.tsa.invertibility.statistics import METHODS, unit_root_statistics

NOBS, SAMPLES, DIRECT_SAMPLES = 50, 40_000, 3000
GRID = np.r_[-0.99, np.linspace(-0.9, 0.9, 19), 0.95, 0.99]
COLUMNS = {  # Name: the start of the data, the start of the draws, and whether a mean is fitted.
    "zero start": ("zero", "zero", False),
    "zero-start draws": ("stationary", "zero", False),
    "stationary (ours)": ("stationary", "stationary", False),
    "ours, trend='c'": ("stationary", "stationary", True),
}
rng = np.random.default_rng(1)


def statistics(ar, start, constant):
    if start == "zero":
        series = signal.lfilter([1], [1, -ar], draw_arma(rng, SAMPLES, NOBS, np.zeros(0), -1.0))
    else:
        series = draw_arma(rng, SAMPLES, NOBS, np.array([ar]), -1.0)
    values, null_ar = unit_root_statistics(series, 1, constant, 1e-3)
    return np.nan_to_num(values, nan=-1e300), null_ar[:, 0]


def one_lag():
    points = {
        key: np.array([np.quantile(statistics(ar, *key)[0], 0.95, axis=0) for ar in GRID])
        for key in dict.fromkeys(design[1:] for design in COLUMNS.values())
    }
    table = pd.DataFrame(index=pd.Index([-0.8, -0.4, 0, 0.4, 0.6, 0.8], name="ar"))
    for name, (data, draws, constant) in COLUMNS.items():
        for ar in table.index:
            values, null_ar = statistics(ar, data, constant)
            critical = [np.interp(null_ar, GRID, column) for column in points[draws, constant].T]
            table.loc[ar, name] = percentages(values > np.transpose(critical))
    print(f"One lag, {SAMPLES:,} samples\n{table.to_string()}")


def direct(ar, trend):
    rejected = []
    for y in draw_arma(rng, DIRECT_SAMPLES, NOBS, to_partials(np.array(ar)), -1.0):
        res = ct.MAInvertibility(y, len(ar), trend).fit(nsim=39, rng=rng)
        rejected.append([res.test_invertibility(method).pvalue <= 0.05 for method in METHODS])
    print(f"ar = {ar}, trend = {trend!r}, {DIRECT_SAMPLES:,} samples: {percentages(rejected)}")


def percentages(rejected):
    return " / ".join(f"{rate:.1f}" for rate in 100 * np.mean(rejected, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.SpecificationWarning)
    print_setting()
    print("Rejections in %:", " / ".join(METHODS))
    one_lag()
    for ar, trend in [([0.5, -0.3], "n"), ([0.4, 0.3], "n"), ([0.5, -0.3], "c"), ([0.4, 0.3], "c")]:
        direct(ar, trend)
