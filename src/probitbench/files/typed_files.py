"""Read the formats that store a type for each column. None of these readers can run code from a file."""

import io
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import islice
from typing import Any

import pandas as pd

from probitbench.errors import InputError, nearest
from probitbench.files.containers import Format, parsing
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
    """Return the table in a binary file. The column names in `wanted` help to find its sheet and its header."""
    with parsing(kind.label):
        if kind is Format.XLSX:
            return _read_workbook(content, wanted, options)
        if kind is Format.R:
            return _read_r(content, wanted, options)
        if kind in _READSTAT:
            return _read_statistical(content, kind, options)

        def check(rows: int, columns: int, **_: int) -> None:
            if kind is Format.PARQUET:  # a small Parquet file can unpack to a huge table
                check_size(rows, columns)

        return _numbered(read_arrow(content, kind, check), options)


def _numbered(frame: pd.DataFrame, options: ReadOptions, labels: Mapping[str, ValueLabels] | None = None) -> Table:
    """Return a data frame as a table whose rows are numbered from 1."""
    return typed_table(frame, pd.RangeIndex(1, len(frame) + 1), options, labels)


def read_arrow(content: bytes, kind: Format, check: Callable[..., None]) -> pd.DataFrame:
    """Return the table in a Parquet or Feather file. `check` gets its declared size before any column is unpacked."""
    import pyarrow.dataset
    import pyarrow.parquet

    if kind is Format.FEATHER:
        fragment = pyarrow.dataset.IpcFileFormat().make_fragment(pyarrow.py_buffer(content))
        check(rows=fragment.count_rows(use_threads=False), columns=len(fragment.physical_schema))
        frame = pyarrow.ipc.open_file(content).read_pandas()
    else:
        source = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        about = source.metadata
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        size = sum(group.total_byte_size for group in groups)
        values = sum(group.column(column).num_values for group in groups for column in range(about.num_columns))
        check(size=size, rows=about.num_rows, columns=about.num_columns, values=values)
        frame = source.read().to_pandas()
    return frame.reset_index(drop=not any(frame.index.names))


def _read_statistical(content: bytes, kind: Format, options: ReadOptions) -> Table:
    """Return the table in a Stata, SPSS or SAS file. Codes stay numbers, and their value labels are kept too."""
    import pyreadstat

    encoding = {} if options.encoding is None or kind is Format.SPSS_PORTABLE else {"encoding": options.encoding}
    frame, about = getattr(pyreadstat, _READSTAT[kind])(io.BytesIO(content), **encoding)
    # pyreadstat converts Stata's single precision to double. That is undone, so that 0.200000003 can be read as 0.2.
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
    """Return the data frame in an .rds file, or the one in a workspace that fits `wanted` best."""
    frames = read_r_frames(content, options.encoding)
    if not frames:
        raise InputError("The R file holds no data frame. In R, save one with saveRDS(as.data.frame(x), file).")
    scores = {name: mentions(list(frame.cells.columns), wanted) for name, frame in frames.items()}
    chosen, notes = ("", ()) if "" in frames else _choose(scores, "data frame", options)
    frame = frames[chosen]
    return replace(_numbered(frame.cells, options), notes=notes + frame.notes, dates=frozenset(map(tidy, frame.dates)))


def _read_workbook(content: bytes, wanted: str, options: ReadOptions) -> Table:
    """Return the sheet of an xlsx workbook that fits `wanted` best."""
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
    """Return the row with None for each of a spreadsheet's errors, such as #DIV/0!, since these have no value."""
    return [None if cell in SHEET_ERRORS else cell for cell in row]


def _choose(scores: dict[str, int], what: str, options: ReadOptions) -> tuple[str, tuple[str, ...]]:
    """Return the name of the table that the options ask for, or else of the one with the best score, and notes."""
    if options.sheet:
        if options.sheet not in scores:
            raise InputError(f"There is no {what} {options.sheet!r}. {nearest(options.sheet, scores)}")
        return options.sheet, ()
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise InputError(
            f"The {what}s {', '.join(best)} fit the formula equally well. Choose one with {option('sheet')}."
        )
    note = f"{what.capitalize()} {best[0]!r} was read. For another, use {option('sheet')}."
    return best[0], (note,) if len(scores) > 1 else ()
