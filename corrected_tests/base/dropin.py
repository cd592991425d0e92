"""The arguments that a user of statsmodels passes out of habit, where they are harmless."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd
from statsmodels.tools.tools import add_constant as add_constant

from .._options import check_flag, fold, reject_keywords
from ..corrections.names import Correction, is_table_name, parse_correction
from ..exceptions import OptionError

#: Keywords of statsmodels' ``fit`` that only say how much to print or to keep.
_IGNORED = ("disp", "full_output", "warn_convergence")


def read_fit_keywords(
    owner: str, keywords: Mapping[str, object], valid: Iterable[str], correction: str
) -> str:
    """Check the keywords that a ``fit`` left over, and return the correction that they imply.

    ``use_t=False`` turns a plain, Edgeworth or Cornish-Fisher test into its normal version. The
    other corrections have no such version.
    """
    left = {name: value for name, value in keywords.items() if name not in _IGNORED}
    if fold(left.get("cov_type")) in ("nonrobust", "none") and not left.get("cov_kwds"):
        left = {name: value for name, value in left.items() if not name.startswith("cov_")}
    use_t = left.pop("use_t", None)
    reject_keywords(owner, left, valid)
    if use_t is None or check_flag("use_t", use_t) or not is_table_name(correction):
        return correction
    return Correction(parse_correction(correction, ()).kind, asymptotic=True).name(joint=False)


def row_range(
    labels: pd.Index | None, count: int, start: Hashable, end: Hashable, beyond: str
) -> slice:
    """Return the rows from `start` to `end`, both included. `beyond` advises on later ones.

    As in statsmodels, a whole number is a label if the index holds it, and else a position.
    """

    def place(role: str, value: Hashable, side: int) -> int:
        if labels is not None and value in labels:
            return int(np.atleast_1d(np.arange(count)[labels.get_loc(value)])[side])
        if isinstance(value, int | np.integer) and -count <= int(value) < count:
            return int(value) % count
        raise OptionError(
            f"{role}={value!r} is not among the {count} rows of the fit. Give a label of their "
            f"index, or a position.{beyond}"
        )

    first = 0 if start is None else place("start", start, 0)
    last = count - 1 if end is None else place("end", end, -1)
    if last < first:
        raise OptionError(f"end={end!r} comes before start={start!r}. Swap them.")
    return slice(first, last + 1)
