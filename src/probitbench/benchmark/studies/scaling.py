"""This study measures speed and peak memory as n, p or the class balance changes."""

import tracemalloc
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from probitbench.benchmark.config import fields as kind
from probitbench.benchmark.config.fields import Name, Section, Several, Some
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.measuring.curve import Curve, with_extras
from probitbench.benchmark.measuring.fitter import Fitter
from probitbench.benchmark.measuring.tracing import trace_budgets
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.benchmark.studies.simulated import Simulation
from probitbench.benchmark.tables.rows import row_of
from probitbench.datasets.synthetic import Design
from probitbench.methods.fitting import Runner
from probitbench.model.problem import Problem
from probitbench.scoring.scores import Row


class Scaling(Section):
    """The study varies one of n, p and prevalence at a time, with the others at their base values."""

    methods: Some[Name] = ["direct", "gibbs", "px-gibbs", "hmc", "radial", "importance"]
    own_methods: bool = True  # whether the user's samplers join those
    n: Several[kind.Rows] = [100, 1000, 10_000, 100_000]
    p: Several[kind.Columns] = [2, 5, 10, 25, 50]
    prevalence: Several[kind.Prevalence] = [0.5, 0.1, 0.02, 0.005]
    base_n: kind.Rows = 2000
    base_p: kind.Columns = 5
    prior_sd: kind.Positive = 2.5
    draws: kind.Draws = 2000
    replicates: kind.Replicates = 5
    reference_effort: kind.Effort = 0.2
    time_limit: kind.Seconds | None = None  # for one fit, in place of the config's


@dataclass(frozen=True)
class ScalingPoint:
    axis: str
    design: Design
    curve: Curve


@dataclass(frozen=True)
class PointJob:
    axis: str
    design: Design
    prior_sd: float
    method: ConfiguredMethod
    simulation: Simulation

    @property
    def most_seconds(self) -> float:
        return (2 + self.simulation.replicates) * self.simulation.time_limit

    def run(self) -> ScalingPoint:
        task = self.simulation.task(self.design, self.prior_sd, "scaling", self.axis, getattr(self.design, self.axis))
        with Fitter(self.method, self.simulation.time_limit) as fitter:
            curve = trace_budgets(fitter, task, [self.method.budget], self.simulation.replicates)
            memory = (fitter.apply(_peak_memory, result.budget, task.problem) for result in curve.results)
            measurable = curve.results and not self.method.is_program
            return ScalingPoint(self.axis, self.design, with_extras(curve, memory) if measurable else curve)


def _peak_memory(run: Runner, problem: Problem) -> Row:
    """Return the peak memory of one fit, without the data. This sees NumPy and numba, but not outside programs."""
    tracemalloc.start()
    run(problem, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return {"peak_megabytes": peak / 1e6}


def units(settings: Scaling, context: Context) -> Iterator[Unit]:
    time_limit = settings.time_limit or context.time_limit
    simulation = Simulation(context.seed, settings.replicates, time_limit, settings.reference_effort)
    for axis in ("n", "p", "prevalence"):
        for value in getattr(settings, axis):
            change: dict[str, Any] = {axis: value}
            design = replace(Design(settings.base_n, settings.base_p), **change)
            for name in context.method_names(settings.methods, settings.own_methods):
                method = context.method(name, settings.draws)
                job = PointJob(axis, design, settings.prior_sd, method, simulation)
                yield Unit(f"{axis}-{value}+{name}", job, [method])


def rows(point: ScalingPoint, drift: float) -> Iterator[Row]:
    design = point.design
    row = {"axis": point.axis, "value": getattr(design, point.axis)}
    row |= {"n": design.n, "p": design.p, "prevalence": design.prevalence}
    row |= row_of(point.curve, drift)
    for memory in point.curve.extras:
        row |= memory
    yield row


STUDY = Study(
    name="scaling", settings=Scaling, units=units, record=ScalingPoint, rows=rows, keys=("axis", "value", "method")
)
