"""Code raw new rows as the fitted ones were coded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from probitbench.datasets.dataset import Dataset
from probitbench.errors import InputError
from probitbench.files.opening import Data, read_table
from probitbench.files.table import ReadOptions, some
from probitbench.model.arrays import Array


@dataclass(frozen=True, eq=False)
class NewRows:
    index: pd.Index  # what messages call each row
    is_complete: Array
    X: Array  # of the complete rows
    offset: Array | None
    notes: tuple[str, ...]


def code_new_rows(data: Dataset, new: Data, options: ReadOptions) -> NewRows:
    """This needs no fit, so that a fault in the new rows can come to light before a long one."""
    coding = data.coding
    assert coding is not None
    coding.check_row_by_row(data.X)
    try:
        table = read_table(new, " + ".join(coding.written), options)
        rows = coding.read(table)
        is_complete = ~rows.incomplete()
        notes = list(table.notes)
        if not is_complete.all():
            notes.append(f"New rows that miss a value have no prediction: {some(rows.index[~is_complete])}.")
        if not is_complete.any():
            return NewRows(rows.index, is_complete, np.empty((0, len(data.names))), None, tuple(notes))
        complete = rows.take(is_complete)
        return NewRows(rows.index, is_complete, coding.design(complete), coding.offset(complete), tuple(notes))
    except InputError as error:
        raise type(error)(f"The new rows cannot be used. {error}") from None
