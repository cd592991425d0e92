"""Effects with their reference distributions, and the outcome of a joint test of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._progress import tracked
from ..._typing import FloatArray, Numbers
from ...base.outcome import HypothesisTest
from ...base.results_table import COLUMNS
from ...base.tables import Summary, Table, format_number
from ...corrections.integrated import IntegratedT


@dataclass(frozen=True)
class Estimates:
    """Some effects. Their nodes take much memory, so each use goes through them anew."""

    #: Yields each effect's estimate, a unit, and the distribution of its error in that unit.
    tests: Callable[[], Iterator[tuple[float, float, IntegratedT]]]
    count: int

    def kept(self) -> Estimates:
        """Return the same effects with their nodes held, for several uses."""
        tests = list(self.tests())
        return Estimates(lambda: iter(tests), self.count)

    def on_scale(self, scale: str) -> Estimates:
        """Return the same effects. Only those on counts have more than one scale."""
        return self

    @property
    def effects(self) -> FloatArray:
        """The estimates."""
        return np.array([estimate for estimate, _, _ in self.tests()])

    def pvalues(self, null: Numbers) -> FloatArray:
        """Return the two-sided p-value of each effect being `null`."""
        pairs = zip(self.tests(), np.broadcast_to(null, self.count), strict=True)
        return np.array([
            reference.pvalue((estimate - value) / unit, "two-sided")
            for (estimate, unit, reference), value in pairs
        ])  # fmt: skip

    def table(self, alpha: float) -> pd.DataFrame:
        """Return each effect's ``estimate``, ``pvalue``, ``lower`` and ``upper``."""
        rows = []
        for estimate, unit, reference in tracked(self.tests(), "Intervals", self.count):
            low, high = reference.bounds(alpha, "two-sided")
            pvalue = float(reference.pvalue(estimate / unit, "two-sided"))
            rows.append((estimate, pvalue, estimate - unit * high, estimate - unit * low))
        return pd.DataFrame(rows, columns=COLUMNS)


class EffectTest(HypothesisTest):
    """The outcome of an event study's ``test_no_effect`` or ``test_pretrends``.

    Attributes
    ----------
    statistic, pvalue : float
        The plain F statistic and the corrected p-value. Of several parts, the statistic is that of
        the one with the least p-value.
    parts : DataFrame
        The ``statistic``, ``restrictions`` and ``pvalue`` of each part of the test.
    method, null_hypothesis, alternative_hypothesis : str
        The test and its hypotheses in words.

    References
    ----------
    Borusyak, K., Jaravel, X. and Spiess, J. (2024). Revisiting event-study designs: robust and
    efficient estimation. Review of Economic Studies 91, 3253-3285.
    """

    def __init__(
        self,
        title: str,
        parts: dict[str, tuple[float, int, float]],
        correction: str,
        null: str,
        alternative: str,
        kind: str = "F",
    ) -> None:
        columns = ["statistic", "restrictions", "pvalue"]
        self.parts = pd.DataFrame.from_dict(parts, orient="index", columns=columns)
        least = self.parts.iloc[self.parts["pvalue"].to_numpy().argmin()]
        self.statistic = float(least["statistic"])
        self.pvalue = min(len(parts) * float(least["pvalue"]), 1.0)
        self.method = f"{correction} {kind} test"
        if len(parts) > 1:
            self.method += "s, joined by Bonferroni's rule"
        self.null_hypothesis, self.alternative_hypothesis = null, alternative
        self._title, self._statistic_name = title, "F" if kind == "F" else "z^2"

    def summary(self) -> Summary:
        """Return the test, with its null and its alternative in words."""
        rows = [
            [str(name), format_number(statistic, 3), f"{size:g}", f"{pvalue:.3f}"]
            for name, (statistic, size, pvalue) in self.parts.iterrows()
        ]
        if len(rows) > 1:
            rows.append(["together", "", "", self._pvalue_cell])
        table = Table(rows, ["", self._statistic_name, "restrictions", "p-value"], self._title)
        return Summary([table], [*self._hypothesis_notes(), f"Method: {self.method}."])
