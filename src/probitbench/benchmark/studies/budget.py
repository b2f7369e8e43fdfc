"""This study measures error against time at budgets that the config lists, with a scenario's ordinary curve job."""

from collections.abc import Iterator

from probitbench.benchmark.config.fields import Draws, Name, Replicates, Section, Some
from probitbench.benchmark.jobs.curve_job import CurveJob
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.measuring.tracing import RunSettings
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.benchmark.tables.rows import budget_row, unanswered_row
from probitbench.scoring.scores import Row


class BudgetSettings(Section):
    scenarios: Some[Name]
    methods: Some[Name] = ["direct", "gibbs", "hmc", "radial", "importance", "laplace", "ep"]
    own_methods: bool = True  # whether the user's samplers join those
    draws: Some[Draws] = [100, 1000, 10_000, 100_000]
    replicates: Replicates = 10


def units(settings: BudgetSettings, context: Context) -> Iterator[Unit]:
    fixed = RunSettings(
        target=None, precision=None, row_seconds=0, replicates=settings.replicates, time_limit=context.time_limit
    )
    for scenario in settings.scenarios:
        for name in context.method_names(settings.methods, settings.own_methods):
            sized = [context.method(name, draws) for draws in sorted(settings.draws)]
            budgets = [each.budget for each in sized]
            job = CurveJob(
                scenario=scenario,
                files=context.files(scenario),
                method=sized[0],
                settings=fixed,
                budgets=[each for index, each in enumerate(budgets) if each not in budgets[:index]],
                holdouts=0,
                seed=context.seed,
            )
            yield Unit(f"{scenario}+{name}", job, sized[:1], scenario)


def rows(curve: Curve, drift: float) -> Iterator[Row]:
    found = [budget_row(curve, result, drift) for result in curve.results]
    if curve.status is not Status.OK:
        found.append(unanswered_row(curve))
    return ({"method": curve.method, "draws": None, "proposals": None} | row for row in found)


STUDY = Study(
    name="budget", settings=BudgetSettings, units=units, record=Curve, rows=rows, keys=("scenario", "method", "draws")
)
