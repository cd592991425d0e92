"""The fit with all three p-values, against one statsmodels ARIMA(0,0,1) fit; and long series."""

import itertools
import tracemalloc

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

import corrected_tests as ct
from benchmarks.common import best_time, print_setting

seeds = itertools.count()


def fit_and_test(y, trend):
    # A new seed each time, so that no call reuses the null distribution of the last.
    res = ct.MAInvertibility(y, trend=trend).fit(rng=next(seeds))
    return [res.test_invertibility(method).pvalue for method in ("glr", "approx-lr", "score")]


def draw(nobs):
    noise = np.random.default_rng(0).normal(size=nobs + 1)
    return noise[1:] - 0.9 * noise[:-1]


def compare(y, trend):
    ours = best_time(lambda: fit_and_test(y, trend))
    peer = best_time(lambda: ARIMA(y, order=(0, 0, 1), trend=trend).fit())
    print(
        f"trend={trend!r}: {1e3 * ours:.0f} ms, ARIMA {1e3 * peer:.0f} ms, ratio {ours / peer:.2f}"
    )


def scale(y):
    fit = best_time(lambda: ct.MAInvertibility(y).fit(), repeats=3)
    tests = best_time(lambda: fit_and_test(y, "n"), repeats=1)
    tracemalloc.start()
    ct.MAInvertibility(y).fit()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(f"{y.size:,} rows: fit {fit:.3f} s and {peak:.0f} MB; with the p-values {tests:.2f} s")


if __name__ == "__main__":
    print_setting()
    for trend in ("n", "c"):
        compare(draw(200), trend)
    for nobs in (100_000, 1_000_000):
        scale(draw(nobs))
