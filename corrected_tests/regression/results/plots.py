"""The results' methods that draw. They hand plain arrays to ``graphics``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ..._options import check_count
from ..._typing import Axes, Figure, FloatArray, Restrictions
from ...base.hypothesis import parse_restrictions
from ...data.time.steps import lagged_rows
from ...exceptions import OptionError
lazy from ...graphics.regression import plot_diagnostics, plot_intervals

if TYPE_CHECKING:
    from ..base import GLSModel


class Plots:
    """The part of a regression's results that plots."""

    model: GLSModel
    resid: Any
    wresid: Any
    scale: Any
    compare_corrections: Callable[..., pd.DataFrame]
    _parameter_names: Any
    _references_for: Callable[..., Any]
    _require_data: Callable[[str], None]

    def plot_diagnostics(self, lags: int | None = None, fig: Figure | None = None) -> Figure:
        """Plot the residuals over time, and the whitened ones' correlogram and normal plot.

        Parameters
        ----------
        lags : int, optional
            The lags of the correlogram; by default up to 12.
        fig : Figure, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        self._require_data("A plot")
        layout, order, axis = (
            self.model.rows.design.layout,
            self.model.rows.order,
            self.model.rows.axis,
        )
        nobs = layout.nobs
        lags = min(12, nobs // 3 + 1) if lags is None else check_count("lags", lags, 1, nobs - 1)
        kept = ~self._references_for(None).fit.process.absorbed(layout)
        standard = self.wresid[order] / np.sqrt(self.scale)
        earlier, paired = lagged_rows(layout.steps, np.arange(1, lags + 1))
        paired &= kept & kept[earlier]
        correlations = (paired * standard[earlier]) @ standard / (standard @ standard)
        band = special.ndtri(0.975) * np.sqrt(paired.sum(axis=1)) / kept.sum()
        rows = pd.DataFrame(
            {"raw": self.resid[order], "white": np.where(kept, standard, np.nan)},
            axis.stamps(axis.periods[order]).rename(axis.title),
        )
        follows = layout.steps == 1 if layout.elapsed is None else layout.steps > 0
        return plot_diagnostics(rows, follows, correlations, band, fig)

    def _one_restriction(self, r_matrix: Restrictions) -> tuple[FloatArray, float]:
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        if len(value) > 1:
            raise OptionError(
                f"An interval needs one restriction, not {len(value)}. Plot each in turn."
            )
        return matrix[0], float(value[0])

    def plot_corrections(
        self,
        r_matrix: Restrictions,
        alpha: float = 0.05,
        corrections: Sequence[str] | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot each correction's interval for one restriction, side by side.

        Parameters
        ----------
        r_matrix : str, array_like or tuple
            The hypothesis, as for ``t_test``.
        alpha : float
            One minus the confidence level.
        corrections : list of str, optional
            By default, all that the model has.
        ax : Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        Figure
            The figure, to save or to change.
        """
        row, null = self._one_restriction(r_matrix)
        table = self.compare_corrections(r_matrix, alpha, corrections=corrections)
        estimates = [row @ self._references_for(name).fit.line for name in table.index]
        return plot_intervals(table.assign(estimate=estimates), null, alpha, ax)
