"""The made-up regressors and breaks of ``arima.placebo``, with the M3 series of a row pooled.

Usage: python -m benchmarks.many.placebo [series a row] [seed]. Each series has its own date of the
break, or its own regressor, so the data are passed in long form. Hamed and Rao's test is of a trend
alone, and has no part here.
"""

import sys

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.arima.placebo import KINDS, TESTS, problems
from benchmarks.common import print_setting
from benchmarks.many.peers import REGRESSIONS


def row(cases, period):
    """Per cent of the series with p <= 0.05, without an effect and with one."""
    _, endogs, exogs, (column, *_), effects = zip(*cases, strict=True)
    by = np.arange(len(endogs)).repeat(len(endogs[0]))
    tested = np.eye(exogs[0].shape[1])[column]

    def rate(endog, pool):
        fits = ct.fit_each(endog, np.vstack(exogs), by=by, period=period, pool=pool)
        return 100 * (fits.t_test(tested)["pvalue"].dropna() <= 0.05).mean()

    null, moved = np.hstack(endogs), np.hstack(endogs) + np.hstack(effects)
    found = {"series": len(endogs), "pooled": rate(null, True), "alone": rate(null, False)}
    last = np.argsort(tested, kind="stable")
    for name, test in REGRESSIONS.items():
        pairs = zip(endogs, exogs, strict=True)
        found[name] = 100 * np.mean([test(y[:, None], x[:, last]) <= 0.05 for y, x in pairs])
    return found | {"pooled power": rate(moved, True)}


def main(count=500, seed=0):
    print_setting()
    rows = {}
    for kind, (_, period) in KINDS.items():
        cases = list(problems(kind, count, seed))
        for test in TESTS:
            rows[kind, test] = row([case for case in cases if case[0] == test], period)
    print(pd.DataFrame(rows).T.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
