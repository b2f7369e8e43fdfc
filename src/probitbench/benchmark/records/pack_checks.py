"""Check that a pack's records agree with themselves. Each function raises ValueError with the cause.

No check can tell whether the numbers are true. These see to it that a record fills only its own row of a table, and
only with values of the right kind.
"""

import math
import re
from collections.abc import Collection, Iterable
from typing import Any

from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.records.baseline import Baseline, RowRecord
from probitbench.scoring import summary
from probitbench.scoring.scores import Row

CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")

_LONGEST_TEXT = 100_000
_MOST_BUDGETS = 200
_BUDGET_OPTIONS = ("draws", "proposals", "thin", "burn_in")
_TEXT_SCORES = ("status", "reason", "weakest", "picked", "program")
_HELD_OUT_SCORES = ("coefficient_error", "coverage", "test_accuracy", "log_score", "brier_score", "separated")


def check_text(data: Any) -> None:
    """Refuse plain data with text that could take control of a terminal."""
    if isinstance(data, str):
        _require(len(data) <= _LONGEST_TEXT and not CONTROL_CHARACTERS.search(data), "it holds text that is not plain")
    elif isinstance(data, dict | list):
        for each in (*data, *data.values()) if isinstance(data, dict) else data:
            if not isinstance(each, float):
                check_text(each)


def check_records(baseline: Baseline) -> None:
    for rows in (baseline.rows, *baseline.contributed.values()):
        for record in rows.values():
            _check_row(record)
    for scenario in baseline.scenarios.values():
        _require(all(isinstance(scenario.row.get(size), int) for size in "np"), "a scenario has no size")
        _check_cells([scenario.row, *scenario.marginal])
    for study in baseline.studies.values():
        _check_environment(study.environment)
        _check_cells(study.rows)
        _require(study.workload_time is None or _is_positive(study.workload_time), "a time is not positive")


def _check_row(record: RowRecord) -> None:
    curve, timing = record.curve, record.timing
    _check_environment(record.environment)
    _require(curve.status is not Status.OK or len(curve.results) > 0, "a result has no fits")
    _require(len(curve.results) <= _MOST_BUDGETS, "a result has too many budgets")
    sizes = [result.size or 1 for result in curve.results]
    _require(sizes == sorted(sizes) and min(sizes, default=1) > 0, "the budgets of a result are not in order")
    positive = [record.workload_time, record.time_limit, record.factor]
    errors = [record.log_se, record.drift]
    if timing is not None:
        _require(len(timing.seconds) == len(timing.errors) == len(curve.results), "times and budgets differ in number")
        positive += [each for each in timing.seconds if each is not None]
        errors += [each for each in timing.errors if each is not None]
    _require(all(map(_is_positive, positive)), "a time is not positive")
    _require(all(0 <= each < math.inf for each in errors), "a standard error is negative or not finite")
    _check_numbers([curve.budget, *(result.budget for result in curve.results)], _BUDGET_OPTIONS)
    _check_numbers(curve.extras, _HELD_OUT_SCORES)
    for result in curve.results:
        texts = {name: result.scores[name] for name in _TEXT_SCORES if name in result.scores}
        _require(all(isinstance(each, str | None) for each in texts.values()), "a score is not text")
        _check_numbers([{name: each for name, each in result.scores.items() if name not in texts}], summary.COLUMNS)
        _require(not (result.scores.get("passes") or 0) < 0, "a count of passes is negative")


def _check_numbers(rows: Iterable[Row], names: Collection[str]) -> None:
    for row in rows:
        for name, value in row.items():
            _require(name in names and isinstance(value, int | float | None), f"{name!r:.40} is not a known number")


def _check_cells(rows: Iterable[Row]) -> None:
    for row in rows:
        plain = all(name.isidentifier() and not isinstance(value, dict | list) for name, value in row.items())
        _require(plain, "a row does not fit a table")


def _check_environment(environment: dict[str, Any]) -> None:
    texts = [environment.get(name) for name in ("id", "processor", "system", "commit")]
    named = all(isinstance(each, str) and each.isprintable() for each in texts)
    _require(named and isinstance(environment.get("versions"), dict), "a record does not name its machine")


def _is_positive(value: float) -> bool:
    return 0 < value < math.inf


def _require(holds: bool, fault: str) -> None:
    if not holds:
        raise ValueError(fault)
