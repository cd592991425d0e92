"""``fit_each`` with intervals against loops over the series, and its time and memory as they grow.

Usage: python -m benchmarks.many.speed [the most series]
"""

import subprocess
import sys
import time

import numpy as np
from scipy.signal import lfilter

import corrected_tests as ct
from benchmarks.common import print_row, print_setting

NOBS, COUNT, LOOPED = 40, 2000, 50
EXOG = np.column_stack([np.ones(NOBS), np.arange(NOBS)])
GROWN = """
import resource, sys
from benchmarks.many.speed import at_once, seconds, stations
at_once(stations(300))
print(seconds(at_once, stations(int(sys.argv[1]))), resource.getrusage(0).ru_maxrss / 1024)
"""


def stations(count):
    shocks = np.random.default_rng(0).standard_normal((NOBS, count))
    return lfilter([1], [1, -0.2], shocks, axis=0) + 0.06 * EXOG[:, 1:]


def at_once(endog):
    return ct.fit_each(endog, EXOG).t_test([0, 1])


def own_loop(endog):
    tests = (ct.ARIMAGLS(y, EXOG, missing="drop").fit().t_test([0, 1]) for y in endog.T)
    return [(test.pvalue, test.conf_int()) for test in tests]


def seconds(function, endog):
    start = time.process_time()
    function(endog)
    return time.process_time() - start


def main(most=100_000):
    from benchmarks.many.peers import hamed_rao

    print_setting()
    endog = stations(COUNT)
    gaps = np.where(np.random.default_rng(1).random((NOBS, 200)) < 0.1, np.nan, endog[:, :200])
    works = [
        (at_once, endog),
        (own_loop, endog[:, :LOOPED]),
        (lambda some: hamed_rao(some, EXOG), endog[:, : 4 * LOOPED]),
    ]
    rounds = [[seconds(*work) / work[1].shape[1] for work in works] for _ in range(3)]
    ours, loop, peer = COUNT * np.min(rounds, axis=0)
    print_row(f"{COUNT:,} series of {NOBS}", ours, "our loop", loop)
    print_row(f"{COUNT:,} series of {NOBS}", ours, "Hamed-Rao", peer)
    looped = seconds(own_loop, gaps[:, :LOOPED]) * gaps.shape[1] / LOOPED
    print_row("200 series, each with its own gaps", seconds(at_once, gaps), "our loop", looped)
    for count in (most // 10, most):
        output = subprocess.check_output([sys.executable, "-c", GROWN, str(count)], text=True)
        taken, peak = map(float, output.split())
        print(f"{count:,} series: {taken:.1f} s, and the process peaks at {peak:.0f} MB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
