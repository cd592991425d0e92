"""Forecasts that use the errors' dynamics, and allow for the estimation of everything."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from ..._options import check_alpha, check_count, check_limit
from ..._progress import tracked
from ..._typing import ArrayLike, FloatArray, IntArray, Labelled, Numbers, RandomSource, RowValues
from ...base.forecasts import COLUMNS, LabelledForecast
from ...corrections.integrated import IntegratedT
from ...data.columns import float_matrix
from ...exceptions import DataError, NotAvailableError
from ...limits import MAX_DRAWS, MAX_ROWS
from ...simulation import generator, resolve_seed
from ..inference.mixture import Mixture
from ..inference.references import References
from .future import read_future
from .outlook import Nodes, Outlook, Predicted

if TYPE_CHECKING:
    from ..base import GLSModel

_PATH_STREAM = 7
_PATHS_AT_ONCE = 1000


def new_value(
    mixture: Mixture, rows: FloatArray, shift: Numbers, noise: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return each node's mean and scale of ``rows @ coordinates + shift`` plus an error.

    `noise` is that error's variance over the innovations'.
    """
    means = (rows * mixture.coordinates[:, :, 0]).sum(axis=1) + shift
    leverage = ((rows[:, None] @ mixture.factors) ** 2).sum(axis=(1, 2))
    return means, np.sqrt(mixture.scale[:, 0] * (noise + leverage))


def predictive_interval(
    mixture: Mixture, means: FloatArray, deviations: FloatArray, alpha: float
) -> tuple[float, float]:
    """Mix, over the nodes, the exact t distributions of a new observation."""
    weights = mixture.weights[:, 0]
    centre, unit = weights @ means, deviations[weights.argmax()]
    reference = IntegratedT(weights, (centre - means) / deviations, unit / deviations, mixture.df)
    lower, upper = reference.bounds(check_alpha(alpha), "two-sided")
    return centre + unit * lower, centre + unit * upper


@dataclass(frozen=True)
class _Source:
    """The rows of a forecast, with the nodes of its point forecasts and of any wider intervals."""

    outlook: Outlook
    points: Nodes
    uncertainty: Nodes | None
    #: Whether every period up to a series' last new row is among the rows.
    is_unbroken: bool

    def moments(self, batches: Iterator[Predicted]) -> FloatArray:
        """Return the mean and the variance of each value."""
        mixture, found = self.points.mixture, []
        weights = mixture.weights[:, 0]
        for means, variances, _ in batches:
            mean = means @ weights
            between = (means - mean[:, None]) ** 2 @ weights
            found.append(
                np.column_stack([mean, variances @ (weights * mixture.scale[:, 0]) + between])
            )
        return np.vstack(found)

    def limits(self, batches: Iterator[Predicted], count: int, alpha: float) -> FloatArray:
        """Return the interval of each of `count` values, predicted at the `uncertainty`."""
        assert self.uncertainty is not None
        mixture = self.uncertainty.mixture
        values = (pair for batch in batches for pair in zip(*batch[:2], strict=True))
        return np.array([
            predictive_interval(mixture, means, np.sqrt(variances * mixture.scale[:, 0]), alpha)
            for means, variances in tracked(values, "Intervals", count)
        ])  # fmt: skip


class Forecast(LabelledForecast):
    """Forecasts from a regression's ``get_forecast``, named as in statsmodels' ``ARIMA``.

    Attributes
    ----------
    predicted_mean, se_mean, var_pred_mean : ndarray or Series
        The forecasts and their plain errors, at the estimated parameters. For an average over
        processes, the mixture's mean and standard deviation.
    row_labels : Index or None
        The periods forecast.
    """

    def __init__(
        self, source: _Source, labels: pd.Index | None, name: object, *, running: bool = False
    ) -> None:
        self._source, self._name, self._running = source, name, running
        self._order: IntArray = np.argsort(source.outlook.order)
        moments = source.moments(source.outlook.each(source.points, running=running))
        mean, variance = moments[self._order].T
        super().__init__(mean, variance, labels, labels is not None)
        self._limit_names = (f"lower {name}", f"upper {name}")

    def _limits(self, alpha: float) -> FloatArray:
        source = self._source
        if source.uncertainty is None:
            return _normal_limits(np.asarray(self.predicted_mean), np.asarray(self.se_mean), alpha)
        batches = source.outlook.each(source.uncertainty, running=self._running)
        return source.limits(batches, len(self._order), alpha)[self._order]

    @property
    def levels(self) -> IntArray:
        """The number of each row's level of ``variance_by``.

        :meta private:
        """
        return self._source.outlook.levels

    def cumulative(self) -> Forecast:
        """Return the forecasts of each series' running total, from its first step on."""
        self._require_steps("cumulative")
        if not self._source.is_unbroken:
            raise DataError(
                "A running total needs a row for every period after the last that was seen. Add "
                "the missing rows, or use total() for the sum of these."
            )
        return Forecast(self._source, self.row_labels, self._name, running=True)

    def total(self, weights: ArrayLike | None = None, alpha: float = 0.05) -> pd.Series:
        """Forecast the sum of the rows, allowing for the correlation of their errors.

        Parameters
        ----------
        weights : array_like, optional
            A weight for each row, in their order: ones and zeros pick a window, and 1 / n gives a
            mean. By default all are 1.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Series
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
        """
        self._require_steps("total")
        source, alpha = self._source, check_alpha(alpha)
        row = sparse.csr_array(self._read_weights(weights)[None])
        mean, variance = source.moments(iter([source.outlook.sums(source.points, row)])).T
        if source.uncertainty is None:
            limits = _normal_limits(mean, np.sqrt(variance), alpha)
        else:
            limits = source.limits(iter([source.outlook.sums(source.uncertainty, row)]), 1, alpha)
        return pd.Series(np.r_[mean, np.sqrt(variance), limits[0]], list(COLUMNS), name="total")

    def _read_weights(self, weights: ArrayLike | None) -> FloatArray:
        count, labels = len(self._order), self.row_labels
        if weights is None:
            return np.ones(count)
        if isinstance(weights, pd.Series) and labels is not None and len(weights) == count:
            weights = weights.loc[labels] if labels.isin(weights.index).all() else weights
        values = float_matrix(weights, "weights")[0]
        if values.shape != (count, 1) or not (np.isfinite(values).all() and values.any()):
            raise DataError(
                f"weights has {values.size} values. Give {count} finite ones, one for each row of "
                "the forecast, and not all zero."
            )
        return values[:, 0]

    def simulate(self, nsim: int = 1000, rng: RandomSource = None) -> Labelled:
        """Draw future paths, for any quantity that is no sum: a peak, or a total of exponentials.

        Each path has its own parameters, drawn as the intervals allow for them.

        Parameters
        ----------
        nsim : int
            The number of paths.
        rng : int or Generator, optional
            The source of the draws. The default seed is fixed.

        Returns
        -------
        ndarray or DataFrame
            A row for each row of the forecast, and a column for each path.
        """
        self._require_steps("simulate")
        source, nsim = self._source, check_count("nsim", nsim, 1, MAX_DRAWS)
        check_limit("Paths times steps", nsim * len(self._order), 2 * MAX_ROWS)
        nodes, stream = (
            source.uncertainty or source.points,
            generator(resolve_seed(rng), _PATH_STREAM),
        )
        weights, paths = nodes.mixture.weights[:, 0], np.empty((len(self._order), nsim))
        for first in range(0, nsim, _PATHS_AT_ONCE):
            picks = stream.choice(len(weights), min(_PATHS_AT_ONCE, nsim - first), p=weights)
            # A family's nodes must lie together.
            order = np.argsort(picks, kind="stable")
            drawn = nodes._replace(mixture=_repeated(nodes.mixture, picks[order]))
            paths[:, first + order] = source.outlook.draw(
                drawn, stream, exact=source.uncertainty is None
            )
        return pd.DataFrame(paths, self.row_labels) if self._labelled else paths

    def _require_steps(self, what: str) -> None:
        if self._running:
            raise NotAvailableError(
                f"These are running totals already. Call {what} on what get_forecast returned."
            )


def _normal_limits(mean: FloatArray, sd: FloatArray, alpha: float) -> FloatArray:
    return mean[:, None] + np.outer(special.ndtri(1 - alpha / 2) * sd, [-1, 1])


def _repeated(mixture: Mixture, picks: IntArray) -> Mixture:
    arrays = {name: item for name, item in vars(mixture).items() if isinstance(item, np.ndarray)}
    picked: dict[str, Any] = {name: item[picks] for name, item in arrays.items()}
    return replace(mixture, **picked)


def forecast(
    model: GLSModel,
    references: References,
    steps: int | None,
    exog: RowValues | None,
    group: Hashable,
    uncertain: bool,
    transform: bool,
    options: dict[str, Any],
) -> Forecast:
    """Forecast the series of a fit. `options` has the future rows' time, weights and levels."""
    design, processes = references.data("A forecast")[0], tuple(references.processes)
    outlook, labels, is_unbroken = read_future(model, steps, exog, group, transform, options)
    # Point forecasts are those of the estimate, or the mean of an average over processes.
    mixture = references.mixture if len(processes) > 1 else Mixture.of_fit(references.fit)
    uncertainty = Nodes(design, processes, references.mixture) if uncertain else None
    source = _Source(outlook, Nodes(design, processes, mixture), uncertainty, is_unbroken)
    return Forecast(source, labels, model.endog_names)
