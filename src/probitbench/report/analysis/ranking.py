"""The rule that orders the samplers, and the one that orders the approximations.

A sampler's slowdown on a scenario is the fastest sampler's speed over its own. It is infinite if the sampler has no
speed there, and a bound is not a speed. Samplers are ordered by their median slowdown, then by the share of scenarios
that they solve, and then by the area under their performance profile. A failure can make each of these three only worse
for the sampler and only better for the others, so failing never helps.

The profile is the share of scenarios on which the slowdown is within a factor. Its area, for factors from 1 to WIDEST
on a log scale, is 1 for a sampler that is always the fastest, and 0 for one that is never within WIDEST of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from probitbench.model.arrays import Array
from probitbench.report.run_tables import ENDS, Results
from probitbench.scoring.averages import standard_error
from probitbench.scoring.intervals import Z, t_half_width

WIDEST = 1000
FACTORS = (2, 10)
_REPEATS = 2000  # rankings with the speeds drawn again from their intervals
GOOD_ESS = 1000  # an approximation this good has errors of about 0.03 posterior sd
_COUNTS = {"solved": "solved", "projected": "is_projected", "bounded": "at_most", "reused": "reused"}


@dataclass(frozen=True)
class Ranking:
    slowdowns: pd.DataFrame  # scenarios by samplers; infinite without a speed, and empty where it had no chance to run
    samplers: pd.DataFrame  # by method, best first; one that solved nothing comes last, and its `rank` is empty
    approximations: pd.DataFrame  # by method, best first; it holds every method that gives no draws
    uncounted: list[str]  # the samplers that have no place on this axis, since they give no count of passes
    by_area: pd.DataFrame  # `samplers` in the order of the area alone, which ranking.csv keeps


def rank(results: Results) -> Ranking:
    """Rank the methods. A scenario that was timed on unlike processors is left out.

    A sampler is not judged on a scenario for which it was not entered or not installed. One that it declined counts as
    unsolved, since a sampler could otherwise gain by declining the hard ones.
    """
    tried = results.summary[results.summary["status"] != "skipped"]
    is_sampler = tried["method"].isin(results.where("sampler"))
    comparable = tried["scenario"].isin(results.scenarios.query("not mixed_processors").index)
    timed = tried[is_sampler & comparable & tried["counted"]]
    entered = results.entered.loc[timed["scenario"].unique(), timed["method"].unique()]
    timings = _SpeedTable(timed, entered.rename_axis(index=None, columns=None))
    totals = _totals(timings).assign(label=[results.plain_label(method) for method in entered.columns])
    # In the order of the names, the random numbers behind an interval do not depend on the order of the config.
    samplers = _by_median(totals, _SpeedTable(timed, timings.entered.sort_index().sort_index(axis=1)))
    approximations = _approximations(tried[~is_sampler], tried["scenario"].unique())
    approximations["label"] = [results.plain_label(method) for method in approximations.index]
    slowdowns = pd.DataFrame(timings.slowdowns, index=timings.entered.index, columns=timings.entered.columns)
    uncounted = sorted(set(tried.loc[is_sampler & ~tried["counted"], "method"]) - set(samplers.index))
    return Ranking(slowdowns[samplers.index], samplers, approximations, uncounted, _by_area(totals, timings))


@dataclass(frozen=True)
class _SpeedTable:
    """The samplers' results, arranged as arrays whose last two axes are scenarios and samplers."""

    rows: pd.DataFrame
    entered: pd.DataFrame  # whether the scenario counts for the sampler

    def table(self, values: pd.Series) -> pd.DataFrame:
        table = self.rows.assign(value=values.astype(float)).pivot(index="scenario", columns="method", values="value")
        return table.reindex(index=self.entered.index, columns=self.entered.columns)

    def speeds(self, values: pd.Series) -> Array:
        return self.table(values.fillna(self.rows["speed"])).to_numpy(float)

    @cached_property
    def solved(self) -> Array:
        return self.table(self.rows["solved"]).eq(1).to_numpy(bool)

    @cached_property
    def bounded(self) -> Array:
        return self.table(self.rows["at_most"]).eq(1).to_numpy(bool)

    @cached_property
    def contested(self) -> Array:
        """Return where a sampler is judged on a scenario that some sampler solved. Only there is there a fastest."""
        return self.entered.to_numpy(bool) & self.solved.any(axis=1, keepdims=True)

    @cached_property
    def slowdowns(self) -> Array:
        return self.slowdowns_of(self.speeds(self.rows["speed"]))

    @cached_property
    def retimed_speeds(self) -> Array:
        """Return the speeds many times over, with each log speed drawn again from its interval."""
        speeds, slowest, fastest = (self.speeds(self.rows[f"speed{end}"]) for end in ENDS)
        noise = np.random.default_rng(0).standard_normal((_REPEATS, *speeds.shape)) / Z
        return speeds * np.exp(noise * np.where(noise < 0, np.log(speeds / slowest), np.log(fastest / speeds)))

    @cached_property
    def retimed_slowdowns(self) -> Array:
        return self.slowdowns_of(self.retimed_speeds)

    def least_slowdowns(self, speeds: Array) -> Array:
        """Return the fastest speed over each sampler's. Where a speed is a bound, so is the slowdown."""
        speeds = np.where(self.solved | self.bounded, speeds, 0)
        best = np.where(self.solved, speeds, 0).max(axis=-1, keepdims=True, initial=0)
        slowdowns = np.divide(best, speeds, out=np.full(speeds.shape, np.inf), where=(speeds > 0) & (best > 0))
        return np.where(self.entered.to_numpy(bool), np.maximum(slowdowns, 1), np.nan)

    def slowdowns_of(self, speeds: Array) -> Array:
        """Return the slowdowns that are ranked. This is the one place that decides that a bound counts as unsolved."""
        return np.where(self.bounded, np.inf, self.least_slowdowns(speeds))

    def area(self, slowdowns: Array) -> Array:
        return np.nansum(_areas(slowdowns), axis=-2) / np.maximum(self.entered.sum().to_numpy(), 1)

    def mean(self, speeds: Array) -> Array:
        """Return the geometric mean slowdown. It is a lower bound if it holds one, and infinite after a failure."""
        logs = np.where(self.contested, np.log(self.least_slowdowns(speeds)), 0)
        return np.exp(logs.sum(axis=-2) / np.where(self.contested.any(axis=0), self.contested.sum(axis=0), np.nan))

    def median(self, slowdowns: Array) -> Array:
        """Return the median slowdown. With an even number of scenarios, it is the geometric mean of the middle two."""
        medians = np.full((*slowdowns.shape[:-2], slowdowns.shape[-1]), np.inf)
        for place in np.flatnonzero(self.contested.any(axis=0)):
            medians[..., place] = np.exp(np.median(np.log(slowdowns[..., self.contested[:, place], place]), axis=-1))
        return medians


def _areas(slowdowns: Array) -> Array:
    """Return what each scenario adds to the area under the profile."""
    return 1 - np.log(slowdowns.clip(1, WIDEST)) / np.log(WIDEST)


def _with_interval(name: str, value: Array, repeats: Array) -> dict[str, Array]:
    low, high = np.quantile(repeats, [0.025, 0.975], axis=0, method="nearest")
    # Further noise makes the fastest of many look faster still, so the range is stretched to hold the value.
    return {name: value, f"{name}_low": np.minimum(low, value), f"{name}_high": np.maximum(high, value)}


def _totals(timings: _SpeedTable) -> pd.DataFrame:
    """Return each sampler's counts of scenarios, its area and its mean slowdown."""
    rows, slowdowns, retimed = timings.rows, timings.slowdowns, timings.retimed_slowdowns
    table = pd.DataFrame({name: timings.table(rows[column]).sum().astype(int) for name, column in _COUNTS.items()})
    table = table.assign(fastest=(slowdowns == 1).sum(axis=0), scenarios=timings.entered.sum())
    table = table.assign(**_with_interval("area", timings.area(slowdowns), timings.area(retimed)))
    for factor in FACTORS:
        within = ((each <= factor).sum(axis=-2) for each in (slowdowns, retimed))
        table = table.assign(**_with_interval(f"within_{factor}", *within))
    mean = timings.mean(timings.speeds(rows["speed"]))
    ends = _with_interval("slowdown", mean, timings.mean(timings.retimed_speeds))
    ends["slowdown_high"] = np.where((timings.bounded & timings.contested).any(axis=0), np.inf, ends["slowdown_high"])
    has_a_mean = np.isfinite(mean) & table["solved"].gt(0)
    return table.assign(**{name: np.where(has_a_mean, values, np.nan) for name, values in ends.items()})


def _by_median(totals: pd.DataFrame, timings: _SpeedTable) -> pd.DataFrame:
    table = totals.loc[timings.entered.columns]
    medians = timings.median(timings.slowdowns), timings.median(timings.retimed_slowdowns)
    table = table.assign(**_with_interval("median_slowdown", *medians))
    keys = [table["median_slowdown"], -table["solved"] / table["scenarios"], -timings.area(timings.slowdowns)]
    return _ranked(table, keys, timings)


def _by_area(totals: pd.DataFrame, timings: _SpeedTable) -> pd.DataFrame:
    return _ranked(totals, [-totals["area"], -totals["solved"]], timings)


def _ranked(table: pd.DataFrame, keys: Sequence[pd.Series | Array], timings: _SpeedTable) -> pd.DataFrame:
    """Order the samplers by these keys, smallest first. Those that tie share a rank, and stand in order of name."""
    scores = dict(zip(table.index, zip(*keys, strict=True), strict=True))
    order = sorted(table.index, key=lambda name: (scores[name], name))
    ranked = [name for name in order if table.loc[name, "solved"]]
    ranks = {name: 1 + sum(scores[other] < scores[name] for other in ranked) for name in ranked}
    clear = _clear_leads(timings, list(pairwise(order))[: len(ranked)])
    return table.loc[order].assign(rank=pd.Series(ranks, dtype="Int64"), clear_of_next=pd.Series(clear, dtype=object))


def _clear_leads(timings: _SpeedTable, pairs: Sequence[tuple[str, str]]) -> dict[str, bool]:
    """Return whether the first of each pair has a clearly larger area than the second.

    A lead is clear if it holds despite the error of the times, by the ESS of the means too, and in a paired t test.
    """
    rows, names = timings.rows, timings.entered.columns
    areas = pd.DataFrame(_areas(timings.slowdowns), columns=names)
    retimed_areas = pd.DataFrame(timings.area(timings.retimed_slowdowns), columns=names)
    by_means = timings.slowdowns_of(timings.speeds(rows["speed"] * rows["ess_realised"] / rows["ess"]))
    areas_by_means = pd.Series(timings.area(by_means), index=names)
    clear = {}
    for method, following in pairs:
        leads = (areas[method] - areas[following]).dropna().to_numpy()
        beyond_timing = (retimed_areas[method] - retimed_areas[following]).quantile(0.025) > 0
        half_width = t_half_width(standard_error(leads), len(leads) - 1) if len(leads) > 1 else 0
        by_either_score = areas_by_means[method] > areas_by_means[following]
        clear[method] = bool(beyond_timing and by_either_score and len(leads) and leads.mean() > half_width)
    return clear


def _approximations(rows: pd.DataFrame, scenarios: np.ndarray) -> pd.DataFrame:
    """Rank the methods without draws by their median ESS. A scenario without an answer counts as an ESS of 0."""
    sizes = rows.pivot(index="scenario", columns="method", values="ess").dropna(axis=1, how="all").reindex(scenarios)
    table = pd.DataFrame(
        {
            "solved": sizes.count(),
            "median_ess": sizes.fillna(0).median(),
            "least_ess": sizes.min(),
            "good": sizes.ge(GOOD_ESS).sum(),
            "median_seconds": rows.groupby("method")["seconds"].median().reindex(sizes.columns),
        }
    )
    return table.assign(scenarios=len(scenarios)).sort_values(["median_ess", "good"], ascending=False, kind="stable")
