"""Read delimited text: decode the bytes, find the delimiter, and split the rows into cells."""

import codecs
import csv
import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

from probitbench.errors import InputError
from probitbench.files.table import option

SPACE = " "
DELIMITERS = "\t;|,"  # where two of them fit a file equally well, the earlier one is chosen
_NUMBER = re.compile(r"[-+]?(\d*+[.,])?\d++(e[-+]?\d++)?", re.IGNORECASE)
_WORDS = re.compile(rf"[^\d{DELIMITERS}]+")


def decode(raw: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text of a file, and a note if its encoding had to be assumed."""
    notes = []
    encoding = encoding or _wide_encoding(raw)
    try:
        try:
            text = raw.decode(encoding or "utf-8")
        except UnicodeDecodeError:
            lenient = raw.decode(errors="replace")
            if encoding or len(re.findall("[^\0-\x7f\ufffd]", lenient)) >= lenient.count("\ufffd"):
                raise  # the file is mostly UTF-8, so it is damaged or mixed, and no code page would read it correctly
            text = raw.decode("cp1252")  # digits are the same in every code page, so only labels can be wrong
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


def _wide_encoding(raw: bytes) -> str | None:
    """Return the kind of UTF-16 or UTF-32 that a byte-order mark or a pattern of zero bytes shows, or else None."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return json.detect_encoding(raw)
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > min(len(raw), 2000) / 5 + 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def find_delimiter(text: str, given: str | None) -> str:
    """Return the delimiter that the user gave, or that the file declares, or else the one that fits best."""
    if given is not None:
        delimiter = {"tab": "\t", "\\t": "\t", "space": SPACE}.get(given, given)
        if len(delimiter) != 1 or delimiter in '"\r\n':
            raise InputError(f"The delimiter must be one character, 'tab' or 'space', not {given!r}.")
        return delimiter
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):
        return declared[1]
    sample = list(islice(filter(str.strip, io.StringIO(text[: 2**22], newline=None)), 200))
    scores = {delimiter: _score("".join(sample), delimiter) for delimiter in DELIMITERS + SPACE}
    best = max(DELIMITERS, key=scores.__getitem__)
    rows, numbers, _ = scores[best]
    spaced_rows, spaced_numbers, _ = scores[SPACE]
    if rows <= 1 and spaced_rows > rows:
        return SPACE
    if best == "," and spaced_rows >= rows and (spaced_numbers, spaced_rows) > (numbers, rows):
        return SPACE  # the commas are decimal commas
    return best if rows else ";"


def _score(text: str, delimiter: str) -> tuple[int, int, int]:
    """Return how well a delimiter fits, as three counts in order of importance.

    They are the rows that have the commonest number of cells (if that is two or more), the cells that are numbers,
    and the cells that are words with no other delimiter in them.
    """
    rows = list(split_rows(text, delimiter))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, 0, 0
    cells = [cell.strip() for row in rows for cell in row]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    words = sum(bool(_WORDS.fullmatch(cell)) for cell in cells)
    return max(widths.values()), numbers, words


def split_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Yield the cells of each row, and then one empty row unless the text ends inside a quoted cell."""
    if '\\"' in text and _has_escaped_quote(text, delimiter):
        text = text.replace('\\"', '""')
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == SPACE:
        lines = (line.replace("\t", SPACE).strip() + "\n" for line in lines)
    csv.field_size_limit(2**31 - 1)  # the default refuses a cell of more than 131,072 characters
    return csv.reader(chain(lines, ["\n"]), delimiter=delimiter, skipinitialspace=True)


def _has_escaped_quote(text: str, delimiter: str) -> bool:
    """Return whether a quoted cell has a backslash before each quotation mark inside it, as R's write.table writes.

    A standard cell that only ends in a backslash, such as the path of a folder on Windows, does not count.
    """
    not_a_boundary = rf"[^{re.escape(delimiter)}\r\n]"
    cell = r'"(?:[^"\r\n]*+(?<=\\)")++[^"\r\n]*+"'
    return bool(re.search(f"(?<!{not_a_boundary}){cell}(?!{not_a_boundary})", text))


def read_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Yield every row, including empty ones, so that rows keep the numbers that a spreadsheet shows."""
    for number, row in enumerate(split_rows(text, delimiter), 1):  # noqa: B007
        yield row
    if row:
        raise InputError(f"Row {number} has a quotation mark that is never closed. Close it or remove it.")
