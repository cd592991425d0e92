"""Noise of known variance in a regression's rows: ``known_se=``, and what counts share with it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from .._typing import BoolArray, FloatArray, IntArray, RowValues
from ..data.columns import float_matrix, shared_labels
from ..data.frames import as_pandas, per_row_option
from ..data.series import SeriesData
from ..exceptions import DataError, DataWarning, OptionError, warn
from ..processes.noise import Latent
from .parts import Parts

# The prior's median of the latent s.d. is at least this share of a typical standard error.
_LEAST_LATENT_SHARE = 0.5
_CAUTION_LEVEL = 0.005


def read_column(
    values: RowValues, role: str, endog: RowValues, kept: IntArray | SeriesData
) -> pd.Series:
    """Return an option's numbers for the rows `kept`, labelled for messages. One serves all."""
    labels, kept = shared_labels(endog=endog), kept.kept if isinstance(kept, SeriesData) else kept
    if not isinstance(values, str) and np.ndim(values) == 0:
        values = np.full(len(as_pandas(endog)), values)
    values = per_row_option(values, role, labels)
    shared_labels(endog=endog, **{role: values})
    rows = kept if labels is None else labels[kept]
    numbers = float_matrix(values, role)[0][kept, 0]
    return pd.Series(numbers, rows, name=getattr(values, "name", None))


def refuse_rows(column: pd.Series, role: str, bad: BoolArray, remedy: str) -> None:
    """Name the first row that is `bad`, with its value."""
    if bad.any():
        value, more = column.iloc[bad.argmax()], int(bad.sum()) - 1
        name = role if column.name in (None, role) else f"{role} {column.name!r}"
        raise DataError(
            f"{name} is {'missing' if np.isnan(value) else f'{value:.10g}'} at row "
            f"{column.index[bad.argmax()]}{f', one of {more + 1} such rows' if more else ''}. "
            f"{remedy}"
        )


def check_known_se(known_se: pd.Series) -> FloatArray:
    """Return standard errors that are all finite, and not negative."""
    errors = known_se.to_numpy()
    remedy = "Give the standard error of each row, with 0 for an exact value, or remove the row."
    refuse_rows(known_se, "known_se", ~((errors >= 0) & np.isfinite(errors)), remedy)
    return errors


def with_noise(parts: Parts, noise: FloatArray, typical_sd: float) -> Parts:
    """Add `noise`, in time order, over latent errors whose prior median s.d. is `typical_sd`."""
    longest = int(np.bincount(parts.layout.series).max())
    typical = float(np.log(np.hypot(typical_sd, np.median(noise) ** 0.5)))
    layout = replace(parts.layout, noise=noise, typical_log_sd=typical)
    return replace(parts, layout=layout, latent=Latent.of(typical_sd, longest))


def with_known_se(parts: Parts, known_se: pd.Series, series: SeriesData) -> Parts:
    """Take the response as estimates whose sampling errors are independent."""
    if parts.weights is not None:
        raise OptionError(
            "known_se= and weights= both say how precise each row is. Give one: known_se= if the "
            "true values also move around the regression."
        )
    errors = check_known_se(known_se)
    if not errors.any():
        raise DataError("known_se is 0 in every row. Leave it out.")
    noise = errors[series.order] ** 2
    typical = float(np.median(noise[noise > 0]))
    excess = _excess_variance(series, np.where(noise > 0, noise, typical), parts)
    return with_noise(parts, noise, max(excess, _LEAST_LATENT_SHARE**2 * typical) ** 0.5)


def _excess_variance(series: SeriesData, noise: FloatArray, parts: Parts) -> float:
    """Return about how much the rows vary beyond their noise (DerSimonian and Laird 1986)."""
    columns = np.column_stack([series.endog, series.exog])[series.order]
    weights, own = noise.min() / noise, parts.layout.series
    df = len(noise)
    if parts.group_effects:
        totals = np.add.reduceat(weights[:, None] * columns, np.flatnonzero(series.steps == 0))
        columns = columns - (totals / np.bincount(own, weights)[:, None])[own]
        df -= len(totals)
    white = columns / np.sqrt(noise)[:, None]
    exog = white[:, 1:] / np.abs(white[:, 1:]).max(axis=0).clip(1e-300)
    params, _, rank, _ = np.linalg.lstsq(exog, white[:, 0], rcond=1e-12)
    squares, df = float(np.sum((white[:, 0] - exog @ params) ** 2)), max(df - int(rank), 1)
    if special.chdtr(df, squares) < _CAUTION_LEVEL:
        warn(
            f"The rows scatter only {np.sqrt(squares / df):.2g} times as much as known_se "
            "implies. The intervals follow the scatter, so they are too short if the figures are "
            "smoothed or share their samples. Check that known_se holds standard errors in the "
            "response's units, and use rows that do not overlap.",
            DataWarning,
        )
    return (squares / df - 1) / float(np.mean(1 / noise))
