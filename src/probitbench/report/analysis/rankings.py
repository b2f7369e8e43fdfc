"""Compute rankings.csv, which ranks the samplers at three accuracies.

Set-up dominates the time to the lowest, and the running rate dominates the time to the highest.
"""

import numpy as np
import pandas as pd

from probitbench.report.analysis.ranking import FACTORS, Ranking, rank
from probitbench.report.run_tables import ENDS, Results
from probitbench.report.views import Views

COLUMNS = (
    *("target", "method", "rank", "label", "is_main", "scenarios", "timed", "projected", "bounded", "reused"),
    *(name + end for name in ("area", "slowdown") for end in ENDS),
    "fastest",
    *(f"within_{factor}{end}" for factor in FACTORS for end in ENDS),
    "clear_of_next",
)


def rankings(views: Views, own: Ranking) -> pd.DataFrame:
    """Return the rows of rankings.csv, given the ranking at the run's `own` target. A run without curves has none."""
    results = views.compared
    if not results.other_targets:
        return pd.DataFrame(columns=COLUMNS)
    tables = [ranking_table(results, own)]
    for view in views.at_other_targets.values():
        tables.append(ranking_table(view, rank(view)).assign(is_main=False))
    return pd.concat(tables).sort_values(["target", "rank"], ignore_index=True)


def ranking_table(results: Results, ranking: Ranking) -> pd.DataFrame:
    """Return the samplers at one accuracy, best first."""
    table = ranking.samplers.rename(columns={"solved": "timed"}).rename_axis("method").reset_index()
    return table.assign(target=common_target(results), rank=table.index + 1, is_main=True)[list(COLUMNS)]


def common_target(results: Results) -> float:
    """Return the target that all scenarios share, or NaN if there is none."""
    targets = results.summary["target"].unique()
    return float(targets[0]) if len(targets) == 1 else np.nan
