"""Plots of a regression with ARMA errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._options import check_alpha, check_count
from ..corrections.hypothesis import parse_restrictions
from ..corrections.reference import f_point
from ..exceptions import OptionError
from ..regression.design import lagged_rows
from ..regression.estimators import midpoint_angles
from ..regression.integration import Mixture
from .figures import figure_and_axes, pyplot

if TYPE_CHECKING:
    from ..regression.results import ARMA11GLSResults

_SURFACE_NODES = 61
_CONTOURS = (-12, -8, -5, -3, -2, -1, -0.5, 0)


def plot_diagnostics(results: ARMA11GLSResults, lags: int | None, fig: Any) -> Any:
    """Draw the raw and whitened residuals, and the latter's correlogram and normal plot."""
    model = results.model
    steps, order = model._design.steps, model._order
    nobs = len(steps)
    lags = min(12, nobs // 3 + 1) if lags is None else check_count("lags", lags, 1, nobs - 1)
    fig = pyplot().figure(figsize=(9, 6), layout="constrained") if fig is None else fig
    (raw, white), (correlogram, normal) = fig.subplots(2, 2)
    standard = results.wresid[order] / np.sqrt(results.scale)
    breaks = np.flatnonzero(steps != 1)
    periods = np.insert((model.time[order] - model.time.min()).astype(float), breaks, np.nan)
    for ax, values, title in (
        (raw, results.resid[order], "Residuals"),
        (white, standard, "Whitened residuals, standardised"),
    ):
        ax.axhline(0, color="grey", linewidth=0.8)
        ax.plot(periods, np.insert(values, breaks, np.nan), marker=".", linewidth=1)
        ax.set(title=title, xlabel="periods since the first")

    each = np.arange(1, lags + 1)
    earlier, paired = lagged_rows(steps, each)
    correlations = (paired * standard[earlier]) @ standard / (standard @ standard)
    band = special.ndtri(0.975) * np.sqrt(paired.sum(axis=1)) / nobs
    correlogram.fill_between(each, -band, band, alpha=0.2, label="95% for white noise")
    correlogram.stem(each, correlations, basefmt="grey")
    correlogram.set(title="Autocorrelation of the whitened", xlabel="lag", ylim=(-1, 1))
    correlogram.xaxis.get_major_locator().set_params(integer=True)
    correlogram.legend(loc="lower right")

    normal.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    normal.plot(special.ndtri((np.arange(nobs) + 0.5) / nobs), np.sort(standard), ".")
    normal.set(title="Normal plot of the whitened", xlabel="normal quantile")
    return fig


def plot_likelihood(results: ARMA11GLSResults, r_matrix: Any, alpha: float, ax: Any) -> Any:
    """Draw the estimator's likelihood, and where the exact test at that point would reject."""
    references = results._references
    fit, (design, endog) = references.fit, references.data("A plot")
    axis = np.sin(midpoint_angles(_SURFACE_NODES))
    ar, ma = (part.ravel() for part in np.meshgrid(axis, axis))
    shape = (axis.size, axis.size)
    height = fit.estimator.objective_at_nodes(design, design.residuals(endog), ar, ma).reshape(
        shape
    )
    fig, ax = figure_and_axes(ax, (6.5, 5.5))
    surface = ax.contourf(
        axis, axis, height - height.max(), _CONTOURS, cmap="YlGn", alpha=0.7, extend="min"
    )
    fig.colorbar(surface, ax=ax, label="log-likelihood less its maximum")
    ax.plot([-1, 1], [1, -1], ":", color="grey", label="white noise")
    ax.plot(
        fit.ar,
        fit.ma,
        "*",
        color="orange",
        markersize=14,
        markeredgecolor="black",
        label="estimate",
    )
    if r_matrix is not None:
        matrix, value = parse_restrictions(r_matrix, results._parameter_names)
        restriction = design.restrict(matrix)
        null = design.basis @ np.linalg.lstsq(restriction, value, rcond=None)[0]
        nodes = Mixture.at(design, endog - null[:, None], ar, ma, np.ones((ar.size, 1)))
        excess = nodes.exact_f(restriction)[:, 0] / f_point(
            check_alpha(alpha), len(value), design.df
        )
        _hatch(
            ax,
            axis,
            np.log(excess + 1e-300).reshape(shape),
            f"rejected at {100 * alpha:g}% if known",
        )
    penalty = "Penalised " if fit.estimator.penalized else ""
    kind = "restricted likelihood" if fit.estimator.restricted else "likelihood"
    ax.set(
        xlabel="ar", ylabel="ma", xlim=(-1, 1), ylim=(-1, 1), title=(penalty + kind).capitalize()
    )
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=3, frameon=False)
    return fig


def _hatch(ax: Any, axis: Any, values: Any, label: str) -> None:
    """Hatch where `values` is positive."""
    if values.max() > 0:
        ax.contourf(axis, axis, values, [0, values.max()], colors="none", hatches=["//"])
    if values.min() < 0 < values.max():
        ax.contour(axis, axis, values, [0], colors="crimson")
    ax.fill([], [], facecolor="none", edgecolor="black", hatch="//", label=label)


def plot_corrections(
    results: ARMA11GLSResults,
    r_matrix: Any,
    alpha: float,
    corrections: Sequence[str] | None,
    ax: Any,
) -> Any:
    """Draw each correction's interval, with the estimate and the hypothesised value."""
    matrix, value = parse_restrictions(r_matrix, results._parameter_names)
    if len(value) > 1:
        raise OptionError(
            f"An interval needs one restriction, not {len(value)}. Plot each in turn."
        )
    fig, ax = figure_and_axes(ax)
    table = results.compare_corrections(r_matrix, alpha, corrections=corrections)
    estimate = float(matrix[0] @ results.params)
    widths = (table["upper"] - table["lower"]).dropna()
    # An expansion far out of its range would otherwise squeeze the rest into a dot.
    reach = 5 * (widths.median() if widths.size else 1.0)
    for row, (lower, upper) in enumerate(zip(table["lower"], table["upper"], strict=True)):
        if np.isnan(lower):
            ax.annotate(" not available", (estimate, row), va="center", color="grey")
            continue
        shown = np.clip([lower, upper], estimate - reach, estimate + reach)
        ax.plot(shown, [row, row], color="C0", linewidth=2)
        for end, limit, arrow in zip(shown, (lower, upper), "<>", strict=True):
            ax.plot(end, row, color="C0", marker="|" if end == limit else arrow, markersize=8)
    ax.axvline(estimate, color="grey", linewidth=0.8, label="estimate")
    ax.axvline(value[0], color="crimson", linestyle="--", label="null")
    ax.set_yticks(range(len(table)), table.index)
    ax.set(ylim=(len(table) - 0.5, -0.5), title=f"{100 * (1 - alpha):g}% intervals")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=2, frameon=False)
    return fig
