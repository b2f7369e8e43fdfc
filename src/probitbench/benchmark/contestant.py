"""A method as the config names it, built in or a user's own, and one timed fit of it."""

import importlib.util
import sys
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from probitbench.methods.fitting import Runner, one_blas_thread, runner
from probitbench.model.estimate import Estimate
from probitbench.model.posterior import prepare
from probitbench.model.problem import Problem


@dataclass(frozen=True)
class Contestant:
    name: str  # in tables, and in seeds
    method: str | None = None  # a built-in method
    function: str | None = None  # or FILE:NAME
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def budget(self) -> dict[str, int]:
        return {key: self.options[key] for key in ("draws", "proposals") if key in self.options}

    @property
    def start_up(self) -> float:
        """Seconds beyond the time limit that the first fit gets, for imports and compilation."""
        return 10.0 if self.function else 300.0

    def load(self) -> Runner:
        """Imports the method. For a user's function, that runs their file."""
        if self.function is None:
            return runner(self.method or self.name, self.options)
        path, _, name = self.function.rpartition(":")
        spec = importlib.util.spec_from_file_location("probitbench_user_sampler", path)
        assert spec is not None and spec.loader is not None
        sys.path.append(str(Path(path).parent))
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        sampler = getattr(module, name)

        def run(problem: Problem, rng: np.random.Generator) -> Estimate:
            prepare(problem)  # the same refusals, at the same cost, as for every other method
            return _checked(
                sampler(replace(problem, X=problem.X.copy(), y=problem.y.copy()), rng, **self.options), problem.p
            )

        return run


def built_in(method: str, **options: Any) -> Contestant:
    return Contestant(method, method, options=options)


def timed(run: Runner, problem: Problem, rng: np.random.Generator) -> Estimate:
    """One fit on one thread, with its wall and CPU time filled in unless it timed itself."""
    with one_blas_thread():
        wall, cpu = time.perf_counter(), time.process_time()
        estimate = run(problem, rng)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    if estimate.seconds is None:
        return replace(estimate, seconds=wall, cpu_seconds=cpu)
    return estimate if estimate.cpu_seconds is not None else replace(estimate, cpu_seconds=estimate.seconds)


def _checked(returned: Any, p: int) -> Estimate:
    estimate = returned if isinstance(returned, Estimate) else Estimate(draws=np.asarray(returned, dtype=float))
    names = ("mean", "cov") if estimate.draws is None else ("draws",)
    arrays: dict[str, Any] = {name: np.asarray(getattr(estimate, name), dtype=float) for name in names}
    for name, array in arrays.items():
        rows = max(len(array), 1) if name == "draws" and array.ndim else p
        if array.shape != ((p,) if name == "mean" else (rows, p)):
            raise TypeError(f"The sampler's {name} has shape {array.shape}. Return draws x {p}, or an Estimate.")
    return replace(estimate, **arrays)
