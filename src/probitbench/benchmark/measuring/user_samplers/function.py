"""Run a user's sampler that is a Python function, `function(problem, rng, *, draws, **options)`."""

from contextlib import chdir
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from probitbench.benchmark.measuring.user_samplers.importing import imported
from probitbench.benchmark.measuring.user_samplers.returned import as_estimate
from probitbench.fits.estimate import Estimate
from probitbench.library.folder import as_understood
from probitbench.methods.fitting import Runner
from probitbench.model.posterior import prepare
from probitbench.model.problem import Problem


@dataclass(frozen=True)
class Function:
    file: str
    name: str
    understands: tuple[str, ...] = ()  # trials, offset
    watched: tuple[str, ...] = ()  # further files that it depends on
    directory: str = "."  # in which it runs

    def runner(self, options: dict[str, Any]) -> Runner:
        with chdir(self.directory):
            sampler = imported(self.file, self.name)

        def run(problem: Problem, rng: np.random.Generator) -> Estimate:
            prepare(problem)  # the same refusals, at the same cost, as for every other method
            given = as_understood(problem, self.understands)
            copy = given.take(np.arange(given.n))  # whatever the sampler does to it, the next fit gets the same data
            with chdir(self.directory):
                estimate = as_estimate(sampler(copy, rng, **options), problem.names)
            return replace(estimate, details={**estimate.details, "self_timed": estimate.seconds is not None})

        return run
