"""Start-up, peak memory, and work that statsmodels has no peer for, each in a new process.

With ``--baseline CHECKOUT``, each time is set beside that of another version of the library.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.common import print_row, print_setting

PRELUDE = """
import resource, time, warnings, numpy as np, pandas as pd
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
data = pd.DataFrame(rng.standard_normal((50, 2)), columns=["y", "x"]).assign(year=range(1970, 2020))
start = 0
"""
REPORT = """
print(time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
SCRIPT = """
import corrected_tests.formula.api as ctf
str(ctf.{}("y ~ x + year", data, time="year").fit().summary())
"""
OLS_SCRIPT = """
import statsmodels.formula.api as smf
str(smf.ols("y ~ x + year", data).fit().summary())
"""
READY = f"""
import corrected_tests as ct
from benchmarks.regression import thesis_experiment
from benchmarks.regression.designs import trend
{SCRIPT.format("arma11gls")}
ct.size_study(trend(15), "x1", ar=0, ma=0, nrep=100, nsim=20, method="ridge")
start = time.process_time()
"""
WORKS = {
    "100 summaries of a trend, T = 30": (
        "for y in rng.standard_normal((100, 30)): str(ct.ARMA11GLS(y, trend(30)).fit().summary())"
    ),
    "The thesis's experiment": "thesis_experiment.run_all(n_jobs=1)",
}
LONG = """
x = rng.standard_normal((100_000, 4))
y = np.convolve(rng.standard_normal(100_002), [1, 0.9, 0.5], "valid")
"""
MEMORY = {
    "ARMA11GLS": "import corrected_tests as ct; ct.ARMA11GLS(y, x).fit().summary()",
    "ARIMA": "import statsmodels.api as sm; sm.tsa.ARIMA(y, x, (1, 0, 1), trend='n').fit()",
}


def measure(code, checkout, cache):
    """Return the CPU seconds and peak megabytes of some code, with the library in `checkout`."""
    path = os.pathsep.join([str(checkout), str(Path(__file__).resolve().parents[2])])
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", PRELUDE + code + REPORT]
    printed = subprocess.check_output(command, env=environment, cwd=checkout, text=True)
    return [float(word) for word in printed.split()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=lambda path: Path(path).resolve())
    baseline, here = parser.parse_args().baseline, Path(__file__).resolve().parents[2]
    print_setting()
    with tempfile.TemporaryDirectory() as folder:

        def ours(code, cache="arma11gls"):
            return measure(code, here, f"{folder}/{cache}")

        def other(code):
            return measure(code, baseline, f"{folder}/baseline")[0]

        ols = min(ours(OLS_SCRIPT)[0] for _ in range(2))
        peer = ("baseline", other(SCRIPT.format("arma11gls"))) if baseline else ("OLS", ols)
        for model in ("arimagls", "arma11gls"):
            print_row(f"First script, {model}", ours(SCRIPT.format(model), model)[0], *peer)
            print_row(f"Later script, {model}", ours(SCRIPT.format(model), model)[0], "OLS", ols)
        for work, code in WORKS.items():
            seconds = ours(READY + code)[0]
            if baseline:
                print_row(work, seconds, "baseline", other(READY + code))
            else:
                print(f"{work:46}{1e3 * seconds:9,.1f} ms")
        peaks = (f"{name} {ours(LONG + code)[1]:.0f} MB" for name, code in MEMORY.items())
        print(f"Peak memory at 100,000 rows: {', '.join(peaks)}")


if __name__ == "__main__":
    main()
