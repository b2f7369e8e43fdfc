"""Compute speeds as the first two releases did, for their results and for ranking.csv.

A sampler's time is `seconds_to_target`, on the wall clock. One that needs longer than the time limit, or that did not
run on a scenario, has not solved it. Without a target, a flagged sampler has no speed if its ESS is too low.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from probitbench.report.analysis.ranking import FACTORS, Ranking
from probitbench.report.run_tables import ENDS, Results, flags, numbers, speeds_from, with_columns

_LEAST_ESS = 10
_LEAST_ESS_OF_WEIGHTS = 100
_COLUMNS = (
    *("group", "rank", "method", "label", "scenarios", "solved", "fastest"),
    *(f"within_{factor}{end}" for factor in FACTORS for end in ENDS),
    *("area", "area_low", "area_high", "clear_of_next", "median_ess", "least_ess", "good", "median_seconds"),
)


def on_the_wall_clock(results: Results) -> Results:
    """Return the results with the working columns of the summary computed by the older rule."""
    table, stored = results.summary, results.stored["summary"]
    reached, target = flags(table, "reached"), table["target"]
    weighted = table["method"].map(results.methods["family"]).isin(["paper", "weighted"])
    too_few = table["ess"] < np.where(weighted, _LEAST_ESS_OF_WEIGHTS, _LEAST_ESS)
    collapsed = (table["status"] != "ok") & target.isna() & too_few
    without = flags(table, "at_fault") | collapsed | ~table["method"].map(results.methods["sampler"])
    times = {f"time{end}": numbers(table, f"seconds_to_target{end}") for end in ENDS}
    speeds = speeds_from(target, times)
    added = {f"speed{end}": speeds[f"speed{end}"].where(reached, table[f"rate{end}"]).mask(without) for end in ENDS}
    added["solved"] = added["speed"].notna() & (reached | target.isna())
    added["machine"] = table["processor"].mask(table["reused"], "")
    marks = {"at_least": table["bound"], "at_most": False, "is_projected": False}
    mixed = flags(stored, "mixed_processors").groupby(stored["scenario"]).any()
    return replace(
        results,
        tables=results.tables | {"summary": with_columns(table, times | added | marks)},
        scenarios=results.scenarios.assign(mixed_processors=mixed),
        entered=results.entered | True,
    )


def ranking_csv(ranking: Ranking) -> pd.DataFrame:
    """Return the rows of ranking.csv: the samplers in the order of their areas, and then the approximations."""
    approximations = ranking.approximations.assign(rank=range(1, len(ranking.approximations) + 1))
    rows = [
        {"group": group, "method": method, **row}
        for group, table in {"sampler": ranking.by_area, "approximation": approximations}.items()
        for method, row in table.to_dict("index").items()
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"rank": "Int64"})
