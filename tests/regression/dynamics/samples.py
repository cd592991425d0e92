"""Seeded pairs of series that depend on each other's last value."""

import numpy as np
import pandas as pd


def pair(nobs=50, phi=0.6, root=0.6, impact=0.5, correlation=0.0, seed=0):
    """y = 1 + phi lag(y) + impact x + u, where x is an AR(1) whose shock may go with u."""
    u, v = np.random.default_rng(seed).standard_normal((2, nobs))
    v = correlation * u + np.sqrt(1 - correlation**2) * v
    y, x = np.zeros((2, nobs))
    for t in range(1, nobs):
        x[t] = root * x[t - 1] + v[t]
        y[t] = 1 + phi * y[t - 1] + impact * x[t] + u[t]
    return pd.DataFrame({"y": y, "x": x, "t": 1950 + np.arange(nobs)})
