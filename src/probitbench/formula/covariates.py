"""The raw variables of a formula, as the covariates that its fit can be plotted against."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from probitbench.files.columns import Use
from probitbench.files.table import label_of
from probitbench.fits.fitted_curves import Covariate, PlotVariables, arrange, numeric_covariate
from probitbench.fits.observations import Observations
from probitbench.formula.coding import Coding
from probitbench.formula.syntax.expressions import Expression
from probitbench.model.arrays import Array


def layout_of_formula(coding: Coding, rows: Observations) -> PlotVariables | None:
    """None if the variables are too many for one plot. A variable that only an offset holds is no covariate."""
    factors_of: dict[str, list[Expression]] = defaultdict(list)
    for factor in coding.formula.factors.values():
        for variable in factor.variables:
            factors_of[variable.column].append(factor)
    varying = [column for column in factors_of if _varies(coding, column)]
    if len(varying) > 2:
        return None
    column_of = {_covariate(coding, column, factors_of[column]): column for column in varying}
    arranged = arrange(list(column_of))
    if arranged is None:
        return None
    column = column_of[arranged[0]]

    def vary(row: int, x: Array) -> tuple[Array, Array]:
        coding.check_row_by_row(rows.X)
        copies = coding.fitted.take(np.full(len(x), row))
        changed = replace(copies, columns={**copies.columns, column: replace(copies.columns[column], values=x)})
        offset = coding.offset(changed)
        return coding.design(changed), np.zeros(len(x)) if offset is None else offset

    in_offsets = {variable.column for offset in coding.formula.offsets for variable in offset.variables}
    return PlotVariables(*arranged, vary, any(_varies(coding, other) for other in in_offsets - factors_of.keys()))


def _varies(coding: Coding, column: str) -> bool:
    values = coding.fitted.columns[column].values
    return bool((values != values[0]).any())


def _covariate(coding: Coding, column: str, factors: list[Expression]) -> Covariate:
    fitted = coding.fitted.columns[column]
    name = coding.written[column].strip("`")
    uses = {variable.use for factor in factors for variable in factor.variables if variable.column == column}
    is_number = uses == {Use.NUMBER} or not (Use.CATEGORY in uses or fitted.is_labelled_throughout)
    if is_number and not (fitted.holds_labels or fitted.is_logical):
        logarithmic = all(any(map(factor.calls, ("log", "log2", "log10"))) for factor in factors)
        return numeric_covariate(name, fitted.values, logarithmic)
    seen = pd.Categorical(fitted.values.astype(bool) if fitted.is_logical else fitted.seen_as(Use.CATEGORY))
    seen = seen.remove_unused_categories()
    return Covariate(name, np.asarray(seen.codes), tuple(map(label_of, seen.categories)))
