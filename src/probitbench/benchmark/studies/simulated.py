"""The studies on simulated data share this way of making a data set with its reference."""

from dataclasses import dataclass

from probitbench.benchmark.measuring.fitter import Task
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.records.references import reference_for
from probitbench.datasets.synthetic import Design
from probitbench.model.posterior import prepare
from probitbench.model.prior import Gaussian
from probitbench.model.problem import make_problem


@dataclass(frozen=True)
class Simulation:
    seed: int
    replicates: int
    time_limit: float
    reference_effort: float

    def task(self, design: Design, prior_sd: float | None, *names: str | float) -> Task:
        """Return the data set that `names` identify, with its reference.

        An improper posterior raises NotApplicableError.
        """
        seed = (self.seed, *names)
        data = design.simulate(stream(*seed, "data"))
        problem = make_problem(data.X, data.y, None if prior_sd is None else Gaussian(sd=prior_sd))
        prepare(problem)
        return Task(problem, reference_for(problem, self.reference_effort), seed)
