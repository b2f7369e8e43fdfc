"""Compute the macros that the report no longer quotes, and that a user's paper may still use."""

from collections.abc import Iterator, Sequence

import pandas as pd

from probitbench.report.analysis.ranking import Ranking
from probitbench.report.analysis.ratios import geometric_mean
from probitbench.report.analysis.speedups import Speedup
from probitbench.report.legacy.wall_clock import ranking_csv
from probitbench.report.output.macros import Macro, program_macros, range_macros
from probitbench.report.run_tables import Results
from probitbench.report.text import ABSENT, number

_RIVALS = ("gibbs", "mcmcpack", "bayesm", "nuts")
_RANK_COLUMNS = ("rank", "solved", "fastest", "within_2", "within_10", "area")
_OF_RANKING = "; from ranking.csv, which counts only what was reached within the time limit"
_OF_SPLIT = "; over the scenarios where each side has a time"
_OF_SPLIT_BY_PASSES = "; do not quote it for a run of version 0.4 or earlier, which counted unlike passes alike"


def older_macros(limited: Results, ranking: Ranking, results: Results, speedups: Sequence[Speedup]) -> list[Macro]:
    """Return the older named macros. `limited` and its `ranking` are on the wall clock, and `results` are today's."""
    return [*_of_ranking(ranking), *_of_direct(limited), *_of_exact(results), *_of_splits(results, speedups)]


def rank_cells(ranking: Ranking) -> dict[str, str]:
    """Return the cells of ranking.csv that the macro pbRank looks up."""
    return {
        f"(ranking)/{row['method']}/{column}": _rank_cell(row[column], column)
        for row in ranking_csv(ranking).to_dict("records")
        for column in _RANK_COLUMNS
        if pd.notna(row[column]) or column == "rank"
    }


def _rank_cell(value: float, column: str) -> str:
    return ABSENT if pd.isna(value) else format(value, ".2f" if column == "area" else ".0f")


def _range(name: str, values: pd.Series, meaning: str) -> list[Macro]:
    return range_macros(name, number(values.min()), number(values.max()), meaning)


def _of_ranking(ranking: Ranking) -> Iterator[Macro]:
    for best in ranking.by_area.head(1).to_dict("records"):
        yield Macro("Samplers", str(len(ranking.samplers)), "number of samplers ranked", _OF_RANKING)
        yield Macro("RankedScenarios", str(best["scenarios"]), "number of scenarios in the ranking", _OF_RANKING)
        yield Macro("Best", best["label"] if best["solved"] else ABSENT, "the sampler that ranks first", _OF_RANKING)
        yield Macro("BestWithinTwo", str(best["within_2"]), "scenarios where it is within 2 of the best", _OF_RANKING)
        yield Macro("BestWithinTen", str(best["within_10"]), "scenarios where it is within 10 of the best", _OF_RANKING)
    for label in ranking.approximations["label"].head(1):
        yield Macro("BestApproximation", label, "the approximation that ranks first", _OF_RANKING)


def _of_direct(results: Results) -> Iterator[Macro]:
    for direct in results.named("direct"):
        rows = results.rows_of(direct).dropna(subset="ess_realised")
        if rows.empty:
            return
        yield Macro("DirectSolved", str(rows["solved"].sum()), "number of scenarios that direct solves", _OF_RANKING)
        real = rows[rows.index.isin(results.real)]
        rows, over = (real, "over real data sets") if len(real) else (rows, "over scenarios")
        yield from _range("DirectEss", rows["ess_realised"], f"ESS of direct's means, {over}")
        yield from _range("DirectError", rows["mean_error"], f"error of its mean in sd, {over}")
        if "ess_strict" in results.stored["summary"]:
            yield from _range("DirectStrictEss", rows["ess_strict"], f"strict ESS of direct, {over}")
        for gibbs in results.named("gibbs"):
            best = number(_means_ratios(results, direct, gibbs).max())
            yield Macro("DirectOverGibbsBest", best, "best ESS a second of direct over Gibbs's, means only")


def _of_exact(results: Results) -> Iterator[Macro]:
    for exact, scenarios in {"radial": results.real, "tilting": results.scenarios.query("p > n").index}.items():
        for built_in in _RIVALS:
            if len(pair := results.named(exact, built_in)) == 2:
                ratios = _means_ratios(results, *pair)
                meaning = f"ESS a second of {exact} over {built_in}'s, means only"
                yield from _range(f"{exact.title()}Over{built_in.title()}", ratios.filter(items=scenarios), meaning)


def _means_ratios(results: Results, method: str, rival: str) -> pd.Series:
    """Return the ESS a second of one method's means over another's, where both ran on one kind of processor."""
    own = results.rows_of(method)
    other = results.rows_of(rival).reindex(own.index)
    ratios = (own["ess_realised"] / own["seconds"]) / (other["ess_realised"] / other["seconds"])
    return ratios[(own["machine"] == other["machine"]) | own["machine"].eq("") | other["machine"].eq("")].dropna()


def _of_splits(results: Results, speedups: Sequence[Speedup]) -> Iterator[Macro]:
    for name, each in program_macros(results, speedups).items():
        remark = _OF_SPLIT if each.same_algorithm else _OF_SPLIT + _OF_SPLIT_BY_PASSES
        for part, values in released_split(results, each).items():
            value = number(geometric_mean(values.astype(float)))
            yield Macro(name + str(part).title(), value, f"the {part}'s part of {name}", remark)


def released_split(results: Results, speedup: Speedup) -> pd.DataFrame:
    """Split a speed-up by scenario, leaving out bounds. A program that does not run Gibbs is split by passes."""
    if speedup.same_algorithm is not None:
        return speedup.split
    algorithm = _passes(results, speedup.program) / _passes(results, speedup.sampler)
    return pd.DataFrame({"algorithm": algorithm, "implementation": speedup.timed["ratio"] / algorithm}).dropna()


def _passes(results: Results, method: str) -> pd.Series:
    """Return, by scenario, a method's passes over the data for each effective draw that its speed counts."""
    rows = results.rows_of(method)
    passes = rows["passes_per_ess"] * rows["ess"] / rows["seconds"] / rows["speed"]
    return passes.where(passes > 0)
