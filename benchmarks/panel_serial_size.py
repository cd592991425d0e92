"""Size and power of the panel serial-correlation tests, against a separate implementation.

Usage: python benchmarks/panel_serial_size.py [table] [robust] [small]   (default: all three)

The design has ten regressors, each N(0, 1) + c/2 for unit effects c ~ N(0, 1). The errors are

    1  independent N(0, 1)          6  with s.d. 2 in the first fifth of the periods
    2  AR(1), 0.05                  H  as 6, but chi2(4), with unit scales exp(N(0, 1)/2)
    3  AR(1), 0.2                   G  as H, with 20% of the rows missing
    4  corr(1, 2) = 0.5 only        X  as H, but the s.d. rises geometrically from 1 to 10
"""

import sys
from collections import Counter

import numpy as np
from common import print_setting

from corrected_tests.data.panel import read_panel
from corrected_tests.exceptions import NotAvailableError
from corrected_tests.panel.serial.catalogue import METHODS
from corrected_tests.panel.serial.outcome import Settings
from corrected_tests.panel.serial.regression import PanelRegression

SHAPES = [(100, 5), (100, 10), (500, 5), (500, 10)]
REPLICATIONS = {"1": 2000, "6": 2000, "H": 2000, "2": 1000, "3": 1000, "4": 1000}
ROBUST = ["lag", "max-pair", "jochmans", "hr"]
# Per cent rejected by a separate implementation, with as many replications: each case by SHAPES.
EXPECTED = {
    "wooldridge-drukker": "8 6 6 5|98 79 100 100|75 46 98 90|17 22 31 61|70 97 100 100|8 7 6 6",
    "ljung-box": "5 4 4 4|12 10 92 47|27 28 85 59|6 20 27 73|67 100 100 100|41 26 99 90",
    "box-pierce": "5 4 5 4|11 9 90 48|27 27 85 59|7 18 28 71|64 99 100 100|38 24 99 88",
    "lm": "21 46 79 99|9 26 45 82|13 25 28 48|48 87 100 100|99 100 100 100|88 89 100 100",
    "lm-star": "4 4 4 4|4 5 3 5|12 18 15 22|7 17 26 65|58 98 100 100|31 21 94 75",
    "born-breitung": "5 4 5 5|30 9 94 16|37 23 82 33|10 27 35 83|80 100 100 100|58 38 100 94",
    "lm-fe": "100 92 100 100|97 80 100 100|91 74 100 99|100 52 100 100|69 41 100 99|84 42 100 97",
    "ccr": "0 0 0 0|0 1 0 1|12 41 9 45|0 0 0 1|1 11 33 99|41 85 100 100",
    "hr": "5 4 6 4|6 6 5 5|5 4 4 5|7 16 16 58|25 94 84 100|6 6 5 6",
    "jochmans": "5 3 6 6|5 2 6 6|3 1 4 4|7 3 16 22|34 21 100 100|60 13 100 100",
    "max-pair": "5 5 4 4|5 6 4 5|5 5 5 5|5 6 14 12|33 29 99 100|64 79 100 100",
    "lag": "5 4 5 5|5 4 6 5|3 3 3 4|7 19 25 73|59 99 100 100|60 26 100 93",
}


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
    gaps = []
    for position, (case, replications) in enumerate(REPLICATIONS.items()):
        columns = print_rates("All tests", list(METHODS), case, SHAPES, replications)
        for name, text in EXPECTED.items():
            expected = map(float, text.split("|")[position].split())
            for shape, column, theirs in zip(SHAPES, columns, expected, strict=True):
                mean = np.clip((column[name] + theirs) / 2, 0.25, 99.75)
                error = np.sqrt(2 * mean * (100 - mean) / replications)
                beyond_rounding = max(abs(column[name] - theirs) - 0.5, 0)
                gaps.append((beyond_rounding / error, name, case, shape, column[name], theirs))
    within = sum(gap[0] <= 3 for gap in gaps)
    print(f"\n{within} of {len(gaps)} cells are within three standard errors. The farthest:")
    for gap in sorted(gaps, reverse=True)[:5]:
        print("{:.1f} s.e.: {}, case {}, {}: {:.1f} against {:.0f}".format(*gap))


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
    for part in sys.argv[1:] or ["table", "robust", "small"]:
        {"table": table, "robust": robust, "small": small}[part]()
