"""Make curves.csv, which has a row for each budget. A row of summary.csv for any target can be read from it."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields, replace

from probitbench.benchmark.measuring.clock import Timing
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.points import Point, Timeline, interval_of, point_of
from probitbench.benchmark.measuring.reading import Reading, TimeKind
from probitbench.benchmark.tables.rows import budget_row, rescaled
from probitbench.scoring import summary
from probitbench.scoring.scores import Row

ENDS = ("", "_low", "_high")
_STRICT_ESS = tuple(f"ess_strict{end}" for end in ENDS)
_FIRST = ("scenario", "method", "budget", "replicates", "cpu_seconds", *_STRICT_ESS, "mean_error")
POINT_COLUMNS = tuple(each.name for each in fields(Point))
_LATER = ("reused", *POINT_COLUMNS, "ladder_stopped_by", "rough_cpu_seconds", "proposals", "thin", "burn_in", "drift")
COLUMNS = tuple(sorted(dict.fromkeys([*_FIRST, *_LATER, *summary.COLUMNS]), key=summary.PASS_COLUMNS.__contains__))
PASSES_TO_TARGET_COLUMNS = (*(f"passes_to_target{end}" for end in ENDS), "passes_projected", "passes_is_bound")
TIME_COLUMNS = (
    *(f"time_to_target{end}" for end in ENDS),
    *("projected", "time_is_bound"),
    *(f"{name}{end}" for name in ("setup_seconds", "running_rate") for end in ENDS),
)
# For each cost, the columns of summary.csv that give it at the target, and say whether it is projected or a bound.
TO_THE_TARGET = {
    "seconds": ("time_to_target", "projected", "time_is_bound"),
    "passes": ("passes_to_target", "passes_projected", "passes_is_bound"),
}
_ROUGH_LOG_SE = 0.3  # the standard error of the log of a CPU time that was taken beside other jobs


def points_of(curve: Curve, timing: Timing | None, factor: float, log_se: float) -> list[Point]:
    """Return the curve's points, with times multiplied by `factor`, whose log has the standard error `log_se`."""
    times = [] if timing is None else list(zip(timing.seconds, timing.errors, strict=True))
    if sum(seconds is not None for seconds, _ in times) < min(2, len(curve.results)):  # its fits failed on the clock
        rough = max(log_se, _ROUGH_LOG_SE)
        return [
            point_of(result, factor * result.rough_seconds, 0, timed=False, clock_doubt=rough)
            for result in curve.results
        ]
    points = [
        point_of(result, factor * (seconds or 0), factor * (error or 0), timed=seconds is not None, clock_doubt=log_se)
        for result, (seconds, error) in zip(curve.results, times, strict=True)
    ]
    return [each if each.timed else _on_the_line(each, points) for each in points]


def _on_the_line(point: Point, points: Sequence[Point]) -> Point:
    seconds = Timeline([replace(each, clock_doubt=0) for each in points]).seconds_at(point.budget)
    return replace(point, cpu_seconds=float(seconds[0]), cpu_seconds_se=float(seconds.std()))


def curve_rows(curve: Curve, points: Sequence[Point], wall_factor: float, drift: float) -> Iterator[Row]:
    """Yield the curve's rows.

    `wall_factor` scales the replicates' own times, and its log has the standard error `drift`.
    """
    for result, point in zip(curve.results, points, strict=True):
        row = rescaled(budget_row(curve, result, drift), wall_factor, 0)
        yield row | {"rough_cpu_seconds": row["cpu_seconds"], "ladder_stopped_by": curve.stopped_by} | asdict(point)


def time_columns(points: Sequence[Point], reading: Reading) -> Row:
    """Return the TIME_COLUMNS of summary.csv."""
    line = Timeline(points)
    intervals = {"time_to_target": reading.seconds, "running_rate": reading.running_rate}
    if line.has_slope:
        intervals["setup_seconds"] = interval_of(line.set_up)
    row: Row = {name + end: value for name, each in intervals.items() for end, value in zip(ENDS, each, strict=True)}
    return row | {"projected": reading.kind is TimeKind.PROJECTED, "time_is_bound": reading.kind is TimeKind.BOUND}


def pass_columns(reading: Reading) -> Row:
    """Return the PASSES_TO_TARGET_COLUMNS of summary.csv, from a reading of the curve in passes."""
    values = (*reading.seconds, reading.kind is TimeKind.PROJECTED, reading.kind is TimeKind.BOUND)
    return dict(zip(PASSES_TO_TARGET_COLUMNS, values, strict=True))
