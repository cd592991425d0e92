"""Gaussian ARMA(p,1) likelihoods, profiled down to the MA coefficient, and their global maxima.

Three criteria, each minus twice a log likelihood up to a constant, share one search. The *padded*
one is Larsson's (2013, equation 17): lags before the sample are zero. The *exact* one has a
stationary start, and the *restricted* one is the exact one of the deviations from the mean. Without
lags the padded one is the restricted one. All need only the Gram matrix of the series, its lags and
the ones under the inverse MA(1) covariance, which takes one pass.

The AR part is held as ``angles``, the inverse tanh of its partial autocorrelations.
"""

from __future__ import annotations

import math
from typing import Literal, NamedTuple

import numpy as np

from ..._jit import kernel
from ..._linalg import cholesky
from ..._typing import FloatArray, Numbers

Likelihood = Literal["padded", "exact", "restricted"]

#: A tolerance that gives the least criterion to about 0.01, but not the point where it lies.
ROUGH = 0.05

_GRID_STEP = 0.2
_LARGEST_ANGLE = 9.0
_GOLDEN = 0.3819660112501051


class Workspace(NamedTuple):
    """Scratch arrays of one search. The last axis of the first three runs over values of ma."""

    gram: FloatArray  # (columns, columns, lanes), lower triangle
    errors: FloatArray  # (columns, lanes): each column's latest prediction error
    state: FloatArray  # (3, lanes): determinant, latest inverse variance, filter coefficient
    matrix: FloatArray
    vectors: FloatArray
    curvature: FloatArray
    steps: FloatArray
    least_gain: float  # The search over the AR part stops when it can promise no more.
    restricted: bool


def workspace(
    order: int, constant: bool, lanes: int, least_gain: float = 1e-11, *, restricted: bool = False
) -> Workspace:
    """Allocate for the columns (series, its `order` lags, and the ones if `constant`)."""
    columns = order + 1 + constant
    return Workspace(
        np.zeros((columns, columns, lanes)),
        np.zeros((columns, lanes)),
        np.zeros((3, lanes)),
        np.zeros((columns, columns)),
        np.zeros((5, order + 3)),
        np.zeros((order, order)),
        np.zeros((5, order)),
        least_gain,
        restricted and constant,
    )


def ma_grid(nobs: int, step: float = _GRID_STEP) -> FloatArray:
    """Return increasing values from -1 to 1, crowded at the ends, where features are 1/nobs wide.

    The criteria are flat at both ends. A point just inside each shows whether it is a minimum.
    """
    reach = np.arctanh(1 - 0.7 / nobs)
    # A multiple of 16 points fills the processor's vector loop, with no slow remainder.
    count = 16 * math.ceil((2 * reach / step + 5) / 16)
    inner = np.tanh(np.linspace(-reach, reach, count - 4))
    edge = 1 - 0.02 / nobs
    return np.concatenate([[-1, -edge], inner, [edge, 1]])


@kernel
def fill_gram(y: FloatArray, order: int, first: int, ma: FloatArray, work: Workspace) -> None:
    """Accumulate the Gram matrices of rows `first` onwards, filtering from the last row back."""
    gram, errors, state = work.gram, work.errors, work.state
    columns, lanes = gram.shape[0], ma.size
    for g in range(lanes):
        state[0, g], state[1, g] = 1.0, 0.0
        for i in range(columns):
            errors[i, g] = 0.0
            for j in range(i + 1):
                gram[i, j, g] = 0.0
    for t in range(y.size - 1, first - 1, -1):
        value = y[t]
        for g in range(lanes):
            slope, determinant = ma[g] * state[1, g], state[0, g]
            grown = 1.0 + ma[g] * ma[g] * determinant
            weight, error = determinant / grown, value - slope * errors[0, g]
            state[0, g], state[1, g], state[2, g], errors[0, g] = grown, weight, slope, error
            gram[0, 0, g] += error * error * weight
        for i in range(1, columns):
            value = 1.0 if i > order else (y[t - i] if t >= i else 0.0)
            for g in range(lanes):
                error = value - state[2, g] * errors[i, g]
                errors[i, g] = error
                gram[i, i, g] += error * error * state[1, g]
            for j in range(i):
                for g in range(lanes):
                    gram[i, j, g] += errors[i, g] * errors[j, g] * state[1, g]


@kernel
def _padded_rss(lane: int, work: Workspace) -> float:
    """Return the residual sum of squares of the series on the other columns."""
    gram, matrix = work.gram, work.matrix
    last = gram.shape[0] - 1
    for i in range(last + 1):
        for j in range(i + 1):
            matrix[i, j] = gram[last - j, last - i, lane]
    return matrix[last, last] ** 2 if cholesky(matrix, last + 1) else math.nan


@kernel
def _padded_criterion(nobs: int, order: int, lane: int, work: Workspace) -> float:
    count, determinant = nobs, work.state[0, lane]
    if work.gram.shape[0] > order + 1:
        count, determinant = nobs - 1, determinant * work.gram[order + 1, order + 1, lane]
    return count * math.log(_padded_rss(lane, work) / nobs) + math.log(determinant)


@kernel
def exact_criterion(
    y: FloatArray, angles: FloatArray, ma: float, lane: int, work: Workspace
) -> tuple[float, float, float, float]:
    """Return the criterion, the residual sum of squares, the GLS mean and that mean's precision.

    Rows from ``order`` on are an MA(1) once AR-filtered, and are in the Gram matrix. The first
    rows enter by their distribution given those.
    """
    gram, errors, matrix, vectors = work.gram, work.errors, work.matrix, work.vectors
    order = angles.size
    # Rows of vectors: the AR polynomial, its last value, autocorrelations, whitened y and ones.
    vectors[0, 0], vectors[2, 0], unexplained = 1.0, 1.0, 1.0
    for k in range(1, order + 1):
        partial = 1 - 2 / (math.exp(2 * angles[k - 1]) + 1)
        vectors[2, k] = partial * unexplained
        for j in range(1, k):
            vectors[1, j] = vectors[0, j]
            vectors[2, k] -= vectors[0, j] * vectors[2, k - j]
        for j in range(1, k):
            vectors[0, j] -= partial * vectors[1, k - j]
        vectors[0, k] = -partial
        unexplained *= (1 - partial) * (1 + partial)

    constant = gram.shape[0] > order + 1
    rss = cross = gain = error = precision = ones_error = 0.0
    for i in range(order + 1):
        gain += vectors[0, i]
        error += vectors[0, i] * errors[i, lane]
        rss += vectors[0, i] ** 2 * gram[i, i, lane]
        for j in range(i):
            rss += 2 * vectors[0, i] * vectors[0, j] * gram[i, j, lane]
        if constant:
            cross += vectors[0, i] * gram[order + 1, i, lane]
    if constant:
        cross, precision = cross * gain, gain**2 * gram[order + 1, order + 1, lane]
        ones_error = gain * errors[order + 1, lane]

    for i in range(order):
        vectors[3, i], vectors[4, i] = y[i], 1.0
        for j in range(i + 1):
            beside = vectors[2, abs(i - j - 1)] + vectors[2, i - j + 1]
            matrix[i, j] = ((1 + ma * ma) * vectors[2, i - j] + ma * beside) / unexplained
    if order:
        slope = ma * work.state[1, lane]
        matrix[order - 1, order - 1] -= ma * slope
        vectors[3, order - 1] -= slope * error
        vectors[4, order - 1] -= slope * ones_error
    if not cholesky(matrix, order):
        return math.inf, math.nan, math.nan, math.nan
    determinant = work.state[0, lane]
    for i in range(order):
        for row in (3, 4):
            for j in range(i):
                vectors[row, i] -= matrix[i, j] * vectors[row, j]
            vectors[row, i] /= matrix[i, i]
        determinant *= matrix[i, i] ** 2
        rss += vectors[3, i] ** 2
        cross += vectors[3, i] * vectors[4, i]
        precision += vectors[4, i] ** 2
    mean = cross / precision if constant else 0.0
    rss -= mean * cross
    count = y.size
    if work.restricted:
        count, determinant = count - 1, determinant * precision
    value = (
        count * math.log(rss / y.size) + math.log(determinant)
        if rss > 0 and determinant > 0
        else math.inf
    )
    return value, rss, mean, precision


@kernel
def _fit_angles(y: FloatArray, angles: FloatArray, ma: float, lane: int, work: Workspace) -> float:
    """Minimise the exact criterion over `angles`, in place, by BFGS. No step reads the rows."""
    order, inverse, steps = angles.size, work.curvature, work.steps
    gradient, change, step, trial, image = steps[0], steps[1], steps[2], steps[3], steps[4]
    for i in range(order):
        # The likelihood is flat far out, so a warm start there would never come back.
        angles[i] = min(max(angles[i], -3.0), 3.0)
        for j in range(order):
            inverse[i, j] = math.cosh(angles[i]) ** 2 / (2 * y.size) if i == j else 0.0
    value = exact_criterion(y, angles, ma, lane, work)[0]
    for iteration in range(200 if order else 0):
        bend = 0.0
        for i in range(order):
            held = angles[i]
            angles[i] = held + 1e-4
            above = exact_criterion(y, angles, ma, lane, work)[0]
            angles[i] = held - 1e-4
            slope = (above - exact_criterion(y, angles, ma, lane, work)[0]) / 2e-4
            angles[i], change[i], gradient[i] = held, slope - gradient[i], slope
            bend += change[i] * step[i]
        if iteration and bend > 0:
            stretch = 1.0
            for i in range(order):
                image[i] = 0.0
                for j in range(order):
                    image[i] += inverse[i, j] * change[j]
                stretch += image[i] * change[i] / bend
            for i in range(order):
                for j in range(order):
                    mixed = image[i] * step[j] + step[i] * image[j]
                    inverse[i, j] += (stretch * step[i] * step[j] - mixed) / bend
        promised, longest = 0.0, 1.0
        for i in range(order):
            step[i] = 0.0
            for j in range(order):
                step[i] -= inverse[i, j] * gradient[j]
            promised -= step[i] * gradient[i]
            longest = max(longest, abs(step[i]))
        length, reached = 1 / longest, math.inf
        while length * promised > work.least_gain and not reached < value:
            for i in range(order):
                trial[i] = min(max(angles[i] + length * step[i], -_LARGEST_ANGLE), _LARGEST_ANGLE)
            reached = exact_criterion(y, trial, ma, lane, work)[0]
            length /= 3
        if not reached < value:
            break
        value = reached
        for i in range(order):
            step[i], angles[i] = trial[i] - angles[i], trial[i]
    return value


@kernel
def fill_profile(
    y: FloatArray, exact: bool, ma: FloatArray, out: FloatArray, angles: FloatArray, work: Workspace
) -> None:
    """Fill `out` with the criterion at each `ma`, and the rows of `angles` with the AR part."""
    order = angles.shape[1]
    fill_gram(y, order, order if exact else 0, ma, work)
    for g in range(ma.size):
        if exact:
            for i in range(order if g else 0):
                angles[g, i] = angles[g - 1, i]
            out[g] = _fit_angles(y, angles[g], ma[g], g, work)
        else:
            out[g] = _padded_criterion(y.size, order, g, work)


@kernel
def search(
    series: FloatArray, exact: bool, grid: FloatArray, tolerance: float, found: FloatArray,
    work: Workspace,
) -> None:  # fmt: skip
    """Scan `grid` for each row of `series`, and refine every local minimum by Brent's method.

    A row of `found` receives the criterion at -1, its least value, the ma there and the angles.
    `tolerance` is relative to the spacing of the grid.
    """
    order, last = found.shape[1] - 3, grid.size - 1
    values, angles = np.zeros(last + 1), np.zeros((last + 1, order))
    point, value, start = np.zeros(1), np.zeros(1), np.zeros((1, order))
    for row in range(len(series)):
        y = series[row]
        for i in range(order):
            angles[0, i] = 0.0
        fill_profile(y, exact, grid, values, angles, work)
        found[row, 0], found[row, 1], found[row, 2] = values[0], math.inf, math.nan
        for g in range(last + 1):
            left, right = max(g - 1, 0), min(g + 1, last)
            if not (values[g] <= values[left] and values[g] <= values[right]):
                continue
            low, high, x, fx = grid[left], grid[right], grid[g], values[g]
            w, fw, v, fv = low, values[left], high, values[right]
            moved = before = high - low
            close = tolerance * moved
            for _ in range(60 if 0 < g < last else 0):
                r, q = (x - w) * (fx - fv), (x - v) * (fx - fw)
                step = ((x - v) * q - (x - w) * r) / (2 * (r - q))
                wider = low - x if x - low > high - x else high - x
                if abs(wider) < 2 * close:
                    break
                if abs(step) < before / 2 and low < x + step < high:
                    before = moved
                else:
                    step, before = _GOLDEN * wider, abs(wider)
                if abs(step) < close:
                    step = math.copysign(close, wider)
                moved, point[0] = abs(step), x + step
                for i in range(order):
                    start[0, i] = angles[g, i]
                fill_profile(y, exact, point, value, start, work)
                u, fu = point[0], value[0]
                if fu < fx:
                    low, high = (low, x) if u < x else (x, high)
                    v, fv, w, fw, x, fx = w, fw, x, fx, u, fu
                    for i in range(order):
                        angles[g, i] = start[0, i]
                else:
                    low, high = (u, high) if u < x else (low, u)
                    if fu <= fw:
                        v, fv, w, fw = w, fw, u, fu
                    elif fu <= fv:
                        v, fv = u, fu
            if fx < found[row, 1]:
                found[row, 1], found[row, 2] = fx, x
                for i in range(order):
                    found[row, 3 + i] = angles[g, i]


@kernel
def describe_maxima(
    series: FloatArray, points: FloatArray, hessians: FloatArray, sums: FloatArray, work: Workspace
) -> None:
    """At each row (ma, angles) of `points`, give the exact criterion's Hessian in that order.

    `sums` receives the residual sum of squares, the mean and its precision.
    """
    size = points.shape[1]
    ma, angles, widths = np.zeros(3), np.zeros(size - 1), np.zeros(size)
    middle = ma.size // 2
    for row in range(len(series)):
        y = series[row]
        for i in range(size):
            widths[i] = 1e-3 if i else 3e-3 * max(1 - abs(points[row, 0]), 1 / y.size)
        for lane in range(3):
            ma[lane] = points[row, 0] + (lane - 1) * widths[0]
        fill_gram(y, size - 1, size - 1, ma, work)
        for i in range(size):
            for j in range(i + 1):
                total = 0.0
                for corner in range(4):
                    one, other = corner % 2 * 2 - 1, corner // 2 * 2 - 1
                    lane = middle
                    for k in range(size):
                        shift = one * (k == i) + other * (k == j)
                        if i == j:
                            shift //= 2
                        if k:
                            angles[k - 1] = points[row, k] + shift * widths[k]
                        else:
                            lane += shift
                    total += one * other * exact_criterion(y, angles, ma[lane], lane, work)[0]
                total /= widths[i] * widths[j] * (1 if i == j else 4)
                hessians[row, i, j] = hessians[row, j, i] = total
        for k in range(1, size):
            angles[k - 1] = points[row, k]
        peak = exact_criterion(y, angles, ma[middle], middle, work)
        _, sums[row, 0], sums[row, 1], sums[row, 2] = peak


@kernel
def residual_sums(
    series: FloatArray, order: int, ma: FloatArray, out: FloatArray, work: Workspace
) -> None:
    """Fill `out` with the padded residual sum of squares of each row of `series` at each `ma`."""
    first = int(np.int64(0))  # As a literal it would compile the callee again.
    for row in range(len(series)):
        fill_gram(series[row], order, first, ma, work)
        for g in range(ma.size):
            out[row, g] = _padded_rss(g, work)


def log_likelihood(criterion: Numbers, nobs: int, unit: Numbers) -> FloatArray:
    """Return the log likelihood of a series from the exact criterion of that series over `unit`."""
    return np.asarray(-(criterion + nobs * (1 + np.log(2 * np.pi * unit**2))) / 2)


def minimize(
    series: FloatArray, order: int, constant: bool, likelihood: Likelihood, tolerance: float = 1e-6
) -> FloatArray:
    """Return, per row of `series`, the criterion at -1, its minimum, the ma and the angles."""
    grid = ma_grid(series.shape[1], _GRID_STEP if tolerance < ROUGH else 2.5 * _GRID_STEP)
    found = np.zeros((len(series), 3 + order))
    least_gain, restricted = max(tolerance**2, 1e-11), likelihood == "restricted"
    work = workspace(order, constant, grid.size, least_gain, restricted=restricted)
    search(series, likelihood != "padded", grid, tolerance, found, work)
    return found


@kernel
def _profile_rows(
    series: FloatArray, exact: bool, ma: FloatArray, out: FloatArray, angles: FloatArray,
    work: Workspace,
) -> None:  # fmt: skip
    for row in range(len(series)):
        fill_profile(series[row], exact, ma, out[row], angles[row], work)


def profile(
    series: FloatArray, order: int, constant: bool, ma: FloatArray, likelihood: Likelihood
) -> tuple[FloatArray, FloatArray]:
    """Return the criterion of each row of `series` at each `ma`, and its angles unless padded."""
    values, angles = np.zeros((len(series), ma.size)), np.zeros((len(series), ma.size, order))
    work = workspace(order, constant, ma.size, 1e-8, restricted=likelihood == "restricted")
    _profile_rows(series, likelihood != "padded", ma, values, angles, work)
    return values, angles
