"""A table and a formula make a data set: typed columns, complete rows, the response and the design."""

from collections import defaultdict

import numpy as np
import pandas as pd

from probitbench.datasets.dataset import Dataset
from probitbench.errors import InputError
from probitbench.files.columns import Use, typed
from probitbench.files.table import Table, some
from probitbench.formula.coding import Rows, learn_coding, standardised
from probitbench.formula.remarks import doubts_about
from probitbench.formula.response import code_response, whole_counts
from probitbench.formula.syntax.parser import ModelFormula, parse_formula
from probitbench.formula.syntax.spelling import Header
from probitbench.formula.totals import find_totals


def build_dataset(
    table: Table, formula: str, success: str | None = None, standardise: bool = False, weights: str | None = None
) -> Dataset:
    """Rows that miss a value in a column of the formula are left out, counted and listed."""
    header = Header(table.cells)
    weights_column = None if weights is None else header.find(weights)
    parsed = parse_formula(formula, header, not_in_dot=[weights_column] if weights_column else [])
    notes = [*table.notes, *parsed.notes]
    rows = _complete_rows(_typed_rows(table, parsed, weights_column, notes), notes)
    dropped = len(table.cells) - len(rows)

    # A row of weight 0 is no part of the data, so neither its response nor its levels count.
    frequencies = None
    if weights_column is not None:
        frequencies = whole_counts(rows.columns[weights_column].values, f"The frequency weight {weights!r}", rows.index)
        rows = _without_empty(rows, frequencies, "a weight of 0", notes)
        frequencies = frequencies[frequencies > 0]
    response = code_response(parsed.response, rows, success, frequencies)
    notes += response.notes
    y = response.successes
    trials = response.trials
    if trials is not None:
        rows = _without_empty(rows, trials, "no trials", notes)
        y = y[trials > 0]
        trials = trials[trials > 0]
        is_totals, more = find_totals(table.cells, rows.index, y, trials)
        notes += more
        rows, y, trials = rows.take(~is_totals), y[~is_totals], trials[~is_totals]

    coding, X = learn_coding(parsed, rows)
    notes += doubts_about(coding, trials)
    if standardise:
        coding, X = standardised(coding, X, trials)
        notes.append("The columns are standardised; the coefficients and the prior refer to them.")
    return Dataset(
        X, y, coding.names, response.success, dropped, tuple(notes), None, trials, coding.offset(rows), coding
    )


def _typed_rows(table: Table, formula: ModelFormula, weights: str | None, notes: list[str]) -> Rows:
    uses: dict[str, set[Use]] = defaultdict(set)
    for expression in [formula.response, *formula.predictors]:
        for variable in expression.variables:
            uses[variable.column].add(variable.use)
    if weights is not None:
        uses[weights].add(Use.NUMBER)
    columns = {}
    for name in uses:
        columns[name], more = typed(table, name, uses[name])
        notes += more
    return Rows(columns, table.cells.index)


def _complete_rows(rows: Rows, notes: list[str]) -> Rows:
    if not len(rows):
        raise InputError("The data have no rows. Give at least one.")
    incomplete = rows.incomplete()
    if not incomplete.any():
        return rows
    counts = {name: pd.isna(column.values).sum() for name, column in rows.columns.items()}
    where = some(f"{name}: {count}" for name, count in counts.items() if count)
    if incomplete.all():
        raise InputError(f"Every row misses a value ({where}). Fill them in, or leave that column out.")
    notes.append(
        f"{incomplete.sum()} of {len(rows)} rows were dropped for missing values ({where}): "
        f"rows {some(rows.index[incomplete])}."
    )
    return rows.take(~incomplete)


def _without_empty(rows: Rows, counts: np.ndarray, what: str, notes: list[str]) -> Rows:
    if counts.all():
        return rows
    if not counts.any():
        raise InputError(f"Every row has {what}. Correct the counts.")
    notes.append(f"Rows with {what} were left out: {some(rows.index[counts == 0])}.")
    return rows.take(counts > 0)
