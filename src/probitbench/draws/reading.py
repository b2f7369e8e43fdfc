"""Read draws from a file, from a Python object or from a user's sampler. All draws enter through this module.

Each source is first converted to a `DrawsTable`, with whatever labels it has: `from_file` does that for files, and
`from_objects` for the rest. After that, all sources are treated alike. `row_roles` keeps one row for each draw after
the warm-up, `column_roles` finds the coefficients and the weights, and this module checks their values.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from probitbench.draws.column_roles import WeightColumn, find_layout
from probitbench.draws.draws_table import NO_DRAWS, DrawsTable, with_weights
from probitbench.draws.from_file import table_of_file
from probitbench.draws.from_objects import end_to_end, table_of
from probitbench.draws.row_roles import one_row_a_draw, without_row_numbers, without_warm_up
from probitbench.errors import InputError
from probitbench.model.arrays import Array
from probitbench.model.labels import row_conflicts

_COUNTER_ROWS = 20  # with fewer rows than this, a column is never judged to count iterations


@dataclass(frozen=True, eq=False)
class Draws:
    """Checked draws, with their columns in the order of a problem's coefficients."""

    values: Array  # draws x p, all finite
    log_weights: Array | None = None  # up to a constant; a draw of weight 0 has -inf
    notes: tuple[str, ...] = ()  # everything that was assumed in reading them


def read_draws(source: Any, names: Sequence[str], weights: Any = None) -> Draws:
    """Read one run of a sampler. docs/scoring.md lists the sources and the rules.

    Parameters
    ----------
    source : path, array, table, mapping of arrays, xarray object, Result or Estimate
    names : sequence of str
        The problem's coefficients. The draws come back in this order.
    weights : WeightColumn or array, optional
        Needed only if the source does not call its weights weight or log_weight.

    Returns
    -------
    Draws
        Its `notes` list all that was assumed. A source that could be read in two ways raises InputError.
    """
    if not isinstance(source, str | os.PathLike):
        table = table_of(source, names)
        if hasattr(source, "dims") and hasattr(weights, "dims"):  # xarray's axes are paired by their names
            weights = weights.transpose(*source.dims, ..., missing_dims="ignore")
        return _checked(table.noting(*row_conflicts(draws=source, weights=weights)), names, weights)
    path = Path(source).expanduser()
    try:
        return _checked(table_of_file(path, names), names, weights)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except MemoryError:
        raise InputError(f"{path.name}: It does not fit in memory. Save fewer draws, or use .npy or Parquet.") from None


def _checked(table: DrawsTable, names: Sequence[str], weights: Any) -> Draws:
    """Return the coefficients and the weights in a table, after checking their values."""
    if table.cells.empty:
        raise InputError(NO_DRAWS)
    weight_column = weights if isinstance(weights, WeightColumn) else None
    table = without_row_numbers(one_row_a_draw(table, names), names)
    if weights is not None and weight_column is None:
        table = with_weights(table, end_to_end(weights))
    table = without_warm_up(table, names)
    try:
        layout = find_layout(table.labels, names, weight_column)
    except InputError as error:  # what was assumed so far may be the cause
        raise InputError(" ".join([str(error), *table.notes])) from None
    table = table.noting(*layout.notes)

    values = _coefficients(table, layout.coefficients, names)
    if layout.by_position:
        _refuse_counters(values, layout.coefficients, names)

    if layout.weights is not None:
        kind = "log weights" if layout.log else "weights"
        table = with_weights(table, _numbers(table, layout.weights, kind, log=layout.log), log=layout.log)
        table = table.noting(f"Column {layout.weights + 1} was read as {kind}.")
    draws = Draws(values, notes=table.notes)
    if table.log_weights is None:
        return draws
    if len(table.log_weights) != len(values):
        raise InputError(f"There are {len(table.log_weights)} weights for {len(values)} draws. Give one for each.")
    if table.log_weights.max() == -np.inf:
        raise InputError("Every weight is 0. If they underflowed, save their logarithms in a column log_weight.")
    return replace(draws, log_weights=table.log_weights)


def _coefficients(table: DrawsTable, columns: list[int], names: Sequence[str]) -> Array:
    """Return these columns as a matrix of finite numbers."""
    cells = table.cells[columns]
    if all(isinstance(kind, np.dtype) and kind.kind == "f" for kind in set(cells.dtypes)):
        values = np.array(cells, dtype=float, order="C")  # the quick way, since a sampler may be being timed
        if np.isfinite(values).all():
            return values
    return np.column_stack([_numbers(table, column, name) for column, name in zip(columns, names, strict=True)])


def _numbers(table: DrawsTable, column: int, what: str, *, log: bool = False) -> Array:
    """Return a column's values, which must be finite. A logarithm may also be -inf."""
    written = table.cells[column]
    if written.dtype.kind in "cmM":
        raise InputError(f"Column {column + 1} ({what}) holds {written.dtype} values. Give real numbers.")
    values: Array = pd.to_numeric(written, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = np.flatnonzero(~(np.isfinite(values) | (log & (values == -np.inf))))
    if len(bad):
        cell = written.iloc[bad[0]]
        found = "NaN or empty" if pd.isna(cell) is True else f"{str(cell)[:40]!r}, not a finite number"
        raise InputError(
            f"{table.row_word} {written.index[bad[0]]}, column {column + 1} ({what}) is {found}; {len(bad)} of its "
            f"{len(values)} values are unusable. Find out why the sampler wrote them, since leaving those draws out "
            "would bias the rest."
        )
    return values


def _refuse_counters(values: Array, columns: list[int], names: Sequence[str]) -> None:
    """Refuse a column of whole numbers that nearly always change by the same step, as chains and iterations do."""
    if len(values) < _COUNTER_ROWS:
        return
    for place in np.flatnonzero(~np.any(values[:_COUNTER_ROWS] % 1, axis=0)).tolist():
        steps = np.diff(values[:, place])
        if steps.any() and not np.any(steps % 1) and np.mean(steps == np.median(steps)) > 0.9:
            raise InputError(
                f"Column {columns[place] + 1} would be read as {names[place]}, but it counts chains or iterations. "
                "Name the columns, and give one for each coefficient."
            )
