"""A made-up date at 0.7 of real M3 series, and the mean effect over the next periods.

Usage: python -m benchmarks.event_study.series [series per row] [seed]. Needs the ``dev`` extra.
"""

import sys

import numpy as np
import pandas as pd
import statsmodels.api as sm

import corrected_tests as ct
from benchmarks.arima.placebo import KINDS, trend_and_seasons, windows
from benchmarks.common import print_setting
from corrected_tests.exceptions import held_warnings

HORIZONS = {"yearly": (1, 4, 8), "quarterly": (1, 6, 12), "monthly": (1, 9, 18)}


def run(kind, y):
    nobs, period = KINDS[kind]
    at = int(0.7 * nobs)
    with held_warnings() as cautions:
        es = ct.event_study("y ~ 1", pd.DataFrame({"y": y[:nobs]}), at=at, period=period)
    exog = np.hstack([trend_and_seasons(nobs, period), np.eye(nobs)[:, at:]])
    ols, joint = sm.OLS(y[:nobs], exog).fit(), es.test_no_effect().pvalue
    for horizon in HORIZONS[kind]:
        ours, row = es.average(periods=(0, horizon - 1)), np.zeros(exog.shape[1])
        row[exog.shape[1] - (nobs - at) + np.arange(horizon)] = 1 / horizon
        plain = ols.t_test(row)
        yield {
            "series": kind,
            "periods": horizon,
            "OLS": 100 * (plain.pvalue < 0.05),
            "ours": 100 * (ours["pvalue"] < 0.05),
            "ours at 1%": 100 * (ours["pvalue"] < 0.01),
            "joint test": 100 * (joint < 0.05),
            "cautions": 100 * bool(cautions),
            "width over OLS": (ours["upper"] - ours["lower"]) / np.ptp(plain.conf_int()),
        }


def main(count=500, seed=0):
    print_setting()
    rows = [
        row
        for kind in KINDS
        for y in windows(kind, count, np.random.default_rng([seed, KINDS[kind][0]]))
        for row in run(kind, y)
    ]
    by_row = pd.DataFrame(rows).astype({"OLS": float}).groupby(["series", "periods"], sort=False)
    table = by_row.mean().assign(count=by_row.size())
    table["width over OLS"] = by_row["width over OLS"].median()
    print(table.round(1).to_string(), f"\nmean size {table['ours'].mean():.1f}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
