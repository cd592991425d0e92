"""Granger tests, and the check for feedback, on the M3 competition's series paired at random.

Usage: python -m benchmarks.dynamics.placebo [pairs per row] [granger|check] [seed]. Figures are
percentages. The monthly Granger rows have half as many pairs. Series of one source share some
history, so not every finding is false.
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import corrected_tests as ct
from benchmarks.arima.placebo import KINDS, trend_and_seasons, windows
from benchmarks.real_panels import causes

FREQUENCIES = {"yearly": "YS", "quarterly": "QS", "monthly": "MS"}
#: The kind of series, the lags and the trend.
ROWS = [
    ("yearly", 1, "c"),
    ("yearly", 1, "ct"),
    ("yearly", 2, "ct"),
    ("quarterly", 1, "c"),
    ("quarterly", 2, "ct"),
    ("monthly", 1, "c"),
    ("monthly", 1, "ct"),
]


def pairs(kind, count, seed):
    nobs = KINDS[kind][0]
    samples = [each[:nobs] for each in windows(kind, count, np.random.default_rng([seed, nobs]))]
    dates = pd.date_range("1980", periods=nobs, freq=FREQUENCIES[kind])
    return [pd.DataFrame({"y": y, "x": samples[j - 1]}, dates) for j, y in enumerate(samples)]


def ols_pvalue(data, lags, trend, further, period):
    """The usual F test with seasonal dummies, and `further` lags that are not tested."""
    past = [data[name].shift(lag) for name in "xy" for lag in range(1, lags + further + 1)]
    fixed = trend_and_seasons(len(data), period)
    exog = np.column_stack([*past, fixed if trend == "ct" else np.delete(fixed, 1, axis=1)])
    fit = sm.OLS(data["y"].to_numpy(), exog, missing="drop").fit()
    return float(fit.f_test(np.eye(exog.shape[1])[:lags]).pvalue)


def our_pvalues(data, lags, trend):
    """The p-value, and the same but 1 where the finding comes with a warning of a trend."""
    test = ct.granger_test(data, "y", "x", lags=lags, trend=trend)
    return test.pvalue, 1.0 if test.notes else test.pvalue


def granger_table(count, seed):
    found = {}
    for number, (kind, lags, trend) in enumerate(ROWS):
        pvalues = [
            [
                *our_pvalues(data, lags, trend),
                *(ols_pvalue(data, lags, trend, further, KINDS[kind][1]) for further in (0, 1)),
            ]
            for data in pairs(kind, count // (1 + (kind == "monthly")), 10 * seed + number)
        ]
        found[kind, lags, trend] = 100 * (np.array(pvalues) < 0.05).mean(axis=0)
    return pd.DataFrame(found, ["ours", "ours, unwarned", "OLS", "augmented"]).T


def is_cautioned(endog, exog):
    return bool(ct.ARMA11GLS(endog, exog).feedback_cautions())


def is_panel_cautioned(y, x):
    """For units-by-periods arrays; `x` may be one row, which all the units then share."""
    unit, time = np.divmod(np.arange(y.size), y.shape[1])
    options = {"time": time, "groups": unit, "group_effects": "fixed"}
    model = ct.ARIMAGLS(y.ravel(), np.broadcast_to(x, y.shape).ravel(), **options)
    return bool(model.feedback_cautions())


def check_table(count, seed):
    """How often the check fires: on real placebos, and on simulated series with feedback."""
    from benchmarks.dynamics.size import Pair, draw_pair

    found = {}
    for kind, (nobs, period) in KINDS.items():
        samples, fixed = pairs(kind, count, seed), trend_and_seasons(nobs, period)
        for label, base in (("a constant", fixed[:, :1]), ("trend and season", fixed)):
            fired = [is_cautioned(each["y"].to_numpy(), np.c_[base, each["x"]]) for each in samples]
            found[f"{kind}, {label}"] = np.mean(fired)
    panels = [(y, x) for _, y, x in causes(count, (10, 24), (12, 24), foreign=True, seed=seed)]
    found["real panels"] = np.mean([is_panel_cautioned(y, x) for y, x in panels])
    found["real panels, one x for all"] = np.mean([is_panel_cautioned(y, x[0]) for y, x in panels])
    rng = np.random.default_rng(seed)
    for pair in (
        Pair(30, False, 0.5, 0.5, 0),
        Pair(60, False, 1, 1, 0, "MA -0.6"),
        Pair(30, False, 0, 0.95, -0.9),
        Pair(60, False, 0, 0.95, -0.5),
    ):
        samples = (draw_pair(rng, pair).to_numpy() for _ in range(count))
        fired = [is_cautioned(each[1:, 0], sm.add_constant(each[:-1, 1])) for each in samples]
        label = f"T = {pair.nobs}, x's root {pair.root}, shocks' correlation {pair.correlation}"
        found[label] = np.mean(fired)
    return 100 * pd.Series(found)


def main(count=300, which=None, seed=0):
    warnings.simplefilter("ignore")
    for name, table in {"check": check_table, "granger": granger_table}.items():
        if which in (None, "all", name):
            print(f"\n{name}, {count} samples a row")
            print(table(int(count), int(seed)).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
