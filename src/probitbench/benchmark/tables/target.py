"""Read a method's row of summary.csv, in a run with a target, from its rows of curves.csv."""

from collections.abc import Sequence

import numpy as np

from probitbench.benchmark.measuring.curve import Curve, Stop, reported_index
from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.measuring.points import Point, in_passes
from probitbench.benchmark.measuring.reading import Reading, TimeKind, growth_of, standing_fault, time_to
from probitbench.benchmark.tables.curve_table import ENDS, POINT_COLUMNS, pass_columns, time_columns
from probitbench.benchmark.tables.rows import unanswered_row
from probitbench.scoring import summary
from probitbench.scoring.scores import Row

_WALL_TIME = [f"seconds_to_target{end}" for end in ENDS]
TARGET_COLUMNS = ("target", "reached", *_WALL_TIME, "stopped_by", "time_limit", "budget")
_OF_THE_REPORTED_BUDGET = ("method", "installed", "budget", "proposals", "thin", "burn_in", "drift", *summary.COLUMNS)
_RATES = [rate + end for rate in ("ess_strict_per_second", "ess_per_second") for end in ENDS]
_LEAST_ESS_FOR_A_RATE = 10
_NO_READING = Reading(kind=TimeKind.NONE)
_SHORT_OF_THE_TARGET = {  # each follows "It"
    Stop.TIME_LIMIT: "did not reach the target, and a larger budget would pass the time_limit",
    Stop.STORAGE: "did not reach the target with as many draws or proposals as can be stored",
    Stop.NO_BUDGET: "did not reach the target at its one fixed budget",
    Stop.DRAWS_IGNORED: "cannot reach the target, because it returns no more draws when it is asked for more",
    Stop.DECLINED: "did not reach the target at the largest budget that it accepted",
    Stop.REFERENCE: (
        "did not reach the target as far as its reference can tell: raise reference_effort, or lower the target"
    ),
    Stop.TARGET: "did not reach the target at its budgets, which were chosen for a lower one",
}


def unanswered_target_row(curve: Curve, target: int, least_seconds: float | None) -> Row:
    """Return the row of a method that gave no answer.

    If it is known to be sound and its smallest fit timed out, `least_seconds` is a lower bound on its time.
    """
    row = unanswered_row(curve) | {"target": target, "reached": False, "projected": False, "time_is_bound": False}
    if curve.status is Status.TIMEOUT and least_seconds is not None:
        row |= {"time_to_target_low": least_seconds, "time_is_bound": True}
    return row


def target_row(results: Sequence[Row], target: int, time_limit: float) -> Row:
    points = [Point(**{name: result[name] for name in POINT_COLUMNS if name in result}) for result in results]
    reported = results[reported_index([result["ess_strict"] for result in results], target)]
    has_budget = not np.isnan(reported["budget"])
    row = {name: reported[name] for name in _OF_THE_REPORTED_BUDGET if name in reported}
    row |= {"cpu_seconds": reported["rough_cpu_seconds"], "target": target, "time_limit": time_limit}
    row |= _within_the_limit(reported, min(result["seconds"] for result in results), target, time_limit)
    if has_budget and row["ess_strict"] < target and not _has_a_rate(points):
        row |= dict.fromkeys(_RATES, np.nan)
    # More work cannot help a sampler that ignores its budget, so it gets no projection and no bound.
    is_stuck = reported["ladder_stopped_by"] == Stop.DRAWS_IGNORED and points[-1].ess_pooled < target
    reading = _NO_READING if is_stuck else time_to(points, target)
    counted = None if is_stuck else in_passes(points)
    reasons = [row["reason"]]
    if (index := standing_fault(points, target)) is not None and not row["at_fault"]:
        row |= {"status": "unreliable", "at_fault": True}
        reasons.append(results[index]["reason"])
    if has_budget and not row["reached"]:
        where = "In the published run it" if reported["reused"] else "It"
        reasons.append(f"{where} {_why_not_reached(reported, target, reading)}.")
    if reading.kind is not TimeKind.NONE and not any(each.timed for each in points):
        reasons.append("Its fits failed on the clock, so its times are those taken beside other jobs.")
    row |= time_columns(points, reading) | pass_columns(time_to(counted, target) if counted else _NO_READING)
    return row | {"reason": " ".join(filter(None, [*reasons, reading.reason]))}


def _why_not_reached(reported: Row, target: int, reading: Reading) -> str:
    """Return the rest of a sentence that starts with "It", for a row whose column `reached` is false."""
    if reported["ess_strict"] >= target:
        return "reached the target, but its fits took longer than the time_limit on the wall clock"
    if reading.kind is TimeKind.MEASURED:
        return "reached the target by ess_pooled, from which its time is read, but not by the noisier ess_strict"
    return _SHORT_OF_THE_TARGET[Stop(reported["ladder_stopped_by"])]


def _within_the_limit(reported: Row, set_up: float, target: int, time_limit: float) -> Row:
    """Return the columns that say whether the reported budget reached the target within the limit on wall time."""
    stop = Stop(reported["ladder_stopped_by"])
    row: Row = {"reached": False, "stopped_by": stop.value} | dict.fromkeys(_WALL_TIME, np.nan)
    if reported["ess_strict"] < target:
        return row
    times = _seconds_to_target(reported, target, set_up)
    reached = times["seconds_to_target"] <= time_limit
    if stop is not Stop.NO_BUDGET:
        row["stopped_by"] = (Stop.TARGET if reached else Stop.TIME_LIMIT).value
    return row | times | {"reached": True} if reached else row


def _seconds_to_target(row: Row, target: int, set_up: float) -> Row:
    """Return the wall time to the target. The reported budget overshoots it, so the time past set-up is scaled back."""
    seconds = row["seconds"]

    def scaled_back(ess: float) -> float:
        return float(set_up + (seconds - set_up) * target / ess)

    centre = scaled_back(row["ess_strict"])
    if centre <= 0:
        return {"seconds_to_target": centre}
    below = np.hypot(np.log(centre / scaled_back(row["ess_strict_high"])), np.log(seconds / row["seconds_low"]))
    above = np.hypot(np.log(scaled_back(row["ess_strict_low"]) / centre), np.log(row["seconds_high"] / seconds))
    return {
        "seconds_to_target": centre,
        "seconds_to_target_low": centre * np.exp(-below),
        "seconds_to_target_high": centre * np.exp(above),
    }


def _has_a_rate(points: Sequence[Point]) -> bool:
    """Return whether an ESS a second has a meaning short of the target: more seconds were seen to give more ESS."""
    growth = growth_of(points)
    return growth is not None and growth.like_a_chain and points[-1].ess_pooled >= _LEAST_ESS_FOR_A_RATE
