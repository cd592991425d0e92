"""The time of a dynamic regression with its summary, in fits of statsmodels' ARIMA(1,0,1).

Usage: python -m benchmarks.dynamics.speed
"""

import time
import warnings

import numpy as np
import statsmodels.api as sm

import corrected_tests as ct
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
    for nobs in (500, 5000, 50_000):
        long, start = [draw_pair(rng, Pair(nobs, False, 0.7, 0.7, 0.0))], time.process_time()
        ours(formula, long)
        print(f"The same, T = {nobs:6,}: {time.process_time() - start:.2f} s")
    endog, exog = rng.standard_normal(30), sm.add_constant(rng.standard_normal((30, 2)))
    model = ct.ARMA11GLS(endog, exog)
    fit, check = (
        1e3 * best_time(work, number=20)
        for work in (lambda: ct.ARMA11GLS(endog, exog).fit(), model.feedback_cautions)
    )
    print(f"ARMA11GLS, T = 30: {fit:.2f} ms, and {check:.2f} ms for the check at its first test")


if __name__ == "__main__":
    main()
