"""Every job that a config asks for. The Snakemake rules only look jobs up here.

A job's key is a digest of its fields, of the code and files that it runs, and of the keys of its inputs. Its record
holds that key, and the job runs again when the two differ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from probitbench.benchmark.config.data_sources import DataSource, FromLibrary, Tabular
from probitbench.benchmark.config.methods import files_of, label_of
from probitbench.benchmark.config.resolve import Case, Resolved, resolve_config
from probitbench.benchmark.jobs.clock import ClockJob
from probitbench.benchmark.jobs.curve import CurveJob
from probitbench.benchmark.jobs.dataset import DatasetJob
from probitbench.benchmark.jobs.divergence import DivergenceJob
from probitbench.benchmark.jobs.reference import ReferenceJob
from probitbench.benchmark.jobs.reuse import (
    Reuse,
    is_installed,
    program_version,
    row_recipe,
    scenario_recipe,
    unit_recipe,
)
from probitbench.benchmark.jobs.spec import Job, encode
from probitbench.benchmark.jobs.tables import RecordSource, ScenarioSources, TablesJob
from probitbench.benchmark.measuring.contestant import Contestant
from probitbench.benchmark.records import paths, provenance, published
from probitbench.benchmark.records.digests import code_digest, digest, file_digest
from probitbench.benchmark.records.store import State, plain, state_of
from probitbench.benchmark.studies.record import Study, Unit
from probitbench.benchmark.tables.methods import describe_method
from probitbench.library import catalogue
from probitbench.scoring.reference.store import ALGORITHM

_REPORT_MODULE = "probitbench.report.build"  # a layer above this one, so named and not imported
_REPORT_ASSETS = Path(__file__).parents[2] / "report" / "assets"
_LEAST_MINUTES = 120  # to ask of a cluster, for starting, compiling and scoring


@dataclass(frozen=True)
class PlannedJob:
    output: str
    inputs: Sequence[str]
    key: str
    spec: str
    minutes: int  # that it may take on a cluster

    @property
    def state(self) -> State:
        return state_of(self.output, self.key)


@dataclass
class Plan:
    jobs: dict[str, PlannedJob] = field(default_factory=dict)  # by output, each after those that it needs
    studies: list[str] = field(default_factory=list)
    # The contestant of each row of summary.csv, by what becomes of the row.
    measured: list[Contestant] = field(default_factory=list)
    reused: list[Contestant] = field(default_factory=list)
    skipped: list[Contestant] = field(default_factory=list)  # its program is not installed
    reused_units: int = 0  # jobs of studies


def make_plan(path: Path, overrides: Mapping[str, Any] | None = None) -> Plan:
    resolved = resolve_config(path, overrides)
    planner = _Planner(resolved)
    scenarios = {name: planner.add_rows(case) for name, case in resolved.cases.items()}
    entered = [(each, case.labels[name]) for case in resolved.cases.values() for name, each in case.contestants.items()]
    units = []
    for study, settings in resolved.config.studies.wanted():
        planner.plan.studies.append(study.name)
        for unit in study.units(settings, resolved):
            units.append(planner.add_unit(study, unit))
            entered += [(each, label_of(resolved.entry(each.name))) for each in unit.contestants]
    methods: dict[str, dict[str, Any]] = {}
    for contestant, label in entered:
        methods.setdefault(contestant.name, describe_method(contestant, label))
    sources = [planner.add_scenario(resolved.cases[name], rows) for name, rows in scenarios.items()]
    config = {**resolved.source.content, **(overrides or {})}
    planner.add_summaries(TablesJob(sources, list(methods.values()), units, planner.plan.studies, config))
    return planner.plan


class _Planner:
    def __init__(self, resolved: Resolved) -> None:
        self.resolved = resolved
        self.reuse = Reuse(resolved)
        self.plan = Plan()

    def add_rows(self, case: Case) -> list[RecordSource]:
        """A curve job for each row that is not reused."""
        sources = []
        for name, contestant in case.contestants.items():
            output = None
            if self.reuse.takes_row(case, contestant):
                self.plan.reused.append(contestant)
            else:
                (self.plan.measured if is_installed(contestant) else self.plan.skipped).append(contestant)
                job = CurveJob(
                    scenario=case.name,
                    files=self.resolved.files(case.name),
                    contestant=contestant,
                    aim=case.aim,
                    budgets=[contestant.budget],
                    holdouts=case.holdouts,
                    seed=self.resolved.seed,
                )
                output = paths.CURVE.format(scenario=case.name, method=name)
                self._add(job, output, self._add_data(case), [self._fingerprint(contestant)])
            sound = contestant.method is not None and not contestant.is_approximation
            sources.append(
                RecordSource(name, output, row_recipe(case, contestant), case.name, sound, contestant.is_outside)
            )
        return sources

    def add_unit(self, study: Study, unit: Unit) -> RecordSource:
        recipe = unit_recipe(study, unit) if all(map(is_installed, unit.contestants)) else None
        if self.reuse.takes_unit(study, unit):
            self.plan.reused_units += 1
            return RecordSource(study.name, None, unit_recipe(study, unit), unit.scenario)
        output = paths.STUDY.format(study=study.name, unit=unit.name)
        inputs = self._add_data(self.resolved.cases[unit.scenario]) if unit.scenario else []
        self._add(unit.job, output, inputs, [self._fingerprint(each) for each in unit.contestants])
        return RecordSource(study.name, output, recipe, unit.scenario)

    def add_scenario(self, case: Case, rows: list[RecordSource]) -> ScenarioSources:
        """The clock job for the rows that are measured here, and the jobs that describe the scenario."""
        files = self.resolved.files(case.name)
        has_files = files.dataset in self.plan.jobs or not self.reuse.takes_description(case)
        if has_files:
            output = paths.DIVERGENCE.format(scenario=case.name)
            self._add(DivergenceJob(files), output, self._add_data(case), [published.method_code("auto")])
        curves = {row.name: row.path for row in rows if row.path}
        clock = paths.CLOCK.format(scenario=case.name) if curves and case.aim.target is not None else None
        if clock:
            contestants = [case.contestants[name] for name in curves]
            job = ClockJob(scenario=case.name, contestants=contestants, aim=case.aim, seed=self.resolved.seed)
            self._add(job, clock, [files.dataset, *curves.values()])
        return ScenarioSources(
            name=case.name,
            label=case.label,
            unseen=case.unseen,
            aim=case.aim,
            holdouts=digest(self.resolved.seed, case.name, case.holdouts),
            recipe=scenario_recipe(case),
            problem_key=self.reuse.problem_key(case.name),
            files=files if has_files else None,
            clock=clock,
            rows=rows,
        )

    def add_summaries(self, tables: TablesJob) -> None:
        self._add(tables, paths.TABLES, list(self.plan.jobs), [self.reuse.stamp])
        assets = [file_digest(each) for each in sorted(_REPORT_ASSETS.iterdir())]
        fields = {"tables": [f"{paths.RESULTS}/{name}.csv" for name in (*paths.TABLE_NAMES, *tables.studies)]}
        self._enter(_REPORT_MODULE, "ReportJob", fields, paths.REPORT, [paths.TABLES], assets, 0)

    def _add_data(self, case: Case) -> list[str]:
        """The jobs for a scenario's data and reference, unless they are planned already. Returns their outputs."""
        files = self.resolved.files(case.name)
        if files.dataset not in self.plan.jobs:
            dataset = DatasetJob(case.name, case.source, case.prior, self.resolved.seed)
            self._add(dataset, files.dataset, [], _contents(case.source))
            if files.reference is not None:
                self._add(ReferenceJob(files.dataset, case.reference_effort), files.reference, [files.dataset])
        return files.paths

    def _add(self, job: Job, output: str, inputs: Sequence[str], depends_on: Sequence[Any] = ()) -> None:
        kind = type(job)
        seconds = getattr(job, "most_seconds", 0)
        self._enter(kind.__module__, kind.__name__, plain(kind, job), output, inputs, depends_on, seconds)

    def _enter(
        self,
        module: str,
        name: str,
        fields: dict[str, Any],
        output: str,
        inputs: Sequence[str],
        depends_on: Sequence[Any],
        most_seconds: float,
    ) -> None:
        input_keys = [self.plan.jobs[each].key for each in inputs]
        key = digest(name, fields, code_digest(module), provenance.versions(), ALGORITHM, depends_on, input_keys)
        minutes = _LEAST_MINUTES + math.ceil(most_seconds / 60)
        spec = encode(module, name, fields, output, key, inputs)
        self.plan.jobs[output] = PlannedJob(output, inputs, key, spec, minutes)

    def _fingerprint(self, contestant: Contestant) -> Any:
        """What a method's results depend on beyond the job's own code. Installing a program reruns its skipped rows."""
        if isinstance(contestant.sampler, str):
            return published.method_code(contestant.sampler), program_version(contestant.sampler)
        return sorted(map(file_digest, files_of(contestant.sampler, self.resolved.source.path.parent)))


def _contents(source: DataSource) -> list[Any]:
    """What the data depend on beyond their description."""
    if isinstance(source, FromLibrary):
        return [catalogue.entry(source.problem).digest, file_digest(catalogue.reference_path(source.problem))]
    return [file_digest(source.file)] if isinstance(source, Tabular) and source.file else []
