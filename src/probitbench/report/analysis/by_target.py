"""Compute rankings.csv and rankings_by_cost.csv, which rank the samplers at three accuracies.

Set-up dominates the cost of the lowest, and the running rate dominates the cost of the highest.
"""

import numpy as np
import pandas as pd

from probitbench.report.analysis.ranking import FACTORS, Ranking, rank
from probitbench.report.run_tables import COSTS, ENDS, SECONDS, Results
from probitbench.report.views import Views, at_cost

COLUMNS = (
    *("target", "method", "rank", "label", "is_main", "scenarios", "timed", "projected", "bounded", "reused"),
    *(name + end for name in ("area", "slowdown") for end in ENDS),
    "fastest",
    *(f"within_{factor}{end}" for factor in FACTORS for end in ENDS),
    "clear_of_next",
    *(f"median_slowdown{end}" for end in ENDS),
)
_COUNTS = (
    *("scenarios", "timed", "projected", "bounded", "reused", "fastest"),
    *(name for name in COLUMNS if name.startswith("within")),
)


def rankings_by_cost(views: Views, own: Ranking) -> pd.DataFrame:
    """Return the rows of rankings_by_cost.csv, given the ranking of `views` at its `own` target and in its own cost."""
    results = views.compared
    tables = []
    for cost in COSTS if results.has_passes else (SECONDS,):
        main = at_cost(results, cost)
        found = [ranking_table(main, own if main is results else rank(main))]
        for view in (at_cost(each, cost) for each in views.at_other_targets.values()):
            found.append(ranking_table(view, rank(view)).assign(is_main=False))
        tables.append(pd.concat(found).sort_values("target", kind="stable").assign(cost=cost))
    return pd.concat(tables, ignore_index=True)[["cost", *COLUMNS]]


def in_seconds(results: Results, by_cost: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of rankings.csv, which is always in seconds. A run without curves has none."""
    return by_cost.loc[by_cost["cost"].eq(SECONDS) & bool(results.other_targets), list(COLUMNS)]


def ranking_table(results: Results, ranking: Ranking) -> pd.DataFrame:
    """Return the samplers at one accuracy, best first. Last come those that have no count, with 0 scenarios."""
    table = ranking.samplers.rename(columns={"solved": "timed"}).reindex([*ranking.samplers.index, *ranking.uncounted])
    table = table.fillna(dict.fromkeys(_COUNTS, 0)).astype(dict.fromkeys(_COUNTS, int))
    table = table.assign(method=table.index, label=[results.plain_label(method) for method in table.index])
    return table.assign(target=common_target(results), is_main=True)[list(COLUMNS)].reset_index(drop=True)


def common_target(results: Results) -> float:
    """Return the target that all scenarios share, or NaN if there is none."""
    targets = results.summary["target"].unique()
    return float(targets[0]) if len(targets) == 1 else np.nan
