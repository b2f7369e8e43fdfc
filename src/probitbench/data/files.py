"""Open a user's data file, by what it holds rather than by its name. No reader here can run code."""

import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

import pandas as pd

from probitbench import limits
from probitbench.data import delimited
from probitbench.data.grid import mentions, to_frame
from probitbench.data.table import ReadOptions, Table, option, tidy
from probitbench.errors import InputError, nearest
from probitbench.model.problem import check_size

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as xlsx, without a password",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x80\x04\x95": "a pickle, which could run code. Save it as Parquet or CSV",
    b"\x80\x05\x95": "a pickle, which could run code. Save it as Parquet or CSV",
}


def read_file(path: Path, formula: str, options: ReadOptions) -> Table:
    """`formula` helps to find the header and the sheet."""
    if options.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {options.decimal!r}.")
    try:
        _check_bytes(path.stat().st_size)
        with path.open("rb") as handle:
            start = handle.read(16)
            if start.startswith(b"PK\x03\x04"):
                return _read_workbook(path, formula, options)
            if start.startswith(b"PAR1"):
                return _numbered(_read_parquet(path), options)
            if start.startswith(b"<stata_dta>") or path.suffix.lower() == ".dta":
                with _damaged("Stata"):
                    return _numbered(pd.read_stata(path), options)
            for mark, what in _UNSUPPORTED.items():
                if start.startswith(mark):
                    raise InputError(f"The file is {what}.")
            raw = start + handle.read(limits.FILE_BYTES)
    except FileNotFoundError:
        beside = [each.name for each in path.parent.glob("*") if each.is_file()]
        raise InputError(f"There is no file {str(path)!r}. {nearest(path.name, beside)}") from None
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Give the path of a readable file.") from None
    _check_bytes(len(raw))
    text, notes = delimited.decode(raw, options.encoding)
    delimiter = delimited.find_delimiter(text, options.delimiter)
    rows = delimited.read_rows(text, delimiter)
    cells, more = to_frame(rows, formula, options.skip_rows, text=True, positional=delimiter == delimited.SPACE)
    return Table(cells, (*notes, *more), options.decimal, delimiter)


def _check_bytes(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"The file holds {size:,} bytes; the limit is {limits.FILE_BYTES:,}. Keep only the columns needed."
        )


@contextmanager
def _damaged(kind: str) -> Iterator[None]:
    """Each library has errors of its own for a file that it cannot parse."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"The file is not a readable {kind} file ({error}). Save it again, or as CSV.") from None


def _numbered(frame: pd.DataFrame, options: ReadOptions) -> Table:
    names = [tidy(str(name)) for name in frame.columns]
    return Table(frame.set_axis(names, axis=1).set_axis(range(1, len(frame) + 1)), decimal=options.decimal)


def _read_parquet(path: Path) -> pd.DataFrame:
    import pyarrow.parquet

    with _damaged("Parquet"), pyarrow.parquet.ParquetFile(path) as source:
        check_size(source.metadata.num_rows, source.metadata.num_columns)
        frame = source.read().to_pandas()
        return frame.reset_index(drop=not any(frame.index.names))


def _read_workbook(path: Path, formula: str, options: ReadOptions) -> Table:
    import openpyxl

    with _damaged("xlsx"), path.open("rb") as handle:
        _check_bytes(sum(member.file_size for member in zipfile.ZipFile(handle).infolist()))
        with closing(openpyxl.load_workbook(handle, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            scores = {}
            for title, sheet in sheets.items():
                sheet.reset_dimensions()  # some programs record too small a size
                scores[title] = max((mentions(row, formula) + 1 for row in islice(sheet.values, 100)), default=0)
            fitting = [options.sheet] if options.sheet else [t for t in sheets if scores[t] == max(scores.values())]
            if len(fitting) > 1:
                raise InputError(
                    f"The sheets {', '.join(fitting)} could each be meant. Choose one with {option('sheet')}."
                )
            if fitting[0] not in sheets:
                raise InputError(f"There is no sheet {fitting[0]!r}. {nearest(fitting[0], sheets)}")
            cells, notes = to_frame(sheets[fitting[0]].values, formula, options.skip_rows, text=False)
    chosen = [f"Sheet {fitting[0]!r} was read."] if len(sheets) > 1 else []
    return Table(cells, (*chosen, *notes), options.decimal)
