"""Size and power of ARMA11GLS's default where persistent errors matter most, over the 16 cells."""

import sys

import numpy as np
import pandas as pd
from scipy import signal

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import VALUES, effect_for, level_break, rows, thesis, trend


def with_constant(column):
    return np.column_stack([np.ones(len(column)), column])


NOISE = np.random.default_rng(1).standard_normal(130)
DESIGNS = {
    "slope of an AR(0.9) regressor, T=30": (
        with_constant(signal.lfilter([1], [1, -0.9], NOISE)[100:]),
        [1],
    ),
    "slope of a random walk with drift, T=30": (with_constant(np.cumsum(0.5 + NOISE[:30])), [1]),
    "step, T=40": (with_constant(np.arange(40) >= 20), [1]),
    "level break, T=24": (level_break(24), [2]),
    "level break, T=60": (level_break(60), [2]),
    "slope break, T=24": (level_break(24), [3]),
    "slope break at 20, T=36": (level_break(36, 20), [3]),
    "slope break, T=60": (level_break(60), [3]),
    "level and slope break, T=24": (level_break(24), [2, 3]),
    "trend, T=15": (trend(15), [1]),
    "trend, T=30": (trend(30), [1]),
    "trend, T=100": (trend(100), [1]),
    "intercept, T=30": (thesis(30), [0]),
}


def measure(exog, columns, nrep):
    matrix, options = rows(exog, *columns), {"corrections": ["integrated", "auto"]}

    def rates(count, ar=VALUES, ma=VALUES, **further):
        table = ct.size_study(exog, matrix, ar=ar, ma=ma, nrep=count, **options, **further).table
        return (100 * table["rate"]).groupby(table["correction"])

    size, power = rates(nrep).max(), rates(nrep // 8, effect=effect_for(matrix)).mean()
    entries = {**size.add_suffix(", size").round(1), **power.add_suffix(", power").round()}
    return {**entries, "auto at (0.99, -0.5)": round(rates(nrep, 0.99, -0.5).max()["auto"], 1)}


def main(nrep=4000, *chosen):
    print_setting()
    names = [name for number, name in enumerate(DESIGNS) if number in chosen or not chosen]
    table = pd.DataFrame({name: measure(*DESIGNS[name], nrep) for name in names}).T
    print(f"Largest size and mean power, {nrep} samples a cell\n{table.to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
