"""Describe the raw variables of a formula as the covariates that its fit can be plotted against."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from probitbench.files.dates import as_moments
from probitbench.files.table import label_of
from probitbench.fits.fitted_curves import Covariate, indicator_levels
from probitbench.formula.coding import Coding
from probitbench.model.arrays import Array


def covariates_of_formula(coding: Coding, X: Array) -> Iterator[Covariate]:
    """Yield each variable that varies between rows. A variable that appears only in an offset is not a covariate."""

    def design_at(column: str, row: int, x: Array) -> tuple[Array, Array]:
        coding.check_row_by_row(X)
        copies = coding.fitted.take(np.full(len(x), row)).with_values(column, x)
        return coding.design(copies), coding.offset(copies)

    for column in filter(coding.fitted.varies, coding.formula.factors_of):
        fitted = coding.fitted.columns[column]
        values = fitted.values
        if coding.is_categorical(column):
            categories = coding.as_categorical(column)
            values, distinct = categories.codes, categories.categories
            labels = np.datetime_as_string(as_moments(distinct.to_numpy()), "auto") if fitted.is_date else distinct
            levels: tuple[str, ...] | None = tuple(map(label_of, labels))
        else:
            levels = indicator_levels(values)
        scale = "linear" if levels else _scale(coding, column)
        yield Covariate(coding.formula.written[column].strip("`"), values, partial(design_at, column), levels, scale)


def _scale(coding: Coding, column: str) -> str:
    """Return the kind of axis that suits a numeric variable. It is logarithmic if every factor takes a logarithm."""
    fitted = coding.fitted.columns[column]
    if fitted.is_date:
        return "date"
    factors = [coding.formula.factors[name] for name in coding.formula.factors_of[column]]
    is_logarithmic = all(factor.calls("log", "log2", "log10") for factor in factors)
    return "log" if is_logarithmic and fitted.values.min() > 0 else "linear"
