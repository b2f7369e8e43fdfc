"""Read a column of new rows as the fitted one was read. Nothing about its type is guessed afresh."""

from dataclasses import replace
from typing import Any

from probitbench.errors import InputError, nearest
from probitbench.files.columns import Cells, Column, read_as_dates, read_as_numbers, with_truths
from probitbench.files.dates import looks_like_date
from probitbench.files.table import Table, label_of
from probitbench.model.arrays import Array


def read_like(fitted: Column, table: Table, name: str) -> Column:
    """A label that the fit never saw becomes a further level, for the coding to refuse if it needs a coefficient."""
    cells = Cells.of(name, table.cells[name])
    own_labels = table.value_labels.get(name, {})
    if fitted.holds_labels or fitted.is_labelled_throughout:  # two files may give one label different codes
        cells = replace(cells, distinct=[own_labels.get(cell, cell) for cell in cells.distinct])
    values = _labels_like(fitted, cells) if fitted.holds_labels else _numbers_like(fitted, table, cells)
    return replace(fitted, values=values)


def _labels_like(fitted: Column, cells: Cells) -> Any:
    known = list(fitted.values.categories)
    spelt = fitted.label_key
    by_spelling = {spelt(level): level for level in known}

    def level_of(cell: Any) -> str | None:
        text = label_of(cell)
        for candidate in (text, text.strip()):
            if spelt(candidate) in by_spelling:
                return str(by_spelling[spelt(candidate)])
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
    if not words:
        return cells.spread(numbers)
    truths = with_truths(numbers, words)
    if truths is not None:
        return cells.spread(truths)
    place, word = next(iter(words.items()))
    where = f"Column {cells.name!r}, row {cells.first_row(place)}"
    if code_of:
        raise InputError(f"{where}: the fit has no level {word[:60]!r}. {nearest(word, code_of)}")
    raise InputError(f"{where}: {word[:60]!r} is not a number, and the fit had numbers there. Correct it.")
