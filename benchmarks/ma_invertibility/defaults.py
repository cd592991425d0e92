"""MAInvertibility's interval for ma up to the unit root, and its choice of lags and verdict."""

import warnings

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting
from corrected_tests.tsa.invertibility.autoregression import draw_arma, to_partials

INTERVALS = [  # The AR part, ma and the trend, at 50 observations.
    *(([], ma, "n") for ma in (-1, -0.9, -0.5, 0.95)),
    *(([], ma, "c") for ma in (-1, -0.8)),
    *(([0.5], ma, "n") for ma in (-1, -0.9)),
]
ORDERS = [  # The AR part and ma of the differences. With ma = -1 the levels are stationary.
    ([0.5], -1),
    ([], -0.5),
    ([], 0),
    ([0.8], -1),
    ([0.28, 0.3], -1),
    ([0.2, 0.2, 0.2], -1),
]


def interval(ar, ma, trend, rng):
    count, options = (300, {"nsim": 99, "rng": rng}) if ar else (1000, {})
    series = draw_arma(rng, count, 50, np.array(ar, dtype=float), ma)
    fits = (ct.MAInvertibility(y, len(ar), trend).fit(**options) for y in series)
    low, high = np.transpose([res.t_test("ma = 0").conf_int()[0] for res in fits])
    return count, 100 * np.mean((low <= ma) & (ma <= high)), np.mean(high - low)


def order(ar, ma, nobs, rng, count=300):
    found = []
    for y in draw_arma(rng, count, nobs, to_partials(np.array(ar, dtype=float)), ma):
        plain, chosen = (ct.MAInvertibility(y, p).fit(nsim=39, rng=rng) for p in (0, "auto"))
        verdict = plain.summary(correction="none").notes[0]
        found.append([
            *(res.test_invertibility().pvalue <= 0.05 for res in (plain, chosen)),
            "levels are not stationary" in verdict,
            verdict.startswith("No verdict"),
        ])  # fmt: skip
    return 100 * np.mean(found, axis=0)


def main():
    print_setting()
    rng = np.random.default_rng(6)
    rows = {str(design): interval(*design, rng) for design in INTERVALS}
    print(pd.DataFrame(rows, ["samples", "coverage", "width"]).T.round(2), flush=True)
    print("In %: 0 lags reject, auto rejects, and with 0 lags 'not stationary' and 'no verdict'")
    for design in ORDERS:
        print(design, order(*design, 100, np.random.default_rng(7)).round(1), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ct.exceptions.CorrectedTestsWarning)
    main()
