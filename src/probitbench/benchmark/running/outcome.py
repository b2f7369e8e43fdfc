"""Write what the terminal shows when a run starts and ends: what is run, reused and skipped, the ranking and faults."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from probitbench.benchmark.jobs.plan import Plan
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.records import paths
from probitbench.scoring.scores import Row
from probitbench.storage import read_table

STOPPED = "Stopped. The jobs that finished are kept, and the same command goes on from them."

_FAULTS = {"failed": "failed", "timeout": "timed out"}
_LABEL_WIDTH = 28
_MOST_NAMES = 8


def opening(plan: Plan, jobs: int, damaged: Sequence[str], older: int) -> str:
    lines = [f"{path} is damaged, so it is made again." for path in damaged]
    if older:
        lines.append(f"{older:,} files in work/ are from an earlier release, so their jobs run again.")
    return "\n".join([*lines, *_origins(plan), f"Jobs to run: {jobs:,}. Their logs go to work/logs/."])


def closing(plan: Plan, folder: Path) -> str:
    results = folder / paths.RESULTS
    summary = read_table(results / "summary.csv")
    findings = [*ranking_lines(results), *_faults(summary), *_notes(summary)]
    return "\n".join([*findings, "", *_origins(plan), f"Report: {results / 'report.html'}"])


def ranking_lines(results: Path) -> list[str]:
    """Return lines that list the samplers of a results folder, best first, and then its approximations."""
    ranking = read_table(results / "ranking.csv")
    summary = read_table(results / "summary.csv")
    reused = set(summary.loc[summary["reused"], "method"]) if "reused" in summary else set()
    lines = []
    if (results / "rankings.csv").is_file() and len(rankings := read_table(results / "rankings.csv")):
        lines += _by_time(rankings)
    else:
        columns = {"solved": "solved", "fastest": "fastest", "within_2": "within 2x", "within_10": "within 10x"}
        lines += _table("Samplers, best first", ranking[ranking["group"] == "sampler"], columns, reused)
    approximations = ranking[ranking["group"] == "approximation"]
    columns = {"solved": "answered", "median_ess": "median ESS"}
    lines += _table("Approximations, best first", approximations, columns, reused)
    if reused:
        lines.append("° has rows from the published run, with times scaled to this machine.")
    return [_printable(line) for line in lines]


def _origins(plan: Plan) -> Iterator[str]:
    if plan.measured:
        yield f"Measured here: {_rows(plan.measured)}."
    if plan.reused:
        yield f"Reused from the published run: {_rows(plan.reused)}."
    if plan.reused_units:
        yield f"Reused from the published run: {plan.reused_units:,} parts of studies."
    if plan.skipped:
        advice = "`published: missing` takes a published row where there is one"
        yield f"Skipped, since their programs are not installed: {_rows(plan.skipped)}. {advice}."


def _rows(methods: Sequence[ConfiguredMethod]) -> str:
    names = list(dict.fromkeys(each.name for each in methods))
    listed = ", ".join(names) if len(names) <= _MOST_NAMES else f"{len(names)} methods"
    return f"{len(methods):,} {'row' if len(methods) == 1 else 'rows'} of {listed}"


def _by_time(rankings: pd.DataFrame) -> list[str]:
    """Return the ranking at the run's own target, with each sampler's slowdown at every target."""
    main = rankings[rankings["is_main"]]
    targets = [f"ESS {target:,.0f}" if pd.notna(target) else "target" for target in rankings["target"].unique()]
    title = "Samplers, best first, with their time over the fastest's (geometric mean)"
    lines = ["", title, " " * (_LABEL_WIDTH + 4) + _cells([*targets, "has a time"])]
    for row in main.to_dict("records"):
        slowdowns = map(_slowdown, rankings[rankings["method"] == row["method"]].to_dict("records"))
        lines.append(_named(row, published=bool(row["reused"])) + _cells([*slowdowns, _share(row, "timed")]))
    return lines


def _slowdown(row: Row) -> str:
    if pd.isna(row["slowdown"]):
        return "-"
    return ("≥ " if row["bounded"] else "") + _rounded(row["slowdown"])


def _table(title: str, rows: pd.DataFrame, columns: dict[str, str], reused: set[str]) -> list[str]:
    """Return the lines of a ranking. The first of `columns` is a count of scenarios."""
    if rows.empty:
        return []
    count, *others = columns
    lines = ["", f"{title:<{_LABEL_WIDTH + 4}}" + _cells(columns.values())]
    for row in rows.to_dict("records"):
        cells = [_share(row, count), *(_rounded(row[name]) for name in others)]
        lines.append(_named(row, published=row["method"] in reused) + _cells(cells))
    return lines


def _named(row: Row, published: bool) -> str:
    label = " ".join(row["label"].split())[: _LABEL_WIDTH - 1] + ("°" if published else "")
    return f"{row['rank']:>2}. {label:<{_LABEL_WIDTH}}"


def _share(row: Row, column: str) -> str:
    return f"{row[column]:.0f} of {row['scenarios']:.0f}"


def _rounded(value: float) -> str:
    """Format a count in full, and a measured number with two digits."""
    return f"{value if value % 1 == 0 else float(f'{value:.2g}'):,.10g}"


def _cells(texts: Iterable[str]) -> str:
    return "".join(f"{text:>13}" for text in texts)


def _faults(summary: pd.DataFrame) -> list[str]:
    faulty = summary[summary["status"].isin(list(_FAULTS)) & ~summary["reused"].astype(bool)]
    lines = [f"  {row.method} {_FAULTS[row.status]} on {row.scenario}: {row.reason}" for row in faulty.itertuples()]
    return ["", "Rows without a result (work/logs/runs/ has the details)", *map(_printable, lines)] if lines else []


def _notes(summary: pd.DataFrame) -> list[str]:
    noted = summary.dropna(subset="notes").drop_duplicates("method")
    lines = [_printable(f"  {row.method} on {row.scenario}: {row.notes}") for row in noted.itertuples()]
    return ["", "How your draws were read (the column `notes` has every row)", *lines] if lines else []


def _printable(line: str) -> str:
    return "".join(each if each.isprintable() else " " for each in line)
