"""Checks of pandas labels. Arguments are paired by position, and the user is told if their labels say otherwise."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from probitbench.errors import InputError


def warn(message: str) -> None:
    """Issue a Python warning that points at the caller of the function that calls this one."""
    warnings.warn(message, UserWarning, stacklevel=3)


def row_conflicts(**arguments: Any) -> list[str]:
    """Return a message for each argument whose index differs from that of the first argument that has one."""
    indexed = [(name, value.index) for name, value in arguments.items() if _is_pandas(value)]
    if not indexed:
        return []
    first, expected = indexed[0]
    return [
        f"The pandas indexes of {first} and {name} disagree ({_first_difference(expected, index)}), but rows are "
        f"paired by position. Align them, as in {name}.loc[{first}.index], or pass {name}.to_numpy() if the order "
        "is right."
        for name, index in indexed[1:]
        if len(index) == len(expected) and not index.equals(expected)
    ]


def column_conflicts(names: Sequence[str], X: Any, prior: Any) -> list[str]:
    """Return a message if `names` reorders the columns, and for each part of the prior with other labels."""
    messages = []
    columns = _labels(X.columns) if hasattr(X, "columns") else None
    if columns is not None and columns != list(names) and sorted(columns) == sorted(names):
        messages.append(
            f"names lists the columns of X in another order ({_first_difference(columns, names)}), but they are "
            "paired by position. Pass X[names], or leave names out."
        )
    for part in ("mean", "sd", "cov"):
        value = vars(prior).get(part)  # not getattr, which would make the weak prior's matrix
        for labels in map(_labels, value.axes if _is_pandas(value) else ()):
            if labels is not None and labels not in (list(names), columns):
                messages.append(
                    f"The pandas labels of the prior {part} disagree with the coefficients' names "
                    f"({_first_difference(labels, names)}), but they are paired by position. Put them in the order "
                    "of the columns of X, or pass .to_numpy() if the order is right."
                )
                break
    return messages


def columns_in_order(X: Any, names: Sequence[str]) -> Any:
    """Return new rows with their columns in the order of `names`. A Series is one row."""
    if _is_pandas(X) and X.ndim == 1:
        X = X.to_frame().T
    if not hasattr(X, "columns"):
        return X
    labels = [str(label) for label in X.columns]
    if labels == list(names):
        return X
    by_name = dict(zip(labels, X.columns, strict=True))
    if all(name in by_name for name in names):
        if len(set(names)) < len(names):
            raise InputError("The fit has two columns of one name, so X must list its columns in the fitted order.")
        return X[[by_name[name] for name in names]]
    if _labels(X.columns) is None:
        return X
    missing = ", ".join([name for name in names if name not in by_name][:10])
    moved = any(label != name and label in names for label, name in zip(labels, names, strict=False))
    remedy = "For raw rows, fit with fit_formula. To pair columns by position, pass X.to_numpy()."
    if moved or len(labels) != len(names):
        raise InputError(f"X lacks the fitted column(s) {missing}. {remedy}")
    warnings.warn(f"X lacks the fitted column(s) {missing}, so it is read by position. {remedy}", stacklevel=4)
    return X


def _is_pandas(value: Any) -> bool:
    return hasattr(value, "axes") and hasattr(value, "index")


def _labels(axis: Any) -> list[str] | None:
    """Return the labels as text, or None if they only count 0, 1, 2, as pandas does when it is given none."""
    labels = [str(label) for label in axis]
    return None if labels == [str(place) for place in range(len(labels))] else labels


def _first_difference(one: Any, other: Any) -> str:
    differ = np.array([str(a) != str(b) for a, b in zip(one, other, strict=True)])
    place = int(differ.argmax())
    return f"{list(one)[place]!r} against {list(other)[place]!r} at position {place}"
