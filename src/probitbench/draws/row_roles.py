"""Make each row of a table one draw from the posterior: widen a long table, and leave out marked warm-up."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from probitbench.draws.column_roles import is_warm_up_mark
from probitbench.draws.draws_table import DrawsTable, check_file_size, make_table
from probitbench.draws.names import plain
from probitbench.errors import InputError
from probitbench.model.arrays import Array

_DRAW_NUMBERS = ("draw", "iteration", "iter", "sample", "step")
_CHAIN_NUMBERS = ("chain", "walker")
_PARAMETER_NUMBERS = re.compile(r".*dim\d+|parameter|variable|coefficient|coef|term|index|[ijk]")
_PHASES = ("phase", "stage", "period")  # columns that may say in words which draws are warm-up
_WARM_UP_WORDS = ("warmup", "burnin", "burn", "tune", "tuning", "adapt", "adaptation")
_SAMPLING_WORDS = ("sampling", "sample", "posterior", "draw", "main", "postwarmup")
_PHASE_WORDS = dict.fromkeys(_WARM_UP_WORDS, True) | dict.fromkeys(_SAMPLING_WORDS, False)
_TRUE = ("1", "1.0", "true", "t", "yes", "y")
_FALSE = ("0", "0.0", "false", "f", "no", "n")
_FLAGS = dict.fromkeys(_TRUE, True) | dict.fromkeys(_FALSE, False)


def one_row_a_draw(table: DrawsTable, names: Sequence[str]) -> DrawsTable:
    """Widen a long table, which has a row for each parameter of each draw, as tidybayes, ggmcmc and xarray write."""
    labels = _other_columns(table, names)
    if not any(plain(label) in _DRAW_NUMBERS for label in labels.values()):
        return table
    keys = [
        column
        for column, label in labels.items()
        if plain(label) in _DRAW_NUMBERS + _CHAIN_NUMBERS + _PHASES or is_warm_up_mark(label)
    ]
    cells = table.cells
    draw = cells.groupby(keys, sort=False, dropna=False, observed=True).ngroup().to_numpy()
    count = int(draw.max()) + 1
    if count == len(cells):
        return table
    for column, label in labels.items():
        could_name = cells[column].dtype.kind not in "iufb" or _PARAMETER_NUMBERS.fullmatch(plain(label))
        if column in keys or not could_name or not plain(label):
            continue
        member, members = pd.factorize(cells[column], use_na_sentinel=False)
        if count * len(members) != len(cells) or len(np.unique(draw * len(members) + member)) < len(cells):
            continue
        rows = np.lexsort((member, draw)).reshape(count, len(members))
        varying = (cells.iloc[rows[0]].select_dtypes(float).nunique() > 1).sum()
        if varying >= max(len(names), 2) or set(names) <= set(table.labels.values()):
            continue  # each row is a whole draw, and this column names its chain
        check_file_size(columns=len(members))
        note = f"The table is in long form: each draw has a row for each value of {label.rstrip('_')!r}."
        return _widened(table, rows, column, list(members)).noting(*table.notes, note)
    return table


def _widened(table: DrawsTable, rows: Array, naming: int, members: list[object]) -> DrawsTable:
    """Return the wide form of a long table, whose row `rows[i, j]` has draw i and members[j] in column `naming`."""
    blocks = []
    header = []
    for column, label in table.labels.items():
        if column == naming or not label or plain(label) == "unnamed0":
            continue
        block = pd.DataFrame(table.cells[column].to_numpy()[rows])
        if block.eq(block[0], axis=0).all(axis=None):  # one value for the whole draw
            blocks.append(block[0])
            header.append(label)
        else:
            blocks.append(block)
            header += [str(member) if plain(label) == "value" else f"{label}[{member}]" for member in members]
    return make_table(pd.concat(blocks, axis=1), header)


def without_row_numbers(table: DrawsTable, names: Sequence[str]) -> DrawsTable:
    """Leave out a first column that numbers the rows, and refuse a table whose rows are coefficients."""
    p = len(names)
    first = table.cells[0]
    label = table.labels.get(0)
    if len(table.labels) > 1 and label not in names and _is_row_number(first):
        table = replace(table, labels={column: each for column, each in table.labels.items() if column})
        if label != "":
            table = table.noting("The first column numbers the rows, and was left out.")
    if set(table.labels.values()) & set(names):
        return table
    if len(first) == p and len(table.labels) > 2 * p:
        raise InputError(
            f"There are {p} rows and {len(table.labels)} columns, and the problem has {p} coefficients, so the draws "
            "seem to be transposed. Save a row for each draw."
        )
    if first.dtype.kind not in "iufb" and p > 1 and plain(names[-1]) in {plain(str(cell)) for cell in first[: 2 * p]}:
        raise InputError(
            "The rows are named after the coefficients, as in a summary. Save the draws themselves, with a row for "
            "each draw and a column for each coefficient."
        )
    if len(first) == p > 1 and None in table.labels.values():
        return table.noting("The table is square, and each row was read as a draw.")
    return table


def without_warm_up(table: DrawsTable, names: Sequence[str]) -> DrawsTable:
    """Leave out the rows that a column such as `warmup` marks, with that column and with their weights."""
    for column, label in _other_columns(table, names).items():
        if not is_warm_up_mark(label) and plain(label) not in _PHASES:
            continue
        warm_up = _warm_up_rows(table.cells[column], label)
        if warm_up is None:
            continue
        if warm_up.all():
            raise InputError(f"The column {label!r} marks every draw as warm-up. Save the draws that come after it.")
        log_weights = table.log_weights
        if log_weights is not None and len(log_weights) == len(warm_up):
            log_weights = log_weights[~warm_up]
        labels = {other: each for other, each in table.labels.items() if other != column}
        table = replace(table, cells=table.cells[~warm_up], labels=labels, log_weights=log_weights)
        if warm_up.any():
            table = table.noting(
                f"The {warm_up.sum():,} draws that {label.rstrip('_')!r} marks as warm-up were left out."
            )
    return table


def _warm_up_rows(column: pd.Series, label: str) -> Array | None:
    """Return which rows this column marks as warm-up, or None if it holds something else, such as a count."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    if len(values) > len(_WARM_UP_WORDS):
        return None
    flags = _FLAGS if is_warm_up_mark(label) else {}
    meanings = [_PHASE_WORDS.get(plain(text), flags.get(text.strip().casefold())) for text in map(str, values)]
    if None not in meanings:
        return np.asarray(np.array(meanings)[codes])
    if any(meanings):
        raise InputError(
            f"The column {label!r} seems to mark the warm-up, but also holds {str(values[meanings.index(None)])[:40]!r}"
            ". Call it warmup, and write 1 for each draw of the warm-up and 0 for the others."
        )
    return None


def _other_columns(table: DrawsTable, names: Sequence[str]) -> dict[int, str]:
    """Return the named columns that do not have a coefficient's name. A covariate may be called stage or term."""
    taken = set(map(plain, names))
    return {column: label for column, label in table.labels.items() if label is not None and plain(label) not in taken}


def _is_row_number(column: pd.Series) -> bool:
    """Return whether a column rises through whole numbers, as row numbers do and draws never would."""
    if column.dtype.kind not in "iuf" or len(column) < 2:
        return False
    values = column.to_numpy(dtype=float, na_value=np.nan)
    return bool(np.all(values == np.round(values)) and np.all(values[1:] > values[:-1]))
