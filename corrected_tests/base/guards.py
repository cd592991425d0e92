"""What every model answers where statsmodels expects more of it than holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
from statsmodels.base.data import ModelData

from .._typing import ArrayLike, FloatArray
from ..data.labels import match_weights
from ..exceptions import NotAvailableError, OptionError


class ModelGuards:
    """Mixin, placed before a statsmodels model class. A model overrides what it can supply."""

    data: ModelData

    def _parameter_vector(
        self, params: ArrayLike, names: Sequence[Any] | None = None
    ) -> FloatArray:
        """Copy values of the parameters into their order, by label if they have labels."""
        names = self.data.param_names if names is None else names
        values = np.array(match_weights(params, names, "params", whole=True), dtype=float, ndmin=1)
        if values.shape != (len(names),):
            raise OptionError(
                f"params has shape {values.shape}. Give a vector of {len(names)} values, one "
                f"value each for {list(names)}."
            )
        return values

    def predict(self, params: ArrayLike, *args: Any, **kwargs: Any) -> Any:
        """Not available: use the results' ``predict`` or ``forecast``.

        Parameters
        ----------
        params, *args, **kwargs
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise NotAvailableError("This model predicts from its results. Use their predict.")

    def score(self, params: ArrayLike) -> FloatArray:
        """Not available: the results have ``cov_params``.

        Parameters
        ----------
        params
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise NotAvailableError(
            f"{type(self).__name__} has no derivatives of its likelihood. Use the results' "
            "cov_params(), or statsmodels.tools.numdiff on loglike."
        )

    def hessian(self, params: ArrayLike) -> FloatArray:
        """Not available: the results have ``cov_params``.

        Parameters
        ----------
        params
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        return ModelGuards.score(self, params)

    information = hessian

    def score_obs(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available: statsmodels' sandwich covariances start here, and are not corrected.

        Parameters
        ----------
        *args, **kwargs
            As in statsmodels.

        Raises
        ------
        NotAvailableError
            Always, with the remedy.
        """
        raise NotAvailableError(
            "A robust covariance would bypass the correction. Use cov_params(), or statsmodels' "
            "OLS or GLS for that."
        )

    @property
    def pinv_wexog(self) -> NoReturn:
        """Not available: the functions that read it take the errors to be independent."""
        raise NotAvailableError(
            "This function of statsmodels is made for OLS, and would bypass the correction. For a "
            "regression, pass it results.whitened_ols(), or use results.get_influence()."
        )

    @pinv_wexog.setter
    def pinv_wexog(self, value: object) -> None:
        """Ignore the placeholder that statsmodels assigns."""
