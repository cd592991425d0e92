"""How often the cautions of interrupted_time_series fire: on build-ups, and on real placebos.

Usage: python -m benchmarks.interrupted.shapes [samples per row] [seed]. Needs the ``dev`` extra.
"""

import sys

import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.arima.placebo import KINDS, windows
from benchmarks.common import print_setting
from corrected_tests.exceptions import held_warnings


def analyse(y, **options):
    with held_warnings():
        return ct.interrupted_time_series("y ~ 1", pd.DataFrame({"y": y}), **options)


def build_up(length, rng):
    """A fall of 10 s.d. from period 36 of 60, in AR(1) errors of 0.3, fitted as a step."""
    effect = -10 * np.clip((np.arange(60) - 35) / length, 0, 1)
    errors = signal.lfilter([np.sqrt(1 - 0.3**2)], [1, -0.3], rng.normal(size=80))[20:]
    its = analyse(effect + errors, at=36, change="level")
    _, _, lower, upper = its.effects.loc["level"]
    covers = lower <= effect[36:].mean() <= upper
    return {"covers": covers, "caution": bool(its.cautions), "either": covers or bool(its.cautions)}


def placebo(kind, y, rng):
    nobs, period = KINDS[kind]
    at, change = round(rng.choice([0.4, 0.5, 0.6, 0.7]) * nobs), rng.choice(["both", "level"])
    cautions = " ".join(analyse(y[:nobs], at=at, period=period, change=change).cautions)
    return {"shape": "shape" in cautions, "row": "outlying" in cautions, "any": bool(cautions)}


def main(count=200, seed=0):
    print_setting()
    rng = np.random.default_rng(seed)
    rows = {
        f"build-up of {length}": [build_up(length, rng) for _ in range(count // 2)]
        for length in (1, 2, 4, 12)
    }
    placebos = {kind: [placebo(kind, y, rng) for y in windows(kind, count, rng)] for kind in KINDS}
    for part in (rows, placebos):
        table = pd.DataFrame({name: pd.DataFrame(own).mean() for name, own in part.items()})
        print((100 * table.T).round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
