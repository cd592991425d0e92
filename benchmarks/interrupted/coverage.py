"""Coverage and width of 95% intervals for an interrupted time series, beside the usual methods.

Usage: python interrupted_coverage.py [replications] [replications with controls] [seed]
"""

import itertools
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import signal

import corrected_tests as ct
from benchmarks.common import print_setting

LENGTHS = (12, 24, 48, 100)
ERRORS = {"white noise": 0.0, "AR 0.4": 0.4, "AR 0.8": 0.8, "random walk": 1.0}
#: The treated site's innovation s.d., then the controls'; and that of the shocks they share.
SITE_SDS, SHARED_SD = (1.0, 0.7, 1.4), 0.7
BASE, TRUTH = 50.0, np.array([-5.0, -0.1])


def draw(nobs, sites, ar, rng):
    """Return a frame, and the regressors as itsa builds them, with a dummy for each site."""
    shocks = rng.normal(size=(sites, nobs + 50)) * np.array(SITE_SDS)[:sites, None]
    shocks += (sites > 1) * SHARED_SD * rng.normal(size=nobs + 50)
    shocks[:, :50] *= ar < 1
    errors = signal.lfilter([1], [1, -ar], shocks)[:, 50:].ravel()
    site, time = np.divmod(np.arange(sites * nobs), nobs)
    since = time - nobs // 2
    terms = np.column_stack([since, since >= 0, np.maximum(since, 0)])
    exog = np.hstack([np.eye(sites)[site], *[terms] * (sites > 1), terms * (site == 0)[:, None]])
    y = BASE + 10 * site + exog[:, -2:] @ TRUTH + errors
    return pd.DataFrame({"y": y, "time": time, "site": site}), exog


def prais_winsten(y, exog, first):
    """Iterate as Stata's prais does; `first` marks each series' first row."""
    columns, rho = np.column_stack([y, exog]), 0.0
    for _ in range(50):
        white = columns - rho * np.roll(columns, 1, axis=0)
        white[first] = np.sqrt(1 - rho**2) * columns[first]
        resid = y - exog @ np.linalg.lstsq(white[:, 1:], white[:, 0], rcond=None)[0]
        earlier = np.roll(resid, 1)[~first]
        rho, old = np.clip(resid[~first] @ earlier / (earlier @ earlier), -0.999, 0.999), rho
        if abs(rho - old) < 1e-6:
            break
    return sm.OLS(white[:, 0], white[:, 1:]).fit()


def replicate(nobs, sites, errors, seed):
    """Return rows of the cell, the method, the effect, whether it is covered, and the width."""
    warnings.simplefilter("ignore")
    frame, exog = draw(nobs, sites, ERRORS[errors], np.random.default_rng(seed))
    y, site = frame["y"].to_numpy(), frame["site"].to_numpy()
    lags = {"maxlags": int(4 * (nobs / 100) ** (2 / 9)), "groups": site, "df_correction": False}
    reml = ct.ARMA11GLS(y, exog, order=(1, 0), groups=site).fit("reml", correction="none")
    peers = {
        "OLS": sm.OLS(y, exog).fit(),
        "Newey-West": sm.OLS(y, exog).fit(cov_type="hac-panel", cov_kwds=lags, use_t=True),
        "Prais-Winsten": prais_winsten(y, exog, frame["time"].to_numpy() == 0),
        "REML": reml,
    }
    changes = np.eye(exog.shape[1])[-2:]
    limits = {name: fit.t_test(changes).conf_int() for name, fit in peers.items()}
    controls = {"groups": "site", "treated": 0} if sites > 1 else {}
    its = ct.interrupted_time_series("y ~ 1", frame, time="time", at=nobs // 2, **controls)
    limits["ours"] = its.results.t_test("level, slope").conf_int()
    cell = ("with controls" if controls else "one series", nobs, errors)
    rows = [
        (*cell, name, effect, 100.0 * (lower <= truth <= upper), upper - lower)
        for name, ends in limits.items()
        for effect, truth, (lower, upper) in zip(("level", "slope"), TRUTH, ends, strict=True)
    ]
    last = nobs - 1 - nobs // 2
    others = f"Intercept + {last} * trend"
    if controls:
        others += f" + treated + control_level + {last} * (trend_difference + control_slope)"
    ratio = its.results.ratio_test(f"level + {last} * slope", others, TRUTH @ [1, last] / BASE)
    return [*rows, (*cell, "ours", "relative", 100.0 * (ratio.pvalue > 0.05), np.nan)]


def main(nrep=1000, nrep_controls=500, seed=0):
    print_setting()
    cells = itertools.product((1, len(SITE_SDS)), LENGTHS, enumerate(ERRORS))
    parts = joblib.Parallel(n_jobs=-1)(
        joblib.delayed(replicate)(nobs, sites, errors, [seed, sites, nobs, number, replication])
        for sites, nobs, (number, errors) in cells
        for replication in range(nrep if sites == 1 else nrep_controls)
    )
    keys = ["design", "points", "errors", "method", "effect"]
    rows = pd.DataFrame(itertools.chain(*parts), columns=[*keys, "coverage", "width"])
    for effect, part in rows.groupby("effect", sort=False):
        table = part.groupby(keys[:-1], sort=False).agg({"coverage": "mean", "width": "median"})
        own = table.dropna(axis=1).unstack(sort=False)
        shown = own.round(dict.fromkeys(own, 3) | {key: 1 for key in own if key[0] == "coverage"})
        print(f"\n{effect}: per cent covered, and median width\n{shown.to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
