"""The time of a dynamic regression with its summary, in fits of statsmodels' ARIMA(1,0,1).

Usage: python -m benchmarks.dynamics.speed
"""

import warnings

import numpy as np
import statsmodels.api as sm

import corrected_tests.formula.api as ctf
from benchmarks.common import best_time, print_setting
from benchmarks.dynamics.size import Pair, draw_pair


def main():
    warnings.simplefilter("ignore")
    print_setting()
    rng = np.random.default_rng(0)
    samples = [draw_pair(rng, Pair(60, False, 0.7, 0.7, 0.0)) for _ in range(5)]

    def ours(formula, each):
        return [str(ctf.arimagls(formula, data, time="t").fit().summary()) for data in each]

    def peer():
        return [sm.tsa.ARIMA(data["y"], data["x"], order=(1, 0, 1)).fit() for data in samples]

    unit = best_time(peer, 2)
    print(f"ARIMA, T = 60: {1e3 * unit / len(samples):.0f} ms")
    for formula in ("y ~ lag(y) + x", "y ~ lag(y) + lag(x)"):
        seconds = best_time(lambda formula=formula: ours(formula, samples), 2)
        print(f"{formula:22}{1e3 * seconds / len(samples):6.0f} ms{seconds / unit:6.1f} fits")
    for nobs in (1000, 10_000, 100_000):
        long = [draw_pair(rng, Pair(nobs, False, 0.7, 0.7, 0.0))]
        print(f"T = {nobs:7,}: {best_time(lambda long=long: ours(formula, long), 1):.2f} s")


if __name__ == "__main__":
    main()
