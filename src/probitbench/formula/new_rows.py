"""Code raw new rows as the fitted ones were coded. Each column keeps its fitted type, which is not guessed again."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from probitbench.errors import InputError, nearest
from probitbench.files.columns import Cells, Column, read_as_dates, read_as_numbers, with_logical_values
from probitbench.files.dates import looks_like_date
from probitbench.files.opening import Data, read_table
from probitbench.files.table import ReadOptions, Table, label_of, some
from probitbench.formula.coding import CodedDataset
from probitbench.formula.syntax.evaluation import Rows
from probitbench.formula.syntax.names import Header
from probitbench.model.arrays import Array


@dataclass(frozen=True, eq=False)
class NewRows:
    """The design and the offset of new rows. Both are 0 in a row that has a missing value."""

    index: pd.Index  # the label that messages give each row
    is_complete: Array
    X: Array
    offset: Array
    notes: list[str]


def code_new_rows(data: CodedDataset, new: Data, options: ReadOptions) -> NewRows:
    """Read and code new rows. This needs no fit, so an error in them can be reported before a long one starts."""
    coding = data.coding
    coding.check_row_by_row(data.X)
    try:
        table = read_table(new, " + ".join(coding.formula.written), options)
        find = Header(table.cells).find
        columns = {name: _read_like(coding.fitted.columns[name], table, find(name)) for name in coding.formula.written}
        rows = Rows(columns, table.cells.index)
        is_complete = ~rows.incomplete()
        X = np.zeros((len(rows), len(data.names)))
        offset = np.zeros(len(rows))
        if is_complete.any():
            complete = rows.take(is_complete)
            X[is_complete], offset[is_complete] = coding.design(complete), coding.offset(complete)
    except InputError as error:
        raise type(error)(f"The new rows cannot be used. {error}") from None
    notes = list(table.notes)
    if not is_complete.all():
        notes.append(f"New rows with a missing value have no prediction: {some(rows.index[~is_complete])}.")
    return NewRows(rows.index, is_complete, X, offset, notes)


def _read_like(fitted: Column, table: Table, name: str) -> Column:
    """Read a column as the fitted one was read. A new label becomes a further level, which the coding may refuse."""
    cells = Cells.of(name, table.cells[name])
    own_labels = table.value_labels.get(name, {})
    if fitted.holds_labels or fitted.is_labelled_throughout:  # two files may give one label different codes
        cells = replace(cells, distinct=[own_labels.get(cell, cell) for cell in cells.distinct])
    values = _labels_like(fitted, cells) if fitted.holds_labels else _numbers_like(fitted, table, cells)
    return replace(fitted, values=values)


def _labels_like(fitted: Column, cells: Cells) -> Any:
    known = list(fitted.values.categories)
    by_key = {fitted.label_key(level): level for level in known}

    def level_of(cell: Any) -> str | None:
        text = label_of(cell)
        for candidate in (text, text.strip()):
            if fitted.label_key(candidate) in by_key:
                return str(by_key[fitted.label_key(candidate)])
        return None if text.strip().lower() in fitted.marks else text

    labels = [level_of(cell) for cell in cells.distinct]
    levels = list(dict.fromkeys([*known, *filter(None, labels)]))
    return cells.as_levels(labels, levels, ordered=fitted.values.ordered and levels == known)


def _numbers_like(fitted: Column, table: Table, cells: Cells) -> Array:
    if fitted.is_date and any(map(looks_like_date, cells.distinct)):  # if not, they may be given as numbers of days
        return cells.spread(read_as_dates(table, cells))
    code_of = {label: code for code, label in fitted.value_labels.items()}
    cells = replace(cells, distinct=[code_of.get(cell, cell) for cell in cells.distinct])
    numbers, words, _ = read_as_numbers(table, cells)
    values = with_logical_values(numbers, words) if words else numbers
    if values is not None:
        return cells.spread(values)
    place, word = next(iter(words.items()))
    where = f"Column {cells.name!r}, row {cells.first_row(place)}"
    if code_of:
        raise InputError(f"{where}: the fit has no level {word[:60]!r}. {nearest(word, code_of)}")
    raise InputError(f"{where}: {word[:60]!r} is not a number, and the fit had numbers there. Correct it.")
