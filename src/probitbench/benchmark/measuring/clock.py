"""Measure the CPU time of each budget of each curve, while nothing else of ours runs.

One such pass over a scenario's methods is a timing session.

Several rounds each pass through all the methods, so that a drift of the machine falls on all alike. The calibration
workload is timed between any two turns, and each turn's times are scaled to the calibration workload's level over the
whole timing session.

The calibration workload and the fits share one core. The cores of a shared machine slow down at different moments, so a
calibration workload on another core would add noise instead of taking it out.
"""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import numpy as np

from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.measuring.curve import BudgetResult, reported_result
from probitbench.benchmark.measuring.fitter import Fitter, Task
from probitbench.benchmark.measuring.isolation import NoAnswerError
from probitbench.benchmark.measuring.points import CLOCK_TICK
from probitbench.benchmark.measuring.stopwatch import PARALLEL
from probitbench.benchmark.measuring.tracing import PATIENCE, RunSettings
from probitbench.benchmark.measuring.workload import time_workload
from probitbench.methods.fitting import one_blas_thread

# A budget that can afford only some rounds takes the first of these, which spread over the whole timing session.
_ROUNDS = (2, 4, 0, 3, 1)
_SHARE_OF_ROW_SECONDS = 0.03  # for each budget of a row
_LEAST_SECONDS = 0.1  # for each budget
_SECONDS_A_TURN = 0.01  # a shorter fit is repeated to fill this, after one that warms the caches
_MOST_REPEATS = 5
_WORKLOADS_A_TURN = 3
_UNKNOWN_SPREAD = 0.1  # between two times of one budget, as a share, where no budget of the row was timed twice


@dataclass(frozen=True)
class Timing:
    """This holds the measured times of one curve."""

    seconds: list[float | None]  # the mean for each budget, or None for one that was not timed
    errors: list[float | None]  # their standard errors
    workload_time: float  # the CPU seconds of the calibration workload over the same timing session
    self_timed: bool  # a user's sampler reported its seconds, which then stand as they are


@dataclass
class _MethodTimer:
    """This takes and keeps one method's times during a timing session."""

    fitter: Fitter
    results: Sequence[BudgetResult]
    rounds: list[int]  # how many each budget takes part in
    times: dict[int, dict[int, float]] = field(default_factory=dict)  # by the budget's index, and then by round
    workload_times: dict[int, float] = field(default_factory=dict)  # around its turn in each round
    self_timed: bool = False

    def warm_up(self) -> None:
        with suppress(NoAnswerError):
            for first in self.results[:1]:
                self.self_timed = self.fitter.warm_up(first.budget)

    @property
    def may_need_cores(self) -> bool:
        """Return whether holding the method to one core could change its time, or take it past the limit."""
        return self.self_timed or any(
            result.rough_seconds > PARALLEL * max(result.scores["seconds"], _SECONDS_A_TURN) for result in self.results
        )

    def keep_to(self, cores: set[int]) -> None:
        if self.results and not self.may_need_cores:
            self.fitter.start().keep_to(cores)

    @property
    def its_rounds(self) -> Sequence[int]:
        return _ROUNDS[: max(self.rounds, default=0)]

    def take_turn(self, round_number: int) -> None:
        for index, result in enumerate(self.results):
            if round_number in _ROUNDS[: self.rounds[index]]:
                with suppress(NoAnswerError):  # a sampler that declines at random is timed in the other rounds
                    seconds = self._mean_time(result, round_number)
                    self.times.setdefault(index, {})[round_number] = max(seconds, CLOCK_TICK)

    def _mean_time(self, result: BudgetResult, round_number: int) -> float:
        repeats = min(int(_SECONDS_A_TURN / max(result.rough_seconds, CLOCK_TICK)), _MOST_REPEATS)
        if result.scores["seconds"] > _SECONDS_A_TURN or self.fitter.method.is_program:
            repeats = 0
        names = ("clock", result.size or 0, round_number)
        fits = [self.fitter.clock_seconds(result.budget, *names, index) for index in range(1 + repeats)]
        return float(np.mean(fits[1:] or fits))

    def timing(self, workload_time: float) -> Timing:
        """Return the mean times.

        A few times say little about their spread, so no budget gets less than the median spread.
        """
        factors = {
            number: 1 if self.self_timed else workload_time / each for number, each in self.workload_times.items()
        }
        times = {
            index: [seconds * factors[number] for number, seconds in by_round.items()]
            for index, by_round in self.times.items()
        }
        spreads = {index: np.std(each, ddof=1) / np.mean(each) for index, each in times.items() if len(each) > 1}
        usual = np.median(list(spreads.values())) if spreads else _UNKNOWN_SPREAD
        seconds: list[float | None] = [None] * len(self.results)
        errors = list(seconds)
        for index, each in times.items():
            seconds[index] = mean = float(np.mean(each))
            errors[index] = float(mean * max(spreads.get(index, 0), usual) / np.sqrt(len(each)))
        return Timing(seconds, errors, workload_time, self.self_timed)


def time_in_rounds(
    methods: Sequence[ConfiguredMethod], curves: Mapping[str, Sequence[BudgetResult]], task: Task, settings: RunSettings
) -> dict[str, Timing]:
    """Return each method's times, by its name. Each method keeps a process, which sleeps between its turns."""
    with ExitStack() as stack:
        timers = {}
        for method in methods:
            fitter = stack.enter_context(Fitter(method, settings.time_limit, PATIENCE))
            fitter.use(task)
            results = curves[method.name]
            timers[method.name] = _MethodTimer(fitter, results, rounds_of(results, settings))
            if results:
                fitter.start()  # before there are threads, which a fork must not inherit
        pool = ThreadPoolExecutor(_free_cores())  # compiling is most of a timing session, and is not timed
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        programs_first = sorted(timers.values(), key=lambda each: not each.fitter.method.is_program)
        list(pool.map(_MethodTimer.warm_up, programs_first))
        pool.shutdown()
        if hasattr(os, "sched_setaffinity"):  # macOS has no way to ask for a core
            cores = os.sched_getaffinity(0)
            stack.callback(os.sched_setaffinity, 0, cores)
            first = {min(cores)}  # the last cores of a hybrid processor are its slow ones
            os.sched_setaffinity(0, first)
            for timer in timers.values():
                timer.keep_to(first)
        workload_times = [median_workload_time(_WORKLOADS_A_TURN)]
        for round_number in range(len(_ROUNDS)):
            for timer in (each for each in timers.values() if round_number in each.its_rounds):
                timer.take_turn(round_number)
                workload_times.append(median_workload_time(_WORKLOADS_A_TURN))
                timer.workload_times[round_number] = geometric_mean(workload_times[-2:])
    workload_time = geometric_mean(workload_times)
    return {name: timer.timing(workload_time) for name, timer in timers.items()}


def _free_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def median_workload_time(repeats: int = 50) -> float:
    """Return the median CPU seconds of the calibration workload."""
    with one_blas_thread():
        return float(np.median([time_workload()[1] for _ in range(repeats)]))


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def rounds_of(results: Sequence[BudgetResult], settings: RunSettings) -> list[int]:
    """Return the number of rounds in which each budget is timed.

    Three are timed whatever they cost: the first, for the set-up; the first that takes twice as long, for the running
    cost; and the one that summary.csv reports.
    """
    if not results or settings.target is None:
        return []
    allowance = max(_SHARE_OF_ROW_SECONDS * settings.row_seconds, _LEAST_SECONDS)
    costs = np.array([max(result.scores["seconds"], CLOCK_TICK) for result in results])
    rounds = np.minimum(allowance // costs, len(_ROUNDS)).astype(int)
    doubled = min(np.flatnonzero(costs >= 2 * costs[0]), default=len(results) - 1)
    for index in (0, doubled, list(results).index(reported_result(results, settings.target))):
        rounds[index] = max(rounds[index], 2 if costs[index] < 2 * allowance else 1)
    return [int(count) for count in rounds]
