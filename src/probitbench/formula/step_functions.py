"""Find the step functions in a formula, such as `I(k == 2)` or `cut(age, ...)`, and the effects to report for them.

A step function has no slope, so its effect is a jump from one of its values to another. Step functions of the same
variables cannot be changed one at a time, since no row has both k == 2 and k == 3. We therefore sort the fitted rows
into bands, where a band is one combination of values that these functions take in the data. A jump goes from one band
to another, and changes all of the functions together.

A step function with very many values, such as `round(x, 2)`, acts like a trend. It forms no bands, and has one effect,
which is the jump between the quartiles of its values.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from probitbench.files.columns import MOST_LEVELS
from probitbench.files.table import label_of
from probitbench.formula.coding import Coding
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.evaluation import State, evaluate
from probitbench.formula.syntax.expressions import Expression
from probitbench.formula.syntax.functions import Categories
from probitbench.model.arrays import Array

# The width of a difference quotient, relative to the variable's scale, is about the cube root of machine precision.
_WIDTH = 1e-5
# Slopes just left and right of a value that differ by more than this fraction have a jump or a kink between them.
_DISAGREEMENT = 1e-2


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A part of a factor that is piecewise constant in a numeric variable, with its values on the fitted rows."""

    expression: Expression
    value: Any  # on the fitted rows: `Categories`, or a vector
    has_effect: bool  # false if its term has a slope in the same variable, as in I((age > 50) * age)

    @property
    def codes(self) -> Array:
        """The position of each fitted row's value among the distinct values of the function."""
        if isinstance(self.value, Categories):
            return np.asarray(self.value.values.codes)
        return np.unique(self.value, return_inverse=True)[1]

    @property
    def has_many_values(self) -> bool:
        """Whether the function has too many values to report an effect for each."""
        return not isinstance(self.value, Categories) and self.codes.max() >= MOST_LEVELS

    def label_at(self, row: int) -> str:
        return label_of(self.value.values[row] if isinstance(self.value, Categories) else self.value[row])

    def taken_from(self, rows: Array) -> Any:
        if isinstance(self.value, Categories):
            return replace(self.value, values=self.value.values[rows])
        return pd.Series(self.value[rows])


@dataclass(frozen=True, eq=False)
class Jump:
    """One effect of a step function. `before` and `after` fix the values of all the functions that change with it."""

    name: str
    change: str
    before: State
    after: State


def derivative(at: Callable[[Array], Array], x: Array) -> Array:
    """Return the slope of each column of `at(x)` at each x, ignoring jumps.

    One quotient is taken just left of each value and one just right, and neither touches the value itself: in
    I((age > 50) * age), that is where the jump is. No point leaves the fitted range, beyond which a spline or
    a logarithm may not exist.
    """
    width = _WIDTH * (np.minimum(x, x.std()) if x.min() > 0 else x.std())

    def quotient(side: int) -> Array:
        near, far = (np.clip(x + side * widths * width, x.min(), x.max()) for widths in (1, 2))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray((at(far) - at(near)) / (far - near)[:, None])

    left = quotient(-1)
    right = quotient(+1)
    left = np.where(np.isfinite(left), left, right)
    right = np.where(np.isfinite(right), right, left)
    gentler = np.where(np.abs(left) < np.abs(right), left, right)
    agree = np.abs(left - right) <= _DISAGREEMENT * np.abs(gentler)
    return np.nan_to_num(np.where(agree, (left + right) / 2, gentler))


class StepFunctions:
    """All the step functions of a formula's numeric variables. A categorical variable changes as a whole instead."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.numeric = {column for column in coding.formula.factors_of if not coding.is_categorical(column)}
        self.flat_in = {expression: self._flat_in(expression) for expression in coding.formula.predictors}
        self.families: dict[frozenset[str], list[StepFunction]] = defaultdict(list)  # grouped by their columns
        for expression in coding.formula.predictors:
            for step in self._steps_in(expression, expression):
                self.families[step.expression.columns].append(step)

    def jumps(self, column: str) -> Iterator[Jump]:
        """Yield the effects of the step functions whose first numeric variable is this column."""
        for family in self.families.values():
            if next(each.column for each in family[0].expression.variables if each.column in self.numeric) == column:
                yield from _jumps([step for step in family if not step.has_many_values], self.coding)
                yield from _between_quartiles([step for step in family if step.has_many_values])

    def _value(self, expression: Expression, column: str | None = None, points: Array | None = None) -> Any:
        rows = self.coding.fitted if column is None else self.coding.fitted.with_values(column, points)
        return evaluate(expression, rows, dict(self.coding.state))

    def _flat_in(self, expression: Expression) -> set[str]:
        """Return the numeric variables in which an expression has no slope at any fitted row."""
        if expression.is_column:
            return set()
        return {column for column in expression.columns & self.numeric if self._is_flat(expression, column)}

    def _is_flat(self, expression: Expression, column: str) -> bool:
        value = self._value(expression)
        if isinstance(value, Categories):
            return True
        if isinstance(value, dict) or np.ndim(value) != 1:
            return False
        try:
            x = self.coding.fitted.columns[column].values
            return not derivative(lambda points: 1.0 * self._value(expression, column, points)[:, None], x).any()
        except FormulaError:  # it exists only at whole values, as a & b does
            return True

    def _steps_in(self, part: Expression, factor: Expression) -> list[StepFunction]:
        """Return the largest step functions within a part of a factor."""
        numeric = part.columns & self.numeric
        if not numeric or (part is factor and part.is_column):
            return []
        try:
            value = self._value(part)
        except FormulaError:  # such as the breaks of a cut, which are not one value for each row
            return []
        step = StepFunction(part, value, has_effect=not factor.calls("offset") and bool(numeric & self.flat_in[factor]))
        if part.is_column:  # an indicator, as in ifelse(treated, dose, 0)
            return [step] if step.has_effect and step.codes.max() == 1 else []
        inner = [found for each in part.parts() for found in self._steps_in(each, factor)]
        if numeric != self._flat_in(part):
            return inner
        is_divisible = len(part.columns) > 1 and numeric <= {name for each in inner for name in each.expression.columns}
        if is_divisible and self._overlaps_another_factor(part, factor):
            return inner
        return [step] if np.ptp(step.codes) else []

    def _overlaps_another_factor(self, part: Expression, factor: Expression) -> bool:
        """Return whether another factor is a step function of only some of this part's columns.

        An example is g beside I(age > 50 & g == 'a'). The conditions inside the part are then taken as the step
        functions, so that they change together with those of the other factor.
        """
        for other, flat in self.flat_in.items():
            stepped = flat | (other.columns - self.numeric)
            if other is not factor and other.columns != part.columns and stepped & part.columns:
                return True
        return False


def _jumps(family: list[StepFunction], coding: Coding) -> Iterator[Jump]:
    """Yield each function's jump from its baseline to each other value, changing as few other functions as possible."""
    factors = {expression.tree for expression in coding.formula.factors.values()}
    candidates = [step for step in family if step.has_effect]
    shown = [step for step in candidates if step.expression.tree in factors]
    for step in candidates:  # a part of a factor gets its own effect only if no function shown so far determines it
        if not any(_is_constant_within(step, other.codes) for other in shown):
            shown.append(step)
    if not shown:
        return
    codes_by_row = np.column_stack([step.codes for step in shown])
    bands, example, band_of_row = np.unique(codes_by_row, axis=0, return_index=True, return_inverse=True)
    moving = [step for step in family if _is_constant_within(step, band_of_row)]

    for step, codes in zip(shown, bands.T, strict=True):
        label = step.expression.label
        is_categories = isinstance(step.value, Categories)
        values = list(np.unique(codes))
        named = step.value.levels.index(step.value.baseline) if is_categories else 0
        baseline = named if named in values else values[0]
        for code in (code for code in values if code != baseline):
            start, end = _nearest_pairs(bands, np.flatnonzero(codes == baseline), np.flatnonzero(codes == code))
            before, after = step.label_at(example[start[0]]), step.label_at(example[end[0]])
            name = f"{label}[T.{after}]" if is_categories or len(values) > 2 else label
            states = (_state_at(moving, example[band][band_of_row]) for band in (start, end))
            yield Jump(name, f"{before} to {after}", *states)


def _between_quartiles(steps: list[StepFunction]) -> Iterator[Jump]:
    """Yield, for each function with many values, the jump from the lower quartile of those values to the upper."""
    moved: set[StepFunction] = set()
    for step in steps:
        if step in moved or not step.has_effect:
            continue
        moving = [other for other in steps if _is_constant_within(other, step.codes)]  # it may recur in another term
        moved.update(moving)
        example = np.unique(step.value, return_index=True)[1]
        low, high = example[[len(example) // 4, 3 * len(example) // 4]]
        states = (_state_at(moving, np.full(len(step.value), row)) for row in (low, high))
        yield Jump(step.expression.label, f"{step.label_at(low)} to {step.label_at(high)}", *states)


def _state_at(steps: list[StepFunction], rows: Array) -> State:
    """Return a state in which the step functions take, in each row i, the values that they have in row `rows[i]`."""
    return {step.expression.tree: step.taken_from(rows) for step in steps}


def _is_constant_within(step: StepFunction, bands: Array) -> bool:
    """Return whether a step function has only one value within each band."""
    return bool((pd.Series(step.codes).groupby(bands).nunique() == 1).all())


def _nearest_pairs(bands: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """Choose a start and an end for each band: of the pairs that differ in the fewest functions, the nearest one."""
    from scipy.spatial.distance import cdist  # slow to import, and few fits need it

    apart = cdist(bands[starts], bands[ends], "hamming")
    first, second = np.nonzero(apart == apart.min())
    starts, ends = starts[first], ends[second]
    nearest = (cdist(bands, bands[starts], "hamming") + cdist(bands, bands[ends], "hamming")).argmin(axis=1)
    return starts[nearest], ends[nearest]
