"""Size of the Cornish-Fisher test of a mean at 20,000 rows, with moments from the first rows."""

import joblib
import numpy as np
from scipy.signal import lfilter

import corrected_tests as ct
from benchmarks.common import print_setting

NOBS, BURN_IN, NREP = 20_000, 1000, 1000
#: At (0, 0) the parameters are not identified, and the moments have no limit.
CELLS = [(0.0, 0.0), (0.95, -0.8)]


def pvalues(ar, ma, seed):
    noise = np.random.default_rng(seed).standard_normal(BURN_IN + NOBS)
    test = (
        ct.ARMA11GLS(lfilter([1, ma], [1, -ar], noise)[BURN_IN:])
        .fit()
        .t_test([1], correction="cornish-fisher")
    )
    return test.pvalue_uncorrected, test.pvalue


def main():
    print_setting()
    for cell in CELLS:
        tasks = (joblib.delayed(pvalues)(*cell, seed) for seed in range(NREP))
        plain, auto = 100 * np.mean(np.array(joblib.Parallel(n_jobs=-1)(tasks)) <= 0.05, axis=0)
        print(f"{cell}: plain {plain:.1f}%, corrected {auto:.1f}% of {NREP}", flush=True)


if __name__ == "__main__":
    main()
