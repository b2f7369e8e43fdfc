"""Code a response as 0 and 1, or as successes out of trials. It may be given as two values, counts or proportions."""

from typing import Any

import numpy as np
import pandas as pd

from probitbench.errors import InputError, nearest
from probitbench.files.table import ValueLabels, label_of, option, tidy
from probitbench.formula.syntax import FormulaError
from probitbench.formula.syntax.evaluation import Rows, evaluate
from probitbench.formula.syntax.expressions import Expression
from probitbench.formula.syntax.functions import Categories
from probitbench.model.arrays import Array

_YES = ("yes", "y", "true", "t", "success", "1")
_NO = ("no", "n", "false", "f", "failure", "0", "-1")
# A count that was computed from a proportion may differ from a whole number by this much, through rounding.
_ROUNDING = 1e-6
# R's glm takes a proportion times its trials for a count if it is this close to one.
_NEARLY_WHOLE = 1e-3
_MOST_COUNT = 2**53  # above this, a float cannot tell whole numbers apart
_GIVE_TRIALS = f"Either name their column with {option('weights')}, or write cbind(successes, failures) without it."

# The successes of each row, its trials (None if each row is one trial), and the label of what counts as a success.
Response = tuple[Array, Array | None, str]


def code_response(left: Expression, rows: Rows, success: Any, weights: Array | None, notes: list[str]) -> Response:
    """Code the response, and add to `notes`. `weights` are frequencies or, for a proportion, its trials."""
    if not left.variables:
        raise FormulaError(f"The response {left.label} names no column. Write a formula such as 'y ~ a + b'.")
    value = evaluate(left, rows, {})
    name = left.label
    if left.calls("cbind"):
        if success is not None:
            raise InputError(f"The successes of {name} are its first column. Leave out {option('success')}.")
        return _counts(value, left, rows.index, np.ones(len(rows)) if weights is None else weights, notes)
    if not isinstance(value, Categories) and (isinstance(value, dict) or np.ndim(value) != 1):
        raise FormulaError(f"The response {name} gives several columns. Name one, or write cbind(successes, failures).")
    if left.is_quotient and weights is None:
        raise FormulaError(f"The response {name} is a proportion, so needs its trials. {_GIVE_TRIALS}")
    if weights is not None and not isinstance(value, Categories):
        is_fraction = ((value > 0) & (value < 1)).any()
        if is_fraction or (left.is_quotient and success is None):
            if success is not None:
                raise InputError(f"The response {name!r} is a proportion of successes. Leave out {option('success')}.")
            return _proportions(value, weights, name, rows.index, notes), weights, name
    y, label = _two_values(value, left, rows, success, weights is not None, notes)
    return y if weights is None else y * weights, weights, label


def _proportions(shares: Array, trials: Array, name: str, index: pd.Index, notes: list[str]) -> Array:
    """Return the successes that proportions stand for. A rounded one is accepted if only one count can give it."""
    is_share = (shares >= 0) & (shares <= 1)
    if not is_share.all():
        row = int(np.argmin(is_share))
        raise InputError(
            f"The response {name!r} is a proportion, but row {index[row]} is {shares[row]:g}. Correct it, or for "
            f"percentages write I({name} / 100)."
        )
    successes = np.rint(shares * trials)
    miss = np.abs(shares * trials - successes)
    last_digit = next((10.0**-digits for digits in range(2, 10) if np.array_equal(shares.round(digits), shares)), 0)
    is_rounded = (trials * last_digit <= 1) & (miss <= trials * last_digit / 2 + _ROUNDING)
    is_whole = miss <= _NEARLY_WHOLE
    if not (is_whole | is_rounded).all():
        row = int(np.argmin(is_whole | is_rounded))
        raise InputError(
            f"In row {index[row]}, the proportion {shares[row]:.10g} of {trials[row]:g} trials is "
            f"{shares[row] * trials[row]:.10g} successes, which is not a whole number. Correct it, or to round the "
            f"counts write cbind(round(p * n), n - round(p * n)) and leave out {option('weights')}."
        )
    notes.append(f"The response {name!r} is taken as a proportion of successes, and the weights as its trials.")
    if not is_whole.all():
        row = int(np.argmin(is_whole))
        notes.append(
            f"Rounded proportions became whole counts: {shares[row]:g} in row {index[row]} is {successes[row]:g} of "
            f"{trials[row]:g}."
        )
    return np.asarray(successes)


def _two_values(
    value: Any, expression: Expression, rows: Rows, success: Any, has_weights: bool, notes: list[str]
) -> tuple[Array, str]:
    """Code a binary response as 0 and 1, and return it with the label of a success.

    A success is the value that the user names. Failing that, it is the value other than a baseline that the formula
    sets, or else the one that `_usual_success` chooses.
    """
    name = expression.label
    is_labels = isinstance(value, Categories)
    values = value.values.rename_categories(label_of) if is_labels else _numbers_as_labels(value, name, rows.index)
    series = pd.Series(values.remove_unused_categories(), index=rows.index)
    labels = list(series.cat.categories)
    counts_hint = "" if is_labels else _counts_hint(name, has_weights)
    if len(labels) > 2:
        raise _too_many_values(series, name, counts_hint)
    both = labels if len(labels) == 2 else list(values.categories)
    if success is not None:
        value_labels = rows.columns[expression.variables[0].column].value_labels if expression.is_column else {}
        chosen = _match(_code_or_label(label_of(success), labels, value_labels), labels, name)
    elif is_labels and value.baseline_given and len(both) == 2:
        chosen = both[0] if both[1] == label_of(value.baseline) else both[1]
    else:
        chosen = _usual_success(labels, name)
        if not is_labels and not set(labels) <= {"-1", "0", "1"}:
            notes.append(
                f"The response {name!r} is {' or '.join(labels)}, and {chosen} is taken as success.{counts_hint}"
            )
        elif is_labels and chosen == labels[0] and chosen.casefold() > labels[-1].casefold():
            notes.append(
                f"In {name!r}, {chosen!r} is taken as success, though it is the first level, which R's glm takes as "
                f"failure. For {labels[-1]!r}, use {option('success')}."
            )
    return (series == chosen).to_numpy(dtype=float), chosen


def _counts_hint(name: str, has_weights: bool) -> str:
    """Return advice on how to give counts. Beside weights it avoids cbind(), which would count each trial n times."""
    if has_weights:
        return f" If the weights n are its trials, write {name} / n for counts, or {name} / 100 for percentages."
    return f" If it counts successes out of n trials, write cbind({name}, n - {name})."


def whole_counts(values: Any, what: str, index: pd.Index) -> Array:
    """Return `values` as whole numbers, and refuse any that is fractional or negative. `what` names them in errors."""
    if isinstance(values, pd.Categorical):
        raise InputError(f"{what} holds labels. Give a column of whole numbers.")
    whole = np.rint(values)
    with np.errstate(invalid="ignore"):
        possible = (np.abs(values - whole) <= _ROUNDING) & (whole >= 0) & (whole <= _MOST_COUNT)
    if not possible.all():
        row = int(np.argmin(possible))
        raise InputError(
            f"{what} must be a whole number, 0 or more, but in row {index[row]} it is {values[row]:.10g}. Correct it."
        )
    return np.asarray(whole + 0.0)


def _counts(value: Array, expression: Expression, index: pd.Index, weights: Array, notes: list[str]) -> Response:
    """Code a response cbind(successes, failures), in which each row counts as many times as its weight."""
    name = expression.label
    if value.shape[1] != 2 or len(expression.arguments) != 2:
        raise FormulaError(f"The response {name} must have two columns, as in cbind(dead, n - dead).")
    successes = whole_counts(value[:, 0], f"In {name}, the count of successes", index)
    failures = whole_counts(value[:, 1], f"In {name}, the count of failures", index)
    first, second = expression.arguments
    # Failures that are the same in every row, or never fewer than the successes and once equal, look like totals.
    is_total = (failures >= successes).all() and (np.ptp(failures) == 0 or (failures == successes).any())
    if is_total and len(index) > 2 and len(expression.variables) == 2 and "-" not in second:
        notes.append(
            f"In {name}, {second} counts failures. If it is the total, write cbind({first}, {second} - {first})."
        )
    trials = successes + failures
    if weights.max() > 1 and np.array_equal(weights, trials):
        notes.append(
            "The weights equal the trials, so as in R a row of n trials counts n times over, and the sds are too "
            f"small unless it did occur n times. cbind() holds the trials already: leave out {option('weights')}."
        )
    return successes * weights, trials * weights, first


def _numbers_as_labels(value: Any, name: str, index: pd.Index) -> pd.Categorical:
    numbers = np.asarray(value, dtype=float)
    is_whole = np.isfinite(numbers) & (numbers == np.floor(numbers))
    if not is_whole.all():
        row = int(np.argmin(is_whole))
        raise InputError(
            f"The response {name!r} must be binary, but row {index[row]} is {numbers[row]:g}. Correct it, or compare "
            f"it in the formula, as in I({name} > 0.5). A proportion, from 0 to 1, needs its trials. {_GIVE_TRIALS}"
        )
    return pd.Categorical(numbers).rename_categories(lambda number: str(int(number)))


def _too_many_values(values: pd.Series, name: str, hint: str) -> InputError:
    """Return the error for a response with a third value, which names the first row that holds neither main one."""
    counts = values.value_counts(sort=False)
    main = sorted(counts.index, key=lambda label: (label.casefold() not in _YES + _NO[:-1], -counts[label]))[:2]
    third = values[~values.isin(main)]
    return InputError(
        f"The response {name!r} must have two values, but beside {main[0]!r} and {main[1]!r}, row {third.index[0]} "
        f"has {third.iloc[0][:60]!r}. Correct it, or name it with {option('missing')}.{hint}"
    )


def _code_or_label(success: str, labels: list[str], value_labels: ValueLabels) -> str:
    """Translate `success` between a code and its value label, to whichever of the two the response shows."""
    if success not in labels:
        for code, text in value_labels.items():
            if success == label_of(code):
                return text
            if success.casefold() == text.casefold() and label_of(code) in labels:
                return label_of(code)
    return success


def _usual_success(labels: list[str], name: str) -> str:
    """Return the label that usually means success: yes or true, or else the larger number or the later label."""
    yes, no = ([label for label in labels if label.casefold() in words] for words in (_YES, _NO))
    if len(yes) == 2 or (len(no) == 2 and labels != ["-1", "0"]):
        raise InputError(
            f"The response {name!r} has {labels[0]!r} and {labels[1]!r}. Name the success with {option('success')}."
        )
    if len(labels) == 2:
        if yes and yes != ["1"]:
            return yes[0]
        return labels[0] if labels[1].casefold() == "no" else labels[1]
    if yes or no:
        return yes[0] if yes else _YES[min(_NO.index(no[0].casefold()), len(_YES) - 1)]
    raise InputError(f"Every response in {name!r} is {labels[0]!r}. Name the success with {option('success')}.")


def _match(success: str, labels: list[str], name: str) -> str:
    """Return the label that `success` names. Letter case is ignored, and true and yes count as the same."""
    if success in labels:
        return success
    wanted = tidy(success).casefold()
    alike = next((words for words in (_YES, _NO) if wanted in words), ())  # YAML reads yes as true
    for accepted in ((wanted,), alike):
        for label in labels:
            if label.casefold() in accepted:
                return label
    if len(labels) == 1:
        return success
    raise InputError(f"The response {name!r} has no value {success!r}. {nearest(success, labels)}")
