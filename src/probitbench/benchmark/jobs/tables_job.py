"""Collect the jobs' records, and the published ones, into the CSV tables that the report and readers work from."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from probitbench.benchmark.jobs.clock_job import ScenarioTimes
from probitbench.benchmark.jobs.time_scale import TimeScale
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.tracing import RunSettings
from probitbench.benchmark.measuring.workload import drift
from probitbench.benchmark.records import paths, published
from probitbench.benchmark.records.datasets import load_dataset
from probitbench.benchmark.records.digests import digest
from probitbench.benchmark.records.published import Baseline, RowRecord, ScenarioRecord, StudyRecord
from probitbench.benchmark.records.references import ScenarioFiles
from probitbench.benchmark.records.store import Stored, read_record
from probitbench.benchmark.studies.registry import STUDIES
from probitbench.benchmark.tables import curve_table, summary
from probitbench.benchmark.tables.gathering import RecordSource, ScaledRecord, Tables
from probitbench.benchmark.tables.scenarios import MARGINAL_COLUMNS, describe_scenario
from probitbench.errors import NotApplicableError
from probitbench.model.digest import problem_digest
from probitbench.scoring.scores import Row
from probitbench.storage import is_our_table, together, write_json, write_table

_STUDIES = {study.name: study for study in STUDIES}
_LAST_COLUMNS = ("processor", "commit", "environment", "reused")  # of a study's table


@dataclass(frozen=True, kw_only=True)
class ScenarioSources:
    name: str
    label: str
    held_out: bool  # drawn from the problems that played no part in tuning
    sweep: dict[str, str]  # its two columns of scenarios.csv
    settings: RunSettings
    holdouts: str  # a digest of what fixes the held-out splits
    setup_digest: str
    problem_key: str | None  # known if anything may be reused
    files: ScenarioFiles | None  # None if all is reused, and so no job made them
    clock: str | None
    rows: list[RecordSource]


@dataclass(frozen=True)
class TablesJob:
    scenarios: list[ScenarioSources]
    methods: list[Row]
    units: list[RecordSource]
    studies: list[str]
    config: dict[Any, Any]

    def run(self) -> Baseline:
        run = _Run(self)
        tables = Tables({method["method"]: method["label"] for method in self.methods})
        for scenario in self.scenarios:
            about = run.describe(scenario)
            about = replace(about, row=about.row | {"unseen": scenario.held_out} | scenario.sweep)
            entries = [run.entry(scenario, source) for source in scenario.rows]
            tables.add_scenario(scenario.name, scenario.label, about, scenario.settings, entries)
        for unit in self.units:
            record = run.study_record(unit)
            tables.add_study(
                unit.name, record, None if unit.path else run.time_scale.workload_time() / record.workload_time
            )
        run.baseline.files.extend(self._write(tables))
        return run.baseline

    def _write(self, tables: Tables) -> list[str]:
        rows = tables.rows
        frames = {
            "summary": pd.DataFrame(rows["summary"], columns=summary.columns(rows["summary"])),
            "curves": pd.DataFrame(rows["curves"], columns=curve_table.COLUMNS),
            "scenarios": pd.DataFrame(rows["scenarios"]),
            "methods": pd.DataFrame(self.methods).sort_index(axis=1),
            "marginals": pd.DataFrame(rows["marginals"], columns=MARGINAL_COLUMNS),
            "holdouts": pd.DataFrame(rows["holdouts"], columns=summary.HOLDOUT_COLUMNS),
        }
        for name in self.studies:
            table = pd.DataFrame(rows[name])
            last = [column for column in _LAST_COLUMNS if column in table]
            frames[name] = table[[*table.columns.drop(last), *last]]
        with together(paths.RESULTS, _earlier_tables()) as staged:
            for name, frame in frames.items():
                write_table(staged / f"{name}.csv", frame)
            provenance = {"environments": tables.environments, "config": self.config}
            write_json(staged / "provenance.json", provenance, indent=1)
        return [f"{paths.RESULTS}/{name}" for name in (*(f"{each}.csv" for each in frames), "provenance.json")]


class _Run:
    """This reads the records of a run, and collects them into the baseline that `probitbench publish` would store."""

    def __init__(self, job: TablesJob) -> None:
        self.baseline = Baseline()
        self._problem_keys: dict[str | None, str | None] = {None: None}
        self._curves = {
            row.path: read_record(row.path, Curve) for each in job.scenarios for row in each.rows if row.path
        }
        self._clocks: dict[str, ScenarioTimes] = {
            each.name: read_record(each.clock, ScenarioTimes).record for each in job.scenarios if each.clock
        }
        self.time_scale = TimeScale(self._clocks)
        workload_times = defaultdict(
            list
        )  # for each kind of processor, since wall times from different kinds never meet
        for stored in self._curves.values():
            workload_times[stored.environment["processor"]].append(stored.record.workload_times)
        self._drifts = {processor: drift(each) for processor, each in workload_times.items()}

    def describe(self, scenario: ScenarioSources) -> ScenarioRecord:
        if scenario.files is None:
            self._problem_keys[scenario.name] = scenario.problem_key
            about = self._published.scenarios[self._key(scenario.name, scenario.setup_digest)]
        else:
            stored = load_dataset(scenario.files.dataset)
            self._problem_keys[scenario.name] = scenario.problem_key or problem_digest(stored.problem)
            try:
                about = describe_scenario(stored, scenario.files.load_reference(stored))
            except NotApplicableError:
                about = describe_scenario(stored, None)
            divergence = read_record(paths.DIVERGENCE.format(scenario=scenario.name), Row).record
            about = replace(about, row=about.row | divergence)
        self.baseline.scenarios[self._key(scenario.name, scenario.setup_digest)] = about
        return about

    def entry(self, scenario: ScenarioSources, source: RecordSource) -> ScaledRecord:
        workload_time = self.time_scale.workload_time(scenario.name)
        key = self._key(scenario.name, source.setup_digest)
        if source.path is None:
            record = self._published.rows[key]
            extras = record.curve.extras if record.holdouts == scenario.holdouts else []  # only for the same splits
            renamed = replace(record, curve=replace(record.curve, method=source.name, extras=extras))
            log_se = published.log_se(record.environment, source.is_outside)
            entry = ScaledRecord(
                renamed, source, factor=workload_time / record.workload_time, log_se=log_se, drift=log_se
            )
        else:
            stored = self._curves[source.path]
            times = self._clocks.get(scenario.name, {}).get(source.name)
            record = RowRecord(
                curve=stored.record,
                timing=times.timing if times else None,
                workload_time=times.timing.workload_time if times else workload_time,
                time_limit=scenario.settings.time_limit,
                holdouts=scenario.holdouts,
                environment=stored.environment,
            )
            factor, log_se = self.time_scale.factor(scenario.name, times) if times else (1.0, 0.0)
            entry = ScaledRecord(record, source, factor=factor, log_se=log_se, drift=self._drift(stored))
        if source.setup_digest and record.curve.installed:
            self.baseline.rows[key] = record
        return entry

    def study_record(self, unit: RecordSource) -> StudyRecord:
        key = self._key(unit.scenario, unit.setup_digest)
        if unit.path is None:
            record = self._published.studies[key]
        else:
            study = _STUDIES[unit.name]
            stored = read_record(unit.path, study.record)
            named = {"scenario": unit.scenario} if unit.scenario else {}
            rows = [named | row for row in study.rows(stored.record, self._drift(stored))]
            record = StudyRecord(rows, self.time_scale.workload_time(), stored.environment)
        if unit.setup_digest:
            self.baseline.studies[key] = record
        return record

    @cached_property
    def _published(self) -> Baseline:
        return published.load()

    def _key(self, scenario: str | None, setup_digest: str | None) -> str:
        return digest(self._problem_keys[scenario], setup_digest)

    def _drift(self, stored: Stored) -> float:
        return self._drifts.get(stored.environment["processor"], 0.0)


def _earlier_tables() -> list[str]:
    """List the tables of an earlier run, so that the table of a study that the config has dropped is removed."""
    names = [*(f"{name}.csv" for name in (*paths.TABLE_NAMES, *_STUDIES)), "provenance.json"]
    return [name for name in names if is_our_table(Path(paths.RESULTS, name))]
