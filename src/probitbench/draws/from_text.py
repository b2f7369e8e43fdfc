"""Read draws from delimited text: CSV, the output of CmdStan, and the CODA files of JAGS.

Lines are held in pandas Series whose index is the line number, counted from 1, so that messages can name a line.
"""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from probitbench import limits
from probitbench.draws.draws_table import NO_DRAWS, DrawsTable, check_file_size, make_table
from probitbench.draws.stan import without_stan_extras
from probitbench.errors import InputError
from probitbench.files.containers import parsing, read_file
from probitbench.files.delimited import DELIMITERS, SPACE, decode, find_delimiter, split_rows

SAVE_AS = "Save the draws as CSV or .npy, with a row for each draw."
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #NUM! is a bad value, not a comment
_VALUE = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)|na|", re.IGNORECASE)
_LINES_SAMPLED = 20  # enough to find the delimiter, or to notice a title
_LONGEST_LINE = 100 * limits.DRAWS_FILE_COLUMNS


def table_of_text(content: bytes) -> DrawsTable:
    """Return the table in a text file, without comments, repeated headers, and rows that Stan marks as not draws."""
    rows, comments = _rows_and_comments(content)
    longest = max(rows, key=len)  # it is measured before any row is split into cells
    check_file_size(columns=max(map(longest.count, DELIMITERS)) or len(longest.split(maxsplit=2**20)))
    if len(longest) > _LONGEST_LINE:
        raise InputError(f"A line has {len(longest):,} characters, and the limit is {_LONGEST_LINE:,}. {SAVE_AS}")
    delimiter = find_delimiter("\n".join(rows.tail(_LINES_SAMPLED)), None)
    if all(row.endswith(delimiter) for row in rows):  # a loop in C or Fortran often writes them so
        rows = rows.str[:-1]
    check_file_size(rows=len(rows) - 1, columns=len(_fields(longest, delimiter)))

    header = _header(rows, delimiter)
    header_lines = rows.index[rows == rows.iloc[0]] if header else rows.index[:0]
    draws, notes = without_stan_extras(rows.drop(header_lines), comments, header_lines, header or [])
    if draws.empty:
        raise InputError("There is a header, but no draws. Save a row for each draw.")
    if len(header_lines) > 1:
        notes.insert(0, f"The header comes {len(header_lines)} times, and the parts were read as chains of one run.")

    cells = _cells(draws, delimiter)
    width = cells.shape[1]
    if header is None:
        header = _commented_header(comments.loc[: rows.index[0]], delimiter, width)
    elif len(header) == width - 1:  # R's write.table gives the row names no heading
        header = ["", *header]
    elif len(header) != width:
        raise InputError(
            f"The first line has {len(header)} fields, but the draws have {width}. Start the file with one name for "
            "each column or with the first draw, and put # before any title."
        )
    table = make_table(cells, header).noting(*notes)
    return replace(table, cells=table.cells.set_axis(draws.index), row_word="Line")


def table_of_coda(chain: DrawsTable, index: Path) -> DrawsTable:
    """Return a CODA chain with a column for each variable.

    The chain's file lists one variable after another, and the file `index` gives the first and last row of each.
    """
    rows, _ = _rows_and_comments(read_file(index, check_file_size))
    entries = [row.rsplit(maxsplit=2) for row in rows]
    try:
        spans = [range(int(first) - 1, int(last)) for _, first, last in entries]
    except ValueError:
        raise InputError(f"{index.name} should give a name, a first row and a last row on each line.") from None
    if len({len(span) for span in spans}) != 1 or sum(map(len, spans)) != len(chain.cells):
        raise InputError(f"Its rows are not those that {index.name} lists. Monitor each node over the same iterations.")
    values = chain.cells[1].to_numpy()
    cells = pd.DataFrame({place: pd.Series(values[span.start : span.stop]) for place, span in enumerate(spans)})
    return make_table(cells, [entry[0] for entry in entries]).noting(f"The variables were named from {index.name}.")


def _rows_and_comments(content: bytes) -> tuple[pd.Series, pd.Series]:
    """Return the lines of the table, including its header, and the comment lines. Empty rows are left out."""
    check_file_size(rows=max(content.count(b"\n"), content.count(b"\r")) - 1)
    try:
        text = decode(content, None)[0].replace("\u2212", "-").replace("\r\n", "\n").replace("\r", "\n")
    except InputError:
        raise InputError(f"It is neither text nor a format that holds draws. {SAVE_AS}") from None
    lines = pd.Series(["", *text.split("\n")], dtype=object).str.strip(" \ufeff")
    is_comment = lines.str.match(_COMMENT)
    is_empty = lines.str.fullmatch(f'[{DELIMITERS}" ]*|"?sep=.*')  # Excel's line sep=; is not a row either
    rows = lines[~is_comment & ~is_empty]
    if rows.empty:
        raise InputError(NO_DRAWS)
    return rows, lines[is_comment]


def _header(rows: pd.Series, delimiter: str) -> list[str] | None:
    """Return the fields of the first row if they are names, or else None."""
    first = rows.iloc[0]
    for number, row in rows.head(_LINES_SAMPLED + 1).items():
        fields = _fields(row, delimiter)
        if row != first and 2 * sum(not _VALUE.fullmatch(field) for field in fields) > len(fields):
            raise InputError(
                f"Line {number} holds words, but only the first line may. Put # before any title or row of units."
            )
    fields = _fields(first, delimiter)
    return fields if _is_header(fields) else None


def _fields(line: str, delimiter: str) -> list[str]:
    return [field.strip() for field in next(split_rows(line, delimiter))]


def _is_header(fields: list[str]) -> bool:
    """Return whether the fields are words, or the column numbers that pandas writes. The first may be a row's name."""
    if any(not _VALUE.fullmatch(field) for field in fields[1:] or fields):
        return True
    numbers = [field for field in fields if field]
    counts = ([str(start + step) for step in range(len(numbers))] for start in (0, 1))
    return numbers in counts


def _commented_header(comments: pd.Series, delimiter: str, width: int) -> list[str] | None:
    """Return the names in the last of these comments, if any. NumPy's savetxt writes its header as a comment."""
    for each in (delimiter, ",", SPACE):  # the user types that header, with any delimiter
        fields = _fields("".join(comments.tail(1)).lstrip("# "), each)
        if len(fields) == width > 1 and _is_header(fields):
            return fields
    return None


def _cells(rows: pd.Series, delimiter: str) -> pd.DataFrame:
    """Return the rows as a table, whose columns are numbers wherever they can be."""
    body = "\n".join(rows).encode()
    if delimiter != ",":  # R's write.csv2 has decimal commas, and no program groups the digits of a draw
        body = body.replace(b",", b".")
    separator = r"\s+" if delimiter == SPACE else delimiter
    with parsing("CSV", SAVE_AS):
        cells = pd.read_csv(io.BytesIO(body), sep=separator, header=None, skipinitialspace=True, on_bad_lines="skip")
    # pandas has skipped any row that is too long, and has filled any that is too short with NaN.
    suspect_rows = rows if len(cells) != len(rows) else rows.iloc[np.flatnonzero(cells.iloc[:, -1].isna())]
    for number, row in suspect_rows.items():
        if (width := len(_fields(row, delimiter))) != cells.shape[1]:
            raise InputError(
                f"Line {number} has {width} fields, but line {rows.index[0]} has {cells.shape[1]}. If the sampler was "
                "stopped while it wrote, remove the unfinished line; otherwise give every draw the same columns."
            )
    if len(cells) != len(rows):
        raise InputError("A quotation mark is not closed on its line. Close it or remove it.")
    return cells
