"""Collect the jobs' records, and the published ones, into the CSV tables that the report and readers work from."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from probitbench.benchmark.jobs.clock import Clocks
from probitbench.benchmark.jobs.pace import Pace
from probitbench.benchmark.measuring.anchor import drift
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.tracing import Aim
from probitbench.benchmark.records import paths, published
from probitbench.benchmark.records.datasets import load_dataset
from probitbench.benchmark.records.digests import digest
from probitbench.benchmark.records.published import Baseline, RowRecord, ScenarioRecord, StudyRecord
from probitbench.benchmark.records.references import ScenarioFiles
from probitbench.benchmark.records.store import Stored, read_record
from probitbench.benchmark.studies.record import Row
from probitbench.benchmark.studies.registry import STUDIES
from probitbench.benchmark.tables import curves, summary
from probitbench.benchmark.tables.gathering import ScaledRecord, Tables, reused_entry
from probitbench.benchmark.tables.scenarios import MARGINAL_COLUMNS, describe_scenario
from probitbench.errors import NotApplicableError
from probitbench.storage import is_our_table, together, write_json, write_table

_STUDIES = {study.name: study for study in STUDIES}
_LAST_COLUMNS = ("processor", "commit", "environment", "reused")  # of a study's table


@dataclass(frozen=True)
class RecordSource:
    """Where a record comes from. With the key of its problem, `recipe` gives its key in a baseline."""

    name: str  # of a row's method, or of a unit's study
    path: str | None  # None if the published record is reused
    recipe: str | None  # None if a user's sampler takes part
    scenario: str | None = None
    sound: bool = False  # a built-in sampler, which is tested to draw from the posterior
    is_outside: bool = False  # a program such as Stan


@dataclass(frozen=True, kw_only=True)
class ScenarioSources:
    name: str
    label: str
    unseen: bool  # drawn from the problems that played no part in tuning
    aim: Aim
    holdouts: str  # a digest of what fixes the held-out splits
    recipe: str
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
            about = replace(about, row=about.row | {"unseen": scenario.unseen})
            entries = [run.entry(scenario, source) for source in scenario.rows]
            tables.add_scenario(scenario.name, scenario.label, about, scenario.aim, entries)
        for unit in self.units:
            record = run.study_record(unit)
            tables.add_study(unit.name, record, None if unit.path else run.pace.anchor() / record.anchor)
        run.baseline.files.extend(self._write(tables))
        return run.baseline

    def _write(self, tables: Tables) -> list[str]:
        rows = tables.rows
        frames = {
            "summary": pd.DataFrame(rows["summary"], columns=summary.columns(rows["summary"])),
            "curves": pd.DataFrame(rows["curves"], columns=curves.COLUMNS),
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
            write_json(
                staged / "provenance.json", {"environments": tables.environments, "config": self.config}, indent=1
            )
        return [f"{paths.RESULTS}/{name}" for name in (*(f"{each}.csv" for each in frames), "provenance.json")]


class _Run:
    """The records of a run as they are read, each of which also goes into the run's own baseline."""

    def __init__(self, job: TablesJob) -> None:
        self.baseline = Baseline()
        self._problem_keys: dict[str | None, str | None] = {None: None}
        self._curves = {
            row.path: read_record(row.path, Curve) for each in job.scenarios for row in each.rows if row.path
        }
        self._clocks: dict[str, Clocks] = {
            each.name: read_record(each.clock, Clocks).record for each in job.scenarios if each.clock
        }
        self.pace = Pace(self._clocks)
        anchors = defaultdict(list)  # for each kind of processor, since wall times from different kinds never meet
        for stored in self._curves.values():
            anchors[stored.environment["processor"]].append(stored.record.anchors)
        self._drifts = {processor: drift(each) for processor, each in anchors.items()}

    def describe(self, scenario: ScenarioSources) -> ScenarioRecord:
        if scenario.files is None:
            self._problem_keys[scenario.name] = scenario.problem_key
            about = self._published.scenarios[self._key(scenario.name, scenario.recipe)]
        else:
            stored = load_dataset(scenario.files.dataset)
            self._problem_keys[scenario.name] = scenario.problem_key or published.problem_key(stored.problem)
            try:
                about = describe_scenario(stored, scenario.files.load_reference(stored))
            except NotApplicableError:
                about = describe_scenario(stored, None)
            divergence = read_record(paths.DIVERGENCE.format(scenario=scenario.name), Row).record
            about = replace(about, row=about.row | divergence)
        self.baseline.scenarios[self._key(scenario.name, scenario.recipe)] = about
        return about

    def entry(self, scenario: ScenarioSources, source: RecordSource) -> ScaledRecord:
        anchor = self.pace.anchor(scenario.name)
        key = self._key(scenario.name, source.recipe)
        if source.path is None:
            record = self._published.rows[key]
            doubt = published.doubt(record.environment, source.is_outside)
            entry = reused_entry(record, source.name, scenario.holdouts, anchor, source.sound, doubt)
        else:
            stored = self._curves[source.path]
            clocked = self._clocks.get(scenario.name, {}).get(source.name)
            record = RowRecord(
                curve=stored.record,
                timing=clocked.timing if clocked else None,
                anchor=clocked.timing.anchor if clocked else anchor,
                time_limit=scenario.aim.time_limit,
                holdouts=scenario.holdouts,
                environment=stored.environment,
            )
            factor, doubt = self.pace.carry(scenario.name, clocked) if clocked else (1.0, 0.0)
            wall = self._drift(stored)
            entry = ScaledRecord(
                record=record, reused=False, sound=source.sound, factor=factor, doubt=doubt, drift=wall
            )
        if source.recipe and record.curve.installed:
            self.baseline.rows[key] = record
        return entry

    def study_record(self, unit: RecordSource) -> StudyRecord:
        key = self._key(unit.scenario, unit.recipe)
        if unit.path is None:
            record = self._published.studies[key]
        else:
            study = _STUDIES[unit.name]
            stored = read_record(unit.path, study.record)
            named = {"scenario": unit.scenario} if unit.scenario else {}
            rows = [named | row for row in study.rows(stored.record, self._drift(stored))]
            record = StudyRecord(rows, self.pace.anchor(), stored.environment)
        if unit.recipe:
            self.baseline.studies[key] = record
        return record

    @cached_property
    def _published(self) -> Baseline:
        return published.load()

    def _key(self, scenario: str | None, recipe: str | None) -> str:
        return digest(self._problem_keys[scenario], recipe)

    def _drift(self, stored: Stored) -> float:
        return self._drifts.get(stored.environment["processor"], 0.0)


def _earlier_tables() -> list[str]:
    """List the tables of an earlier run, so that the table of a study that the config has dropped is removed."""
    names = [*(f"{name}.csv" for name in (*paths.TABLE_NAMES, *_STUDIES)), "provenance.json"]
    return [name for name in names if is_our_table(Path(paths.RESULTS, name))]
