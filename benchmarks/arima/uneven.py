"""Size and width at 40 uneven times: python -m benchmarks.arima.uneven [SAMPLES]"""

import sys
import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

import corrected_tests.formula.api as ctf
from benchmarks.common import print_setting

ROWS = 40
#: The correlation at one mean step, where 1 is a random walk, and the noise's s.d.
TRUTHS = {
    "white noise": (0, 1),
    "AR 0.8": (0.8, 0),
    "AR 0.8 + noise": (0.8, 1),
    "walk + noise": (1, 1),
}


def sample(rng, rho, noise, close_pair):
    gaps = rng.exponential(size=ROWS)
    if close_pair:
        gaps[ROWS // 2] = 1e-3
    time, y = np.cumsum(gaps), noise * rng.standard_normal(ROWS)
    if rho == 1:
        y += np.cumsum(np.sqrt(gaps) * rng.standard_normal(ROWS))
    elif rho:
        cov = rho ** np.abs(np.subtract.outer(time, time)) / (1 - rho**2)
        y += np.linalg.cholesky(cov) @ rng.standard_normal(ROWS)
    return pd.DataFrame({"y": y, "t": time, "x": rng.standard_normal(ROWS)})


def main(samples=400):
    warnings.simplefilter("ignore")
    print_setting()
    rows = []
    for name, close_pair in [("white noise", True), *((name, False) for name in TRUTHS)]:
        rng = np.random.default_rng([list(TRUTHS).index(name), close_pair])
        truth = f"{name}, a close pair" if close_pair else name
        for _ in range(samples):
            data = sample(rng, *TRUTHS[name], close_pair)
            fits = {"OLS": smf.ols("y ~ x + t", data).fit()}
            for method, order in (("AR(1)", (1, 0, 0)), ("default", "auto")):
                fits[method] = ctf.arimagls(
                    "y ~ x + t", data, time="t", irregular=True, order=order
                ).fit()
            for method, fit in fits.items():
                for term, (low, high) in zip("xt", fit.t_test("x, t").conf_int(), strict=True):
                    rows.append((truth, term, method, 100 * (not low <= 0 <= high), high - low))
    table = pd.DataFrame(rows, columns=["truth", "term", "method", "size", "width"])
    summary = table.groupby(["truth", "term", "method"], sort=False).agg(
        {"size": "mean", "width": "median"}
    )
    print(f"{samples} samples a row\n{summary.unstack().round(3).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
