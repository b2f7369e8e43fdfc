"""Compare the speeds of two methods, scenario by scenario.

A sampler is ahead when the 95% interval of the ratio of speeds lies above 1, or when it alone has a speed. A bound is
not a speed, so a sampler cannot escape a loss by stopping early.
"""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np
import pandas as pd

from probitbench.report.analysis.ratios import Ratio, mean_ratio
from probitbench.report.run_tables import Results, flags


class SpeedOutcome(StrEnum):
    """How one method compares with another on one scenario."""

    WIN = "win"
    CLOSE = "close"
    LOSS = "loss"
    NEITHER = "neither"  # neither side solved it


_COMPARED_COLUMNS = [
    *("scenario", "method", "status", "machine", "solved", "speed", "speed_low", "speed_high"),
    *("at_least", "at_most", "is_projected"),
]


def against_fastest(results: Results, method: str, rivals: Iterable[str]) -> pd.DataFrame:
    """Compare `method` with the fastest of `rivals` on each scenario: the rival, the ratio of speeds and the outcome.

    A scenario counts if both sides were entered and installed, with times that compare. To decline it is to fail on it,
    unless both do. The ratio is empty unless both have a speed or a bound.
    `at_least` marks a ratio that is only a lower bound, and so has no upper end, and `at_most` the reverse. `failed`
    marks a scenario that the rival solved, and on which the method has not even a bound.
    """
    summary = results.summary
    could_run = (summary["status"] != "skipped") | flags(summary, "installed")
    tried = summary.loc[could_run & summary["counted"], _COMPARED_COLUMNS]
    others = tried[tried["method"].isin(set(rivals) - {method})]
    pairs = tried[tried["method"] == method].merge(others, on="scenario", suffixes=("", "_rival"))
    pairs = pairs.query("status != 'skipped' or status_rival != 'skipped'")
    pairs = pairs.query("machine == machine_rival or machine == '' or machine_rival == ''")
    pairs = pairs.sort_values(["solved_rival", "speed_rival", "method_rival"], na_position="first")
    pairs = pairs.groupby("scenario").tail(1).set_index("scenario")
    pairs = pairs.loc[[name for name in results.scenarios.index if name in pairs.index]]

    # A side that is known only by a bound may lie anywhere beyond it.
    may_be_lower = pairs["at_most"] | pairs["at_least_rival"]
    may_be_higher = pairs["at_least"] | pairs["at_most_rival"]
    ratio = (pairs["speed"] / pairs["speed_rival"]).mask(may_be_lower & may_be_higher)
    low = ratio / np.exp(np.hypot(_log_distance(pairs, "_low", ""), _log_distance(pairs, "_high", "_rival")))
    high = ratio * np.exp(np.hypot(_log_distance(pairs, "_high", ""), _log_distance(pairs, "_low", "_rival")))
    low, high = low.mask(may_be_lower, 0), high.mask(may_be_higher, np.inf)
    cases = [
        (~pairs["solved"] & ~pairs["solved_rival"], SpeedOutcome.NEITHER),
        (~pairs["solved_rival"], SpeedOutcome.WIN),
        (~pairs["solved"], SpeedOutcome.LOSS),
        (low > 1, SpeedOutcome.WIN),
        (high < 1, SpeedOutcome.LOSS),
    ]
    outcome = np.select([case for case, _ in cases], [name.value for _, name in cases], SpeedOutcome.CLOSE.value)
    found = {"rival": pairs["method_rival"], "ratio": ratio, "low": low, "high": high, "outcome": outcome}
    marks = {
        "at_least": may_be_higher,
        "at_most": may_be_lower,
        "failed": pairs["speed"].isna() & pairs["solved_rival"],
    }
    return pd.DataFrame(found | marks | {"projected": pairs["is_projected"] | pairs["is_projected_rival"]})


def mean_speed_ratio(compared: pd.DataFrame) -> Ratio | None:
    """Average what `against_fastest` returns. A method that failed where its rival did not has no mean.

    The mean of the other scenarios would flatter it.
    """
    return None if compared["failed"].any() else mean_ratio(compared)


def _log_distance(pairs: pd.DataFrame, end: str, side: str) -> pd.Series:
    """Return the distance from a speed to one end of its interval, on the log scale."""
    return np.log(pairs[f"speed{end}{side}"] / pairs[f"speed{side}"]).abs()


def chains(results: Results) -> list[str]:
    """Return the built-in Markov chains, of which the fastest on a scenario is called "the best chain"."""
    return results.where("family == 'chains'")


def tally(compared: pd.DataFrame) -> dict[str, int]:
    """Count the scenarios that have each outcome."""
    return {outcome.value: int(compared["outcome"].eq(outcome.value).sum()) for outcome in SpeedOutcome}
