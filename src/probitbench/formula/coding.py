"""The coding of a fit: how raw columns become rows of the design. It is learnt once, and then held fixed."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.transforms import C

from probitbench.errors import InputError, nearest
from probitbench.files.columns import Column
from probitbench.files.table import Table, label_of
from probitbench.formula.new_columns import read_like
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.evaluation import Memory, evaluate
from probitbench.formula.syntax.functions import Categories
from probitbench.formula.syntax.parser import ModelFormula, with_labels
from probitbench.formula.syntax.spelling import Header
from probitbench.model.arrays import Array
from probitbench.model.problem import check_size

Factors = dict[str, Any]  # the value of each factor, by its stand-in name

# formulaic leaves out, in silence, a level that starts with two underscores. This character is put before them.
_GUARD = "\ue000"
_ROWS_CODED_AGAIN = 1000


@dataclass(frozen=True, eq=False)
class Rows:
    """Typed columns without missing values, and what messages call their rows."""

    columns: Mapping[str, Column]
    index: pd.Index

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Array) -> "Rows":
        return Rows({name: column.take(rows) for name, column in self.columns.items()}, self.index[rows])

    def with_values(self, column: str, values: Any) -> "Rows":
        """These rows with other values in one column."""
        return Rows({**self.columns, column: replace(self.columns[column], values=values)}, self.index)

    def incomplete(self) -> Array:
        """Whether each row misses a value."""
        missing = np.zeros(len(self), dtype=bool)
        for column in self.columns.values():
            missing |= pd.isna(column.values)
        return missing


@dataclass(frozen=True, eq=False)
class Coding:
    """All that the fitted rows settled: levels, knots, centres and scales."""

    formula: ModelFormula
    fitted: Rows
    factors: Factors  # on the fitted rows
    memory: Memory
    spec: ModelSpec  # formulaic's record of the columns that each term gives
    centre: Array
    scale: Array

    @cached_property
    def names(self) -> tuple[str, ...]:
        labelled = (with_labels(name, self.formula.factors) for name in self.spec.column_names)
        return tuple(name.replace(_GUARD, "") for name in labelled)

    @cached_property
    def written(self) -> dict[str, str]:
        """The columns that a prediction needs, each with its first spelling in the formula."""
        spellings: dict[str, str] = {}
        for expression in self.formula.predictors:
            for variable in expression.variables:
                spellings.setdefault(variable.column, variable.written)
        return spellings

    def is_condition(self, name: str) -> bool:
        """Whether this factor is true or false."""
        expression = self.formula.factors[name]
        if expression.is_column:
            return self.fitted.columns[expression.variables[0].column].is_logical
        return getattr(self.factors[name], "dtype", None) == np.dtype(bool)

    def read(self, table: Table) -> Rows:
        """New rows, typed as the fitted ones were. Some may miss values."""
        header = Header(table.cells)
        columns = {name: read_like(self.fitted.columns[name], table, header.find(name)) for name in self.written}
        return Rows(columns, table.cells.index)

    def design(self, rows: Rows) -> Array:
        """The design of complete rows."""
        X = self.assemble(self.evaluate(rows, self.factors), len(rows))
        _refuse_undefined(X, self.names, rows)
        return X

    def check_row_by_row(self, X: Array) -> None:
        """Refuse a term such as x.rank(), whose value in a row hangs on the other rows, so that no new row has one.

        Some of the fitted rows are coded again, by themselves and backwards. They must come out as they are in `X`.
        """
        if all(expression.is_column for expression in self.formula.predictors):
            return
        chosen = np.arange(len(self.fitted))[::-2][:_ROWS_CODED_AGAIN]
        rows = self.fitted.take(chosen)
        names = list(self.names)
        before = X[chosen]
        after = self.design(rows)
        if self.formula.offsets:
            names.append("The offset")
            before = np.c_[before, np.asarray(self.offset(self.fitted))[chosen]]
            after = np.c_[after, self.offset(rows)]
        differs = np.abs(after - before).max(axis=0) > 1e-9 * np.abs(before).max(axis=0)
        if differs.any():
            raise FormulaError(
                f"{names[differs.argmax()]} depends on all the rows at once, so it has no value for any others. "
                "Work it out beforehand, as a column of the data."
            )

    def offset(self, rows: Rows) -> Array | None:
        total = None
        for expression in self.formula.offsets:
            values = evaluate(expression, rows.columns, len(rows), self.memory)
            if np.ndim(values) != 1:
                raise FormulaError(f"{expression.label} must be one column of numbers. Write an offset() for each.")
            _refuse_undefined(values[:, None], [expression.label], rows)
            total = values if total is None else total + values
        return total

    def evaluate(self, rows: Rows, names: Iterable[str]) -> Factors:
        """These factors on other rows. A level that the fit never saw is refused."""
        factors = {}
        for name in names:
            expression = self.formula.factors[name]
            value = evaluate(expression, rows.columns, len(rows), self.memory)
            if isinstance(self.factors[name], Categories):
                value = _with_fitted_levels(value, self.factors[name], expression.label, rows)
            factors[name] = value
        return factors

    def assemble(self, factors: Factors, rows: int, terms: Collection[int] | None = None) -> Array:
        """The design, or just the columns of the terms at these places, from the values of their factors."""
        spec = self.spec
        places: Any = slice(None)
        if terms is not None:
            structure = [self.spec.structure[term] for term in terms]  # type: ignore[index]
            spec = spec.update(formula=SimpleFormula([each.term for each in structure]), structure=structure)
            places = self.places(terms)
        X = _materialise(spec, factors, rows, self.formula)[0]
        X -= self.centre[places]
        X /= self.scale[places]
        return X

    def places(self, terms: Iterable[int]) -> list[int]:
        """Which columns of the design these terms give."""
        return [place for term in terms for place in self.spec.term_indices[self.formula.terms[term]]]


def learn_coding(formula: ModelFormula, rows: Rows) -> tuple[Coding, Array]:
    """The coding of these rows, not standardised, and their design."""
    memory: Memory = {}
    factors = {}
    for name, expression in formula.factors.items():
        value = evaluate(expression, rows.columns, len(rows), memory)
        if isinstance(value, Categories):
            _refuse_no_level(value, expression.label, rows)
            if not value.levels_given:
                value = replace(value, values=value.values.remove_unused_categories())
        factors[name] = value
    widths = (math.prod(_width(factors.get(factor.expr)) for factor in term.factors) for term in formula.terms)
    check_size(len(rows), sum(widths))
    spec = ModelSpec(formula=SimpleFormula(formula.terms), output="numpy", na_action="ignore")
    X, spec = _materialise(spec, factors, len(rows), formula)
    if not X.shape[1]:
        raise FormulaError("The formula's terms give no columns. For an intercept alone, write 'y ~ 1'.")
    coding = Coding(formula, rows, factors, memory, spec, np.zeros(X.shape[1]), np.ones(X.shape[1]))
    name, count = Counter(coding.names).most_common(1)[0]
    if count > 1:
        raise FormulaError(f"{count} coefficients would be named {name!r}. Rename that column, or leave it out.")
    _refuse_undefined(X, coding.names, rows)
    return coding, X


def standardised(coding: Coding, X: Array, trials: Array | None) -> tuple[Coding, Array]:
    """Each column that varies gets an sd of 1 and, if there is an intercept to absorb it, a mean of 0.

    A row counts once for each of its trials, so that a table of counts and its expanded rows are coded alike.
    """
    varies = np.ptp(X, axis=0) > 0
    has_intercept = X[0, ~varies].any()
    mean = np.average(X, axis=0, weights=trials)
    total = len(X) if trials is None else trials.sum()
    variance = np.average((X - mean) ** 2, axis=0, weights=trials) * total / max(total - 1, 1)
    centre = np.where(varies & has_intercept, mean, 0)
    scale = np.where(varies, np.sqrt(variance), 1)
    return replace(coding, centre=centre, scale=scale), (X - centre) / scale


def _width(value: Any) -> int:
    """The fewest columns that a factor gives, known before they are made."""
    if isinstance(value, Categories):
        return max(1, len(value.levels) - 1)
    if isinstance(value, dict):
        return len(value)
    return math.prod(np.shape(value)[1:])


def _materialise(spec: ModelSpec, factors: Factors, rows: int, formula: ModelFormula) -> tuple[Array, ModelSpec]:
    """formulaic makes the dummies and the products, and leaves out the columns that others already span."""
    try:
        context = {name: _for_formulaic(value) for name, value in factors.items()}
        with np.errstate(all="ignore"):
            matrix: Any = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=context)
        return np.ascontiguousarray(matrix, dtype=float), matrix.model_spec
    except Exception as error:  # contrasts may be any object at all
        cause = with_labels(str(error).partition("\n")[0], formula.factors).rstrip(".")
        raise FormulaError(f"Cannot code the formula's terms: {cause}. Check their contrasts.") from None


def _for_formulaic(value: Any) -> Any:
    if not isinstance(value, Categories):
        is_vector = not isinstance(value, dict) and np.ndim(value) == 1
        return np.asarray(value, dtype=float) if is_vector else value
    guarded = value.values.rename_categories(
        lambda level: re.sub("^(?=__)", _GUARD, level) if isinstance(level, str) else level
    )
    levels = list(guarded.categories)
    return C(pd.Series(guarded), value.contrasts, levels=levels, spans_intercept=value.spans_intercept)


def _with_fitted_levels(value: Any, fitted: Categories, label: str, rows: Rows) -> Categories:
    value = value if isinstance(value, Categories) else Categories(pd.Categorical(value))
    _refuse_no_level(value, label, rows)
    known = {label_of(level): place for place, level in enumerate(fitted.levels)}
    codes = np.array([known.get(label_of(level), -1) for level in value.levels])[value.values.codes]
    if (codes < 0).any():
        row = int(np.argmax(codes < 0))
        unseen = label_of(value.values[row])
        raise InputError(
            f"In row {rows.index[row]}, {label} is {unseen!r}, a level that the fit never saw. {nearest(unseen, known)}"
        )
    return replace(fitted, values=pd.Categorical.from_codes(codes, dtype=fitted.values.dtype))


def _refuse_no_level(value: Categories, label: str, rows: Rows) -> None:
    undefined = value.values.isna()
    if undefined.any():
        raise InputError(
            f"{label} has no level in row {rows.index[undefined.argmax()]}. Correct that row, or the term."
        )


def _refuse_undefined(X: Array, names: Collection[str], rows: Rows) -> None:
    if not np.isfinite(X).all():
        row, column = np.argwhere(~np.isfinite(X))[0]
        name = list(names)[column]
        raise InputError(f"{name} is {X[row, column]} in row {rows.index[row]}. Correct that row, or the term.")
