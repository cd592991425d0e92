"""Forecasts in which the response's own forecasts fill its lags.

The future regressors are first built along a stand-in path y0 of the response, and predicted as
fixed regressors are: y0 + e. The lags then pass each departure on, so that the response is

    y0 + d,    with    d = R(L) / A(L) e,

where A is a node's autoregressive polynomial and R the lags' common denominator.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..._options import check_limit
from ..._typing import FloatArray, IntArray, RowValues
from ...data.formula.design import FormulaDesign
from ...data.formula.terms import Rows
from ...data.formula.text import split_formula, variables_in
from ...data.frames import as_new_rows
from ...exceptions import DataError, NotAvailableError
from ..dynamics.lags import shifted
from ..dynamics.reading import parse
from .outlook import Nodes, Outlook, Predicted

if TYPE_CHECKING:
    from ..base import GLSModel

# Each node has a covariance of all the steps.
_MOST_STEPS = 240
_BLOCK_NUMBERS = 1 << 22
# A column may differ by this share from the lags that it stands for.
_ROUNDING = 0.1


class StandIn(NamedTuple):
    """A path of the response, and the future data that hold it."""

    path: FloatArray
    exog: pd.DataFrame


def stand_in(
    model: GLSModel, exog: RowValues | None, periods: FloatArray, transform: bool
) -> StandIn | None:
    """Put a stand-in for the response into the rows of future `periods`, if they need one."""
    dynamics, count = model.dynamics, len(periods)
    ahead = (periods - model.rows.axis.periods.max()).astype(np.int64)
    is_usual = model.rows.axis.times is None and dynamics.lags.linear and not dynamics.has_lead
    if not dynamics.lags or (not is_usual and count == 1):
        return None
    check_limit("The number of steps with a lagged response", count, _MOST_STEPS)
    if not is_usual:
        raise NotAvailableError(
            "A forecast of several steps needs even times, a response that is no lead, and each "
            "of its lags as a regressor of its own. Rewrite the model, or forecast one step."
        )
    if not np.array_equal(np.sort(ahead), np.arange(1, count + 1)):
        raise DataError(
            "With a lagged response, a forecast needs a row for every period after the last "
            "complete one. Add the missing rows."
        )
    design, endog = model.formula_design if transform else None, model.endog[model.rows.order]
    path, built = np.full(count, endog[-1]), dynamics.lags.columns.tolist()
    frame = _as_frame(model, exog, count, design)
    if design is not None:
        built = [column for column in built if column in dynamics.built]
        if len(built) < len(dynamics.lags):
            frame, path = _hold_response(model, design, frame, ahead)
    for column in built:
        name = model.exog_names[column]
        if design is not None and name not in split_formula(design.formula).variables:
            raise _not_from_response(name)
        frame[name] = _continued(model, column, path)[ahead - 1]
    return StandIn(path, frame)


def _as_frame(
    model: GLSModel, exog: RowValues | None, count: int, design: FormulaDesign | None
) -> pd.DataFrame:
    if design is not None:
        return pd.DataFrame(index=range(count)) if exog is None else design.new_frame(exog).copy()
    exog, names = as_new_rows(exog), list(model.exog_names)
    if isinstance(exog, pd.DataFrame):
        return exog.copy()
    others = np.delete(np.arange(len(names)), model.dynamics.lags.columns)
    if exog is None:
        if np.ptp(model.exog[:, others], axis=0).any():
            raise DataError("A forecast needs the regressors' future values. Pass them as exog.")
        exog = np.repeat(model.exog[:1], count, axis=0)
    if isinstance(exog, pd.Series) and exog.index.isin(names).all():
        return exog.to_frame().T
    values = np.reshape(exog, (count, -1))
    if values.shape[1] not in (len(names), len(others)):
        raise DataError(
            f"exog has {values.shape[1]} columns. Give the model's {len(names)}, or the "
            f"{len(others)} that are no lag of the response."
        )
    columns = names if values.shape[1] == len(names) else [names[j] for j in others]
    return pd.DataFrame(values, columns=columns)


def _hold_response(
    model: GLSModel, design: FormulaDesign, frame: pd.DataFrame, ahead: IntArray
) -> tuple[pd.DataFrame, FloatArray]:
    """Keep the response's variable at its last value, and return the response that this gives."""
    assert design.history is not None and design.times is not None
    last = model.rows.axis.periods.max() + np.r_[0, ahead]
    times = design.times.at_periods_of_fit(last, np.zeros(len(last), np.int64))
    past = np.flatnonzero((design.times.times <= times.times[0]) & (design.times.series >= 0))
    history = design.history.iloc[past[np.argsort(design.times.times[past])]]
    response = next(f for f in split_formula(design.formula).factors if f.is_response)
    main = parse(next(iter(model.dynamics.response))[0])
    used = [name for name in response.variables if name in history]
    own = next(name for name in variables_in(main) if name in used)
    for name in used:
        if name == own or name not in frame:
            frame[name] = history[name].iloc[-1]
    whole = replace(
        times,
        times=np.r_[np.sort(design.times.times[past]), times.times[1:]],
        series=np.zeros(len(past) + len(ahead), np.int64),
    )
    plain = pd.concat([history[used], frame[used].astype(float)], ignore_index=True)
    assert response.tree is not None
    values = np.asarray(Rows(plain, design.namespace, whole).value(response.tree), dtype=float)
    return frame, _known(values[len(past) :][np.argsort(ahead)], response.text)


def _continued(model: GLSModel, column: int, path: FloatArray) -> FloatArray:
    """Continue a column that was built by hand, by R(L) w = N(L) y + a constant."""
    lags, order, count = model.dynamics.lags, model.rows.order, len(path)
    numerator, denominator = lags.numerators[lags.columns == column][0], lags.denominator
    steps, nobs = np.r_[model.rows.design.steps, np.ones(count, np.int64)], len(order)
    endog, values = np.r_[model.endog[order], path], np.r_[model.exog[order, column], path * 0]

    def filtered(polynomial: FloatArray, series: FloatArray) -> FloatArray:
        used = np.flatnonzero(polynomial)
        return shifted(series, steps, used.tolist()) @ polynomial[used]

    driven = filtered(numerator, endog)
    rest = (filtered(denominator, values) - driven)[:nobs]
    if np.nanstd(rest) > _ROUNDING * np.nanstd(driven[:nobs]):
        raise _not_from_response(model.exog_names[column])
    constant = np.nanmedian(rest)
    for row in range(nobs, nobs + count):
        values[row] = driven[row] + constant - filtered(denominator, values)[row]
    return _known(values[nobs:], model.exog_names[column])


def _not_from_response(name: object) -> NotAvailableError:
    return NotAvailableError(
        f"The future of {name!r} does not follow from the response's alone. Write it with lag() in "
        "a formula, and pass the future data through that."
    )


def _known(values: FloatArray, name: object) -> FloatArray:
    if not np.isfinite(values).all():
        raise DataError(
            f"Step {np.isfinite(values).argmin() + 1} of {name} needs a past value that is "
            "missing. Fill it in, or forecast fewer steps."
        )
    return values


class DynamicOutlook(Outlook):
    """The outlook of one series' next periods, whose `exog` follow the stand-in `path`."""

    def __init__(
        self,
        model: GLSModel,
        series: IntArray,
        times: FloatArray,
        exog: FloatArray,
        known: Mapping[str, np.ndarray],
        path: FloatArray,
    ) -> None:
        super().__init__(model, series, times, exog, known)
        self._lags, self._path = model.dynamics.lags, path

    def _passing_on(self, nodes: Nodes) -> FloatArray:
        """Return each node's (steps, steps) matrix of R(L) / A(L)."""
        params = nodes.mixture.coordinates[:, :, 0] @ nodes.design.to_params.T
        polynomials, count = self._lags.polynomial(params), len(self._path)
        weights = np.zeros((len(params), count))
        weights[:, : len(self._lags.denominator)] = self._lags.denominator[:count]
        for step in range(1, count):
            past = weights[:, max(step - polynomials.shape[1] + 1, 0) : step][:, ::-1]
            weights[:, step] -= (polynomials[:, 1 : past.shape[1] + 1] * past).sum(axis=1)
        distances = np.subtract.outer(np.arange(count), np.arange(count))
        return weights[:, distances.clip(0)] * (distances >= 0)

    def _parts(self, nodes: Nodes) -> Iterator[Nodes]:
        places = np.arange(len(nodes.mixture.nodes)) // max(
            _BLOCK_NUMBERS // len(self._path) ** 2, 1
        )
        for block in range(places[-1] + 1):
            yield nodes._replace(mixture=nodes.mixture.take(places == block))

    def _predict(self, nodes: Nodes, weights: FloatArray, *, joint: bool = False) -> Predicted:
        """Predict sums with these (sums, steps) weights."""
        in_time, means, variances = sparse.csr_array(np.eye(len(self._path))[self.order]), [], []
        for block in self._parts(nodes):
            fixed = super().sums(block, in_time, joint=True)
            loadings = weights @ self._passing_on(block)
            departures = np.einsum("nvs,sn->vn", loadings, fixed.means - self._path[:, None])
            means.append((weights @ self._path)[:, None] + departures)
            half = loadings @ np.ascontiguousarray(fixed.variances.T)
            variances.append(np.einsum("nas,nbs->abn" if joint else "nvs,nvs->vn", half, loadings))
        shares = sparse.csr_array(np.ones((len(weights), 1)))
        return Predicted(np.hstack(means), np.concatenate(variances, axis=-1), shares)

    def each(self, nodes: Nodes, *, running: bool = False) -> Iterator[Predicted]:
        """Yield the steps, or with `running` their sums so far."""
        count = len(self._path)
        yield self._predict(nodes, np.tri(count) if running else np.eye(count))

    def sums(self, nodes: Nodes, weights: sparse.csr_array, *, joint: bool = False) -> Predicted:
        """Predict the sums that have these (sums, new rows) weights."""
        return self._predict(nodes, weights.toarray()[:, self.order], joint=joint)

    def draw(self, nodes: Nodes, stream: np.random.Generator, *, exact: bool) -> FloatArray:
        """Return one path of the new rows for each node."""
        paths = []
        for block in self._parts(nodes):
            fixed = super().draw(block, stream, exact=exact)[self.order] - self._path[:, None]
            paths.append(
                self._path[:, None] + np.einsum("nhs,sn->hn", self._passing_on(block), fixed)
            )
        return np.hstack(paths)[np.argsort(self.order)]
