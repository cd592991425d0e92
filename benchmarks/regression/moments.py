"""The default's moments, from 500 draws with control variates, against 999 plain draws.

Usage: python -m benchmarks.regression.moments [seeds]. On one sample from each of the 16 cells,
it compares the Cornish-Fisher p-values near 5% of one slope and of all three: the ``mc_error`` that
is reported, the spread that is really seen over the seeds, and the shift of their mean.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import VALUES, thesis
from corrected_tests.processes.arma11 import ARMA11
from corrected_tests.processes.layout import Layout

SLOPES = np.eye(4)[1:]


def tests(model, nsim, seeds):
    """(seeds, test, [p-value, mc_error]), at t = 2.3 and at F = 3.7."""
    found = []
    for seed in range(seeds):
        res = model.fit(nsim=nsim, rng=seed, correction="cornish-fisher")
        away = np.linalg.cholesky(res.cov_params()[1:, 1:]).sum(axis=1) * 3.7**0.5
        one = res.t_test((SLOPES[:1], res.params[1] - 2.3 * res.bse[1]))
        three = res.f_test((SLOPES, res.params[1:] - away))
        found.append([(float(test.pvalue), float(test.mc_error)) for test in (one, three)])
    return np.array(found)


def cell(nobs, node, seeds, rng):
    layout = Layout(np.minimum(np.arange(nobs), 1))
    model = ct.ARMA11GLS(
        ARMA11().colour(layout, node, rng.standard_normal((nobs, 1))), thesis(nobs)
    )
    new, old = tests(model, None, seeds), tests(model, 999, seeds)
    error = old[:, :, 1].mean(axis=0)
    return pd.DataFrame({
        "T": nobs,
        "reported": new[:, :, 1].mean(axis=0) / error,
        "seen": new[:, :, 0].std(axis=0, ddof=1) / error,
        "seen, plain": old[:, :, 0].std(axis=0, ddof=1) / error,
        "shift": (new - old)[:, :, 0].mean(axis=0) / error,
    })  # fmt: skip


def main(seeds=20):
    print_setting()
    warnings.simplefilter("ignore")
    rng, nodes = np.random.default_rng(0), np.array([(a, m) for a in VALUES for m in VALUES])
    table = pd.concat([cell(nobs, node, seeds, rng) for nobs in (15, 30, 60) for node in nodes])
    groups = table.groupby("T")
    summary = groups.mean().assign(
        largest=groups["reported"].max(), above_1=groups["reported"].agg(lambda x: (x > 1).sum())
    )
    print("Means over 32 tests, in units of the plain draws' mc_error; and the largest reported")
    print(summary.round(2).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
