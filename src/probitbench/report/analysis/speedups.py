"""Compare the default sampler with each outside program.

Where a built-in method runs the program's own algorithm, the ratio splits in two. That method's speed over the
program's is due to the implementation, and the rest is due to the algorithm.
"""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.analysis.comparisons import SpeedOutcome, against_fastest
from probitbench.report.analysis.ranking import Ranking
from probitbench.report.analysis.ratios import Ratio, mean_ratio
from probitbench.report.run_tables import Results

_BUILT_IN_VERSIONS = {"mcmcpack": "gibbs", "bayesm": "gibbs"}


@dataclass(frozen=True)
class Speedup:
    """The speed of a built-in sampler over that of one outside program."""

    sampler: str
    program: str
    same_algorithm: str | None  # the built-in method that runs the program's algorithm
    factors: pd.DataFrame  # by scenario, as `against_fastest` gives them
    mean: Ratio
    without_speed: int  # the number of scenarios left out because the program collapsed or failed
    lost: int  # the number left out because the program has a speed and the built-in sampler has none
    split: pd.DataFrame  # by scenario, `algorithm` and `implementation`, whose product is the ratio

    @property
    def timed(self) -> pd.DataFrame:
        """The rows of `factors` in which both sides have a time, and not a bound."""
        return self.factors[~self.mean.is_bound]


def speedups(results: Results, ranking: Ranking) -> list[Speedup]:
    sampler = default_sampler(results, ranking)
    if sampler is None:
        return []
    found = [_speedup(results, sampler, program) for program in results.where("family == 'outside'")]
    return [each for each in found if each is not None]


def default_sampler(results: Results, ranking: Ranking) -> str | None:
    """Return `auto`, which is what a user gets, or else the best-ranked built-in sampler."""
    built_in = results.where("family in ['exact', 'chains', 'weighted']")
    return next(iter([*results.named("auto"), *(name for name in ranking.samplers.index if name in built_in)]), None)


def _speedup(results: Results, sampler: str, program: str) -> Speedup | None:
    compared = against_fastest(results, sampler, [program])
    factors = compared.dropna(subset="ratio").query("not at_most")
    left_out = compared.drop(factors.index)["outcome"]
    if (mean := mean_ratio(factors)) is None:
        return None
    built_in = _BUILT_IN_VERSIONS.get(results.methods.loc[program, "built_in"])
    same_algorithm = next(iter(results.named(built_in)), None) if built_in else None
    split = pd.DataFrame(columns=["algorithm", "implementation"])
    if same_algorithm:  # only scenarios that all three solved are split, since a bound is not a time
        own, same, outside = (
            results.rows_of(each).query("solved")["speed"] for each in (sampler, same_algorithm, program)
        )
        split = pd.DataFrame({"algorithm": own / same, "implementation": same / outside}).dropna()
    without_speed, lost = (int(left_out.eq(each.value).sum()) for each in (SpeedOutcome.WIN, SpeedOutcome.LOSS))
    return Speedup(sampler, program, same_algorithm, factors, mean, without_speed, lost, split)
