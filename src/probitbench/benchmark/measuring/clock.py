"""The clock: the CPU time of curves' rungs, taken while nothing else of ours runs.

Several rounds each pass through all the methods, so that a drift of the machine falls on all alike. The anchor is timed
between any two turns, and each turn's times are scaled to the anchor's level over the whole sitting.

The anchor and the fits share one core. The cores of a shared machine slow down at different moments, so an anchor on
another core would add noise instead of taking it out.
"""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

import numpy as np

from probitbench.benchmark.measuring.anchor import anchor_seconds
from probitbench.benchmark.measuring.contestant import Contestant
from probitbench.benchmark.measuring.curve import Rung, shown_rung
from probitbench.benchmark.measuring.fitter import Fitter, Task
from probitbench.benchmark.measuring.isolation import NoAnswerError
from probitbench.benchmark.measuring.points import CLOCK_TICK
from probitbench.benchmark.measuring.tracing import PATIENCE, Aim
from probitbench.methods.fitting import one_blas_thread

# A rung that can afford only some rounds takes the first of these, which spread over the whole sitting.
_ROUNDS = (2, 4, 0, 3, 1)
_SHARE_OF_ROW_SECONDS = 0.03  # for each rung of a row
_LEAST_SECONDS = 0.1  # for each rung
_SECONDS_A_TURN = 0.01  # a shorter fit is repeated to fill this, after one that warms the caches
_MOST_REPEATS = 5
_ANCHORS_A_TURN = 3
_PARALLEL = 1.2  # CPU time over wall time, past which a sampler is seen to use several cores
_UNKNOWN_SPREAD = 0.1  # between two times of one rung, as a share, where no rung of the row was timed twice


@dataclass(frozen=True)
class Timing:
    """The times of one curve."""

    seconds: list[float | None]  # the mean for each rung, or None for one that was not timed
    errors: list[float | None]  # their standard errors
    anchor: float  # the CPU seconds of the anchor over the same sitting
    self_timed: bool  # a user's sampler reported its seconds, which then stand as they are


@dataclass
class _Entrant:
    fitter: Fitter
    rungs: Sequence[Rung]
    rounds: list[int]  # how many each rung takes part in
    times: dict[int, dict[int, float]] = field(default_factory=dict)  # by the rung's place, and then by round
    anchors: dict[int, float] = field(default_factory=dict)  # around its turn in each round
    self_timed: bool = False

    def warm_up(self) -> None:
        with suppress(NoAnswerError):
            for first in self.rungs[:1]:
                self.self_timed = self.fitter.warm_up(first.budget)

    @property
    def may_need_cores(self) -> bool:
        """Whether one core could change its time, or take it past the limit."""
        return self.self_timed or any(
            rung.rough_seconds > _PARALLEL * max(rung.scores["seconds"], _SECONDS_A_TURN) for rung in self.rungs
        )

    def keep_to(self, cores: set[int]) -> None:
        if self.rungs and not self.may_need_cores:
            self.fitter.start().keep_to(cores)

    @property
    def its_rounds(self) -> Sequence[int]:
        return _ROUNDS[: max(self.rounds, default=0)]

    def take_turn(self, round_number: int) -> None:
        for place, rung in enumerate(self.rungs):
            if round_number in _ROUNDS[: self.rounds[place]]:
                with suppress(NoAnswerError):  # a sampler that declines at random is timed in the other rounds
                    seconds = self._mean_time(rung, round_number)
                    self.times.setdefault(place, {})[round_number] = max(seconds, CLOCK_TICK)

    def _mean_time(self, rung: Rung, round_number: int) -> float:
        repeats = min(int(_SECONDS_A_TURN / max(rung.rough_seconds, CLOCK_TICK)), _MOST_REPEATS)
        if rung.scores["seconds"] > _SECONDS_A_TURN or self.fitter.contestant.is_program:
            repeats = 0
        names = ("clock", rung.size or 0, round_number)
        fits = [self.fitter.clock_seconds(rung.budget, *names, index) for index in range(1 + repeats)]
        return float(np.mean(fits[1:] or fits))

    def timing(self, anchor: float) -> Timing:
        """A rung's few times say little of their spread, so it is taken to be no less than the row's as a whole."""
        factors = {number: 1 if self.self_timed else anchor / each for number, each in self.anchors.items()}
        times = {
            place: [seconds * factors[number] for number, seconds in by_round.items()]
            for place, by_round in self.times.items()
        }
        spreads = {place: np.std(each, ddof=1) / np.mean(each) for place, each in times.items() if len(each) > 1}
        usual = np.median(list(spreads.values())) if spreads else _UNKNOWN_SPREAD
        seconds: list[float | None] = [None] * len(self.rungs)
        errors = list(seconds)
        for place, each in times.items():
            seconds[place] = mean = float(np.mean(each))
            errors[place] = float(mean * max(spreads.get(place, 0), usual) / np.sqrt(len(each)))
        return Timing(seconds, errors, anchor, self.self_timed)


def time_in_rounds(
    contestants: Sequence[Contestant], rungs: Mapping[str, Sequence[Rung]], task: Task, aim: Aim
) -> dict[str, Timing]:
    """`rungs` and the result are by the contestants' names. Each keeps a process, which sleeps between its turns."""
    with ExitStack() as stack:
        entrants = {}
        for contestant in contestants:
            fitter = stack.enter_context(Fitter(contestant, aim.time_limit, PATIENCE))
            fitter.use(task)
            own = rungs[contestant.name]
            entrants[contestant.name] = _Entrant(fitter, own, rounds_of(own, aim))
            if own:
                fitter.start()  # before there are threads, which a fork must not inherit
        pool = ThreadPoolExecutor(_free_cores())  # compiling is most of a sitting, and is not timed
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        programs_first = sorted(entrants.values(), key=lambda each: not each.fitter.contestant.is_program)
        list(pool.map(_Entrant.warm_up, programs_first))
        pool.shutdown()
        if hasattr(os, "sched_setaffinity"):  # macOS has no way to ask for a core
            cores = os.sched_getaffinity(0)
            stack.callback(os.sched_setaffinity, 0, cores)
            os.sched_setaffinity(0, {max(cores)})
            for entrant in entrants.values():
                entrant.keep_to({max(cores)})
        anchors = [quiet_anchor(_ANCHORS_A_TURN)]
        for round_number in range(len(_ROUNDS)):
            for entrant in (each for each in entrants.values() if round_number in each.its_rounds):
                entrant.take_turn(round_number)
                anchors.append(quiet_anchor(_ANCHORS_A_TURN))
                entrant.anchors[round_number] = geometric_mean(anchors[-2:])
    anchor = geometric_mean(anchors)
    return {name: entrant.timing(anchor) for name, entrant in entrants.items()}


def _free_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def quiet_anchor(repeats: int = 50) -> float:
    """The median CPU seconds of the anchor."""
    with one_blas_thread():
        return float(np.median([anchor_seconds()[1] for _ in range(repeats)]))


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def rounds_of(rungs: Sequence[Rung], aim: Aim) -> list[int]:
    """How many rounds each rung is timed in.

    Three are timed whatever they cost: the first, for the set-up; the first that takes twice as long, for the running
    cost; and the one that the row shows.
    """
    if not rungs or aim.target is None:
        return []
    allowance = max(_SHARE_OF_ROW_SECONDS * aim.row_seconds, _LEAST_SECONDS)
    costs = np.array([max(rung.scores["seconds"], CLOCK_TICK) for rung in rungs])
    rounds = np.minimum(allowance // costs, len(_ROUNDS)).astype(int)
    doubled = min(np.flatnonzero(costs >= 2 * costs[0]), default=len(rungs) - 1)
    for place in (0, doubled, list(rungs).index(shown_rung(rungs, aim.target))):
        rounds[place] = max(rounds[place], 2 if costs[place] < 2 * allowance else 1)
    return [int(count) for count in rounds]
