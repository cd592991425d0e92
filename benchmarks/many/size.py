"""Size, power and false discoveries of ``fit_each`` in tests of a trend, beside its peers.

Usage: python -m benchmarks.many.size [sets a row] [seed] [words of the rows to run ...]. Rows with
shared shocks or few series get four times the sets, and those of 500 months a quarter. The slow
pool=False and Hamed-Rao run on the first third of the sets.
"""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.many import peers

BURN_IN = 200


class Row(NamedTuple):
    ar: float = 0.0
    #: With an MA term, the errors are ARIMA(0,1,1).
    ma: float | None = None
    walks: float = 0.0
    shared: float = 0.0
    #: In innovation s.d. a period, and the share of the series that have it.
    slope: float = 0.06
    rising: float = 0.5
    nobs: int = 40
    count: int = 120


ROWS = {
    "AR(0.2)": Row(0.2),
    "a fifth random walks": Row(0.2, walks=0.2),
    "half shared": Row(0.2, shared=0.5),
    "ARIMA(0,1,1), -0.8": Row(ma=-0.8),
    "ARIMA(0,1,1), -0.6, 90% shared": Row(ma=-0.6, shared=0.9),
    "60 stations": Row(0.2, slope=0.025 / (0.4 * 0.96**0.5), rising=1.0, count=60),
    "one random walk in 20": Row(0.2, walks=0.05),
    "AR(0.8)": Row(0.8, slope=0.15),
    "10 series, ARIMA(0,1,1), -0.8": Row(ma=-0.8, count=10),
    "ARIMA(0,1,1), -0.8, half shared": Row(ma=-0.8, shared=0.5, count=40),
    "500 months, AR(0.5)": Row(0.5, slope=0.002, nobs=500, count=60),
    "500 months, a fifth random walks": Row(0.5, walks=0.2, slope=0.002, nobs=500, count=60),
}


def draw(row, rng):
    """The series and regressors, and which series rise and which are random walks."""
    shape, time = (BURN_IN + row.nobs, row.count), np.arange(row.nobs)
    shocks = np.sqrt(1 - row.shared) * rng.standard_normal(shape)
    shocks += np.sqrt(row.shared) * rng.standard_normal((shape[0], 1))
    sides = ([1], [1, -row.ar]) if row.ma is None else ([1, row.ma], [1, -1])
    walks = np.arange(row.count) < row.walks * row.count
    rises = np.arange(row.count) % 2 < 2 * row.rising
    errors = np.where(walks, shocks.cumsum(axis=0), signal.lfilter(*sides, shocks, axis=0))
    endog = errors[BURN_IN:] + row.slope * np.outer(time, rises)
    return endog, np.column_stack([np.ones(row.nobs), time]), rises, walks


def rates(pvalues, rises):
    found = stats.false_discovery_control(pvalues) <= 0.05
    return {
        "size": np.nan if rises.all() else np.mean(pvalues[~rises] <= 0.05),
        "power": np.mean(pvalues[rises] <= 0.05),
        "found": found[rises].mean(),
        "false discovery rate": found[~rises].sum() / max(found.sum(), 1),
    }


def one_set(row, rng, with_slow):
    endog, exog, rises, walks = draw(row, rng)
    period = 12 if row.nobs == 500 else None
    pooled = ct.fit_each(endog, exog, period=period).t_test([0, 1])
    pvalues = {"pooled": pooled["pvalue"].to_numpy()}
    if with_slow:
        alone = ct.fit_each(endog, exog, period=period, pool=False).t_test([0, 1])
        pvalues["alone"] = alone["pvalue"].to_numpy()
        pvalues["Hamed-Rao"] = peers.hamed_rao(endog, exog)
    pvalues |= {name: test(endog, exog) for name, test in peers.REGRESSIONS.items()}
    found = {name: rates(each, rises) for name, each in pvalues.items()}
    found["pooled"]["flagged, of the rest"] = pooled["unlike"][~walks].mean()
    found["pooled"]["flagged, of the walks"] = pooled["unlike"][walks].mean()
    found["pooled"]["size, of the walks"] = (pooled["pvalue"][walks & ~rises] <= 0.05).mean()
    return 100 * pd.DataFrame(found).T


def main(sets=24, seed=0, *words):
    print_setting()
    for number, (name, row) in enumerate(ROWS.items()):
        if words and not any(word in name for word in words):
            continue
        rng = np.random.default_rng([int(seed), number])
        count = max(
            int(
                int(sets) * (4 if row.shared or row.count <= 10 else 0.25 if row.nobs == 500 else 1)
            ),
            1,
        )
        table = pd.concat([one_set(row, rng, 3 * each < count) for each in range(count)])
        means = table.groupby(level=0, sort=False).mean().dropna(axis=1, how="all")
        error = table.loc[["pooled"], "size"].sem()
        print(f"\n{name}: {count} sets, pooled size within {error:.1f} (s.e.), in per cent")
        print(means.round(1).to_string(na_rep=""), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
