"""The functions that a formula may call: formulaic's, and the R functions that people most often reach for."""

import builtins
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform
from formulaic.transforms.contrasts import TreatmentContrasts
from formulaic.utils.sentinels import UNSET
from scipy.special import ndtr, ndtri

from probitbench.errors import nearest
from probitbench.files.table import label_of
from probitbench.formula.syntax import FormulaError


@dataclass(frozen=True, eq=False)
class Categories:
    """The value of a categorical factor."""

    values: pd.Categorical
    contrasts: Any = None  # one of formulaic's; None for treatment coding
    levels_given: bool = False  # the formula lists the levels, so that one without rows is kept
    spans_intercept: bool = True

    @property
    def levels(self) -> list[Any]:
        return list(self.values.categories)

    @property
    def baseline(self) -> Any:
        base = getattr(self.contrasts, "base", UNSET)
        return self.levels[0] if base is UNSET else base

    @property
    def baseline_given(self) -> bool:
        """Whether the formula chose the baseline, by naming it or by listing the levels."""
        return self.levels_given or getattr(self.contrasts, "base", UNSET) is not UNSET


def find_level(wanted: Any, levels: Sequence[Any]) -> Any:
    """The level that `wanted` spells, so that 2 and '2' are the same one."""
    by_label = {label_of(level): level for level in levels}
    label = label_of(wanted)
    if label not in by_label:
        raise FormulaError(f"there is no level {label!r}. {nearest(label, by_label)}")
    return by_label[label]


def categories(data: Any, contrasts: Any = None, *, levels: Any = None, spans_intercept: bool = True) -> Categories:
    """`C`. Unlike formulaic's, it lets no value slip into the baseline for want of a place in `levels`."""
    made = data if isinstance(data, Categories) else Categories(pd.Categorical(data))
    if levels is not None:
        made = replace(made, values=_with_levels(made.values, levels), levels_given=True)
    elif contrasts is None and isinstance(made.contrasts, TreatmentContrasts):
        contrasts = made.contrasts  # factor(relevel(g, 'low')) keeps that baseline
    if isinstance(contrasts, str | int | float):
        raise FormulaError(f"to choose a baseline, write C(..., Treatment({contrasts!r})).")
    if isinstance(contrasts, TreatmentContrasts) and contrasts.base is not UNSET:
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
    """R takes a number for a position among the levels, where most people who write one mean the level itself."""
    made = categories(data)
    if not isinstance(ref, str | bool) and ref in range(1, len(made.levels) + 1):
        in_r = label_of(made.levels[int(ref) - 1])
        if in_r != label_of(ref) and label_of(ref) in map(label_of, made.levels):
            raise FormulaError(
                f"R would take {ref} for a position, which is the level {in_r!r}. Name the baseline in quotes: "
                f"ref={label_of(ref)!r} or ref={in_r!r}."
            )
        ref = in_r
    return categories(made, TreatmentContrasts(base=ref))


def _cut(data: Any, breaks: Any, labels: Any = None, right: bool = True) -> Categories:
    if np.ndim(breaks) == 0:
        raise FormulaError("list the breaks, as in cut(age, c(0, 40, 65, Inf)).")
    bands = pd.cut(np.asarray(data, dtype=float), list(breaks), right=right, labels=labels)
    return Categories(bands.rename_categories(str))


def _as_numeric(data: Any) -> Any:
    """Labels become the numbers that they spell, never their positions among the levels."""
    return np.asarray(data.values if isinstance(data, Categories) else data, dtype=object).astype(float)


def _ifelse(condition: Any, yes: Any, no: Any) -> Any:
    chosen = np.where(np.asarray(condition, dtype=bool), yes, no)
    return pd.Series(chosen).mask(np.asarray(pd.isna(condition)))


def _log(data: Any, base: float = math.e) -> Any:
    return np.log(data) / np.log(base)


@stateful_transform
def _poly(data: Any, degree: int = 1, raw: bool = False, _state: Any = None) -> Any:
    """formulaic's returns rounding noise where the degree is too high for the data."""
    if not raw and not _state and degree >= len(np.unique(data)):
        raise FormulaError("the degree must be less than the number of different values. Lower it.")
    return TRANSFORMS["poly"](data, degree, raw, _state=_state)


_FROM_R = {
    "abs": np.abs,
    "as_character": _factor,
    "as_factor": _factor,
    "as_integer": lambda data: np.trunc(_as_numeric(data)),
    "as_numeric": _as_numeric,
    "c": lambda *values: list(values),
    "cbind": lambda *columns: np.column_stack(np.broadcast_arrays(*map(_as_numeric, columns))),
    "ceiling": np.ceil,
    "cos": np.cos,
    "cut": _cut,
    "expm1": np.expm1,
    "factor": _factor,
    "floor": np.floor,
    "ifelse": _ifelse,
    "log": _log,
    "log1p": np.log1p,
    "mean": np.mean,
    "median": np.median,
    "offset": _as_numeric,
    "pmax": lambda *columns: reduce(np.maximum, columns),
    "pmin": lambda *columns: reduce(np.minimum, columns),
    "pnorm": ndtr,
    "qnorm": ndtri,
    "quantile": np.quantile,
    "relevel": _relevel,
    "round": np.round,
    "sd": lambda data: np.std(data, ddof=1),
    "sign": np.sign,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
}
_FROM_PYTHON = ("bool", "dict", "float", "int", "len", "list", "max", "min", "pow", "range", "sorted", "str", "sum")

NAMES: dict[str, Any] = {
    **{name: getattr(builtins, name) for name in _FROM_PYTHON},
    **TRANSFORMS,
    **_FROM_R,
    "C": categories,
    "exp10": lambda data: 10.0**data,  # formulaic's is the tenth power
    "poly": _poly,
}
CATEGORY_MAKERS = frozenset({"C", "factor", "as_factor", "as_character", "relevel"})
# Inside a term these are not columns, unless they stand in backticks.
RESERVED = frozenset({"np", "contr", "Treatment", "Sum", "Helmert", "Diff", "Poly", "int", "float", "str"})
# These give way to a column of the same name.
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
