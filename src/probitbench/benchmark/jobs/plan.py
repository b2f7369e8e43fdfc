"""Plan every job that a config asks for. The Snakemake rules only look jobs up here.

A job's key is a digest of its fields, of the code and files that it runs, and of the keys of its inputs. Its record
holds that key, and the job runs again when the two differ.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from probitbench.benchmark.config.data_sources import DataSource, FromLibrary, Tabular
from probitbench.benchmark.config.method_entries import files_of
from probitbench.benchmark.config.resolve import Case, Resolved, resolve_config
from probitbench.benchmark.jobs import reuse
from probitbench.benchmark.jobs.clock_job import ClockJob
from probitbench.benchmark.jobs.curve_job import CurveJob
from probitbench.benchmark.jobs.dataset_job import DatasetJob
from probitbench.benchmark.jobs.divergence import DivergenceJob
from probitbench.benchmark.jobs.reference_job import ReferenceJob
from probitbench.benchmark.jobs.spec import Job, JobCall, encode
from probitbench.benchmark.jobs.tables_job import ScenarioSources, TablesJob
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.records import paths, provenance, published
from probitbench.benchmark.records.digests import code_digest, digest, file_digest
from probitbench.benchmark.records.store import State, plain, state_of
from probitbench.benchmark.studies.record import Study, Unit
from probitbench.benchmark.tables.gathering import RecordSource
from probitbench.benchmark.tables.method_table import describe_method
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
    minutes: int  # the time to ask of a cluster

    @property
    def state(self) -> State:
        return state_of(self.output, self.key)


@dataclass
class Plan:
    jobs: dict[str, PlannedJob] = field(default_factory=dict)  # by output, each after those that it needs
    studies: list[str] = field(default_factory=list)
    # The method of each row of summary.csv, by what becomes of the row.
    measured: list[ConfiguredMethod] = field(default_factory=list)
    reused: list[ConfiguredMethod] = field(default_factory=list)
    skipped: list[ConfiguredMethod] = field(default_factory=list)  # its program is not installed
    reused_units: int = 0  # jobs of studies
    # The scenarios with a result that is measured here, in a run whose other scenarios are wholly reused.
    new_scenarios: list[str] = field(default_factory=list)


def make_plan(path: Path, overrides: Mapping[str, Any] | None = None) -> Plan:
    resolved = resolve_config(path, overrides)
    planner = _Planner(resolved)
    scenarios = {name: planner.add_rows(case) for name, case in resolved.cases.items()}
    entered = [(each, case.listed[name]) for case in resolved.cases.values() for name, each in case.methods.items()]
    units = []
    for study, settings in resolved.config.studies.wanted():
        planner.plan.studies.append(study.name)
        for unit in study.units(settings, resolved):
            units.append(planner.add_unit(study, unit))
            entered += [(each, resolved.listed_method(each.name)) for each in unit.methods]
    described: dict[str, dict[str, Any]] = {}
    for method, listed in entered:
        described.setdefault(method.name, describe_method(method, listed.label) | listed.sweep.columns)
    sources = [planner.add_scenario(resolved.cases[name], rows) for name, rows in scenarios.items()]
    measured = [name for name, rows in scenarios.items() if any(row.path for row in rows)]
    planner.plan.new_scenarios = measured if len(measured) < len(scenarios) else []
    config = {**resolved.source.content, **(overrides or {})}
    planner.add_summaries(TablesJob(sources, list(described.values()), units, planner.plan.studies, config))
    return planner.plan


class _Planner:
    def __init__(self, resolved: Resolved) -> None:
        self.resolved = resolved
        self.reuse = reuse.Reuse(resolved)
        self.plan = Plan()

    def add_rows(self, case: Case) -> list[RecordSource]:
        """Plan a curve job for each method whose published result is not reused, and return where each record comes
        from.
        """
        sources = []
        for name, method in case.methods.items():
            output = None
            if self.reuse.takes_row(case, method):
                self.plan.reused.append(method)
            else:
                (self.plan.measured if reuse.is_installed(method) else self.plan.skipped).append(method)
                job = CurveJob(
                    scenario=case.name,
                    files=self.resolved.files(case.name),
                    method=method,
                    settings=case.settings,
                    budgets=[method.budget],
                    holdouts=case.holdouts,
                    seed=self.resolved.seed,
                )
                output = paths.CURVE.format(scenario=case.name, method=name)
                self._add(job, output, self._add_data(case), [self._fingerprint(method)])
            sound = method.record is not None and not method.is_approximation
            setup_digest = reuse.row_setup_digest(case, method)
            sources.append(RecordSource(name, output, setup_digest, case.name, sound, method.is_outside))
        return sources

    def add_unit(self, study: Study, unit: Unit) -> RecordSource:
        setup_digest = reuse.unit_setup_digest(study, unit) if all(map(reuse.is_installed, unit.methods)) else None
        if self.reuse.takes_unit(study, unit):
            self.plan.reused_units += 1
            return RecordSource(study.name, None, reuse.unit_setup_digest(study, unit), unit.scenario)
        output = paths.STUDY.format(study=study.name, unit=unit.name)
        inputs = self._add_data(self.resolved.cases[unit.scenario]) if unit.scenario else []
        self._add(unit.job, output, inputs, [self._fingerprint(each) for each in unit.methods])
        return RecordSource(study.name, output, setup_digest, unit.scenario)

    def add_scenario(self, case: Case, rows: list[RecordSource]) -> ScenarioSources:
        """Plan the jobs that describe a scenario, and the clock job for the methods that are measured here."""
        files = self.resolved.files(case.name)
        has_files = files.dataset in self.plan.jobs or not self.reuse.takes_description(case)
        if has_files:
            output = paths.DIVERGENCE.format(scenario=case.name)
            self._add(DivergenceJob(files), output, self._add_data(case), [published.method_code("auto")])
        curves = {row.name: row.path for row in rows if row.path}
        clock = paths.CLOCK.format(scenario=case.name) if curves and case.settings.target is not None else None
        if clock:
            methods = [case.methods[name] for name in curves]
            job = ClockJob(scenario=case.name, methods=methods, settings=case.settings, seed=self.resolved.seed)
            self._add(job, clock, [files.dataset, *curves.values()])
        return ScenarioSources(
            name=case.name,
            label=case.label,
            held_out=case.held_out,
            sweep=case.sweep.columns,
            settings=case.settings,
            holdouts=digest(self.resolved.seed, case.name, case.holdouts),
            setup_digest=reuse.scenario_setup_digest(case),
            problem_key=self.reuse.problem_key(case.name),
            files=files if has_files else None,
            clock=clock,
            rows=rows,
        )

    def add_summaries(self, tables: TablesJob) -> None:
        self._add(tables, paths.TABLES, list(self.plan.jobs), [self.reuse.stamp])
        assets = [file_digest(each) for each in sorted(_REPORT_ASSETS.iterdir())]
        fields = {"tables": [f"{paths.RESULTS}/{name}.csv" for name in (*paths.TABLE_NAMES, *tables.studies)]}
        self._enter(JobCall(_REPORT_MODULE, "ReportJob", fields), paths.REPORT, [paths.TABLES], assets)

    def _add_data(self, case: Case) -> list[str]:
        """Plan the jobs for a scenario's data and reference, unless they exist, and return their outputs."""
        files = self.resolved.files(case.name)
        if files.dataset not in self.plan.jobs:
            dataset = DatasetJob(case.name, case.source, case.prior, self.resolved.seed)
            self._add(dataset, files.dataset, [], _contents(case.source))
            if files.reference is not None:
                self._add(ReferenceJob(files.dataset, case.reference_effort), files.reference, [files.dataset])
        return files.paths

    def _add(self, job: Job, output: str, inputs: Sequence[str], depends_on: Sequence[Any] = ()) -> None:
        kind = type(job)
        call = JobCall(kind.__module__, kind.__name__, plain(kind, job))
        self._enter(call, output, inputs, depends_on, getattr(job, "most_seconds", 0))

    def _enter(
        self, call: JobCall, output: str, inputs: Sequence[str], uses: Sequence[Any], seconds: float = 0
    ) -> None:
        """Plan a job that may take `seconds`. `uses` holds digests of what it depends on besides its own code."""
        input_keys = [self.plan.jobs[each].key for each in inputs]
        key = digest(call, code_digest(call.module), provenance.versions(), ALGORITHM, uses, input_keys)
        minutes = _LEAST_MINUTES + math.ceil(seconds / 60)
        self.plan.jobs[output] = PlannedJob(output, inputs, key, encode(call, output, key, inputs), minutes)

    def _fingerprint(self, method: ConfiguredMethod) -> Any:
        """Return what a method's results depend on besides the job's code.

        Installing a program thus reruns its results.
        """
        if isinstance(method.sampler, str):
            return published.method_code(method.sampler), reuse.program_version(method.sampler)
        return sorted(map(file_digest, files_of(method.sampler, self.resolved.source.path.parent)))


def _contents(source: DataSource) -> list[Any]:
    """Return digests of what the data depend on besides their description in the config."""
    if isinstance(source, FromLibrary):
        return [catalogue.entry(source.problem).digest, file_digest(catalogue.reference_path(source.problem))]
    return [file_digest(source.file)] if isinstance(source, Tabular) and source.file else []
