"""The made-up breaks of placebo.py, through interrupted_time_series with its defaults.

Usage: python interrupted_placebo.py [series per row] [seed]. Needs the ``dev`` extra.
"""

import sys
import warnings

import joblib
import pandas as pd

import corrected_tests as ct
from benchmarks.arima.placebo import KINDS, methods, problems, rates
from benchmarks.common import print_setting

FREQUENCIES = {"yearly": "YS", "quarterly": "QS", "monthly": "MS"}


def run(kind, level, slope):
    warnings.simplefilter("ignore")
    _, y, exog, step, _ = level
    frame = pd.DataFrame({"y": y}, pd.date_range("1990", periods=len(y), freq=FREQUENCIES[kind]))
    its = ct.interrupted_time_series("y ~ 1", frame, at=frame.index[exog[:, step].argmax()])
    rows, newey_west = [], methods(KINDS[kind][1])["Newey-West"]
    for test, _, _, column, effect in (level, slope):
        # Adding an effect to the series is the same as testing against minus that effect.
        null = -effect[-1] / exog[-1, column]
        shifted = float(its.results.t_test(f"{test} = {null:.17f}").pvalue)
        rows.append((kind, test, "ours", its.effects.loc[test, "pvalue"], shifted))
        pvalues = (newey_west(values, exog, column) for values in (y, y + effect))
        rows.append((kind, test, "Newey-West", *pvalues))
    return [*rows, (kind, "either", "ours", float(its.test_no_change().pvalue), float("nan"))]


def pairs(kind, count, seed):
    found = [problem for problem in problems(kind, count, seed) if problem[0] != "regressor"]
    return zip(found[::2], found[1::2], strict=True)


def main(count=500, seed=0):
    print_setting()
    parts = joblib.Parallel(n_jobs=-1)(
        joblib.delayed(run)(kind, *pair) for kind in KINDS for pair in pairs(kind, count, seed)
    )
    columns = ["kind", "test", "method", "null", "effect"]
    pvalues = pd.DataFrame([row for part in parts for row in part], columns=columns)
    table = pvalues.groupby(columns[:3], sort=False)[columns[3:]].apply(rates)
    table.loc[(slice(None), "either"), "adjusted power"] = float("nan")
    print(table.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
