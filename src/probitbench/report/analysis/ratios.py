"""Average a ratio over scenarios: its geometric mean, with a 95% interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from probitbench.scoring.averages import standard_error
from probitbench.scoring.intervals import t_half_width

_LEAST_FOR_A_SPREAD = 3  # scenarios; a t interval from two says nothing


@dataclass(frozen=True)
class Ratio:
    value: float
    low: float
    high: float
    each: pd.Series  # by scenario
    at_least: bool = False  # some scenario's ratio is only a lower bound
    at_most: bool = False

    def inverse(self) -> "Ratio":
        return Ratio(1 / self.value, 1 / self.high, 1 / self.low, 1 / self.each, self.at_most, self.at_least)


def mean_ratio(compared: pd.DataFrame) -> Ratio | None:
    """Return the geometric mean of the column `ratio`, whose ends are `low` and `high`, or None if it is empty.

    The interval is a t interval over the scenarios, or that of the measurements' own errors where that is wider.
    """
    rows = compared.dropna(subset="ratio")
    if rows.empty:
        return None
    logs = np.log(rows["ratio"].to_numpy(float))
    distances = (np.log(rows[end].to_numpy(float)) - logs for end in ("low", "high"))
    down, up = (np.sqrt(np.nansum(distance**2)) / len(logs) for distance in distances)
    if len(logs) >= _LEAST_FOR_A_SPREAD:
        between = t_half_width(standard_error(logs), len(logs) - 1)
        down, up = max(down, between), max(up, between)
    value, low, high = np.exp(logs.mean() + np.array([0, -down, up])).tolist()
    at_least, at_most = (name in rows and bool(rows[name].any()) for name in ("at_least", "at_most"))
    return Ratio(value, low, high, rows["ratio"], at_least, at_most)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
