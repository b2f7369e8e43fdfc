"""The overall ranking: a performance profile of the samplers, and the approximations apart by their accuracy.

A sampler's slowdown on a scenario is the fastest sampler's speed over its own. It is infinite if it has no speed, and
one that is only known to be at least so slow counts at that bound. Its profile is the share of scenarios on which the
slowdown is within a factor. The ranking is by the area under the profile, for factors from 1 to WIDEST on a log scale:
1 if always the fastest, 0 if never within WIDEST of it.
"""

from dataclasses import dataclass
from functools import cached_property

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


@dataclass(frozen=True)
class Ranking:
    slowdowns: pd.DataFrame  # scenarios by samplers; empty where a sampler had no chance to run
    samplers: pd.DataFrame  # by method, best first
    approximations: pd.DataFrame  # by method, best first; it holds every method that gives no draws


def rank(results: Results) -> Ranking:
    """Rank the methods, leaving out skipped fits and scenarios that were timed on unlike processors."""
    tried = results.summary[results.summary["status"] != "skipped"]
    is_sampler = tried["method"].isin(results.where("sampler"))
    comparable = tried["scenario"].isin(results.scenarios.query("not mixed_processors").index)
    timed = tried[is_sampler & comparable]
    entered = results.entered.loc[timed["scenario"].unique(), timed["method"].unique()]
    samplers, slowdowns = _samplers(_SpeedTable(timed, entered.rename_axis(index=None, columns=None)))
    approximations = _approximations(tried[~is_sampler], tried["scenario"].unique())
    for table in (samplers, approximations):
        table["label"] = [results.plain_label(method) for method in table.index]
    return Ranking(slowdowns[samplers.index], samplers, approximations)


@dataclass(frozen=True)
class _SpeedTable:
    """The samplers' results, arranged as tables of scenarios by samplers."""

    rows: pd.DataFrame
    entered: pd.DataFrame  # whether the scenario counts for the sampler

    def table(self, values: pd.Series) -> pd.DataFrame:
        table = self.rows.assign(value=values.astype(float)).pivot(index="scenario", columns="method", values="value")
        return table.reindex(index=self.entered.index, columns=self.entered.columns)

    def speeds(self, values: pd.Series) -> Array:
        counted = self.rows["solved"] | self.rows["at_most"]
        return self.table(values.fillna(self.rows["speed"]).where(counted)).to_numpy(float)

    @cached_property
    def solved(self) -> Array:
        return self.table(self.rows["solved"]).eq(1).to_numpy(bool)

    def slowdowns(self, speeds: Array) -> Array:
        """Return the fastest speed over each sampler's. The last two axes are scenarios and samplers.

        This is the one place that decides how a bound is ranked: it counts at its value, but is never the fastest.
        """
        speeds = np.nan_to_num(speeds)
        best = np.where(self.solved, speeds, 0).max(axis=-1, keepdims=True, initial=0)
        slowdowns = np.divide(best, speeds, out=np.full(speeds.shape, np.inf), where=(speeds > 0) & (best > 0))
        return np.where(self.entered.to_numpy(bool), np.maximum(slowdowns, 1), np.nan)

    def retimed_speeds(self) -> Array:
        """Return an array of repeats by scenarios by samplers, with each log speed drawn again from its interval."""
        speeds, slowest, fastest = (self.speeds(self.rows[f"speed{end}"]) for end in ENDS)
        noise = np.random.default_rng(0).standard_normal((_REPEATS, *speeds.shape)) / Z
        return speeds * np.exp(noise * np.where(noise < 0, np.log(speeds / slowest), np.log(fastest / speeds)))

    def totals(self, slowdowns: Array) -> dict[str, Array]:
        """Summarise slowdowns over the scenarios, which are the last axis but one."""
        finite = np.isfinite(slowdowns)
        mean_log = np.log(np.where(finite, slowdowns, 1)).sum(axis=-2) / np.where(
            finite.any(-2), finite.sum(-2), np.nan
        )
        area = np.nansum(_areas(slowdowns), axis=-2) / np.maximum(self.entered.sum().to_numpy(), 1)
        within = {f"within_{factor}": ((slowdowns <= factor) & self.solved).sum(axis=-2) for factor in FACTORS}
        return {"area": area, "slowdown": np.exp(mean_log)} | within


def _areas(slowdowns: Array) -> Array:
    """Return what each scenario adds to the area under the profile."""
    return 1 - np.log(slowdowns.clip(1, WIDEST)) / np.log(WIDEST)


def _samplers(timings: _SpeedTable) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the table of the samplers, best first, and their slowdowns."""
    rows = timings.rows
    slowdowns = timings.slowdowns(timings.speeds(rows["speed"]))
    counted = {"solved": "solved", "projected": "is_projected", "bounded": "at_most", "reused": "reused"}
    table = pd.DataFrame({name: timings.table(rows[column]).sum().astype(int) for name, column in counted.items()})
    table["fastest"] = ((slowdowns == 1) & timings.solved).sum(axis=0)
    table["scenarios"] = timings.entered.sum()
    repeats = timings.totals(timings.slowdowns(timings.retimed_speeds()))
    for name, value in timings.totals(slowdowns).items():
        low, high = np.quantile(repeats[name], [0.025, 0.975], axis=0, method="nearest")
        table[name] = value
        # Further noise makes the fastest of many look faster still, so the range is stretched to hold the value.
        table[f"{name}_low"] = np.minimum(low, value)
        table[f"{name}_high"] = np.maximum(high, value)
    names = table.index
    table = table.sort_values(["area", "solved", "slowdown"], ascending=[False, False, True], kind="stable")

    # A lead is clear if it holds despite the error of the times, by the ESS of the means too, and in a paired t test.
    areas = pd.DataFrame(_areas(slowdowns), columns=names)
    retimed_areas = pd.DataFrame(repeats["area"], columns=names)
    by_means = timings.slowdowns(timings.speeds(rows["speed"] * rows["ess_realised"] / rows["ess"]))
    areas_by_means = pd.Series(timings.totals(by_means)["area"], index=names)
    clear = {}
    for method, following in zip(table.index, table.index[1:], strict=False):
        leads = (areas[method] - areas[following]).dropna().to_numpy()
        beyond_timing = (retimed_areas[method] - retimed_areas[following]).quantile(0.025) > 0
        half_width = t_half_width(standard_error(leads), len(leads) - 1) if len(leads) > 1 else 0
        by_either_score = areas_by_means[method] > areas_by_means[following]
        clear[method] = bool(beyond_timing and by_either_score and len(leads) and leads.mean() > half_width)
    table["clear_of_next"] = pd.Series(clear, dtype=object)
    return table, pd.DataFrame(slowdowns, index=timings.entered.index, columns=names)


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
