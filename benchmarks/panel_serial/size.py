"""Size and power of the panel serial-correlation tests.

Usage: python -m benchmarks.panel_serial.size [table] [robust] [small] [shared]   (default: all)

The design has ten regressors, each N(0, 1) + c/2 for unit effects c ~ N(0, 1). The errors are

    1  independent N(0, 1)          6  with s.d. 2 in the first fifth of the periods
    2  AR(1), 0.05                  H  as 6, but chi2(4), with unit scales exp(N(0, 1)/2)
    3  AR(1), 0.2                   G  as H, with 20% of the rows missing
    4  corr(1, 2) = 0.5 only        X  as H, but the s.d. rises geometrically from 1 to 10
"""

import sys
import warnings
from collections import Counter

import numpy as np

from benchmarks.common import print_setting
from corrected_tests import panel_serial_test
from corrected_tests.data.panel import read_panel
from corrected_tests.exceptions import NotAvailableError, SpecificationWarning
from corrected_tests.panel.serial.catalogue import METHODS
from corrected_tests.panel.serial.outcome import Settings
from corrected_tests.panel.serial.regression import PanelRegression

SHAPES = [(100, 5), (100, 10), (500, 5), (500, 10)]
REPLICATIONS = {"1": 2000, "6": 2000, "H": 2000, "2": 1000, "3": 1000, "4": 1000}
ROBUST = ["lag", "max-pair", "jochmans", "hr"]


def draw_errors(rng, case, n, t):
    skewed = case in "HGX"
    errors = (rng.chisquare(4, (n, t)) - 4) / np.sqrt(8) if skewed else rng.normal(size=(n, t))
    if case in "23":
        ar = 0.05 if case == "2" else 0.2
        for period in range(1, t):
            errors[:, period] = ar * errors[:, period - 1] + np.sqrt(1 - ar**2) * errors[:, period]
    elif case == "4":
        errors[:, 1] = 0.5 * errors[:, 0] + np.sqrt(0.75) * errors[:, 1]
    elif case == "X":
        errors *= np.geomspace(1, 10, t)
    elif case != "1":
        errors[:, : t // 5] *= 2
    return errors * np.exp(rng.normal(size=(n, 1)) / 2) if skewed else errors


def draw_regression(rng, case, n, t):
    unit, period = np.divmod(np.arange(n * t), t)
    effects = rng.normal(size=n)[unit]
    x = rng.normal(size=(n * t, 10)) + effects[:, None] / 2
    y = x @ np.arange(1, 11) + effects + draw_errors(rng, case, n, t).ravel()
    kept = rng.random(n * t) >= 0.2 * (case == "G")
    return PanelRegression(read_panel(y[kept], x[kept], entity=unit[kept], time=period[kept]))


def rejection_rates(methods, case, n, t, replications, all_lags):
    """Per cent rejected at the 5% level, among the panels for which each test is defined."""
    rng = np.random.default_rng([ord(case), n, t])
    rejected, defined = Counter(), Counter()
    for replication in range(replications):
        regression = draw_regression(rng, case, n, t)
        for name in methods:
            settings = Settings(lags=t - 2 if all_lags else None)
            if name == "max-pair":
                settings = Settings(nsim=99, seed=replication)
            try:
                rejected[name] += METHODS[name].compute(regression, settings).pvalue <= 0.05
                defined[name] += 1
            except NotAvailableError:
                pass
    return {name: 100 * rejected[name] / (defined[name] or np.nan) for name in methods}


def print_rates(heading, methods, case, shapes, replications, all_lags=False):
    columns = [rejection_rates(methods, case, n, t, replications, all_lags) for n, t in shapes]
    print(f"\n{heading}, case {case}, {replications} replications; (N, T) = {shapes}")
    for name in methods:
        print(f"{name:20}", *(f"{column[name]:6.1f}" for column in columns), flush=True)
    return columns


def table():
    for case, replications in REPLICATIONS.items():
        print_rates("All tests", list(METHODS), case, SHAPES, replications)


def shared():
    """The public default, and the same without time effects, when 30% of the variance is shared."""
    rng, (unit, period) = np.random.default_rng(0), np.divmod(np.arange(400), 20)
    warnings.simplefilter("ignore", SpecificationWarning)
    for ar in (0.0, 0.2):
        rejected = Counter()
        for _ in range(2000):
            errors = np.sqrt(0.7) * rng.normal(size=(20, 20)) + np.sqrt(0.3) * rng.normal(size=20)
            for t in range(1, 20):
                errors[:, t] += ar * errors[:, t - 1]
            x = rng.normal(size=400)
            for effects in ("auto", False):
                test = panel_serial_test(
                    x + errors.ravel(), x, entity=unit, time=period, time_effects=effects
                )
                rejected[effects] += (test.pvalue <= 0.05) / 20
        print(f"N = T = 20, AR {ar}, per cent rejected by time_effects:", dict(rejected))


def robust():
    for case in "GX":
        print_rates("Robust tests", ROBUST, case, [(100, 5), (100, 10), (500, 5)], 2000)


def small():
    methods = ["lag", "hr", "wooldridge-drukker", "wooldridge-fd", "wooldridge-within", "ljung-box"]
    print_rates("Few units", methods, "1", [(10, 10), (20, 10), (30, 10)], 2000)
    shapes = [(200, 3), (200, 4), (200, 12)]
    print_rates(
        "As many lags as there can be", ["box-pierce", "ljung-box"], "1", shapes, 2000, True
    )


if __name__ == "__main__":
    print_setting()
    for part in sys.argv[1:] or ["table", "robust", "small", "shared"]:
        {"table": table, "robust": robust, "small": small, "shared": shared}[part]()
