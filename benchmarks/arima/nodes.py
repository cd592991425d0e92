"""How far a p-value near 0.05 from order="auto" is from the one with 16 times the nodes."""

import sys

import joblib
import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import level_break
from corrected_tests.regression.inference.sampling import node_budget

LENGTHS = (15, 30, 60, 200, 1000, 5000)
#: The MA and AR polynomials of the true errors.
ERRORS = {
    "white noise": ([1], [1]),
    "AR(1), 0.9": ([1], [1, -0.9]),
    "ARMA(1,1), 0.95 and -0.7": ([1, -0.7], [1, -0.95]),
    "random walk": ([1], [1, -1]),
    "ARIMA(1,1,0), 0.6": ([1], [1, -1.6, 0.6]),
}
SEEDS = 4


def errors_of(nobs, name):
    rng = np.random.default_rng([nobs, list(ERRORS).index(name)])
    exog = np.column_stack([level_break(nobs), rng.standard_normal(nobs)])
    y = signal.lfilter(*ERRORS[name], rng.standard_normal(nobs))
    model, rows = ct.ARIMAGLS(y, exog, period=12 if nobs >= 60 else None), np.eye(5)[1:]
    fits = [model.fit(rng=seed) for seed in range(SEEDS)]
    nodes = node_budget(fits[0]._references.nsim, model._design, fits[0]._references.processes)
    null = model.fit(nsim=4 * nodes, rng=SEEDS).t_test(rows).conf_int()[:, 1]
    tests = [fit.t_test((rows, null)) for fit in fits]
    return pd.DataFrame({
        "T": nobs,
        "errors": name,
        "hypothesis": ["trend", "level", "slope", "regressor"] * SEEDS,
        "miss": np.hstack([100 * (test.pvalue / 0.05 - 1) for test in tests]),
        "mc_error": np.hstack([100 * test.mc_error / 0.05 for test in tests]),
    })  # fmt: skip


def summarise(rows):
    return pd.Series({
        "rms miss": np.sqrt(np.mean(rows["miss"] ** 2)),
        "largest": rows["miss"].abs().max(),
        "within 10%": 100 * (rows["miss"].abs() <= 10).mean(),
        "rms mc_error": np.sqrt(np.mean(rows["mc_error"] ** 2)),
    })  # fmt: skip


def main(lengths):
    print_setting()
    tasks = (joblib.delayed(errors_of)(nobs, name) for nobs in lengths for name in ERRORS)
    table = pd.concat(joblib.Parallel(n_jobs=-1)(tasks))
    print(table.iloc[np.argsort(-table["miss"].abs())[:8]].round(1).to_string(index=False))
    for key in ("T", "hypothesis", "errors"):
        print(f"\nIn per cent of 0.05, by {key}")
        print(table.groupby(key)[["miss", "mc_error"]].apply(summarise).round(1).to_string())


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or LENGTHS)
