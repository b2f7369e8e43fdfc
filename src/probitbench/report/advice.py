"""Which sampler to use for each shape of data. The candidates come from the methods' families."""

from dataclasses import dataclass

import pandas as pd

from probitbench.report.formats import ReportTable
from probitbench.report.ratios import geometric_mean
from probitbench.report.results import Results, cautions, ess_name, flag
from probitbench.report.text import number, sentences, supported

_SHAPES = {  # any data fit exactly one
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
    candidates: pd.DataFrame  # those of them that a sampler solved; auto is none, since it runs one of the others


def shapes(results: Results) -> list[DataShape]:
    """Those in which some sampler solved a scenario."""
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
    """By method, best first: by the number of scenarios, and then by the geometric mean of the speeds."""
    by_method = rows.groupby("method")
    table = by_method[_SPEEDS].agg(geometric_mean).assign(scenarios=by_method.size())
    table = table.join(by_method[["at_least", "at_most", "is_projected"]].any())
    return table.sort_values(["scenarios", "speed"], ascending=False)


def advice(results: Results) -> ReportTable:
    caption = sentences(
        "For each shape of data, the sampler that solves the most of its scenarios and, among those, is fastest in "
        f"geometric mean ({ess_name(results.summary)} a second, in brackets). “Or” names one that is too close to "
        "call. Real data decide where a shape has any. auto is left out, since it runs one of the others. Last is the "
        "approximation whose lowest ESS is highest, with that ESS.",
        cautions(results.summary, timed=True),
    )
    header = ["Shape", "Any sampler", "For exact draws", "Best chain", "Without sampling", "Scenarios"]
    columns = [0.16, 0.16, 0.16, 0.16, 0.14, 0.22]
    return ReportTable(
        "advice", "Which method to use", caption, header, columns, [_row(results, s) for s in shapes(results)]
    )


def _row(results: Results, shape: DataShape) -> list[str]:
    solved = shape.candidates
    is_chain = solved["method"].isin(results.where("family in ['chains', 'outside']"))
    groups = (solved, solved[flag(solved["exact"])], solved[is_chain])
    return [
        shape.name,
        *(_fastest(results, group, len(shape.scenarios)) for group in groups),
        _closest(results, shape.rows[shape.rows["method"].isin(results.where("approximation"))]),
        results.scenario_list(shape.scenarios) + " (simulated)" * shape.simulated,
    ]


def _fastest(results: Results, rows: pd.DataFrame, scenarios: int) -> str:
    if rows.empty:
        return "none"
    table = standings(rows)
    best = table.iloc[0]
    text = f"{results.method_label(str(best.name))} ({'≥ ' * bool(best['at_least'])}{supported(*best[_SPEEDS])})"
    for rival in near_tie(table):
        text += f" or {results.method_label(rival)}"
    return text + _share(best["scenarios"], scenarios)


def near_tie(table: pd.DataFrame) -> list[str]:
    """The runner-up of these standings, if it solved as many scenarios and its interval meets the best's."""
    best, second = table.iloc[0], table.iloc[1:2]
    return list(second.index[(second["scenarios"] == best["scenarios"]) & (second["speed_high"] >= best["speed_low"])])


def _closest(results: Results, rows: pd.DataFrame) -> str:
    sizes = rows.dropna(subset="ess").groupby("method")["ess"].agg(["count", "min"]).sort_values(["count", "min"])
    if sizes.empty:
        return "none"
    count, least = sizes.iloc[-1]
    return f"{results.method_label(sizes.index[-1])} ({number(least, 1)})" + _share(count, rows["scenario"].nunique())


def _share(count: float, scenarios: int) -> str:
    return f", in {count:.0f} of {scenarios}" if count < scenarios else ""
