"""The outcome of a size study."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..corrections.tables import Summary, Table, facts_table


@dataclass(frozen=True)
class SizeStudyResults:
    """Rejection rates from `size_study`.

    Attributes
    ----------
    table : DataFrame
        A row per cell and test: ``ar``, ``ma``, ``correction``, ``alpha``, the rejection
        ``rate`` and its ``mc_error``, the ``alternative``, and the share of samples in which
        the test was ``undefined``, which the rate leaves out.
    nrep : int
        Replications in each cell.
    is_power : bool
        Whether the null was false.
    """

    table: pd.DataFrame = field(repr=False)
    nrep: int
    is_power: bool
    facts: dict[str, object] = field(repr=False)

    def summary(self) -> Summary:
        """Summarise each test over the cells, in per cent."""
        extreme = "lowest" if self.is_power else "largest"
        rows = []
        keys = ["alternative", "alpha", "correction"]
        for (side, alpha, correction), cells in self.table.groupby(keys, sort=False):
            worst = cells.sort_values("rate", ascending=self.is_power, kind="stable").iloc[0]
            rates = 100 * cells["rate"]
            centre = rates.mean() if self.is_power else (rates - 100 * alpha).abs().mean()
            other = rates.max() if self.is_power else rates.min()
            rows.append([
                correction, side, f"{100 * alpha:g}", f"{centre:.1f}", f"{other:.1f}",
                f"{100 * worst['rate']:.1f}", f"{100 * worst['mc_error']:.1f}",
                f"({worst['ar']:g}, {worst['ma']:g})",
            ])  # fmt: skip
        middle = ["mean", "highest"] if self.is_power else ["mean error", "smallest"]
        header = ["correction", "alternative", "level", *middle, extreme, "+-", "at (ar, ma)"]
        facts = [*self.facts.items(), ("Replications", self.nrep)]
        facts.append(("Cells", len(self.table.groupby(["ar", "ma"]))))
        notes = [f"Rejection rates in per cent. +- is the {extreme} rate's Monte Carlo error."]
        undefined = self.table.groupby("correction", sort=False)["undefined"].max()
        notes += [
            f"{name} could not be computed in up to {share:.1%} of a cell's samples, which its "
            "rates leave out."
            for name, share in undefined[undefined > 0].items()
        ]
        title = "Power Study" if self.is_power else "Size Study"
        return Summary([facts_table(facts[::2], facts[1::2], title), Table(rows, header)], notes)

    def plot(self, alpha: float | None = None, alternative: str | None = None) -> Any:
        """Draw a heat map of the rates for each correction, all on one colour scale.

        Parameters
        ----------
        alpha, alternative : optional
            Which level and alternative to draw; by default the study's first.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..graphics.size import plot_size_study

        return plot_size_study(self, alpha, alternative)
