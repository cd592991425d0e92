"""Size of the three tests of ma = -1 with AR lags, at 50 observations and a nominal 5%.

For one lag, critical values are simulated on a grid of AR coefficients and interpolated at each
sample's own estimate, which allows many samples. Two lags go through the public interface.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.common import print_setting
from corrected_tests.tsa.invertibility.autoregression import draw_arma, to_partials
from corrected_tests.tsa.invertibility.likelihood import ROUGH
from corrected_tests.tsa.invertibility.statistics import METHODS, unit_root_statistics

NOBS = 50
GRID = np.r_[-0.99, np.linspace(-0.9, 0.9, 19), 0.95, 0.99]
COLUMNS = {  # Name: the start of the data, the start of the draws, and whether a mean is fitted.
    "zero start": ("zero", "zero", False),
    "zero-start draws": ("stationary", "zero", False),
    "stationary (ours)": ("stationary", "stationary", False),
    "ours, trend='c'": ("stationary", "stationary", True),
}
rng = np.random.default_rng(1)


def statistics(samples, ar, start, constant):
    if start == "zero":
        series = signal.lfilter([1], [1, -ar], draw_arma(rng, samples, NOBS, np.zeros(0), -1.0))
    else:
        series = draw_arma(rng, samples, NOBS, np.array([ar]), -1.0)
    values, null_ar = unit_root_statistics(series, 1, constant, ROUGH if constant else 1e-3)
    return np.nan_to_num(values, nan=-1e300), null_ar[:, 0]


def one_lag(samples, trends):
    columns = {name: design for name, design in COLUMNS.items() if "nc"[design[2]] in trends}
    points = {
        key: np.array([np.quantile(statistics(samples, ar, *key)[0], 0.95, axis=0) for ar in GRID])
        for key in dict.fromkeys(design[1:] for design in columns.values())
    }
    table = pd.DataFrame(index=pd.Index([-0.8, -0.4, 0, 0.4, 0.6, 0.8], name="ar"))
    for name, (data, draws, constant) in columns.items():
        for ar in table.index:
            values, null_ar = statistics(samples, ar, data, constant)
            critical = [np.interp(null_ar, GRID, column) for column in points[draws, constant].T]
            table.loc[ar, name] = percentages(values > np.transpose(critical))
    print(f"One lag, {samples:,} samples\n{table.to_string()}")


def direct(samples, ar, trend):
    rejected = []
    for y in draw_arma(rng, samples, NOBS, to_partials(np.array(ar)), -1.0):
        res = ct.MAInvertibility(y, len(ar), trend).fit(nsim=39, rng=rng)
        rejected.append([res.test_invertibility(method).pvalue <= 0.05 for method in METHODS])
    print(f"ar = {ar}, trend = {trend!r}, {samples:,} samples: {percentages(rejected)}")


def percentages(rejected):
    return " / ".join(f"{rate:.1f}" for rate in 100 * np.mean(rejected, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.SpecificationWarning)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trends", nargs="*", default=["n", "c"])
    parser.add_argument(
        "--samples", type=int, nargs=2, default=[40_000, 3000], help="1 lag, 2 lags"
    )
    options = parser.parse_args()
    print_setting()
    print("Rejections in %:", " / ".join(METHODS))
    one_lag(options.samples[0], options.trends)
    for trend in options.trends:
        for ar in ([0.5, -0.3], [0.4, 0.3]):
            direct(options.samples[1], ar, trend)
