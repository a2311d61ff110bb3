"""Summaries in text, HTML, LaTeX and CSV, in which users' text stays text."""

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import takewhile, zip_longest
from typing import Any, NamedTuple

import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary as _StatsmodelsSummary
from statsmodels.iolib.table import SimpleTable

WIDTH = 78

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def number(x: float, digits: int = 5) -> str:
    """Format a number to so many significant digits; a dash stands for NaN."""
    if math.isnan(x):
        return "-"
    if 10**digits <= abs(x) < 1e9:
        return f"{x:.0f}"
    return f"{x + 0.0:.{digits}g}"


def digits_for(estimate: float, error: float) -> int:
    """Return enough significant digits to show two of the standard error."""
    if not (0 < error < math.inf and 0 < abs(estimate) < math.inf):
        return 5
    return min(max(math.ceil(math.log10(abs(estimate)) - math.log10(error)) + 2, 5), 12)


def p_value(p: float) -> str:
    """Format a p-value."""
    if math.isnan(p):
        return "-"
    if p < 0.001:
        return "<0.001"
    return f"{p:.3f}"


def listed(names: Any) -> str:
    """Join names as in a sentence."""
    *others, last = map(str, names)
    return f"{', '.join(others)} and {last}" if others else last


def printable(text: str) -> str:
    """Spell out control characters, which could otherwise drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda m: repr(m[0])[1:-1], text)


class Table(NamedTuple):
    """Rows of text. Without a header, they alternate labels and values."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()

    @classmethod
    def of_facts(cls, left: dict[str, str], right: dict[str, str]) -> "Table":
        """Set two lists of labelled values side by side."""
        sides = ([(f"{k}:", v) for k, v in side.items()] for side in (left, right))
        return cls([(*a, *b) for a, b in zip_longest(*sides, fillvalue=("", ""))])

    @property
    def cells(self) -> list[Sequence[str]]:
        """The header, if any, and the rows."""
        return [self.header, *self.rows] if self.header else list(self.rows)

    @property
    def alignment(self) -> str:
        """An l or an r for each column."""
        columns = len(self.cells[0])
        return "l" + "r" * (columns - 1) if self.header else ("lr" * columns)[:columns]

    def lines(self, width: int = 0) -> list[str]:
        """Lay the table out in text that is at least `width` wide."""
        cells = [[printable(cell) for cell in row] for row in self.cells]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        right = [j for j, side in enumerate(self.alignment) if side == "r"]
        spare = width - sum(widths) - 2 * (len(widths) - 1)
        for turn in range(spare if right else 0):
            widths[right[turn % len(right)]] += 1
        lines = [
            "  ".join(
                cell.rjust(room) if side == "r" else cell.ljust(room)
                for cell, room, side in zip(row, widths, self.alignment, strict=True)
            )
            for row in cells
        ]
        if self.header:
            lines.insert(1, "-" * len(lines[0]))
        return [line.rstrip() for line in lines]

    def html(self, caption: str = "") -> str:
        """Lay the table out in HTML."""
        sides = [{"l": "left", "r": "right"}[side] for side in self.alignment]
        lines = ['<table class="simpletable">']
        lines += [f"<caption>{html.escape(caption)}</caption>"] if caption else []
        for i, row in enumerate(self.cells):
            is_header = self.header and not i
            tags = ["th" if is_header or side == "left" else "td" for side in sides]
            cells = (
                f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
                for tag, side, cell in zip(tags, sides, row, strict=True)
            )
            lines.append(f"<tr>{''.join(cells)}</tr>")
        return "\n".join([*lines, "</table>"])

    def latex(self) -> str:
        """Lay the table out in LaTeX, for the booktabs package."""
        rows = [" & ".join(map(_latex, row)) + r" \\" for row in self.cells]
        if self.header:
            rows.insert(1, r"\midrule")
        begin = rf"\begin{{tabular}}{{{self.alignment}}}"
        return "\n".join([begin, r"\toprule", *rows, r"\bottomrule", r"\end{tabular}"])


def paragraphs(texts: Iterable[str], width: int = WIDTH) -> list[str]:
    """Wrap sentences as a list, each with a hanging indent."""
    return [
        textwrap.fill(printable(t), width, initial_indent="* ", subsequent_indent="  ")
        for t in texts
    ]


class Summary(_StatsmodelsSummary):  # type: ignore[misc]
    """Tables followed by notes in plain words.

    statsmodels' own class escapes nothing in HTML and little in LaTeX.
    """

    def __init__(self, title: str, tables: Sequence[Table], notes: Iterable[str]) -> None:
        self.title, self._tables, self.notes = title, tables, list(notes)

    @property
    def tables(self) -> list[Any]:
        """The tables, as statsmodels' `SimpleTable`."""
        return [_EscapedTable(table) for table in self._tables]

    @property
    def extra_txt(self) -> str:
        """The notes, as text."""
        return "\n".join(paragraphs(self.notes))

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Add notes of your own."""
        self.notes += etext

    def as_text(self) -> str:
        """Return the summary as plain text."""
        width = max([WIDTH, *(len(line) for t in self._tables for line in t.lines())])
        lines = [printable(self.title).center(width).rstrip(), "=" * width]
        for table in self._tables:
            lines += [*table.lines(width), "=" * width]
        return "\n".join(lines + paragraphs(self.notes, width))

    def as_html(self) -> str:
        """Return the summary as a fragment of HTML."""
        tables = [t.html("" if i else self.title) for i, t in enumerate(self._tables)]
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return "\n".join([*tables, f"<ul>{notes}</ul>" if notes else ""])

    def as_latex(self) -> str:
        """Return the summary as a fragment of LaTeX, for the booktabs package."""
        body = [rf"\textbf{{{_latex(self.title)}}}"] * bool(self.title)
        body += [table.latex() for table in self._tables]
        centred = "\\begin{center}\n" + "\n\n".join(body) + "\n\\end{center}"
        return "\n\n".join([centred, *map(_latex, self.notes)])

    def as_csv(self) -> str:
        """Return the summary as CSV, with no cell that a spreadsheet would run."""
        rows = [row for table in self._tables for row in table.cells]
        return _csv([[self.title], *rows, *([note] for note in self.notes)])

    def _repr_html_(self) -> str:
        return self.as_html()

    def _repr_latex_(self) -> str:
        return self.as_latex()

    def __repr__(self) -> str:
        return self.as_text()


class Summary2(summary2.Summary):  # type: ignore[misc]
    """A summary whose tables are frames, which a user may edit or add to."""

    def __init__(
        self, summary: Summary, estimates: pd.DataFrame, float_format: str
    ) -> None:
        super().__init__()
        facts, shown = summary._tables
        columns = ["Coef.", "Std.Err.", *shown.header[-4:]]
        values = estimates.drop(columns="null").to_numpy()
        frame = pd.DataFrame(values, [row[0] for row in shown.rows], columns)
        self.add_title(summary.title)
        self.add_df(pd.DataFrame(facts.rows), index=False, header=False, align="l")
        self.add_df(frame, float_format=float_format)
        nulls = zip(frame.index, estimates["null"], strict=True)
        if others := [f"{name} = {x:g}" for name, x in nulls if abs(x) > 0]:
            self.add_text(f"Tested against a value other than 0: {listed(others)}.")
        self.extra_txt += summary.notes

    def _written(self) -> Summary:
        tables = map(_table_of, self.tables, self.settings)
        return Summary(self.title or "", list(tables), self.extra_txt)

    def as_text(self) -> str:
        """Return the summary as plain text."""
        return self._written().as_text()

    def as_html(self) -> str:
        """Return the summary as a fragment of HTML."""
        return self._written().as_html()

    def as_latex(self, label: str = "") -> str:
        """Return the summary as a LaTeX table, for the booktabs package."""
        lines = [r"\begin{table}", rf"\caption{{{_latex(self.title or '')}}}"]
        lines += [rf"\label{{{label}}}"] * bool(label)
        body = Summary("", self._written()._tables, self.extra_txt).as_latex()
        return "\n".join([*lines, body, r"\end{table}"])


def _table_of(frame: pd.DataFrame, settings: dict[str, Any]) -> Table:
    def cell(x: Any) -> str:
        if not isinstance(x, float):
            return str(x)
        return "-" if math.isnan(x) else settings["float_format"] % x

    rows = [list(map(cell, row)) for row in frame.itertuples(index=settings["index"])]
    header = [""] * settings["index"] + list(map(str, frame.columns))
    return Table(rows, header if settings["header"] else ())


class _EscapedTable(SimpleTable):  # type: ignore[misc]
    """One table of a summary, for code that reaches into `tables`."""

    def __init__(self, table: Table) -> None:
        super().__init__([list(row) for row in table.cells])
        self._table = table

    def as_text(self, **_: Any) -> str:
        return "\n".join(self._table.lines())

    def as_html(self, **_: Any) -> str:
        return self._table.html()

    def as_latex_tabular(self, *_: Any, **__: Any) -> str:
        return self._table.latex()

    def as_csv(self, **_: Any) -> str:
        return _csv(self._table.cells)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(c, c) for c in printable(text))


def _csv(rows: Iterable[Sequence[str]]) -> str:
    def inert(cell: str) -> str:
        is_number = re.fullmatch(r"-|-?([\d.]+(e[-+]\d+)?|inf)", cell)
        return f"'{cell}" if re.match(r"\s*[=+\-@]", cell) and not is_number else cell

    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return out.getvalue()


def short_names(labels: Iterable[Any], most: int) -> list[str]:
    """Return names of about `most` letters at most, which still differ as they did."""
    names = list(map(str, labels))
    half = most // 2 - 1
    places = zip(*names, strict=False)
    shared = len(list(takewhile(lambda x: len(set(x)) == 1, places)))
    ends = [f"{x[:half]}...{x[-half:]}" for x in names]
    middles = [f"...{x[max(shared - 3, 0) :][: most - 3]}" for x in names]
    for cuts in ends, middles:
        short = [x if len(x) <= most else cut for x, cut in zip(names, cuts, strict=True)]
        if len(set(short)) == len(set(names)):
            return short
    return names
