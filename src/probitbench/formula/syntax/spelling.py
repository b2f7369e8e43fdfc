"""Match the names in a formula to columns, and hide from the parsers what they could not read."""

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
# Python's keywords that mean something inside a term. Any other, such as `class`, can only be a column.
_OPERATOR_WORDS = frozenset({"and", "or", "not", "in", "is", "if", "else", "True", "False", "None"})


class Header:
    """A table's column names. They answer regardless of case, and of spaces against dots and underscores."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self.names = list(cells.columns)
        self._cells = cells
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in self.names:
            self._alike[loose(name)].append(name)

    def answers_to(self, written: str) -> bool:
        return loose(written) in self._alike

    def find(self, written: str) -> str:
        """The column of exactly this name or, failing that, the only one like it."""
        alike = self._alike.get(loose(written), [])
        matches = [name for name in alike if name == written] or alike
        if len(matches) == 1:
            return matches[0]
        cause = missing_header(self._cells)
        if not matches:
            raise FormulaError(f"There is no column {written!r}. {cause or nearest(written, self.names)}")
        raise FormulaError(f"{len(matches)} columns answer to {written!r}. {cause or 'Rename all but one.'}")


@dataclass
class Hidden:
    """What each stand-in identifier replaces."""

    names: dict[str, str] = field(default_factory=dict)  # of columns, as written
    strings: dict[str, str] = field(default_factory=dict)  # with their quotes

    def name(self, written: str) -> str:
        stand_in = f"_hidden_name_{len(self.names)}"
        self.names[stand_in] = written
        return stand_in

    def string(self, literal: str) -> str:
        stand_in = f"_hidden_string_{len(self.strings)}"
        self.strings[stand_in] = literal
        return stand_in

    def restore(self, text: str) -> str:
        """For messages: `text` as the user wrote it."""
        written = {stand_in: shown(name) for stand_in, name in self.names.items()} | self.strings
        return re.sub(r"_hidden_[a-z]+_\d+", lambda match: written.get(match[0], match[0]), text)


def hide(formula: str, header: Header) -> tuple[str, Hidden]:
    """The formula with a plain identifier for each string, each quoted name, and each bare name like `daily dose`."""
    hidden = Hidden()

    def hide_quoted(match: re.Match[str]) -> str:
        if match["string"] is not None:
            return hidden.string(match["string"])
        return hidden.name(_quoted_name(match))

    def hide_bare(match: re.Match[str]) -> str:
        is_called = match.string.startswith("(", match.end())
        return _hide_columns(match[0], is_called, header, hidden)

    text = _QUOTED.sub(hide_quoted, formula)
    text = " ".join(text.split())
    return _RUN_OF_WORDS.sub(hide_bare, text), hidden


def _hide_columns(run: str, is_called: bool, header: Header, hidden: Hidden) -> str:
    """In words joined by spaces or dots, hide each longest stretch that names a column and is no identifier."""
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
            if header.answers_to(written) and _is_odd(written):
                pieces += [run[copied : first.start()], hidden.name(written)]
                copied = last.end()
                break
    return "".join(pieces) + run[copied:]


def _is_odd(name: str) -> bool:
    if name[0].isdigit() or name in _OPERATOR_WORDS:
        return False
    return keyword.iskeyword(name) or not (name.isidentifier() and name.isascii())


def _quoted_name(match: re.Match[str]) -> str:
    return match["name"] or match["patsy_name"] or ""


def shown(name: str) -> str:
    """A column's name as it stands inside a term."""
    return name if name.isidentifier() else f"`{name}`"


def possible_names(formula: str) -> str:
    """The formula less its strings and functions. Before a file's header is known, this helps to find it."""
    quoted = [_quoted_name(match) for match in _QUOTED.finditer(formula)]
    bare = _CALLED.sub("(", _QUOTED.sub("", formula))
    return " + ".join([bare, *quoted])
