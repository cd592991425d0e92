"""ARMA11GLS against statsmodels' ARIMA with the same regressors, on one core."""

import time
import warnings

import numpy as np
import statsmodels.api as sm
from scipy.signal import lfilter

import corrected_tests as ct
from benchmarks.common import print_row, print_setting
from benchmarks.regression.designs import VALUES, thesis
from corrected_tests.regression.estimation.estimators import Estimator


def fit(y, x):
    return ct.ARMA11GLS(y, x).fit()


def arima(y, x):
    return sm.tsa.ARIMA(y, x, order=(1, 0, 1), trend="n").fit()


def summary(model):
    return lambda y, x: str(model(y, x).summary())


def in_turns(functions, samples, rounds):
    """The least CPU time a sample of each function. Taking turns shares out a changing load."""
    times = np.empty((rounds, len(functions)))
    for turn, number in np.ndindex(times.shape):
        start = time.process_time()
        for sample in samples:
            functions[number](*sample)
        times[turn, number] = (time.process_time() - start) / len(samples)
    return times.min(axis=0)


def short_series():
    x, rng, estimator = thesis(30), np.random.default_rng(0), Estimator()
    design, process = ct.ARMA11GLS(rng.standard_normal(30), x)._design, estimator.process
    nodes = np.array([(ar, ma) for ar in VALUES for ma in VALUES])
    cells = [
        (process.colour(design.layout, at, rng.standard_normal((30, 1000))), at) for at in nodes
    ]

    def refit(errors, node):
        design.scale_each(process, errors, estimator.estimate(design, errors, node).nodes)

    works = [
        lambda errors, _: [fit(y, x) for y in errors.T[:10]],
        lambda errors, _: summary(fit)(errors[:, 0], x),
        refit,
        lambda errors, _: arima(errors[:, 0], x),
        lambda errors, _: summary(arima)(errors[:, 0], x),
    ]
    fits, summarised, refits, peer, peer_summarised = in_turns(works, cells, 5)
    print_row("T = 30: model and fit", fits / 10, "ARIMA", peer)
    print_row("T = 30: with summary", summarised, "ARIMA", peer_summarised)
    print_row("T = 30: one simulated refit", refits / 1000, "ARIMA", peer)


def large(nobs, k, ar, ma, rounds):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(nobs), rng.standard_normal((nobs, k - 1))])
    y = lfilter([1, ma], [1, -ar], rng.standard_normal(nobs))
    ours, peer = in_turns([summary(fit), summary(arima)], [(y, x)], rounds)
    print_row(f"T = {nobs:,}, k = {k}, ({ar}, {ma}): with summary", ours, "ARIMA", peer)


def main():
    print_setting()
    warnings.simplefilter("ignore")
    short_series()
    large(1000, 4, 0.6, 0.3, rounds=5)
    large(1000, 4, 0, 0, rounds=3)
    large(200, 50, 0.6, 0.3, rounds=2)
    large(200, 50, 0, 0, rounds=1)
    large(100_000, 4, 0.999, 0.3, rounds=1)


if __name__ == "__main__":
    main()
