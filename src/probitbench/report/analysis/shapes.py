"""Find the fastest sampler for each shape of data."""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.analysis.ratios import geometric_mean
from probitbench.report.run_tables import Results

_SHAPES = {  # every data set has exactly one of these shapes
    "Under 20 columns, under 5,000 rows": "p <= n and p < 20 and n < 5000",
    "Under 20 columns, 5,000 rows or more": "p <= n and p < 20 and n >= 5000",
    "20 columns or more, but no more than rows": "p <= n and p >= 20",
    "More columns than rows": "p > n",
}
_SPEEDS = ["speed", "speed_low", "speed_high"]


@dataclass(frozen=True)
class DataShape:
    name: str
    scenarios: list[str]  # the real ones, if it has any
    simulated: bool
    rows: pd.DataFrame  # of the summary
    candidates: pd.DataFrame  # the rows that a sampler solved, apart from auto, which runs one of the others


def shapes(results: Results) -> list[DataShape]:
    """Return the shapes in which some sampler solved a scenario."""
    found = []
    for name, condition in _SHAPES.items():
        members = results.scenarios.query(f"not mixed_processors and {condition}")
        simulated = bool(members["simulated"].all())
        names = list(members.index if simulated else members.query("not simulated").index)
        rows = results.summary[results.summary["scenario"].isin(names)]
        eligible = rows["method"].isin(results.where("sampler and family != 'default' and not uncoupled"))
        if len(candidates := rows[rows["solved"] & eligible]):
            found.append(DataShape(name, names, simulated, rows, candidates))
    return found


def standings(rows: pd.DataFrame) -> pd.DataFrame:
    """Order the methods by the number of scenarios that they solve, and then by their geometric mean speed.

    `bounds` counts the speeds in that mean that are only upper bounds. A mean that holds one has no lower end.
    """
    by_method = rows.groupby("method")
    table = by_method[_SPEEDS].agg(geometric_mean).assign(scenarios=by_method["solved"].sum())
    table["bounds"] = by_method["at_most"].sum()
    table["speed_low"] = table["speed_low"].mask(table["bounds"] > 0, 0)
    table = table.join(by_method[["at_least", "at_most", "is_projected"]].any())
    return table.sort_values(["scenarios", "speed"], ascending=False)


def wins(shape: DataShape, method: str) -> int:
    """Return the number of a shape's scenarios on which this method is the fastest of the candidates."""
    rows = shape.candidates
    fastest = rows[rows["speed"] == rows.groupby("scenario")["speed"].transform("max")]
    return int(fastest["method"].eq(method).sum())


def near_tie(table: pd.DataFrame) -> list[str]:
    """Return the second of these standings, if it solved as many scenarios as the first and their intervals meet."""
    best, second = table.iloc[0], table.iloc[1:2]
    return list(second.index[(second["scenarios"] == best["scenarios"]) & (second["speed_high"] >= best["speed_low"])])
