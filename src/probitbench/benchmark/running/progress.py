"""Follow a run's jobs, and say which is running and how much time is left.

Each job counts by the seconds that it is expected to take. The expectation is rough, so the time left is scaled by how
long the finished jobs really took.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass

from probitbench.benchmark.jobs.clock_job import ClockJob
from probitbench.benchmark.jobs.curve_job import CurveJob
from probitbench.benchmark.jobs.plan import PlannedJob
from probitbench.benchmark.jobs.spec import decode
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.measuring.tracing import RunSettings

# For each rule: what its job does, with its wildcards; its usual seconds; and whether other jobs run beside it.
_RULES = {
    "dataset": ("reading the data of {scenario}", 1, True),
    "reference": ("computing the reference of {scenario}", 20, True),
    "divergence": ("computing the divergence of {scenario}", 2, True),
    "run_method": ("fitting {method} on {scenario}", 1, True),
    "study": ("running the study {study} ({unit})", 10, True),
    "clock": ("timing the methods on {scenario}", 2, False),
    "tables": ("writing the tables", 4, False),
    "write_report": ("drawing the report", 15, False),
}
_SECONDS_A_FIXED_FIT = 0.3
_SHARE_FOR_TIMING = 0.25  # of the seconds that fitting a method takes
_TRUSTED_SECONDS = 60  # the expectation weighs as much as this much of the run itself


@dataclass(frozen=True)
class DueJob:
    """This describes a job that the run is to make."""

    doing: str
    log: str
    seconds: float  # the wall time that it is expected to add to the run

    @property
    def has_begun(self) -> bool:
        """Return whether the job has left the queue. It then writes the first line of its log."""
        with suppress(OSError):
            return os.path.getsize(self.log) > 0
        return False


def due_job(rule: str, wildcards: dict[str, str], log: str, planned: PlannedJob, cores: int) -> DueJob:
    """Describe the job of one of our rules, in a run that makes `cores` jobs at a time."""
    doing, usual, shares_machine = _RULES[rule]
    seconds = float(usual)
    job = decode(planned.spec).job if rule in ("run_method", "clock") else None
    if isinstance(job, CurveJob):
        seconds += _fitting_seconds(job.method, job.settings)
    elif isinstance(job, ClockJob):
        seconds += _SHARE_FOR_TIMING * sum(_fitting_seconds(each, job.settings) for each in job.methods)
    return DueJob(doing.format(**wildcards), log, seconds / cores if shares_machine else seconds)


def _fitting_seconds(method: ConfiguredMethod, settings: RunSettings) -> float:
    if method.is_approximation:
        return 0
    if settings.target is None:
        return settings.replicates * min(settings.time_limit, _SECONDS_A_FIXED_FIT)
    return settings.row_seconds + 2 * min(settings.time_limit, settings.row_seconds)


class Progress:
    """This keeps count of a run's jobs, which it knows by Snakemake's numbers for them."""

    def __init__(self, jobs: dict[int, DueJob]) -> None:
        self._jobs = jobs
        self._submitted: list[int] = []
        self._ended: list[int] = []

    def submitted(self, number: int) -> None:
        if number in self._jobs:
            self._submitted.append(number)

    def ended(self, number: int) -> None:
        if number in self._submitted:
            self._submitted.remove(number)
            if number not in self._ended:  # a job that is tried again ends twice
                self._ended.append(number)

    @property
    def share_done(self) -> float:
        return self._seconds(self._ended) / self._seconds(self._jobs) if self._jobs else 1

    def seconds_left(self, elapsed: float) -> float:
        done = self._seconds(self._ended)
        return (self._seconds(self._jobs) - done) * (elapsed + _TRUSTED_SECONDS) / (done + _TRUSTED_SECONDS)

    def line(self, elapsed: float) -> str:
        """Return what to show when the run has lasted `elapsed` seconds."""
        count = f"{len(self._ended):,} of {len(self._jobs):,} jobs"
        left = self.seconds_left(elapsed)
        said = f"{count}, " + ("under a minute left" if left < 60 else f"about {_duration(left)} left")
        submitted = [self._jobs[number] for number in list(self._submitted)]
        running = [job.doing for job in submitted if job.has_begun]
        if not running:
            return said
        return f"{said}: {running[0]}" + (f", and {len(running) - 1} more" if len(running) > 1 else "")

    def _seconds(self, numbers: Iterable[int]) -> float:
        return sum(self._jobs[number].seconds for number in numbers)


def _duration(seconds: float) -> str:
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
