"""statsmodels' diagnostics for least squares, applied where they hold: to the whitened rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import linalg
from statsmodels.regression.linear_model import OLS, RegressionResults
lazy from statsmodels.stats.outliers_influence import outlier_test

from ..._typing import FloatArray, IntArray, Labelled
from ...exceptions import NotAvailableError
from ..inference.references import References
lazy from .whitened_influence import WhitenedInfluence, studentise

if TYPE_CHECKING:
    from statsmodels.stats.outliers_influence import OLSInfluence


class Influence:
    """The part of a regression's results that hands the whitened rows to statsmodels."""

    model: Any
    _references: References
    _require_data: Callable[[str], None]

    def _least_squares(self, what: str, rows: IntArray) -> RegressionResults:
        """Fit the whitened rows. Those that are used up are zeros, and cost a degree of freedom."""
        model, fit = self.model, self._references.fit
        endog, exog, names = model.wendog, model.wexog, np.array(model.exog_names, dtype=object)
        if fit.process.absorbed(model.rows.design.layout).any():
            kept = _independent_columns(model.exog, exog, model.rows.design.under(fit.process).k)
            if not kept.size:
                raise NotAvailableError(
                    f"{what} needs a regressor that the differences or fixed effects of "
                    f"{fit.process.label} leave. Look at wresid, or use outlier_test."
                )
            exog, names = exog[:, kept], names[kept]
        endog, exog = endog[rows], exog[rows]
        if (labels := model.data.row_labels) is not None:
            endog = pd.Series(endog, labels[rows], name=model.endog_names)
            exog = pd.DataFrame(exog, labels[rows], list(names))
        whitened = OLS(endog, exog)
        whitened.df_resid = self._df_resid
        return whitened.fit()

    @property
    def _df_resid(self) -> int:
        return self.model.rows.design.under(self._references.fit.process).df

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
        over its own row and the next few. A row that differences or fixed effects use up has no
        residual and no leverage, and the columns that they remove are left out.
        """
        self._require_data("get_influence")
        rows = np.arange(len(self.model.endog))
        return WhitenedInfluence(self._least_squares("get_influence", rows))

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
        self._require_data("outlier_test")
        model, df = self.model, self._df_resid
        if model.rows.design.under(self._references.fit.process).k:
            studentised = np.asarray(self.get_influence().resid_studentized_external)
        else:
            studentised = studentise(model.wendog, 0.0, df)
        # statsmodels sorts the residuals by position, so they must have no labels.
        influence = SimpleNamespace(resid_studentized_external=studentised)
        view = SimpleNamespace(get_influence=lambda: influence, df_resid=df, model=model)
        return outlier_test(view, method, alpha, labels, order, cutoff)


def _independent_columns(exog: FloatArray, white: FloatArray, rank: int) -> IntArray:
    """Return as many columns as whitening leaves, judged by the share of each that is left."""
    return np.sort(
        linalg.qr(white / np.linalg.norm(exog, axis=0), mode="r", pivoting=True)[1][:rank]
    )
