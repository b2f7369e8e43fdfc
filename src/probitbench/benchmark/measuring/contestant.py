"""A method as the config names it, built in or a user's own, and one timed fit of it."""

import os
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from probitbench.benchmark.measuring.own.command import Command
from probitbench.benchmark.measuring.own.function import Function
from probitbench.fits.estimate import Estimate
from probitbench.methods import registry
from probitbench.methods.fitting import Runner, one_blas_thread, runner
from probitbench.methods.record import Method
from probitbench.model.problem import Problem

_BUDGET_OPTIONS = ("draws", "proposals", "thin", "burn_in")
_OWN_START_UP = 10.0
_BUILT_IN_START_UP = 300.0


@dataclass(frozen=True)
class Contestant:
    name: str  # in tables, and in seeds
    sampler: str | Function | Command  # the name of a built-in method, or the user's own
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def method(self) -> Method | None:
        """The record of a built-in method."""
        return registry.lookup(self.sampler) if isinstance(self.sampler, str) else None

    @property
    def budget(self) -> dict[str, int]:
        """The options that set how much work a fit does. Of a user's options, only `draws` has a known meaning."""
        names = _BUDGET_OPTIONS if self.method else ("draws",)
        return {name: self.options[name] for name in names if name in self.options}

    @property
    def is_approximation(self) -> bool:
        return self.method is not None and self.method.is_approximation

    @property
    def is_outside(self) -> bool:
        """Whether it is a built-in method that needs an outside program, such as Stan."""
        return self.method is not None and self.method.needs is not None

    @property
    def is_program(self) -> bool:
        """Whether it runs outside probitbench, and so may do much that is not on its clock."""
        return isinstance(self.sampler, Command) or self.is_outside

    @property
    def start_up(self) -> float:
        """Seconds beyond the time limit that the first fit gets, for imports and compilation."""
        return _BUILT_IN_START_UP if self.method else _OWN_START_UP

    def with_options(self, **options: Any) -> "Contestant":
        return replace(self, options={**self.options, **options})

    def load(self) -> Runner:
        """Imports the method. For a user's function, that runs their file."""
        if isinstance(self.sampler, str):
            return runner(self.sampler, self.options)
        return self.sampler.runner(self.options)


def built_in(method: str, **options: Any) -> Contestant:
    return Contestant(method, method, options)


def timed(run: Runner, problem: Problem, rng: np.random.Generator) -> Estimate:
    """One fit on one thread, with its wall and CPU time filled in unless it timed itself."""
    with one_blas_thread():
        wall_start = time.perf_counter()
        cpu_start = _cpu_seconds()
        estimate = run(problem, rng)
        cpu_seconds = _cpu_seconds() - cpu_start
        seconds = time.perf_counter() - wall_start
    if estimate.seconds is None:
        return replace(estimate, seconds=seconds, cpu_seconds=cpu_seconds)
    if estimate.cpu_seconds is None:
        return replace(estimate, cpu_seconds=estimate.seconds)
    return estimate


def _cpu_seconds() -> float:
    """The CPU time of this process and of the programs that it has waited for."""
    times = os.times()
    return time.process_time() + times.children_user + times.children_system
