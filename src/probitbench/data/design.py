"""A table and a formula make a data set: typed columns, complete rows, the response and the design."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
from formulaic.errors import FormulaicError

from probitbench.data.columns import typed
from probitbench.data.dataset import Dataset
from probitbench.data.formula import factors, find_column, parse_formula, variables
from probitbench.data.response import code_response
from probitbench.data.table import Table, some
from probitbench.errors import InputError
from probitbench.model.arrays import Array
from probitbench.model.problem import check_size

_ROW_NAMES = re.compile(r"|unnamed: \d+|rownames|row\.names|\.\.\.1", re.IGNORECASE)


def build_dataset(table: Table, formula: str, success: str | None = None, standardise: bool = False) -> Dataset:
    """Rows that miss a value in a column of the formula are left out, counted and listed."""
    columns = [name for name in table.cells.columns if not _ROW_NAMES.fullmatch(name)]
    response, terms = parse_formula(formula, columns)
    frame, notes = pd.DataFrame(index=table.cells.index), list(table.notes)
    categorical = " ".join(factor.expr for factor in factors(terms) if factor.expr.startswith("C("))
    for variable in dict.fromkeys(variables(response) + variables(terms)):
        free = bool(re.search(rf"C\(`?{re.escape(variable)}`?[,)]", categorical))
        free |= variable in [factor.expr for factor in factors(response)]
        frame[variable], more = typed(table, find_column(variable, columns), labels_allowed=free)
        notes += more
    incomplete = frame.isna().any(axis=1)
    if incomplete.any():
        where = ", ".join(f"{name}: {count}" for name, count in frame.isna().sum().items() if count)
        if incomplete.all():
            raise InputError(f"Every row misses a value ({where}). Fill them in, or leave that column out.")
        notes.append(
            f"{incomplete.sum()} of {len(frame)} rows were dropped for missing values ({where}): "
            f"rows {some(list(frame.index[incomplete]))}."
        )
        frame = frame[~incomplete]
    if frame.empty:
        raise InputError("The data have no rows. Give a file with at least one.")
    y, label = code_response(_response_values(response, frame), str(response), success)
    X, names = _design(terms, frame)
    if standardise:
        X = _standardised(X)
        notes.append("The columns are standardised; the coefficients and the prior refer to them.")
    return Dataset(X, y, names, label, int(incomplete.sum()), tuple(notes))


def _response_values(response: Any, frame: pd.DataFrame) -> pd.Series:
    factor = factors(response)[0]
    if factor.eval_method.value == "lookup":
        return frame[factor.expr]
    values, _ = _design(response, frame)
    if values.shape[1] != 1:
        raise InputError(f"The response {response} gives {values.shape[1]} columns. Name the column itself.")
    return pd.Series(values[:, 0], index=frame.index)


def _design(terms: Any, frame: pd.DataFrame) -> tuple[Array, tuple[str, ...]]:
    frame = frame.assign(
        **{name: frame[name].cat.remove_unused_categories() for name in frame.select_dtypes("category")}
    )
    whole = [
        name
        for name in frame.select_dtypes("float")
        if f"C({name}" in str(terms).replace("`", "") and not (frame[name] % 1).any()
    ]
    frame = frame.astype(dict.fromkeys(whole, "int64"))  # so that a level is named 2, not 2.0
    check_size(len(frame), max(1, sum(_width(term, frame) for term in terms)))
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            matrix = terms.get_model_matrix(frame.reset_index(drop=True), context={}, na_action="ignore")
        X = np.ascontiguousarray(matrix, dtype=float)
    except (FormulaicError, TypeError, ValueError) as error:
        raise InputError(f"Cannot evaluate the formula: {str(error).splitlines()[0]} Check that term.") from None
    if not X.shape[1]:
        raise InputError("The formula has no terms. For an intercept alone, write 'y ~ 1'.")
    if not np.isfinite(X).all():
        row, column = np.argwhere(~np.isfinite(X))[0]
        raise InputError(
            f"{matrix.columns[column]} is {X[row, column]} in row {frame.index[row]}. Correct that row, or the term."
        )
    return X, tuple(map(str, matrix.columns))


def _width(term: Any, frame: pd.DataFrame) -> int:
    """About how many columns a term makes, known before they are made."""
    width = 1
    for factor in term.factors:
        name = re.sub(r"^C\(`?([^`,)]*).*", r"\1", factor.expr)
        if name in frame and (name != factor.expr or frame[name].dtype == "category"):
            width *= max(1, frame[name].nunique() - 1)
    return width


def _standardised(X: Array) -> Array:
    """Each column that varies gets an sd of 1 and, if there is an intercept to absorb it, a mean of 0."""
    varies = np.ptp(X, axis=0) > 0
    centre = X.mean(axis=0) * varies * X[0, ~varies].any()
    return (X - centre) / np.where(varies, X.std(axis=0, ddof=1 if len(X) > 1 else 0), 1)
