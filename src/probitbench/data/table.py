"""A table as it was read, and the options that settle an ambiguous file."""

import re
import unicodedata
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class ReadOptions:
    """None means: tell from the file."""

    encoding: str | None = None
    delimiter: str | None = None  # one character, "tab" or "space"
    decimal: str | None = None  # "." or ","
    sheet: str | None = None
    skip_rows: int | None = None  # rows above the header


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` is indexed by the row numbers that the user sees. Text is still text."""

    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    decimal: str | None = None
    delimiter: str | None = None


def option(name: str) -> str:
    """How a message names an option, for the command line and for a config."""
    return f"--{name.replace('_', '-')} (in a config, {name}:)"


def tidy(text: str) -> str:
    """One Unicode form, no invisible characters, and single spaces."""
    return " ".join(re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text)).split())


def loose(name: str) -> str:
    """A column's name with its letter case, spaces, dots and underscores evened out."""
    return re.sub(r"[ ._]+", "_", tidy(name).casefold())


def some(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
