"""Compute the macros of macros.tex: named numbers, and cells of the tables, for an author's paper to quote."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from probitbench.benchmark.tables.curve_table import TO_THE_TARGET
from probitbench.report.analysis.comparisons import against_fastest, chains
from probitbench.report.analysis.speedups import Speedup
from probitbench.report.run_tables import ENDS, PASSES, SECONDS, Results
from probitbench.report.text import ABSENT, marks, number, supported

_BOUNDED_BY = {
    "ess_realised": "ess_is_bound",
    "ess_per_second": "ess_is_bound",
    "ess_strict": "ess_strict_is_bound",
    "ess_strict_per_second": "ess_strict_is_bound",
}
_VALUES = ("seconds", *_BOUNDED_BY, "mean_error", "time_to_target", "setup_seconds", "running_rate")
_IN_PASSES = ("passes", "passes_to_target")
_MARKED_BY = {name: (is_bound, projected) for name, projected, is_bound in TO_THE_TARGET.values()}


@dataclass(frozen=True)
class Macro:
    name: str  # the part that follows \pb
    value: str
    meaning: str
    remark: str = ""  # added to its comment in macros.tex


def named_numbers(results: Results, speedups: Sequence[Speedup]) -> Iterator[Macro]:
    yield Macro("Scenarios", str(len(results.scenarios)), "number of scenarios")
    yield Macro("RealScenarios", str(len(results.real)), "number of them with real data")
    yield Macro("Methods", str(results.summary["method"].nunique()), "number of methods")
    for exact in ("radial", "tilting"):
        for method in results.named(exact):
            timed = against_fastest(results, method, chains(results)).dropna(subset="ratio").sort_values("ratio")
            if ratios := [_ratio(row) for row in timed.to_dict("records")]:
                meaning = f"speed of {exact} over the best chain's"
                yield from range_macros(f"{exact.title()}OverBestChain", ratios[0], ratios[-1], meaning)
    for name, each in program_macros(results, speedups).items():
        value = marks({"≥": each.mean.at_least}) + number(each.mean.value)
        yield Macro(name, value, f"speed of {each.sampler} over {each.program}'s, geometric mean")
        yield Macro(f"{name}Bounds", str(each.mean.bounds), f"number of lower bounds that {name} holds")


def range_macros(name: str, least: str, most: str, meaning: str) -> list[Macro]:
    return [Macro(f"{name}Min", least, f"smallest {meaning}"), Macro(f"{name}Max", most, f"largest {meaning}")]


def program_macros(results: Results, speedups: Sequence[Speedup]) -> dict[str, Speedup]:
    """Return the speed-ups by the name of their macro. A program that ran under several names has only one."""
    programs = ((results.methods.loc[each.program, "built_in"], each) for each in speedups)
    return {
        "Over" + "".join(filter(str.isalpha, program.title())): each
        for program, each in programs
        if results.named(program) == [each.program]
    }


def cells(results: Results, rankings: pd.DataFrame) -> dict[str, str]:
    """Return the cells of summary.csv and rankings_by_cost.csv that pbValue, pbRankAt and pbRankByPasses look up."""
    summary = results.summary
    # Whether a fit times out depends on the machine, which should not decide whether a paper compiles.
    ran = summary[summary["seconds"].notna() | (summary["status"] == "timeout")]
    columns = [*(name for name in (*_VALUES, *_IN_PASSES) if name in results.stored["summary"]), "seconds_to_target"]
    found = {
        f"{row['scenario']}/{row['method']}/{column}": _cell(row, column)
        for row in ran.to_dict("records")
        for column in columns
    }
    for row in rankings.dropna(subset="target").to_dict("records"):
        place = f"({row['target']:.0f}{'-passes' if row['cost'] == PASSES else ''})/{row['method']}"
        mean, median = ([row[name + end] for end in ENDS] for name in ("slowdown", "median_slowdown"))
        found[f"{place}/rank"] = number(row["rank"])
        found[f"{place}/area"] = f"{row['area']:.2f}" if row["scenarios"] else ABSENT
        found[f"{place}/slowdown"] = marks({"≥": mean[2] == math.inf}) + supported(*mean)
        found[f"{place}/median_slowdown"] = supported(*median) if math.isfinite(median[0]) else ABSENT
        found[f"{place}/timed"] = str(row["timed"])
        found[f"{place}/bounded"] = str(row["bounded"])
    return found


def _ratio(row: dict[Any, Any]) -> str:
    if sign := marks({"≥": row["at_least"], "≤": row["at_most"]}):
        return sign + number(row["ratio"])
    return supported(row["ratio"], row["low"], row["high"])


def _cell(row: dict[Any, Any], column: str) -> str:
    """Print one cell of the summary. It is a dash if the method ran and has no such number."""
    value, low, high = (row.get(column + end) for end in ENDS)
    if column in _MARKED_BY:
        is_bound, projected = (row[name] is True for name in _MARKED_BY[column])
        return f"≥{number(low)}" if is_bound else marks({"≈": projected}) + supported(value, low, high)
    if pd.isna(value):
        return ABSENT
    bound = column in _BOUNDED_BY and row[_BOUNDED_BY[column]] is True
    uncertified = column not in (SECONDS, PASSES) and not row["reference_certified"]
    return marks({"≥": bound}) + supported(value, low, high) + marks({"†": uncertified})
