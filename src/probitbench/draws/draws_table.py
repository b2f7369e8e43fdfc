"""Define the table into which every source of draws is converted, and the limits on the size of a file of draws."""

import ast
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from probitbench import limits
from probitbench.draws.names import shortlist
from probitbench.errors import InputError
from probitbench.model.arrays import Array, finite_array

NO_DRAWS = "There are no draws. Save a row for each draw."
_ARVIZ_GROUP = re.compile(
    r"(warmup_|unconstrained_)?(posterior|prior|sample_stats|log_likelihood|log_prior)(_predictive|_prior)?"
)
_TUPLE = re.compile(r"\('[^']{1,200}',[^()]{0,200}\)|\('[^']{1,200}'(, '[^']{1,200}'){1,3}\)")


@dataclass(frozen=True, eq=False)
class DrawsTable:
    """Draws as their source holds them, with every column that came along.

    The columns of `cells` are numbered from 0 as in the source, and keep their numbers when others are left out.
    Its index counts the rows from 1, or gives their lines in a text file.
    """

    cells: pd.DataFrame
    labels: dict[int, str | None]  # for each column that is still in use; None if the source gives it no name
    log_weights: Array | None = None  # weights that were given separately, and not as a column
    notes: tuple[str, ...] = ()
    row_word: str = "Draw"  # what a message calls a row

    def noting(self, *notes: str) -> Self:
        """Return the same table with more notes."""
        return replace(self, notes=(*self.notes, *notes))


def make_table(cells: pd.DataFrame, header: Iterable[Any] | None) -> DrawsTable:
    """Return a table of these cells, with the labels in `header` in place of their own. None gives no labels.

    If the headings name groups of ArviZ, only the columns of the group posterior stay in use.
    """
    cells = cells.set_axis(range(cells.shape[1]), axis=1).set_axis(range(1, len(cells) + 1))
    if header is None:
        return DrawsTable(cells, dict.fromkeys(cells.columns))
    labels: dict[int, str | None] = {}
    other_groups = {}
    for column, heading in enumerate(header):
        parts = _parts(heading)
        if len(parts) > 1 and _ARVIZ_GROUP.fullmatch(str(parts[0])):
            group, *parts = parts
            if group != "posterior":
                other_groups[group] = True
                continue
        labels[column] = None if heading is None else _label(parts)
    table = DrawsTable(cells, labels)
    return table.noting(f"These groups were left out: {shortlist(other_groups)}.") if other_groups else table


def _parts(heading: Any) -> list[Any]:
    """Return the levels of a heading. A CSV file stores a heading of several levels as the text of a tuple."""
    if isinstance(heading, str) and _TUPLE.fullmatch(heading):
        with suppress(ValueError, SyntaxError):
            heading = ast.literal_eval(heading)
    if not isinstance(heading, tuple):
        return [heading]
    return [part for part in heading if part != ""] or [""]


def _label(parts: Sequence[Any]) -> str:
    """Join a heading's levels into one label. ArviZ's ('beta[0]', 'age') and ('beta', 'age') both give beta[age]."""
    variable, *coordinates = map(str, parts)
    if not coordinates:
        return variable
    return f"{variable.partition('[')[0]}[{','.join(coordinates)}]"


def with_weights(table: DrawsTable, weights: Any, *, log: bool = False) -> DrawsTable:
    """Return the table with these weights, which need not sum to 1. An array of several axes is read row by row."""
    if table.log_weights is not None:
        raise InputError("The draws already have a column of weights. Give the weights once.")
    if log:
        try:
            log_weights = np.asarray(weights, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise InputError(f"The log weights must be an array of numbers ({error}).") from None
        if not np.all(log_weights < np.inf):
            raise InputError("A log weight is NaN or +inf. Find out why the sampler wrote it.")
        return replace(table, log_weights=log_weights)
    weights = finite_array(weights, "The vector of weights").ravel()
    if np.any(weights < 0):
        raise InputError(
            f"The weight of draw {np.argmax(weights < 0) + 1} is negative. If these are log weights, call their "
            "column log_weight or use --log-weights; in Python, pass np.exp(w - w.max())."
        )
    with np.errstate(divide="ignore"):
        return replace(table, log_weights=np.log(weights))


def check_file_size(size: int = 0, *, rows: int = 0, columns: int = 0, values: int = 0) -> None:
    """Refuse a file of draws that exceeds a limit. `size` is its number of bytes after unpacking."""
    for count, limit, unit in (
        (size, limits.DRAWS_FILE_BYTES, "bytes"),
        (rows, limits.DRAWS_FILE_ROWS, "rows"),
        (columns, limits.DRAWS_FILE_COLUMNS, "columns"),
        (max(values, rows * columns), limits.DRAWS_FILE_VALUES, "values"),
    ):
        if count > limit:
            raise InputError(
                f"It holds {count:,} {unit} or more, and the limit for a file of draws is {limit:,}. Thin the draws "
                "and save only the coefficients, or pass an array to pb.score."
            )


def check_file_arrays(shapes: Iterable[tuple[int, ...]]) -> None:
    """Refuse a file whose arrays, of these shapes, exceed a limit. An array's last axis counts as its columns."""
    values = 0
    for shape in shapes:
        size = int(np.prod(shape, dtype=object))
        columns = shape[-1] if len(shape) > 1 else 1
        values += size
        check_file_size(rows=size // max(columns, 1), columns=columns, values=values)
