"""Linear hypotheses ``R params = q``, parsed and checked."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._typing import FloatArray, Numbers
from ..data.labels import label_text, match_weights
from ..exceptions import OptionError

_TOKENS = re.compile(r"""'[^']*'|"[^"]*"|[\w.]+|\S""")

_ROUNDING = 1e-13


@dataclass(frozen=True)
class Hypothesis:
    """The restrictions ``matrix @ params = value``, with the estimate and its covariance."""

    matrix: FloatArray
    value: FloatArray
    effect: FloatArray
    cov: FloatArray

    @classmethod
    def at(
        cls, matrix: FloatArray, value: FloatArray, params: FloatArray, cov: FloatArray
    ) -> Hypothesis:
        """Evaluate restrictions at estimates with covariance `cov`."""
        # Parameters that are not involved may lack a variance without spoiling the test.
        used = np.flatnonzero(matrix.any(axis=0))
        part = matrix[:, used]
        return cls(matrix, value, part @ params[used], part @ cov[np.ix_(used, used)] @ part.T)

    @property
    def size(self) -> int:
        """The number of restrictions."""
        return len(self.value)

    @property
    def sd(self) -> float:
        """The standard error of a single restriction."""
        return float(np.sqrt(self.cov[0, 0]))

    @property
    def tvalue(self) -> float:
        """The plain t statistic of a single restriction."""
        return float((self.effect[0] - self.value[0]) / np.sqrt(self.cov[0, 0]))

    @property
    def fvalue(self) -> float:
        """The plain Wald statistic over the number of restrictions."""
        sd = np.sqrt(np.diag(self.cov))
        if not np.isfinite(sd).all():
            return np.nan
        scaled, correlation = (self.effect - self.value) / sd, self.cov / np.outer(sd, sd)
        wald = float(scaled @ np.linalg.solve(correlation, scaled))
        if wald < 0 and np.linalg.eigvalsh(correlation)[0] > -_ROUNDING:
            # A variance was lost to rounding. Taking it at that size understates the statistic.
            raised = correlation + _ROUNDING * np.eye(self.size)
            wald = float(scaled @ np.linalg.solve(raised, scaled))
        return wald / self.size

    def value_at_t(self, tvalue: Numbers) -> FloatArray:
        """Return the hypothesised value that would give the statistic `tvalue`."""
        return self.effect - tvalue * self.sd

    def value_at_f(self, fvalue: float) -> FloatArray:
        """Return the value that gives `fvalue`, on the line from the estimate to the null."""
        observed = self.fvalue
        if observed > 0:
            return self.effect + (self.value - self.effect) * np.sqrt(fvalue / observed)
        return self.effect - self.cov[0] * np.sqrt(fvalue * self.size / self.cov[0, 0])


def parse_restrictions(r_matrix: Any, names: Sequence[Any]) -> tuple[FloatArray, FloatArray]:
    """Read a hypothesis in any of statsmodels' forms as ``(R, q)``."""
    labels = [label_text(name) for name in names]
    if hasattr(r_matrix, "coefs"):
        r_matrix = (r_matrix.coefs, r_matrix.constants)
    r_matrix = _by_label(r_matrix, names)
    if isinstance(r_matrix, tuple) and len(r_matrix) == 2 and np.ndim(r_matrix[0]) == 2:
        r_matrix = (r_matrix[0], np.zeros((len(r_matrix[0]), 1)) + np.reshape(r_matrix[1], (-1, 1)))
    # A name that several columns share is ambiguous, so each gets its position added.
    if len(set(labels)) < len(labels):
        labels = [
            f"{name}#{j}" if labels.count(name) > 1 else name for j, name in enumerate(labels)
        ]
    try:
        parsed = patsy.DesignInfo(labels).linear_constraint(_as_spelled(r_matrix, labels))
    except (patsy.PatsyError, ValueError, TypeError, AssertionError) as error:
        reason = (str(error) or "it is empty").splitlines()[0]
        raise OptionError(
            f"The hypothesis {r_matrix!r} cannot be read: {reason}. Write it with the names "
            f"{', '.join(map(repr, labels))}, or as a matrix with {len(labels)} columns."
        ) from error
    matrix, value = parsed.coefs.astype(float), parsed.constants[:, 0].astype(float)
    if not (np.isfinite(matrix).all() and np.isfinite(value).all() and matrix.any(axis=1).all()):
        raise OptionError(
            f"The hypothesis {r_matrix!r} has a row that is zero or not finite. Correct that row."
        )
    return matrix, value


def respell(text: str, labels: Sequence[str]) -> str:
    """Write each term in `text` as `labels` do, whatever its spaces and quotation marks.

    ``lag(x)`` and ``lag(x, 1)`` are the same term, and likewise for ``diff``.
    """
    calls = sorted((label for label in labels if "(" in label), key=len, reverse=True)
    if not calls or "(" not in text:
        return text
    patterns = [re.escape(label) + r"(?!\w)" for label in calls] + list(map(_loose, calls))
    anywhere = "|".join(f"({pattern})" for pattern in patterns)
    # An exact spelling comes first, but must not cut a longer term short, as in an interaction.
    found = re.compile(rf"(?<![\w.])(?:{anywhere})(?!\s*[:\[])")
    return found.sub(lambda match: calls[((match.lastindex or 1) - 1) % len(calls)], text)


def _loose(label: str) -> str:
    """Return a pattern for a term with any spaces between its tokens."""
    tokens = _TOKENS.findall(label)
    parts: list[str] = []
    takes_count: list[bool] = []
    for place, token in enumerate(tokens):
        counted = takes_count[-1:] == [True]
        if token == "(":
            takes_count.append(place > 0 and tokens[place - 1] in ("lag", "diff"))
        elif counted and tokens[place : place + 3] == [",", "1", ")"]:
            tokens[place + 1] = ""
            continue
        elif token == ")" and takes_count:
            takes_count.pop()
            parts += [r"(?:,\s*1)?"] if counted else []
        parts.append(
            f"['\"]{re.escape(token[1:-1])}['\"]" if _is_quoted(token) else re.escape(token)
        )
    return r"\s*".join(filter(None, parts))


def _is_quoted(token: str) -> bool:
    return len(token) > 1 and token[0] in "'\""


def _as_spelled(r_matrix: Any, labels: Sequence[str]) -> Any:
    if isinstance(r_matrix, str):
        return respell(r_matrix, labels)
    if isinstance(r_matrix, list | tuple) and all(isinstance(row, str) for row in r_matrix):
        return [respell(row, labels) for row in r_matrix]
    return r_matrix


def _by_label(r_matrix: Any, names: Sequence[Any]) -> Any:
    """Put labelled restrictions in the order of the parameters, and their values in theirs."""
    if not (isinstance(r_matrix, tuple) and len(r_matrix) == 2):
        return match_weights(r_matrix, names, "The hypothesis")
    matrix, value = r_matrix
    if isinstance(matrix, pd.DataFrame) and isinstance(value, pd.Series):
        value = match_weights(value, list(matrix.index), "The hypothesis's value", whole=True)
    return match_weights(matrix, names, "The hypothesis"), value


def independent_rows(
    matrix: FloatArray, value: FloatArray, scales: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Drop restrictions that earlier ones imply. `scales` are the parameters' typical sizes."""
    if len(matrix) == 1:
        return matrix, value
    scaled = matrix * np.where(np.isfinite(scales) & (scales > 0), scales, 1.0)
    norms = np.linalg.norm(scaled, axis=1)
    rows, targets = scaled / norms[:, None], value / norms
    kept = [0]
    for row in range(1, len(rows)):
        weights = np.linalg.lstsq(rows[kept].T, rows[row], rcond=None)[0]
        if np.linalg.norm(rows[row] - weights @ rows[kept]) > 1e-11:
            kept.append(row)
        elif not np.isclose(targets[row], weights @ targets[kept]):
            raise OptionError(f"Restriction {row + 1} contradicts those before it. Remove it.")
    return matrix[kept], value[kept]
