"""Views of a run's results: a subset, another target, or only what was reached within the time limit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from probitbench.benchmark.measuring.reading import HIGH_TARGET, LOW_TARGET
from probitbench.benchmark.tables.target import target_row
from probitbench.errors import InputError
from probitbench.report.loading import results_of
from probitbench.report.results import Results

_TARGETS = (10, 10**9)
_BY_METHOD = ("summary", "curves", "methods", "marginals", "holdouts", "budget", "scaling", "calibration")
_REFERENCE = "(reference)"  # in marginals.csv


@dataclass(frozen=True)
class Views:
    """The views that a report is made from.

    Problems that nobody tuned on test the findings of the other scenarios, so a run that has both keeps them apart.
    """

    whole: Results

    @cached_property
    def compared(self) -> Results:
        """The scenarios that rankings, means and figures are of."""
        return self._part(unseen=False) or self.whole

    @cached_property
    def unseen(self) -> Results | None:
        return self._part(unseen=True)

    @cached_property
    def at_other_targets(self) -> dict[int, Results]:
        """At a low accuracy, where set-up rules, and at a high one. Results without curves have neither."""
        results = self.compared
        targets = (LOW_TARGET, HIGH_TARGET) if results.by_curves else ()
        return {each: at_target(results, each) for each in targets if not results.summary["target"].eq(each).all()}

    def _part(self, unseen: bool) -> Results | None:
        marks = self.whole.scenarios["unseen"]
        if marks.nunique() < 2:
            return None
        names = list(marks.index[marks == unseen])
        tables = {name: _rows(table, "scenario", names) for name, table in self.whole.stored.items()}
        return results_of(tables, self.whole.provenance)


def within_limit(results: Results) -> Results:
    """The view of ranking.csv, in which a sampler that needs longer than the time limit has solved nothing."""
    return results_of(results.stored, results.provenance, within_limit=True) if results.by_curves else results


def at_target(results: Results, target: float) -> Results:
    """Every row read afresh from its curve. Marginals and held-out scores stay those of the run's own target."""
    if not results.by_curves:
        raise InputError(
            "These results have no curves, so they cannot be read at another target. Set `target:` in their config, "
            "and run it again."
        )
    if isinstance(target, bool) or not isinstance(target, int | float) or not _TARGETS[0] <= target <= _TARGETS[1]:
        raise InputError(f"target must be a strict ESS from {_TARGETS[0]} to {_TARGETS[1]:,}, not {target!r}.")
    summary = results.stored["summary"]
    curves: dict[tuple[str, str], list[dict]] = {}
    for rung in results.stored["curves"].to_dict("records"):
        curves.setdefault((rung["scenario"], rung["method"]), []).append(rung)
    rows = []
    for row in summary.to_dict("records"):
        if rungs := curves.get((row["scenario"], row["method"])):
            row |= target_row(rungs, round(target), row["time_limit"])
        elif pd.notna(row["target"]):
            row["target"] = round(target)
        rows.append(row)
    return results_of(results.stored | {"summary": pd.DataFrame(rows, columns=summary.columns)}, results.provenance)


def selected(results: Results, methods: Iterable[str] | None, scenarios: Iterable[str] | None) -> Results:
    """A study stays only as far as it is about the methods and scenarios that are chosen."""
    summary = results.stored["summary"]
    tables = dict(results.stored)
    if scenarios is not None:
        names = _known("scenario", scenarios, list(summary["scenario"].unique()))
        kept = {name: table for name, table in tables.items() if "scenario" in table or name == "methods"}
        tables = {name: _rows(table, "scenario", names) for name, table in kept.items()}
    if methods is not None:
        names = _known("method", methods, list(summary["method"].unique()))
        with_the_papers = bool(set(results.named("direct")) & set(names))  # which the other studies are about
        tables = {
            name: _rows(table, "method", [*names, _REFERENCE]) if name in _BY_METHOD else table
            for name, table in tables.items()
            if name in (*_BY_METHOD, "scenarios") or with_the_papers
        }
    chosen = tables["summary"]
    if chosen["seconds"].isna().all() and (methods is not None or scenarios is not None):
        raise InputError(f"No fit of these methods finished on these scenarios. {_what_there_is(summary, chosen)}")
    tables = {name: _rows(table, "scenario", list(chosen["scenario"])) for name, table in tables.items()}
    kept = {name: table for name, table in tables.items() if len(table) or name in _BY_METHOD[:5]}
    return results_of(kept, results.provenance)


def _known(kind: str, given: Iterable[str], known: Sequence[str]) -> list[str]:
    names = [given] if isinstance(given, str) else list(given)
    unknown = [name for name in names if name not in known]
    if unknown or not names:
        fault = f"These results have no {kind} {unknown[0]!r}." if unknown else f"The list of {kind}s is empty."
        raise InputError(f"{fault} Choose from: {', '.join(known)}.")
    return names


def _rows(table: pd.DataFrame, column: str, names: Sequence[str]) -> pd.DataFrame:
    return table[table[column].isin(names)].reset_index(drop=True) if column in table else table


def _what_there_is(summary: pd.DataFrame, chosen: pd.DataFrame) -> str:
    """The methods with a result on the chosen scenarios, and the scenarios with one for the chosen methods."""
    finished = summary.dropna(subset="seconds")
    parts = []
    for column, other in (("method", "scenario"), ("scenario", "method")):
        near = finished[finished[other].isin(chosen[other])]
        names = (near if len(near) else finished)[column].unique()
        parts.append(f"{column.capitalize()}s with a result: {', '.join(names) or 'none'}.")
    return " ".join(parts)
