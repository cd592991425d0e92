"""The results' methods that draw. They hand plain arrays to ``graphics``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..._options import check_count
from ..._typing import FloatArray
from ...base.hypothesis import parse_restrictions
from ...exceptions import OptionError
from ...processes.layout import lagged_rows


class Plots:
    """The part of a regression's results that plots."""

    model: Any
    resid: Any
    wresid: Any
    scale: Any
    compare_corrections: Callable[..., pd.DataFrame]
    _parameter_names: Any
    _references_for: Callable[..., Any]
    _require_data: Callable[[str], None]

    def plot_diagnostics(self, lags: int | None = None, fig: Any = None) -> Any:
        """Plot the residuals over time, and the whitened ones' correlogram and normal plot."""
        from ...graphics.regression import plot_diagnostics

        self._require_data("A plot")
        layout, order, axis = self.model._design.layout, self.model._order, self.model._axis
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

    def _one_restriction(self, r_matrix: Any) -> tuple[FloatArray, float]:
        matrix, value = parse_restrictions(r_matrix, self._parameter_names)
        if len(value) > 1:
            raise OptionError(
                f"An interval needs one restriction, not {len(value)}. Plot each in turn."
            )
        return matrix[0], float(value[0])

    def plot_corrections(
        self,
        r_matrix: Any,
        alpha: float = 0.05,
        corrections: Sequence[str] | None = None,
        ax: Any = None,
    ) -> Any:
        """Plot each correction's interval for one restriction, side by side."""
        from ...graphics.regression import plot_intervals

        row, null = self._one_restriction(r_matrix)
        table = self.compare_corrections(r_matrix, alpha, corrections=corrections)
        estimates = [row @ self._references_for(name).fit.line for name in table.index]
        return plot_intervals(table.assign(estimate=estimates), null, alpha, ax)
