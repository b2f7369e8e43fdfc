"""Learn from the fitted rows how raw columns become a design, and apply that same coding to other rows."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.transforms import C

from probitbench.datasets.dataset import Dataset
from probitbench.errors import InputError, nearest
from probitbench.files.columns import Use
from probitbench.files.table import label_of
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.evaluation import Rows, State, evaluate
from probitbench.formula.syntax.formulaic_internals import LEVEL_PREFIX, protected_level
from probitbench.formula.syntax.functions import Categories
from probitbench.formula.syntax.parser import ModelFormula, with_labels
from probitbench.model.arrays import Array
from probitbench.model.problem import check_size

Factors = dict[str, Any]  # the value of each factor, by its identifier

_ROWS_CODED_AGAIN = 1000


@dataclass(frozen=True, eq=False)
class Coding:
    """All that was learnt from the fitted rows and is then held fixed: levels, knots, centres and scales."""

    formula: ModelFormula
    fitted: Rows
    factors: Factors  # on the fitted rows
    state: State
    spec: ModelSpec  # formulaic's record of the columns that each term gives
    centre: Array
    scale: Array

    @cached_property
    def names(self) -> tuple[str, ...]:
        labelled = (with_labels(name, self.formula.factors) for name in self.spec.column_names)
        return tuple(name.replace(LEVEL_PREFIX, "") for name in labelled)

    def is_categorical(self, column: str) -> bool:
        """Return whether the model treats a raw variable as categorical, rather than as numeric."""
        fitted = self.fitted.columns[column]
        factors = (self.formula.factors[name] for name in self.formula.factors_of[column])
        uses = {variable.use for factor in factors for variable in factor.variables if variable.column == column}
        by_value_labels = fitted.is_labelled_throughout and uses != {Use.NUMBER}
        return fitted.holds_labels or fitted.is_logical or by_value_labels or Use.CATEGORY in uses

    def as_categorical(self, column: str) -> pd.Categorical:
        """Return the fitted values of a categorical variable, with only the levels that occur."""
        fitted = self.fitted.columns[column]
        values = fitted.values.astype(bool) if fitted.is_logical else fitted.seen_as(Use.CATEGORY)
        return pd.Categorical(values).remove_unused_categories()

    def design(self, rows: Rows) -> Array:
        """Return the design of rows that have no missing value."""
        X = (self._unscaled(self.spec, rows, self.factors) - self.centre) / self.scale
        _refuse_undefined(X, self.names, rows)
        return X

    def partial_design(self, rows: Rows, factors: Collection[str]) -> Array:
        """Return the columns at `positions(factors)`, with these factors computed from `rows` and others as fitted."""
        spec = self.spec.subset(SimpleFormula(self.formula.terms_with(factors)))
        positions = self.positions(factors)
        return np.asarray((self._unscaled(spec, rows, factors) - self.centre[positions]) / self.scale[positions])

    def positions(self, factors: Iterable[str]) -> list[int]:
        """Return the positions of the columns of the design that depend on these factors."""
        return [position for term in self.formula.terms_with(factors) for position in self.spec.term_indices[term]]

    def offset(self, rows: Rows) -> Array:
        """Return the sum of the formula's offsets in each row, which is 0 if there are none."""
        total = np.zeros(len(rows))
        for expression in self.formula.offsets:
            values = evaluate(expression, rows, self.state)
            if np.ndim(values) != 1:
                raise FormulaError(f"{expression.label} must be one column of numbers. Write an offset() for each.")
            _refuse_undefined(values[:, None], [expression.label], rows)
            total += values
        return total

    def check_row_by_row(self, X: Array) -> None:
        """Refuse a term such as x.rank(), whose value in a row depends on the other rows, so that a new row has none.

        Some of the fitted rows are coded again, alone and in reverse order. They must come out as they are in `X`.
        """
        if all(expression.is_column for expression in self.formula.predictors):
            return
        chosen = np.arange(len(self.fitted))[::-2][:_ROWS_CODED_AGAIN]
        rows = self.fitted.take(chosen)
        before = np.c_[X[chosen], self.offset(self.fitted)[chosen]]
        after = np.c_[self.design(rows), self.offset(rows)]
        differs = np.abs(after - before).max(axis=0) > 1e-9 * np.abs(before).max(axis=0)
        if differs.any():
            name = [*self.names, "The offset"][differs.argmax()]
            raise FormulaError(
                f"{name} depends on all the rows at once, so it has no value for any others. "
                "Compute it beforehand, as a column of the data."
            )

    def _unscaled(self, spec: ModelSpec, rows: Rows, changed: Iterable[str]) -> Array:
        """Return the columns of `spec` before standardising, with the `changed` factors computed from `rows`."""
        factors = dict(self.factors)
        for name in changed:
            expression = self.formula.factors[name]
            factors[name] = evaluate(expression, rows, self.state)
            if isinstance(self.factors[name], Categories):
                factors[name] = _with_fitted_levels(factors[name], self.factors[name], expression.label, rows)
        return _materialise(spec, factors, len(rows), self.formula)[0]


@dataclass(frozen=True, eq=False)
class CodedDataset(Dataset):
    """A data set that was made from a table by a formula, and can therefore code new rows in the same way."""

    coding: Coding = field(repr=False, kw_only=True)


def learn_coding(formula: ModelFormula, rows: Rows) -> tuple[Coding, Array]:
    """Return the coding of these rows, without standardising, and their design."""
    state: State = {}
    factors = {}
    for name, expression in formula.factors.items():
        value = evaluate(expression, rows, state)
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
    coding = Coding(formula, rows, factors, state, spec, np.zeros(X.shape[1]), np.ones(X.shape[1]))
    name, count = Counter(coding.names).most_common(1)[0]
    if count > 1:
        raise FormulaError(f"{count} coefficients would be named {name!r}. Rename that column, or leave it out.")
    _refuse_undefined(X, coding.names, rows)
    return coding, X


def standardised(coding: Coding, X: Array, trials: Array | None) -> tuple[Coding, Array]:
    """Give each column that varies an sd of 1 and, if there is an intercept to absorb the shift, a mean of 0.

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
    """Return the least number of columns that a factor gives, without making them."""
    if isinstance(value, Categories):
        return max(1, len(value.levels) - 1)
    if isinstance(value, dict):
        return len(value)
    return math.prod(np.shape(value)[1:])


def _materialise(spec: ModelSpec, factors: Factors, rows: int, formula: ModelFormula) -> tuple[Array, ModelSpec]:
    """Let formulaic make the dummies and the products, and leave out the columns that others already span."""
    try:
        context = {each.expr: _for_formulaic(factors[each.expr]) for each in spec.factors if each.expr in factors}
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
    values = value.values.rename_categories(protected_level)
    return C(pd.Series(values), value.contrasts, levels=list(values.categories), spans_intercept=value.spans_intercept)


def _with_fitted_levels(value: Any, fitted: Categories, label: str, rows: Rows) -> Categories:
    """Give a factor of new rows the levels that it had in the fit, and refuse any other level."""
    value = value if isinstance(value, Categories) else Categories(pd.Categorical(value))
    _refuse_no_level(value, label, rows)
    known = {label_of(level): code for code, level in enumerate(fitted.levels)}
    codes = np.array([known.get(label_of(level), -1) for level in value.levels])[value.values.codes]
    if (codes < 0).any():
        row = int(np.argmax(codes < 0))
        level = label_of(value.values[row])
        raise InputError(
            f"In row {rows.index[row]}, {label} is {level!r}, a level that the fit never saw. {nearest(level, known)}"
        )
    return replace(fitted, values=pd.Categorical.from_codes(codes, dtype=fitted.values.dtype))


def _refuse_no_level(value: Categories, label: str, rows: Rows) -> None:
    undefined = value.values.isna()
    if undefined.any():
        row = rows.index[undefined.argmax()]
        raise InputError(f"{label} has no level in row {row}. Correct that row, or the term.")


def _refuse_undefined(X: Array, names: Sequence[str], rows: Rows) -> None:
    if not np.isfinite(X).all():
        row, column = np.argwhere(~np.isfinite(X))[0]
        raise InputError(
            f"{names[column]} is {X[row, column]} in row {rows.index[row]}. Correct that row, or the term."
        )
