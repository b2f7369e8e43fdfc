"""Make a table from the rows of a text file or a sheet: find the header, and deal with empty and short rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import pandas as pd

from probitbench.errors import InputError
from probitbench.files.table import loose, option, some, tidy

HEADER_WITHIN = 100
# In a table of thousands of columns, the search for the header stops sooner.
_CELLS_SEARCHED = 100_000
_LEAST_ROWS_SEARCHED = 20
_ROWS_A_CHUNK = 50_000
# This many rows and columns are enough to show whether a header is really a row of data.
_ROWS_COMPARED = 1000
_COLUMNS_COMPARED = 30
_LETTERS = re.compile(r"^(?![-+.,\d]+[eE][-+]?\d+$).*[^\W\d_]", re.DOTALL)  # matches a word, but not 1e-5
Row = Sequence[Any]


def mentions(row: Row, wanted: str) -> int:
    """Return how many of the row's cells occur as whole words in `wanted`."""
    names = {_words(cell) for cell in row if isinstance(cell, str) and _LETTERS.search(cell)}
    return sum(name in _words(wanted) for name in names)


@lru_cache(maxsize=16)
def _words(text: str) -> str:
    """Return the words of a text in a standard form, with one space before and after each."""
    return " {} ".format(" ".join(re.findall(r"[^\W_]+", loose(text))))


def to_frame(
    rows: Iterable[Row], wanted: str, skip_rows: int | None, *, text: bool, positional: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """Return the cells under their header, and notes.

    The column names in `wanted` help to find the header. `text` says that the rows come from a text file. `positional`
    says that spaces separate the cells; an empty cell is then invisible, so a short row is refused.
    """
    numbered = (
        (number, row) for number, row in enumerate(rows, 1) if number > (skip_rows or 0) and any(map(_filled, row))
    )
    first = list(islice(numbered, HEADER_WITHIN))
    if len(first) < 2:
        raise InputError("The file has no data. It needs a header row with at least one row below it.")
    searched = max(_LEAST_ROWS_SEARCHED, _CELLS_SEARCHED // len(first[-1][1]))
    place = 0 if skip_rows is not None else _find_header([row for _, row in first[:-1][:searched]], wanted)
    notes = []
    if place:
        notes.append(
            f"Row {first[place][0]} is the header, and those above were skipped. If not, set {option('skip_rows')}."
        )
    header = [tidy(str(cell)) if _filled(cell) else "" for cell in first[place][1]]
    body = first[place + 1 :]
    if text and _has_row_names(len(header), [row for _, row in body]):
        header.insert(0, "")
    width = len(header)
    short = []
    multiline = []
    chunks: list[pd.DataFrame] = []
    remaining = chain(body, numbered)
    while chunk := list(islice(remaining, _ROWS_A_CHUNK)):
        for number, row in chunk:
            if any(map(_filled, row[width:])) or (positional and len(row) < width):
                raise InputError(
                    f"Row {number} has {len(row)} fields, but the header has {width}. Quote any cell that holds the "
                    f"delimiter, write NA for a missing value, or set {option('delimiter')} or {option('skip_rows')}."
                )
            if text and len(row) < width and any(header[len(row) :]):
                short.append(number)
            if text and "\n" in "".join(row):
                multiline.append(number)
        cells = [[*row[:width], *[None] * (width - len(row))] for _, row in chunk]
        is_long = bool(chunks) or len(chunk) == _ROWS_A_CHUNK  # then the string type saves much memory
        dtype = "string" if text and is_long else object
        chunks.append(pd.DataFrame(cells, index=[number for number, _ in chunk], dtype=dtype))
    if short:
        notes.append(f"{len(short)} row(s) end early, and their last cells count as missing: {some(short)}.")
    if multiline:
        notes.append(
            f"A quoted cell runs over several lines in row(s) {some(multiline)}. If those lines are rows of data, "
            "remove the stray quotation marks."
        )
    return pd.concat(chunks).set_axis(header, axis=1), notes


def missing_header(cells: pd.DataFrame) -> str | None:
    """Return advice if the column names look like data: most are numbers, or occur again in their own column."""
    top = cells.iloc[:_ROWS_COMPARED, :_COLUMNS_COMPARED]
    names = [name for name in top.columns if name]
    values = [
        name
        for name, column in top.items()
        if name and (not _LETTERS.search(str(name)) or name in {str(cell).strip() for cell in column})
    ]
    if len(values) <= len(names) / 2:
        return None
    return f"The data seem to have no header: the names found are {some(names)}. Add a row that names the columns."


def _filled(cell: Any) -> bool:
    return cell is not None and (not isinstance(cell, str) or bool(cell.strip()))


def _find_header(rows: list[Row], wanted: str) -> int:
    """Return the position of the row that names most wanted columns. Of several, take the first as wide as the data."""
    filled = [sum(map(_filled, row)) for row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    return max(
        range(len(rows)), key=lambda i: (mentions(rows[i], wanted), filled[i] >= max(usual - 1, min(usual, 2)), -i)
    )


def _has_row_names(width: int, body: list[Row]) -> bool:
    """Return whether each row starts with a name that has no heading, as R's write.table writes it."""
    longer = all(len(row) == width + 1 for row in body) and any(_filled(row[-1]) for row in body)
    return longer and len({row[0] for row in body}) == len(body)
