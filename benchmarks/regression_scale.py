"""Time and peak memory of long series, of start-up, and of the first worst-case test.

Each figure comes from a new process.
"""

import os
import subprocess
import sys
import tempfile
import time

from common import print_setting

DATA = """
import resource, time, warnings, numpy as np
from scipy.signal import lfilter
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
x = np.column_stack([np.ones({nobs}), rng.standard_normal(({nobs}, {k} - 1))])
y = lfilter([1, {ma}], [1, -{ar}], rng.standard_normal({nobs}))
"""
TIMED = """
start = time.process_time()
{statement}
print(f"{{time.process_time() - start:7.3f}} s",
      f"{{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:4.0f}} MB", end="")
"""
OURS = "import corrected_tests as ct; str(ct.ARMA11GLS(y[:60], x[:60, :2]).fit().summary())"
PEER = "import statsmodels.api as sm"
SUMMARY = "str(ct.ARMA11GLS(y, x).fit().summary())"
WORST_CASE = "ct.ARMA11GLS(y, x).fit().t_test('x1', correction='worst-case')"
SCRIPT = "import numpy as np; x = np.random.default_rng(0).random((30, 4)); y = np.sin(range(30)); "


def run(code, **environment):
    options = {"check": True, "capture_output": True, "text": True}
    return subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, **options
    ).stdout


def timed(setup, statement, nobs, k=4, ar=0.6, ma=0.3):
    return run(
        DATA.format(nobs=nobs, k=k, ar=ar, ma=ma) + setup + TIMED.format(statement=statement)
    )


def wall_time(code, **environment):
    start = time.perf_counter()
    run(SCRIPT + code, **environment)
    return time.perf_counter() - start


def main():
    print_setting()
    arima = "sm.tsa.ARIMA(y, x, order=(1, 0, 1), trend='n').fit()"
    long = [(100_000, 4, ar, ma) for ar, ma in ((0.6, 0.3), (0, 0), (0.999, 0.3))]
    for case in [(1000,), (10_000,), *long, (200, 50)]:
        ours, peer = timed(OURS, SUMMARY, *case), timed(PEER, arima, *case)
        print(f"{case!s:24} summary {ours}   ARIMA fit {peer}", flush=True)
    print("worst-case, T = 30: first", timed(OURS, WORST_CASE, 30), end="")
    print("   later", timed(f"{OURS}; {WORST_CASE}", WORST_CASE, 30))
    ours = f"import corrected_tests as ct; {SUMMARY}"
    with tempfile.TemporaryDirectory() as cache:
        first = wall_time(ours, NUMBA_CACHE_DIR=cache)
        later = min(wall_time(ours, NUMBA_CACHE_DIR=cache) for _ in range(5))
    ols = min(wall_time(f"{PEER}; str(sm.OLS(y, x).fit().summary())") for _ in range(5))
    print(f"start-up: first {first:.1f} s, later {later:.2f} s, OLS script {ols:.2f} s")


if __name__ == "__main__":
    main()
