"""One ratio for many scenarios: the geometric mean that a finding quotes, with its 95% interval."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from probitbench.report.text import number
from probitbench.scoring.averages import standard_error

_LEAST_FOR_A_SPREAD = 3  # scenarios; a t interval from two says nothing


@dataclass(frozen=True)
class Ratio:
    value: float
    low: float
    high: float
    each: pd.Series  # by scenario
    at_least: bool = False  # some scenario's ratio is only a lower bound
    at_most: bool = False

    def __str__(self) -> str:
        """As "at least 73 times (50 to 110)"."""
        hedges = {(True, False): "at least ", (False, True): "at most ", (True, True): "roughly "}
        hedge = hedges.get((self.at_least, self.at_most), "")
        interval = f" ({number(self.low)} to {number(self.high)})" if self.low < self.high else ""
        return f"{hedge}{number(self.value)} times{interval}"

    def inverse(self) -> "Ratio":
        return Ratio(1 / self.value, 1 / self.high, 1 / self.low, 1 / self.each, self.at_most, self.at_least)


def mean_ratio(duels: pd.DataFrame) -> Ratio | None:
    """The mean of a table's column `ratio`, whose ends are `low` and `high`. None if it is empty.

    The interval is a t interval over the scenarios, or that of the measurements' own errors where that is wider.
    """
    rows = duels.dropna(subset="ratio")
    if rows.empty:
        return None
    logs = np.log(rows["ratio"].to_numpy(float))
    reaches = (np.log(rows[end].to_numpy(float)) - logs for end in ("low", "high"))
    down, up = (np.sqrt(np.nansum(reach**2)) / len(logs) for reach in reaches)
    if len(logs) >= _LEAST_FOR_A_SPREAD:
        between = stdtrit(len(logs) - 1, 0.975) * standard_error(logs)
        down, up = max(down, between), max(up, between)
    value, low, high = np.exp(logs.mean() + np.array([0, -down, up])).tolist()
    at_least, at_most = (name in rows and bool(rows[name].any()) for name in ("at_least", "at_most"))
    return Ratio(value, low, high, rows["ratio"], at_least, at_most)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))
