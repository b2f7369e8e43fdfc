"""Read numbers as people write them: with a decimal point or comma, and with separators of thousands."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np

from probitbench.errors import InputError
from probitbench.files.table import Table, option
from probitbench.model.arrays import Array

_OTHER_MARK = {".": ",", ",": "."}
_SPACED = re.compile("[-+]?[1-9][0-9]{0,2}(?:[ '\u2019\xa0\u202f\u2009][0-9]{3})+(?:[.,][0-9]+)?")
_EITHER_WAY = re.compile("[-+\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = {mark: re.compile(f"[-+0-9eE{mark}]*") for mark in _OTHER_MARK}
_NUMERAL = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"  # 1234.5 or 1.2e3
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d+)?)",  # 1,234.5
        re.ASCII,
    )
    for mark, other in _OTHER_MARK.items()
}
# This many cells of a column are enough to show its decimal mark.
_SAMPLE = 1000
_marks_of_tables: WeakKeyDictionary[Table, set[str]] = WeakKeyDictionary()


def read_numbers(texts: Sequence[str], mark: str) -> Array:
    """Return the numbers that the texts spell, with NaN for any other text.

    `mark` is the decimal mark, a point or a comma. The other of the two is read as a separator of thousands.
    """
    if _PLAIN[mark].fullmatch("".join(texts)):
        with suppress(ValueError):  # nearly every column can be read this quick way
            return np.array([float(text.replace(mark, ".")) for text in texts])
    return np.array([_read_number(text, mark) for text in texts], dtype=float)


def _read_number(text: str, mark: str) -> float:
    text = text.replace("\u2212", "-")
    if _SPACED.fullmatch(text):
        text = re.sub("[^-+.,0-9]", "", text)
    if not _NUMERAL[mark].fullmatch(text):
        return math.nan
    return float(text.replace(_OTHER_MARK[mark], "").replace(mark, "."))


def decimal_mark(table: Table, name: str, texts: Sequence[str]) -> tuple[str, list[str]]:
    """Return the decimal mark of one column, and a note if it was a guess.

    A value such as 1.234 or 1,234 can be read in two ways. The rest of its column decides if it can, then the other
    columns, and then the delimiter.
    """
    mark = table.options.decimal or _evident_mark(texts)
    if mark:
        return mark, []
    ambiguous = next(filter(_EITHER_WAY.fullmatch, texts), None)
    if ambiguous is None:
        return ".", []
    written = "," if "," in ambiguous else "."
    mark = _mark_from_context(written, table)
    if mark is None:
        row = table.cells[name].astype(str).str.strip().eq(ambiguous).idxmax()
        raise InputError(
            f"Column {name!r}, row {row}: in {ambiguous!r} the {written!r} could mark decimals or thousands. "
            f"Give the decimal mark with {option('decimal')}."
        )
    if written == mark == ".":
        return mark, []
    number = _read_number(ambiguous, mark)
    return mark, [f"In {name!r}, {ambiguous!r} was read as {number:g}. If that is wrong, set {option('decimal')}."]


def _evident_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark with which more of the texts are numbers, or None if the two marks do equally well."""
    marked = [text for text in texts if "." in text or "," in text]
    unambiguous = next((text for text in marked if not _EITHER_WAY.fullmatch(text)), "")
    for mark, other in _OTHER_MARK.items():
        if other not in "".join(marked) and not math.isnan(_read_number(unambiguous, mark)):
            return mark
    with_point, with_comma = (np.count_nonzero(~np.isnan(read_numbers(marked[:_SAMPLE], mark))) for mark in ".,")
    if with_point == with_comma:
        return None
    return "." if with_point > with_comma else ","


def _mark_from_context(written: str, table: Table) -> str | None:
    """Return the decimal mark that the other columns and the delimiter suggest, or None if they do not decide."""
    elsewhere = _marks_in(table)
    if written == "." and table.delimiter == ",":
        return "," if elsewhere == {","} else "."
    if len(elsewhere) == 1:
        return next(iter(elsewhere))
    if not elsewhere and (written == ",") == (table.delimiter == ";"):
        return written
    return None


def _marks_in(table: Table) -> set[str]:
    """Return the decimal marks that are evident in any column. They are cached, since each column may ask."""
    if table not in _marks_of_tables:
        columns = table.cells.iloc[:_SAMPLE].to_numpy(dtype=object).T
        marks = (_evident_mark(cell.strip() for cell in column if isinstance(cell, str)) for column in columns)
        _marks_of_tables[table] = set(filter(None, marks))
    return _marks_of_tables[table]
