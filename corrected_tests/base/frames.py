"""``summary2`` for any model: its summary in statsmodels' second style, made of DataFrames."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2

from .contrast import NOT_IDENTIFIED, CorrectedTTest
from .tables import Summary, Table


class FrameSummary(summary2.Summary):
    """statsmodels' second style of summary, with names kept as text in HTML and LaTeX."""

    def _as_summary(self) -> Summary:
        tables: list[Table] = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            rows = [
                [str(label)] * settings["index"]
                + [settings["float_format"] % x if isinstance(x, float) else str(x) for x in row]
                for label, row in zip(frame.index, frame.to_numpy(object), strict=True)
            ]
            header = [""] * settings["index"] + list(map(str, frame.columns))
            tables.append(
                Table(rows, header if settings["header"] else None, None if tables else self.title)
            )
        summary = Summary(tables)
        summary.extra_txt = "\n".join(self.extra_txt)
        return summary

    def as_html(self) -> str:
        """Return the summary as HTML."""
        return self._as_summary().as_html()

    def as_latex(self, label: str = "") -> str:
        """Return the summary as a LaTeX table, which needs the booktabs package."""
        body = [
            r"\begin{table}",
            rf"\label{{{label}}}",
            self._as_summary().as_latex(),
            r"\end{table}",
        ]
        return "\n".join(body)


class FrameSummaries:
    """Mixin that derives ``summary2`` from ``summary``, for results with `CorrectedInference`.

    ``summary`` must take ``title``, ``alpha`` and ``correction``, and begin with a table of facts.
    """

    summary: Callable[..., Any]
    _coefficient_tests: Callable[..., CorrectedTTest]
    _parameter_names: Any

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
        *,
        correction: str | None = None,
    ) -> FrameSummary:
        """Summarise the fit in statsmodels' second style, whose tables are DataFrames.

        Parameters
        ----------
        yname, xname, title : optional
            The name of the response, those of the parameters, and the heading.
        alpha : float
            One minus the level of the intervals.
        float_format : str
            How the parameters' table prints its numbers.
        correction : str, optional
            By default, the one given to ``fit``.

        Returns
        -------
        FrameSummary
            ``tables[0]`` holds the facts, ``tables[1]`` the parameters, and any further tables
            the model's own tests.
        """
        first = self.summary(title=title, alpha=alpha, correction=correction)
        head, *others = first.tables
        facts = {row[j]: row[j + 1] for j in (0, 2) for row in head.text_rows if row[j]}
        if yname is not None:
            facts[next(iter(facts))] = yname
        tests = self._coefficient_tests(correction)
        coefficients = _coefficient_frame(
            tests, self._parameter_names if xname is None else xname, alpha
        )
        frames = FrameSummary()
        frames.add_title(head.title)
        frames.add_dict(facts)
        frames.add_df(coefficients, float_format=float_format)
        for table in others:
            header = [text.strip() for text in table.text_header or ()]
            if "std err" not in header:
                frame = pd.DataFrame(table.text_rows, columns=header or None)
                frames.add_df(frame.set_index(frame.columns[0]), header=bool(header))
        bounded = coefficients.index[np.atleast_1d(tests.pvalue_is_bound)]
        for note in [*(table.footer for table in others if table.footer), *first.notes]:
            frames.add_text(note)
        if len(bounded):
            frames.add_text(
                f"The p-value is only an upper bound for {', '.join(bounded)}: it is the least "
                "that the simulation can give."
            )
        return frames


def _coefficient_frame(tests: CorrectedTTest, names: Sequence[Any], alpha: float) -> pd.DataFrame:
    frame = tests.summary_frame(names, alpha)
    frame.columns = ["Coef.", "Std.Err.", *frame.columns[2:4], f"[{alpha / 2}", f"{1 - alpha / 2}]"]
    hidden = tests.not_identified(alpha)
    frame.iloc[hidden, [1, 2]] = np.nan
    return frame.assign(Correction=np.where(hidden, NOT_IDENTIFIED, tests.correction))
