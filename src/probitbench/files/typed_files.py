"""Readers of the formats that carry types. None of them can run code from a file."""

import io
import warnings
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from probitbench.errors import InputError, nearest
from probitbench.files.containers import Format, damaged
from probitbench.files.grid import HEADER_WITHIN, mentions, to_frame
from probitbench.files.r_files import read_r_frames
from probitbench.files.table import SHEET_ERRORS, ReadOptions, Table, ValueLabels, option, tidy, typed_table
from probitbench.model.problem import check_size

_READSTAT = {
    Format.STATA: "read_dta",
    Format.SPSS: "read_sav",
    Format.SPSS_PORTABLE: "read_por",
    Format.SAS: "read_sas7bdat",
    Format.SAS_TRANSPORT: "read_xport",
}


def read_typed(content: bytes, kind: Format, wanted: str, options: ReadOptions) -> Table:
    """`wanted` holds the names that the table should have, which helps to find its sheet and header."""
    with damaged(kind.value), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if kind is Format.XLSX:
            return _read_workbook(content, wanted, options)
        if kind is Format.R:
            return _read_r(content, wanted, options)
        if kind in _READSTAT:
            return _read_statistical(content, kind, options)
        return _read_arrow(content, kind, options)


def _numbered(frame: pd.DataFrame, options: ReadOptions, labels: Mapping[str, ValueLabels] | None = None) -> Table:
    return typed_table(frame, pd.RangeIndex(1, len(frame) + 1), options, labels)


def _read_arrow(content: bytes, kind: Format, options: ReadOptions) -> Table:
    import pyarrow.feather
    import pyarrow.parquet

    if kind is Format.FEATHER:
        frame = pyarrow.feather.read_table(pyarrow.BufferReader(content)).to_pandas()
    else:
        with pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content)) as source:
            check_size(source.metadata.num_rows, source.metadata.num_columns)
            frame = source.read().to_pandas()
    return _numbered(frame.reset_index(drop=not any(frame.index.names)), options)


def _read_statistical(content: bytes, kind: Format, options: ReadOptions) -> Table:
    """Stata, SPSS and SAS. Codes stay numbers, and their value labels go beside them."""
    import pyreadstat

    encoding = {} if options.encoding is None or kind is Format.SPSS_PORTABLE else {"encoding": options.encoding}
    frame, about = getattr(pyreadstat, _READSTAT[kind])(io.BytesIO(content), **encoding)
    # pyreadstat widens Stata's usual type, float, and that would hide that its 0.200000003 is 0.2.
    single = [name for name, stored in about.readstat_variable_types.items() if stored == "float"]
    frame = frame.astype({name: "float32" for name in single if frame[name].dtype.kind == "f"})
    value_labels = {}
    for name, labels in about.variable_value_labels.items():
        if about.readstat_variable_types[name] == "string":
            frame[name] = frame[name].replace(labels)
        else:
            frame[name] = pd.to_numeric(frame[name])
            value_labels[name] = {float(code): text for code, text in labels.items() if not isinstance(code, str)}
    return _numbered(frame, options, value_labels)


def _read_r(content: bytes, wanted: str, options: ReadOptions) -> Table:
    """An .rds file of one data frame, or a workspace that holds some."""
    frames = read_r_frames(content, options.encoding)
    if not frames:
        raise InputError("The R file holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
    scores = {name: mentions(list(frame.cells.columns), wanted) for name, frame in frames.items()}
    chosen, notes = ("", ()) if "" in frames else _choose(scores, "data frame", options)
    frame = frames[chosen]
    return replace(_numbered(frame.cells, options), notes=notes + frame.notes, dates=frozenset(map(tidy, frame.dates)))


def _read_workbook(content: bytes, wanted: str, options: ReadOptions) -> Table:
    import openpyxl

    with closing(openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book:
        scores = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs record too small a size
            top = islice(sheet.values, HEADER_WITHIN)
            scores[sheet.title] = max((mentions(row, wanted) for row in top), default=-1)
        chosen, notes = _choose(scores, "sheet", options)
        cells, more = to_frame(map(_without_errors, book[chosen].values), wanted, options.skip_rows, text=False)
    return Table(cells, options, (*notes, *more), has_types=True, is_workbook=True)


def _without_errors(row: Iterable[Any]) -> list[Any]:
    """A cell whose formula failed reaches us as text, such as #DIV/0!. It has no value, so it is missing."""
    return [None if cell in SHEET_ERRORS else cell for cell in row]


def _choose(scores: dict[str, int], what: str, options: ReadOptions) -> tuple[str, tuple[str, ...]]:
    """The table that the options name, or else the one with most of the wanted columns, and a note."""
    if options.sheet:
        if options.sheet not in scores:
            raise InputError(f"There is no {what} {options.sheet!r}. {nearest(options.sheet, scores)}")
        return options.sheet, ()
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(f"The {what}s {', '.join(best)} could each be meant. Choose one with {option('sheet')}.")
    note = f"{what.capitalize()} {best[0]!r} was read. For another, use {option('sheet')}."
    return best[0], (note,) if len(scores) > 1 else ()
