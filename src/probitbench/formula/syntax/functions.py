"""List the functions that a formula may call: those of formulaic, and the most common ones of R."""

import builtins
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, ContrastsRegistry, stateful_transform
from scipy.special import ndtr, ndtri

from probitbench.errors import nearest
from probitbench.files.table import label_of
from probitbench.formula.syntax import FormulaError

_Treatment = ContrastsRegistry.treatment
_NO_BASELINE = _Treatment().base  # what treatment contrasts hold when they name no baseline


@dataclass(frozen=True, eq=False)
class Categories:
    """The value of a categorical factor."""

    values: pd.Categorical
    contrasts: Any = None  # an object of formulaic, or None for treatment coding
    levels_given: bool = False  # the formula lists the levels, so that one without rows is kept
    spans_intercept: bool = True

    @property
    def levels(self) -> list[Any]:
        return list(self.values.categories)

    @property
    def baseline(self) -> Any:
        base = getattr(self.contrasts, "base", _NO_BASELINE)
        return self.levels[0] if base is _NO_BASELINE else base

    @property
    def baseline_given(self) -> bool:
        """Whether the formula chose the baseline, by naming it or by listing the levels."""
        return self.levels_given or getattr(self.contrasts, "base", _NO_BASELINE) is not _NO_BASELINE


def find_level(wanted: Any, levels: Sequence[Any]) -> Any:
    """Return the level whose label is that of `wanted`, so that 2 and '2' name the same level."""
    by_label = {label_of(level): level for level in levels}
    label = label_of(wanted)
    if label not in by_label:
        raise FormulaError(f"there is no level {label!r}. {nearest(label, by_label)}")
    return by_label[label]


def categories(data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True) -> Categories:
    """Compute `C(...)`. Unlike formulaic, refuse a value that `levels` omits, which would join the baseline."""
    made = data if isinstance(data, Categories) else Categories(pd.Categorical(data))
    if levels is not None:
        made = replace(made, values=_with_levels(made.values, levels), levels_given=True)
    elif contrasts is None and isinstance(made.contrasts, _Treatment):
        contrasts = made.contrasts  # factor(relevel(g, 'low')) keeps that baseline
    if isinstance(contrasts, str | int | float):
        raise FormulaError(f"to choose a baseline, write C(..., Treatment({contrasts!r})).")
    if isinstance(contrasts, _Treatment) and contrasts.base is not _NO_BASELINE:
        contrasts = replace(contrasts, base=find_level(contrasts.base, made.levels))
    return replace(made, contrasts=contrasts, spans_intercept=spans_intercept)


def _with_levels(values: pd.Categorical, levels: Any) -> pd.Categorical:
    present = {label_of(level): level for level in values.remove_unused_categories().categories}
    listed = {label_of(level): level for level in levels}
    left_out = [label for label in present if label not in listed]
    if left_out:
        raise FormulaError(f"the data hold {left_out[0]!r}, which its levels leave out. Add it, or remove those rows.")
    return values.set_categories([present.get(label, level) for label, level in listed.items()])


def _factor(data: Any, levels: Any = None) -> Categories:
    return categories(data, levels=levels)


def _relevel(data: Any, ref: Any) -> Categories:
    """Compute `relevel(...)`. R reads a number as a position among the levels, so an ambiguous one is refused."""
    made = categories(data)
    if not isinstance(ref, str | bool) and ref in range(1, len(made.levels) + 1):
        in_r = label_of(made.levels[int(ref) - 1])
        if in_r != label_of(ref) and label_of(ref) in map(label_of, made.levels):
            raise FormulaError(
                f"R would take {ref} for a position, which is the level {in_r!r}. Name the baseline in quotes: "
                f"ref={label_of(ref)!r} or ref={in_r!r}."
            )
        ref = in_r
    return categories(made, _Treatment(base=ref))


def _cut(data: Any, breaks: Any, labels: Any = None, right: bool = True) -> Categories:
    if np.ndim(breaks) == 0:
        raise FormulaError("list the breaks, as in cut(age, c(0, 40, 65, Inf)).")
    bands = pd.cut(np.asarray(data, dtype=float), list(breaks), right=right, labels=labels)
    return Categories(bands.rename_categories(str))


def _as_numeric(data: Any) -> Any:
    """Convert to numbers. A label such as '2.5' becomes that number, and never its position among the levels."""
    return np.asarray(data.values if isinstance(data, Categories) else data, dtype=object).astype(float)


def _ifelse(condition: Any, yes: Any, no: Any) -> Any:
    chosen = np.where(np.asarray(condition, dtype=bool), yes, no)
    return pd.Series(chosen).mask(np.asarray(pd.isna(condition)))


def _log(data: Any, base: float = math.e) -> Any:
    return np.log(data) / np.log(base)


@stateful_transform
def _poly(data: Any, degree: int = 1, raw: bool = False, _state: Any = None) -> Any:
    """Compute `poly(...)`, but refuse a degree too high for the data, for which formulaic returns rounding noise."""
    if not raw and not _state and degree >= len(np.unique(data)):
        raise FormulaError("the degree must be less than the number of different values. Lower it.")
    return TRANSFORMS["poly"](data, degree, raw, _state=_state)


_FROM_R = {
    "as_character": _factor,
    "as_factor": _factor,
    "as_integer": lambda data: np.trunc(_as_numeric(data)),
    "as_numeric": _as_numeric,
    "c": lambda *values: list(values),
    "cbind": lambda *columns: np.column_stack(np.broadcast_arrays(*map(_as_numeric, columns))),
    "ceiling": np.ceil,
    "cut": _cut,
    "factor": _factor,
    "ifelse": _ifelse,
    "log": _log,
    "offset": _as_numeric,
    "pmax": lambda *columns: reduce(np.maximum, columns),
    "pmin": lambda *columns: reduce(np.minimum, columns),
    "pnorm": ndtr,
    "qnorm": ndtri,
    "relevel": _relevel,
    "sd": lambda data: np.std(data, ddof=1),
}
# These functions of R have the same names in NumPy.
_FROM_NUMPY = ("abs", "sign", "floor", "round", "sqrt", "expm1", "log1p", "sin", "cos", "tan")
_SUMMARIES = ("mean", "median", "quantile")
_FROM_PYTHON = ("bool", "dict", "float", "int", "len", "list", "max", "min", "pow", "range", "sorted", "str", "sum")

NAMES: dict[str, Any] = {
    **{name: getattr(builtins, name) for name in _FROM_PYTHON},
    **TRANSFORMS,
    **{name: getattr(np, name) for name in _FROM_NUMPY + _SUMMARIES},
    **_FROM_R,
    "C": categories,
    "exp10": lambda data: 10.0**data,  # formulaic's exp10 computes data**10
    "poly": _poly,
}
CATEGORY_MAKERS = frozenset({"C", "factor", "as_factor", "as_character", "relevel"})
# Inside a term these names are not columns, unless they stand in backticks.
RESERVED = frozenset({"np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly", "int", "float", "str"})
# A column of the same name takes precedence over these constants.
R_CONSTANTS = {"TRUE": True, "FALSE": False, "T": True, "F": False, "Inf": math.inf, "pi": math.pi}

_SPLINE = "For a natural spline, write cr(x, df=3, constraints='center')."
_INSTEAD = {
    "ns": _SPLINE,
    "rcs": _SPLINE,
    "s": f"Penalised smooths are not supported. {_SPLINE}",
    "ln": "The natural logarithm is log(x).",
    "ordered": "For polynomial contrasts, write C(x, Poly).",
    "interaction": "Write a:b.",
    "is_na": "A row that misses a value is dropped, so add the indicator as a column.",
}


def unknown_function(name: str) -> FormulaError:
    remedy = _INSTEAD.get(name) or nearest(name, (known.replace("as_", "as.") for known in NAMES))
    return FormulaError(f"A formula has no function {name!r}. {remedy}")
