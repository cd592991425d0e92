"""Cases 5 and 7 of Table 2.1 in Dashuk (2021): the power of panel serial-correlation tests.

There are 500 units and ten regressors, as in benchmarks/panel_serial/size.py. The errors are

    5  AR(2), with autocorrelations 0.01 and 0.05
    7  AR(1) with 0.2, and s.d. 2 in the first fifth of the periods. The thesis gives no variances.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import linalg

from benchmarks.common import print_setting
from corrected_tests.data.panel import read_panel
from corrected_tests.exceptions import NotAvailableError
from corrected_tests.panel.serial.catalogue import METHODS
from corrected_tests.panel.serial.outcome import Settings
from corrected_tests.panel.serial.regression import PanelRegression

UNITS = 500
TESTS = [
    "wooldridge-drukker", "ljung-box", "box-pierce", "lm", "lm-star", "born-breitung", "lm-fe",
    "ccr", "lag",
]  # fmt: skip
#: Per cent rejected, by case and number of periods. The last test is ours.
PUBLISHED = {
    (5, 5): [100, 67.9, 21.1, 8.1, 100, 100, 99.9, 23.4],
    (5, 10): [100, 96.7, 78.5, 34.3, 100, 100, 99.9, 84.9],
    (5, 20): [100, 99.9, 97.4, 98.1, 100, 100, 100, 99.8],
    (5, 30): [100, 100, 99.9, 99.8, 100, 100, 100, 99.9],
    (5, 50): [100, 100, 100, 99.9, 100, 100, 100, 100],
    (7, 5): [100, 81.7, 54, 7.3, 100, 100, 98.6, 84.1],
    (7, 10): [100, 100, 100, 8.3, 100, 100, 6.9, 91.6],
    (7, 20): [100, 100, 100, 1.5, 100, 100, 99.6, 100],
    (7, 30): [100, 100, 45.9, 0.6, 100, 100, 100, 100],
    (7, 50): [100, 69.6, 72, 0.5, 100, 100, 100, 100],
}


def error_root(case, periods):
    """Return a root of the errors' covariance over the periods."""
    correlations = [1, 0.01, 0.05] if case == 5 else [1, 0.2, 0.2**2]
    ar = linalg.solve_toeplitz(correlations[:2], correlations[1:])
    while len(correlations) < periods:
        correlations.append(ar @ correlations[:-3:-1])
    sd = np.where((case == 7) & (np.arange(periods) < periods // 5), 2, 1)
    return sd[:, None] * np.linalg.cholesky(linalg.toeplitz(correlations))


def rejection_rates(case, periods, samples):
    rng, root = np.random.default_rng([case, periods]), error_root(case, periods)
    unit, period = np.divmod(np.arange(UNITS * periods), periods)
    rejected = np.full((samples, len(TESTS)), np.nan)
    for row in rejected:
        effects = rng.normal(size=UNITS)[unit]
        x = rng.normal(size=(unit.size, 10)) + effects[:, None] / 2
        y = x @ np.arange(1, 11) + effects + (rng.normal(size=(UNITS, periods)) @ root.T).ravel()
        regression = PanelRegression(read_panel(y, x, entity=unit, time=period))
        for j, name in enumerate(TESTS):
            try:
                row[j] = METHODS[name].compute(regression, Settings()).pvalue <= 0.05
            except NotAvailableError:
                continue
    return 100 * np.nanmean(rejected, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    samples = parser.parse_args().samples
    print_setting()
    rows = {}
    for cell, printed in PUBLISHED.items():
        rows[(*cell, "printed")] = [*printed, np.nan]
        rows[(*cell, "ours")] = rejection_rates(*cell, samples)
    table = pd.DataFrame(rows, TESTS).T.rename_axis(["case", "T", ""])
    print(f"Per cent of {samples} panels rejected at 5%\n{table.round().to_string(na_rep='')}")


if __name__ == "__main__":
    main()
