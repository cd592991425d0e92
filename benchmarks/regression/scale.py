"""Start-up, peak memory, and work that statsmodels has no peer for, each in a new process.

With ``--baseline CHECKOUT``, each time is set beside that of another version of the library.
With ``--start``, only whole short scripts are timed.
"""

import argparse
import compileall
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
SCRIPTS = {
    "ARIMAGLS": SCRIPT.format("arimagls"),
    "ARMA11GLS": SCRIPT.format("arma11gls"),
    "interrupted series": """
import corrected_tests as ct
str(ct.interrupted_time_series("y ~ 1", data, time="year", at=2000).summary())
""",
    "PanelVAR": """
import corrected_tests as ct
rows = pd.MultiIndex.from_product([range(100), range(5)])
str(ct.PanelVAR(pd.DataFrame(rng.standard_normal((500, 2)), rows, ["y", "x"])).fit().summary())
""",
}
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
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, "-c", PRELUDE + code + REPORT]
    printed = subprocess.check_output(command, env=environment, cwd=checkout, text=True)
    return [float(word) for word in printed.split()]


def time_scripts(here, baseline, folder, repeats):
    """Time each script with no compiled loops, and then the least of `repeats` later runs."""
    checkouts = {"ours": here} | ({"baseline": baseline} if baseline else {})
    for checkout in checkouts.values():
        # pip does this on installing.
        compileall.compile_dir(checkout / "corrected_tests", quiet=1)
    for model, code in SCRIPTS.items():
        runs = {name: (code, path, f"{folder}/{name} {model}") for name, path in checkouts.items()}
        first = {name: measure(*run)[0] for name, run in runs.items()}
        runs["OLS"] = (OLS_SCRIPT, here, folder)
        rounds = [[measure(*run)[0] for run in runs.values()] for _ in range(repeats)]
        later = dict(zip(runs, map(min, zip(*rounds, strict=True)), strict=True))
        for peer in list(runs)[1:]:
            print_row(f"First script, {model}", first["ours"], peer, (later | first)[peer])
            print_row(f"Later script, {model}", later["ours"], peer, later[peer])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=lambda path: Path(path).resolve())
    parser.add_argument("--start", action="store_true")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    baseline, here = options.baseline, Path(__file__).resolve().parents[2]
    print_setting()
    with tempfile.TemporaryDirectory() as folder:
        time_scripts(here, baseline, folder, options.repeats)
        if options.start:
            return

        def ours(code):
            return measure(code, here, f"{folder}/ours ARMA11GLS")

        def other(code):
            return measure(code, baseline, f"{folder}/baseline ARMA11GLS")[0]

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
