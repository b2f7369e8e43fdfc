"""Define a table of plain text, and write it as Markdown or as a LaTeX longtable."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from probitbench.report.text import latex, markdown


@dataclass(frozen=True)
class ReportTable:
    """A table whose cells are plain text.

    Each of `columns` is "l", "r", or the share of the line that wrapped text takes. A row of one cell is the heading of
    a group of rows.
    """

    name: str
    title: str
    caption: str
    header: Sequence[str]
    columns: Sequence[str | float]
    rows: Sequence[Sequence[str]]


def to_markdown(table: ReportTable) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join(cells + [""] * (len(table.header) - len(cells))) + " |"

    rule = line(["--:" if column == "r" else "---" for column in table.columns])
    body = [
        line([markdown(cell) for cell in row] if len(row) > 1 else [f"**{markdown(row[0])}**"]) for row in table.rows
    ]
    return "\n".join([f"## {table.title}", "", markdown(table.caption), "", line(list(table.header)), rule, *body, ""])


def to_latex(table: ReportTable) -> str:
    """Return the table as LaTeX, which needs the packages booktabs, longtable and array."""
    count = len(table.header)
    columns = "".join(
        column
        if isinstance(column, str)
        else rf">{{\raggedright\arraybackslash}}p{{\dimexpr{column}\linewidth-2\tabcolsep\relax}}"
        for column in table.columns
    )

    def line(row: list[str]) -> str:
        if len(row) > 1:
            return " & ".join(map(_cell, row)) + r" \\"
        heading = rf"\parbox{{0.95\textwidth}}{{\raggedright\bfseries {_cell(row[0])}}}"
        return rf"\addlinespace\multicolumn{{{count}}}{{l}}{{\makebox[0pt][l]{{{heading}}}}} \\*"

    head = [r"\toprule", line(list(table.header)), r"\midrule"]
    spacing = (
        r"\addlinespace" if isinstance(table.columns[0], float) and all(len(row) > 1 for row in table.rows) else ""
    )
    lines = [
        r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}\setlength{\LTcapwidth}{\linewidth}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{latex(table.title)}. {latex(table.caption)}}}\label{{tab:{table.name}}} \\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
        r"\bottomrule",
        r"\endfoot",
        *(line(list(row)) + spacing for row in table.rows),
        r"\end{longtable}",
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def _cell(text: str) -> str:
    """Return a cell as LaTeX. A long word may break anywhere, and a negative number gets a real minus sign."""
    pieces = [
        r"\allowbreak{}".join(map(latex, re.findall(".{1,6}", word))) if len(word) > 16 else latex(word)
        for word in text.split()
    ]
    return re.sub(r"^-(?=\d)", r"\\ensuremath{-}", " ".join(pieces))
