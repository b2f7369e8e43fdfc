"""This study maps where the paper's sampler works.

It is compared with Gibbs and the best chain, over n and one of signal, p and the prior's scale.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from probitbench.benchmark.config import fields as kind
from probitbench.benchmark.config.fields import Name, Section, Several, Some
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod, built_in
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.fitter import Fitter
from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.measuring.tracing import trace_budgets
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.benchmark.studies.simulated import Simulation
from probitbench.benchmark.tables.rows import row_of
from probitbench.datasets.synthetic import Design
from probitbench.errors import NotApplicableError
from probitbench.methods.fitting import load_here
from probitbench.scoring.averages import standard_error
from probitbench.scoring.scores import Row

_AVERAGED = (
    *("mean_error", "ess_realised", "ess_reported", "ess_per_second", "seconds"),
    *("ess_strict", "ess_strict_per_second"),
)
_RATES = {"": "ess_per_second", "_strict": "ess_strict_per_second"}  # by the ending of their ratios' columns
_WIDE_PRIOR_SD = 1.0
_LEAST_ESS = 100  # a flagged method with fewer effective draws has collapsed
_GIBBS = "gibbs"
_USUAL_SECONDS = 5.0  # to ask of a cluster for each of these small fits


class Map(Section):
    """The map sets n against each of signal, p and prior_sd, with the others at their base values and a flat prior.

    `wide_p` is p again, under N(0, 1), for each n up to both that p and `wide_n`. The best chain of a cell is the
    fastest there of Gibbs and `methods`.
    """

    n: Some[kind.Rows] = [8, 16, 32, 64, 128, 256, 1024]
    signal: Several[kind.Signal] = [0, 0.25, 0.5, 1, 2]
    p: Several[kind.Columns] = [1, 2, 4, 8]
    prior_sd: Several[kind.Positive] = [0.1, 0.3, 1, 10]
    wide_p: Several[kind.Columns] = [16, 64, 256]
    wide_n: kind.Rows = 32
    base_p: kind.Columns = 3
    base_signal: kind.Signal = 0.5
    methods: Several[Name] = ["collapsed-gibbs", "imh", "hmc"]
    own_methods: bool = True  # whether the user's samplers get a map too
    datasets: kind.Replicates = 4
    replicates: kind.Replicates = 3
    draws: kind.Draws = 5000
    proposals: kind.Draws = 25_000
    reference_effort: kind.Effort = 0.02


@dataclass(frozen=True)
class Cell:
    axis: str
    value: int | float
    design: Design
    budgets: dict[str, dict[str, int]]  # of the methods that get a row
    chains: list[str]
    proper: int  # how many data sets had a posterior
    separated: int
    datasets: list[dict[str, Curve]]  # those that were finished, each by method


@dataclass(frozen=True)
class LineJob:
    """This job measures the cells at one value of one axis, for every n."""

    axis: str
    value: int | float
    designs: list[Design]
    prior_sd: float | None
    datasets: int
    subjects: list[ConfiguredMethod]
    chains: list[ConfiguredMethod]
    rows_for_chains: bool
    simulation: Simulation

    @property
    def most_seconds(self) -> float:
        fits = len(self.designs) * self.datasets * (len(self.subjects) + len(self.chains)) * self.simulation.replicates
        return fits * min(self.simulation.time_limit, _USUAL_SECONDS)

    def run(self) -> list[Cell]:
        methods = [*self.subjects, *self.chains]
        load_here(*(each.record.name for each in methods if each.record and not each.is_program))
        with ExitStack() as stack:
            fitters = [stack.enter_context(Fitter(each, self.simulation.time_limit)) for each in methods]
            return [self._cell(design, fitters) for design in self.designs]

    def _cell(self, design: Design, fitters: list[Fitter]) -> Cell:
        """Measure one cell. The methods take turns on each data set, so that they share the drift of the machine."""
        tasks = []
        for index in range(self.datasets):
            with suppress(NotApplicableError):
                tasks.append(self.simulation.task(design, self.prior_sd, "map", self.axis, self.value, design.n, index))
        finished = []
        for task in tasks:
            curves = [trace_budgets(each, task, [each.method.budget], self.simulation.replicates) for each in fitters]
            if any(curve.status in (Status.FAILED, Status.TIMEOUT) for curve in curves):
                break  # the other data sets would fare no better
            finished.append({curve.method: curve for curve in curves})
        listed = [*self.subjects, *self.chains] if self.rows_for_chains else self.subjects
        budgets = {each.name: each.budget for each in listed}
        chains = [each.name for each in self.chains]
        return Cell(self.axis, self.value, design, budgets, chains, len(tasks), self.datasets - len(tasks), finished)


def units(settings: Map, context: Context) -> Iterator[Unit]:
    """Yield the jobs.

    A user's sampler has jobs of its own, so that adding or editing it leaves the paper's map alone.
    """
    simulation = Simulation(context.seed, settings.replicates, context.time_limit, settings.reference_effort)
    paper = [
        built_in("direct", draws=settings.draws, proposals=settings.proposals),
        built_in("direct-moments", proposals=settings.proposals),
    ]
    users = [context.method(name, settings.draws) for name in context.method_names([], settings.own_methods)]
    chains = [built_in(_GIBBS, draws=settings.draws)]
    chains += [context.method(name, settings.draws) for name in settings.methods]
    # A name stands for one method in a table, so a user's sampler that bears one of the map's own stays out.
    reserved = {each.name for each in (*paper, chains[0])}
    chains = [chains[0], *(each for each in chains[1:] if each.name not in reserved and each not in users)]
    groups = {"": paper} | {f"+{each.name}": [each] for each in users if each.name not in reserved}

    for axis, value, designs, prior_sd in _lines(settings):
        for suffix, subjects in groups.items():
            job = LineJob(
                axis, value, designs, prior_sd, settings.datasets, subjects, chains, subjects is paper, simulation
            )
            yield Unit(f"{axis}-{value}{suffix}", job, [*subjects, *chains])


def _lines(settings: Map) -> Iterator[tuple[str, float, list[Design], float | None]]:
    """Yield each line of the map as its axis, its value, its designs and its prior's sd."""
    base = [Design(n, settings.base_p, settings.base_signal) for n in settings.n]
    for signal in settings.signal:
        yield "signal", signal, [replace(design, signal=signal) for design in base], None
    for p in settings.p:
        yield "p", p, [replace(design, p=p) for design in base], None
    for prior_sd in settings.prior_sd:
        yield "prior_sd", prior_sd, base, prior_sd
    for p in settings.wide_p:
        wide = [replace(design, p=p) for design in base if design.n <= min(p, settings.wide_n)]
        yield "wide_p", p, wide, _WIDE_PRIOR_SD


def rows(cells: list[Cell], drift: float) -> Iterator[Row]:
    """Yield geometric means over the data sets on which a method and Gibbs both finished."""
    for cell in cells:
        every = [{name: row_of(each, drift) for name, each in dataset.items()} for dataset in cell.datasets]
        for method, budget in cell.budgets.items():
            usable = [dataset for dataset in every if _timed(dataset, method) and _timed(dataset, _GIBBS)]
            row = {"axis": cell.axis, "value": cell.value, "n": cell.design.n, "p": cell.design.p, "method": method}
            row |= budget | {"datasets": len(usable), "separated": cell.separated, "failed": cell.proper - len(usable)}
            yield row | (_averages(usable, method) | _ratios(usable, method, cell.chains) if usable else {})


def _timed(dataset: dict[str, Row], method: str) -> bool:
    return all(rate in dataset[method] for rate in _RATES.values())


def _averages(datasets: list[dict[str, Row]], method: str) -> Row:
    results = [dataset[method] for dataset in datasets]
    row: Row = {}
    for name in _AVERAGED:
        if all(name in each for each in results):
            row |= _geometric(name, [each[name] for each in results])
    row["warned"] = sum(each["status"] != "ok" for each in results)
    row["collapsed"] = sum(map(_collapsed, results))
    row["ess_is_bound"] = any(each["ess_is_bound"] for each in results)
    row["ess_strict_is_bound"] = any(each["ess_strict_is_bound"] for each in results)
    row["reference_certified"] = all(each["reference_certified"] for each in results)
    return row


def _collapsed(row: Row) -> bool:
    """Return whether a flagged result counts in the column `collapsed`.

    A method without draws is judged by its means.
    """
    if row["status"] == "ok":
        return False
    if "draws" not in row:
        return bool(row["ess_realised"] < _LEAST_ESS)
    return bool(row["at_fault"] or row["ess_strict"] < _LEAST_ESS)


def _ratios(datasets: list[dict[str, Row]], method: str, chains: list[str]) -> Row:
    finished = [chain for chain in chains if all(_timed(dataset, chain) for dataset in datasets)]
    row: Row = {}
    for ending, rate in _RATES.items():
        speeds = {name: np.array([dataset[name][rate] for dataset in datasets]) for name in (method, *finished)}
        best = finished[int(np.argmax([np.log(speeds[chain]).mean() for chain in finished]))]
        row |= _geometric(f"times_gibbs{ending}", speeds[method] / speeds[_GIBBS])
        row |= _geometric(f"times_best_chain{ending}", speeds[method] / speeds[best])
        row[f"best_chain{ending}"] = best
    return row


def _geometric(name: str, values: Any) -> Row:
    logs = np.log(values)
    centre = np.exp(logs.mean())
    return {name: centre, f"{name}_se": centre * standard_error(logs)}


STUDY = Study(
    name="map", settings=Map, units=units, record=list[Cell], rows=rows, keys=("axis", "value", "n", "method")
)
