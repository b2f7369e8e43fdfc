"""Make and score the fits of one method in a child process. Every timed fit of the pipeline passes through here."""

import gc
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import scipy.optimize  # noqa: F401 (some fits import it when they need it, which would be on the clock)

from probitbench.benchmark.measuring.configured_method import ConfiguredMethod, timed
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status, Worker
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.measuring.workload import time_workload
from probitbench.fits.estimate import Estimate
from probitbench.fits.summary import diagnose, summarise
from probitbench.methods.fitting import load_here, one_blas_thread
from probitbench.model.problem import Problem
from probitbench.scoring.reference.value import Reference
from probitbench.scoring.scores import ScoredFit, masses_of, score_fit

T = TypeVar("T")
Budget = dict[str, int]  # the options that say how much work a fit does

_WARM_UP_SIZE = 256
_SCORING_SECONDS = 600.0  # our own work, which is not held to the method's time limit
_OUTSIDE_SECONDS = 30.0  # for what an outside program does off its clock, such as compiling for a new size


@dataclass(frozen=True)
class Task:
    """A task is a problem to fit, the reference that scores the fits, and the names that begin their random streams."""

    problem: Problem
    reference: Reference | None  # None where fits are only timed
    seed: tuple[Any, ...]


@dataclass(frozen=True)
class Replicate:
    """A replicate is one fit with its scores."""

    fit: ScoredFit
    clock_seconds: float  # CPU time, or the time that a user's sampler reported
    chains: int
    weighted: bool
    workload_time: float  # wall seconds of the calibration workload, just after the fit
    notes: tuple[str, ...]  # of a user's sampler
    masses: list[float] | None  # the marginal of the plotted coefficient, for the first replicate


class Fitter:
    """This fits one method in a child process.

    A call raises NoAnswerError if the method declines, fails or is killed, and the next call then starts a new process.

    A fit is killed once it has taken `patience` times the time limit.
    """

    def __init__(self, method: ConfiguredMethod, time_limit: float, patience: float = 1.0) -> None:
        self.method = method
        self._time_limit = time_limit
        self._allowed = patience * time_limit + _OUTSIDE_SECONDS * method.is_outside
        self._task: Task | None = None
        self._worker: Worker | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._worker is not None:
            self._worker.close()

    def start(self) -> Worker:
        """Fork the child process, unless it is running."""
        if self._worker is None or self._worker.closed:
            self._worker = Worker(_Child(self.method, self._task))
        return self._worker

    def use(self, task: Task) -> None:
        """Fit this task from now on."""
        self._task = task
        if self._worker is not None and not self._worker.closed:
            self._worker.call(_SCORING_SECONDS, _Child.use, task)

    def warm_up(self, budget: Budget) -> bool:
        """Make an untimed fit, so that compilation and imports are not timed. Return whether the sampler timed itself.

        It is made once for each process.
        """
        return self._call(self._allowed + self.method.start_up, _Child.warm_up, budget)

    def clock_seconds(self, budget: Budget, *names: str | int) -> float:
        """Make one fit, from the random stream that `names` pick, and return its time."""
        self.warm_up(budget)
        return self._call(self._allowed, _Child.fit, budget, names)

    def replicate(self, budget: Budget, *names: str | int, first: bool, diagnosed: bool) -> Replicate:
        """Make one fit and score it."""
        self.clock_seconds(budget, *names)
        return self._call(_SCORING_SECONDS, _Child.score, first, diagnosed)

    def apply(self, function: Callable[..., T], budget: Budget, *arguments: Any) -> T:
        """Return `function(run, *arguments)` from the child.

        It is for untimed work that calls the method's `run` once.
        """
        starting = self._worker is None or self._worker.closed
        return self._call(self._allowed + starting * self.method.start_up, _Child.apply, function, budget, arguments)

    def _call(self, seconds: float, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return self.start().call(seconds, function, *arguments)
        except NoAnswerError as error:
            if error.status is not Status.TIMEOUT:
                raise
            reason = f"A fit passed the time_limit of {self._time_limit:g} s. Raise it, or ask for fewer draws."
            raise NoAnswerError(Status.TIMEOUT, reason) from None


@dataclass
class _Child:
    """This is the state that the child process keeps between calls."""

    method: ConfiguredMethod
    task: Task | None
    warm: bool = False
    self_timed: bool = False
    latest: Estimate | None = None

    def use(self, task: Task) -> None:
        self.task = task

    def warm_up(self, budget: Budget) -> bool:
        if self.warm:
            return self.self_timed
        method = self.method.record
        if method is not None:
            load_here(*method.picks_among)  # the pick may differ from one fit to the next
            budget = {name: min(value, _WARM_UP_SIZE) for name, value in budget.items()}
        self.fit(budget, ("warm-up",))
        with one_blas_thread():
            time_workload()
        gc.freeze()  # or a search of all that is now loaded, which takes longer than many fits, could fall on the clock
        self.warm = True
        return self.self_timed

    def fit(self, budget: Budget, names: tuple[str | int, ...]) -> float:
        assert self.task is not None
        run = self.method.with_options(**budget).load()
        self.latest = None  # so that two sets of draws are never held at once
        self.latest = timed(run, self.task.problem, stream(*self.task.seed, self.method.name, *names))
        self.self_timed = bool(self.latest.details.get("self_timed"))
        return _clock_seconds(self.latest)

    def score(self, first: bool, diagnosed: bool) -> Replicate:
        assert self.task is not None and self.task.reference is not None and self.latest is not None
        problem, reference, estimate = self.task.problem, self.task.reference, self.latest
        with one_blas_thread():
            workload_time = time_workload()[0]
        result = summarise(estimate, self.method.name, problem.names)
        if diagnosed:
            result = diagnose(result, estimate, problem)
        return Replicate(
            fit=replace(score_fit(result, estimate, reference), diagnosed=diagnosed),
            clock_seconds=_clock_seconds(estimate),
            chains=estimate.chains,
            weighted=estimate.log_weights is not None and not estimate.chains,
            workload_time=workload_time,
            notes=() if self.method.record else estimate.notes,
            masses=masses_of(result, reference)[plotted_coefficient(problem)].tolist() if first else None,
        )

    def apply(self, function: Callable[..., Any], budget: Budget, arguments: tuple[Any, ...]) -> Any:
        return function(self.method.with_options(**budget).load(), *arguments)


def _clock_seconds(estimate: Estimate) -> float:
    return float((estimate.seconds if estimate.details.get("self_timed") else estimate.cpu_seconds) or 0.0)


def plotted_coefficient(problem: Problem) -> int:
    """Return the index of the coefficient whose marginal is kept for the figures, which is the first slope."""
    return min(1, problem.p - 1)
