"""Size and power of the default test at nominal 5%.

--part designs: the twelve cells. --part extensions: regressors, lags, gaps and joint nulls.
--part other: the stationarity test.
"""

import numpy as np
import pandas as pd

import corrected_tests as ct
from benchmarks.panel_var.common import TWELVE_CELLS, arguments, frames, model_of, show

SIGMA_ROOT = np.linalg.cholesky([[0.07, 0.05], [0.05, 0.07]])
PHI = np.array([[0.4, 0.15], [-0.1, 0.6]])
SECOND_LAG = np.array([[-0.2, 0.0], [0.1, 0.15]])
SCENARIOS = {
    "regressor, N=100, T=3": {"units": 100, "periods": 3, "slope": 0.3},
    "regressor, N=100, T=6": {"units": 100, "periods": 6, "slope": 0.3},
    "two lags, N=250, T=6": {"units": 250, "periods": 6, "lags": 2},
    "gaps, rare lengths, N=100, T=8": {"units": 100, "periods": 8, "absent": 0.1},
    "gaps, time effects, N=250, T=6": {"units": 250, "periods": 6, "absent": 0.1, "trend": True},
    "all of these, N=250, T=7": {
        "units": 250, "periods": 7, "absent": 0.05, "trend": True, "lags": 2, "slope": 0.3,
    },
    "roots of 0.9, N=100, T=3": {"units": 100, "periods": 3, "phi": 0.9 * np.eye(2)},
    "unit roots, N=250, T=6": {"units": 250, "periods": 6, "phi": np.eye(2)},
}  # fmt: skip


def extended(random, units, periods, lags=1, slope=0.0, absent=0.0, trend=False, phi=PHI):
    """Return a model with its true parameters. The regressor is related to the unit effects."""
    burn = 10
    waves = burn + lags + periods
    blocks = [phi, SECOND_LAG][:lags]
    means = 0.3 * random.standard_normal((units, 2))
    x = means[:, 0] + 0.3 * random.standard_normal((waves, units)).cumsum(axis=0)
    y = random.standard_normal((waves, units, 2)) @ SIGMA_ROOT.T + slope * x[:, :, None]
    y += 0.3 * trend * random.standard_normal((waves, 1, 2))
    for t in range(lags, waves):
        y[t] += sum(y[t - lag] @ block.T for lag, block in enumerate(blocks, 1))
    time, unit = np.indices((waves, units))
    kept = (time >= burn) & (random.random(time.shape) >= absent)
    exog = x[kept] if slope else None
    options = {"entity": unit[kept], "time": time[kept], "lags": lags, "time_effects": trend}
    truth = np.column_stack([*blocks, np.full((2, int(slope != 0)), slope)])
    return ct.PanelVAR((y + means)[kept], exog, **options), truth


def rejects(res, truth, positions, **options):
    matrix = np.eye(truth.size)[positions]
    return res.f_test((matrix, truth.ravel()[positions]), **options).pvalue <= 0.05


def designs(samples):
    rows = []
    for cell in TWELVE_CELLS:
        outcomes = []
        for frame, coefs in frames(cell, samples):
            nulls = (np.eye(4)[[0, 0, 0]], coefs[0, 0] + np.array([0, -0.2, 0.2]))
            test = model_of(frame).fit().t_test(nulls)
            outcomes.append([test.pvalue_uncorrected[0], *test.pvalue])
        names = ["size, plain t", "size", "power at -0.2", "power at +0.2"]
        rows.append(dict(zip(names, np.mean(np.array(outcomes) <= 0.05, axis=0), strict=True)))
    show(f"x1000, {samples} samples; columns are design, N, T", rows, TWELVE_CELLS)


def extensions(samples):
    rows = {}
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        random, outcomes = np.random.default_rng(number), []
        for _ in range(samples):
            model, truth = extended(random, **scenario)
            res, width = model.fit(), truth.shape[1]
            nulls = {"first": [0], "joint": [1, width]}
            if "slope" in scenario:
                nulls["regressor"] = [width - 1]
            row = {"plain t": rejects(res, truth, [0], correction="none")}
            row |= {f"default, {key}": rejects(res, truth, null) for key, null in nulls.items()}
            outcomes.append(row)
        rows[name] = pd.DataFrame(outcomes).astype(float).mean()
    table = (1000 * pd.DataFrame(rows).T).round().astype("Int64")
    print(f"\nSize x1000, {samples} samples\n{table.to_string()}", flush=True)


def other(samples):
    cells, rows = [(2, 100, 3), (2, 250, 6), (5, 100, 3), (5, 250, 6)], []
    for cell in cells:
        outcomes = []
        for frame, _ in frames(cell, samples):
            res = model_of(frame).fit("tml")
            row = {
                "size, stationarity, scaled": res.test_stationarity().pvalue <= 0.05,
                "size, stationarity, plain": res.test_stationarity(robust=False).pvalue <= 0.05,
                "stationarity not available": np.isnan(res.test_stationarity().pvalue),
            }
            outcomes.append(row)
        rows.append(pd.DataFrame(outcomes).astype(float).mean())
    show(f"x1000; {samples} samples", rows, cells)


if __name__ == "__main__":
    settings = arguments(__doc__, part="all", scale=1.0)
    counts = {designs: 600, extensions: 400, other: 600}
    for run, samples in counts.items():
        if settings.part in ("all", run.__name__):
            run(round(settings.scale * samples))
