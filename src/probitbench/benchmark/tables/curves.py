"""curves.csv: a row for each rung, with all that a row of summary.csv is read from, for any target."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields, replace

from probitbench.benchmark.measuring.clock import Timing
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.points import Point, Timeline, interval_of, point_of
from probitbench.benchmark.measuring.reading import Reading, TimeKind
from probitbench.benchmark.tables.rows import rescaled, rung_row
from probitbench.scoring import summary
from probitbench.scoring.scores import Row

ENDS = ("", "_low", "_high")
_FIRST = (
    "scenario",
    "method",
    "budget",
    "replicates",
    "cpu_seconds",
    *(f"ess_strict{end}" for end in ENDS),
    "mean_error",
)
POINT_COLUMNS = tuple(each.name for each in fields(Point))
_LATER = ("reused", *POINT_COLUMNS, "ladder_stopped_by", "rough_cpu_seconds", "proposals", "thin", "burn_in", "drift")
COLUMNS = tuple(dict.fromkeys([*_FIRST, *_LATER, *summary.COLUMNS]))
TIME_COLUMNS = (
    *(f"time_to_target{end}" for end in ENDS),
    *("projected", "time_is_bound"),
    *(f"{name}{end}" for name in ("setup_seconds", "running_rate") for end in ENDS),
)
_ROUGH_DOUBT = 0.3  # the sd of the log of a CPU time that was taken beside other jobs


def points_of(curve: Curve, timing: Timing | None, factor: float, doubt: float) -> list[Point]:
    """The rungs with their times, which are multiplied by `factor`, whose log has the sd `doubt`."""
    times = [] if timing is None else list(zip(timing.seconds, timing.errors, strict=True))
    if sum(seconds is not None for seconds, _ in times) < min(2, len(curve.rungs)):  # its fits failed on the clock
        rough = max(doubt, _ROUGH_DOUBT)
        return [point_of(rung, factor * rung.rough_seconds, 0, timed=False, clock_doubt=rough) for rung in curve.rungs]
    points = [
        point_of(rung, factor * (seconds or 0), factor * (error or 0), timed=seconds is not None, clock_doubt=doubt)
        for rung, (seconds, error) in zip(curve.rungs, times, strict=True)
    ]
    return [each if each.timed else _on_the_line(each, points) for each in points]


def _on_the_line(point: Point, points: Sequence[Point]) -> Point:
    seconds = Timeline([replace(each, clock_doubt=0) for each in points]).seconds_at(point.budget)
    return replace(point, cpu_seconds=float(seconds[0]), cpu_seconds_se=float(seconds.std()))


def curve_rows(curve: Curve, points: Sequence[Point], wall_factor: float, drift: float) -> Iterator[Row]:
    """`wall_factor` carries the replicates' own times to this machine, and `drift` is the sd of its log."""
    for rung, point in zip(curve.rungs, points, strict=True):
        row = rescaled(rung_row(curve, rung, drift), wall_factor, 0)
        yield row | {"rough_cpu_seconds": row["cpu_seconds"], "ladder_stopped_by": curve.stopped_by} | asdict(point)


def time_columns(points: Sequence[Point], reading: Reading) -> Row:
    """The TIME_COLUMNS of summary.csv."""
    line = Timeline(points)
    intervals = {"time_to_target": reading.seconds, "running_rate": reading.running_rate}
    if line.has_slope:
        intervals["setup_seconds"] = interval_of(line.set_up)
    row: Row = {name + end: value for name, each in intervals.items() for end, value in zip(ENDS, each, strict=True)}
    return row | {"projected": reading.kind is TimeKind.PROJECTED, "time_is_bound": reading.kind is TimeKind.BOUND}
