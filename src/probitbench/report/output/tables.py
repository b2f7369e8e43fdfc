"""The tables that compare methods over all scenarios, and those on the claims made for `direct`."""

import math
from functools import partial

import pandas as pd

from probitbench.report.analysis import law
from probitbench.report.analysis.comparisons import against_fastest, mean_speed_ratio, tally
from probitbench.report.analysis.gathered import Analysis
from probitbench.report.analysis.ranking import FACTORS, GOOD_ESS, Ranking
from probitbench.report.analysis.ratios import Ratio, geometric_mean
from probitbench.report.analysis.shapes import DataShape, near_tie, shapes, standings
from probitbench.report.analysis.speedups import Speedup
from probitbench.report.analysis.verdicts import NOT_TESTED, SMALL, Verdict
from probitbench.report.formats import ReportTable
from probitbench.report.output.cells import Row, TableColumn, ends, measured, plain, records, table
from probitbench.report.run_tables import PASSES, Results, flags
from probitbench.report.templates import passage
from probitbench.report.text import ABSENT, TIMES, counted, marks, number, power_of_ten, span, with_error


def leading_tables(analysis: Analysis, rankings: pd.DataFrame, claims: pd.DataFrame) -> list[ReportTable]:
    """Return the tables that open the report. `rankings` holds the rows of rankings_by_cost.csv."""
    results = analysis.views.compared
    tables = [
        rivals_table(results, analysis.ranking),
        _ranking(results, analysis.ranking),
        _costs(results, rankings),
        _rankings(results, rankings[rankings["cost"] == results.cost]),
        _approximations(results, analysis.ranking),
        advice_table(results),
        _speedups(results, analysis.speedups),
    ]
    if len(claims):
        tables += [_verdicts(results, claims), _proposals(analysis.views.whole), law_table(results)]
    return [each for each in tables if each.rows]


def _method(results: Results, header: str) -> TableColumn:
    return TableColumn(header, lambda row: results.method_label(row["name"]), 0.22)


def _ratio(ratio: Ratio | None) -> str:
    if ratio is None:
        return ABSENT
    if ratio.bounds:
        sign = "≥" if ratio.at_least else "≤"
        return f"{sign}{number(ratio.value)} (holds {counted(ratio.bounds, 'bound')})"
    return f"{number(ratio.value)} [{number(ratio.low)}, {number(ratio.high)}]"


def _median(row: Row) -> str:
    """Print the number that orders the samplers. Each has two figures, so that rounding cannot reverse two of them."""
    value = row["median_slowdown"]
    if pd.isna(value):
        return "no count"
    return number(value) if math.isfinite(value) else "unsolved"


def _rank_and_median(row: Row) -> str:
    if pd.isna(row["rank"]):
        return _median(row)
    projected = f", {row['projected']}≈" if row["projected"] else ""
    return f"{row['rank']}: {_median(row)} ({row['timed']}{projected})"


def rivals_table(results: Results, ranking: Ranking) -> ReportTable:
    """Set each of the user's samplers against the fastest other sampler. Without any, set every sampler so."""
    rows = []
    ranked = records(ranking.samplers)
    for row in [each for each in ranked if each["name"] in results.where("own")] or ranked:
        compared = against_fastest(results, row["name"], results.where("sampler"))
        ratio = mean_speed_ratio(compared)
        troubled = int(results.rows_of(row["name"])["status"].ne("ok").sum())
        if len(compared):
            rows.append(row | {"time": _ratio(ratio and ratio.inverse()), "troubled": troubled} | tally(compared))
    counts = {"win": "Ahead", "close": "Close", "loss": "Behind", "neither": "Unsolved", "troubled": "Not ok"}
    effort = "Passes" if results.cost == PASSES else "Time"
    columns = [_method(results, "Sampler"), plain(f"{effort} over the rival's", "time")]
    columns += [plain(header, name) for name, header in counts.items()]
    return table("rivals", "Against the fastest rival", results, rows, columns)


def _ranking(results: Results, ranking: Ranking) -> ReportTable:
    def count(name: str, row: Row) -> str:
        value, low, high = ends(row, name)
        return f"{value}" if low == high else f"{value} [{low}, {high}]"

    def interval(row: Row) -> str:
        value, low, high = ends(row, "median_slowdown")
        return f"[{number(low)}, {number(high)}]" if math.isfinite(value) else ABSENT

    columns = [
        plain("Rank", "rank"),
        _method(results, "Sampler"),
        TableColumn("Median slowdown", _median),
        TableColumn("Interval", interval, "l"),
        TableColumn("Solved", lambda row: f"{row['solved']} of {row['scenarios']}"),
        TableColumn("Bounds", lambda row: row["bounded"] or ABSENT),
        plain("Fastest", "fastest"),
        *(TableColumn(f"Within {factor}", partial(count, f"within_{factor}")) for factor in FACTORS),
        TableColumn("Lead", lambda row: {True: "clear", False: "close"}.get(row["clear_of_next"], ABSENT), "l"),
    ]
    return table("ranking", "The samplers, ranked", results, records(ranking.samplers), columns, ranking=ranking)


def _side_by_side(
    name: str, title: str, results: Results, first: pd.DataFrame, parts: dict[str, pd.DataFrame]
) -> ReportTable:
    """Return a table with a column for each of several rankings, and the samplers in the order of the `first`."""

    def cell(part: pd.DataFrame, sampler: Row) -> str:
        found = part[part["method"] == sampler["name"]].to_dict("records")
        return _rank_and_median(found[0]) if found else ABSENT

    columns = [
        _method(results, "Sampler"),
        *(TableColumn(header, partial(cell, part), "l") for header, part in parts.items()),
    ]
    return table(name, title, results, records(first.set_index("method")), columns)


def _costs(results: Results, rankings: pd.DataFrame) -> ReportTable:
    main = rankings[flags(rankings, "is_main")]
    costs = sorted(main["cost"].unique(), key=lambda cost: cost != results.cost)
    parts = {f"By {cost}": main[main["cost"] == cost] for cost in costs}
    first = main[main["cost"].eq(results.cost) & (len(costs) > 1)]
    return _side_by_side("costs", "The ranking in seconds and in passes", results, first, parts)


def _rankings(results: Results, rankings: pd.DataFrame) -> ReportTable:
    parts = {
        f"ESS {own['target'].iloc[0]:,.0f}" if own["target"].notna().all() else "Own target": own
        for _, own in rankings.groupby("target", dropna=False)
        if own["is_main"].any() or results.is_fair_at(own["target"].iloc[0])
    }
    first = rankings[flags(rankings, "is_main") & bool(results.other_targets)]
    return _side_by_side("rankings", "The ranking at each accuracy", results, first, parts)


def _approximations(results: Results, ranking: Ranking) -> ReportTable:
    headers = {"median_ess": "Median ESS", "least_ess": "Lowest ESS", "good": f"Over {GOOD_ESS:,}"}
    headers |= {"solved": "Answered", "median_seconds": "Median seconds"}
    columns = [plain("Rank", "place"), _method(results, "Method")]
    columns += [plain(header, name, digits=1) for name, header in headers.items()]
    return table("approximations", "The approximations, ranked", results, records(ranking.approximations), columns)


def advice_table(results: Results) -> ReportTable:
    chains = results.where("family in ['chains', 'outside']")
    rows = [
        {
            "Shape": shape.name,
            "Any sampler": _fastest(results, shape, shape.candidates),
            "For exact draws": _fastest(results, shape, shape.candidates[flags(shape.candidates, "exact")]),
            "Best chain": _fastest(results, shape, shape.candidates[shape.candidates["method"].isin(chains)]),
            "Without sampling": _closest(
                results, shape.rows[shape.rows["method"].isin(results.where("approximation"))]
            ),
            "Scenarios": results.scenario_list(shape.scenarios) + marks({" (simulated)": shape.simulated}),
        }
        for shape in shapes(results)
    ]
    columns = [plain(name, name, 0.16) for row in rows[:1] for name in row]
    return table("advice", "Which method to use", results, rows, columns)


def _fastest(results: Results, shape: DataShape, rows: pd.DataFrame) -> str:
    if rows.empty:
        return "none"
    ordered = standings(rows)
    best = records(ordered)[0]
    first = f"{results.method_label(best['name'])} ({marks({'≥ ': best['at_least']})}{measured(best, 'speed')})"
    names = " or ".join([first, *map(results.method_label, near_tie(ordered))])
    return names + _share(best["scenarios"], len(shape.scenarios))


def _closest(results: Results, rows: pd.DataFrame) -> str:
    sizes = rows.dropna(subset="ess").groupby("method")["ess"].agg(["count", "min"]).sort_values(["count", "min"])
    if sizes.empty:
        return "none"
    count, least = sizes.iloc[-1]
    return f"{results.method_label(sizes.index[-1])} ({number(least, 1)})" + _share(count, rows["scenario"].nunique())


def _share(count: float, scenarios: int) -> str:
    return f", in {count:.0f} of {scenarios}" if count < scenarios else ""


def _speedups(results: Results, speedups: list[Speedup]) -> ReportTable:
    rows = [
        {
            "Program": results.program_label(each.program),
            "Scenarios": len(each.factors),
            "Projected": int(each.factors["projected"].sum()),
            "No speed": each.without_speed,
            "Lost": each.lost or ABSENT,
            "Speed-up": _ratio(each.mean),
            "Range": span(each.timed["ratio"]) if len(each.timed) else ABSENT,
            **{str(part).title(): geometric_mean(values.astype(float)) for part, values in each.split.items()},
        }
        for each in speedups
    ]
    columns = [plain(name, name, 0.12 if name == "Program" else "r") for row in rows[:1] for name in row]
    return table("speedups", "The outside programs", results, rows, columns, speedups=speedups)


def claims_table(results: Results, verdicts: dict[str, Verdict]) -> pd.DataFrame:
    """Return the rows of verdicts.csv, with their words from assets/verdicts.txt.j2."""
    rows = []
    for name, each in verdicts.items():
        words = partial(passage, "verdicts", results=results, study=each.figure, small=SMALL, **each.numbers)
        figure, evidence = ("", "untested") if each.verdict == NOT_TESTED else (each.figure, f"{name}_result")
        rows.append([words(f"{name}_claim"), words(f"{name}_rule"), figure, words(evidence), each.verdict])
    return pd.DataFrame(rows, columns=["claim", "rule", "figure", "evidence", "verdict"])


def _verdicts(results: Results, claims: pd.DataFrame) -> ReportTable:
    columns = [plain("Claim", "claim", 0.15), plain("Verdict", "verdict", 0.1), plain("Result", "evidence", 0.32)]
    columns += [plain("Test", "rule", 0.31), TableColumn("Figure", lambda row: row["figure"] or ABSENT, 0.12)]
    return table("verdicts", "The claims of Maruyama and Strawderman", results, records(claims), columns)


def _proposals(results: Results) -> ReportTable:
    def divergence(row: Row) -> str:
        value = with_error(row["direct_divergence"], row["direct_divergence_se"])
        return value + marks({" §": row["direct_divergence_evidence"] == "ep"})

    needs = law.needs(results)
    columns = [
        plain("Data", "name", 0.34),
        TableColumn(f"n {TIMES} p", lambda row: f"{row['n']:,.0f} {TIMES} {row['p']:,.0f}"),
        TableColumn("Trials", lambda row: f"{row['trials']:,.0f}"),
        TableColumn("D", divergence),
        TableColumn("Proposals", lambda row: power_of_ten(row["exponent"])),
    ]
    return table("proposals", "The proposals that real data need", results, records(needs), columns, needs=needs)


def law_table(results: Results) -> ReportTable:
    errors = law.errors(results)
    rows = [
        {
            "Family": family,
            "Data sets": own["data"].nunique(),
            "Correlation": law.rank_correlation(own),
            "Median multiple": own["departure"].median(),
            "Least": own["departure"].min(),
            "Most": own["departure"].max(),
        }
        for family, own in (errors.groupby("family", sort=False) if len(errors) else ())
    ]
    columns = [plain(name, name, "l" if name == "Family" else "r") for row in rows[:1] for name in row]
    return table("law", "How well D predicts the error", results, rows, columns)
