"""One method against another, scenario by scenario. Every finding that says "faster" uses this rule."""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np
import pandas as pd

from probitbench.report.results import Results
from probitbench.report.text import listing, supported


class Outcome(StrEnum):
    WIN = "win"
    CLOSE = "close"
    LOSS = "loss"
    NEITHER = "neither"  # neither side solved it


RULE = (
    "A sampler is ahead when the 95% interval of the ratio of speeds lies above 1, or when it alone has a speed; an "
    "interval that holds 1 is too close to call."
)
_DUEL_COLUMNS = [
    *("scenario", "method", "machine", "solved", "speed", "speed_low", "speed_high"),
    *("at_least", "at_most", "is_projected"),
]


def duel(results: Results, method: str, rivals: Iterable[str]) -> pd.DataFrame:
    """`method` against the fastest of `rivals`, by scenario: rival, ratio with its 95% ends, and outcome.

    A scenario counts where both sides were tried, with times that compare. The ratio is empty unless both have a
    speed. `at_least` marks a ratio to a rival that is only known to be that slow, and `at_most` the reverse.
    """
    summary = results.summary
    tried = summary.loc[summary["status"] != "skipped", _DUEL_COLUMNS]
    others = tried[tried["method"].isin(set(rivals) - {method})]
    pairs = tried[tried["method"] == method].merge(others, on="scenario", suffixes=("", "_rival"))
    pairs = pairs.query("machine == machine_rival or machine == '' or machine_rival == ''")
    pairs = pairs.sort_values(["solved_rival", "speed_rival"], na_position="first").groupby("scenario").tail(1)
    pairs = pairs.set_index("scenario")
    pairs = pairs.loc[[name for name in results.scenarios.index if name in pairs.index]]

    ratio = (pairs["speed"] / pairs["speed_rival"]).mask(pairs["at_most"] & pairs["at_most_rival"])
    low = ratio / np.exp(np.hypot(_reach(pairs, "_low", ""), _reach(pairs, "_high", "_rival")))
    high = ratio * np.exp(np.hypot(_reach(pairs, "_high", ""), _reach(pairs, "_low", "_rival")))
    # A side that is known only by a bound may lie anywhere beyond it.
    may_be_lower = pairs["at_most"] | pairs["at_least_rival"]
    may_be_higher = pairs["at_least"] | pairs["at_most_rival"]
    cases = [
        (~pairs["solved"] & ~pairs["solved_rival"], Outcome.NEITHER),
        (~pairs["solved_rival"] & ~pairs["at_most_rival"], Outcome.WIN),
        (~pairs["solved"] & ~pairs["at_most"], Outcome.LOSS),
        ((low > 1) & ~may_be_lower, Outcome.WIN),
        ((high < 1) & ~may_be_higher, Outcome.LOSS),
    ]
    outcome = np.select([case for case, _ in cases], [name.value for _, name in cases], Outcome.CLOSE.value)
    found = {"rival": pairs["method_rival"], "ratio": ratio, "low": low, "high": high, "outcome": outcome}
    marks = {"at_least": pairs["at_most_rival"], "at_most": pairs["at_most"]}
    return pd.DataFrame(found | marks | {"projected": pairs["is_projected"] | pairs["is_projected_rival"]})


def _reach(pairs: pd.DataFrame, end: str, side: str) -> pd.Series:
    """From a speed to one end of its interval, on the log scale."""
    return np.log(pairs[f"speed{end}{side}"] / pairs[f"speed{side}"]).abs()


def having(duels: pd.DataFrame, outcome: Outcome) -> pd.DataFrame:
    return duels[duels["outcome"] == outcome.value]


def tally(duels: pd.DataFrame) -> str:
    """As "ahead on 3, too close to call on 1 and behind on 9"."""
    words = {
        Outcome.WIN: "ahead on {}",
        Outcome.CLOSE: "too close to call on {}",
        Outcome.LOSS: "behind on {}",
        Outcome.NEITHER: "unsolved by either on {}",
    }
    counts = {outcome: len(having(duels, outcome)) for outcome in words}
    return listing(words[outcome].format(count) for outcome, count in counts.items() if count)


def ratio_ends(duels: pd.DataFrame) -> tuple[str, str]:
    """The smallest and the largest ratio, each to the digits that its own interval supports."""
    ordered = duels.dropna(subset="ratio").sort_values("ratio")
    least, most = (
        "≥" * bool(row["at_least"]) + "≤" * bool(row["at_most"]) + supported(*row[["ratio", "low", "high"]])
        for row in (ordered.iloc[0], ordered.iloc[-1])
    )
    return least, most


def chains(results: Results) -> list[str]:
    """The built-in Markov chains, from which "the best chain" is taken."""
    return results.where("family == 'chains'")
