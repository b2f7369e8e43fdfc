"""Build a table of the report from a frame and a description of its columns."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from probitbench.report.formats import ReportTable
from probitbench.report.run_tables import ENDS, Results
from probitbench.report.templates import passage
from probitbench.report.text import ABSENT, number, supported, with_error

Row = dict[Any, Any]


class TableColumn(NamedTuple):
    header: str
    cell: Callable[[Row], Any]
    width: str | float = "r"  # as in ReportTable.columns


def plain(header: str, name: str, width: str | float = "r", digits: int = 2) -> TableColumn:
    """Return a column that shows the text or the number in the frame's column `name`."""
    return TableColumn(
        header, lambda row: row[name] if isinstance(row[name], str) else number(row[name], digits), width
    )


def with_errors(headers: dict[str, str]) -> list[TableColumn]:
    """Return, for each of the frame's columns that `headers` names, one that shows its value ± its standard error."""
    return [TableColumn(header, partial(_with_error, name)) for name, header in headers.items()]


def _with_error(name: str, row: Row) -> str:
    return with_error(row.get(name), row.get(f"{name}_se"))


def ends(row: Row, name: str) -> list[float]:
    """Return a value and the two ends of its interval."""
    return [row.get(name + end, float("nan")) for end in ENDS]


def measured(row: Row, name: str) -> str:
    """Print a value to the digits that its interval supports."""
    return supported(*ends(row, name))


def table(
    name: str, title: str, results: Results, rows: Iterable[Row], columns: Sequence[TableColumn], **slots: Any
) -> ReportTable:
    """Return a table with the caption `name` of assets/table_captions.txt.j2. Columns of only dashes are left out.

    Rows that have a `group` stand under that heading.
    """
    rows = list(rows)
    filled = [(column, [str(column.cell(row)) for row in rows]) for column in columns]
    kept = [(column, cells) for column, cells in filled if set(cells) != {ABSENT}]
    lines = []
    for place, row in enumerate(rows):
        if "group" in row and (place == 0 or row["scenario"] != rows[place - 1]["scenario"]):
            lines.append([row["group"]])
        lines.append([cells[place] for _, cells in kept])
    caption = passage("table_captions", name, results=results, **slots) if rows else ""
    return ReportTable(name, title, caption, [each.header for each, _ in kept], [each.width for each, _ in kept], lines)


def records(frame: pd.DataFrame) -> list[Row]:
    """Return a frame's rows, each with its index as `name` and its position from 1 as `place`."""
    return frame.assign(name=frame.index, place=range(1, len(frame) + 1)).to_dict("records")
