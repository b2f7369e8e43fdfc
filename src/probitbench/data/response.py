"""Code a response as 0 and 1."""

import pandas as pd

from probitbench.data.table import option, tidy
from probitbench.errors import InputError, nearest
from probitbench.model.arrays import Array

_YES = ("yes", "y", "true", "t", "success", "1")
_NO = ("no", "n", "false", "f", "failure", "0", "-1")


def code_response(values: pd.Series, name: str, success: str | None) -> tuple[Array, str]:
    """The 0/1 vector, and the label of success: yes or true, else the larger number or the later label."""
    if not isinstance(values.dtype, pd.CategoricalDtype):
        fractions = values[values % 1 != 0]
        if len(fractions):
            raise InputError(
                f"The response {name!r} must be binary, but row {fractions.index[0]} is {fractions.iloc[0]:g}. "
                f"Correct it, or compare it in the formula, as in I({name} > 0.5)."
            )
        values = values.astype("category").cat.rename_categories(lambda number: str(int(number)))
    values = values.cat.remove_unused_categories()
    labels = list(values.cat.categories)
    if len(labels) > 2:
        counts = values.value_counts()
        main = sorted(labels, key=lambda label: (label.casefold() not in _YES + _NO[:-1], -counts[label]))[:2]
        third = values[~values.isin(main)]
        raise InputError(
            f"The response {name!r} must have two values, but beside {main[0]!r} and {main[1]!r}, row "
            f"{third.index[0]} has {third.iloc[0][:60]!r}. Correct it, or leave it empty if it is missing."
        )
    chosen = _usual_success(labels, name) if success is None else _match(success, labels, name)
    return (values == chosen).to_numpy(dtype=float), chosen


def _usual_success(labels: list[str], name: str) -> str:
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
    wanted = tidy(success).casefold()
    alike = next((words for words in (_YES, _NO) if wanted in words), ())  # YAML reads yes as true
    for accepted in ((wanted,), alike):
        for label in labels:
            if label.casefold() in accepted:
                return label
    if len(labels) == 1:
        return success
    raise InputError(f"The response {name!r} has no value {success!r}. {nearest(success, labels)}")
