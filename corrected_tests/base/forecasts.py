"""What the forecasts of one series share: their labels and their tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .._options import check_alpha
from .._typing import FloatArray, Labelled

#: The columns of every forecast's ``to_frame``, as statsmodels names them.
COLUMNS = ("mean", "mean_se", "mean_ci_lower", "mean_ci_upper")


class LabelledForecast:
    """Forecasts under the names of statsmodels' ``ARIMA``. A subclass supplies `_limits`.

    Attributes
    ----------
    predicted_mean, se_mean, var_pred_mean : ndarray or Series
        The forecasts, and the standard deviations and variances of their errors.
    row_labels : Index or None
        The periods forecast.
    """

    _labelled = True
    _limit_names: tuple[str, str] = ("lower", "upper")

    def __init__(
        self, mean: FloatArray, variance: FloatArray, labels: pd.Index | None, labelled: bool
    ) -> None:
        self.row_labels, self._labelled = labels, labelled
        self.predicted_mean = self._label(mean.copy(), "predicted_mean")
        self.var_pred_mean = self._label(variance, "var_pred_mean")
        self.se_mean = self._label(np.sqrt(variance), "mean_se")

    def _label(self, values: FloatArray, name: str) -> Labelled:
        return pd.Series(values, self.row_labels, name=name) if self._labelled else values

    def _limits(self, alpha: float) -> FloatArray:
        """Return the lower and the upper limit of each future value."""
        raise NotImplementedError

    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Return prediction intervals for the future values, with `alpha` / 2 in each tail.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        ndarray or DataFrame
            The lower and the upper limit of each period.
        """
        limits = self._limits(check_alpha(alpha))
        return (
            pd.DataFrame(limits, self.row_labels, self._limit_names) if self._labelled else limits
        )

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the forecasts, their plain errors and their intervals.

        Parameters
        ----------
        alpha : float
            One minus the confidence level.

        Returns
        -------
        DataFrame
            ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``, by period.
        """
        return pd.DataFrame(
            np.column_stack([self.predicted_mean, self.se_mean, self._limits(check_alpha(alpha))]),
            self.row_labels,
            COLUMNS,
        )

    to_frame = summary_frame
