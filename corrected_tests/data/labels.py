"""Matches labelled input by its labels, and questions labels that are nearly the same."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import FloatArray
from ..exceptions import CorrectedTestsError, DataError, DataWarning, OptionError, warn
from .columns import float_matrix, is_pandas
from .frames import as_new_rows, as_pandas

_MADE_UP = re.compile(r"const|x\d+")


def label_text(name: object) -> str:
    """Write a column's label as statsmodels does."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def _positions(
    given: pd.Index, names: Sequence[Hashable], role: str, error: type[CorrectedTestsError]
) -> list[int | None] | None:
    """Return where each of `names` is in `given`, or None if only their order can tell."""
    have, want = [label_text(name) for name in given], [label_text(name) for name in names]
    if have == want:
        return None
    is_numbered = given.equals(pd.RangeIndex(len(given)))
    if not set(have) & set(want) and is_numbered:
        return None
    if repeated := [name for name in want if have.count(name) > 1 or want.count(name) > 1]:
        raise error(
            f"The label {repeated[0]!r} is repeated, so {role} cannot be matched by label. "
            "Rename one, or pass an array to match by position."
        )
    return [have.index(name) if name in have else None for name in want]


def match_columns(
    values: Any, names: Sequence[Hashable], role: str
) -> tuple[FloatArray, pd.Index | None]:
    """Return new rows as floats in the order of `names`, with their row labels if any.

    Labelled columns are matched by label, and further ones are left out. Position counts only
    where one side has no labels of its own.
    """
    values = as_new_rows(values)
    if isinstance(values, pd.Series) and (len(names) > 1 or names[0] in values.index[:1]):
        values = values.to_frame().T
    elif isinstance(values, pd.Series) and values.name is not None:
        values = values.to_frame()
    if isinstance(values, pd.DataFrame):
        values = _in_order(values, names, role)
    rows, _ = float_matrix(values, role)
    if np.ndim(values) == 1 and len(names) > 1:
        rows = rows.T
    if rows.shape[1] != len(names):
        raise DataError(f"{role} has {rows.shape[1]} columns. Give {len(names)}: {_listed(names)}.")
    return rows, values.index if is_pandas(values) else None


def _in_order(frame: pd.DataFrame, names: Sequence[Hashable], role: str) -> pd.DataFrame:
    found = _positions(frame.columns, names, role, DataError)
    if found is None:
        return frame
    if None not in found:
        return frame.iloc[:, found]
    unnamed = all(_MADE_UP.fullmatch(str(name)) for name in names)
    if unnamed and all(place in (None, own) for own, place in enumerate(found)):
        return frame
    lacking = [name for name, place in zip(names, found, strict=True) if place is None]
    raise DataError(
        f"{role} lacks the column {_listed(lacking)}: it has {_listed(frame.columns[:30])}. "
        f"Give {len(names)}, named {_listed(names)}, or pass an array to match by position."
    )


def match_weights(
    weights: Any, names: Sequence[Hashable], role: str, *, whole: bool = False
) -> Any:
    """Put labelled weights on the parameters in the order of `names`; all else passes through.

    A parameter that is not named has weight zero, unless the weights must be `whole`.
    """
    if isinstance(weights, list) and any(isinstance(row, pd.Series) for row in weights):
        return [match_weights(row, names, role, whole=whole) for row in weights]
    if not isinstance(weights, dict | list):
        weights = as_pandas(weights)
    elif whole and isinstance(weights, dict):
        weights = pd.Series(weights)
    if not is_pandas(weights):
        return weights
    given, values = weights.axes[-1], weights.to_numpy(float, na_value=np.nan)
    found = _positions(given, names, role, OptionError)
    if found is None:
        return values
    if unknown := [label for place, label in enumerate(given) if place not in found]:
        raise OptionError(
            f"{role} has the label {_listed(unknown)}, which is not a parameter. Use "
            f"{_listed(names)}, or pass an array to match by position."
        )
    if whole and None in found:
        raise OptionError(f"{role} lacks {names[found.index(None)]!r}. Give {_listed(names)}.")
    padded = np.concatenate([values, np.zeros_like(values[..., :1])], axis=-1)
    return padded[..., [-1 if place is None else place for place in found]]


def match_covariance(cov: Any, names: Sequence[Hashable], role: str) -> Any:
    """Put the rows and columns of a labelled covariance in the order of `names`."""
    if not isinstance(cov, pd.DataFrame):
        return cov
    columns = match_weights(cov, names, role, whole=True)
    return match_weights(pd.DataFrame(columns.T, columns=cov.index), names, role, whole=True).T


def _listed(names: Iterable[object]) -> str:
    return ", ".join(map(repr, names))


def warn_of_near_duplicates(distinct: pd.Index | np.ndarray, name: object) -> None:
    """Warn if labels of groups or categories differ only in case, spaces or type."""
    if distinct.dtype.kind not in "OU":
        return
    seen: dict[Hashable, object] = {}
    for label in distinct.tolist():
        key = tuple(map(_folded, label)) if isinstance(label, tuple) else _folded(label)
        if seen.setdefault(key, label) is not label:
            warn(
                f"Column {name!r} holds both {seen[key]!r} and {label!r}, which are taken as "
                "different. If they are the same, tidy the column with "
                "astype(str).str.strip().str.lower(); if not, rename one.",
                DataWarning,
            )
            return


def _folded(label: object) -> str:
    text = str(label)
    return "".join(
        (text if text.isascii() else unicodedata.normalize("NFKC", text)).casefold().split()
    )
