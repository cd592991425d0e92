"""Plain T x T computations, and samples, to hold the O(T) code against."""

import numpy as np
import pandas as pd
from scipy import stats


def covariance(time, ar, ma, groups=None):
    """Cov(u) over the innovation variance."""
    lag = np.abs(np.subtract.outer(time, time)).astype(int)
    variance = (1 + 2 * ar * ma + ma**2) / (1 - ar**2)
    first = (1 + ar * ma) * (ar + ma) / (1 - ar**2)
    matrix = np.where(lag == 0, variance, first * ar ** np.maximum(lag - 1, 0))
    return matrix if groups is None else matrix * np.equal.outer(groups, groups)


def gls(y, x, v):
    """Return the estimate, its unscaled covariance and the RSS."""
    omega = np.linalg.inv(v)
    unscaled = np.linalg.inv(x.T @ omega @ x)
    params = unscaled @ x.T @ omega @ y
    return params, unscaled, (y - x @ params) @ omega @ (y - x @ params)


def log_likelihood(y, x, v, restricted):
    _, unscaled, rss = gls(y, x, v)
    count = len(y) - restricted * x.shape[1]
    log_det = np.linalg.slogdet(v)[1] - restricted * np.linalg.slogdet(unscaled)[1]
    return -(count * (np.log(2 * np.pi * rss / count) + 1) + log_det) / 2


def gradient(function, point, h=1e-5):
    steps = h * np.eye(len(point))
    return np.array([(function(point + e) - function(point - e)) / (2 * h) for e in steps])


def hessian(function, point, h=2e-4):
    return gradient(lambda inner: gradient(function, inner, h), point, h)


def sample(nobs=30, ar=0.5, ma=0.3, seed=0, ragged=False):
    """A frame with y, x, z, time t and group g; `ragged` adds gaps and a second series."""
    rng = np.random.default_rng(seed)
    time, groups = np.arange(nobs), np.zeros(nobs, dtype=int)
    if ragged:
        time = np.cumsum(rng.choice([1, 1, 1, 1, 2, 4], nobs))
        groups[2 * nobs // 3 :] = 1
    x, z = rng.standard_normal((2, nobs))
    errors = np.linalg.cholesky(covariance(time, ar, ma, groups)) @ rng.standard_normal(nobs)
    return pd.DataFrame({"y": 1 + 0.4 * x + errors, "x": x, "z": z, "t": time, "g": groups})


def arrays(frame):
    return frame["y"].to_numpy(), np.column_stack([np.ones(len(frame)), frame["x"], frame["z"]])


def covariance_of(frame, ar, ma):
    return covariance(frame["t"].to_numpy(), ar, ma, frame["g"].to_numpy())


def integrated_pvalue(frame, matrix, value, count=60):
    """The integrated test on a fixed, fine lattice."""
    y, x = arrays(frame)
    df, nodes = len(y) - 3, np.sin((np.arange(count) + 0.5) * np.pi / count - np.pi / 2)
    logs, tails = [], []
    for ar in nodes:
        for ma in nodes:
            v = covariance_of(frame, ar, ma)
            params, unscaled, rss = gls(y, x, v)
            gap, cov = matrix @ params - value, matrix @ unscaled @ matrix.T * rss / df
            logs.append(log_likelihood(y, x, v, True))
            tails.append(
                gap[0] / cov[0, 0] ** 0.5 if len(gap) == 1 else gap @ np.linalg.solve(cov, gap)
            )
    weights, size = np.exp(np.array(logs) - max(logs)), len(matrix)
    if size > 1:
        return np.average(stats.f.sf(np.array(tails) / size, size, df), weights=weights)
    tail = np.average(stats.t.sf(tails, df), weights=weights)
    return 2 * min(tail, 1 - tail)
