"""Our speed-up over each outside program, and its split into what the algorithm and the implementation give.

Where we have written the program's own algorithm, that twin divides the two: its lead over the program is
implementation, and the rest is algorithm. For the other programs passes over the data divide them. That split turns on
which sampler `auto` picks, since unlike passes are counted alike, so it serves only the macros that hold it.
"""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.comparisons import Outcome, duel, having
from probitbench.report.ranking import Ranking
from probitbench.report.ratios import Ratio, mean_ratio
from probitbench.report.results import Results
from probitbench.report.text import counted, number

_TWINS = {"mcmcpack": "gibbs", "bayesm": "gibbs"}


@dataclass(frozen=True)
class Speedup:
    """Each column of `factors` is by scenario, and `ratio` is `algorithm` times `implementation`."""

    ours: str
    program: str
    twin: str | None
    factors: pd.DataFrame  # ratio, low, high, and the two parts where they are known
    mean: Ratio
    without_speed: int  # scenarios that are in no mean, since the program collapsed or failed there

    @property
    def mean_text(self) -> str:
        """The geometric mean of the ratios. With a bound among them it is a bound too."""
        return "≥" * self.mean.at_least + number(self.mean.value)

    @property
    def scope_text(self) -> str:
        """As "21 scenarios: 5 projected, 2 by a bound"."""
        counts = {"projected": self.factors["projected"].sum(), "by a bound": self.factors["at_least"].sum()}
        marked = ", ".join(f"{count} {how}" for how, count in counts.items() if count)
        lacking = f"; no speed on {self.without_speed} more" * bool(self.without_speed)
        return counted(len(self.factors), "scenario") + f": {marked}" * bool(marked) + lacking

    @property
    def split(self) -> pd.DataFrame:
        """The scenarios on which both parts are known."""
        return self.factors.dropna(subset="algorithm")


def speedups(results: Results, ranking: Ranking) -> list[Speedup]:
    ours = our_pick(results, ranking)
    if ours is None:
        return []
    found = [_speedup(results, ours, program) for program in results.where("family == 'outside'")]
    return [each for each in found if each is not None]


def our_pick(results: Results, ranking: Ranking) -> str | None:
    """`auto`, which is what a user gets; without it, the best-ranked sampler of this package."""
    ours = results.where("family in ['exact', 'chains', 'weighted']")
    return next(iter([*results.named("auto"), *(name for name in ranking.samplers.index if name in ours)]), None)


def _speedup(results: Results, ours: str, program: str) -> Speedup | None:
    duels = duel(results, ours, [program])
    factors = duels.dropna(subset="ratio").query("not at_most")
    if (mean := mean_ratio(factors)) is None:
        return None
    twin = next(iter(results.named(_TWINS.get(results.methods.loc[program, "built_in"], "no twin"))), None)
    if twin is None:
        algorithm = _passes(results, program) / _passes(results, ours)
    else:
        algorithm = results.rows_of(ours)["speed"] / results.rows_of(twin)["speed"]
    algorithm = algorithm.reindex(factors.index)
    factors = factors.assign(algorithm=algorithm, implementation=factors["ratio"] / algorithm)
    return Speedup(ours, program, twin, factors, mean, int(having(duels, Outcome.WIN)["ratio"].isna().sum()))


def _passes(results: Results, method: str) -> pd.Series:
    """For each effective draw of those that its speed counts."""
    rows = results.rows_of(method)
    passes = rows["passes_per_ess"] * rows["ess"] / rows["seconds"] / rows["speed"]
    return passes.where(passes > 0)
