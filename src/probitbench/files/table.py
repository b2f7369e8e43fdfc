"""Define a table as it was read, the options for reading an ambiguous file, and how names and values are shown."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from probitbench.errors import InputError, nearest

ValueLabels = Mapping[float, str]  # the labels that Stata and SPSS give to some or all of a column's codes
# What a spreadsheet shows, and writes into a CSV file, for a cell that has no value.
SHEET_ERRORS = frozenset(
    {"#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!", "#FIELD!", "#ERROR!"}
)


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a file. An option that is None is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None  # one character, "tab" or "space"
    decimal: str | None = None  # "." or ","
    sheet: str | None = None  # the sheet of a workbook, or the data frame of an R workspace
    skip_rows: int | None = None  # rows above the header
    missing: Sequence[str] | None = None  # what marks a missing value, beside an empty cell
    keep_labels: bool = False  # take each label of a text file just as it is written

    def __post_init__(self) -> None:
        for name in ("encoding", "delimiter", "sheet"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} must be text, not {getattr(self, name)!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark must be '.' or ',', not {self.decimal!r}.")
        if self.skip_rows is not None and not (isinstance(self.skip_rows, numbers.Integral) and self.skip_rows >= 0):
            raise InputError(f"{option('skip_rows')} must be a whole number, 0 or more, not {self.skip_rows!r}.")
        if not isinstance(self.keep_labels, bool):
            raise InputError(f"keep_labels must be True or False, not {self.keep_labels!r}.")

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of the options."""
        return [each.name for each in fields(cls)]

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, Any]) -> "ReadOptions":
        """Return the options with these values. An unknown name is refused."""
        for name in keywords:
            if name not in cls.names():
                raise InputError(f"There is no option {name!r} for reading data. {nearest(name, cls.names())}")
        return cls(**keywords)


@dataclass(frozen=True, eq=False)
class Table:
    """A table whose text is not yet converted. `cells` is indexed by the row numbers that the user sees."""

    cells: pd.DataFrame
    options: ReadOptions = ReadOptions()
    notes: tuple[str, ...] = ()
    delimiter: str | None = None
    has_types: bool = False  # the source stores types, so its text stays text and nothing is guessed
    value_labels: Mapping[str, ValueLabels] = field(default_factory=dict)  # by column
    is_workbook: bool = False  # its labels were typed by hand, so stray spaces in them are ignored
    dates: frozenset[str] = frozenset()  # the columns whose numbers are days since 1970, as R stores a date


def typed_table(
    frame: pd.DataFrame, rows: pd.Index, options: ReadOptions, value_labels: Mapping[str, ValueLabels] | None = None
) -> Table:
    """Return a data frame as a table that keeps its types. Messages name its rows by `rows`."""
    cells = frame.set_axis([tidy(str(name)) for name in frame.columns], axis=1).set_axis(rows)
    labels = {tidy(name): each for name, each in (value_labels or {}).items()}
    return Table(cells, options, has_types=True, value_labels=labels)


def option(name: str) -> str:
    """Return the words with which a message names an option."""
    return f"--{name.replace('_', '-')} ({name} in Python or a config)"


def label_of(value: Any) -> str:
    """Return a cell or a level as text. A whole number gets no decimal point."""
    return f"{value + 0.0:.15g}" if isinstance(value, float | np.floating) else str(value)


def as_shown(series: pd.Series) -> pd.Series:
    """Convert a column of single or half precision to the decimals that its owner sees: 0.2, not 0.200000003.

    Only then does a value equal the same number typed in a formula. Any other column is returned as it is.
    """
    if isinstance(series.dtype, pd.CategoricalDtype) and series.cat.categories.dtype.kind == "f":
        return series.cat.rename_categories(as_shown(series.cat.categories.to_series()).to_numpy(dtype=float))
    if series.dtype.kind != "f":
        return series
    stored = series.to_numpy(na_value=np.nan)
    if stored.itemsize >= 8:
        return series
    # Both libraries write the shortest decimal that gives the same value. Arrow is faster, but only for single.
    text = pyarrow.array(stored).cast("string") if stored.itemsize == 4 else pyarrow.array(stored.astype(str))
    decimals = text.cast("float64").to_numpy()
    return pd.Series(np.where(stored == np.floor(stored), stored, decimals), index=series.index)


def tidy(text: str) -> str:
    """Return the text in one Unicode form, without invisible characters, and with single spaces."""
    return " ".join(re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", text)).split())


def loose(name: str) -> str:
    """Return a column's name in a form that ignores letter case, and treats spaces, dots and underscores alike."""
    return re.sub(r"[ ._]+", "_", tidy(name).casefold())


def some(items: Iterable[Any]) -> str:
    """Return the first few items as text for a message."""
    first = list(islice(items, 9))
    return ", ".join(map(str, first[:8])) + (", ..." if len(first) > 8 else "")
