"""Size and power of each correction with a given order, and of order="auto", on simulated errors.

Usage: python arima_size.py [replications] [orders | average | diagnostics]
"""

import sys

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import level_break, thesis, trend
from corrected_tests.processes.sarima import SARIMA

#: The model's orders, its rows, and the true partial autocorrelations.
ORDERS = {
    "AR(2)": ({"order": (2, 0, 0)}, 30, {"ar": 0.8, "errors": {"ar.L2": -0.3}}),
    "ARMA(2,1)": ({"order": (2, 0, 1)}, 30, {"ar": 0.8, "ma": -0.4, "errors": {"ar.L2": 0.3}}),
    "ARIMA(1,1,1)": ({"order": (1, 1, 1)}, 30, {"ar": 0.6, "ma": -0.3}),
    "airline": (
        {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 4)},
        40,
        {"ma": -0.4, "errors": {"ma.S.L4": -0.6}},
    ),
}
TESTS = [
    "normal", "t", "normal-edgeworth", "t-edgeworth", "normal-cornish-fisher", "t-cornish-fisher",
    "bootstrap", "satterthwaite", "kenward-roger", "integrated", "auto",
]  # fmt: skip


def designs(nobs):
    return {
        "slope": (thesis(nobs), np.eye(4)[1]),
        "three slopes": (thesis(nobs), np.eye(4)[1:]),
        "slope break": (level_break(nobs), np.eye(4)[3]),
    }


def model_of(exog, **options):
    return ct.ARIMAGLS(np.cos(np.arange(len(exog)) ** 2.0), exog, **options)


def entries(model, matrix, nrep, **options):
    """Each cell's and test's size, and its power at 3 true standard errors."""
    size, power = (
        100
        * ct.size_study(model, matrix, effect=effect, nrep=count, n_jobs=-1, **options).table[
            "rate"
        ]
        for effect, count in ((0, nrep), (3, nrep // 4))
    )
    return size.to_numpy(), power.to_numpy()


def orders(nrep):
    rows = {}
    for name, (options, nobs, truth) in ORDERS.items():
        for test, (exog, matrix) in designs(nobs).items():
            found = entries(
                model_of(exog, **options), matrix, nrep, corrections=TESTS, nsim=99, **truth
            )
            rows[name, test] = [
                f"{size:.1f} / {power:.0f}" for size, power in zip(*found, strict=True)
            ]
    print(pd.DataFrame(rows, index=TESTS).T.to_string())


def average(nrep):
    rows, cells = {}, {"ar": [0, 0.9, 1], "ma": [-0.5, 0.5], "corrections": "auto"}
    hypotheses = {
        "slope": (thesis(30), 1),
        "level break": (level_break(24), 2),
        "slope break": (level_break(24), 3),
        "trend": (trend(30), 1),
    }
    for test, (exog, column) in hypotheses.items():
        for unit_root in (True, False)[: 1 + (test in ("slope break", "trend"))]:
            model, row = model_of(exog, unit_root=unit_root), np.eye(exog.shape[1])[column]
            found = zip(*entries(model, row, nrep, nsim=250, **cells), strict=True)
            name = test + ", stationary" * (not unit_root)
            rows[name] = [f"{size:.1f} / {power:.0f}" for size, power in found]
    print(
        pd.DataFrame(rows, index=pd.MultiIndex.from_product([cells["ar"], cells["ma"]])).to_string()
    )


def diagnostics(nrep):
    """The serial test's size and power, and the coverage of the errors' intervals, at T = 40."""
    exog, rows = level_break(40), {}
    truths = {
        "ARMA(1,1), right": ((1, 0, 1), SARIMA((1, 0, 1)), [0.7, 0.3]),
        "ARIMA(1,1,0), right": ((1, 1, 0), SARIMA((1, 1, 0)), [0.5]),
        "auto, ARMA(1,1)": ("auto", SARIMA((1, 0, 1)), [0.7, 0.3]),
        "ARMA(1,1), season left out": ((1, 0, 1), SARIMA((1, 0, 0), (1, 0, 0, 4)), [0.5, 0.7]),
    }
    for name, (order, process, node) in truths.items():
        noise, hits = np.random.default_rng(0).standard_normal((40, nrep)), []
        for y in process.colour(model_of(exog)._design.layout, np.array(node), noise).T:
            res = ct.ARIMAGLS(y, exog, order=order).fit(nsim=199)
            low, high = res.error_conf_int().iloc[0]
            hits.append([res.test_serial_correlation().pvalue <= 0.05, low <= node[0] <= high])
        rows[name] = 100 * np.mean(hits, axis=0)
        rows[name][1] *= 1 if "right" in name else np.nan
    print(pd.DataFrame(rows, index=["rejected", "ar.L1 covered"]).T.round(1).to_string())


if __name__ == "__main__":
    print_setting()
    for part in sys.argv[2:] or ("orders", "average", "diagnostics"):
        globals()[part](int(sys.argv[1]) if sys.argv[1:] else 400)
