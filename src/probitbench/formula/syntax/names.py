"""Match the names in a formula to columns, and put placeholders where the parsers could not read the text."""

import keyword
import re
from collections import defaultdict
from dataclasses import dataclass, field

import pandas as pd

from probitbench.errors import nearest
from probitbench.files.grid import missing_header
from probitbench.files.table import loose
from probitbench.formula.syntax import FormulaError

_QUOTED = re.compile(
    r"""`(?P<name>[^`]*)`
      | \bQ\(\s*(?P<quote>["'])(?P<patsy_name>.*?)(?P=quote)\s*\)
      | (?P<string>(?:\br)?(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'))""",
    re.VERBOSE,
)
_RUN_OF_WORDS = re.compile(r"(?<![\w.])[^\W\d]\w*(?:[ .]+\w+)*")
_CALLED = re.compile(r"[\w.]+\(")
# These keywords of Python have a meaning inside a term. Any other, such as `class`, can only be a column.
_OPERATOR_WORDS = frozenset({"and", "or", "not", "in", "is", "if", "else", "True", "False", "None"})


class Header:
    """The column names of a table. Matching ignores letter case, and treats spaces, dots and underscores alike."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self.names = list(cells.columns)
        self._cells = cells
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self._alike[loose(name)].append(name)

    def has(self, written: str) -> bool:
        return loose(written) in self._alike

    def find(self, written: str) -> str:
        """Return the column of exactly this name or, if there is none, the only column that matches it."""
        alike = self._alike.get(loose(written), [])
        matches = [name for name in alike if name == written] or alike
        if len(matches) == 1:
            return matches[0]
        cause = missing_header(self._cells)
        if not matches:
            raise FormulaError(f"There is no column {written!r}. {cause or nearest(written, self.names)}")
        raise FormulaError(f"{len(matches)} columns answer to {written!r}. {cause or 'Rename all but one.'}")


@dataclass
class Placeholders:
    """The text that each placeholder in a formula has replaced."""

    names: dict[str, str] = field(default_factory=dict)  # column names, as the formula writes them
    strings: dict[str, str] = field(default_factory=dict)  # string literals, with their quotation marks

    def add(self, replaced: dict[str, str], text: str) -> str:
        """Return a new placeholder for `text`, and record it in `replaced`, which is `names` or `strings`."""
        placeholder = f"_placeholder_{len(self.names) + len(self.strings)}"
        replaced[placeholder] = text
        return placeholder

    def restore(self, text: str) -> str:
        """Return `text` as the user wrote it, for use in a message."""
        written = {placeholder: backticked(name) for placeholder, name in self.names.items()} | self.strings
        return re.sub(r"_placeholder_\d+", lambda match: written.get(match[0], match[0]), text)


def with_placeholders(formula: str, header: Header) -> tuple[str, Placeholders]:
    """Put a placeholder for each string, each quoted name, and each unquoted name such as `daily dose`."""
    placeholders = Placeholders()

    def replace_quoted(match: re.Match[str]) -> str:
        if match["string"] is not None:
            return placeholders.add(placeholders.strings, match["string"])
        return placeholders.add(placeholders.names, _quoted_name(match))

    def replace_bare(match: re.Match[str]) -> str:
        is_called = match.string.startswith("(", match.end())
        return _replace_column_names(match[0], is_called, header, placeholders)

    text = _QUOTED.sub(replace_quoted, formula)
    text = " ".join(text.split())
    return _RUN_OF_WORDS.sub(replace_bare, text), placeholders


def _replace_column_names(run: str, is_called: bool, header: Header, placeholders: Placeholders) -> str:
    """In words joined by spaces or dots, replace each longest run that names a column but is not an identifier."""
    words = list(re.finditer(r"\w+", run))
    if is_called:
        words.pop()
    pieces = []
    copied = 0
    for place, first in enumerate(words):
        if first.start() < copied or run[: first.start()].endswith("."):
            continue
        for last in reversed(words[place:]):
            written = run[first.start() : last.end()]
            if header.has(written) and _needs_placeholder(written):
                pieces += [run[copied : first.start()], placeholders.add(placeholders.names, written)]
                copied = last.end()
                break
    return "".join(pieces) + run[copied:]


def _needs_placeholder(name: str) -> bool:
    if name[0].isdigit() or name in _OPERATOR_WORDS:
        return False
    return keyword.iskeyword(name) or not (name.isidentifier() and name.isascii())


def _quoted_name(match: re.Match[str]) -> str:
    return match["name"] or match["patsy_name"] or ""


def backticked(name: str) -> str:
    """Return a column's name as it must be written inside a term, which is in backticks unless it is an identifier."""
    return name if name.isidentifier() else f"`{name}`"


def possible_names(formula: str) -> str:
    """Return the formula without its strings and functions. What remains helps to find the header of a file."""
    quoted = [_quoted_name(match) for match in _QUOTED.finditer(formula)]
    bare = _CALLED.sub("(", _QUOTED.sub("", formula))
    return " + ".join([bare, *quoted])
