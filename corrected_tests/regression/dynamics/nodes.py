"""Adds the lagged responses' coefficients, and the feedback, to the nodes of a mixture.

With the lags W among the regressors, a node of the errors has the exact GLS fit of
y = W phi + Z b + u, and that fit is the likelihood of phi, with b and the scale integrated out.
So one whitening serves every phi. Here phi is drawn from it, and weighted by its prior and by

    a(phi) = -tr(P log(I - phi(L))) = sum_j tr(P L^j) p_j(phi) / j,

which removes the bias of its score (Lancaster 2002; Dhaene and Jochmans 2016). P projects on the
whitened Z, L is the lag, and p_j is the sum of the j-th powers of the inverse roots.

Arrays have the drawn nodes of the errors on their first axis, and each one's points on the second.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, special

from ..._typing import FloatArray, IntArray
from ...processes import box
from ...processes.base import ErrorProcess
from ..estimation.design import Design
from ..inference.mixture import Mixture
from .lags import OwnLags

#: Points for each node of the errors: stationary ones, then a unit root, then explosive ones.
STATIONARY, EXPLOSIVE = 9, 2
POINTS = STATIONARY + 1 + EXPLOSIVE
#: A point keeps this share of phi's standard error, so that tests of phi are smooth in the null.
KERNEL = 0.15
#: The unit root has this multiple of the arcsine prior's mass within 1 / T of it. More finds
#: fewer false departures from a unit root, and fewer true ones (dynamics.size).
UNIT_ROOT_MASS = 2.0
#: The prior's density beyond a unit root. Only clear evidence of explosive growth overcomes it.
EXPLOSIVE_DENSITY = 0.02
#: The prior probability that a predetermined regressor's shock does not go with the error. More
#: has more power without feedback, and rejects more often with moderate feedback (dynamics.size).
NO_FEEDBACK = 0.5

# Gauss and Hermite's places and weights for a standard normal.
_THREE_POINTS = (-(3**0.5), 0.0, 3**0.5), (1 / 6, 2 / 3, 1 / 6)
_LONGEST_SUM = 2000
_MOST_CELLS = 1 << 22


class Conditional(NamedTuple):
    """At each node the coordinates are ``means + sqrt(scale) factors z``, for z that is t(df)."""

    means: FloatArray
    factors: FloatArray
    scale: FloatArray
    df: int


class Loop(NamedTuple):
    """How a variable x and the response drive each other, as polynomials in the lag."""

    #: (k, lag): what each parameter adds to the weights B of x in the response's equation.
    forth: FloatArray
    #: (points, lag): draws of x's own polynomial, and of the response's weights K in x's equation.
    own: FloatArray
    back: FloatArray


def thin(
    mixture: Mixture, rows: FloatArray, count: int, stream: np.random.Generator
) -> tuple[IntArray, FloatArray]:
    """Draw `count` nodes evenly, and return their places and the logs of their weights.

    Slight families and large standard errors of `rows` get more than their share, since the
    prior of phi and the tilt may yet favour them.
    """
    weights, family = mixture.weights[:, 0], np.asarray(mixture.family)
    errors = np.sqrt(((rows @ mixture.factors) ** 2).sum(axis=(1, 2)) * mixture.scale[:, 0])
    totals = np.bincount(family, weights)
    within = weights / totals[family]
    stressed = within * errors / np.bincount(family, within * errors)[family]
    aim = (within + stressed) * (np.sqrt(totals) + 0.03)[family]
    aim /= aim.sum()
    order = np.lexsort((mixture.coordinates[:, :, 0] @ rows[0], family))
    places = np.searchsorted(np.cumsum(aim[order]), (np.arange(count) + stream.random()) / count)
    drawn = order[places.clip(max=len(order) - 1)]
    return drawn, np.log(weights[drawn] / aim[drawn])


def _log_t(squares: FloatArray, df: int) -> FloatArray:
    """Return the log density of t(df), given the variate's square."""
    return -(df + 1) / 2 * np.log1p(squares / df) - special.betaln(0.5, df / 2) - np.log(df) / 2


def allow_no_feedback(
    nodes: Conditional, column: int, nobs: int, stream: np.random.Generator
) -> tuple[Conditional, FloatArray]:
    """Set an innovation's coordinate to zero in a fair share of the nodes.

    Otherwise its correlation with the error has the arcsine prior. Returns the nodes, and the logs
    of what this prior does to their weights.
    """
    means, factors, scale, df = nodes
    length = np.linalg.norm(factors[:, column], axis=1)
    distance = means[:, column] / length
    without = np.log(NO_FEEDBACK / length) + _log_t(distance**2 / scale, df)
    # The coordinate over sqrt(nobs * scale) is r / sqrt(1 - r^2), which is then Cauchy.
    ratio = means[:, column] ** 2 / (nobs * scale)
    both = np.logaddexp(without, np.log((1 - NO_FEEDBACK) / (np.pi * nobs**0.5 * (1 + ratio))))
    uniform = (stream.random() + np.arange(len(scale)) * (5**0.5 - 1) / 2) % 1
    zero = uniform < np.exp(without - both)
    direction = factors[:, column] * (zero / length)[:, None]
    moved = np.einsum("nab,nb->na", factors, direction)
    fixed = Conditional(
        means - moved * distance[:, None],
        factors - moved[:, :, None] * direction[:, None],
        np.where(zero, (df * scale + distance**2) / (df + 1), scale),
        df,
    )
    return fixed, both - np.log(scale) / 2


def persistence_rows(lags: OwnLags, to_params: FloatArray) -> FloatArray:
    """Return rows that span phi, on the coordinates. The first is the sum of the lags' weights."""
    rows, sums = to_params[lags.columns], lags.numerators.sum(axis=1)
    units = np.linalg.norm(rows, axis=1)
    if np.abs(sums).max() < 1e-9 * np.abs(lags.numerators).max(initial=1e-300):
        # Only changes of the response enter, so no phi is near a unit root.
        sums = 1e-6 * (np.arange(len(sums)) == 0) / units
    return np.vstack([sums @ rows, np.delete(rows, np.abs(sums * units).argmax(), axis=0)])


def draw_lags(
    nodes: Conditional, rows: FloatArray, limit: float, span: int, stream: np.random.Generator
) -> tuple[Conditional, FloatArray]:
    """Fix phi at each point, and return the points with the logs of their weights.

    `nodes` has means for each point already. A unit root is where ``rows[0]`` reaches `limit`.
    """
    means, factors, scale, df = nodes
    directions, triangle = np.linalg.qr((rows @ factors).transpose(0, 2, 1))
    directions = directions * np.sign(triangle[:, :1, :1])
    deviation = (np.abs(triangle[:, 0, 0]) * np.sqrt(scale))[:, None]
    distance = (limit - means @ rows[0]) / deviation
    first, log_widths = _around_unit_root(distance, stream)
    persistence = 1 + (first - distance) * deviation
    log_widths[:, STATIONARY] = -np.log(deviation[:, 0])
    logs = _log_t(first**2, df) + log_widths + _log_prior(persistence, span)
    # Given the first of a multivariate t, the others are t(df + 1) on a wider scale.
    others = stream.standard_normal((*first.shape, len(rows) - 1))
    others *= np.sqrt((df + first**2) / stream.chisquare(df + 1, first.shape))[:, :, None]
    variates = np.concatenate([first[:, :, None], others], axis=2)
    moves = factors @ directions
    points = Conditional(
        means + np.sqrt(scale)[:, None, None] * variates @ moves.transpose(0, 2, 1),
        factors - (1 - KERNEL) * moves @ directions.transpose(0, 2, 1),
        scale[:, None] * (df + (variates**2).sum(axis=2)) / (df + len(rows)),
        df,
    )
    return points, logs


def _around_unit_root(
    distance: FloatArray, stream: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return points below, at and above `distance`, and the logs of the widths they stand for.

    They are quantiles of a logistic distribution, whose tails cover what the weights favour.
    """
    points, logs = distance.copy(), np.zeros(distance.shape)
    offsets = box.even_points(len(distance), 2, stream)
    sides = ((1, np.s_[:, :STATIONARY], STATIONARY), (-1, np.s_[:, -EXPLOSIVE:], EXPLOSIVE))
    for (sign, own, count), offset in zip(sides, offsets.T, strict=True):
        log_mass = -np.logaddexp(0, -sign * distance[own])
        below = log_mass + np.log((np.arange(count) + offset[:, None]) / count)
        above = np.log1p(-np.exp(below))
        points[own] = sign * (below - above)
        logs[own] = log_mass - np.log(count) - below - above
    return points, logs


def _log_prior(persistence: FloatArray, span: int) -> FloatArray:
    """Return the arcsine density, flat below 0, with its peak gathered at the unit root."""
    root = persistence.clip(0, 1 - 1 / span)
    prior = 1 / (np.pi * np.sqrt(1 - root**2))
    # One lag would be explosive below -1, and several seldom add up to less.
    prior[persistence < -1] = EXPLOSIVE_DENSITY
    prior[:, STATIONARY] = UNIT_ROOT_MASS * np.sqrt(2 / span) / np.pi
    prior[:, STATIONARY + 1 :] = EXPLOSIVE_DENSITY
    return np.log(prior)


def lag_traces(
    design: Design, rows: FloatArray, families: Sequence[tuple[ErrorProcess, FloatArray]]
) -> FloatArray:
    """Return tr(P L^j) for j = 1, 2, ... at each node, where phi is `rows` of the coordinates.

    It sums the autocorrelations of orthonormal columns that span the whitened Z.
    """
    exog = design.basis @ linalg.null_space(rows / np.linalg.norm(rows, axis=1)[:, None])
    periods = np.cumsum(design.steps)
    count = int(min(periods[-1], _LONGEST_SUM))
    if not exog.size:
        return np.zeros((sum(len(nodes) for _, nodes in families), 1))
    # No sum reaches across a gap that is longer than it.
    periods = np.cumsum(np.minimum(design.steps, count + 1))
    length, traces = fft.next_fast_len(int(periods[-1]) + 1 + count, real=True), []
    for process, nodes in families:
        for part in np.array_split(nodes, -(-len(nodes) * length * design.k // _MOST_CELLS)):
            if not len(part):
                continue
            columns = np.broadcast_to(exog, (len(part), *exog.shape))
            white = process.whiten_each(design.layout, part, columns).transpose(0, 2, 1)
            gram = white @ white.transpose(0, 2, 1)
            # A unit root whitens the constant to zero, and then it does not count.
            ridge = 1e-11 * np.exp(-2 * design.layout.typical_log_sd) * np.eye(exog.shape[1])
            spread = np.zeros((len(part), exog.shape[1], length))
            spread[:, :, periods] = np.linalg.inv(np.linalg.cholesky(gram + ridge)) @ white
            power = (np.abs(fft.rfft(spread)) ** 2).sum(axis=1)
            traces.append(fft.irfft(power, length)[:, 1 : count + 1])
    return np.vstack(traces)


def adjustment(polynomials: FloatArray, traces: FloatArray) -> FloatArray:
    """Return a(phi), for (nodes, points, lag) polynomials and the nodes' `lag_traces`.

    The sum diverges for an explosive root, which counts as a unit root.
    """
    weights = -np.moveaxis(polynomials[:, :, 1:], 2, 0)
    weights = weights / np.maximum(weights.sum(axis=0), 1)
    used, degree = np.flatnonzero(weights.any(axis=(1, 2))) + 1, len(weights)
    total = np.zeros(polynomials.shape[:2])
    powers = deque[FloatArray](maxlen=degree)
    for j, trace in enumerate(traces.T, 1):
        # Newton's identities give the sum of the roots' j-th powers from those before it.
        power = j * weights[j - 1] if j <= degree else np.zeros(total.shape)
        for lag in used[used < j]:
            power += weights[lag - 1] * powers[-lag]
        powers.append(power.clip(-degree, degree))
        total += trace[:, None] / j * powers[-1]
    return total


def close_loop(
    points: Conditional,
    polynomials: FloatArray,
    loop: Loop,
    to_params: FloatArray,
    traces: FloatArray,
) -> tuple[Conditional, FloatArray]:
    """Add what a(phi) gains when the response also drives x, and return it with the moved points.

    The two equations' polynomial is then A A_x - B K, so the bias reaches x's coefficients too.
    They are normal at a point, and three values of their sum give the gain's mean and its pull.
    """
    own, back = (each.reshape(*polynomials.shape[:2], -1) for each in (loop.own, loop.back))
    forth = to_params.T @ loop.forth
    total = forth.sum(axis=1) if loop.forth.sum(axis=1).any() else forth[:, loop.forth.any(0)][:, 0]
    spread = total @ points.factors
    move = np.einsum("nab,nb->na", points.factors, spread) / np.linalg.norm(spread, axis=1)[:, None]
    moves = np.sqrt(points.scale)[:, :, None] * move[:, None]
    length = max(polynomials.shape[2] + own.shape[2], forth.shape[1] + back.shape[2]) - 1
    apart, logs = _product(polynomials, own, length), []
    for place, weight in zip(*_THREE_POINTS, strict=True):
        joint = apart - _product((points.means + place * moves) @ forth, back, length)
        logs.append(np.log(weight) + adjustment(joint, traces))
    mass = special.logsumexp(logs, axis=0)
    pull = np.tensordot(_THREE_POINTS[0], np.exp(logs - mass), 1)
    moved = points._replace(means=points.means + pull[:, :, None] * moves)
    return moved, mass - adjustment(apart, traces)


def _product(first: FloatArray, second: FloatArray, length: int) -> FloatArray:
    """Multiply the polynomials on the last axis."""
    product = np.zeros((*first.shape[:2], length))
    for lag in np.flatnonzero(first.any(axis=(0, 1))):
        product[:, :, lag : lag + second.shape[2]] += first[:, :, lag, None] * second
    return product


def adjusted(logs: FloatArray, gains: FloatArray) -> FloatArray:
    """Add a(phi) to the points' log weights.

    It is fixed only up to a constant for each node of the errors. So it counts in full within a
    node, and the node gets the geometric mean of its masses with and without it.
    """
    plain, full = (special.logsumexp(each, axis=1, keepdims=True) for each in (logs, logs + gains))
    return logs + gains + (plain - full) / 2
