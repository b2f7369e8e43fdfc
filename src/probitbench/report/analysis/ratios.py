"""Average a ratio over scenarios: its geometric mean, with a 95% interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from probitbench.scoring.averages import standard_error
from probitbench.scoring.intervals import t_half_width

_LEAST_FOR_A_SPREAD = 3  # scenarios; a t interval from two says nothing
_KINDS = ["at_least", "at_most", "projected"]


@dataclass(frozen=True)
class Ratio:
    """A geometric mean over scenarios. If it holds a bound it is one itself, and its interval is open on that side."""

    value: float
    low: float
    high: float
    each: pd.Series  # by scenario
    kinds: pd.DataFrame  # by scenario, whether its ratio is `at_least` or `at_most` that, and whether `projected`

    @property
    def at_least(self) -> bool:
        return bool(self.kinds["at_least"].any())

    @property
    def at_most(self) -> bool:
        return bool(self.kinds["at_most"].any())

    @property
    def is_bound(self) -> pd.Series:
        return self.kinds["at_least"] | self.kinds["at_most"]

    @property
    def bounds(self) -> int:
        """The number of scenarios whose ratio is only a bound."""
        return int(self.is_bound.sum())

    def inverse(self) -> "Ratio":
        kinds = self.kinds.rename(columns={"at_least": "at_most", "at_most": "at_least"})
        return Ratio(1 / self.value, 1 / self.high, 1 / self.low if self.low else np.inf, 1 / self.each, kinds)


def mean_ratio(compared: pd.DataFrame) -> Ratio | None:
    """Return the geometric mean of the column `ratio`, whose ends are `low` and `high`.

    The interval is a t interval over the scenarios, or that of the measurements' own errors where that is wider. There
    is no mean if there is no ratio, or if there are bounds in both directions, since it could then be anything.
    """
    rows = compared.dropna(subset="ratio")
    kinds = rows.reindex(columns=_KINDS, fill_value=False).astype(bool)
    at_least, at_most = kinds["at_least"].any(), kinds["at_most"].any()
    if rows.empty or (at_least and at_most):
        return None
    logs = np.log(rows["ratio"].to_numpy(float))
    distances = (np.log(rows[end].replace([0, np.inf], np.nan).to_numpy(float)) - logs for end in ("low", "high"))
    down, up = (np.sqrt(np.nansum(distance**2)) / len(logs) for distance in distances)
    if len(logs) >= _LEAST_FOR_A_SPREAD:
        between = t_half_width(standard_error(logs), len(logs) - 1)
        down, up = max(down, between), max(up, between)
    value, low, high = np.exp(logs.mean() + np.array([0, -down, up])).tolist()
    return Ratio(value, 0.0 if at_most else low, np.inf if at_least else high, rows["ratio"], kinds)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
