"""Compare the speeds of two methods, scenario by scenario.

A sampler is ahead when the 95% interval of the ratio of speeds lies above 1, or when it alone has a speed.
"""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np
import pandas as pd

from probitbench.report.run_tables import Results


class SpeedOutcome(StrEnum):
    """How one method compares with another on one scenario."""

    WIN = "win"
    CLOSE = "close"
    LOSS = "loss"
    NEITHER = "neither"  # neither side solved it


_COMPARED_COLUMNS = [
    *("scenario", "method", "machine", "solved", "speed", "speed_low", "speed_high"),
    *("at_least", "at_most", "is_projected"),
]


def against_fastest(results: Results, method: str, rivals: Iterable[str]) -> pd.DataFrame:
    """Compare `method` with the fastest of `rivals` on each scenario: the rival, the ratio of speeds and the outcome.

    A scenario counts if both sides were tried, with times that compare. The ratio is empty unless both have a speed.
    `at_least` marks a ratio that is a lower bound because the rival's time is one, and `at_most` the reverse.
    """
    summary = results.summary
    tried = summary.loc[(summary["status"] != "skipped") & summary["counted"], _COMPARED_COLUMNS]
    others = tried[tried["method"].isin(set(rivals) - {method})]
    pairs = tried[tried["method"] == method].merge(others, on="scenario", suffixes=("", "_rival"))
    pairs = pairs.query("machine == machine_rival or machine == '' or machine_rival == ''")
    pairs = pairs.sort_values(["solved_rival", "speed_rival"], na_position="first").groupby("scenario").tail(1)
    pairs = pairs.set_index("scenario")
    pairs = pairs.loc[[name for name in results.scenarios.index if name in pairs.index]]

    ratio = (pairs["speed"] / pairs["speed_rival"]).mask(pairs["at_most"] & pairs["at_most_rival"])
    low = ratio / np.exp(np.hypot(_log_distance(pairs, "_low", ""), _log_distance(pairs, "_high", "_rival")))
    high = ratio * np.exp(np.hypot(_log_distance(pairs, "_high", ""), _log_distance(pairs, "_low", "_rival")))
    # A side that is known only by a bound may lie anywhere beyond it.
    may_be_lower = pairs["at_most"] | pairs["at_least_rival"]
    may_be_higher = pairs["at_least"] | pairs["at_most_rival"]
    cases = [
        (~pairs["solved"] & ~pairs["solved_rival"], SpeedOutcome.NEITHER),
        (~pairs["solved_rival"] & ~pairs["at_most_rival"], SpeedOutcome.WIN),
        (~pairs["solved"] & ~pairs["at_most"], SpeedOutcome.LOSS),
        ((low > 1) & ~may_be_lower, SpeedOutcome.WIN),
        ((high < 1) & ~may_be_higher, SpeedOutcome.LOSS),
    ]
    outcome = np.select([case for case, _ in cases], [name.value for _, name in cases], SpeedOutcome.CLOSE.value)
    found = {"rival": pairs["method_rival"], "ratio": ratio, "low": low, "high": high, "outcome": outcome}
    marks = {"at_least": pairs["at_most_rival"], "at_most": pairs["at_most"]}
    return pd.DataFrame(found | marks | {"projected": pairs["is_projected"] | pairs["is_projected_rival"]})


def _log_distance(pairs: pd.DataFrame, end: str, side: str) -> pd.Series:
    """Return the distance from a speed to one end of its interval, on the log scale."""
    return np.log(pairs[f"speed{end}{side}"] / pairs[f"speed{side}"]).abs()


def chains(results: Results) -> list[str]:
    """Return the built-in Markov chains, of which the fastest on a scenario is called "the best chain"."""
    return results.where("family == 'chains'")


def tally(compared: pd.DataFrame) -> dict[str, int]:
    """Count the scenarios that have each outcome."""
    return {outcome.value: int(compared["outcome"].eq(outcome.value).sum()) for outcome in SpeedOutcome}
