"""Forecasts that use the errors' dynamics, and allow for the estimation of everything."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ..._options import check_alpha
from ..._typing import FloatArray, IntArray, Numbers, RowValues
from ...base.forecasts import LabelledForecast
from ...corrections.integrated import IntegratedT
from ...exceptions import DataError
from ...processes.base import ErrorProcess
from ...processes.layout import Layout
from ..inference.mixture import Mixture
from ..inference.references import References
from .future import read_future

if TYPE_CHECKING:
    from ..base import GLSModel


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
class _Outlook:
    """One series' past and future. Iterating gives the rows' `new_value` in time order."""

    mixture: Mixture
    processes: Sequence[ErrorProcess]
    past: Layout
    future: Layout
    #: The basis, what differences removed from it, and the response.
    values: FloatArray
    #: The future regressors, in the same columns but the last, and their steps of `future`.
    rows: FloatArray
    steps: IntArray

    def __iter__(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        k = self.mixture.factors.shape[1]
        each = [
            process.forecasts(self.past, self.future, self.values, nodes)
            for process, nodes in self.mixture.by_process(self.processes)
        ]
        wanted = dict(zip(self.steps + 1, self.rows, strict=True))
        for step, parts in enumerate(zip(*each, strict=True), 1):
            if (row := wanted.get(step)) is None:
                continue
            predicted, noise = map(np.concatenate, zip(*parts, strict=True))
            net = row - predicted[:, :-1]
            unexplained = np.abs(net[:, k:]).max(initial=0) > 1e-6 * np.abs(row).max(initial=1)
            if unexplained or np.isinf(noise).any():
                raise DataError(
                    f"Step {step} cannot be forecast: it depends on a level, a season or a "
                    "regressor that the differences or fixed effects removed. Check the future "
                    "regressors, or use a stationary order."
                )
            yield new_value(self.mixture, net[:, :k], predicted[:, -1], noise)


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
        self,
        moments: FloatArray,
        labels: pd.Index | None,
        name: object,
        uncertainty: Sequence[_Outlook],
        order: IntArray,
    ) -> None:
        mean, variance = moments[order].T
        super().__init__(mean, variance, labels, labels is not None)
        self._limit_names = (f"lower {name}", f"upper {name}")
        self._uncertainty, self._order = uncertainty, order

    def _limits(self, alpha: float) -> FloatArray:
        if not self._uncertainty:
            reach = special.ndtri(1 - alpha / 2) * np.asarray(self.se_mean)
            return np.asarray(self.predicted_mean)[:, None] + np.outer(reach, [-1, 1])
        limits = [
            predictive_interval(outlook.mixture, *each, alpha)
            for outlook in self._uncertainty
            for each in outlook
        ]
        return np.array(limits)[self._order]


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
    fit, (design, endog) = references.fit, references.data("A forecast")
    rows, series, labels = read_future(model, steps, exog, group, transform, options)
    columns, to_params = [design.basis, endog], fit.to_params
    if design.lost_basis is not None and fit.lost is not None:
        columns.insert(1, design.lost_basis)
        to_params = np.hstack([to_params, fit.lost])
    values, rows = np.hstack(columns), rows @ to_params
    # Point forecasts are those of the estimate, or the mean of an average over processes.
    mixture = references.mixture if len(references.processes) > 1 else Mixture.of_fit(fit)
    points = [
        _Outlook(
            mixture, references.processes, design.layout.take(own.member), own.layout,
            values[own.member], rows[own.rows], own.steps,
        )
        for own in series
    ]  # fmt: skip
    weights, moments = mixture.weights[:, 0], []
    for means, deviations in itertools.chain(*points):
        mean = weights @ means
        moments.append((mean, weights @ (deviations**2 + (means - mean) ** 2)))
    uncertainty = [replace(at, mixture=references.mixture) for at in points] if uncertain else []
    order = np.argsort(np.concatenate([own.rows[np.argsort(own.steps)] for own in series]))
    return Forecast(np.array(moments), labels, model.endog_names, uncertainty, order)
