"""Made-up laws on real panels, beside clustered OLS, did2s and a randomisation test.

Usage: python -m benchmarks.event_study.panels [laws per row] [of them for did2s] [seed]. Needs the
``dev`` extra. A rate is the per cent of 95% intervals that miss the true mean effect. Widths are
medians, in standard deviations of the two-way OLS estimate over random assignments.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.real_panels import laws
from corrected_tests.exceptions import held_warnings

#: The units, the treated ones, and what else sets a row apart.
ROWS = {
    "1 of 20": (20, 1, ""),
    "3 of 20": (20, 3, ""),
    "10 of 20": (20, 10, ""),
    "1 of 6": (6, 1, ""),
    "noisiest of 20": (20, 1, "noisiest"),
    "10 of 20, staggered": (20, 10, "staggered"),
    "4 of 20, phased in": (20, 4, "phased"),
    "5 of 20, fading": (20, 5, "fading"),
    "6 of 20, unequal": (20, 6, "unequal"),
}
ASSIGNMENTS = 999


def with_law(y, at, treated, kind, rng):
    """Return the long table, in which ``effect`` is what was added to ``y``."""
    (units, periods), starts = y.shape, np.full(len(y), np.inf)
    starts[:treated] = at
    if kind == "staggered":
        starts[:treated] = rng.integers(-(-periods // 3), periods - 1, treated)
    since = np.arange(periods) - starts[:, None]
    shapes = {
        "phased": np.minimum(since + 1, 3) / 3,
        "fading": 0.6 ** since.clip(0),
        "unequal": rng.exponential(size=(units, 1)),
    }
    effect = np.where(since >= 0, 5 * np.diff(y - y.mean(axis=0)).std() * shapes.get(kind, 0.0), 0)
    unit, time = np.divmod(np.arange(y.size), periods)
    columns = {"y": y + effect, "effect": effect, "on": 1.0 * (since >= 0)}
    flat = {name: values.ravel() for name, values in columns.items()}
    return pd.DataFrame({"unit": unit, "time": time, "start": starts[unit], **flat})


def clustered(data, shape, truth):
    """Two-way OLS of a step, with errors clustered by unit and t on their number less one."""
    y, on = (data[name].to_numpy().reshape(shape) for name in ("y", "on"))
    y, on = (each - each.mean(0) - each.mean(1, keepdims=True) + each.mean() for each in (y, on))
    estimate = np.sum(y * on) / np.sum(on**2)
    scores = ((y - estimate * on) * on).sum(axis=1)
    sd = np.sqrt(scores @ scores * len(y) / (len(y) - 1)) / np.sum(on**2)
    reach = stats.t.isf(0.025, len(y) - 1) * sd
    return abs(estimate - truth) > reach, 2 * reach


def did2s(data, truth):
    import pyfixest

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit = pyfixest.did2s(data, "y", "~ 0 | unit + time", "~ on", "on", "unit")
    lower, upper = fit.confint().iloc[-1]
    return not lower <= truth <= upper


def randomisation(y, at, treated, rng):
    """Return the estimate's s.d. over assignments, and the width of the inverted test."""
    units, changes = len(y), y[:, at:].mean(axis=1) - y[:, :at].mean(axis=1)
    sd = changes.std(ddof=1) * np.sqrt(1 / treated + 1 / (units - treated))
    real = np.arange(units) < treated
    others = rng.permuted(np.tile(real, (ASSIGNMENTS, 1)), axis=1)
    assigned = np.eye(units, dtype=bool) if treated == 1 else np.vstack([real, others])
    weights = np.where(assigned, 1 / treated, -1 / (units - treated))
    grid = weights[0] @ changes + sd * np.linspace(-10, 10, 1001)
    sizes = np.abs((weights @ changes)[:, None] - np.outer(weights @ real, grid))
    return sd, np.ptp(grid[(sizes >= sizes[0] - 1e-12 * sd).mean(axis=0) > 0.05])


def run(y, at, treated, kind, rng, with_did2s):
    data = with_law(y, at, treated, kind, rng)
    truth = data["effect"].sum() / data["on"].sum()
    with held_warnings() as cautions:
        es = ct.event_study("y ~ 1", data, time="time", groups="unit", at="start")
    ours, (sd, width) = es.average(), randomisation(y, at, treated, rng)
    misses, plain = clustered(data, y.shape, truth)
    return {
        "clustered": 100 * misses,
        "did2s": 100 * did2s(data, truth) if with_did2s else np.nan,
        "ours": 100 * (not ours["lower"] <= truth <= ours["upper"]),
        "ours at 1%": np.nan if truth else 100 * (ours["pvalue"] < 0.01),
        "cautions": 100 * bool(cautions),
        "width clustered": plain / sd,
        "width randomisation": np.nan if kind or len(y) < 20 else width / sd,
        "width ours": (ours["upper"] - ours["lower"]) / sd,
    }


def main(count=200, for_did2s=200, seed=0):
    print_setting()
    table = {}
    for name, (units, treated, kind) in ROWS.items():
        rng = np.random.default_rng([seed, units, treated])
        problems = laws(count, units, treated, noisiest=kind == "noisiest", seed=seed)
        rows = pd.DataFrame(
            run(y, at, treated, kind, rng, turn < for_did2s)
            for turn, (_, y, at) in enumerate(problems)
        )
        is_width = rows.columns.str.startswith("width")
        table[name] = pd.concat([rows.loc[:, ~is_width].mean(), rows.loc[:, is_width].median()])
        print(name, table[name].round(2).tolist(), file=sys.stderr, flush=True)
    print(pd.DataFrame(table).T.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
