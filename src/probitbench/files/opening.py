"""Open a user's data. A file's format is recognised from its content, not from its name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from probitbench.errors import InputError
from probitbench.files import delimited
from probitbench.files.containers import Format, format_of, read_file
from probitbench.files.grid import to_frame
from probitbench.files.table import ReadOptions, Table, loose, typed_table
from probitbench.files.typed_files import read_typed

Data: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]


def read_table(data: Data, wanted: str, options: ReadOptions) -> Table:
    """Return the table in a file or a Python object. The column names in `wanted` help to find a header and sheet."""
    if not isinstance(data, str | os.PathLike):
        frame = as_frame(data)
        is_named = frame.index.nlevels == 1 and frame.index.is_unique
        return typed_table(frame, frame.index if is_named else pd.RangeIndex(len(frame)), options)
    content = read_file(Path(os.path.expanduser(data)))
    kind = format_of(content)
    if kind is Format.TEXT:
        return _read_text(content, wanted, options)
    return read_typed(content, kind, wanted, options)


def as_frame(data: Any) -> pd.DataFrame:
    """Return a DataFrame from a mapping of columns, or from a table of Polars or Arrow."""
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):
        return pd.DataFrame(data.to_pandas())
    if not isinstance(data, Mapping):
        raise InputError(f"The data must be a DataFrame or the path of a file, not a {type(data).__name__}.")
    try:
        is_one_row = all(pd.api.types.is_scalar(value) for value in data.values())
        return pd.DataFrame([dict(data)] if is_one_row else dict(data))
    except (TypeError, ValueError) as error:
        raise InputError(f"The columns do not form a table ({error}). Give a DataFrame.") from None


def _read_text(content: bytes, wanted: str, options: ReadOptions) -> Table:
    text, notes = delimited.decode(content, options.encoding)
    is_one_column = loose(text[:1000].lstrip().partition("\n")[0]) == loose(wanted)
    delimiter = delimited.find_delimiter(text, options.delimiter or ("\t" if is_one_column else None))
    rows = delimited.read_rows(text, delimiter)
    cells, more = to_frame(rows, wanted, options.skip_rows, text=True, positional=delimiter == delimited.SPACE)
    return Table(cells, options, (*notes, *more), delimiter)
