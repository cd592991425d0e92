"""The time and memory of the default panel test, beside linearmodels' within fit alone."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from linearmodels.panel import PanelOLS

import corrected_tests as ct
from benchmarks.common import best_time, print_setting

REGRESSORS = ["x1", "x2", "x3"]
FORMULA = "y ~ " + " + ".join(REGRESSORS)


def make_frame(n, t):
    index = pd.MultiIndex.from_product([range(n), range(t)], names=["unit", "year"])
    values = np.random.default_rng(0).normal(size=(n * t, 4))
    return pd.DataFrame(values, index, ["y", *REGRESSORS])


def peak_bytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    print_setting()
    print("Default test from a formula, three regressors")
    for n, t in [(10_000, 10), (100_000, 10), (400_000, 10), (1_000, 1_000)]:
        test = partial(ct.panel_serial_test, FORMULA, make_frame(n, t))
        seconds, rows = best_time(test, 3), n * t
        print(
            f"N = {n:7,}, T = {t:5,}: {seconds:6.3f} s, {1e9 * seconds / rows:4.0f} ns and "
            f"{peak_bytes(test) / rows:4.0f} bytes per row"
        )

    frame = make_frame(100_000, 10)
    model = PanelOLS(frame["y"], frame[REGRESSORS], entity_effects=True)
    peer = best_time(model.fit, 2)
    print(f"\nN = 100,000, T = 10. PanelOLS.fit, with the model already built: {peer:.2f} s")
    for name, arguments in {
        "formula": (FORMULA, frame),
        "formula, shuffled rows": (FORMULA, frame.sample(frac=1, random_state=0)),
        "arrays": (frame["y"], frame[REGRESSORS]),
        "fitted PanelOLS": (model.fit(),),
    }.items():
        seconds = best_time(partial(ct.panel_serial_test, *arguments), 3)
        print(f"{name:24} {seconds:.2f} s, ratio {seconds / peer:.2f}")

    seconds = best_time(partial(ct.panel_serial_tests, FORMULA, make_frame(1_000, 10)), 2)
    print(f"\nAll fourteen tests at N = 1,000, T = 10: {seconds:.2f} s")


if __name__ == "__main__":
    main()
