"""Find what differs between two runs beyond Monte Carlo error. Timings are never compared.

With a target, a limit in seconds can give one method different budgets in two runs. Its errors then differ for no fault
of its own. Such a row is only asked whether its strict ESS moved as its budget allows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from probitbench.benchmark.records import legacy
from probitbench.benchmark.studies.registry import STUDIES
from probitbench.errors import InputError
from probitbench.scoring.scores import SCORES, Row
from probitbench.storage import read_table

_KEYS = {
    "summary": ("scenario", "method"),
    "scenarios": ("scenario",),
    **{study.name: study.keys for study in STUDIES},
}
_TIMINGS = {"seconds", "ess_per_second", "ess_strict_per_second", "times_gibbs"}
_OF_THE_PROBLEM = ("n", "p", "prior", "formula", "dropped_rows", "target")
_OF_THE_BUDGET = ("draws", "proposals")
_AGAINST_THE_REFERENCE = {score.name for score in SCORES}
_STANDARD_ERRORS = 5
_ROUNDING = 1e-6
_STEEPEST_POWER = 2  # of the ESS in the budget: quasi-random points reach it, and chains have 1
_LEAST_POWER_WITH_A_RATE = 0.5


@dataclass
class RerunComparison:
    compared: int = 0
    differences: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    moved_budgets: list[str] = field(default_factory=list)


def compare(new: Path, old: Path) -> RerunComparison:
    """Compare the settings, whether each method ran, and each number that has a standard error beside it."""
    for folder in (new, old):
        if not (folder / "summary.csv").is_file():
            raise InputError(f"There is no summary.csv in {folder}. Run `snakemake` first, or name a results folder.")
    found = RerunComparison()
    for name, keys in _KEYS.items():
        ours = _rows(new / f"{name}.csv", keys)
        theirs = _rows(old / f"{name}.csv", keys)
        excused = {row.get("method") for row in ours.values() if _machine_dependent(row | {"reused": False})}
        for key in {**theirs, **ours}:
            place = f"{name}.csv [{key}]"
            if key not in ours:
                listed = found.passed_over if theirs[key].get("method") in excused else found.differences
                listed.append(f"{place}: missing from the rerun")
            elif key not in theirs:
                found.passed_over.append(f"{place}: new in the rerun")
            elif reason := _machine_dependent(ours[key]) or _machine_dependent(theirs[key] | {"reused": False}):
                found.passed_over.append(f"{place}: {reason}")
            else:
                _compare_row(ours[key], theirs[key], place, found)
    return found


def _compare_row(new: Row, old: Row, place: str, found: RerunComparison) -> None:
    checks = list(_same_settings(new, old, _OF_THE_PROBLEM))
    if "status" in new and "status" in old:  # whether a run warns is itself a matter of chance
        ran_alike = len({row["status"].replace("unreliable", "ok") for row in (new, old)}) == 1
        checks.append((f"status is {new['status']}, was {old['status']}", ran_alike))
    if _both_have(new, old, "budget") and new["budget"] != old["budget"]:
        found.moved_budgets.append(f"{place}: {new['budget']:,.0f}, was {old['budget']:,.0f}")
        checks += _in_step_with_the_budget(new, old)
    else:
        if not _both_have(new, old, "budget"):  # a sequence of budgets may keep more or fewer of one budget's draws
            checks += _same_settings(new, old, _OF_THE_BUDGET)
        checks += _within_error(new, old)
    found.compared += len(checks)
    found.differences += [f"{place}: {label}" for label, same in checks if not same]


def _rows(path: Path, keys: tuple[str, ...]) -> dict[str, Row]:
    rows = read_table(path).to_dict("records") if path.is_file() else []
    return {", ".join(_key_text(row[key]) for key in keys): row for row in rows}


def _key_text(value: Any) -> str:
    return f"{value:g}" if isinstance(value, int | float) else str(value)


def _machine_dependent(row: Row) -> str:
    if row.get("reused") is True:
        return "it was reused from the published run, and not reproduced"
    if row.get("status") == "timeout":
        return "it timed out in one run"
    return "it is not installed for one run" if legacy.was_not_installed(row) else ""


def _both_have(new: Row, old: Row, name: str) -> bool:
    return bool(pd.notna(new.get(name)) and pd.notna(old.get(name)))


def _same_settings(new: Row, old: Row, names: tuple[str, ...]) -> Iterator[tuple[str, bool]]:
    for name in names:
        if _both_have(new, old, name):
            yield f"{name} is {new[name]}, was {old[name]}", new[name] == old[name]


def _within_error(new: Row, old: Row) -> Iterator[tuple[str, bool]]:
    for name, value in new.items():
        if f"{name}_se" not in new or not _both_have(new, old, name) or name in _TIMINGS or name.startswith("times_"):
            continue
        errors = [row.get(f"{name}_se") for row in (new, old)]
        if name in _AGAINST_THE_REFERENCE:
            errors += [row.get("reference_error") for row in (new, old)]
        spread = float(np.sqrt(np.nansum(np.array(errors, dtype=float) ** 2)))
        allowed = _STANDARD_ERRORS * spread + _ROUNDING * max(1, abs(old[name]))
        same = value == old[name] or abs(value - old[name]) <= allowed
        yield f"{name} is {value:.4g}, was {old[name]:.4g} (allowed: {allowed:.2g})", same


def _in_step_with_the_budget(new: Row, old: Row) -> Iterator[tuple[str, bool]]:
    """Check that a larger budget gave no less accuracy, and no more than the extra work can explain."""
    if not _both_have(new, old, "ess_strict"):
        return
    small, large = sorted((new, old), key=lambda row: row["budget"])
    more_work = np.log(large["budget"] / small["budget"])
    gain = np.log(large["ess_strict"] / small["ess_strict"])
    noise = _STANDARD_ERRORS * np.hypot(*(row["ess_strict_se"] / row["ess_strict"] for row in (new, old)))
    # A sampler that had a rate was seen to improve with work, unless its reference hid the rest.
    improving = pd.notna(small.get("ess_strict_per_second")) and large.get("ess_strict_is_bound") is not True
    least = _LEAST_POWER_WITH_A_RATE * more_work if improving else 0.0
    label = f"ess_strict is {new['ess_strict']:.3g}, was {old['ess_strict']:.3g}, which the budgets do not explain"
    yield label, bool(least - noise <= gain <= _STEEPEST_POWER * more_work + noise)
