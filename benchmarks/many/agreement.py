"""How closely ``fit_each(pool=False)`` agrees with ``ARIMAGLS`` on each series.

Usage: python -m benchmarks.many.agreement [series a row] [series compared]. The differences of
the p-values are in units of the two Monte Carlo errors together, plus 0.0005.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.common import print_setting

#: The length, the season, and the range of the series' AR coefficients.
ROWS = [(20, 1, (-0.5, 1)), (40, 1, (-0.5, 1)), (500, 12, (0.5, 0.5)), (500, 12, (-0.5, 1))]


def compare(nobs, period, span, count, compared, rng):
    exog = np.column_stack([np.ones(nobs), np.arange(nobs)])
    series = [
        signal.lfilter([1], [1, -ar], rng.standard_normal(nobs)) for ar in np.linspace(*span, count)
    ]
    endog = np.transpose(series) + 4 * nobs**-1.5 * exog[:, 1:]
    start = time.process_time()
    fits = ct.fit_each(endog, exog, period=period, pool=False)
    columns = np.linspace(0, count - 1, compared).astype(int)
    ours, middle = fits.t_test([0, 1]).iloc[columns], time.process_time()
    tests = [ct.ARIMAGLS(endog[:, at], exog, period=period).fit().t_test([0, 1]) for at in columns]
    pvalues, errors, widths = np.transpose(
        [(float(each.pvalue), float(each.mc_error), np.ptp(each.conf_int())) for each in tests]
    )
    speed = (time.process_time() - middle) / compared / ((middle - start) / count)
    differences = (ours["pvalue"] - pvalues) / (np.hypot(ours["mc_error"], errors) + 5e-4)
    return {
        "T": nobs,
        "ar": span,
        "nodes": len(fits._recipe.nodes.prior),
        "rms difference": np.sqrt(np.mean(differences**2)),
        "largest": differences.abs().max(),
        "mc_error over ARIMAGLS's": np.median(ours["mc_error"] / errors),
        "rms % of width": 100 * np.sqrt(np.mean(((ours.upper - ours.lower) / widths - 1) ** 2)),
        "times as fast": speed,
    }


def main(count=600, compared=60):
    print_setting()
    rng = np.random.default_rng(0)
    ct.fit_each(rng.standard_normal((20, 3))).t_test([1])
    rows = [compare(*row, count if row[0] < 500 else count // 5, compared, rng) for row in ROWS]
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
