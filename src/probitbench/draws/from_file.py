"""Read a file of draws, within the limits on its size. Its format is recognised from its content, not its name."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from probitbench.draws.draws_table import DrawsTable, check_file_arrays, check_file_size
from probitbench.draws.from_objects import EMCEE_NOTE, table_of, table_of_groups
from probitbench.draws.from_text import SAVE_AS, table_of_coda, table_of_text
from probitbench.errors import InputError
from probitbench.files.containers import HDF5, NUMPY, Format, format_of, parsing, read_file
from probitbench.files.r_files import read_r
from probitbench.files.table import some
from probitbench.files.typed_files import read_arrow
from probitbench.storage import check_version

_CLASSIC_NETCDF = (b"CDF\x01", b"CDF\x02")
_CODA_CHAIN = re.compile(r"(.*)chain\d+\.txt")  # JAGS writes CODAchain1.txt beside CODAindex.txt
_SAVE_FROM_R = (
    "It is damaged, or holds an object that only R can read. Save the draws rather than the fit: "
    "saveRDS(posterior::as_draws_df(fit), file) for brms, rstan and rstanarm, or the result of coda.samples for JAGS."
)


def table_of_file(path: Path, names: Sequence[str]) -> DrawsTable:
    """Return the table in a text, NumPy, Parquet, Feather, netCDF, HDF5 or R file, which may be compressed."""
    if path.is_dir():
        raise InputError(
            "It is a folder, but the draws of a run must be in one file. In place of a Zarr store, save netCDF with "
            "idata.to_netcdf('draws.nc'). If the folder has a file for each run, name those files."
        )
    content = read_file(path, check_file_size)
    if re.match(NUMPY, content):
        return table_of(_numpy_arrays(content), names)
    if re.match(HDF5, content) or content.startswith(_CLASSIC_NETCDF):
        return _read_netcdf(content, names)
    kind = format_of(content, SAVE_AS)
    if kind is Format.R:
        return table_of(_r_object(content), names)
    if kind in (Format.PARQUET, Format.FEATHER):
        with parsing(kind.label):
            frame = read_arrow(content, kind, check_file_size)
        return table_of(frame, names)
    if kind is not Format.TEXT:
        raise InputError(f"Draws are not read from a spreadsheet, or from a file of Stata, SPSS or SAS. {SAVE_AS}")
    table = table_of_text(content)
    coda = _CODA_CHAIN.fullmatch(path.name)
    if coda and table.labels == {0: None, 1: None} and (index := path.with_name(f"{coda[1]}index.txt")).is_file():
        return table_of_coda(table, index)
    return table


def _numpy_arrays(content: bytes) -> dict[str, Any]:
    """Return the arrays of an .npz file by name, or the array of an .npy file under the name `draws`."""
    with parsing("NumPy", SAVE_AS):
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"draws": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        check_file_arrays(array.shape for array in arrays.values())
        check_version(int(arrays.get("format_version", 0)), "It")
    return arrays


def _r_object(content: bytes) -> Any:
    """Return what an R file holds: a data frame, a matrix, an array, a list, or a class of coda or posterior."""
    import rdata

    with parsing("R", _SAVE_FROM_R):
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "rvar": _draws_of_rvar}
        stored = read_r(content, classes, None, lambda rows: check_file_size(rows=rows))
    check_file_arrays(_shapes(stored))
    return _chain_by_chain(stored)


def _draws_of_rvar(_: Any, attributes: Mapping[str, Any]) -> Any:
    """Return the draws of a random variable of R's posterior package, without the extra axis that a scalar has."""
    draws = attributes["draws"]
    return draws[:, 0] if draws.shape[1:] == (1,) else draws


def _shapes(stored: Any) -> Iterator[tuple[int, ...]]:
    """Yield the shape of each array in an object that may hold nested lists."""
    if isinstance(stored, Mapping | list):
        for member in stored.values() if isinstance(stored, Mapping) else stored:
            yield from _shapes(member)
    elif hasattr(stored, "shape"):
        yield stored.shape


def _chain_by_chain(stored: Any) -> Any:
    """Put the chains first in R's arrays of iterations x chains x variables, so that a chain's draws stay together."""
    if isinstance(stored, dict):
        return {name: _chain_by_chain(member) for name, member in stored.items()}
    chains = [axis for axis in getattr(stored, "dims", ()) if axis in ("chain", "chains")]
    return stored.transpose(*chains, ...) if chains else stored


def _read_netcdf(content: bytes, names: Sequence[str]) -> DrawsTable:
    """Return the draws in ArviZ's groups, in a plain xarray dataset, or in the HDF5 file of emcee's backend."""
    import h5py
    import xarray

    with parsing("netCDF or HDF5"):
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
                raise InputError(f"It has the groups {some(groups)}, but none called posterior. {SAVE_AS}")
            wanted = [name for name in ("posterior", "sample_stats") if name in groups] or ["/"]
            members = [member for name in wanted for member in file[name].values()]
            check_file_arrays(member.shape for member in members if isinstance(member, h5py.Dataset))
        options: dict[str, Any] = {"engine": "h5netcdf", "phony_dims": "sort", "decode_times": False}
        datasets = {name: xarray.load_dataset(io.BytesIO(content), group=name, **options) for name in wanted}
    return table_of_groups(dict.fromkeys(groups) | datasets, names) if groups else table_of(datasets["/"], names)
