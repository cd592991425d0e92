"""The coverage of event studies and forecasts of counts, and of a trend with known errors.

Usage: python -m benchmarks.counts.intervals [samples per row] [seed]
"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.counts.size import latent_errors

BEFORE, AFTER, YEARS = 36, 12, 20
CELLS = [("none", 1.5), ("gamma", 5), ("AR(0.7)", 30), ("walk", 5)]


def event_study(kind, mean, rng):
    """The rate halves after `BEFORE` periods. Also forecast the next count, had it not."""
    rates = mean * np.exp(latent_errors(kind, BEFORE + AFTER, rng))
    time = np.arange(BEFORE + AFTER)
    data = pd.DataFrame({"y": rng.poisson(rates * np.where(time < BEFORE, 1, 0.5)), "t": time})
    study = ct.event_study("y ~ 1", data, time="t", at=BEFORE, family="poisson")
    ratio, averted = study.ratios().iloc[0], study.events_averted()
    exog = np.column_stack([np.ones(len(time)), time, time >= BEFORE])
    plain = sm.GLM(data["y"], exog, sm.families.Poisson()).fit(scale="X2", use_t=True)
    lower, upper = np.exp(plain.conf_int().iloc[2])
    forecast = study.results.get_forecast(exog=[[1.0, 0.0]]).conf_int().to_numpy()[0]
    return {
        "ratio covered": ratio["lower"] <= 0.5 <= ratio["upper"],
        "by quasi-Poisson": lower <= 0.5 <= upper,
        "averted covered": averted["lower"] <= rates[BEFORE:].sum() / 2 <= averted["upper"],
        "power": ratio["upper"] < 1,
        "next count covered": forecast[0] <= rng.poisson(rates[BEFORE]) <= forecast[1],
    }


def survey(kind, rng):
    """A trend's test on yearly figures whose standard errors vary tenfold."""
    errors = 0.1 * 10 ** rng.uniform(0, 1, YEARS)
    y, exog = (
        latent_errors(kind, YEARS, rng) + rng.normal(0, errors),
        np.vander(np.arange(YEARS), 2),
    )
    fits = {
        "known_se": ct.ARIMAGLS(y, exog, known_se=errors).fit(),
        "without": ct.ARIMAGLS(y, exog).fit(),
        "WLS": sm.WLS(y, exog, errors**-2).fit(),
    }
    limits = {name: fit.conf_int()[0] for name, fit in fits.items()}
    covered = {f"{name} covers": 100 * (low <= 0 <= high) for name, (low, high) in limits.items()}
    return covered | {f"{name} width": high - low for name, (low, high) in limits.items()}


def main(count=150, seed=0):
    print_setting()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    rows = {
        cell: 100 * pd.DataFrame(event_study(*cell, rng) for _ in range(count)).mean()
        for cell in CELLS
    }
    print(pd.DataFrame(rows).T.round(1).to_string())
    rows = {
        kind: pd.DataFrame(survey(kind, rng) for _ in range(count)).mean()
        for kind in ("none", "AR(0.7)", "walk")
    }
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
