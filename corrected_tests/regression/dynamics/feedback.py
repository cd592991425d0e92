"""The innovations of predetermined variables, from a model of each one's own past.

If x enters only by its lags, this period's innovation of x takes up the part of the error that
moves x, and what remains is independent of x. The innovation depends on
x's own process, so that is fitted as the response's is: on the same regressors, with its own lags
among them, and averaged over the families of errors.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import BoolArray, FloatArray
from ...exceptions import DataError
from ...processes.layout import Layout
from ...processes.sarima import SARIMA
from ...simulation import generator
from .. import errors
from ..estimation.design import Design
from ..inference.averaging import Family
from ..inference.mixture import Mixture
from ..parts import Parts
from .lags import Driver, Filter, OwnLags, fit_line
from .mixture import Innovations, dynamic_mixture, node_count
from .nodes import POINTS, Loop

_STREAM = 12
_FEWEST_DF = 2
_MOST_CELLS = 1 << 21


def with_white_noise(families: Sequence[Family], parts: Parts) -> list[Family]:
    """Add white noise to the families of ``order="auto"``, with half of the prior."""
    prior = sum(family.prior for family in families) or 1.0
    return [Family(parts.around(SARIMA((0, 0, 0))), prior), *families]


class _OwnModel(NamedTuple):
    """A variable's own equation, on the rows in which it was `seen`."""

    seen: BoolArray
    design: Design
    lags: OwnLags
    #: (its parameters, lag): what each adds to the weights of the response's past.
    back: FloatArray


class _Shock(NamedTuple):
    """An innovation's mean, draws of its coordinates on the regressors, and their loop."""

    mean: FloatArray
    draws: FloatArray
    loop: Loop


def _own_model(driver: Driver, design: Design, exog: FloatArray, lags: OwnLags) -> _OwnModel:
    """Take the model's regressors, with a constant and the variable's last value if they lack."""
    seen, filters = np.isfinite(driver.values), dict(driver.filters)
    columns = np.column_stack([exog, np.ones(len(exog)), driver.previous])[seen]
    filters[columns.shape[1] - 1] = Filter(np.array([0.0, 1.0]), np.ones(1))
    kept = _independent(columns)
    periods = np.cumsum(design.steps)[seen]
    own = Design.of(columns[:, kept], Layout(np.diff(periods, prepend=periods[0])))
    filters = {kept.index(column): each for column, each in filters.items() if column in kept}
    return _OwnModel(seen, own, OwnLags.of(filters), lags.by_parameter(columns.shape[1])[kept])


def _independent(columns: FloatArray) -> list[int]:
    """Return the complete columns that those before them do not span."""
    kept, basis = [], np.empty((len(columns), 0))
    for number, column in enumerate(columns.T):
        left = column = column / np.abs(column).max(initial=1e-300)
        for _ in range(2):
            left = left - basis @ (basis.T @ left)
        if (size := np.linalg.norm(left)) > 1e-11 * np.linalg.norm(column):
            kept.append(number)
            basis = np.column_stack([basis, left / size])
    return kept


def check_rows(names: Sequence[str], drivers: Sequence[Driver], design: Design, spare: int) -> None:
    """Refuse a design that has no room for the innovations, or for their own models."""
    seen = min(int(np.isfinite(driver.values).sum()) for driver in drivers)
    lacking = max(spare + len(drivers) - design.df, design.k + 2 + _FEWEST_DF - seen)
    if lacking > 0:
        raise DataError(
            f"There are {design.nobs} complete rows, but {design.k} regressors with "
            f"{', '.join(names)} predetermined need at least {design.nobs + lacking}. Add rows, "
            "use fewer lags, or pass predetermined=None if the response does not feed back."
        )


def innovations_of(
    drivers: Sequence[Driver],
    design: Design,
    endog: FloatArray,
    exog: FloatArray,
    lags: OwnLags,
    period: int | None,
    nsim: int,
    seed: int,
) -> Innovations | None:
    """Return the drivers' innovations. `endog` and `exog` are the model's, in time order."""
    kept: list[_Shock] = []
    for number, driver in enumerate(drivers):
        own = _own_model(driver, design, exog, lags)
        values = driver.values[own.seen, None]
        if np.abs(own.design.residuals(values)).max() <= 1e-9 * np.ptp(values):
            continue
        parts = Parts(own.design.layout, (), None, False, None, None)
        serial = errors.families(own.design, parts, SARIMA((1, 0, 1)), period, True)
        families = with_white_noise(serial, parts)
        mixture, _ = dynamic_mixture(own.design, values, families, own.lags, None, nsim, seed)
        count, stream = node_count(nsim, design.k) * POINTS, generator(seed, _STREAM, number)
        mean, draws, params = _draw(own, values, mixture, families, design.basis, count, stream)
        # Where the next value was not seen, as in an array's last row, the residual predicts it.
        residuals, unseen = design.residuals(endog), ~own.seen
        mean[unseen] = residuals[unseen] * fit_line(mean[own.seen], residuals[own.seen, None])[0]
        draws += mean[unseen] @ design.basis[unseen]
        # An identity among the variables leaves one of them without a shock of its own.
        if fit_line(mean, np.column_stack([exog, *(each.mean for each in kept)]))[1] > 1e-9:
            forth = OwnLags.of(driver.filters).by_parameter(exog.shape[1])
            loop = Loop(forth, own.lags.polynomial(params), params @ own.back)
            kept.append(_Shock(mean, draws, loop))
    if not kept:
        return None
    means, coordinates, loops = zip(*kept, strict=True)
    closed = [loop for loop in loops if loop.forth.any() and loop.back.any()]
    return Innovations(np.stack(means, axis=-1), np.stack(coordinates, axis=-1), closed)


def _draw(
    own: _OwnModel,
    values: FloatArray,
    mixture: Mixture,
    families: Sequence[Family],
    basis: FloatArray,
    count: int,
    stream: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draw a variable's model, and whiten its errors at each draw.

    Returns the innovations' mean, each draw's coordinates of them on `basis`, and its parameters.
    """
    design, levels = own.design, (stream.permutation(count) + stream.random()) / count
    drawn = np.searchsorted(np.cumsum(mixture.weights[:, 0]), levels)
    drawn = drawn.clip(max=len(mixture.nodes) - 1)
    noise = stream.standard_normal((count, design.k)) * np.sqrt(mixture.scale[drawn])
    coordinates = np.einsum("nab,nb->na", mixture.factors[drawn], noise)
    coordinates += mixture.coordinates[drawn, :, 0]
    mean, draws = np.zeros(len(basis)), np.empty((count, basis.shape[1]))
    family = np.asarray(mixture.family)[drawn]
    for kind in np.unique(family):
        process, members = families[kind].process, np.flatnonzero(family == kind)
        pieces = min(-(-len(members) * design.nobs // _MOST_CELLS), len(members))
        for part in np.array_split(members, pieces):
            shocks = np.ascontiguousarray((values - design.basis @ coordinates[part].T)[:, None])
            process.filter(design.layout, mixture.nodes[drawn[part], : process.size], shocks)
            mean[own.seen] += shocks[:, 0].sum(axis=1) / count
            draws[part] = shocks[:, 0].T @ basis[own.seen]
    return mean, draws, coordinates @ design.to_params.T
