"""The whole grid of coefficients in Kasraie and Sayyareh (2020), beside their mean squared errors.

Signs are the paper's, so theta is minus ma. published.csv has the printed values of Tables 1.b to
4.b and 5 to 7; it is blank where our copy is illegible. Two more columns explain the gap:

    limit   the asymptotic variance of least squares, to which all three estimators reduce
    given   the error of theta by regression on the true innovations, with the true phi
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal, stats

from benchmarks.common import print_setting
from corrected_tests.tsa.mml.estimate import estimate
from corrected_tests.tsa.mml.families import FAMILIES

BURN_IN = 60
TABLES = {
    "1.b": ("gamma", stats.gamma(2, scale=3), "non-recursive"),
    "2.b": ("lognormal", stats.lognorm(0.5, scale=np.exp(2)), "non-recursive"),
    "3.b": ("inverse-gaussian", stats.invgauss(1 / 3, scale=3), "non-recursive"),
    "4.b": ("weibull", stats.weibull_min(1.5, scale=2), "non-recursive"),
    "5": ("lognormal", stats.lognorm(0.75), "non-recursive"),
    "6": ("lognormal", stats.lognorm(0.75), "recursive"),
    "7": ("lognormal", stats.lognorm(0.75), "reduced"),
}


def measure(table, phi, theta, n, samples, rng):
    family, innovation, method = TABLES[table]
    shocks = innovation.rvs((samples, BURN_IN + n), random_state=rng)
    series = signal.lfilter([1, -theta], [1, -phi], shocks)[:, BURN_IN:]
    found = estimate(np.ascontiguousarray(series), FAMILIES[family], method, False).params[:, :2]
    ours = np.nanmean((found - [phi, -theta]) ** 2, axis=0)
    limit = ((1 - phi * theta) / (phi - theta)) ** 2 * (1 - np.array([phi, theta]) ** 2) / n
    centred = shocks[:, BURN_IN:] - shocks[:, BURN_IN:].mean(axis=1, keepdims=True)
    given = np.sum(centred[:, 1:] * centred[:, :-1], axis=1) / np.sum(centred[:, :-1] ** 2, axis=1)
    return {
        "ours_phi": ours[0], "limit_phi": limit[0], "ours_theta": ours[1], "limit_theta": limit[1],
        "given_theta": np.mean(given**2),
    }  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    samples, rng = parser.parse_args().samples, np.random.default_rng(9)
    print_setting()
    printed = pd.read_csv(Path(__file__).with_name("published.csv"), dtype={"table": str})
    printed = printed.set_index(["table", "phi", "theta", "n"])
    printed.columns = ["printed_phi", "printed_theta"]
    ours = pd.DataFrame([measure(*cell, samples, rng) for cell in printed.index], printed.index)
    order = ["printed_phi", "ours_phi", "limit_phi", "printed_theta", "ours_theta", "limit_theta"]
    table = printed.join(ours)[[*order, "given_theta"]]
    shown = {"float_format": "{:.2g}".format, "na_rep": ""}
    print(f"Mean squared errors over {samples} series\n{table.to_string(**shown)}")
    medians = table.groupby(["table", "n"]).median()
    print(f"\nMedians over the coefficients\n{medians.to_string(**shown)}")


if __name__ == "__main__":
    main()
