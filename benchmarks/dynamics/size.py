"""Size and power with a lagged response and with feedback, beside OLS and lag augmentation.

Usage: python -m benchmarks.dynamics.size [samples per cell] [lags|feedback|others] [seed]. Figures
are the percentages of two-sided 5% tests that reject. The lag-augmented test adds one more lag of
each variable, which it does not test (Toda and Yamamoto 1995).
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal, stats

import corrected_tests.formula.api as ctf

BURN_IN = 50
ERRORS = {
    "white": ([1], [1]),
    "AR 0.5": ([1], [1, -0.5]),
    "MA -0.5": ([1, -0.5], [1]),
    "MA -0.6": ([1, -0.6], [1]),
    "random walk": ([1], [1, -1]),
}
#: phi, x's root, x's impact and the errors, at T = 30 with a trend.
LAGS = [
    (0.5, 0.5, 0.5, "white"),
    (0.9, 0.9, 0.5, "white"),
    (1.0, 1.0, 0.0, "white"),
    (0.5, 0.9, 0.5, "AR 0.5"),
    (0.8, 0.9, 0.5, "MA -0.5"),
    (0.3, 1.0, 0.5, "random walk"),
    (0.95, 0.5, 0.3, "white"),
]


class Pair(NamedTuple):
    """Two series that depend on each other's last value."""

    nobs: int
    trend: bool
    phi: float
    root: float
    correlation: float
    errors: str = "white"
    #: The effect of lag(y) on x, and of lag(x) on y.
    back: float = 0.0
    effect: float = 0.0


FEEDBACK = [
    Pair(60, False, 0, 0.95, -0.9),
    Pair(40, True, 0, 1, -0.9),
    Pair(30, False, 1, 1, 0.7),
    Pair(40, True, 1, 1, 0, "MA -0.6"),
    Pair(40, True, 0.7, 0.7, 0.5, back=0.5),
    Pair(40, False, 1, 0.5, 0, back=0.5),
    Pair(40, True, 0, 1, -0.5),
    Pair(60, False, 0, 0.95, -0.9, effect=0.2),
    Pair(30, False, 0.5, 0.5, 0, effect=0.5),
]


def draw_lags(rng, phi, root, impact, errors, nobs=30):
    x, shocks = rng.standard_normal((2, nobs + 1 + BURN_IN))
    x = signal.lfilter([1], [1, -root], x)
    y = signal.lfilter([1], [1, -phi], impact * x + signal.lfilter(*ERRORS[errors], shocks))
    return pd.DataFrame({"y": y[BURN_IN:], "x": x[BURN_IN:], "t": np.arange(nobs + 1)})


def draw_pair(rng, pair):
    shocks = rng.standard_normal((pair.nobs + 1 + BURN_IN, 2))
    shocks[:, 1] = shocks @ [pair.correlation, np.sqrt(1 - pair.correlation**2)]
    values = signal.lfilter(*ERRORS[pair.errors], shocks, axis=0)
    transition = np.array([[pair.phi, pair.effect], [pair.back, pair.root]])
    for t in range(1, len(values)):
        values[t] += transition @ values[t - 1]
    return pd.DataFrame(values[BURN_IN:], columns=["y", "x"]).assign(t=np.arange(pair.nobs + 1))


def ols_pvalues(endog, exog, rows, values):
    """Test each row of weights on the first columns, on the complete rows."""
    complete = np.isfinite(exog).all(axis=1) & np.isfinite(endog)
    endog, exog = endog[complete], exog[complete]
    rows = np.pad(np.atleast_2d(rows), ((0, 0), (0, exog.shape[1] - np.shape(rows)[-1])))
    inverse, df = np.linalg.pinv(exog), len(endog) - exog.shape[1]
    params = inverse @ endog
    errors = (
        np.linalg.norm(rows @ inverse, axis=1) * np.linalg.norm(endog - exog @ params) / df**0.5
    )
    return 2 * stats.t.sf(np.abs(rows @ params - values) / errors, df)


def all_pvalues(formula, data, rows, values):
    """Return our p-values, those of OLS, and those of OLS with one more lag of y and of x."""
    model = ctf.arimagls(formula, data, time="t")
    order = np.argsort([name in ("Intercept", "t") for name in model.exog_names], kind="stable")
    exog, matrix = model.exog[:, order], np.zeros((len(rows), len(order)))
    matrix[:, order[: np.shape(rows)[1]]] = rows
    ours = np.atleast_1d(model.fit().t_test((matrix, values)).pvalue)
    further = pd.DataFrame(exog[:, : np.shape(rows)[1]]).shift().to_numpy()
    designs = exog, np.hstack([exog, further])
    return [ours, *(ols_pvalues(model.endog, each, rows, values) for each in designs)]


def rates(pvalues):
    return 100 * (np.array(pvalues) < 0.05).mean(axis=0)


def lags_table(count, seed):
    found = {}
    for number, cell in enumerate(LAGS):
        rng, (phi, _, impact, _) = np.random.default_rng([seed, 0, number]), cell
        long_run = impact / (1 - phi) if impact else 0.0
        # The impact, phi, the long-run effect, and then no impact.
        rows, values = [[0, 1], [1, 0], [long_run, 1], [0, 1]], [impact, phi, long_run, 0]
        samples = (draw_lags(rng, *cell) for _ in range(count))
        each = [all_pvalues("y ~ lag(y) + x + t", data, rows, values) for data in samples]
        found[cell] = rates(each).ravel()
    columns = [["ours", "OLS", "augmented"], ["impact", "phi", "long run", "power"]]
    return pd.DataFrame(found, pd.MultiIndex.from_product(columns)).T


def feedback_table(count, seed):
    found = {}
    for number, pair in enumerate(FEEDBACK):
        rng, formula = np.random.default_rng([seed, 1, number]), "y ~ lag(y) + lag(x)"
        formula += " + t" if pair.trend else ""
        samples = (draw_pair(rng, pair) for _ in range(count))
        found[pair] = rates([all_pvalues(formula, data, [[0, 1]], [0]) for data in samples])[:, 0]
    return pd.DataFrame(found, ["ours", "OLS", "augmented"]).T.rename_axis(list(Pair._fields))


def others_table(count, seed):
    """Textbook regressions and a joint test, each under its null."""
    cells = {
        "y ~ lag(x)": (Pair(60, False, 0, 0.95, -0.9), [[1]]),
        "diff(y) ~ lag(y)": (Pair(60, False, 1, 1, 0), [[1]]),
        "diff(y) ~ lag(I(y - x)) + diff(x)": (Pair(60, False, 1, 1, 0.5), [[1, 0]]),
        "diff(y) ~ lag(I(y - x))": (Pair(60, False, 1, 1, 0.5), [[1]]),
    }
    found = {}
    for number, (formula, (pair, rows)) in enumerate(cells.items()):
        rng = np.random.default_rng([seed, 2, number])
        each = [all_pvalues(formula, draw_pair(rng, pair), rows, [0]) for _ in range(count)]
        found[formula] = rates(each)[:2, 0]
    rng, formula = np.random.default_rng([seed, 3]), "y ~ lag(y) + x + t"
    for name, cell in {
        "phi and impact, 0.9": LAGS[1],
        "phi and impact, AR errors": LAGS[3],
    }.items():
        models = (ctf.arimagls(formula, draw_lags(rng, *cell)) for _ in range(count))
        null = np.eye(4)[1:3], [cell[0], cell[2]]
        fits = ((model.fit(), sm.OLS(model.endog, model.exog).fit()) for model in models)
        found[name] = rates([[float(fit.f_test(null).pvalue) for fit in both] for both in fits])
    return pd.DataFrame(found, ["ours", "OLS"]).T


def main(count=300, which=None, seed=0):
    warnings.simplefilter("ignore")
    tables = {"lags": lags_table, "feedback": feedback_table, "others": others_table}
    for name, table in tables.items():
        if which in (None, "all", name):
            print(f"\n{name}, {count} samples a cell")
            print(table(int(count), int(seed)).round(1).to_string(), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
