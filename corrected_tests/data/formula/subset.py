"""Evaluates a formula on a subset of the rows, whose lags still reach the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import IntArray, RowValues
from ...exceptions import DataError, held_warnings
from ..frames import Table, select_rows
from ..lags import RowTimes
from .build import build_design
from .design import FormulaDesign
from .lag_terms import uses_lags

#: Places the rows of an index in time, given the options' values for those rows.
Placer = Callable[[pd.Index, dict[str, Any]], RowTimes]


class Evaluated(NamedTuple):
    """A formula's columns on the rows of a subset."""

    frame: pd.DataFrame
    #: The options, with the subset's values in place of the names of columns.
    options: dict[str, Any]
    endog: pd.DataFrame
    exog: pd.DataFrame
    design: FormulaDesign
    #: The subset's rows among those on which `design` was built.
    rows: IntArray


def evaluate(
    formula: str,
    data: Table,
    subset: RowValues | None,
    options: Mapping[str, Any],
    per_row: Sequence[str],
    namespace: Mapping[str, Any],
    place: Placer,
    drop_cols: Iterable[str] = (),
) -> Evaluated:
    """Build the columns. The options named in `per_row` have a value for each row."""
    frame, own = select_rows(data, subset, options, per_row)
    seen = None
    if subset is not None and isinstance(formula, str) and uses_lags(formula, namespace):
        seen = _all_rows(data, subset, options, per_row, place)
    if seen is None:
        built = build_design(
            formula, frame, namespace, drop_cols, places=lambda: place(frame.index, own)
        )
        return Evaluated(frame, own, *built, np.arange(len(frame)))
    whole, rows, times = seen
    with held_warnings():
        times = times.fitted_on(rows, place(frame.index, own))
    unused = ~np.isin(np.arange(len(whole)), rows)
    endog, exog, design = build_design(
        formula, whole, namespace, drop_cols, places=lambda: times, unused=unused
    )
    return Evaluated(frame, own, endog.iloc[rows], exog.iloc[rows], design, rows)


def _all_rows(
    data: Table,
    subset: RowValues,
    options: Mapping[str, Any],
    per_row: Sequence[str],
    place: Placer,
) -> tuple[pd.DataFrame, IntArray, RowTimes] | None:
    """Return the whole frame, the subset's rows in it and its places, for lags to look at.

    None if only the subset has one row to a period, as when it picks one of several series.
    """
    whole, own = select_rows(data, None, options, per_row)
    numbered = {"rows": pd.Series(np.arange(len(whole)), whole.index)}
    rows = select_rows(whole, subset, numbered, numbered)[1]["rows"].to_numpy()
    try:
        with held_warnings():
            times = place(whole.index, own)
        times.refuse_repeats()
    except DataError:
        return None
    return None if len(rows) in (0, len(whole)) else (whole, rows, times)
