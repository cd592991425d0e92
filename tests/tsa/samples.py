"""Synthetic series for the tests, made without the package's own simulators."""

import numpy as np
from scipy import signal


def gaussian(nobs, ar=(), ma=-0.5, seed=0):
    noise = np.random.default_rng(seed).normal(size=nobs + 200)
    return signal.lfilter([1, ma], np.r_[1, -np.array(ar)], noise)[200:]


def skewed(nobs, ar=0.5, ma=0.3, seed=0, draw=lambda rng, size: rng.lognormal(0, 0.5, size)):
    innovations = draw(np.random.default_rng(seed), nobs + 200)
    return signal.lfilter([1, ma], [1, -ar], innovations)[200:]
