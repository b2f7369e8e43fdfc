"""Trace a curve, either at given budgets or at growing ones, with more replicates where they narrow an interval.

The errors follow from the seeds, so this may run beside other jobs. Its clock only plans: clock.py takes the times.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from probitbench.benchmark.measuring.budgets import BudgetSequence, size_of
from probitbench.benchmark.measuring.curve import BudgetResult, Curve, Stop, reported_result, with_reason
from probitbench.benchmark.measuring.fit_log import FitGroup, FitLog
from probitbench.benchmark.measuring.fitter import Budget, Fitter, Task
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status
from probitbench.benchmark.measuring.points import Point, point_of
from probitbench.benchmark.measuring.reading import HIGH_TARGET, LOW_TARGET, Reading, TimeKind, growth_of, time_to
from probitbench.scoring.summary import RESOLVED_SHARE

PATIENCE = 2.5  # times the limit, before a fit is killed; one that merely passes the limit ends the sequence of budgets

_STEP = 4  # from one budget's budget to the next, unless a doubling will do
_MARGIN = 1.2  # by which a budget aims past the target, so that it seldom falls short by chance
_NEAR = 0.7  # of the target: a last, short step is worth taking if it may get this far
_LEAST_FITS = 2
_MOST_FITS = 400  # on one budget
_LEAST_VARIABLE_SHARE = 0.1  # of a fit's time, whatever two noisy timings suggest
_EXPECTED_CLOCK_LOG_SE = 0.07  # what the clock will add to the sd of a log time
_LEAST_GAIN = 0.03  # of a time's variance, that doubling a budget's fits must take off to be worthwhile
# Shares of row_seconds. What these stages leave goes to the target, and then to the high target.
_FOR_EACH_BUDGET = 0.025  # so that the curve serves other targets too
_FOR_THE_LOW_TARGET = 0.1
_FOR_THE_HIGH_TARGET = 0.25


@dataclass(frozen=True, kw_only=True)
class RunSettings:
    """These are the config's settings for measuring one method on one scenario. docs/config.md describes each."""

    target: int | None  # None for fixed budgets
    precision: float | None
    row_seconds: float
    replicates: int
    time_limit: float

    @property
    def first_fits(self) -> int:
        """Return the number of fits that each budget starts with in a run with a target."""
        return self.replicates if self.precision is None else _LEAST_FITS


def trace_budgets(fitter: Fitter, task: Task, budgets: Sequence[Budget], replicates: int) -> Curve:
    """Return the curve at the given budgets, up to the first at which the method gives no answer."""
    log = FitLog(fitter, task)
    for budget in budgets:
        size = fitter.method.fixed_draws or size_of(budget)
        group = FitGroup(size, budget, names=tuple(budget.values()) if len(budgets) > 1 else ())
        try:
            log.add_budget(group, replicates, diagnosed=replicates)
        except NoAnswerError as error:
            return replace(log.curve(error), budget=budget, unfinished=len(group.replicates))
    return log.curve()


def trace_to_target(fitter: Fitter, task: Task, settings: RunSettings) -> Curve:
    """Raise the budget until the target is reached.

    Then spend `row_seconds` on narrowing the intervals of the times to the low target, the config's target and the high
    target.
    """
    assert settings.target is not None
    log = FitLog(fitter, task)
    search = _BudgetSearch(log, BudgetSequence(fitter.method, settings.target, task.problem), settings)
    try:
        search.run()
    except NoAnswerError as error:
        return replace(log.curve(error), results=[])
    curve = replace(log.curve(), stopped_by=search.stop or Stop.TARGET)
    return _as_ignoring_draws(curve) if search.ignores_draws() else curve


def _as_ignoring_draws(curve: Curve) -> Curve:
    *smaller, top = curve.results
    sentence = f"It returned {top.scores['draws']:,} draws when it was asked for {top.size:,}."
    top = replace(top, scores=with_reason(top.scores, sentence))
    return replace(curve, results=[*smaller, top], stopped_by=Stop.DRAWS_IGNORED)


class _BudgetSearch:
    """This decides which fit to make next."""

    def __init__(self, log: FitLog, sequence: BudgetSequence, settings: RunSettings) -> None:
        self.log = log
        self.sequence = sequence
        self.settings = settings
        self.target = sequence.target
        self.stop: Stop | None = None  # why no budget can be added

    def run(self) -> None:
        target, seconds = self.target, self.settings.row_seconds
        self._first_budget()
        self._raise_budget(target)
        self._narrow(LOW_TARGET, until=min(seconds, self.log.spent + _FOR_THE_LOW_TARGET * seconds))
        self._narrow(target, until=(1 - _FOR_THE_HIGH_TARGET) * seconds)
        self._raise_past_target(until=min(seconds, self.log.spent + _FOR_THE_HIGH_TARGET * seconds))
        self._narrow(target, until=seconds)
        self._narrow(HIGH_TARGET, until=seconds)

    def ignores_draws(self) -> bool:
        """Return whether a user's sampler has stopped returning more draws, and more accuracy, as its budget grows.

        A chain that thins its output to a fixed length is not meant, as long as its ESS still grows.
        """
        *smaller, top = self.log.results
        if self.sequence.start.record is not None or top.size is None:
            return False
        returned = top.scores.get("draws", top.size)
        earlier = [each.scores.get("draws", 0) for each in smaller if (each.size or 0) * _STEP <= top.size]
        if not earlier or returned >= top.size or returned > _MARGIN * earlier[-1]:
            return False
        growth = growth_of(self._points())
        return returned < self.target or (growth is not None and growth.too_slow)

    def _first_budget(self) -> None:
        """Fit at the smallest budget that works. A sampler may fail with few draws, so only a later failure counts."""
        start = self.sequence.start
        size = start.fixed_draws or self.sequence.first
        only_one = start.is_approximation or bool(start.fixed_draws)
        while not self.log.results:
            try:
                self._open_budget(size, start.budget if only_one else self.sequence.at(size))
            except NoAnswerError as error:
                if error.status is not Status.FAILED or only_one or size * _STEP >= self.target:
                    raise
                size *= _STEP
        if only_one or self.log.results[0].size is None:
            self.stop = Stop.NO_BUDGET

    def _raise_budget(self, goal: float) -> None:
        while self._is_short_of(goal) and (size := self._next_size(goal)):
            self._add_budget(size)

    def _raise_past_target(self, until: float) -> None:
        """Add budgets towards the high target, while the reference can resolve the error and no fault shows."""
        resolvable = RESOLVED_SHARE * self.log.reference.ess
        while self._is_short_of(HIGH_TARGET) and time_to(self._points(), HIGH_TARGET).kind is not TimeKind.NONE:
            top = self.log.results[-1]
            size = self._next_size(HIGH_TARGET)
            if not size or top.size is None or top.pooled_ess[0] * size / top.size > resolvable / 2:
                return
            if self.log.spent + self.settings.first_fits * self._cost_at(size) > until:
                return
            try:
                self._add_budget(size)
            except NoAnswerError:  # the target was met, and a failure far past it does not undo that
                self.stop = Stop.DECLINED

    def _narrow(self, goal: float, until: float) -> None:
        """Add replicates until the time to `goal` is as precise as was asked, or until `until` seconds are spent."""
        while self.settings.precision is not None and (index := self._most_useful_budget(goal, until)) is not None:
            group = self.log.groups[index]
            affordable = int((until - self.log.spent) / group.cost)
            self.log.add_fits(index, max(1, min(len(group.replicates) // 3, affordable)))
            self._raise_budget(self.target)  # the new fits may have left the last budget short of it

    def _most_useful_budget(self, goal: float, until: float) -> int | None:
        """Return the index of the budget at which one more second of fits adds the most precision, or None."""
        groups, results = self.log.groups, self.log.results
        open_indices = [
            index
            for index, group in enumerate(groups)
            if not group.closed and len(group.replicates) < _MOST_FITS and self.log.spent + group.cost <= until
        ]
        gains = self._gains(goal, open_indices)
        if gains:
            return max(gains, key=lambda index: gains[index] / (len(groups[index].replicates) * groups[index].cost))
        # The row's other scores, and its status, come from the reported budget.
        reported = results.index(reported_result(results, self.target))
        wanting = goal == self.target and len(groups[reported].replicates) < self.settings.replicates
        return reported if wanting and reported in open_indices else None

    def _gains(self, goal: float, indices: Sequence[int]) -> dict[int, float]:
        """Return, for each budget that matters, the share of the time's variance that twice its fits would remove."""
        points = self._points()
        reading = time_to(points, goal)
        candidates = [index for index in reading.rests_on if index in indices]
        if reading.kind is TimeKind.BOUND:  # more fits may yet show that its error falls
            return dict.fromkeys(candidates, 1.0)
        if not _half_width(reading) > np.log1p(self.settings.precision or 0):
            return {}
        gains = {}
        for index in candidates:
            sharper = [*points[:index], _with_twice_the_fits(points[index]), *points[index + 1 :]]
            gains[index] = 1 - (_half_width(time_to(sharper, goal)) / _half_width(reading)) ** 2
        return {index: gain for index, gain in gains.items() if gain > _LEAST_GAIN}

    def _points(self) -> list[Point]:
        return [
            point_of(result, result.rough_seconds, 0.0, timed=True, clock_doubt=_EXPECTED_CLOCK_LOG_SE)
            for result in self.log.results
        ]

    def _is_short_of(self, goal: float) -> bool:
        top = self.log.results[-1]
        return self.stop is None and min(top.scores["ess_strict"], top.pooled_ess[0]) < goal

    def _next_size(self, goal: float) -> int | None:
        """Return the size of the next budget. If there can be none, record the reason in `stop` and return None."""
        top = self.log.results[-1]
        assert top.size is not None
        ess = top.pooled_ess[0]
        affordable = self._affordable_size()
        if top.scores["ess_strict_is_bound"]:
            self.stop = Stop.REFERENCE
        elif top.size >= self.sequence.last:
            self.stop = Stop.STORAGE
        elif affordable >= 2 * top.size:
            doubling = 2 * ess >= _MARGIN * goal or affordable < _STEP * top.size
            return min(top.size * (2 if doubling else _STEP), self.sequence.last)
        elif affordable > _MARGIN * top.size and ess * affordable / top.size >= _NEAR * goal:
            return min(int(affordable), self.sequence.last)
        else:
            self.stop = Stop.TIME_LIMIT
        return None

    def _add_budget(self, size: int) -> None:
        top = self.log.results[-1]
        budget = self.sequence.at(size, expected_ess=top.pooled_ess[0] * size / (top.size or size))
        try:
            self._open_budget(size, budget)
        except NoAnswerError as error:
            if error.status is Status.FAILED:
                raise
            self.stop = Stop.TIME_LIMIT if error.status is Status.TIMEOUT else Stop.DECLINED

    def _open_budget(self, size: int, budget: Budget) -> None:
        """Make a budget's first fits, and then as many more, up to `replicates`, as cost next to nothing."""
        group = FitGroup(size, budget, ("rung", size))
        self.log.add_budget(group, self.settings.first_fits)
        cheap = min(
            self.settings.replicates - self.settings.first_fits,
            int(_FOR_EACH_BUDGET * self.settings.row_seconds / group.cost),
        )
        if cheap > 0 and self.log.spent < self.settings.row_seconds:
            self.log.add_fits(len(self.log.groups) - 1, cheap)

    def _affordable_size(self) -> float:
        """Return the size at which a fit should take the time limit. With only one budget so far, assume no limit."""
        groups = self.log.groups[-2:]
        seconds = [_planned_seconds(result) for result in self.log.results[-2:]]
        if seconds[-1] > self.settings.time_limit:
            return 0.0
        if len(groups) == 1 or seconds[-1] <= 0:
            return math.inf
        return (groups[-1].size or 0) + (self.settings.time_limit - seconds[-1]) / _slope(groups, seconds)

    def _cost_at(self, size: int) -> float:
        groups = self.log.groups[-2:]
        return groups[-1].cost + (size - (groups[-1].size or 0)) * _slope(groups, [group.cost for group in groups])


def _planned_seconds(result: BudgetResult) -> float:
    """Return the seconds that are held against the time limit when the next budget is chosen.

    They are those of the clock, so that other jobs cost a method no budget. But a fit is killed by its wall time, so
    they are never less than half of that.
    """
    return float(max(result.rough_seconds, result.scores["seconds"] / 2))


def _half_width(reading: Reading) -> float:
    """Return the half-width of a time's interval on the log scale, or NaN if it has none."""
    _, low, high = reading.seconds
    return float(np.log(high / low) / 2)


def _with_twice_the_fits(point: Point) -> Point:
    shrink = 1 / math.sqrt(2)  # of its interval, on the log scale
    ess = point.ess_pooled
    low, high = (ess * (end / ess) ** shrink for end in (point.ess_pooled_low, point.ess_pooled_high))
    return replace(point, ess_pooled_low=low, ess_pooled_high=high)


def _slope(groups: Sequence[FitGroup], seconds: Sequence[float]) -> float:
    """Return the seconds for one more unit of size, from the last two budgets. With only one, assume no set-up."""
    sizes = [group.size or 1 for group in groups]
    most = seconds[-1] / sizes[-1]
    if len(groups) == 1:
        return most
    return float(np.clip((seconds[1] - seconds[0]) / (sizes[1] - sizes[0]), _LEAST_VARIABLE_SHARE * most, most))
