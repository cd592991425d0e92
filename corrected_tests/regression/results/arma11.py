"""The results of a regression with ARMA(1,1) errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from statsmodels.regression.linear_model import RegressionResultsWrapper

from ... import _compat
from ..._options import check_alpha
from ..._typing import Axes, Figure, Restrictions
from ...base.hypothesis import parse_restrictions
from ...base.saving import CorrectedWrapper
from ...corrections.reference import f_point
from ...processes.box import midpoint_angles
from ..inference.mixture import Mixture
from ..inference.references import References
from .base import GLSResults
lazy from ...graphics.regression import plot_likelihood

if TYPE_CHECKING:
    from ..base import GLSModel

_SURFACE_NODES = 61


class ARMA11GLSResults(GLSResults):
    """Results of `ARMA11GLS`, with corrected p-values and intervals.

    ``params``, ``bse`` and ``tvalues`` are those of GLS at the estimated `ar` and `ma`.
    ``pvalues``, ``conf_int``, ``f_pvalue``, the summaries and all tests are corrected.
    ``llf`` is the exact Gaussian log-likelihood; for ``method="reml"``, the restricted one.

    Attributes
    ----------
    ar, ma : float
        The parameters of the errors.
    scale : float
        The innovation variance: the whitened residual sum of squares over ``df_resid``.
    llf_restricted : float
        The restricted log-likelihood as R's nlme defines it, without any penalty.
    converged : bool
        Whether the search for `ar` and `ma` converged.
    method, correction : str
        The estimator, and the default correction.

    References
    ----------
    Tatsi, D. (2025). Small sample size corrections of the t- and F-econometric tests in the
    linear models with ARMA(1,1) disturbances. PhD thesis, University of Ioannina.
    """

    def __init__(
        self,
        model: GLSModel,
        references: References,
        correction: str = "auto",
        monotone: bool = True,
    ) -> None:
        super().__init__(model, references, correction, monotone)
        self.ar, self.ma = map(float, references.fit.node)

    def plot_likelihood(
        self, r_matrix: Restrictions | None = None, alpha: float = 0.05, ax: Axes | None = None
    ) -> Figure:
        """Plot the likelihood over (ar, ma), hatching where a hypothesis would be rejected.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis, as for ``t_test``.
        alpha : float
            The level of the test.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        fit, (design, endog) = self._references.fit, self._references.data("A plot")
        axis = np.sin(midpoint_angles(_SURFACE_NODES))
        nodes = np.column_stack([part.ravel() for part in np.meshgrid(axis, axis)])
        height = fit.estimator.objective_at_nodes(design, design.residuals(endog), nodes)
        excess = None
        if r_matrix is not None:
            matrix, value = parse_restrictions(r_matrix, self._parameter_names)
            restriction = design.restrict(matrix)
            null = design.basis @ np.linalg.lstsq(restriction, value, rcond=None)[0]
            exact = Mixture.at(
                design, fit.process, endog - null[:, None], nodes, np.ones_like(height)
            )
            excess = exact.exact_f(restriction) / f_point(check_alpha(alpha), len(value), design.df)
        kind = "restricted likelihood" if fit.estimator.restricted else "likelihood"
        title = (f"penalised {kind}" if fit.estimator.penalized else kind).capitalize()
        return plot_likelihood(axis, height, fit.node, title, excess, alpha, ax)


class ARMA11GLSResultsWrapper(CorrectedWrapper, RegressionResultsWrapper):
    """Labels the outputs of `ARMA11GLSResults` when the input was pandas."""


_compat.label_outputs(ARMA11GLSResultsWrapper, ARMA11GLSResults)
