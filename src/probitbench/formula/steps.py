"""The steps of a formula: parts such as `I(k == 2)`, `ifelse(age > 40, 1, 0)` or `cut(age, ...)`, which have no slope.

Steps of the same variables cannot be set one by one, since no row has both k == 2 and k == 3. Together they sort the
fitted rows into bands. A step's effect is a move from one band to another, and all the steps of the band move with it.

A staircase as fine as `round(x, 2)` is as good as a trend. It has one effect, between its quartiles, and no bands.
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
from probitbench.formula.syntax.evaluation import Memory, evaluate
from probitbench.formula.syntax.expressions import Expression
from probitbench.formula.syntax.functions import Categories
from probitbench.model.arrays import Array

# Of a difference quotient, relative to the variable's scale: about the cube root of the machine's precision.
_WIDTH = 1e-5
# Slopes just left and right of a value that differ by more than this share have a jump or a kink between them.
_DISAGREEMENT = 1e-2


@dataclass(frozen=True, eq=False)
class Step:
    expression: Expression
    value: Any  # on the fitted rows: `Categories`, or a vector
    has_effect: bool  # not so where its term has a slope in the same variable, as in I((age > 50) * age)

    @property
    def codes(self) -> Array:
        """The place of each fitted row's value among the step's values."""
        if isinstance(self.value, Categories):
            return np.asarray(self.value.values.codes)
        return np.unique(self.value, return_inverse=True)[1]

    @property
    def is_fine(self) -> bool:
        """Whether the step has too many values to give an effect for each."""
        return not isinstance(self.value, Categories) and self.codes.max() >= MOST_LEVELS

    def label_at(self, row: int) -> str:
        return label_of(self.value.values[row] if isinstance(self.value, Categories) else self.value[row])

    def taken_from(self, rows: Array) -> Any:
        if isinstance(self.value, Categories):
            return replace(self.value, values=self.value.values[rows])
        return pd.Series(self.value[rows])


@dataclass(frozen=True, eq=False)
class StepChange:
    """One effect of a step. `before` and `after` hold the values of all the steps that move, by their nodes."""

    name: str
    change: str
    before: Memory
    after: Memory


def derivative(at: Callable[[Array], Array], x: Array) -> Array:
    """The slope at each x of each column of `at(x)`, with jumps left out.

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


class Steps:
    """The steps of a coding. `numbers` are the columns that are not categories; those change as a whole."""

    def __init__(self, coding: Coding, numbers: set[str]) -> None:
        self.coding = coding
        self.numbers = numbers
        self.flat_in = {expression: self._flat_in(expression) for expression in coding.formula.predictors}
        self.families: dict[frozenset[str], list[Step]] = defaultdict(list)  # by their columns
        for expression in coding.formula.predictors:
            for step in self._steps_in(expression, expression):
                self.families[step.expression.columns].append(step)

    def moves(self, column: str) -> Iterator[StepChange]:
        """The effects of the steps whose first number is this column."""
        for family in self.families.values():
            if next(each.column for each in family[0].expression.variables if each.column in self.numbers) == column:
                yield from _moves([step for step in family if not step.is_fine], self.coding)
                yield from _between_quartiles([step for step in family if step.is_fine])

    def _value(self, expression: Expression, column: str | None = None, points: Array | None = None) -> Any:
        rows = self.coding.fitted if column is None else self.coding.fitted.with_values(column, points)
        return evaluate(expression, rows.columns, len(rows), dict(self.coding.memory))

    def _flat_in(self, expression: Expression) -> set[str]:
        """The numbers of an expression in which it has no slope at any fitted row."""
        if expression.is_column:
            return set()
        return {column for column in expression.columns & self.numbers if self._is_flat(expression, column)}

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

    def _steps_in(self, part: Expression, factor: Expression) -> list[Step]:
        """The largest steps within a part of a factor."""
        numbers = part.columns & self.numbers
        if not numbers or (part is factor and part.is_column):
            return []
        try:
            value = self._value(part)
        except FormulaError:  # such as the breaks of a cut, which are not one value for each row
            return []
        step = Step(part, value, has_effect=not factor.calls("offset") and bool(numbers & self.flat_in[factor]))
        if part.is_column:  # a switch, as in ifelse(treated, dose, 0)
            return [step] if step.has_effect and step.codes.max() == 1 else []
        inner = [found for each in part.parts() for found in self._steps_in(each, factor)]
        if numbers != self._flat_in(part):
            return inner
        is_divisible = len(part.columns) > 1 and numbers <= {name for each in inner for name in each.expression.columns}
        if is_divisible and self._straddles(part, factor):
            return inner
        return [step] if np.ptp(step.codes) else []

    def _straddles(self, part: Expression, factor: Expression) -> bool:
        """Whether another factor steps on just some of this part's columns, as g does beside I(age > 50 & g == 'a').

        The part's own conditions are then the steps, so that they move with those of the other factor.
        """
        for other, flat in self.flat_in.items():
            stepped = flat | (other.columns - self.numbers)
            if other is not factor and other.columns != part.columns and stepped & part.columns:
                return True
        return False


def _moves(family: list[Step], coding: Coding) -> Iterator[StepChange]:
    """For each step, the move from its baseline to each other value that changes the fewest other steps."""
    factors = {expression.tree for expression in coding.formula.factors.values()}
    shown: list[Step] = []
    for step in sorted(family, key=lambda step: step.expression.tree not in factors):
        is_repeat = step.expression.tree not in factors and any(_follows(step, other.codes) for other in shown)
        if step.has_effect and not is_repeat:
            shown.append(step)
    if not shown:
        return
    bands, example, band_of_row = np.unique(
        np.column_stack([step.codes for step in shown]), axis=0, return_index=True, return_inverse=True
    )
    moving = [step for step in family if _follows(step, band_of_row)]

    def setting(band_for: Array) -> Memory:
        return {step.expression.tree: step.taken_from(example[band_for[band_of_row]]) for step in moving}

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
            yield StepChange(name, f"{before} to {after}", setting(start), setting(end))


def _between_quartiles(staircases: list[Step]) -> Iterator[StepChange]:
    """For each fine staircase, the move from the lower quartile of its different values to the upper."""
    moved: set[Step] = set()
    for step in staircases:
        if step in moved or not step.has_effect:
            continue
        moving = [other for other in staircases if _follows(other, step.codes)]  # it may recur in another term
        moved.update(moving)
        example = np.unique(step.value, return_index=True)[1]
        low, high = example[[len(example) // 4, 3 * len(example) // 4]]
        before: Memory = {each.expression.tree: each.taken_from(np.full(len(step.value), low)) for each in moving}
        after: Memory = {each.expression.tree: each.taken_from(np.full(len(step.value), high)) for each in moving}
        yield StepChange(step.expression.label, f"{step.label_at(low)} to {step.label_at(high)}", before, after)


def _follows(step: Step, bands: Array) -> bool:
    """Whether the step has one value within each band."""
    return bool((pd.Series(step.codes).groupby(bands).nunique() == 1).all())


def _nearest_pairs(bands: Array, starts: Array, ends: Array) -> tuple[Array, Array]:
    """For each band, a start and an end. They differ in as few steps as any do, and then are the most like it."""
    from scipy.spatial.distance import cdist  # slow to import, and few fits need it

    apart = cdist(bands[starts], bands[ends], "hamming")
    first, second = np.nonzero(apart == apart.min())
    starts, ends = starts[first], ends[second]
    nearest = (cdist(bands, bands[starts], "hamming") + cdist(bands, bands[ends], "hamming")).argmin(axis=1)
    return starts[nearest], ends[nearest]
