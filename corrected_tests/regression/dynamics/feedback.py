"""The innovations of predetermined variables, from a model of each one's own past.

If x enters only by its lags, this period's innovation of x takes up the part of the error that
moves x, and what remains is independent of x (Amihud and Hurvich 2004). The innovation depends on
x's own process, so that is fitted as the response's is: on the same regressors, with its own lags
among them, and averaged over the families of errors.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._typing import BoolArray, FloatArray
from ...exceptions import DataError
from ...processes.layout import Layout
from ...processes.sarima import SARIMA
from ...simulation import generator
from .. import errors
from ..estimation.design import Design
from ..inference.averaging import Family
from ..parts import Parts
from .lags import Driver, Filter, OwnLags, fit_line
from .mixture import Innovations, dynamic_mixture, node_count
from .nodes import POINTS

_STREAM = 12
_FEWEST_DF = 2
_MOST_CELLS = 1 << 21


def with_white_noise(families: Sequence[Family], parts: Parts) -> list[Family]:
    """Add white noise to the families of ``order="auto"``, with half of the prior."""
    prior = sum(family.prior for family in families) or 1.0
    return [Family(parts.around(SARIMA((0, 0, 0))), prior), *families]


def own_model(driver: Driver, exog: FloatArray) -> tuple[BoolArray, FloatArray, OwnLags]:
    """Return the rows of a variable's own equation, its regressors, and its lags among them."""
    seen = np.isfinite(driver.values)
    filters, columns = dict(driver.filters), exog[seen]
    if not Design.of(exog, Layout(np.ones(len(exog), np.int64))).has_constant:
        columns = np.column_stack([columns, np.ones(len(columns))])
    if np.isfinite(driver.previous[seen]).all() and fit_line(driver.previous, exog)[1] > 1e-12:
        filters[columns.shape[1]] = Filter(np.array([0.0, 1.0]), np.ones(1))
        columns = np.column_stack([columns, driver.previous[seen]])
    # A dummy can be zero in all the rows that are left.
    scaled = columns / np.abs(columns).max(axis=0, initial=1e-300)
    sizes = np.abs(np.linalg.qr(scaled, mode="r").diagonal())
    kept = np.flatnonzero(sizes > 1e-10).tolist()
    filters = {kept.index(column): each for column, each in filters.items() if column in kept}
    return seen, columns[:, kept], OwnLags.of(filters)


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
    period: int | None,
    nsim: int,
    seed: int,
) -> Innovations | None:
    """Return the drivers' innovations. `endog` and `exog` are the model's, in time order."""
    found = [
        _draw(driver, design, design.residuals(endog), exog, period, nsim, seed, number)
        for number, driver in enumerate(drivers)
    ]
    kept: list[tuple[FloatArray, FloatArray]] = []
    # An identity among the variables leaves one of them without a shock of its own.
    for mean, draws in filter(None, found):
        if fit_line(mean, np.column_stack([exog, *(each for each, _ in kept)]))[1] > 1e-9:
            kept.append((mean, draws))
    return (
        Innovations(*(np.stack(each, axis=-1) for each in zip(*kept, strict=True)))
        if kept
        else None
    )


def _draw(
    driver: Driver,
    design: Design,
    residuals: FloatArray,
    exog: FloatArray,
    period: int | None,
    nsim: int,
    seed: int,
    number: int,
) -> tuple[FloatArray, FloatArray] | None:
    """Return one innovation's mean, and draws of its coordinates; None if there is no shock."""
    seen, columns, lags = own_model(driver, exog)
    periods = np.cumsum(design.steps)[seen]
    layout = Layout(np.diff(periods, prepend=periods[0]))
    own, values = Design.of(columns, layout), driver.values[seen, None]
    if np.abs(own.residuals(values)).max() <= 1e-9 * np.ptp(values):
        return None
    parts = Parts(layout, (), None, False, None, None)
    families = with_white_noise(errors.families(own, parts, SARIMA((1, 0, 1)), period, True), parts)
    mixture, _ = dynamic_mixture(own, values, families, lags, None, nsim, seed)

    stream, count = generator(seed, _STREAM, number), node_count(nsim, design.k) * POINTS
    levels = (np.arange(count) + stream.random()) / count
    drawn = np.searchsorted(np.cumsum(mixture.weights[:, 0]), levels).clip(
        max=len(mixture.nodes) - 1
    )
    noise = stream.standard_normal((count, own.k)) * np.sqrt(mixture.scale[drawn])
    coordinates = mixture.coordinates[drawn, :, 0] + np.einsum(
        "nab,nb->na", mixture.factors[drawn], noise
    )
    total, draws = np.zeros(own.nobs), np.empty((count, design.k))
    family = np.asarray(mixture.family)[drawn]
    for kind in np.unique(family):
        process, members = families[kind].process, np.flatnonzero(family == kind)
        for part in np.array_split(members, -(-len(members) * own.nobs // _MOST_CELLS)):
            shocks = np.ascontiguousarray((values - own.basis @ coordinates[part].T)[:, None])
            process.filter(layout, mixture.nodes[drawn[part], : process.size], shocks)
            total += shocks[:, 0].sum(axis=1)
            draws[part] = shocks[:, 0].T @ design.basis[seen]
    mean = np.zeros(design.nobs)
    mean[seen] = total / count
    # Where the next value was not seen, as in the last row of an array, the residual predicts it.
    mean[~seen] = residuals[~seen] * fit_line(mean[seen], residuals[seen, None])[0]
    return mean, stream.permutation(draws + mean[~seen] @ design.basis[~seen])
