"""Remarks on a coding that is valid, but may not be what was meant."""

import ast
import difflib
import re
from collections.abc import Iterator

import numpy as np

from probitbench.datasets.dataset import Dataset
from probitbench.files.table import label_of, some
from probitbench.formula.coding import Coding
from probitbench.formula.syntax.functions import Categories
from probitbench.model.arrays import Array

# A level may be a slip for another if it has at most this many rows, and the other has several times as many.
_RARE_ROWS = 3
_TIMES_COMMONER = 4
_LIKENESS = 0.65  # by difflib's measure, two letters swapped in a word of three give 0.67
# Numbers that differ by less than this share were the same before one passed through single precision, or a sum.
_ROUNDING = 1e-6


def doubts_about(coding: Coding, trials: Array | None) -> list[str]:
    notes = []
    for label, factor in _categorical_factors(coding):
        if len(factor.levels) == 1:
            notes.append(f"{label} is {label_of(factor.levels[0])!r} in every row, so the data show no effect of it.")
        notes += _likely_slips(label, factor, coding, trials)
    return [*notes, *_conditions_without_margins(coding), *_near_cut_points(coding)]


def separated_levels(data: Dataset) -> list[str]:
    """For the message on separation: the levels whose responses are all alike, rarest first, with their rows."""
    if data.coding is None:
        return []
    trials = np.ones(len(data.y)) if data.trials is None else data.trials
    if data.y.sum() in (0, trials.sum()):
        return []
    found = []
    for label, factor in _categorical_factors(data.coding):
        codes = factor.values.codes
        successes = np.bincount(codes, data.y)
        totals = np.bincount(codes, trials)
        for code in np.flatnonzero((totals > 0) & ((successes == 0) | (successes == totals))):
            found.append((totals[code], label, factor, code, "failures" if successes[code] == 0 else "successes"))
    return [
        f"Where {label} is {label_of(factor.levels[code])!r} there are only {outcome}: "
        f"{_rows_of(data.coding, factor, code)}."
        for _, label, factor, code, outcome in sorted(found, key=lambda entry: entry[0])[:3]
    ]


def _categorical_factors(coding: Coding) -> list[tuple[str, Categories]]:
    labels = {name: expression.label for name, expression in coding.formula.factors.items()}
    return [(labels[name], value) for name, value in coding.factors.items() if isinstance(value, Categories)]


def _rows_of(coding: Coding, factor: Categories, code: int | np.integer) -> str:
    rows = coding.fitted.index[factor.values.codes == code]
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {some(rows)}"


def _likely_slips(label: str, factor: Categories, coding: Coding, trials: Array | None) -> list[str]:
    """Rare levels that are spelt nearly like a common one. `site10` is no slip for `site11`."""
    counts = np.bincount(factor.values.codes, trials, minlength=len(factor.levels))
    levels = [label_of(level) for level in factor.levels]
    common = {
        level.casefold(): level
        for level, count in zip(levels, counts, strict=True)
        if count >= _TIMES_COMMONER and not re.search(r"\d", level)
    }
    slips = []
    for code in np.flatnonzero((counts > 0) & (counts <= _RARE_ROWS)):
        for alike in difflib.get_close_matches(levels[code].casefold(), common, n=1, cutoff=_LIKENESS):
            if counts[levels.index(common[alike])] >= _TIMES_COMMONER * counts[code]:
                where = _rows_of(coding, factor, code)
                slips.append(
                    f"{label} is {levels[code]!r} only in {where}. If that means {common[alike]!r}, correct it."
                )
        if len(slips) == _RARE_ROWS:
            break
    return slips


def _conditions_without_margins(coding: Coding) -> Iterator[str]:
    """Where R and patsy would give true and false a column each, while here a condition is one column of 0 and 1."""
    formula = coding.formula
    terms = {
        frozenset(factor.expr for factor in term.factors if factor.expr in coding.factors) for term in formula.terms
    }
    for name, expression in formula.factors.items():
        if coding.is_condition(name) and any(name in term and term - {name} not in terms for term in terms):
            yield f"{expression.label} counts as the number 0 or 1. For a column for each, put C() around it."


def _near_cut_points(coding: Coding) -> Iterator[str]:
    """Where a column is compared with a decimal that some of its values miss only by rounding, as 0.200000003 does."""
    for expression in [coding.formula.response, *coding.formula.predictors]:
        nodes = list(ast.walk(expression.tree))
        if not any(isinstance(node, ast.Compare) or getattr(node, "id", None) == "cut" for node in nodes):
            continue
        constants = [node.value for node in nodes if isinstance(node, ast.Constant)]
        decimals = {constant for constant in constants if isinstance(constant, float) and constant % 1 > 0}
        is_rounded = any(getattr(node, "id", None) == "round" for node in nodes)
        for variable in [] if is_rounded else dict.fromkeys(expression.variables):
            column = coding.fitted.columns[variable.column]
            for decimal in [] if column.holds_labels else sorted(decimals):
                gap = np.abs(np.abs(column.values) - decimal)
                near = np.flatnonzero((gap > 0) & (gap < _ROUNDING * decimal))
                if near.size:
                    value = float(column.values[near[0]])
                    yield (
                        f"In {expression.label}, {variable.written} is {value!r} in {near.size} row(s), which is not "
                        f"quite {np.copysign(decimal, value)}. If it should be, write round({variable.written}, 6)."
                    )
