"""The five densities inside compiled code: fits to a sample, and derivatives of the log density.

A family is a code, and its parameters a pair: gamma and Weibull (shape, scale), lognormal
(meanlog, sdlog), inverse Gaussian (mean, shape) and Rayleigh (unused, scale).
"""

from __future__ import annotations

import math

import numpy as np

from ..._jit import kernel
from ..._typing import FloatArray

GAMMA, WEIBULL, LOGNORMAL, INVERSE_GAUSSIAN, RAYLEIGH = range(5)
#: Not a density: minus the squared shortfall below the first parameter. Maximising it finds a
#: point at which every innovation is positive.
SHORTFALL = 5

_LOG_TWO_PI = math.log(2 * math.pi)


@kernel
def _gamma_gap(shape: float) -> tuple[float, float]:
    """Return log(shape) - digamma(shape) and its derivative, without cancellation."""
    x, gap, slope = shape, 0.0, 0.0
    while 0 < x < 12:
        gap, slope, x = gap + 1 / x, slope - 1 / (x * x), x + 1
    r = 1 / (x * x)
    gap += 0.5 / x + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    slope -= r * (0.5 + (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30))) / x)
    return gap + math.log(shape / x), slope + (1 / shape - 1 / x)


@kernel
def fit_sample(
    family: int, sample: FloatArray, low: float, high: float, logs: FloatArray
) -> tuple[float, float, float]:
    """Return the maximised log likelihood and the two parameters; -inf unless all are positive.

    A gamma or Weibull shape is kept from `low` to `high`. `logs` is scratch space.
    """
    n, mean, least = sample.size, 0.0, math.inf
    if family == SHORTFALL:
        for x in sample:
            mean -= min(x - low, 0.0) ** 2
        return mean / low**2, low, 0.0
    for x in sample:
        mean, least = mean + x, min(least, x)
    if not (least > 0 and mean < math.inf):
        return -math.inf, math.nan, math.nan
    mean /= n

    mean_log = spread = 0.0
    if family in (WEIBULL, LOGNORMAL):
        for t in range(n):
            logs[t] = math.log(sample[t] / mean)
            mean_log += logs[t] / n
        for t in range(n):
            spread += (logs[t] - mean_log) ** 2 / n
    else:
        product = 1.0  # One logarithm serves many values.
        for x in sample:
            product *= x / mean
            if not 1e-100 < product < 1e100:
                mean_log, product = mean_log + math.log(product), 1.0
        mean_log = (mean_log + math.log(product)) / n
    if not mean_log < 0:  # The sample is constant, to rounding.
        return -math.inf, math.nan, math.nan
    center = mean_log + math.log(mean)

    if family == LOGNORMAL:
        return -n * (center + (math.log(spread) + _LOG_TWO_PI + 1) / 2), center, math.sqrt(spread)
    if family == INVERSE_GAUSSIAN:
        for x in sample:
            spread += (x - mean) ** 2 / x
        shape = n * mean**2 / spread
        return n * ((math.log(shape) - _LOG_TWO_PI - 1) / 2 - 1.5 * center), mean, shape
    if family == RAYLEIGH:
        for x in sample:
            spread += x * x
        spread /= 2 * n
        return n * (center - math.log(spread) - 1), 2.0, math.sqrt(spread)
    if family == GAMMA:
        shape = (3 + mean_log + math.sqrt((3 + mean_log) ** 2 - 24 * mean_log)) / (-12 * mean_log)
        for _ in range(3 if low < high else 0):
            gap, slope = _gamma_gap(shape)
            shape = 1 / (1 / shape + (gap + mean_log) / (shape**2 * slope))
        shape = min(max(shape, low), high)
        stirling = shape * (math.log(shape) - 1) - math.lgamma(shape)
        return n * (shape * mean_log + stirling - center), shape, mean / shape

    shape, top = min(max(1.28 / math.sqrt(spread), low), high), -math.inf
    for t in range(n):
        top = max(top, logs[t])
    total = 1.0
    for _ in range(60):
        total = first = second = 0.0
        for t in range(n):
            below = logs[t] - top
            power = math.exp(shape * below)
            total, first, second = total + power, first + power * below, second + power * below**2
        first, second = first / total, second / total
        score = 1 / shape + mean_log - top - first
        moved = shape + score / (shape**-2 + second - first**2)
        moved = min(max(moved, low, shape / 2), high)
        step, shape = moved - shape, moved
        if not abs(step) > 1e-5 * shape:
            total *= 1 + step * (first + step * second / 2)
            break
    log_scale = top + math.log(total / n) / shape
    llf = n * (math.log(shape) + shape * (mean_log - log_scale) - center - 1)
    return llf, shape, mean * math.exp(log_scale)


@kernel
def derivatives(
    family: int, x: float, a: float, b: float
) -> tuple[float, float, float, float, float, float, float]:
    """Differentiate the log density at `x` by x, xx, xa, xb, aa, ab and bb.

    The gamma's aa term is the same for every x, and is left to `shape_curvature`.
    """
    w = 1 / x
    if family == GAMMA:
        return (a - 1) * w - 1 / b, (1 - a) * w * w, w, b**-2, 0.0, -1 / b, (a - 2 * x / b) / b**2
    if family == WEIBULL:
        log = math.log(x / b)
        g = math.exp(a * log)
        mixed = g - 1 + a * g * log
        return ((a - 1 - a * g) * w, (1 - a) * (1 + a * g) * w * w, -mixed * w, a * a * g * w / b,
                -(a**-2) - g * log**2, mixed / b, a * (1 - (a + 1) * g) / b**2)  # fmt: skip
    if family == LOGNORMAL:
        r, p = (math.log(x) - a) / b, b**-2
        return (-(1 + r / b) * w, (1 + r / b - p) * w * w, p * w, 2 * r * p * w,
                -p, -2 * r * p, (1 - 3 * r * r) * p)  # fmt: skip
    if family == INVERSE_GAUSSIAN:
        half, p = (w * w - a**-2) / 2, a**-3
        return (b * half - 1.5 * w, (1.5 - b * w) * w * w, b * p, half,
                b * p * (2 - 3 * x / a), (x - a) * p, -0.5 / b**2)  # fmt: skip
    if family == RAYLEIGH:
        p = b**-2
        return w - x * p, -w * w - p, 0.0, 2 * x * p / b, 0.0, 0.0, (2 - 3 * x * x * p) * p
    bend = -2 / a**2 if x < a else 0.0
    return bend * (x - a), bend, 0.0, 0.0, 0.0, 0.0, 0.0


@kernel
def shape_curvature(family: int, shape: float) -> float:
    """Return what `derivatives` leaves out of the aa term."""
    return _gamma_gap(shape)[1] - 1 / shape if family == GAMMA else 0.0


@kernel
def _fit_rows(family: int, samples: FloatArray, out: FloatArray) -> None:
    logs = np.zeros(samples.shape[1])
    for row in range(len(samples)):
        out[row, 0], out[row, 1], out[row, 2] = fit_sample(family, samples[row], 0.0, 1e300, logs)


def fit_samples(family: int, samples: FloatArray) -> FloatArray:
    """Return a row of `fit_sample`, with no bound on the shape, for each row of `samples`."""
    out = np.zeros((len(samples), 3))
    _fit_rows(family, np.ascontiguousarray(samples), out)
    return out
