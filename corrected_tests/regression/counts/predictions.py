"""Predictions and forecasts on the scale of the counts, from those on the scale of the link."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import interpolate, special

from ..._options import check_alpha, check_count, check_limit, choose
from ..._typing import ArrayLike, FloatArray, Labelled, Numbers, RandomSource, RowValues
from ...base.forecasts import COLUMNS, LabelledForecast
from ...data.columns import float_matrix
from ...data.frames import as_new_rows
from ...exceptions import DataError, OptionError
from ...limits import MAX_DRAWS, MAX_ROWS
from ...simulation import generator, resolve_seed
from ..results.forecast import Forecast
from ..results.new_rows import per_new_row
from ..results.prediction import MeanPrediction
from .families import CountFamily
from .observed import check_offset, check_size

if TYPE_CHECKING:
    from .model import ARIMAGLM

_STREAM = 23
# A 2.5% quantile of so many draws is off by about 0.03 standard deviations.
_DRAWS = 8000


@dataclass(frozen=True)
class Scaling:
    """What turns the linear predictors of some rows into counts. Rows are the first axis."""

    family: CountFamily
    size: FloatArray
    offset: FloatArray
    #: False for the rate per unit of size, which has no noise.
    of_counts: bool = True

    @classmethod
    def read(
        cls,
        model: ARIMAGLM,
        exog: RowValues | None,
        count: int | None,
        which: str,
        **given: RowValues | None,
    ) -> Scaling:
        """Read the sizes and offsets of `count` new rows, or for None those of the model's own."""
        of_counts, family = choose("which", which, ("mean", "rate")) == "mean", model.family
        size_role = family.size_option
        for role, value in given.items():
            if value is not None and role not in (size_role, "offset"):
                raise OptionError(f"The {family.name} family has no {role}. Give {size_role}=.")
        rows = len(model.endog) if count is None else count
        found: dict[str, FloatArray] = {size_role: np.ones(rows), "offset": np.zeros(rows)}
        if count is None:
            found = {size_role: model.observed.size, "offset": model.observed.offset}
        # A Poisson offset is the log of an exposure, so a rate leaves it out too.
        roles = found if of_counts else ["offset"] if size_role == "trials" else []
        for role in list(roles):
            column = _new_column(model, exog, rows, role, given.get(role), needed=count is not None)
            if column is not None:
                found[role] = (
                    check_offset(column) if role == "offset" else check_size(family, column)
                )
        size = found[size_role] if size_role in roles else np.ones(rows)
        return cls(family, size, found["offset"] * ("offset" in roles), of_counts)

    def mean(self, eta: FloatArray) -> FloatArray:
        """Return the means at (rows, ...) linear predictors."""
        return (self.size * self.family.rate(self.offset + eta.T)).T

    def slope(self, eta: FloatArray) -> FloatArray:
        """Return the derivative of `mean`, which is also a count's variance."""
        return self.size * self.family.slope(self.offset + eta)

    def draw(self, stream: np.random.Generator, eta: FloatArray, dispersion: Numbers) -> FloatArray:
        """Draw a value at each of (rows, draws) linear predictors."""
        if not self.of_counts:
            return self.mean(eta)
        return self.family.draw(stream, self.offset + eta.T, self.size, dispersion).T


def _new_column(
    model: ARIMAGLM,
    exog: RowValues | None,
    count: int,
    role: str,
    value: RowValues | None,
    *,
    needed: bool,
) -> pd.Series | None:
    """Take an option from the call, the new data, or the one number that the model was given."""
    frame, sides = as_new_rows(exog), list(model._sides)
    has_sides = isinstance(frame, pd.DataFrame) and sides and set(sides) <= set(frame.columns)
    if value is None and role == "trials" and has_sides:
        value = frame[sides].sum(axis=1)
    value = model._per_row.get(role) if value is None else value
    values = per_new_row(value, exog, model._columns[role], count, role)
    if values is None and needed and role in model._per_row:
        raise DataError(
            f"The counts of new rows need their {role}. Pass {role}=, or ask for which='rate'."
        )
    if values is None:
        return None
    return pd.Series(float_matrix(values, role)[0][:, 0], values.index, name=values.name)


def _limits(draws: FloatArray, alpha: float) -> FloatArray:
    """Return limits that are themselves draws, and so whole numbers for counts."""
    return np.quantile(draws, [alpha / 2, 1 - alpha / 2], axis=-1, method="inverted_cdf").T


class CountPrediction:
    """Estimates of the mean count, or of the rate, from ``ARIMAGLMResults.get_prediction``.

    Attributes
    ----------
    predicted_mean, se_mean : ndarray
        The means where the latent errors are zero, and their plain errors by the delta method.
    linear : MeanPrediction
        The same on the scale of the link, without the offset.
    """

    def __init__(self, linear: MeanPrediction, scaling: Scaling, dispersion: float) -> None:
        self.linear, self._scaling, self._dispersion = linear, scaling, dispersion
        self.row_labels = linear.row_labels
        self.predicted_mean = scaling.mean(linear.predicted_mean)
        self.se_mean = scaling.slope(linear.predicted_mean) * linear.se_mean

    def conf_int(self, obs: bool = False, alpha: float = 0.05) -> FloatArray:
        """Return corrected intervals, which are never negative.

        Parameters
        ----------
        obs : bool
            False gives the interval of ``t_test`` for the mean. True gives one for a new count
            whose latent error is unrelated to the sample's; see ``get_forecast``.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray
            Lower and upper limits, NaN for an incomplete row.
        """
        alpha, scaling = check_alpha(alpha), self._scaling
        if not (obs and scaling.of_counts):
            return scaling.mean(self.linear.conf_int(obs, alpha))
        # A few quantiles of the linear predictor trace its distribution against normal scores.
        levels = alpha * np.array([0.1, 1.0, 0.5 / alpha**0.5])
        levels = np.unique(levels)
        lower, upper = np.transpose(
            [self.linear.conf_int(True, each) for each in levels], (2, 1, 0)
        )
        scores = special.ndtri(np.r_[levels / 2, 1 - levels[::-1] / 2])
        known = np.isfinite(lower).all(axis=1)
        quantiles = np.where(known[:, None], np.hstack([lower, upper[:, ::-1]]), 0.0)
        curve = interpolate.make_interp_spline(scores, quantiles, k=1, axis=1)
        check_limit("Rows times draws", len(known) * _DRAWS, MAX_ROWS)
        eta = curve(special.ndtri((np.arange(_DRAWS) + 0.5) / _DRAWS))
        draws = scaling.draw(generator(resolve_seed(None), _STREAM), eta, self._dispersion)
        return np.where(known[:, None], _limits(draws, alpha), np.nan)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the means with their errors and intervals, in the columns of ``GLM``'s.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
        """
        numbers = np.column_stack([self.predicted_mean, self.se_mean, self.conf_int(alpha=alpha)])
        return pd.DataFrame(numbers, self.row_labels, COLUMNS)


class CountForecast(LabelledForecast):
    """Forecasts of counts, or of rates, from ``ARIMAGLMResults.get_forecast``.

    The intervals come from simulated paths, with a fixed seed. For counts they are whole numbers,
    so on small counts they cover more often than their level says.

    Attributes
    ----------
    predicted_mean, se_mean, var_pred_mean : ndarray or Series
        The mean count at the forecast of the linear predictor, and its plain error by the delta
        method, with the count's own noise.
    linear : Forecast
        The forecast on the scale of the link, without the offset.
    """

    def __init__(
        self, linear: Forecast, scaling: Scaling, dispersion: Numbers, name: object
    ) -> None:
        self.linear, self._scaling, self._dispersion = linear, scaling, dispersion
        eta, labels = np.asarray(linear.predicted_mean), linear.row_labels
        slope = scaling.slope(eta)
        variance = slope**2 * np.asarray(linear.var_pred_mean)
        if scaling.of_counts:
            variance += np.maximum(dispersion, 1.0) * slope
        super().__init__(scaling.mean(eta), variance, labels, labels is not None)
        self._limit_names = (f"lower {name}", f"upper {name}")

    @cached_property
    def _paths(self) -> FloatArray:
        return np.asarray(self.simulate(_DRAWS))

    def _limits(self, alpha: float) -> FloatArray:
        if not self._scaling.of_counts:
            return self._scaling.mean(np.asarray(self.linear.conf_int(alpha)))
        return _limits(self._paths, alpha)

    def simulate(self, nsim: int = 1000, rng: RandomSource = None) -> Labelled:
        """Draw future paths.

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
        nsim, seed = check_count("nsim", nsim, 1, MAX_DRAWS), resolve_seed(rng)
        eta = np.asarray(self.linear.simulate(nsim, seed))
        paths = self._scaling.draw(generator(seed, _STREAM), eta, self._dispersion)
        return pd.DataFrame(paths, self.row_labels) if self._labelled else paths

    def total(self, weights: ArrayLike | None = None, alpha: float = 0.05) -> pd.Series:
        """Forecast the sum of the rows, allowing for the correlation of their errors.

        Parameters
        ----------
        weights : array_like, optional
            A weight for each row, in their order. By default all are 1.
        alpha : float
            One minus the confidence level.

        Returns
        -------
        Series
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
        """
        own, eta = self.linear._read_weights(weights), np.asarray(self.linear.predicted_mean)
        slope = self._scaling.slope(eta)
        variance = self.linear.total(own * slope)["mean_se"] ** 2
        if self._scaling.of_counts:
            variance += own**2 @ (np.maximum(self._dispersion, 1.0) * slope)
        limits = _limits(own @ self._paths, check_alpha(alpha))
        return pd.Series(
            np.r_[own @ self._scaling.mean(eta), variance**0.5, limits], list(COLUMNS), name="total"
        )
