"""Compute an expression on the columns of a table.

What a call learns from the fitted rows is stored in a state: the knots of a spline, the centre of `scale(x)`, and any
single number such as `mean(x)`. Given that state again, the expression codes new rows as it coded the fitted ones.
"""

import ast
import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from probitbench.files.columns import Column, Use
from probitbench.files.dates import as_moments, days_of
from probitbench.files.table import label_of
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.expressions import Expression, Variable, function_of
from probitbench.formula.syntax.formulaic_internals import is_stateful
from probitbench.formula.syntax.functions import CATEGORY_MAKERS, NAMES, Categories, find_level
from probitbench.model.arrays import Array

# The text of a call maps to what the call learnt. A node of a syntax tree maps to a value that replaces its own.
State = dict[str | ast.expr, Any]

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_LOGIC: dict[type, Callable[..., Any]] = {
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.BitXor: np.logical_xor,
    ast.Invert: np.logical_not,
}
_ORDER: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


@dataclass(frozen=True, eq=False)
class Rows:
    """The columns that a formula uses, already typed, with the labels that messages give their rows."""

    columns: Mapping[str, Column]
    index: pd.Index

    def __len__(self) -> int:
        return len(self.index)

    def take(self, rows: Array) -> "Rows":
        return Rows({name: column.take(rows) for name, column in self.columns.items()}, self.index[rows])

    def with_values(self, column: str, values: Any) -> "Rows":
        """Return these rows with other values in one column."""
        return Rows({**self.columns, column: replace(self.columns[column], values=values)}, self.index)

    def varies(self, column: str) -> bool:
        values = self.columns[column].values
        return bool((values != values[0]).any())

    def incomplete(self) -> Array:
        """Return, for each row, whether any of its values is missing."""
        missing = np.zeros(len(self), dtype=bool)
        for column in self.columns.values():
            missing |= pd.isna(column.values)
        return missing


def evaluate(expression: Expression, rows: Rows, state: State) -> Any:
    """Return the value of an expression: `Categories`, a vector of numbers, or several as for a spline."""
    if expression.is_column:  # a shortcut, which matters for tables with thousands of columns
        column = rows.columns[expression.variables[0].column]
        if not (column.holds_labels or column.value_labels):
            return column.values
    try:
        # A value that is not finite needs no warning, since it is refused later, with its row.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _as_factor(_Evaluator(rows.columns, state).value(expression.tree), len(rows))
    except FormulaError as error:
        raise FormulaError(f"In {expression.label}, {error}") from None
    except Exception as error:  # a formula may call any of NumPy's or pandas' functions
        cause = str(error).partition("\n")[0].rstrip(".")
        raise FormulaError(f"Cannot evaluate {expression.label}: {cause}. {_remedy(expression, rows)}") from None


def _remedy(expression: Expression, rows: Rows) -> str:
    for variable in expression.variables:
        if variable.use is Use.NUMBER and rows.columns[variable.column].holds_labels:
            return f"Column {variable.column!r} holds labels; if they are numbers, write as.numeric() around it."
        if rows.columns[variable.column].is_date:
            return (
                f"Column {variable.column!r} holds dates, which here are days since 1970. Compare it, as in "
                f"I({variable.written} > '2024-01-31'), or add what you need from it to the data as a column."
            )
    return "Check that term."


def _as_factor(value: Any, rows: int) -> Any:
    if isinstance(value, dict):  # a spline's columns
        return value
    if not isinstance(value, Categories):
        if np.ndim(value) == 0:
            value = np.full(rows, value)
        if np.ndim(value) == 1:
            value = pd.Series(value).infer_objects()
            value = value.to_numpy() if value.dtype.kind in "biuf" else Categories(pd.Categorical(value))
    length = len(value.values if isinstance(value, Categories) else value)
    if length != rows:
        raise FormulaError(f"there are {length} values for {rows} rows. Write a term that gives one for each row.")
    return value


@dataclass(frozen=True)
class _Evaluator:
    columns: Mapping[str, Column]
    state: State

    def value(self, node: ast.expr | None) -> Any:
        match node:
            case None:
                return None
            case _ if node in self.state:
                return self.state[node]
            case ast.Constant():
                constant: Any = node.value
                is_column = isinstance(constant, Variable)
                return self.columns[constant.column].seen_as(constant.use) if is_column else constant
            case ast.Name(id=name):
                return NAMES[name]
            case ast.UnaryOp(op=sign, operand=operand):
                return _operate(sign, [self._operand(operand)])
            case ast.BinOp(left=left, op=sign, right=right):
                return _operate(sign, [self._operand(left), self._operand(right)])
            case ast.Compare(left=left, ops=[sign], comparators=[right]):
                return _compare(sign, self.value(left), self.value(right))
            case ast.Compare():
                raise FormulaError("comparisons cannot be chained. Join them with &, as in x > 0 & x < 1.")
            case ast.Call():
                return self._call(node)
            case ast.Attribute(value=owner, attr=name):
                return getattr(self.value(owner), name)
            case ast.Subscript(value=owner, slice=index):
                return self.value(owner)[self.value(index)]
            case ast.Slice(lower=lower, upper=upper, step=step):
                return slice(self.value(lower), self.value(upper), self.value(step))
            case ast.Tuple(elts=members):
                return tuple(map(self.value, members))
            case ast.List(elts=members) | ast.Set(elts=members):
                return list(map(self.value, members))
            case ast.Dict(keys=keys, values=values):
                return dict(zip(map(self.value, keys), map(self.value, values), strict=True))
        raise FormulaError("there is syntax that a formula cannot hold. Add the term to the data as a column.")

    def _operand(self, node: ast.expr) -> Any:
        """Evaluate an operand. R's c(1, 2) becomes an array, so that multiplying it does not repeat it as a list."""
        value = self.value(node)
        return np.array(value) if function_of(node) == "c" else value

    def _call(self, node: ast.Call) -> Any:
        key = ast.dump(node)
        function = self.value(node.func)
        if key in self.state and not is_stateful(function):
            return self.state[key]
        arguments = [self.value(argument) for argument in node.args]
        keywords = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        if function_of(node) in CATEGORY_MAKERS and arguments and not isinstance(arguments[0], Categories):
            # Other rows get the fitted levels too, since they may lack the one that the formula names as baseline.
            values = pd.Categorical(arguments[0])
            fitted: pd.Index = self.state.setdefault(f"levels of {key}", values.categories)
            arguments[0] = values.set_categories(fitted.union(values.categories, sort=False))
        if is_stateful(function):
            return function(*arguments, **keywords, _state=self.state.setdefault(key, {}))
        value = function(*arguments, **keywords)
        if np.isscalar(value) or function in (np.quantile, np.percentile):
            self.state[key] = value
        return value


def _operate(sign: ast.AST, operands: list[Any]) -> Any:
    if type(sign) in _LOGIC:
        truths = [np.asarray(operand, dtype=float) for operand in operands]
        if not all((np.isin(truth, (0, 1)) | np.isnan(truth)).all() for truth in truths):
            raise FormulaError("&, | and ! need conditions, or columns of 0 and 1. Compare first, as in x > 0.")
        return _unless_undefined(_LOGIC[type(sign)](*truths), truths)
    if type(sign) not in _ARITHMETIC:
        raise FormulaError("there is an operator that a formula cannot hold. Use + - * / ^ %% or %/%.")
    # NumPy would take the sum of two conditions for their `or`.
    numbers = [operand * 1.0 if pd.api.types.is_bool_dtype(operand) else operand for operand in operands]
    return _ARITHMETIC[type(sign)](*numbers)


def _compare(sign: ast.AST, left: Any, right: Any) -> Any:
    """Compare two sides. Comparing a number with a label, or a column with a level that it lacks, is an error."""
    left, right = (_comparable(side) for side in (left, right))
    if np.isscalar(right) or isinstance(right, list | tuple | range):
        right = _converted_for(right, left)
    elif np.isscalar(left):
        left = _converted_for(left, right)
    if type(sign) in _ORDER:
        return _unless_undefined(_ORDER[type(sign)](left, right), [left, right])
    if isinstance(sign, ast.In | ast.NotIn):
        holds = pd.Series(left).isin(np.atleast_1d(np.asarray(right, dtype=object))).to_numpy()
        return _unless_undefined(holds == isinstance(sign, ast.In), [left])
    if not isinstance(sign, ast.Eq | ast.NotEq):
        raise FormulaError("`is` compares no values. Write == or !=.")
    if isinstance(left, pd.Categorical) or isinstance(right, pd.Categorical):
        holds = _labels(left) == _labels(right)
    else:
        holds = np.asarray(left == right)
    return _unless_undefined(holds == isinstance(sign, ast.Eq), [left, right])


def _comparable(side: Any) -> Any:
    if isinstance(side, Categories):
        return side.values
    if isinstance(side, pd.Series):
        return side.array if isinstance(side.dtype, pd.CategoricalDtype) else side.to_numpy()
    return side


def _converted_for(constant: Any, column: Any) -> Any:
    """Convert a constant, or each member of a list, to what the column holds: a level, a date or a number."""
    if not np.isscalar(constant):
        return [_converted_for(member, column) for member in constant]
    if isinstance(column, pd.Categorical):
        return find_level(constant, list(column.categories))
    if isinstance(constant, str) and np.asarray(column).dtype.kind == "M":
        days = days_of(constant)
        if days is None:
            raise FormulaError(f"dates are compared with the text {constant!r}. Write a date such as '2024-01-31'.")
        return as_moments(np.array([days]))[0]
    if not isinstance(constant, str) or np.asarray(column).dtype.kind not in "biuf":
        return constant
    try:
        return float({"true": "1", "false": "0"}.get(constant.lower(), constant))
    except ValueError:
        raise FormulaError(f"numbers are compared with the text {constant!r}. Compare them with a number.") from None


def _labels(side: Any) -> Any:
    if np.isscalar(side):
        return label_of(side)
    values = pd.Categorical(side)
    return np.array([*map(label_of, values.categories), ""], dtype=object)[values.codes]


def _unless_undefined(holds: Any, operands: list[Any]) -> Any:
    """Return a condition with NaN wherever an operand is NaN, so that `log(x) > 0` is not false for negative x."""
    undefined = np.any(np.broadcast_arrays(*map(pd.isna, operands)), axis=0)
    result = np.where(undefined, np.nan, holds) if undefined.any() else np.asarray(holds)
    return pd.Series(result) if result.ndim == 1 else result
