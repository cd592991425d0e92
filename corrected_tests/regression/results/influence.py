"""statsmodels' diagnostics for least squares, applied where they hold: to the whitened rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionResults

from ..._typing import IntArray, Labelled
from ...exceptions import NotAvailableError
from ..inference.references import References

if TYPE_CHECKING:
    from statsmodels.stats.outliers_influence import OLSInfluence


class Influence:
    """The part of a regression's results that hands the whitened rows to statsmodels."""

    model: Any
    _references: References
    _require_data: Callable[[str], None]

    def _least_squares(self, what: str, rows: IntArray) -> RegressionResults:
        model = self.model
        process = self._references.fit.process
        if process.absorbed(model.rows.design.layout).any():
            raise NotAvailableError(
                f"{what} needs a whitened value for each row, and the differences or fixed "
                f"effects of {process.label} use some up. Fit a stationary order without fixed "
                "effects, or look at wresid."
            )
        labels = model.data.row_labels
        if labels is None:
            return OLS(model.wendog[rows], model.wexog[rows]).fit()
        endog = pd.Series(model.wendog[rows], labels[rows], name=model.endog_names)
        return OLS(endog, pd.DataFrame(model.wexog[rows], labels[rows], model.exog_names)).fit()

    def whitened_ols(self) -> RegressionResults:
        """Return statsmodels' ``OLS`` results for the whitened rows, in the order of time.

        They have the same coefficients, and residuals that are close to independent. Pass them
        to statsmodels' diagnostics that are made for OLS. Their own tests are not corrected.
        """
        self._require_data("whitened_ols")
        return self._least_squares("whitened_ols", self.model.rows.order)

    def get_influence(self) -> OLSInfluence:
        """Return statsmodels' ``OLSInfluence`` for the whitened rows, in the order of the data.

        The errors' parameters are held at their estimates. Whitening spreads one wrong value
        over its own row and the next few.
        """
        self._require_data("get_influence")
        return self._least_squares(
            "get_influence", np.arange(len(self.model.endog))
        ).get_influence()

    def outlier_test(
        self,
        method: str = "bonf",
        alpha: float = 0.05,
        labels: Sequence[object] | None = None,
        order: bool = False,
        cutoff: float | None = None,
    ) -> Labelled:
        """Test each row's innovation for being an outlier, by the residuals of `get_influence`.

        The arguments and the table are those of statsmodels' ``OLSResults.outlier_test``. The
        p-values take the errors' parameters as known.

        Parameters
        ----------
        method : str
            The adjustment for testing every row, as in ``multipletests``.
        alpha : float
            The level of the test.
        labels : list, optional
            The labels of the rows.
        order : bool
            Whether to sort by the size of the residual.
        cutoff : float, optional
            Keep only the rows whose adjusted p-value is below this.

        Returns
        -------
        DataFrame or ndarray
            Each row's studentised residual, p-value and adjusted p-value.
        """
        return self.get_influence().results.outlier_test(method, alpha, labels, order, cutoff)
