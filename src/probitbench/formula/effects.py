"""Average marginal effects of a fit's raw variables on the probability of success.

With eta_i the linear predictor of row i, and w_i its share of the trials:

- a number x has the slope sum_i w_i phi(eta_i) d eta_i / d x, through every term that holds x;
- a category has, for each level, sum_i w_i Phi(eta_i) with every row set to that level, less the same at the baseline;
- a step made from a number, such as I(age > 50), has no slope, but that difference between two bands (steps.py).

A result with draws gives each effect's posterior. One without gives the effect at its mean, and the delta method's sd.
The cost is that of `predict` on the fitted rows, once for all the slopes and once for each level.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from probitbench.datasets.dataset import Dataset
from probitbench.files.columns import Use
from probitbench.files.table import label_of
from probitbench.fits.result import Result
from probitbench.formula.coding import Coding, Factors, Rows
from probitbench.formula.steps import Steps, derivative
from probitbench.formula.syntax.evaluation import Memory
from probitbench.formula.syntax.functions import Categories
from probitbench.model.arrays import Array, row_blocks
from probitbench.model.covariance import moments_of_draws

COLUMNS = ["mean", "sd", "low", "high"]


@dataclass(frozen=True, eq=False)
class _Slope:
    """The derivative by one variable of the design's columns at `places`, and of the offset."""

    name: str
    places: list[int]
    design: Array
    offset: Array


@dataclass(frozen=True, eq=False)
class _Setting:
    """The fitted rows with one variable set to a level or a band: the factors that change, and the offset."""

    factors: Factors
    offset: Array


def marginal_effects(result: Result, data: Dataset, coding: Coding, level: float) -> pd.DataFrame:
    """A row for each effect, in the formula's order. `change` says what it is the effect of."""
    averages = (_AtMean if result.draws is None else _OverDraws)(result, data)
    variables = _Variables(coding)
    slopes = {column: slope for column in variables.numbers if (slope := variables.slope(column)) is not None}
    of_slopes = averages.slopes(list(slopes.values()))

    @lru_cache(maxsize=2)  # the levels of a category share their baseline
    def probability(setting: _Setting) -> Array:
        return averages.probability(variables.design_at(setting, data.X), setting.offset)

    names = []
    effects = []
    for column in variables.factors_of:
        if column in slopes:
            names.append(slopes[column].name)
            effects.append([*averages.summary(next(of_slopes), level), "slope"])
        for name, change, start, end in variables.changes(column):
            before = probability(start)
            names.append(name)
            effects.append([*averages.summary(probability(end) - before, level), change])
    return pd.DataFrame(effects, index=pd.Index(names, name="variable"), columns=[*COLUMNS, "change"])


class _Variables:
    """What happens to the design when one raw variable changes."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.rows = coding.fitted
        self.factors_of: dict[str, list[str]] = defaultdict(list)
        self.uses: dict[str, set[Use]] = defaultdict(set)
        for name, expression in coding.formula.factors.items():
            for variable in expression.variables:
                self.factors_of[variable.column].append(name)
                self.uses[variable.column].add(variable.use)
        self.terms_of: dict[str, list[int]] = defaultdict(list)
        for place, term in enumerate(coding.formula.terms):
            for factor in term.factors:
                self.terms_of[factor.expr].append(place)
        self.numbers = [column for column in self.factors_of if not self._is_category(column)]
        self.steps = Steps(coding, set(self.numbers))

    def design_at(self, setting: _Setting, X: Array) -> Array:
        terms = self._terms(setting.factors)
        changed = X.copy()
        changed[:, self.coding.places(terms)] = self._assemble(setting.factors, terms)
        return changed

    def slope(self, column: str) -> _Slope | None:
        """None where the variable enters through steps alone."""
        factors = self.coding.formula.factors
        smooth = [name for name in self.factors_of[column] if column not in self.steps.flat_in[factors[name]]]
        terms = self._terms(smooth)
        places = self.coding.places(terms)
        name = self.coding.written[column]
        if not places:
            return None
        is_plain = len(terms) == 1 and len(self.coding.formula.terms[terms[0]].factors) == 1
        if is_plain and factors[smooth[0]].is_column and not self.coding.formula.offsets:
            rows = len(self.rows)
            return _Slope(name, places, np.ones((rows, 1)) / self.coding.scale[places], np.zeros(rows))

        def at(points: Array) -> Array:
            setting = _setting(self.coding, self.rows.with_values(column, points), set(smooth))
            return np.c_[self._assemble(setting.factors, terms), setting.offset]

        slopes = derivative(at, self.rows.columns[column].values)
        return _Slope(name, places, slopes[:, :-1], slopes[:, -1]) if slopes.any() else None

    def changes(self, column: str) -> Iterator[tuple[str, str, _Setting, _Setting]]:
        """Between the levels of a category, or across the steps of a number: a name, the change, and its two ends."""
        if not self._is_category(column):
            for move in self.steps.moves(column):
                yield move.name, move.change, self._in_band(column, move.before), self._in_band(column, move.after)
            return
        name = self.coding.written[column]
        levels = self._levels(column)
        baseline, start = next(levels)
        for level, end in levels:
            is_logical = self.rows.columns[column].is_logical
            yield name if is_logical else f"{name}[T.{level}]", f"{baseline} to {level}", start, end

    def _is_category(self, column: str) -> bool:
        fitted = self.rows.columns[column]
        by_label = fitted.is_labelled_throughout and not self.uses[column] <= {Use.NUMBER}
        return fitted.holds_labels or fitted.is_logical or by_label or Use.CATEGORY in self.uses[column]

    def _terms(self, factors: Iterable[str]) -> list[int]:
        return sorted({term for name in factors for term in self.terms_of[name]})

    def _assemble(self, changed: Factors, terms: list[int]) -> Array:
        needed = {factor.expr for term in terms for factor in self.coding.formula.terms[term].factors}
        factors = {name: changed.get(name, self.coding.factors[name]) for name in needed & self.coding.factors.keys()}
        return self.coding.assemble(factors, len(self.rows), terms)

    def _in_band(self, column: str, steps: Memory) -> _Setting:
        coding = replace(self.coding, memory=self.coding.memory | steps)
        return _setting(coding, self.rows, self.factors_of[column])

    def _levels(self, column: str) -> Iterator[tuple[str, _Setting]]:
        """Each level of a category, baseline first, with every row set to it."""
        fitted = self.rows.columns[column]
        seen = pd.Categorical(fitted.values.astype(bool) if fitted.is_logical else fitted.seen_as(Use.CATEGORY))
        codes, first_rows = np.unique(seen.codes, return_index=True)
        row_of = {label_of(seen.categories[code]): row for code, row in zip(codes, first_rows, strict=True)}
        factors = (self.coding.factors[name] for name in self.factors_of[column])
        baselines = [label_of(factor.baseline) for factor in factors if isinstance(factor, Categories)]
        for level in sorted(row_of, key=lambda level: level not in baselines[:1]):
            rows = self.rows.with_values(column, fitted.values[np.full(len(self.rows), row_of[level])])
            yield level, _setting(self.coding, rows, self.factors_of[column])


def _setting(coding: Coding, rows: Rows, factors: Iterable[str]) -> _Setting:
    offset = coding.offset(rows)
    return _Setting(coding.evaluate(rows, factors), np.zeros(len(rows)) if offset is None else offset)


def _density(eta: Array) -> Array:
    return np.asarray(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi))


class _Averages:
    """Averages over the fitted rows, each counted once for each of its trials."""

    def __init__(self, result: Result, data: Dataset) -> None:
        self.result = result
        self.X = data.X
        self.offset = np.zeros(len(data.y)) if data.offset is None else data.offset
        trials = np.ones(len(data.y)) if data.trials is None else data.trials
        self.shares = trials / trials.sum()


class _OverDraws(_Averages):
    """An average is a vector with an entry for each draw."""

    def _predictors(self, X: Array, offset: Array) -> Iterator[tuple[slice, Array]]:
        draws = np.asarray(self.result.draws)
        for block in row_blocks(len(X), len(draws)):
            yield block, offset[block, None] + X[block] @ draws.T

    def probability(self, X: Array, offset: Array) -> Array:
        return np.asarray(sum(self.shares[block] @ ndtr(eta) for block, eta in self._predictors(X, offset)))

    def slopes(self, slopes: list[_Slope]) -> Iterator[Array]:
        draws = np.asarray(self.result.draws)
        parts = [np.c_[slope.design, slope.offset] for slope in slopes]
        stacked = np.hstack(parts) * self.shares[:, None]
        totals = np.zeros((stacked.shape[1], len(draws)))
        for block, eta in self._predictors(self.X, self.offset):
            totals += stacked[block].T @ _density(eta)
        ends = np.cumsum([part.shape[1] for part in parts])
        for slope, total in zip(slopes, np.split(totals, ends[:-1]), strict=True):
            yield np.sum(total[:-1] * draws[:, slope.places].T, axis=0) + total[-1]

    def summary(self, values: Array, level: float) -> list[float]:
        draws = values[:, None]
        mean, cov = moments_of_draws(draws, self.result.weights)
        effect = self.result.updated(mean=mean, cov=cov, draws=draws)
        return [mean[0], effect.sd[0], *effect.interval(level)[0]]


class _AtMean(_Averages):
    """An average is its value at the mean, followed by its gradient there."""

    def probability(self, X: Array, offset: Array) -> Array:
        eta = offset + X @ self.result.mean
        return np.asarray(np.r_[self.shares @ ndtr(eta), (self.shares * _density(eta)) @ X])

    def slopes(self, slopes: list[_Slope]) -> Iterator[Array]:
        eta = self.offset + self.X @ self.result.mean
        density = self.shares * _density(eta)
        for slope in slopes:
            rate = slope.design @ self.result.mean[slope.places] + slope.offset
            gradient = -(density * eta * rate) @ self.X
            gradient[slope.places] += density @ slope.design
            yield np.r_[density @ rate, gradient]

    def summary(self, values: Array, level: float) -> list[float]:
        mean = values[0]
        sd = np.sqrt(max(self.result.variance_of(values[1:])[0], 0))
        half_width = sd * ndtri((1 + level) / 2)
        return [mean, sd, mean - half_width, mean + half_width]
