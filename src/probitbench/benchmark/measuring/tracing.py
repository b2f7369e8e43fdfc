"""Trace a curve: at budgets that are given, or up a ladder with replicates bought where they narrow an interval.

The errors follow from the seeds, so this may run beside other jobs. Its clock only plans: clock.py takes the times.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from probitbench.benchmark.measuring.curve import Curve, Stop, shown_rung
from probitbench.benchmark.measuring.fitter import Budget, Fitter, Task
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status
from probitbench.benchmark.measuring.ladder import Ladder, size_of
from probitbench.benchmark.measuring.notebook import Notebook, Step
from probitbench.benchmark.measuring.points import Point, point_of
from probitbench.benchmark.measuring.reading import HIGH_TARGET, LOW_TARGET, Reading, TimeKind, time_to
from probitbench.scoring.summary import RESOLVED_SHARE

PATIENCE = 2.5  # times the limit, before a fit is killed; one that merely passes the limit ends the ladder

_STEP = 4  # from one rung's budget to the next, unless a doubling will do
_MARGIN = 1.2  # by which a rung aims past the target, so that it seldom falls short by chance
_NEAR = 0.7  # of the target: a last, short step is worth taking if it may get this far
_LEAST_FITS = 2
_MOST_FITS = 400  # on one rung
_LEAST_VARIABLE_SHARE = 0.1  # of a fit's time, whatever two noisy timings suggest
_EXPECTED_CLOCK_DOUBT = 0.07  # what the clock will add to the sd of a log time
_LEAST_GAIN = 0.03  # of a time's variance, that doubling a rung's fits must take off to be worth it
# Shares of row_seconds. What these stages leave goes to the target, and then to the high accuracy.
_FOR_EACH_RUNG = 0.025  # so that the curve serves other targets too
_FOR_THE_LOW_TARGET = 0.1
_FOR_THE_HIGH_RUNGS = 0.25


@dataclass(frozen=True, kw_only=True)
class Aim:
    """What the config asks of a row. docs/config.md describes each."""

    target: int | None  # None for fixed budgets
    precision: float | None
    row_seconds: float
    replicates: int
    time_limit: float

    @property
    def first_fits(self) -> int:
        """How many fits a rung of a ladder starts with."""
        return self.replicates if self.precision is None else _LEAST_FITS


def trace_budgets(fitter: Fitter, task: Task, budgets: Sequence[Budget], replicates: int) -> Curve:
    """A rung at each budget, as far as the first that gives no answer."""
    notebook = Notebook(fitter, task)
    for budget in budgets:
        step = Step(size_of(budget), budget, names=tuple(budget.values()) if len(budgets) > 1 else ())
        try:
            notebook.add_rung(step, replicates, diagnosed=replicates)
        except NoAnswerError as error:
            return replace(notebook.curve(error), budget=budget, unfinished=len(step.replicates))
    return notebook.curve()


def trace_ladder(fitter: Fitter, task: Task, aim: Aim) -> Curve:
    """Climb to the target, and then spend `row_seconds` where it narrows the times to the three accuracies."""
    assert aim.target is not None
    notebook = Notebook(fitter, task)
    climber = _Climber(notebook, Ladder(fitter.contestant, aim.target, task.problem), aim)
    try:
        climber.run()
    except NoAnswerError as error:
        return replace(notebook.curve(error), rungs=[])
    return replace(notebook.curve(), stopped_by=climber.ceiling or Stop.TARGET)


class _Climber:
    """Decides which fit to make next."""

    def __init__(self, notebook: Notebook, ladder: Ladder, aim: Aim) -> None:
        self.notebook = notebook
        self.ladder = ladder
        self.aim = aim
        self.target = ladder.target
        self.ceiling: Stop | None = None  # why no rung can be added

    def run(self) -> None:
        target, seconds = self.target, self.aim.row_seconds
        self._first_rung()
        self._climb(target)
        self._narrow(LOW_TARGET, until=min(seconds, self.notebook.spent + _FOR_THE_LOW_TARGET * seconds))
        self._narrow(target, until=(1 - _FOR_THE_HIGH_RUNGS) * seconds)
        self._climb_on(until=min(seconds, self.notebook.spent + _FOR_THE_HIGH_RUNGS * seconds))
        self._narrow(target, until=seconds)
        self._narrow(HIGH_TARGET, until=seconds)

    def _first_rung(self) -> None:
        """A sampler may well fail with a handful of draws, so only a failure at a fair budget counts."""
        start = self.ladder.start
        size = self.ladder.first
        while not self.notebook.rungs:
            try:
                budget = start.budget if start.is_approximation else self.ladder.at(size)
                self._open_rung(size, budget)
            except NoAnswerError as error:
                if error.status is not Status.FAILED or start.is_approximation or size * _STEP >= self.target:
                    raise
                size *= _STEP
        if self.notebook.rungs[0].size is None:
            self.ceiling = Stop.NO_BUDGET

    def _climb(self, goal: float) -> None:
        while self._is_short_of(goal) and (size := self._next_size(goal)):
            self._add_rung(size)

    def _climb_on(self, until: float) -> None:
        """Past the target, towards the high accuracy, while the reference can follow and nothing is wrong."""
        resolvable = RESOLVED_SHARE * self.notebook.reference.ess
        while self._is_short_of(HIGH_TARGET) and time_to(self._points(), HIGH_TARGET).kind is not TimeKind.NONE:
            top = self.notebook.rungs[-1]
            size = self._next_size(HIGH_TARGET)
            if not size or top.size is None or top.pooled_ess[0] * size / top.size > resolvable / 2:
                return
            if self.notebook.spent + self.aim.first_fits * self._cost_at(size) > until:
                return
            try:
                self._add_rung(size)
            except NoAnswerError:  # the target was met, and a failure far past it does not undo that
                self.ceiling = Stop.DECLINED

    def _narrow(self, goal: float, until: float) -> None:
        """Buy replicates until the time to `goal` is as sharp as was asked, or `until` seconds are spent."""
        while self.aim.precision is not None and (place := self._best_buy(goal, until)) is not None:
            step = self.notebook.steps[place]
            affordable = int((until - self.notebook.spent) / step.cost)
            self.notebook.add_fits(place, max(1, min(len(step.replicates) // 3, affordable)))
            self._climb(self.target)  # the new fits may have left the last rung short of it

    def _best_buy(self, goal: float, until: float) -> int | None:
        """The place of the rung at which a second buys the most precision."""
        steps, rungs = self.notebook.steps, self.notebook.rungs
        open_places = [
            place
            for place, step in enumerate(steps)
            if not step.closed and len(step.replicates) < _MOST_FITS and self.notebook.spent + step.cost <= until
        ]
        gains = self._gains(goal, open_places)
        if gains:
            return max(gains, key=lambda place: gains[place] / (len(steps[place].replicates) * steps[place].cost))
        # The row's other scores, and its status, come from the rung that it shows.
        shown = rungs.index(shown_rung(rungs, self.target))
        wanting = goal == self.target and len(steps[shown].replicates) < self.aim.replicates
        return shown if wanting and shown in open_places else None

    def _gains(self, goal: float, places: Sequence[int]) -> dict[int, float]:
        """For each rung that matters, the share of the time's variance that twice its fits would take off."""
        points = self._points()
        reading = time_to(points, goal)
        candidates = [place for place in reading.rests_on if place in places]
        if reading.kind is TimeKind.BOUND:  # more fits may yet show that its error falls
            return dict.fromkeys(candidates, 1.0)
        if not _reach(reading) > np.log1p(self.aim.precision or 0):
            return {}
        gains = {}
        for place in candidates:
            sharper = [*points[:place], _with_twice_the_fits(points[place]), *points[place + 1 :]]
            gains[place] = 1 - (_reach(time_to(sharper, goal)) / _reach(reading)) ** 2
        return {place: gain for place, gain in gains.items() if gain > _LEAST_GAIN}

    def _points(self) -> list[Point]:
        return [
            point_of(rung, rung.rough_seconds, 0.0, timed=True, clock_doubt=_EXPECTED_CLOCK_DOUBT)
            for rung in self.notebook.rungs
        ]

    def _is_short_of(self, goal: float) -> bool:
        top = self.notebook.rungs[-1]
        return self.ceiling is None and min(top.scores["ess_strict"], top.pooled_ess[0]) < goal

    def _next_size(self, goal: float) -> int | None:
        """None, with `ceiling` set, if there can be no further rung."""
        top = self.notebook.rungs[-1]
        assert top.size is not None
        ess = top.pooled_ess[0]
        affordable = self._affordable_size()
        if top.scores["ess_strict_is_bound"]:
            self.ceiling = Stop.REFERENCE
        elif top.size >= self.ladder.last:
            self.ceiling = Stop.STORAGE
        elif affordable >= 2 * top.size:
            doubling = 2 * ess >= _MARGIN * goal or affordable < _STEP * top.size
            return min(top.size * (2 if doubling else _STEP), self.ladder.last)
        elif affordable > _MARGIN * top.size and ess * affordable / top.size >= _NEAR * goal:
            return min(int(affordable), self.ladder.last)
        else:
            self.ceiling = Stop.TIME_LIMIT
        return None

    def _add_rung(self, size: int) -> None:
        top = self.notebook.rungs[-1]
        budget = self.ladder.at(size, expected_ess=top.pooled_ess[0] * size / (top.size or size))
        try:
            self._open_rung(size, budget)
        except NoAnswerError as error:
            if error.status is Status.FAILED:
                raise
            self.ceiling = Stop.TIME_LIMIT if error.status is Status.TIMEOUT else Stop.DECLINED

    def _open_rung(self, size: int, budget: Budget) -> None:
        """Its first fits, and as many more, up to `replicates`, as cost next to nothing."""
        step = Step(size, budget, ("rung", size))
        self.notebook.add_rung(step, self.aim.first_fits)
        cheap = min(self.aim.replicates - self.aim.first_fits, int(_FOR_EACH_RUNG * self.aim.row_seconds / step.cost))
        if cheap > 0 and self.notebook.spent < self.aim.row_seconds:
            self.notebook.add_fits(len(self.notebook.steps) - 1, cheap)

    def _affordable_size(self) -> float:
        """The size at which a fit should take the limit. One rung cannot tell set-up from sampling, so it hopes."""
        steps = self.notebook.steps[-2:]
        seconds = [rung.scores["seconds"] for rung in self.notebook.rungs[-2:]]
        if seconds[-1] > self.aim.time_limit:
            return 0.0
        if len(steps) == 1 or seconds[-1] <= 0:
            return math.inf
        return (steps[-1].size or 0) + (self.aim.time_limit - seconds[-1]) / _slope(steps, seconds)

    def _cost_at(self, size: int) -> float:
        steps = self.notebook.steps[-2:]
        return steps[-1].cost + (size - (steps[-1].size or 0)) * _slope(steps, [step.cost for step in steps])


def _reach(reading: Reading) -> float:
    """The half-width of a time's interval on the log scale. NaN if it has none."""
    _, low, high = reading.seconds
    return float(np.log(high / low) / 2)


def _with_twice_the_fits(point: Point) -> Point:
    shrink = 1 / math.sqrt(2)  # of its interval, on the log scale
    ess = point.ess_pooled
    low, high = (ess * (end / ess) ** shrink for end in (point.ess_pooled_low, point.ess_pooled_high))
    return replace(point, ess_pooled_low=low, ess_pooled_high=high)


def _slope(steps: Sequence[Step], seconds: Sequence[float]) -> float:
    """The seconds for one more unit of size, from the last two rungs, or as if there were no set-up from one."""
    sizes = [step.size or 1 for step in steps]
    most = seconds[-1] / sizes[-1]
    if len(steps) == 1:
        return most
    return float(np.clip((seconds[1] - seconds[0]) / (sizes[1] - sizes[0]), _LEAST_VARIABLE_SHARE * most, most))
