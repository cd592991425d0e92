"""The variances of many levels, pooled, and what their estimation costs a test.

The variances share an inverse-gamma distribution whose spread is estimated from them, as in Smyth
(2004). They are found first, and are known to the process afterwards, so no search or sampler has a
dimension for each. A test then gets the degrees of freedom of Satterthwaite (1946).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ..._linalg import orthonormal_rows
from ..._typing import FloatArray, IntArray
from ...corrections.allowance import Allowance
from ...processes import newton
from ...processes.base import ErrorProcess
from ...processes.parts import WithParts
from ...processes.period_effects import dummies_of
from ...processes.records import Criterion
from ..estimation.design import Design
from ..estimation.estimators import unit_residuals
from . import policy

# The process is estimated so many times, each followed by so many steps in the variances.
_ROUNDS, _STEPS = 3, 4
_SEARCH_TOLERANCE = 1e-2


@dataclass(frozen=True)
class PooledVariances:
    """The levels' variances, and how much of each estimate rests on each. It holds no data rows."""

    log_sds: FloatArray
    #: The degrees of freedom of each level's variance, with those that it borrows.
    dfs: FloatArray
    #: Rows R on the parameters, with each one's level. A level's R'R is its part of the covariance.
    influence: FloatArray
    owners: IntArray
    #: The whole covariance is F'F, which also has a shared shock's part.
    factor: FloatArray

    def given_to(self, process: ErrorProcess) -> WithParts:
        """Return a process with these variances."""
        return replace(WithParts.of(process), level_log_sds=tuple(self.log_sds.tolist()))

    def allowance(self, matrix: FloatArray, df: float) -> Allowance:
        """Return the allowance of restrictions on the parameters, in a fit with `df` residuals.

        With B a level's share of the r restrictions' covariance and d its `dfs`, the degrees of
        freedom are r / sum(tr(B B) / d). Estimated weights also favour the levels that look quiet,
        so the variance is too small by a multiple of sum(tr(B - B B) / d) / r (Meier 1953).
        """
        spread = matrix @ self.factor.T
        if not np.linalg.norm(spread, axis=1).all():
            return Allowance(df, 1.0)
        to_unit = np.linalg.pinv(spread @ orthonormal_rows(spread).T)
        parts = self.influence @ (to_unit @ matrix).T
        starts = np.flatnonzero(np.diff(self.owners, prepend=-1))
        shares = np.add.reduceat(parts[:, :, None] * parts[:, None], starts)
        dfs, size = self.dfs[self.owners[starts]], len(matrix)
        traces, squares = np.trace(shares, axis1=1, axis2=2), (shares**2).sum(axis=(1, 2))
        inflation = 1 + policy.WEIGHTS_INFLATION * np.sum((traces - squares) / dfs) / size
        return Allowance(float(size / max(np.sum(squares / dfs), size / df)), float(inflation))

    def ratio_limits(self, alpha: float) -> FloatArray:
        """Return the limits of each later level's standard deviation over the first's."""
        own, first = self.dfs[1:, None], self.dfs[0]
        points = special.fdtri(first, own, [alpha / 2, 1 - alpha / 2])
        return np.exp(self.log_sds[1:, None] - self.log_sds[0]) * np.sqrt(points)


def is_pooled(process: ErrorProcess) -> bool:
    """Say whether a process takes its levels' variances from `pool`."""
    return WithParts.of(process).level_log_sds is not None


def pool(design: Design, endog: FloatArray, process: ErrorProcess) -> PooledVariances:
    """Estimate the variances from one (T, 1) response, in turn with the rest of the process."""
    parts, levels = WithParts.of(process), np.asarray(design.layout.levels)
    residuals, count = unit_residuals(design, endog), len(parts.levels)
    silent, log_sds = constant_levels(design, endog), np.zeros(count)
    node: FloatArray = np.empty(0)
    for _ in range(_ROUNDS):
        parts = replace(parts, level_log_sds=tuple(log_sds))
        node = _search(design, residuals, parts, node)
        for _ in range(_STEPS):
            left = _Leftover.at(
                design, residuals, replace(parts, level_log_sds=tuple(log_sds)), node
            )
            squares = np.bincount(levels, left.residuals**2, count) * np.exp(2 * log_sds)
            own_dfs = np.bincount(levels, left.freedom, count)
            variances, dfs = _shrink(np.where(silent, 0.0, squares), np.where(silent, 0.0, own_dfs))
            log_sds = np.log(variances) / 2
            log_sds -= log_sds.mean()
    left = _Leftover.at(design, residuals, replace(parts, level_log_sds=tuple(log_sds)), node)
    influence, owners = _by_level(left.influence, levels)
    return PooledVariances(
        log_sds, dfs, influence @ design.to_params.T, owners, left.factor.T @ design.to_params.T
    )


def own_innovations(
    design: Design, endog: FloatArray, process: WithParts, node: FloatArray
) -> FloatArray:
    """Return each row's innovation, net of its period's effect and scaled to have one variance."""
    left = _Leftover.at(design, design.residuals(endog), process, node)
    return left.residuals / np.sqrt(left.freedom.clip(1e-6))


def constant_levels(design: Design, endog: FloatArray) -> np.ndarray:
    """Mark the levels in which the response never moves, though it has had the chance."""
    levels, y = np.asarray(design.layout.levels), endog.ravel()
    follows = (design.steps[1:] > 0) & (levels[1:] == levels[:-1])
    count = levels.max() + 1
    chances = np.bincount(levels[1:], follows, count)
    return (chances >= 2) & (np.bincount(levels[1:], follows & (y[1:] != y[:-1]), count) == 0)


def _search(
    design: Design, residuals: FloatArray, process: WithParts, start: FloatArray
) -> FloatArray:
    if not process.size:
        return np.empty(0)
    found = newton.search(
        process, design.layout, design.basis, residuals, Criterion(True, True),
        starts=start[None] if start.size else None, tolerance=_SEARCH_TOLERANCE,
    )  # fmt: skip
    return found.best(1).nodes[0]


class _Leftover(NamedTuple):
    """GLS in the rows' own standardised innovations, in which no series has a special place.

    With P the residual projection there, REML sets a level's sum of squared `residuals`, P y, equal
    to the sum of its `freedom`, the diagonal of P (Harville 1977).
    """

    residuals: FloatArray
    freedom: FloatArray
    #: Each row's (T, k) weight in the coordinates, and a factor F of their covariance F F'.
    influence: FloatArray
    factor: FloatArray

    @classmethod
    def at(
        cls, design: Design, residuals: FloatArray, process: WithParts, node: FloatArray
    ) -> _Leftover:
        layout, nodes = design.layout, node[None]
        effects = process.period_effects(layout) if process.time_effects else None
        columns = np.hstack([residuals, design.basis])[:, :, None]
        if effects is not None and effects.dummies is not None:
            columns = np.hstack([columns, dummies_of(layout, effects.dummies, 1)])
        process.filter_series(layout, nodes, columns)
        white = weighted = columns[:, :, 0]
        freedom = 1.0 * ~replace(process, time_effects=False).absorbed(layout)
        if effects is not None and effects.dummies is None:
            loading = freedom / process.row_sds(layout, nodes)[:, 0]
            weighted, used = _without_period_means(white, np.asarray(layout.periods), loading, 0.0)
            freedom -= used
        elif effects is None and process.shared_shocks:
            periods, loadings, variance = process.shared_shock(layout, nodes)
            weighted, used = _without_period_means(white, periods, loadings[:, 0], 1 / variance[0])
            freedom -= used
        gram = white[:, 1:].T @ weighted[:, 1:]
        factor = np.linalg.inv(np.linalg.cholesky((gram + gram.T) / 2)).T
        unit = weighted[:, 1:] @ factor
        left = weighted[:, 0] - unit @ (white[:, 0] @ unit)
        freedom = np.maximum(freedom - (unit**2).sum(axis=1), 0.0)
        return cls(left, freedom, unit @ factor[: design.k].T, factor[: design.k])


def _without_period_means(
    white: FloatArray, periods: IntArray, loading: FloatArray, prior: float
) -> tuple[FloatArray, FloatArray]:
    """Take out each period's predicted effect, of precision `prior`; add each row's leverage."""
    shares = loading / (np.bincount(periods, loading**2) + prior).clip(1e-300)[periods]
    totals = np.column_stack([np.bincount(periods, loading * column) for column in white.T])
    return white - shares[:, None] * totals[periods], shares * loading


def _shrink(squares: FloatArray, dfs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return each level's variance and degrees of freedom, given all the sums of `squares`."""
    informed = (dfs >= 1) & (squares > 0)
    if not informed.any():
        return np.ones(len(dfs)), np.maximum(dfs, 1.0)
    half = dfs[informed] / 2
    logs = np.log(squares[informed] / 2) - special.digamma(half)
    # A level that is fitted almost exactly must not decide the spread.
    logs = logs.clip(np.median(logs) - policy.FARTHEST_LOG_VARIANCE, None)
    noise = special.polygamma(1, half)
    excess = max(np.sum((logs - logs.mean()) ** 2) - noise.mean() * (logs.size - 1), 0.0)
    spread = (excess + policy.PRIOR_LEVELS * policy.PRIOR_SPREAD) / (
        logs.size - 1 + policy.PRIOR_LEVELS
    )
    centre = np.average(logs, weights=1 / (noise + spread))
    usual = np.exp(optimize.brentq(lambda x: special.polygamma(1, np.exp(x)) - spread, -20, 30))
    # (2, 1): the inverse gamma's shape and rate, for a usual level and for one that is unlike them.
    shape = np.array([[usual], [min(usual, policy.ODD_LEVEL_DF / 2)]])
    rate = shape * np.exp(centre + special.digamma(usual)) / usual
    new_shape, new_rate = shape + dfs / 2, rate + squares / 2
    evidence = special.gammaln(new_shape) - special.gammaln(shape)
    evidence += shape * np.log(rate) - new_shape * np.log(new_rate)
    # Only a noisy level may be unlike the rest: a quiet one would take over the fit.
    priors = np.array([[1 - policy.ODD_LEVEL_PRIOR], [policy.ODD_LEVEL_PRIOR]])
    chances = special.softmax(evidence + np.log(priors), axis=0)
    chances[:, squares * usual <= dfs * rate[0]] = [[1.0], [0.0]]
    precisions = (chances * new_shape / new_rate).sum(axis=0)
    return 1 / precisions, 2 * (chances * new_shape).sum(axis=0)


def _by_level(rows: FloatArray, levels: IntArray) -> tuple[FloatArray, IntArray]:
    """Replace each level's rows by a triangle with the same cross-products."""
    order = np.argsort(levels, kind="stable")
    each = np.split(rows[order], np.cumsum(np.bincount(levels))[:-1])
    triangles = [np.linalg.qr(own, mode="r") if own.size else own[:0] for own in each]
    return np.vstack(triangles), np.repeat(np.arange(len(each)), [len(own) for own in triangles])
