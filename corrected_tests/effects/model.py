"""The regression behind a study: its options, how it is built, and what is read from its fit."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._options import fold, reject_keywords
from .._typing import FloatArray, IntArray
from ..regression.arima import ARIMAGLS
from ..regression.counts.model import ARIMAGLM, ROW_OPTIONS
from ..regression.inference.references import References
from ..regression.results import ARIMAGLSResults
from .sample import Sample
from .seasons import Cycles, Seasons, SeasonsOption, read_cycles

#: Keywords for a model or for its fit.
type Options = Mapping[str, Any]

#: The fewest rows that give a series a variance of its own.
FEWEST_FOR_A_VARIANCE = 3


def split_options(
    owner: str, options: Options, own: list[str], *further: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the options of the model, with the `further` ones, and those of its fit."""
    model, fit = [*_keywords(ARIMAGLS), "family", *ROW_OPTIONS, *further], _keywords(ARIMAGLS.fit)
    unknown = {name: item for name, item in options.items() if name not in (*model, *fit)}
    reject_keywords(owner, unknown, dict.fromkeys([*own, *model, *fit]))
    return (
        {name: item for name, item in options.items() if name in model},
        {name: item for name, item in options.items() if name in fit},
    )


def _keywords(function: Callable[..., object]) -> list[str]:
    parameters = inspect.signature(function).parameters
    return [name for name in parameters if name not in ("self", "endog", "exog", "kwargs")]


def build_model(
    sample: Sample, exog: pd.DataFrame, defaults: Options, endog: FloatArray | None = None
) -> ARIMAGLS:
    """Return the regression of the rows in use. The user's options override the `defaults`."""
    options = {**defaults, **sample.options}
    period = options.pop("period", None)
    averages = fold(options.get("order", "auto")) == "auto" and not options.get("irregular")
    if averages and period is not None:
        options["period"] = _season_of_errors(sample, period)
    outcome = sample.endog if endog is None else pd.Series(endog, exog.index)
    model = ARIMAGLS if sample.counts is None else ARIMAGLM
    return model(outcome.where(sample.used), exog, missing="drop", **options)


def _season_of_errors(sample: Sample, period: Cycles) -> int:
    """Return the shortest cycle. As with one that the dates tell, the errors need two of them."""
    implied, given = read_cycles(period, sample.places.axis)
    season = max(round(min([*implied, *given])), 1)
    return season if np.ptp(sample.places.times[sample.used]) + 1 >= 2 * season else 1


def choose_seasons(sample: Sample, seasons: SeasonsOption) -> Seasons:
    """Return the seasonal terms for the rows in use, given any season of the errors."""
    period, order = sample.options.get("period"), sample.options.get("seasonal_order")
    if order is not None and np.shape(order) == (4,) and any(order[:3]):
        if order[1] and fold(seasons) == "auto":
            return Seasons(reason="differenced")
        period = order[3] if period is None else period
    places, used = sample.places, sample.used
    covariates = sample.covariates.to_numpy(float)[used]
    return Seasons.choose(seasons, period, places.axis, places.times[used], covariates)


def references_of(results: ARIMAGLSResults, correction: str | None = None) -> References:
    """Return the fit and the nodes from which a correction, by default the fit's, answers."""
    return results._references_for(correction)


def group_cautions(results: ARIMAGLSResults) -> list[str]:
    """Return what the regression's own checks of several series found."""
    return results._group_cautions


def fitted_rows(sample: Sample, results: ARIMAGLSResults) -> IntArray:
    """Return the sample's row for each row of the fit's layout."""
    return np.flatnonzero(sample.used)[results.model.rows.order]
