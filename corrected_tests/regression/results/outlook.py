"""The distribution, at each node, of rows that follow those of a fit: one by one, or in sums.

Forecasts and event studies both rest on it. A series' forecast errors are its future innovations
coloured by a triangle L. Series are joined only through a period's effect, which is added to the
innovations and is estimated from the rows seen in that period. So a sum c'y has the variance

    |L'c|^2  +  the period effects' part  +  the coefficients' part.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._options import check_limit
from ..._progress import tracked
from ..._typing import BoolArray, FloatArray, IntArray
from ...exceptions import DataError, NotAvailableError
from ...limits import MAX_HORIZON
from ...processes.base import ErrorProcess
from ...processes.colouring import Continued, numbers_per_node
from ...processes.layout import Layout
from ...processes.parts import WithParts
from ..estimation.design import Design
from ..inference.mixture import Mixture

if TYPE_CHECKING:
    from ..base import GLSModel

# The numbers in one array of a block of nodes, and in one array of a batch of rows.
_BLOCK_NUMBERS, _BATCH_NUMBERS = 1 << 22, 1 << 25


class Nodes(NamedTuple):
    """GLS fits at nodes, with the design whose coordinates they use and their processes."""

    design: Design
    processes: tuple[ErrorProcess, ...]
    mixture: Mixture


class Predicted(NamedTuple):
    """Some new values, or sums of them, with nodes on the last axis."""

    means: FloatArray
    #: Over the node's scale: (values, nodes), or for a joint request (values, values, nodes).
    variances: FloatArray
    #: (values, series): the mean share of the variance that a series' own innovations have.
    shares: sparse.csr_array


@dataclass(frozen=True)
class _Series:
    """One series with its future, in which periods that were not asked for are filled in."""

    number: int
    layout: Layout
    past: slice
    #: The new rows that continue it, in time order, and the step of the future that each is.
    rows: IntArray
    steps: IntArray

    @property
    def nobs(self) -> int:
        return self.past.stop - self.past.start

    @property
    def horizon(self) -> int:
        return self.layout.nobs - self.nobs


class Outlook:
    """New rows of a model's series, each later than the last complete row of its own.

    Row j continues the series ``series[j]`` of the model's layout, at the period or time
    ``times[j]``. `known` has its values of the layout's fields, such as ``log_sd``.
    """

    def __init__(
        self,
        model: GLSModel,
        series: IntArray,
        times: FloatArray,
        exog: FloatArray,
        known: Mapping[str, np.ndarray],
    ) -> None:
        design, order, axis = model.rows.design, model.rows.order, model.rows.axis
        self._layout, self._new_exog = design.layout, exog
        self._exog, self._endog = model.exog[order], model.endog[order]
        self._times = (axis.periods if axis.times is None else axis.times)[order]
        self._seen = np.unique(self._times)
        parts = WithParts.of(model.assumed_errors[0])
        self._has_time_effects = parts.time_effects
        if parts.time_effects:
            _check_time_effects(parts, design.layout, np.isin(times, self._seen))
        self._unseen = np.setdiff1d(times, self._seen)
        self._bounds = np.r_[np.flatnonzero(design.steps == 0), design.nobs]
        by_time = np.lexsort((times, series))
        each = np.split(by_time, np.flatnonzero(np.diff(series[by_time])) + 1)
        self._series = [self._continue(series[rows[0]], rows, times[rows], known) for rows in each]
        #: The new rows by series and then by time: the order in which `each` gives them.
        self.order: IntArray = by_time

    def _continue(
        self, number: int, rows: IntArray, times: FloatArray, known: Mapping[str, np.ndarray]
    ) -> _Series:
        own = slice(*self._bounds[number : number + 2].tolist())
        past, end, filled = self._layout.take(own), self._times[own.stop - 1], times
        if self._has_time_effects:
            filled = self._seen[(self._seen > end) & (self._seen <= times[-1])]
        elif past.elapsed is None:
            check_limit("The number of periods ahead", int(times[-1] - end), MAX_HORIZON)
            filled = np.arange(end + 1, times[-1] + 1)
        distances = np.diff(filled, prepend=end)
        # A period that was not asked for takes the variance of the next that was.
        nearest = rows[np.searchsorted(times, filled)]
        fields: dict[str, Any] = {name: values[nearest] for name, values in known.items()}
        if past.log_sd is not None and "log_sd" not in fields:
            raise DataError("A forecast needs the future rows' weights. Pass them as weights=.")
        if past.levels is not None:
            fields.setdefault("levels", np.full(len(filled), past.levels[-1]))
        if past.periods is not None:
            fields["periods"] = self._period_numbers(filled)
        steps = distances.astype(np.int64)
        if past.elapsed is not None:
            fields["elapsed"], steps = distances, np.ones(len(filled), np.int64)
        whole = past.followed_by(Layout(steps, **fields))
        return _Series(int(number), whole, own, rows, np.searchsorted(filled, times))

    def _period_numbers(self, times: FloatArray) -> IntArray:
        """Count periods as the fit does, and then on through those that it has not seen."""
        seen, numbers = self._seen, np.searchsorted(self._seen, times)
        if self._layout.elapsed is None:
            later = times - seen[0] - numbers
        else:
            later = np.searchsorted(self._unseen, times)
        return np.where(np.isin(times, seen), numbers, len(seen) + later).astype(np.int64)

    @property
    def levels(self) -> IntArray:
        """The number of each new row's level of ``variance_by``; 0 if the model has none."""
        levels = np.zeros(len(self.order), np.int64)
        for own in self._series:
            if own.layout.levels is not None:
                levels[own.rows] = own.layout.levels[own.nobs + own.steps]
        return levels

    @property
    def _periods(self) -> int:
        if self._layout.periods is None:
            return 0
        ends = (int(np.asarray(own.layout.periods).max()) + 1 for own in self._series)
        return max(len(self._seen), *ends)

    def _blocks(self, nodes: Nodes, numbers: int) -> Iterator[_Block]:
        """Split the nodes so that `numbers` for each, or what the filters need, fit in memory."""
        design, mixture = nodes.design, nodes.mixture
        to_params = design.to_params
        if design.lost is not None:
            to_params = np.hstack([to_params, design.lost])
        past = np.column_stack([self._exog @ to_params, self._endog])
        horizon, start = max(own.horizon for own in self._series), 0
        numbers = max(numbers, past.shape[1] * max(horizon, self._periods))
        blocks = []
        for process, points in mixture.by_process(nodes.processes):
            size = max(_BLOCK_NUMBERS // max(numbers, numbers_per_node(process, horizon)), 8)
            for first in range(0, len(points), size):
                part = points[first : first + size]
                blocks.append((process, part, slice(start + first, start + first + len(part))))
            start += len(points)
        new = self._new_exog @ to_params
        for process, part, place in tracked(blocks, "Forecasting", len(blocks)):
            yield _Block(process, part, place, mixture, self._layout, past, new, self._periods)

    def each(self, nodes: Nodes, *, running: bool = False) -> Iterator[Predicted]:
        """Yield batches of the new rows in `order`; with `running`, each series' sum up to them.

        A running sum needs every period of the series to be among the rows.
        """
        count = len(nodes.mixture.nodes)
        size = max(_BATCH_NUMBERS // count, 1)
        starts = np.cumsum([0, *(len(own.rows) for own in self._series)])
        for first in range(0, starts[-1], size):
            last = min(first + size, starts[-1])
            means, variances = np.empty((2, last - first, count))
            shares, owners = np.zeros(last - first), np.zeros(last - first, np.int64)
            for block in self._blocks(nodes, 0):
                for own, start in zip(self._series, starts, strict=False):
                    wanted = np.arange(max(first, start), min(last, start + len(own.rows)))
                    if wanted.size:
                        mean, variance, alone = block.each(own, own.steps[wanted - start], running)
                        at = wanted - first
                        means[at, block.place], variances[at, block.place] = mean, variance
                        shares[at] += (alone / variance) @ block.weights
                        owners[at] = own.number
            yield Predicted(
                means, variances, self._by_series(shares, np.arange(len(shares)), owners)
            )

    def _by_series(self, shares: FloatArray, rows: IntArray, owners: IntArray) -> sparse.csr_array:
        shape = (rows.max() + 1, len(self._bounds) - 1)
        return sparse.csr_array((shares, (rows, owners)), shape)

    def sums(self, nodes: Nodes, weights: sparse.csr_array, *, joint: bool = False) -> Predicted:
        """Predict the sums that have these (sums, new rows) weights, none of them all zero."""
        size, count = weights.shape[0], len(nodes.mixture.nodes)
        columns = sparse.csc_array(weights)
        terms: list[tuple[_Series, IntArray, FloatArray]] = []
        for own in self._series:
            part = columns[:, own.rows]
            if (touched := np.unique(part.indices)).size:
                dense = np.zeros((touched.size, own.horizon))
                dense[:, own.steps] = sparse.csr_array(part)[touched].toarray()
                terms.append((own, touched, dense))
        rows = np.concatenate([touched for _, touched, _ in terms])
        means, shares = np.empty((size, count)), np.zeros(len(rows))
        variances = np.empty((size, size, count) if joint else (size, count))
        widest = max(self._periods, self._exog.shape[1] + 1, size if joint else 0)
        numbers = max(size * widest, *(dense.size for _, _, dense in terms))
        for block in self._blocks(nodes, numbers):
            mean, variance, alone = block.sums(terms, size, joint)
            means[:, block.place], variances[..., block.place] = mean, variance
            totals = np.einsum("aan->an", variance) if joint else variance
            shares += (alone / totals[rows]) @ block.weights
        owners = np.concatenate([np.full(touched.size, own.number) for own, touched, _ in terms])
        return Predicted(means, variances, self._by_series(shares, rows, owners))

    def draw(self, nodes: Nodes, stream: np.random.Generator, *, exact: bool) -> FloatArray:
        """Return one path of the new rows for each node. If `exact`, the scale is known."""
        paths, mixture = np.empty((len(self.order), len(nodes.mixture.nodes))), nodes.mixture
        for block in self._blocks(nodes, 0):
            sd = np.sqrt(mixture.scale[block.place, 0])
            if not exact:
                sd = sd * np.sqrt(mixture.df / stream.chisquare(mixture.df, sd.size))
            for own, path in block.draw(self._series, sd, stream):
                paths[own.rows, block.place] = path
        return paths


def _check_time_effects(parts: WithParts, layout: Layout, is_seen: BoolArray) -> None:
    if not is_seen.all():
        raise DataError(
            "With time_effects=True, a period in which no series was seen cannot be forecast, as "
            "its effect is unknown. Use shared_shocks=True, with any trend as a regressor."
        )
    if parts.period_effects(layout).dummies is not None:
        raise NotAvailableError(
            "With time_effects=True, a forecast needs series without gaps that start together and "
            "have no weights. Put dummies for the periods in the formula instead."
        )


class _Block:
    """Nodes of one process, with what the seen rows tell of each period's effect at them.

    Columns are the kept regressors, the lost ones, and the response, whose future is taken as 0.
    """

    def __init__(
        self,
        process: ErrorProcess,
        nodes: FloatArray,
        place: slice,
        mixture: Mixture,
        layout: Layout,
        past: FloatArray,
        new: FloatArray,
        periods: int,
    ) -> None:
        self.place, self.weights = place, mixture.weights[place, 0]
        self._coordinates = mixture.coordinates[place, :, 0].T
        self._factors, self._past, self._new = mixture.factors[place], past, new
        self._parts, self._nodes = WithParts.of(process), nodes
        self._own, self._own_nodes = process, nodes
        self._is_joined = self._parts.time_effects or self._parts.shared_shocks
        if self._is_joined:
            self._own = replace(self._parts, time_effects=False, shared_shocks=False)
            self._own_nodes = nodes[:, np.isin(process.names, self._own.names)]
            self._effects, self._effects_sd = self._period_effects(layout, periods)

    def _loading(self, layout: Layout) -> FloatArray:
        """Return each row's loading on a period effect that is fixed or has unit variance."""
        if self._parts.time_effects:
            return ~self._own.absorbed(layout)[:, None] / self._parts.row_sds(layout, self._nodes)
        shock = self._parts.shared_shock(layout, self._nodes)
        return shock.loading * np.sqrt(shock.variance)

    def _period_effects(self, layout: Layout, periods: int) -> tuple[FloatArray, FloatArray]:
        """Return the (periods, columns, nodes) estimates, and their (periods, nodes) errors."""
        (nobs, columns), count = self._past.shape, len(self._nodes)
        by_period = sparse.csr_array(
            (np.ones(nobs), (layout.periods, range(nobs))), (periods, nobs)
        )
        loading = np.broadcast_to(self._loading(layout), (nobs, count))
        precision = by_period @ loading**2 + float(self._parts.shared_shocks)
        totals = np.empty((periods, columns, count))
        width = max(_BLOCK_NUMBERS // 16 // self._past.size // 8 * 8, 8)
        for first in range(0, count, width):
            part = slice(first, first + width)
            white = Continued(self._own, layout, 0, self._own_nodes[part]).innovations(self._past)
            white *= loading[:, None, part]
            totals[:, :, part] = (by_period @ white.reshape(nobs, -1)).reshape(periods, columns, -1)
        # No future row lies in a period that only fixed the series' levels.
        precision[precision == 0] = np.inf
        return totals / precision[:, None], precision**-0.5

    def _start(self, series: _Series) -> tuple[Continued, FloatArray, FloatArray | None]:
        """Return the series, its future innovations, and the s.d. that period effects add."""
        layout, nobs = series.layout, series.nobs
        if (unknown := self._own.absorbed(layout)[nobs:]).any():
            raise _unforecastable(int(unknown.argmax()))
        values = np.zeros((layout.nobs, self._past.shape[1]))
        values[:nobs], values[nobs + series.steps, :-1] = (
            self._past[series.past],
            self._new[series.rows],
        )
        continued = Continued(self._own, layout, nobs, self._own_nodes)
        white = continued.innovations(values)
        if not self._is_joined:
            return continued, white, None
        loading, periods = self._loading(layout)[nobs:], np.asarray(layout.periods)[nobs:]
        white -= loading[:, None] * self._effects[periods]
        return continued, white, loading * self._effects_sd[periods]

    def _with_coefficients(
        self, net: FloatArray, size: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Turn the columns' (values, columns, nodes) forecast errors into the response's mean.

        Also return the (nodes, values, k) factor of the coefficients' part of the covariance.
        `size` is each value's sum of absolute weights.
        """
        k = len(self._coordinates)
        limit = 1e-6 * size * np.abs(self._new).max(initial=1)
        if (unexplained := np.abs(net[:, k:-1]).max(axis=(1, 2), initial=0) > limit).any():
            raise _unforecastable(int(unexplained.argmax()))
        mean = np.einsum("vkn,kn->vn", net[:, :k], self._coordinates) - net[:, -1]
        return mean, np.ascontiguousarray(net[:, :k].transpose(2, 0, 1)) @ self._factors

    def each(
        self, series: _Series, steps: IntArray, running: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return some steps' means and variances, and the series' own part of those."""
        continued, white, shared = self._start(series)
        net, colouring = continued.errors(white), continued.colouring()
        net, size = (net.cumsum(axis=0), steps + 1.0) if running else (net, np.ones(len(steps)))
        mean, spread = self._with_coefficients(net[steps], size)
        alone = colouring.variances(running=running)[steps]
        variance = alone + np.einsum("nvk,nvk->vn", spread, spread)
        if shared is not None:
            variance += colouring.of_shocks(shared).variances(running=running)[steps]
        return mean, variance, alone

    def sums(
        self, terms: list[tuple[_Series, IntArray, FloatArray]], size: int, joint: bool
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Add up series, each given with the sums that it enters and its weights in them."""
        count, alone = len(self._nodes), []
        net, sizes = np.zeros((size, self._past.shape[1], count)), np.zeros(size)
        variance = np.zeros((size, size, count) if joint else (size, count))
        common = np.zeros((size, len(self._effects) if self._is_joined else 0, count))
        for series, touched, weights in terms:
            continued, white, shared = self._start(series)
            loadings = continued.colouring().loadings(weights)
            net[touched] += np.einsum("vhn,hcn->vcn", loadings, white)
            sizes[touched] += np.abs(weights).sum(axis=1)
            alone.append(_squares(loadings, False))
            variance[np.ix_(touched, touched) if joint else touched] += _squares(loadings, joint)
            if shared is not None:
                periods = np.asarray(series.layout.periods)[series.nobs :]
                common[np.ix_(touched, periods)] += loadings * shared
        mean, spread = self._with_coefficients(net, sizes)
        variance += _squares(common, joint) + _squares(spread.transpose(1, 2, 0), joint)
        return mean, variance, np.concatenate(alone)

    def draw(
        self, all_series: list[_Series], sd: FloatArray, stream: np.random.Generator
    ) -> Iterator[tuple[_Series, FloatArray]]:
        """Yield each series with a path for each node, whose innovations have the s.d. `sd`."""
        k, count = self._coordinates.shape
        shift = sd * np.einsum("nab,bn->an", self._factors, stream.standard_normal((k, count)))
        common = stream.standard_normal((len(self._effects) if self._is_joined else 0, count))
        for series in all_series:
            continued, white, shared = self._start(series)
            shocks = stream.standard_normal((series.horizon, count))
            if shared is not None:
                shocks += shared * common[np.asarray(series.layout.periods)[series.nobs :]]
            moved = np.einsum("hkn,kn->hn", white[:, :k], self._coordinates + shift) - white[:, -1]
            yield series, continued.errors((moved + sd * shocks)[:, None])[series.steps, 0]


def _squares(factor: FloatArray, joint: bool) -> FloatArray:
    """Return the variances, or the covariance, that a (values, shocks, nodes) factor gives."""
    if not joint:
        return np.einsum("vsn,vsn->vn", factor, factor)
    each = np.ascontiguousarray(factor.transpose(2, 0, 1))
    return (each @ each.transpose(0, 2, 1)).transpose(1, 2, 0)


def _unforecastable(step: int) -> DataError:
    return DataError(
        f"Step {step + 1} cannot be forecast: it depends on a level, a season or a regressor that "
        "the differences or fixed effects removed. Check the future regressors, or use a "
        "stationary order."
    )
