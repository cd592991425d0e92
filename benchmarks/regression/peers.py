"""Size and power of what analysts run today, on the seven designs."""

import warnings

import joblib
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import linalg, stats
from statsmodels.tsa.arima_process import arma_acovf

from benchmarks.common import print_setting
from benchmarks.regression.designs import DESIGNS, VALUES, effect_for, size_entry


def newey_west(y, x):
    lags = int(4 * (len(y) / 100) ** (2 / 9))
    return sm.OLS(y, x).fit(cov_type="HAC", cov_kwds={"maxlags": lags})


#: Each peer with its replications per cell; each keeps its own default reference distribution.
PEERS = {
    "OLS": (lambda y, x: sm.OLS(y, x).fit(), 1000),
    "Newey-West": (newey_west, 1000),
    "GLSAR": (lambda y, x: sm.GLSAR(y, x, rho=1).iterative_fit(maxiter=10), 500),
    "ARIMA": (lambda y, x: sm.tsa.ARIMA(y, x, order=(1, 0, 1), trend="n").fit(), 200),
}


def rejections(fit, matrix, shift):
    """Whether the null, and a null `shift` away from the truth, are rejected."""
    k, size = matrix.shape[1], len(matrix)
    cov = matrix @ fit.cov_params()[:k, :k] @ matrix.T
    critical = (
        size * stats.f.isf(0.05, size, fit.df_resid) if fit.use_t else stats.chi2.isf(0.05, size)
    )
    gaps = [matrix @ fit.params[:k] + offset for offset in (0, shift)]
    return [gap @ np.linalg.lstsq(cov, gap, rcond=None)[0] > critical for gap in gaps]


def cell(peer, names, ar, ma):
    """Rates for the designs `names`, which share their regressors and so their fits."""
    warnings.simplefilter("ignore")
    run, nrep = PEERS[peer]
    x = DESIGNS[names[0]][0]
    cov = linalg.toeplitz(arma_acovf([1, -ar], [1, ma], len(x)))
    hypotheses = []
    for name in names:
        matrix = DESIGNS[name][1]
        true_cov = matrix @ np.linalg.inv(x.T @ np.linalg.solve(cov, x)) @ matrix.T
        sd = np.sqrt(np.diag(true_cov))
        hypotheses.append(
            (matrix, effect_for(matrix) * sd / np.sqrt(sd @ np.linalg.solve(true_cov, sd)))
        )
    seed = [VALUES.index(ar), VALUES.index(ma)]
    outcomes = []
    for y in np.random.default_rng(seed).standard_normal((nrep, len(x))) @ linalg.cholesky(cov):
        try:
            fit = run(y, x)
            outcomes.append([rejections(fit, *hypothesis) for hypothesis in hypotheses])
        except np.linalg.LinAlgError:
            print(f"{peer} failed on a sample of {names[0]} at ({ar}, {ma}); left out")
    return np.mean(outcomes, axis=0)


def main():
    print_setting()
    shared = {}
    for name, (exog, _) in DESIGNS.items():
        shared.setdefault(exog.tobytes(), []).append(name)
    size, power = (pd.DataFrame(index=list(DESIGNS), columns=list(PEERS)) for _ in range(2))
    for peer in PEERS:
        for names in shared.values():
            tasks = (joblib.delayed(cell)(peer, names, ar, ma) for ar in VALUES for ma in VALUES)
            rates = np.array(joblib.Parallel(n_jobs=-1)(tasks))
            for column, name in enumerate(names):
                size.loc[name, peer] = size_entry(rates[:, column, 0])
                power.loc[name, peer] = round(100 * rates[:, column, 1].mean())
    print(
        f"\nSize at 5%: mean error / largest\n{size}\n\nMean power (%), not size-adjusted\n{power}"
    )


if __name__ == "__main__":
    main()
