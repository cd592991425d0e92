"""The outcome of a size study of any model."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .._options import check_alternative
from .._typing import Figure
from ..exceptions import OptionError
from .tables import Summary, Table, facts_table
lazy from ..graphics.size import plot_size_study


@dataclass(frozen=True)
class SizeStudyResults:
    """Rejection rates from `size_study`.

    Attributes
    ----------
    table : DataFrame
        A row per cell and test: the cell's true values, such as ``ar`` and ``ma``, then
        ``correction``, ``alpha``, the rejection ``rate`` and its ``mc_error``, the
        ``alternative``, and the share of samples in which the test was ``undefined``, which
        the rate leaves out.
    nrep : int
        Replications in each cell.
    is_power : bool
        Whether the null was false.
    """

    table: pd.DataFrame = field(repr=False)
    nrep: int
    is_power: bool
    facts: dict[str, object] = field(repr=False)

    @property
    def cell_columns(self) -> list[str]:
        """The columns of `table` that say which process was simulated."""
        return list(self.table.columns[: self.table.columns.get_loc("correction")])

    def summary(self) -> Summary:
        """Summarise each test over the cells, in per cent."""
        extreme = "lowest" if self.is_power else "largest"
        rows, names = [], self.cell_columns
        keys = ["alternative", "alpha", "correction"]
        for (side, alpha, correction), cells in self.table.groupby(keys, sort=False):
            worst = cells.sort_values("rate", ascending=self.is_power, kind="stable").iloc[0]
            rates = 100 * cells["rate"]
            centre = rates.mean() if self.is_power else (rates - 100 * alpha).abs().mean()
            other = rates.max() if self.is_power else rates.min()
            rows.append([
                correction, side, f"{100 * alpha:g}", f"{centre:.1f}", f"{other:.1f}",
                f"{100 * worst['rate']:.1f}", f"{100 * worst['mc_error']:.1f}",
                _in_brackets(worst[names]),
            ])  # fmt: skip
        middle = ["mean", "highest"] if self.is_power else ["mean error", "smallest"]
        header = [
            "correction",
            "alternative",
            "level",
            *middle,
            extreme,
            "+-",
            f"at {_in_brackets(names)}",
        ]
        facts = [*self.facts.items(), ("Replications", self.nrep)]
        facts.append(("Cells", len(self.table[names].drop_duplicates()) if names else 1))
        notes = [f"Rejection rates in per cent. +- is the {extreme} rate's Monte Carlo error."]
        undefined = self.table.groupby("correction", sort=False)["undefined"].max()
        notes += [
            f"{name} could not be computed in up to {share:.1%} of a cell's samples, which its "
            "rates leave out."
            for name, share in undefined[undefined > 0].items()
        ]
        title = "Power Study" if self.is_power else "Size Study"
        return Summary([facts_table(facts[::2], facts[1::2], title), Table(rows, header)], notes)

    def plot(self, alpha: float | None = None, alternative: str | None = None) -> Figure:
        """Draw the rates: a heat map for each correction if there are two cell columns, else bars.

        Parameters
        ----------
        alpha, alternative : optional
            Which level and alternative to draw; by default the study's first.

        Returns
        -------
        matplotlib.figure.Figure
        """
        table = self.table
        alpha = table["alpha"].iloc[0] if alpha is None else alpha
        side = check_alternative(
            table["alternative"].iloc[0] if alternative is None else alternative
        )
        chosen = table[np.isclose(table["alpha"], alpha) & (table["alternative"] == side)]
        if chosen.empty:
            raise OptionError(
                f"The study has no alpha={alpha} with alternative={side!r}. It has the levels "
                f"{table['alpha'].unique().tolist()} and {table['alternative'].unique().tolist()}."
            )
        return plot_size_study(chosen, self.cell_columns, self.is_power)


def _in_brackets(values: Iterable[object]) -> str:
    return f"({', '.join(f'{x:g}' if isinstance(x, float) else str(x) for x in values)})"
