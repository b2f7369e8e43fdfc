"""Find a row of totals above or below a table of counts. Fitted as data, it would count every trial twice."""

import re

import numpy as np
import pandas as pd

from probitbench.model.arrays import Array

_CAPTION = re.compile(r"(grand )?totals?|totale|totaal|sum|summe|suma|somme|gesamt|all|overall", re.IGNORECASE)
_LEAST_ROWS = 3


def find_totals(cells: pd.DataFrame, index: pd.Index, successes: Array, trials: Array, notes: list[str]) -> Array:
    """Return whether each of the rows at `index` is surely the total of the others, and add to `notes`.

    There are two signs: the row's counts are the sums of the rest, and it alone has a caption such as Total.
    Either could be chance, so a row with only one of them gets a note and stays.
    """
    is_totals = np.zeros(len(index), dtype=bool)
    for position in (0, -1) if len(index) >= _LEAST_ROWS else ():
        row = index[position]
        adds_up = 2 * trials[position] == trials.sum() and 2 * successes[position] == successes.sum()
        is_largest = trials[position] > np.delete(trials, position).max()
        caption = _caption(cells, cells.index.get_loc(row)) if is_largest else None
        if adds_up and caption:
            is_totals[position] = True
            notes.append(f"Row {row} was left out: it says {caption!r}, and its counts are the sums of the others.")
        elif adds_up or caption:
            sign = "has the sums of the others' counts" if adds_up else f"says {caption!r}"
            notes.append(f"Row {row} {sign}, and was fitted as data. If it is a row of totals, delete it.")
    return is_totals


def _caption(cells: pd.DataFrame, row: int) -> str | None:
    """Return a word such as Total from this row, unless its column also holds that word as an ordinary label."""
    for column, cell in enumerate(cells.iloc[row]):
        if isinstance(cell, str) and _CAPTION.fullmatch(cell.strip(" :")) and cells.iloc[:, column].eq(cell).sum() == 1:
            return cell
    return None
