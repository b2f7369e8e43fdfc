"""macros.tex: the findings' numbers by name, and any cell of the summary, for a paper to quote."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from probitbench.report.comparisons import chains, duel, ratio_ends
from probitbench.report.ranking import FACTORS, Ranking
from probitbench.report.ratios import geometric_mean
from probitbench.report.results import ENDS, Results, flag, time_text
from probitbench.report.speedups import Speedup
from probitbench.report.text import ABSENT, latex, number, supported

_EXACT = ("radial", "tilting")
_RIVALS = ("gibbs", "mcmcpack", "bayesm", "nuts")
_BOUNDED_BY = {
    "ess_realised": "ess_is_bound",
    "ess_per_second": "ess_is_bound",
    "ess_strict": "ess_strict_is_bound",
    "ess_strict_per_second": "ess_strict_is_bound",
}
_VALUES = (
    "seconds",
    *_BOUNDED_BY,
    "mean_error",
    "seconds_to_target",
    "time_to_target",
    "setup_seconds",
    "running_rate",
)
_BY_PASSES = "; by passes over the data, which the report does not quote, since the two sides count unlike passes"
_RANKS_AT = ("rank", "area", "slowdown")
_RANKS = ("rank", "solved", "fastest", *(f"within_{factor}" for factor in FACTORS), "area")
_LOOK_UP = r"""\newcommand{\pbValue}[3]{\ifcsname pb@\detokenize{#1/#2/#3}\endcsname%
\csname pb@\detokenize{#1/#2/#3}\endcsname\else\PackageError{probitbench}{No value for \detokenize{#1/#2/#3}}{}\fi}
\newcommand{\pbSetValue}[2]{\expandafter\def\csname pb@\detokenize{#1}\endcsname{#2}}"""


@dataclass(frozen=True)
class Macro:
    name: str  # after \pb
    value: str
    meaning: str
    remark: str = ""  # for its comment in macros.tex


def named_numbers(results: Results, gains: list[Speedup], limited: Results, ranking: Ranking) -> list[Macro]:
    """`limited` and its `ranking` count only what was reached within the time limit, as some macros always have."""
    why = "; within the time limit, which the report's own ranking ignores" * results.by_curves
    return [
        Macro("Scenarios", str(len(results.scenarios)), "number of scenarios"),
        Macro("RealScenarios", str(len(results.real)), "number of them with real data"),
        Macro("Methods", str(results.summary["method"].nunique()), "number of methods"),
        *(replace(each, remark=why) for each in _of_ranking(ranking)),
        *(replace(each, remark=why * (each.name == "DirectSolved")) for each in _of_direct(limited)),
        *_of_exact(results),
        *_of_speedups(results, gains),
    ]


def macros(results: Results, ranking: Ranking, rankings: pd.DataFrame, named: list[Macro]) -> str:
    lines = [rf"\newcommand{{\pb{each.name}}}{{{latex(each.value)}}} % {each.meaning}{each.remark}" for each in named]
    lines += [
        rf"% \pbValue{{scenario}}{{method}}{{column}}, for the columns {', '.join(_VALUES)} of summary.csv",
        _LOOK_UP,
        rf"% \pbRank{{method}}{{column}}, for the columns {', '.join(_RANKS)} of ranking.csv",
        r"\newcommand{\pbRank}[2]{\pbValue{(ranking)}{#1}{#2}}",
        rf"% \pbRankAt{{target}}{{method}}{{column}}, for the columns {', '.join(_RANKS_AT)} of rankings.csv",
        r"\newcommand{\pbRankAt}[3]{\pbValue{(#1)}{#2}{#3}}",
    ]
    summary = results.summary
    # Whether a fit times out depends on the machine, which should not decide whether a paper compiles.
    ran = summary[summary["seconds"].notna() | (summary["status"] == "timeout")]
    cells = {
        f"{row['scenario']}/{row['method']}/{column}": _cell(row, column)
        for row in ran.to_dict("records")
        for column in _VALUES
        if column in row
    }
    for row in ranking.table.to_dict("records"):
        for column in _RANKS:
            if pd.notna(row[column]):
                value = f"{row[column]:.2f}" if column == "area" else f"{row[column]:.0f}"
                cells[f"(ranking)/{row['method']}/{column}"] = value
    for row in rankings.dropna(subset="target").to_dict("records"):
        place = f"({row['target']:.0f})/{row['method']}"
        slowdown = "≥" * bool(row["bounded"]) + supported(*(row[f"slowdown{end}"] for end in ENDS))
        cells |= {
            f"{place}/rank": str(row["rank"]),
            f"{place}/area": f"{row['area']:.2f}",
            f"{place}/slowdown": slowdown,
        }
    lines += [rf"\pbSetValue{{{key}}}{{{latex(value)}}}" for key, value in cells.items()]
    return "\n".join(lines) + "\n"


def _cell(row: dict[str, Any], column: str) -> str:
    """A dash where a method that ran has no such number, as a collapsed sampler has no rate."""
    if column == "time_to_target":
        return time_text(row)
    if pd.isna(row[column]):
        return ABSENT
    bound = column in _BOUNDED_BY and flag(row[_BOUNDED_BY[column]])
    uncertified = column != "seconds" and not row["reference_certified"]
    value = supported(row[column], row.get(f"{column}_low"), row.get(f"{column}_high"))
    return "≥" * bound + value + "†" * uncertified


def _range(name: str, ends: tuple[str, str], meaning: str) -> list[Macro]:
    return [Macro(f"{name}Min", ends[0], f"smallest {meaning}"), Macro(f"{name}Max", ends[1], f"largest {meaning}")]


def _ends(values: pd.Series) -> tuple[str, str]:
    return number(values.min()), number(values.max())


def _of_ranking(ranking: Ranking) -> Iterator[Macro]:
    for best in ranking.samplers.head(1).to_dict("records"):
        yield Macro("Samplers", str(len(ranking.samplers)), "number of samplers ranked")
        yield Macro("RankedScenarios", str(best["scenarios"]), "number of scenarios in the ranking")
        yield Macro("Best", best["label"], "the sampler that ranks first")
        yield Macro("BestWithinTwo", str(best["within_2"]), "scenarios where it is within 2 of the fastest")
        yield Macro("BestWithinTen", str(best["within_10"]), "scenarios where it is within 10 of the fastest")
    for label in ranking.approximations["label"].head(1):
        yield Macro("BestApproximation", label, "the approximation that ranks first")


def _of_direct(results: Results) -> Iterator[Macro]:
    for direct in results.named("direct"):
        rows = results.rows_of(direct).dropna(subset="ess_realised")
        if rows.empty:
            return
        yield Macro("DirectSolved", str(rows["solved"].sum()), "number of scenarios that direct solves")
        real = rows[rows.index.isin(results.real)]
        over = "over real data sets" if len(real) else "over scenarios"
        rows = real if len(real) else rows
        yield from _range("DirectEss", _ends(rows["ess_realised"]), f"ESS of direct's means, {over}")
        yield from _range("DirectError", _ends(rows["mean_error"]), f"error of its mean in sd, {over}")
        if "ess_strict" in rows:
            yield from _range("DirectStrictEss", _ends(rows["ess_strict"]), f"strict ESS of direct, {over}")
        for gibbs in results.named("gibbs"):
            best = number(_means_ratios(results, direct, gibbs).max())
            yield Macro("DirectOverGibbsBest", best, "best ESS a second of direct over Gibbs's, means only")


def _of_exact(results: Results) -> Iterator[Macro]:
    scenarios = {"radial": results.real, "tilting": results.scenarios.query("p > n").index}
    for exact in _EXACT:
        for method in results.named(exact):
            if len(timed := duel(results, method, chains(results)).dropna(subset="ratio")):
                name = f"{exact.title()}OverBestChain"
                yield from _range(name, ratio_ends(timed), f"speed of {exact} over the best chain's")
            for built_in in _RIVALS:
                for rival in results.named(built_in):
                    ratios = _means_ratios(results, method, rival)
                    ends = _ends(ratios[ratios.index.isin(scenarios[exact])])
                    meaning = f"ESS a second of {exact} over {built_in}'s, means only"
                    yield from _range(f"{exact.title()}Over{built_in.title()}", ends, meaning)


def _means_ratios(results: Results, method: str, rival: str) -> pd.Series:
    """The ESS a second of one method's means over another's, where both ran on one kind of processor."""
    ours, theirs = (results.rows_of(name) for name in (method, rival))
    theirs = theirs.reindex(ours.index)
    ratios = (ours["ess_realised"] / ours["seconds"]) / (theirs["ess_realised"] / theirs["seconds"])
    return ratios[(ours["machine"] == theirs["machine"]) | ours["machine"].eq("") | theirs["machine"].eq("")].dropna()


def _of_speedups(results: Results, gains: list[Speedup]) -> Iterator[Macro]:
    parts = {"": "ratio", "Algorithm": "algorithm", "Implementation": "implementation"}
    for each in gains:
        program = results.methods.loc[each.program, "built_in"]
        if len(each.split) and results.named(program) == [each.program]:
            name = "".join(filter(str.isalpha, program.title()))
            for suffix, column in parts.items():
                meaning = f"of that, the {column}'s part" if suffix else f"our speed over {program}'s, geometric mean"
                yield Macro(
                    f"Over{name}{suffix}",
                    number(geometric_mean(each.split[column])) if suffix else each.mean_text,
                    meaning,
                    _BY_PASSES * bool(suffix and each.twin is None),
                )
