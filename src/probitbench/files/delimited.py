"""Text files: their encoding, their delimiter, and their rows."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from probitbench.errors import InputError
from probitbench.files.table import option

SPACE = " "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+(e[-+]?\d+)?", re.IGNORECASE)
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def decode(raw: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its code page had to be assumed."""
    notes = []
    encoding = encoding or _marked_encoding(raw)
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            lenient = raw.decode(errors="replace")
            if encoding or len(re.findall("[^\0-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
                raise  # mostly UTF-8, so damaged or mixed, and no code page would read it rightly
            text = raw.decode("cp1252")  # digits are the same in every code page, so only labels could suffer
            notes.append(
                f"The file is not UTF-8, and was read as Windows-1252. If names look wrong, set {option('encoding')}."
            )
    except LookupError:
        raise InputError(f"There is no text encoding {encoding!r}. Try utf-8, utf-16, cp1252 or cp1251.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Line {line} is not valid {encoding or 'UTF-8'} text. Correct it, or set {option('encoding')}."
        ) from None
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte, so this is not a text file. Save the data as CSV, xlsx, Stata or Parquet."
        )
    return text.lstrip("\ufeff").rstrip("\x1a\0"), notes


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > min(len(raw), 2000) / 5 + 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def find_delimiter(text: str, given: str | None) -> str:
    if given is not None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": SPACE}.get(given, given)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"The delimiter must be one character, 'tab' or 'space', not {given!r}.")
        return delimiter
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):
        return declared[1]
    sample = list(islice(filter(str.strip, io.StringIO(text[: 2**22], newline=None)), 200))
    scores = {delimiter: _score(sample, delimiter) for delimiter in "\t;|," + SPACE}
    best = max("\t;|,", key=lambda delimiter: scores[delimiter][0])
    if scores[best][0] <= 1 and scores[SPACE][0] > scores[best][0]:
        return SPACE
    if best == "," and scores[SPACE][0] >= scores[best][0] and scores[SPACE][::-1] > scores[best][::-1]:
        return SPACE  # the commas are decimal commas
    return best if scores[best][0] else ";"


def _score(lines: list[str], delimiter: str) -> tuple[int, int]:
    """How many lines have the commonest number of fields, if that is two or more, and how many numbers they hold."""
    try:
        rows = list(_split(lines, delimiter, strict=False))
    except csv.Error:
        return 0, 0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0
    return widths.most_common(1)[0][1], sum(bool(_NUMBER.fullmatch(cell.strip())) for row in rows for cell in row)


def _split(lines: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    if delimiter == SPACE:
        return ([bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def read_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Every row, empty ones included, so that rows keep the numbers that a spreadsheet shows."""
    number = 0
    unclosed = "has a quotation mark that is never closed. Close it or remove it."
    try:
        for number, row in enumerate(_split(io.StringIO(text, newline=None), delimiter, strict=False), 1):
            # A cell may span lines, but one that holds whole rows has swallowed them.
            if "\n" in "".join(row) and any(_holds_rows(cell, delimiter, len(row)) for cell in row):
                raise InputError(f"Row {number} {unclosed}")
            yield row
    except csv.Error:
        raise InputError(f"Row {number + 1} {unclosed}") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    later = cell.split("\n")[1:]
    return any(line.count(delimiter) >= max(width - 1, 1) and _NUMBER.search(line) for line in later)
