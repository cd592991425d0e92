"""Summary tables in statsmodels' style, in which any name stays text in HTML and LaTeX."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from ..simulation import is_bound

_WIDTH = 78
_SMALLEST_PRINTED = 0.001
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*(e[-+]?\d+)?%?|inf|nan)?")
_LATEX = {
    **{symbol: "\\" + symbol for symbol in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
}


def escape_latex(text: str) -> str:
    """Make `text` print as itself in LaTeX."""
    return "".join(_LATEX.get(symbol, symbol) for symbol in text)


def escape_html(text: str) -> str:
    """Make `text` print as itself in HTML."""
    return html.escape(text, quote=False)


def escape_csv(text: str) -> str:
    """Keep a spreadsheet from running `text` as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text)
    return "'" + text if is_formula else text


def _as_csv(rows: Sequence[Sequence[str]], width: int) -> str:
    """Write rows as CSV, each filled up to `width` cells so that any reader takes them."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows(
        [*map(escape_csv, row), *[""] * (width - len(row))] for row in rows
    )
    return buffer.getvalue().replace("\r\n", "\n")


def format_number(value: float, decimals: int = 4) -> str:
    """Print a number with fixed decimals, unless that would hide its size."""
    if value != 0 and math.isfinite(value) and not 1e-3 <= abs(value) < 1e6:
        return f"{value:.2e}"
    return f"{value:.{decimals if abs(value) < 1e4 else 1}f}"


def format_pvalue(value: float, floor: float = 0.0) -> str:
    """Print a p-value; one at its method's `floor` is shown as the bound that it is."""
    if is_bound(value, floor):
        return f"<={np.ceil(floor * 1000 - 1e-9) / 1000:.3f}"
    return f"{value:.3f}"


def pvalue_in_words(value: float, floor: float = 0.0) -> str:
    """Print a p-value for a sentence. One that would round to zero is shown as a bound too."""
    text = format_pvalue(value, floor or _SMALLEST_PRINTED)
    return f"p <= {text[2:]}" if text.startswith("<") else f"p = {text}"


class Table(SimpleTable):
    """A ``SimpleTable`` of text, with labels in the first column and an optional header row.

    A `footer` is a sentence under the table.
    """

    footer = ""

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        header: Sequence[str] | None = None,
        title: str | None = None,
        aligns: str | None = None,
        footer: str = "",
    ) -> None:
        self.footer = footer
        self.text_rows, self.text_header = [list(row) for row in rows], header and list(header)
        self.aligns = aligns or "l" + "r" * (len(rows[0]) - 1)
        super().__init__(
            [row[1:] for row in self.text_rows],
            headers=None if header is None else list(header[1:]),
            stubs=[row[0] for row in self.text_rows],
            title=title,
        )

    def _lines(self, escape: Callable[[str], str] = str) -> list[list[str]]:
        rows = [self.text_header, *self.text_rows] if self.text_header else self.text_rows
        return [[escape(cell) for cell in row] for row in rows]

    def _widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(*self._lines(), strict=True)]

    @property
    def natural_width(self) -> int:
        """The narrowest that the table prints."""
        return sum(self._widths()) + 2 * (len(self.aligns) - 1)

    def as_text(self, width: int = _WIDTH, **_: object) -> str:
        """Return the table as plain text, stretched to `width`."""
        width = max(width, self.natural_width)
        widths = self._widths()
        stretched = [j for j, align in enumerate(self.aligns) if align == "r"] or [len(widths) - 1]
        for extra in range(width - self.natural_width):
            widths[stretched[extra % len(stretched)]] += 1
        lines = [
            "  ".join(
                cell.ljust(size) if align == "l" else cell.rjust(size)
                for cell, size, align in zip(row, widths, self.aligns, strict=True)
            ).rstrip()
            for row in self._lines()
        ]
        if self.text_header:
            lines.insert(1, "-" * width)
        title = [self.title.center(width).rstrip()] if self.title else []
        return "\n".join(
            [*title, "=" * width, *lines, "=" * width, *textwrap.wrap(self.footer, width)]
        )

    def as_csv(self, width: int = 0, **_: object) -> str:
        """Return the table as CSV, with at least `width` cells a row."""
        title = [[self.title]] if self.title else []
        footer = [[self.footer]] if self.footer else []
        return _as_csv([*title, *self._lines(), *footer], max(width, len(self.aligns)))

    def as_html(self, **_: object) -> str:
        """Return the table as HTML."""
        lines = ['<table class="simpletable">']
        if self.title:
            lines.append(f"<caption>{escape_html(self.title)}</caption>")
        for number, row in enumerate(self._lines(escape_html)):
            heads = bool(self.text_header) and number == 0
            tags = ["th" if heads or align == "l" else "td" for align in self.aligns]
            cells = (f"<{tag}>{cell}</{tag}>" for tag, cell in zip(tags, row, strict=True))
            lines.append(f"<tr>{' '.join(cells)}</tr>")
        lines.append("</table>")
        if self.footer:
            lines.append(f"<p>{escape_html(self.footer)}</p>")
        return "\n".join(lines)

    def as_latex_tabular(self, center: bool = True, **_: object) -> str:
        """Return the table as LaTeX, which needs the booktabs package."""
        rows = [" & ".join(row) + r" \\" for row in self._lines(escape_latex)]
        if self.text_header:
            rows.insert(1, r"\midrule")
        lines = [rf"\begin{{tabular}}{{{self.aligns}}}", r"\toprule", *rows, r"\bottomrule"]
        lines.append(r"\end{tabular}")
        if self.title:
            lines.insert(0, rf"\textbf{{{escape_latex(self.title)}}}\par")
        if self.footer:
            lines.append(rf"\par {escape_latex(self.footer)}")
        return "\n".join([r"\begin{center}", *lines, r"\end{center}"] if center else lines)

    def as_latex(self) -> str:
        """Return `as_latex_tabular`, under the name that every summary has."""
        return self.as_latex_tabular()

    def __repr__(self) -> str:
        return self.as_text()


def facts_table(
    left: Sequence[tuple[str, object]],
    right: Sequence[tuple[str, object]],
    title: str | None = None,
) -> Table:
    """Lay out labelled facts in two columns, as at the top of a statsmodels summary."""
    rows = [
        [text for label, fact in pair for text in (label and f"{label}:", str(fact))]
        for pair in zip_longest(left, right, fillvalue=("", ""))
    ]
    return Table(rows, title=title, aligns="lrlr")


class Summary(summary.Summary):
    """A statsmodels ``Summary`` made of `Table` objects and numbered notes."""

    def __init__(self, tables: Sequence[Table], notes: Sequence[str] = ()) -> None:
        super().__init__()
        self.tables = list(tables)
        self.notes = list(notes)
        if notes:
            numbered = (f"[{number}] {note}" for number, note in enumerate(notes, 1))
            self.extra_txt = "\n".join(["Notes:", *numbered])

    def _paragraphs(self) -> list[str]:
        return self.extra_txt.splitlines() if self.extra_txt else []

    def as_text(self) -> str:
        """Return the summary as plain text."""
        width = max(_WIDTH, *(getattr(table, "natural_width", 0) for table in self.tables))
        text = "\n".join(table.as_text(width=width) for table in self.tables)
        notes = [
            textwrap.fill(line, width, subsequent_indent="    ", break_on_hyphens=False)
            for line in self._paragraphs()
        ]
        return "\n".join([re.sub(r"(?m)^(=+)\n\1$", r"\1", text), *([""] if notes else []), *notes])

    def as_csv(self) -> str:
        """Return the summary as CSV: the tables and then the notes, with as many cells a row."""
        width = max(len(getattr(table, "aligns", "")) for table in self.tables)
        tables = "".join(table.as_csv(width=width) for table in self.tables)
        return tables + _as_csv([[line] for line in self._paragraphs()], width)

    def as_html(self) -> str:
        """Return the summary as HTML."""
        notes = (f"<p>{escape_html(line)}</p>" for line in self._paragraphs())
        return "\n".join([*(table.as_html() for table in self.tables), *notes])

    def as_latex(self) -> str:
        """Return the summary as LaTeX, which needs the booktabs package."""
        notes = (rf"\noindent {escape_latex(line)}\par" for line in self._paragraphs())
        return "\n".join([*(table.as_latex_tabular() for table in self.tables), *notes])

    def __repr__(self) -> str:
        return self.as_text()


class TextSummary(str, Summary):
    """A `Summary` that is also the string which it prints as."""

    def __new__(cls, text: str, tables: Sequence[Table], notes: Sequence[str] = ()) -> TextSummary:
        return super().__new__(cls, text)

    def __init__(self, text: str, tables: Sequence[Table], notes: Sequence[str] = ()) -> None:
        Summary.__init__(self, tables, notes)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.as_text(), self.tables, self.notes)

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return str.__str__(self)

    __repr__ = as_text
