"""Open a file of draws, within the limits on its size. Its first bytes say what it is, never the ending of its name."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from probitbench.draws.draws_table import DrawsTable, check_file_arrays, check_file_size
from probitbench.draws.from_objects import EMCEE_NOTE, table_of, table_of_groups
from probitbench.draws.from_r import draws_in_r_file
from probitbench.draws.from_text import SAVE_AS, table_of_coda, table_of_text
from probitbench.errors import InputError
from probitbench.files.containers import Format, damaged, format_of
from probitbench.files.table import ReadOptions
from probitbench.files.typed_files import read_typed
from probitbench.storage import check_version

_NUMPY = (b"\x93NUMPY", b"PK\x03\x04")
_HDF5 = b"\x89HDF"  # and so netCDF 4
_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_SIGNATURE_BYTES = 1024
_CHUNK_BYTES = 2**24
_CODA_CHAIN = re.compile(r"(.*)chain\d+\.txt")  # JAGS writes CODAchain1.txt beside CODAindex.txt


def table_of_file(path: Path, names: Sequence[str]) -> DrawsTable:
    """The table in a file of text, NumPy, Parquet, Feather, netCDF, emcee's HDF5 or R, compressed or not."""
    content = _unpacked(path)
    if content.startswith(_NUMPY):
        return table_of(_numpy_arrays(content), names)
    if content.startswith((_HDF5, *_CLASSIC_NETCDF)):
        return _read_netcdf(content, names)
    try:
        kind = format_of(content[:_SIGNATURE_BYTES])
    except InputError as error:  # its remedy is meant for data
        raise InputError(f"{str(error).partition('. ')[0].rstrip('.')}. {SAVE_AS}") from None
    if kind is Format.R:
        return table_of(draws_in_r_file(content), names)
    if kind in (Format.PARQUET, Format.FEATHER):
        _check_arrow_size(content, kind)
        return table_of(read_typed(content, kind, "", ReadOptions()).cells, names)
    if kind is not Format.TEXT:
        raise InputError(f"It is a {kind.value} file. {SAVE_AS}")
    table = table_of_text(content)
    coda = _CODA_CHAIN.fullmatch(path.name)
    if coda and table.labels == {0: None, 1: None} and (index := path.with_name(f"{coda[1]}index.txt")).is_file():
        return table_of_coda(table, index)
    return table


def _unpacked(path: Path) -> bytes:
    """The file's bytes. A compressed file is measured before it is kept, so that one past the limit takes no memory."""
    check_file_size(size=path.stat().st_size)
    with path.open("rb") as handle:
        start = handle.read(8)
    opener = next((opener for signature, opener in _OPENERS.items() if start.startswith(signature)), None)
    if opener is None:
        return path.read_bytes()
    try:
        with opener(path) as stream:
            size = 0
            while chunk := stream.read(_CHUNK_BYTES):
                size += len(chunk)
                check_file_size(size=size)
            stream.seek(0)
            content = io.BytesIO()
            shutil.copyfileobj(stream, content, _CHUNK_BYTES)
            return content.getvalue()
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"The compressed file is damaged ({error}). Write it again.") from None


def _numpy_arrays(content: bytes) -> dict[str, Any]:
    """The arrays of an .npz file by name, or that of an .npy file."""
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        if not isinstance(loaded, np.ndarray):
            check_file_size(size=sum(member.file_size for member in loaded.zip.infolist()))
        arrays = {"draws": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except InputError:
        raise
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"NumPy cannot read it as an array of numbers ({error}). {SAVE_AS}") from None
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError(f"It is a spreadsheet or an archive, not NumPy's .npz. {SAVE_AS}")
    check_file_arrays(array.shape for array in arrays.values())
    check_version(int(arrays.get("format_version", 0)), "It")
    return arrays


def _check_arrow_size(content: bytes, kind: Format) -> None:
    """Refuse a Parquet or Feather file by the size that it declares, before any column is unpacked."""
    import pyarrow.dataset
    import pyarrow.parquet

    with damaged(kind.value):
        if kind is Format.FEATHER:
            fragment = pyarrow.dataset.IpcFileFormat().make_fragment(pyarrow.py_buffer(content))
            check_file_size(rows=fragment.count_rows(use_threads=False), columns=len(fragment.physical_schema))
            return
        about = pyarrow.parquet.read_metadata(pyarrow.BufferReader(content))
        check_file_size(rows=about.num_rows, columns=about.num_columns)
        groups = [about.row_group(group) for group in range(about.num_row_groups)]
        values = sum(group.column(column).num_values for group in groups for column in range(about.num_columns))
        check_file_size(size=sum(group.total_byte_size for group in groups), values=values)


def _read_netcdf(content: bytes, names: Sequence[str]) -> DrawsTable:
    """The draws in ArviZ's groups, in a plain xarray dataset, or in the HDF5 file of emcee's backend."""
    import h5py
    import xarray

    with damaged("netCDF or HDF5"), warnings.catch_warnings(action="ignore"):
        if content.startswith(_CLASSIC_NETCDF):
            dataset = xarray.load_dataset(io.BytesIO(content), engine="scipy")
            check_file_arrays(variable.shape for variable in dataset.variables.values())
            return table_of(dataset, names)
        with h5py.File(io.BytesIO(content)) as file:
            groups = {name: member for name, member in file.items() if isinstance(member, h5py.Group)}
            emcee = [group for group in groups.values() if "chain" in group and "nwalkers" in group.attrs]
            if len(emcee) == 1:
                chain = emcee[0]["chain"]
                check_file_arrays([chain.shape])
                return table_of(chain[: emcee[0].attrs["iteration"]], names).noting(EMCEE_NOTE)
            if groups and "posterior" not in groups:
                raise InputError(
                    f"It has the groups {', '.join(list(groups)[:8])}, but none called posterior. {SAVE_AS}"
                )
            wanted = [name for name in ("posterior", "sample_stats") if name in groups] or ["/"]
            members = [member for name in wanted for member in file[name].values()]
            check_file_arrays(member.shape for member in members if isinstance(member, h5py.Dataset))
        options: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "sort", "decode_times": False}
        datasets = {name: xarray.load_dataset(io.BytesIO(content), group=name, **options) for name in wanted}
    return table_of_groups(dict.fromkeys(groups) | datasets, names) if groups else table_of(datasets["/"], names)
