"""Read a run's tables, and give them the columns that the report works from.

Results may lack the strict ESS, methods.csv and holdouts.csv. They are then judged by the ESS of their means, and
their methods are described from the config in provenance.json.
"""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from probitbench.datasets import packaged
from probitbench.datasets.credits import credit
from probitbench.methods import registry
from probitbench.report.results import ENDS, OWN, Results, flag
from probitbench.storage import read_json, read_table

_TIMED_TABLES = ("summary", "budget", "scaling")
_OPTIONAL_NUMBERS = (
    "target",
    "time_limit",
    "seconds",
    "seconds_low",
    "seconds_high",
    "passes_per_ess",
    *(f"seconds_to_target{end}" for end in ENDS),
)
_OPPOSITE_ENDS = {"": "", "_low": "_high", "_high": "_low"}
_CLOCK_TICK = 1e-6  # a sampler may report that it took no time
# Without a target, a flagged sampler has collapsed if its ESS is under this: its rate then only reflects its budget.
# A chain's error falls as it should long before that of weights does.
_LEAST_ESS = 10
_LEAST_ESS_OF_WEIGHTS = 100
_METHOD_COLUMNS = ("method", "label", "description", "built_in", "family", "own", "approximation")


def load_results(paths: Iterable[str | Path]) -> Results:
    """From the CSV files of a results folder. provenance.json lies beside them."""
    files = [Path(path) for path in paths]
    tables = {path.stem: read_table(path) for path in files if path.suffix == ".csv"}
    return results_of(tables, read_json(files[0].with_name("provenance.json")))


def results_of(stored: Mapping[str, pd.DataFrame], provenance: dict[str, Any], within_limit: bool = False) -> Results:
    """With `within_limit`, a speed is that of ranking.csv: on the wall clock, and only within the time limit."""
    tables = dict(stored)
    if "exactness" in tables and "method" not in tables["exactness"]:
        closed = tables["exactness"]["quantity"].astype(str).str.startswith("closed")
        tables["exactness"] = tables["exactness"].assign(method=np.where(closed, "direct-moments", "direct"))
    summary = tables["summary"]
    by_curves = "time_to_target" in summary and bool(summary["target"].notna().any()) and not within_limit
    methods = _methods(tables, provenance["config"])
    for name in _TIMED_TABLES:
        if name in tables:
            tables[name] = _with_speeds(tables[name], methods)
    if by_curves:
        tables["summary"] = _with_speeds_of_curves(tables["summary"], methods)
    scenarios = _scenarios(tables.pop("scenarios"), tables["summary"])
    return Results(tables, scenarios, methods, provenance, dict(stored), by_curves)


def _with_speeds(table: pd.DataFrame, methods: pd.DataFrame) -> pd.DataFrame:
    """Adds the working columns that `Results` describes, from the times on the wall clock."""
    strict = "ess_strict" in table
    sources = {
        "ess": "ess_strict" if strict else "ess_realised",
        "rate": "ess_strict_per_second" if strict else "ess_per_second",
    }
    added = {name: _numbers(table, name) for name in _OPTIONAL_NUMBERS}
    added |= {name + end: _numbers(table, source + end) for name, source in sources.items() for end in ENDS}
    if not strict:
        added["ess"] = added["ess"].fillna(_numbers(table, "mean_error") ** -2)  # what an approximation's mean is worth
    added["bound"] = added["at_least"] = _flags(table, "ess_strict_is_bound" if strict else "ess_is_bound")
    added["at_most"] = added["is_projected"] = pd.Series(False, index=table.index)
    added["reused"] = _flags(table, "reused")
    added["machine"] = table["processor"].mask(added["reused"], "")  # a reused time is scaled to any machine
    reached = _flags(table, "reached")
    weighted = table["method"].map(methods["family"]).isin(["paper", "weighted"])
    least = np.where(weighted, _LEAST_ESS_OF_WEIGHTS, _LEAST_ESS)
    collapsed = (table["status"] != "ok") & added["target"].isna() & (added["ess"] < least)
    without = _flags(table, "at_fault") | collapsed | ~table["method"].map(methods["sampler"])
    for end, opposite in _OPPOSITE_ENDS.items():
        speed = added["target"] / added[f"seconds_to_target{opposite}"].clip(lower=_CLOCK_TICK)
        added[f"speed{end}"] = speed.where(reached, added[f"rate{end}"]).mask(without)
    added["solved"] = added["speed"].notna() & (reached | added["target"].isna())
    return _joined(table, added)


def _with_speeds_of_curves(table: pd.DataFrame, methods: pd.DataFrame) -> pd.DataFrame:
    """Takes the speeds of the rows that have a target from `time_to_target`. A bound stands for the time."""
    is_sampler = table["method"].map(methods["sampler"])
    at_most = _flags(table, "time_is_bound") & is_sampler
    added = {"at_most": at_most, "is_projected": _flags(table, "projected") & is_sampler}
    for end, opposite in _OPPOSITE_ENDS.items():
        seconds = _numbers(table, f"time_to_target{opposite}").mask(at_most, _numbers(table, "time_to_target_low"))
        added[f"speed{end}"] = (table["target"] / seconds.clip(lower=_CLOCK_TICK)).where(is_sampler)
    added["solved"] = added["speed"].notna() & ~at_most
    added["at_least"] = added["mixed_processors"] = pd.Series(False, index=table.index)
    added["machine"] = pd.Series("", index=table.index)  # a scenario's clock times all its rows on one machine
    has_target = table["target"].notna()
    return _joined(table, {name: values.where(has_target, table[name]) for name, values in added.items()})


def _joined(table: pd.DataFrame, columns: dict[str, pd.Series]) -> pd.DataFrame:
    return pd.concat([table.drop(columns=list(columns), errors="ignore"), pd.DataFrame(columns)], axis=1)


def _numbers(table: pd.DataFrame, column: str) -> pd.Series:
    return table[column].astype(float) if column in table else pd.Series(np.nan, index=table.index)


def _flags(table: pd.DataFrame, column: str) -> pd.Series:
    return flag(table[column]) if column in table else pd.Series(False, index=table.index)


def _scenarios(table: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    table = table.set_index("scenario").copy()
    if "simulated" not in table:
        simulated = {name for name in packaged.names() if credit(name).simulated}
        table["simulated"] = table["source"].isin({"synthetic", *simulated})
    table["simulated"] = flag(table["simulated"])
    table["unseen"] = _flags(table, "unseen")
    table["mixed_processors"] = flag(summary["mixed_processors"]).groupby(summary["scenario"]).any()
    return table


def _methods(tables: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each method in any table, with `sampler` for those that are ranked by their speed."""
    described = {row["method"]: row for row in tables["methods"].to_dict("records")} if "methods" in tables else {}
    entries = {entry["name"]: entry for entry in _entries(config)}
    columns = [table["method"] for name, table in tables.items() if name != "marginals" and "method" in table]
    names = pd.concat([tables["summary"]["method"], *columns]).replace("", None).dropna().unique()
    rows = [described.get(name) or _described(name, entries.get(name, {})) for name in names]
    methods = pd.DataFrame(rows, columns=_METHOD_COLUMNS).set_index("method")
    for name in ("built_in", "description"):
        methods[name] = methods[name].astype(object).fillna("")
    methods["own"] = flag(methods["own"])
    methods["approximation"] = flag(methods["approximation"])
    finished = tables["summary"].dropna(subset="seconds")
    gave_draws = finished["draws"].gt(0).groupby(finished["method"]).any()
    methods["sampler"] = gave_draws.reindex(methods.index, fill_value=True) & ~methods["approximation"]
    uncoupled = [name for name, entry in entries.items() if _option(entry, "velocities") == "independent"]
    methods["uncoupled"] = methods.index.isin(uncoupled) & (methods["built_in"] == "hmc")
    summary = tables["summary"]
    methods["reused"] = methods.index.isin(summary.loc[_flags(summary, "reused"), "method"])
    return methods


def _entries(config: Mapping[str, Any]) -> Iterator[Mapping[str, Any]]:
    """The entries under `methods:` that say more than a name, the scenarios' own included."""
    for section in (*config.get("scenarios", []), config):
        yield from (entry for entry in section.get("methods") or [] if isinstance(entry, dict) and len(entry) > 1)


def _option(entry: Mapping[str, Any], name: str) -> Any:
    return entry.get(name, entry.get("options", {}).get(name))


def _described(name: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    about = {"method": name, "label": entry.get("label") or name}
    built_in = entry.get("method") or name
    if entry.get("function") or entry.get("command") or built_in not in registry.NAMES:
        return about | {"family": OWN, "own": True}
    record = registry.lookup(built_in)
    return about | {
        "description": record.label,
        "built_in": built_in,
        "family": record.family.value,
        "approximation": record.is_approximation,
    }
