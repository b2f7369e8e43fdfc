"""Read the files that R saves. The package rdata parses them, and each class of column keeps its meaning in R."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from probitbench.model.problem import check_size

Attributes = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class RFrame:
    """One of R's data frames, converted to plain columns."""

    cells: pd.DataFrame
    dates: frozenset[str]  # the columns of class Date, which hold days since 1970
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Dates:
    """A column of R's class Date, which counts the days since 1970."""

    days: Any


def read_r(content: bytes, classes: Mapping[Any, Any], encoding: str | None, check_rows: Callable[[int], None]) -> Any:
    """Return the object in an .rds file, or the objects of a workspace by name.

    `classes` gives the function that converts each of R's classes. R stores a sequence such as 1:1e9 in a few bytes,
    so `check_rows` gets its length before it is expanded.
    """
    import rdata

    def expand(kind: bytes, state: Any) -> Any:
        check_rows(int(state.value[0]))
        return rdata.parser.DEFAULT_ALTREP_MAP[kind](state)

    sequences = {kind: partial(expand, kind) for kind in (b"compact_intseq", b"compact_realseq")}
    parsed = rdata.parser.parse_data(
        content,
        altrep_constructor_dict={**rdata.parser.DEFAULT_ALTREP_MAP, **sequences},
        extension=".rda" if content.startswith(b"RD") else ".rds",
    )
    return rdata.conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")


def read_r_frames(content: bytes, encoding: str | None) -> dict[str, RFrame]:
    """Return the data frames of a workspace or a list by name. The one data frame of an .rds file has the name ''."""
    constructors: dict[str | bytes, Any] = {
        "data.frame": _frame,
        "factor": _factor,
        "integer64": _long_integers,
        "haven_labelled_spss": _without_declared_missing,
        "Date": lambda days, _: _Dates(days),
    }
    stored = read_r(content, constructors, encoding, lambda rows: check_size(rows, 1))
    members = stored if isinstance(stored, dict) else {"": stored}
    return {str(name): member for name, member in members.items() if isinstance(member, RFrame)}


def _frame(members: Any, attributes: Attributes) -> RFrame:
    """Convert an object of R's class data.frame."""
    row_names = attributes["row.names"]
    is_compact = np.ma.is_masked(row_names)  # R writes the row names 1 to n as (NA, -n)
    rows = abs(int(row_names[1])) if is_compact else len(row_names)
    names = [str(name) for name in attributes.get("names", ())]
    columns: list[pd.Series] = []
    notes = []
    for name in names:  # a repeated name stays repeated, so that a formula that uses it is refused
        parts = list(_columns(name, members[name], rows))
        if len(parts) > 1:
            notes.append(f"{name!r} holds {len(parts)} columns, read as {parts[0].name} to {parts[-1].name}.")
        columns += parts
    dates = frozenset(name for name in names if isinstance(members[name], _Dates))
    return RFrame(pd.concat(columns, axis=1) if columns else pd.DataFrame(), dates, tuple(notes))


def _columns(name: str, member: Any, rows: int) -> Iterator[pd.Series]:
    """Yield one member of a data frame as plain columns. A matrix or a frame gives several, named as by write.csv."""
    member = member.days if isinstance(member, _Dates) else member
    if isinstance(member, RFrame):
        yield from (column.rename(f"{name}.{inner}") for inner, column in member.cells.items())
    elif isinstance(member, pd.Categorical):
        yield pd.Series(member, name=name)
    elif not hasattr(member, "dtype"):  # a list, which is refused only if the formula uses it
        yield pd.Series([[]] * rows, name=name, dtype=object)
    else:
        matrix = _array(member).reshape((rows, -1) if rows else (0, 1), order="F")
        has_names = getattr(member, "ndim", 1) == 2 and hasattr(member, "dims") and member.dims[1] in member.coords
        suffixes = member[member.dims[1]].values if has_names else range(1, matrix.shape[1] + 1)
        for suffix, values in zip(suffixes, matrix.T, strict=False):
            column = pd.Series(values.data, name=name if matrix.shape[1] == 1 else f"{name}.{suffix}")
            yield (column.astype("boolean") if values.dtype == bool else column).mask(np.ma.getmaskarray(values))


def _array(values: Any) -> np.ma.MaskedArray:
    """Return a vector as a masked array. rdata gives a masked array, a plain one, or an xarray if it has names."""
    return np.ma.asarray(values if isinstance(values, np.ndarray) else np.asarray(values))


def _factor(codes: Any, attributes: Attributes) -> pd.Categorical:
    """Convert a factor. As in R, the level that addNA() makes is a level and not a missing value."""
    levels = ["<NA>" if level is None else str(level) for level in attributes["levels"]]
    places = np.nan_to_num(_array(codes).filled(0)).astype(int).ravel() - 1
    return pd.Categorical.from_codes(places, levels, ordered="ordered" in attributes["class"])


def _long_integers(values: Any, _: Attributes) -> Any:
    """Convert the integers of bit64, which are stored in the bits of doubles. The lowest integer means NA."""
    integers = np.asarray(values, dtype=float).view(np.int64)
    return np.ma.masked_equal(integers, np.iinfo(np.int64).min)


def _without_declared_missing(values: Any, attributes: Attributes) -> Any:
    """Mask the codes that an SPSS file declares missing, such as 99 for a refusal. The package haven keeps them."""
    values = _array(values)
    is_missing = np.isin(values.data, np.asarray(attributes.get("na_values", ())))
    if "na_range" in attributes:
        low, high = np.asarray(attributes["na_range"])
        is_missing |= pd.Series(values.data).between(low, high).to_numpy()
    return np.ma.masked_where(is_missing, values)
