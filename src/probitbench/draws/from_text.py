"""Read draws from delimited text, as people and programs save it: CSV, CmdStan's output, and CODA's from JAGS."""

import io
import re
import warnings
from bisect import bisect
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from probitbench import limits
from probitbench.draws.draws_table import DrawsTable, check_file_size, make_table
from probitbench.errors import InputError
from probitbench.files.delimited import SPACE, decode, find_delimiter, read_rows
from probitbench.model.arrays import Array

SAVE_AS = "Save the draws as CSV or .npy, with a row for each draw."
_END_OF_WARM_UP = "# Adaptation terminated"  # Stan's mark; a chain's draws above it were made while it tuned
_BETWEEN_CHAINS = re.compile(r"#\s*(Elapsed Time|stan_version_major)")  # in Stan's last and first comments
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")  # a spreadsheet's #NUM! is a bad value, not a comment
_VALUE = re.compile(r"[-+\u2212]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|[-+]?(nan|inf|infinity)|na|", re.IGNORECASE)
_LONG_NUMBER = re.compile(r"\d{50,}")  # which would slow the search for the delimiter
_SNIFFED = 20  # lines, which are enough to tell the delimiter or to find a title
_ROWS_A_BLOCK = 1000
_LONGEST_LINE = 100 * limits.DRAWS_FILE_COLUMNS
_DELIMITERS = ",;|\t"


@dataclass
class _Lines:
    """The lines of a text, sorted by what they are. Lines are numbered from 1."""

    rows: list[str] = field(default_factory=list)  # of the table, with its header
    numbers: list[int] = field(default_factory=list)  # of those rows
    comment: str = ""  # the last one above the table
    warm_up_ends: list[int] = field(default_factory=list)
    chain_breaks: list[int] = field(default_factory=list)


def table_of_text(content: bytes) -> DrawsTable:
    """The table in a text file, without its comments, its repeated headers and the warm-up that Stan marks."""
    lines = _sorted_lines(content)
    rows = lines.rows
    if not rows:
        raise InputError("There are no draws. Write a row for each draw.")
    longest = max(rows, key=len)  # measured before any is split
    check_file_size(columns=max(map(longest.count, _DELIMITERS)) or len(longest.split(maxsplit=2**20)))
    if len(longest) > _LONGEST_LINE:
        raise InputError(f"A line has {len(longest):,} characters, and the limit is {_LONGEST_LINE:,}. {SAVE_AS}")
    sample = "\n".join(rows[-_SNIFFED:])
    delimiter = find_delimiter(_LONG_NUMBER.sub("0", sample), None)
    if all(row.endswith(delimiter) for row in rows):  # as a loop in C or Fortran writes them
        rows[:] = (row[:-1] for row in rows)
    check_file_size(rows=len(rows) - 1, columns=len(_fields(longest, delimiter)))

    header = _header(lines, delimiter)
    numbers = np.array(lines.numbers)
    is_header = np.array([header is not None and row == rows[0] for row in rows])
    is_warm_up = _warm_up(lines, numbers, numbers[is_header].tolist()) & ~is_header
    kept = np.flatnonzero(~is_header & ~is_warm_up)
    if not len(kept):
        raise InputError("There is a header, but no draws. Write a row for each draw.")

    cells = _cells([rows[place] for place in kept], numbers[kept], delimiter)
    width = cells.shape[1]
    if header is None:
        header = _commented_header(lines.comment, delimiter, width)
    elif len(header) == width - 1:  # R's write.table gives the row names no heading
        header = ["", *header]
    elif len(header) != width:
        raise InputError(
            f"The first line has {len(header)} fields, but the draws have {width}. Start the file with one name for "
            "each column or with the first draw, and put # before any title."
        )
    table = make_table(cells, header)
    table = replace(table, cells=table.cells.set_axis(numbers[kept]), row_word="Line")
    if is_header.sum() > 1:
        table = table.noting(f"The header comes {is_header.sum()} times, and the parts were read as chains of one run.")
    if is_warm_up.any():
        table = table.noting(f"The {is_warm_up.sum():,} draws that Stan marks as warm-up were left out.")
    return table


def table_of_coda(chain: DrawsTable, index: Path) -> DrawsTable:
    """Widen a CODA chain, which lists one variable after another. Its index gives each one's first and last row."""
    check_file_size(size=index.stat().st_size)
    entries = [row.rsplit(maxsplit=2) for row in _sorted_lines(index.read_bytes()).rows]
    try:
        spans = [range(int(first) - 1, int(last)) for _, first, last in entries]
    except ValueError:
        raise InputError(f"{index.name} should give a name, a first row and a last row on each line.") from None
    if len({len(span) for span in spans}) != 1 or sum(map(len, spans)) != len(chain.cells):
        raise InputError(f"Its rows are not those that {index.name} lists. Monitor each node over the same iterations.")
    values = chain.cells[1].to_numpy()
    cells = pd.DataFrame({place: pd.Series(values[span.start : span.stop]) for place, span in enumerate(spans)})
    table = make_table(cells, [entry[0] for entry in entries])
    return table.noting(f"The variables were found by {index.name}.")


def _sorted_lines(content: bytes) -> _Lines:
    check_file_size(rows=max(content.count(b"\n"), content.count(b"\r")) - 1)
    try:
        text = decode(content, None)[0].replace("\r\n", "\n").replace("\r", "\n")
    except InputError:
        raise InputError(f"It is neither text nor a format that holds draws. {SAVE_AS}") from None
    lines = _Lines()
    for number, line in enumerate(text.split("\n"), 1):
        line = line.strip(" \ufeff")
        if line.startswith(_END_OF_WARM_UP):
            lines.warm_up_ends.append(number)
        elif line.startswith("#") and _COMMENT.match(line):
            if _BETWEEN_CHAINS.match(line):
                lines.chain_breaks.append(number)
            if not lines.rows:
                lines.comment = line.lstrip("# ")
        elif line.strip(_DELIMITERS + '" ') and not line.startswith(("sep=", '"sep=')):
            lines.rows.append(line)
            lines.numbers.append(number)
    return lines


def _warm_up(lines: _Lines, numbers: Array, headers: list[int]) -> Array:
    """Which rows lie between the start of a chain and Stan's mark. Files that were joined have a mark for each."""
    starts = sorted([0, *headers, *lines.chain_breaks])
    is_warm_up = np.zeros(len(numbers), dtype=bool)
    previous = 0
    for end in lines.warm_up_ends:
        start = starts[bisect(starts, end) - 1]
        if start < previous:
            raise InputError(
                f"Line {end} ends a warm-up, but nothing shows where that chain starts. Join the chains' files whole, "
                "with their headers."
            )
        is_warm_up[slice(*np.searchsorted(numbers, [start, end]))] = True
        previous = end
    return is_warm_up


def _header(lines: _Lines, delimiter: str) -> list[str] | None:
    """The fields of the first row, if they are names."""
    first = lines.rows[0]
    for number, row in zip(lines.numbers[1 : _SNIFFED + 1], lines.rows[1 : _SNIFFED + 1], strict=True):
        if row != first and _mostly_words(_fields(row, delimiter)):
            raise InputError(
                f"Line {number} holds words, as only the first line may. Put # before any title or row of units."
            )
    fields = _fields(first, delimiter)
    return fields if _is_header(fields) else None


def _fields(line: str, delimiter: str) -> list[str]:
    return [field.strip() for field in next(read_rows(line, delimiter), [])]


def _mostly_words(fields: list[str]) -> bool:
    return 2 * sum(not _VALUE.fullmatch(field) for field in fields) > len(fields)


def _is_header(fields: list[str]) -> bool:
    """Words make a header, and so do the column numbers that pandas writes. One word may be a row's name."""
    if any(not _VALUE.fullmatch(field) for field in fields[1:] or fields):
        return True
    numbers = [field for field in fields if field]
    counts = ([str(start + step) for step in range(len(numbers))] for start in (0, 1))
    return numbers in counts


def _commented_header(comment: str, delimiter: str, width: int) -> list[str] | None:
    """NumPy's savetxt writes its header as a comment, with whatever delimiter the user typed."""
    for each in (delimiter, ",", SPACE):
        fields = _fields(comment, each)
        if len(fields) == width > 1 and _is_header(fields):
            return fields
    return None


def _cells(rows: list[str], numbers: Array, delimiter: str) -> pd.DataFrame:
    """The rows as a table, whose columns are numbers wherever they can be."""
    body = io.BytesIO()
    for start in range(0, len(rows), _ROWS_A_BLOCK):  # so that the whole text is copied only once
        block = "\n".join(rows[start : start + _ROWS_A_BLOCK]).replace("\u2212", "-") + "\n"
        # R's write.csv2 has decimal commas, and no program groups the digits of a draw.
        body.write((block if delimiter == "," else block.replace(",", ".")).encode())
    body.seek(0)
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):  # a bad value is named later
            cells = pd.read_csv(
                body, sep=r"\s+" if delimiter == SPACE else delimiter, header=None, skipinitialspace=True
            )
    except pd.errors.ParserError as error:
        if "out of memory" in str(error):
            raise MemoryError from None
        _check_widths(rows, numbers, delimiter)
        raise InputError(f"It cannot be read as a table ({str(error).strip()}). {SAVE_AS}") from None
    if len(cells) != len(rows):
        raise InputError("A quotation mark is not closed on its line. Close it or remove it.")
    short = [0, *np.flatnonzero(cells.iloc[:, -1].isna())]  # pandas fills a short row with NaN
    _check_widths([rows[place] for place in short], numbers[short], delimiter)
    return cells


def _check_widths(rows: list[str], numbers: Array, delimiter: str) -> None:
    expected = len(_fields(rows[0], delimiter))
    for number, row in zip(numbers, rows, strict=True):
        if (width := len(_fields(row, delimiter))) != expected:
            raise InputError(
                f"Line {number} has {width} fields, but line {numbers[0]} has {expected}. If the sampler was "
                "stopped while it wrote, remove the unfinished line; otherwise give every draw the same columns."
            )
