"""CPU time and memory of PanelVAR.

With --baseline CHECKOUT, the slowest summaries are set beside those of another version.
For the comparison with pydynpd, pass --pydynpd the Python of an environment made with
pip install pydynpd==0.2.2 "numpy<2" "pandas<2.3".
"""

import json
import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np

import corrected_tests as ct
from benchmarks.common import best_time, print_row, print_setting
from benchmarks.panel_var.common import arguments
from benchmarks.regression.scale import measure

PEER = """
import contextlib, io, json, sys, time
import pandas as pd
from pydynpd import regression
data, times = pd.read_csv(sys.argv[1]), []
for _ in range(2):
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        fits = [
            regression.abond(f"{y} L1.y1 L1.y2 | gmm(y1 y2, 2:.) | nolevel", data, ["unit", "time"])
            for y in ("y1", "y2")
        ]
    times.append(time.process_time() - start)
tables = [fit.models[0].regression_table.sort_values("variable") for fit in fits]
coefs = [table["coefficient"].tolist() for table in tables]
print(json.dumps([min(times), coefs]))
"""
READY = """
import corrected_tests as ct
from linearmodels.datasets import munnell
states = munnell.load().set_index(["STATE", "YR"])
states = np.log(states[["GSP", "EMP", "PC", "P_CAP"]]).join(states["UNEMP"])
five = ct.simulate_panel_var(2, 250, 10, coefs=0.5 * np.eye(5)).set_index(["unit", "time"])
for method in ("tml", "gmm"):
    ct.PanelVAR(five[["y1", "y2"]], lags=2).fit(method, nsim=20).summary()
start = time.process_time()
"""
SUMMARIES = {
    "GMM summary, three variables, 48 states": (
        "ct.PanelVAR(states[['GSP', 'EMP', 'UNEMP']]).fit('gmm')",
        True,
    ),
    "Summary of 75 parameters, N = 250, T = 10": ("ct.PanelVAR(five, lags=3).fit()", True),
    "The same on 48 states, by period": ("ct.PanelVAR(states, lags=3).fit()", False),
}


def fit(data, *args, **options):
    model = ct.PanelVAR.from_formula("y1 + y2 ~ 1", data, entity="unit", time="time")
    return model.fit(*args, **options)


def gmm(peer_python):
    data = ct.simulate_panel_var(2, 5000, 10)
    ours = best_time(lambda: fit(data, "gmm").summary(), repeats=3)
    print(f"Two-step GMM with its summary, N = 5,000, T = 10: {ours:.3f} s")
    if not peer_python:
        return
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder) / "panel.csv", index=False)
        run = subprocess.run([peer_python, "-c", PEER, path], capture_output=True, check=True)
    seconds, coefs = json.loads(run.stdout)
    gap = np.abs(fit(data, "gmm", weighting="equation").coefs[0] - coefs).max()
    print(
        f"pydynpd: {seconds:.2f} s, {seconds / ours:.0f} times as long; estimates within {gap:.0e}"
    )


def summaries(baseline):
    """The slowest summaries: a bootstrap with 1,080 moments, and 75 intervals."""
    here = Path(__file__).resolve().parents[2]
    with tempfile.TemporaryDirectory() as folder:
        for work, (fitted, has_peer) in SUMMARIES.items():
            code = f"{READY}str({fitted}.summary())"
            seconds = measure(code, here, f"{folder}/ours")[0]
            if baseline and has_peer:
                other = measure(code, Path(baseline).resolve(), f"{folder}/baseline")[0]
                print_row(work, seconds, "baseline", other)
            else:
                print(f"{work:46}{1e3 * seconds:9,.1f} ms")


def likelihood():
    for units in (10_000, 100_000, 1_000_000):
        data = ct.simulate_panel_var(2, units, 6)
        seconds = best_time(lambda data=data: fit(data), repeats=1)
        tracemalloc.start()
        res = fit(data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        summary = best_time(lambda res=res: res.model.fit().summary(), repeats=1)
        print(
            f"Likelihood, N = {units:>9,}, T = 6: from the frame {seconds:.2f} s, peak memory "
            f"{peak / data.memory_usage().sum():.1f} times the frame; "
            f"refit and summary {summary:.2f} s"
        )


if __name__ == "__main__":
    settings = arguments(__doc__, pydynpd="", baseline="")
    print_setting()
    small = ct.simulate_panel_var(2, 250, 6)
    print(
        f"Default fit and summary, N = 250, T = 6: {best_time(lambda: fit(small).summary()):.3f} s"
    )
    gmm(settings.pydynpd)
    summaries(settings.baseline)
    likelihood()
