"""Write notes on a coding that is valid, but may not be what the user meant."""

import ast
import difflib
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from probitbench.files.table import label_of, some
from probitbench.formula.coding import CodedDataset, Coding
from probitbench.formula.syntax.functions import Categories
from probitbench.model.arrays import Array

# A level may be a typing error for another if it has at most this many rows, and the other has several times as many.
_RARE_ROWS = 3
_TIMES_COMMONER = 4
_MOST_TYPOS = 3  # no more than this many are noted for one factor
_LIKENESS = 0.65  # by difflib's measure, two letters swapped in a word of three give 0.67
# A relative difference below this is taken for a rounding error, such as single precision or a sum leaves.
_ROUNDING = 1e-6


def notes_on_coding(coding: Coding, trials: Array | None) -> list[str]:
    """Return notes on constant factors, likely typing errors, conditions coded unlike in R, and rounding errors."""
    notes = []
    for label, factor in _categorical_factors(coding):
        if len(factor.levels) == 1:
            notes.append(f"{label} is {label_of(factor.levels[0])!r} in every row, so the data show no effect of it.")
        notes += islice(_likely_typos(label, factor, coding, trials), _MOST_TYPOS)
    return [*notes, *_conditions_without_marginal_terms(coding), *_near_cut_points(coding)]


def separated_levels(data: CodedDataset) -> list[str]:
    """Return a sentence for each of the rarest levels whose responses are all alike, to explain separation."""
    trials = np.ones(len(data.y)) if data.trials is None else data.trials
    if data.y.sum() in (0, trials.sum()):
        return []
    found = {}  # the number of trials behind each sentence
    for label, factor in _categorical_factors(data.coding):
        codes = factor.values.codes
        successes = np.bincount(codes, data.y)
        totals = np.bincount(codes, trials)
        for code in np.flatnonzero((totals > 0) & ((successes == 0) | (successes == totals))):
            outcome = "failures" if successes[code] == 0 else "successes"
            where = f"Where {label} is {label_of(factor.levels[code])!r}"
            found[f"{where} there are only {outcome}: {_rows_of(data.coding, factor, code)}."] = totals[code]
    return sorted(found, key=lambda sentence: found[sentence])[:3]


def _categorical_factors(coding: Coding) -> list[tuple[str, Categories]]:
    labels = {name: expression.label for name, expression in coding.formula.factors.items()}
    return [(labels[name], value) for name, value in coding.factors.items() if isinstance(value, Categories)]


def _rows_of(coding: Coding, factor: Categories, code: int | np.integer) -> str:
    rows = coding.fitted.index[factor.values.codes == code]
    return f"row {rows[0]}" if len(rows) == 1 else f"rows {some(rows)}"


def _likely_typos(label: str, factor: Categories, coding: Coding, trials: Array | None) -> Iterator[str]:
    """Yield a note for each rare level that is spelt nearly like a common one. Numbered ones such as site10 pass."""
    counts = np.bincount(factor.values.codes, trials, minlength=len(factor.levels))
    levels = [label_of(level) for level in factor.levels]
    common = {
        level.casefold(): level
        for level, count in zip(levels, counts, strict=True)
        if count >= _TIMES_COMMONER and not re.search(r"\d", level)
    }
    for code in np.flatnonzero((counts > 0) & (counts <= _RARE_ROWS)):
        for alike in difflib.get_close_matches(levels[code].casefold(), common, n=1, cutoff=_LIKENESS):
            if counts[levels.index(common[alike])] >= _TIMES_COMMONER * counts[code]:
                where = _rows_of(coding, factor, code)
                yield f"{label} is {levels[code]!r} only in {where}. If that means {common[alike]!r}, correct it."


def _conditions_without_marginal_terms(coding: Coding) -> Iterator[str]:
    """Yield a note where R and patsy would give true and false a column each, but here they get one column."""
    terms = {frozenset(each.expr for each in term.factors if each.expr in coding.factors) for term in coding.spec.terms}
    for name, expression in coding.formula.factors.items():
        is_condition = getattr(coding.factors[name], "dtype", None) == np.dtype(bool)
        if expression.is_column:
            is_condition = coding.fitted.columns[expression.variables[0].column].is_logical
        if is_condition and any(name in term and term - {name} not in terms for term in terms):
            yield f"{expression.label} counts as the number 0 or 1. For a column for each, put C() around it."


def _near_cut_points(coding: Coding) -> Iterator[str]:
    """Yield a note where a column is compared with a decimal, such as 0.2, that a value misses only by rounding."""
    for expression in [coding.formula.response, *coding.formula.predictors]:
        nodes = list(ast.walk(expression.tree))
        functions = {node.id for node in nodes if isinstance(node, ast.Name)}
        if "round" in functions or not ("cut" in functions or any(isinstance(node, ast.Compare) for node in nodes)):
            continue
        constants = [node.value for node in nodes if isinstance(node, ast.Constant)]
        decimals = {constant for constant in constants if isinstance(constant, float) and constant % 1 > 0}
        for variable in dict.fromkeys(expression.variables):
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
