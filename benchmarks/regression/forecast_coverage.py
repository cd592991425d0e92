"""Coverage of 95% forecast and prediction intervals at T = 30, beside statsmodels' ARIMA."""

import warnings

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg
from statsmodels.tsa.arima_process import arma_acovf

import corrected_tests as ct
from benchmarks.common import print_setting
from benchmarks.regression.designs import thesis

NOBS, STEPS, NREP = 30, 5, 500
CELLS = [(0.0, 0.0), (0.5, 0.5), (0.9, -0.5), (0.9, 0.5), (-0.5, -0.5)]


def coverage(ar, ma):
    warnings.simplefilter("ignore")
    past, future = np.split(thesis(NOBS + STEPS), [NOBS])
    cov = linalg.toeplitz(arma_acovf([1, -ar], [1, ma], NOBS + STEPS))
    rng, hits = np.random.default_rng(CELLS.index((ar, ma))), []
    for y in rng.standard_normal((NREP, NOBS + STEPS)) @ linalg.cholesky(cov):
        res = ct.ARMA11GLS(y[:NOBS], past).fit()
        peer = sm.tsa.ARIMA(y[:NOBS], past, order=(1, 0, 1), trend="n").fit()
        prediction, row = res.get_prediction(future[:1]), {}
        for name, forecast in [("ours", res), ("ARIMA", peer)]:
            limits = forecast.get_forecast(STEPS, exog=future).conf_int()
            for step in (1, STEPS):
                row[f"{name}, step {step}"] = (limits[step - 1], y[NOBS + step - 1])
        row["distant obs"] = (prediction.conf_int(obs=True)[0], rng.normal(0, cov[0, 0] ** 0.5))
        hits.append({name: low <= value <= high for name, ((low, high), value) in row.items()})
    rates = pd.DataFrame(hits).mean()
    band = ct.size_study(past, future[0], ar=ar, ma=ma, corrections="auto", nrep=4000)
    rates["mean"] = 1 - band.table["rate"].item()
    return 100 * rates


def main():
    print_setting()
    rows = joblib.Parallel(n_jobs=-1)(joblib.delayed(coverage)(*cell) for cell in CELLS)
    table = pd.DataFrame(rows, index=list(map(str, CELLS)))
    table.loc["average"] = table.mean()
    print(f"Coverage (%) in {NREP} samples per (ar, ma)\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
