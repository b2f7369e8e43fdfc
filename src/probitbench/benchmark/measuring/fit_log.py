"""Keep the fits of a curve while it is being traced, with what they scored and what they cost."""

import time
from dataclasses import dataclass, replace

from probitbench.benchmark.measuring.curve import BudgetResult, Curve, empty_curve, result_of
from probitbench.benchmark.measuring.fitter import Budget, Fitter, Replicate, Task, plotted_coefficient
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status

_DIAGNOSED = 2  # fits of each budget, unless more are asked for
_WORKLOAD_TIMES_KEPT = 30  # times of the calibration workload that are kept


@dataclass
class FitGroup:
    """This holds the replicate fits at one budget, while more may still be added."""

    size: int | None
    budget: Budget
    names: tuple[str | int, ...]  # of its random streams
    replicates: tuple[Replicate, ...] = ()
    cost: float = 0.0  # the seconds that one more replicate takes, scoring included
    closed: bool = False  # a fit was killed or declined, so it takes no more


class FitLog:
    """This makes the fits that it is asked for, and keeps their results and the seconds that they took."""

    def __init__(self, fitter: Fitter, task: Task) -> None:
        assert task.reference is not None
        self.fitter = fitter
        self.task = task
        self.reference = task.reference
        self.groups: list[FitGroup] = []
        self.results: list[BudgetResult] = []
        self.spent = 0.0

    def add_budget(self, group: FitGroup, count: int, diagnosed: int = _DIAGNOSED) -> None:
        self.fitter.use(self.task)
        self._fit(group, count, diagnosed)
        self.groups.append(group)
        self.results.append(self._summary(group))

    def add_fits(self, index: int, count: int) -> None:
        group = self.groups[index]
        try:
            self._fit(group, count, _DIAGNOSED)
        except NoAnswerError as error:
            if error.status is Status.FAILED:
                raise
            group.closed = True
        self.results[index] = self._summary(group)

    def curve(self, error: NoAnswerError | None = None) -> Curve:
        j = plotted_coefficient(self.task.problem)
        curve = replace(
            empty_curve(self.fitter.method),
            results=list(self.results),
            grid=(float(self.reference.centre[j]), float(self.reference.scale[j])),
            workload_times=[each.workload_time for group in self.groups for each in group.replicates][
                :_WORKLOAD_TIMES_KEPT
            ],
            notes=" ".join(self.groups[-1].replicates[0].notes) if self.groups else "",
        )
        return replace(curve, status=error.status, reason=error.reason, installed=error.installed) if error else curve

    def _fit(self, group: FitGroup, count: int, diagnosed: int) -> None:
        self.fitter.warm_up(group.budget)
        for index in range(len(group.replicates), len(group.replicates) + count):
            start = time.perf_counter()
            made = self.fitter.replicate(
                group.budget, *group.names, index, first=not index, diagnosed=index < diagnosed
            )
            group.replicates += (made,)
            group.cost = time.perf_counter() - start
            # A budget's first fit may have compiled for its size, which is not the row's to pay for.
            self.spent += group.cost if index else min(group.cost, 2 * (made.fit.seconds or 0))

    def _summary(self, group: FitGroup) -> BudgetResult:
        start = time.perf_counter()
        result = result_of(self.fitter.method, group.size, group.budget, group.replicates, self.reference.precision)
        self.spent += time.perf_counter() - start
        return result
