"""The default fit on the panels that real data resemble, through the public interface.

--part shapes: few units and many periods. --part variance: a variance that changes over time.
--part shared: shocks that units share. Each gives size, power at 0.15 from the truth, and how
often the fit switched. --part bands: impulse responses. --part forecasts: prediction intervals.
--part lags: the test of one more lag.
"""

import numpy as np
import pandas as pd
from linearmodels.datasets import munnell

import corrected_tests as ct
from benchmarks.panel_var.common import arguments

DESIGN_2 = [[0.4, 0.15], [-0.1, 0.6]]
TWO = 0.9 * np.eye(2)
SHAPES = [
    (10, 10, 0.5, {}),
    (10, 10, 0.9, {}),
    (10, 10, DESIGN_2, {}),
    (10, 10, TWO, {}),
    (10, 40, 0.9, {}),
    (20, 20, 0.93, {}),
    (20, 20, 1.0, {}),
    (20, 20, TWO, {}),
    (50, 10, 0.9, {}),
    (50, 40, 0.9, {}),
    (20, 20, 0.8, {"unit_spread": 0.7}),
    (11, 19, 0.7, {"unit_spread": 1.0, "regressors": 2}),
    (20, 20, 0.9, {"regressors": 2}),
    (20, 30, 0.9, {"ragged": True, "shared": 0.3}),
]
VARIANCE = [
    (200, 6, 0.8, {"late_sd": 1.0}),
    (200, 6, 0.8, {"late_sd": 0.9}),
    (200, 6, 0.8, {"late_sd": 0.5}),
    (200, 6, 0.8, {"late_sd": 2.0}),
    (100, 3, 0.5, {"late_sd": 0.6}),
    (100, 6, DESIGN_2, {"late_sd": 0.5, "unit_spread": 0.5}),
    (50, 10, 0.9, {"late_sd": 0.5}),
    (20, 20, 0.9, {"late_sd": 0.5}),
    (20, 20, 0.9, {"late_sd": 2.0}),
    (10, 10, 0.8, {"late_sd": 0.5}),
]
SHARED = [
    (30, 25, 0.5, {"shared": 0.3}),
    (30, 25, 0.5, {"shared": 0.05}),
    (10, 20, 0.5, {"shared": 0.3}),
    (200, 6, 0.5, {"shared": 0.3}),
    (30, 25, 0.5, {"shared": 0.3, "loading_spread": 1.0}),
    (20, 20, 0.8, {"trend": 0.3}),
    (48, 16, 0.9, {"trend": 0.6}),
    (100, 6, 0.5, {"trend": 0.3}),
    (20, 20, 0.9, {}),
    (20, 20, 0.8, {"start": -15.0}),
]
LAGS = [
    (10, 10, DESIGN_2, {}),
    (20, 20, TWO, {}),
    (100, 4, DESIGN_2, {}),
    (200, 6, 0.8, {"late_sd": 0.5}),
    (11, 19, 0.7, {"unit_spread": 1.0, "regressors": 2}),
]
BANDS = [
    ("within", 30, 20, 0.8),
    ("gmm", 100, 6, 0.8),
    ("auto", 100, 6, DESIGN_2),
    ("auto", 20, 20, 0.9),
    ("within", 30, 20, [[0.6, 0.2], [0.2, 0.6]]),
]
BURN = 40


def simulate(
    random, units, periods, phi, *, late_sd=1.0, unit_spread=0.0, shared=0.0, loading_spread=0.0,
    regressors=0, ragged=False, trend=0.0, start=0.0, second_lag=0.0,
):  # fmt: skip
    """Return a model of `periods` + 1 waves. `late_sd` scales the last half of the shocks.

    All units rise by `trend` a period, and begin `start` away from their own means.
    """
    phi = np.atleast_2d(phi)
    waves, m = BURN + periods + 1, len(phi)
    loadings = 1 + loading_spread * random.standard_normal((units, 1))
    y = np.sqrt(1 - shared) * random.standard_normal((waves, units, m))
    y += np.sqrt(shared) * loadings * random.standard_normal((waves, 1, m))
    y *= np.exp(unit_spread * random.standard_normal((units, 1)))
    y[waves - periods // 2 :] *= late_sd
    x = 0.3 * random.standard_normal((waves, units, regressors)).cumsum(axis=0)
    y += 0.3 * x.sum(axis=2, keepdims=True)
    y[BURN] += start
    for t in range(1, waves):
        y[t] += y[t - 1] @ phi.T + second_lag * y[max(t - 2, 0)]
    y += trend * np.arange(waves)[:, None, None]
    y += random.standard_normal((units, m))
    time, unit = np.indices((waves, units))
    kept = time >= BURN + ragged * random.integers(2 * periods // 3, size=units)
    return ct.PanelVAR(y[kept], x[kept] if regressors else None, entity=unit[kept], time=time[kept])


def label(units, periods, phi, options):
    phi = np.atleast_2d(phi)
    return f"N={units} T={periods} m={len(phi)} lag={phi[0, 0]} {options or ''}"


def report(title, rows):
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(3).to_string()}", flush=True)


def rates(cells, samples):
    rows = {}
    for number, (*cell, options) in enumerate(cells):
        random, truth, outcomes = np.random.default_rng(number), np.ravel(cell[2])[0], []
        for _ in range(samples):
            res = simulate(random, *cell, **options).fit()
            test = res.t_test((np.eye(1, len(res.params)), truth))
            [(low, high)] = test.conf_int()
            outcomes.append({
                "size": test.pvalue <= 0.05,
                "plain t": test.pvalue_uncorrected <= 0.05,
                "power -": low > truth - 0.15 or high < truth - 0.15,
                "power +": low > truth + 0.15 or high < truth + 0.15,
                "bias": res.params.iloc[0] - truth,
                "by period": res.variance == "period",
                "time effects": res.model.time_effects,
                "width": high - low,
            })  # fmt: skip
        table = pd.DataFrame(outcomes).astype(float)
        rows[label(*cell, options)] = {**table.mean(), "width": table["width"].median()}
    report(f"{samples} samples; the width is the median", rows)


def lags(samples):
    rows = {}
    for number, (*cell, options) in enumerate(LAGS):
        random, row = np.random.default_rng(number), {}
        for name, second in (("size", 0.0), ("power", -0.2)):
            models = (simulate(random, *cell, **options, second_lag=second) for _ in range(samples))
            row[name] = np.mean([model.fit().test_lag_order().pvalue <= 0.05 for model in models])
        rows[label(*cell, options)] = row
    report(f"The test of one more lag, {samples} samples; power at a second lag of -0.2", rows)


def bands(samples):
    rows = {}
    for number, (method, *cell) in enumerate(BANDS):
        random, phi, outcomes = np.random.default_rng(number), np.atleast_2d(cell[2]), []
        for sample in range(samples):
            irf, row = simulate(random, *cell).fit(method, nsim=59, rng=sample).irf(8), {}
            for kind, steps in (("plain", (1, 4, 8)), ("orthogonal", (0, 4))):
                lower, upper = irf.conf_int(kind=kind)
                for step in steps:
                    true = np.linalg.matrix_power(phi, step)
                    inside = (lower[step] <= true) & (true <= upper[step])
                    row[f"covers, {kind} {step}"] = np.diag(inside).mean()
                    row[f"width, {kind} {step}"] = np.diag(upper[step] - lower[step]).mean()
            outcomes.append(row)
        table = pd.DataFrame(outcomes)
        summary = {**table.filter(like="covers").mean(), **table.filter(like="width").median()}
        rows[f"{method} {label(*cell, {})}"] = summary
    report(f"95% bands of the own responses, {samples} samples", pd.DataFrame(rows).T)


def forecasts(_):
    """Forecast the states from each origin that leaves nine years to fit."""
    data, rows = munnell.load().set_index(["STATE", "YR"]), {}
    data = data.assign(GSP=np.log(data["GSP"]), EMP=np.log(data["EMP"]))
    years = data.index.get_level_values("YR")
    for name in ("UNEMP", "GSP", "EMP"):
        parts = []
        for last in range(1978, 1986):
            res = ct.PanelVAR(data.loc[years <= last, [name]], time_effects=True).fit()
            limits = res.get_forecast(3).conf_int()[name].join(data[name], how="inner")
            parts.append(limits.assign(step=limits.index.get_level_values("YR") - last))
        for step, part in pd.concat(parts).groupby("step"):
            rows[f"{name}, step {step}"] = {
                "covers": part[name].between(part["lower"], part["upper"]).mean(),
                "width": (part["upper"] - part["lower"]).median(),
            }
    report("95% prediction intervals with time effects, from 1978 to 1985", rows)


if __name__ == "__main__":
    settings = arguments(__doc__, part="all", scale=1.0)
    parts = {
        "shapes": (lambda samples: rates(SHAPES, samples), 500),
        "variance": (lambda samples: rates(VARIANCE, samples), 400),
        "shared": (lambda samples: rates(SHARED, samples), 400),
        "lags": (lags, 200),
        "bands": (bands, 200),
        "forecasts": (forecasts, 0),
    }
    for name, (run, samples) in parts.items():
        if settings.part in ("all", name):
            run(round(settings.scale * samples))
