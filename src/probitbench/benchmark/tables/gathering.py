"""Gather the records of a run, and the published ones that it reuses, into the rows of each table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from probitbench.benchmark.measuring.curve import reported_result
from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.measuring.tracing import RunSettings
from probitbench.benchmark.records import published
from probitbench.benchmark.records.published import RowRecord, ScenarioRecord, StudyRecord
from probitbench.benchmark.tables import summary
from probitbench.benchmark.tables.curve_table import curve_rows, points_of
from probitbench.benchmark.tables.rows import rescaled, row_of
from probitbench.benchmark.tables.scenarios import densities
from probitbench.benchmark.tables.target import target_row, unanswered_target_row
from probitbench.scoring.intervals import Z
from probitbench.scoring.scores import Row


@dataclass(frozen=True)
class RecordSource:
    """This says where a record comes from. With the problem's digest, `setup_digest` gives its key in a baseline."""

    name: str  # the name of a result's method, or of a unit's study
    path: str | None  # None if the published record is reused
    setup_digest: str | None  # None if a user's sampler takes part
    scenario: str | None = None
    sound: bool = False  # a built-in sampler, which is tested to draw from the posterior
    is_outside: bool = False  # a program such as Stan


@dataclass(frozen=True)
class ScaledRecord:
    """This holds one result's record, and the factor that puts its times on the scale of the rest of its scenario."""

    record: RowRecord
    source: RecordSource
    factor: float
    log_se: float  # the standard error of the log of that factor
    drift: float  # the same for times on the wall clock

    @property
    def reused(self) -> bool:
        return self.source.path is None

    @property
    def wall_factor(self) -> float:
        return self.factor if self.reused else 1.0


@dataclass
class Tables:
    """This collects the rows of each table, by the table's name."""

    labels: dict[str, str]  # of the methods
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    environments: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add_scenario(
        self, name: str, label: str, about: ScenarioRecord, settings: RunSettings, entries: Sequence[ScaledRecord]
    ) -> None:
        named = {"scenario": name}
        size = {"n": about.row["n"], "p": about.row["p"]}
        self.rows["scenarios"].append(named | size | {"label": label} | about.row)
        self.rows["marginals"] += [named | row for row in about.marginal]
        measured_here = [each.record for each in entries if each.record.curve.results and not each.reused]
        mixed = len({each.environment["processor"] for each in measured_here}) > 1
        for entry in entries:
            curve = entry.record.curve
            row = self._summary_row(name, entry, settings) | summary.summarise_holdouts(curve.extras)
            row |= {"mixed_processors": mixed, "label": self.labels[curve.method], "reused": entry.reused}
            row["notes"] = curve.notes
            self.rows["summary"].append(named | size | row | self._origin(entry.record.environment))
            self.rows["holdouts"] += [
                named | {"method": curve.method} | each for each in summary.holdout_rows(curve.extras)
            ]
            if curve.status is Status.OK and curve.grid is not None:
                masses = reported_result(curve.results, settings.target or 0).masses
                marginal = densities(curve.method, about.coefficient, curve.grid, masses)
                self.rows["marginals"] += [named | each for each in marginal]

    def add_study(self, name: str, record: StudyRecord, factor: float | None) -> None:
        """Add a study's rows.

        `factor` scales the times of a reused record, and is None for one that was measured here.
        """
        for row in record.rows:
            carried = row if factor is None else rescaled(row, factor, published.log_se(record.environment))
            self.rows[name].append(carried | self._origin(record.environment) | {"reused": factor is not None})

    def _summary_row(self, scenario: str, entry: ScaledRecord, settings: RunSettings) -> Row:
        record = entry.record
        curve = record.curve
        if settings.target is None:
            return rescaled(row_of(curve, entry.drift), entry.wall_factor, 0)
        if curve.status is not Status.OK:
            least = record.time_limit * entry.factor * np.exp(-Z * entry.log_se)
            row = unanswered_target_row(curve, settings.target, least if entry.source.sound else None)
            return row | {"time_limit": settings.time_limit}
        points = points_of(curve, record.timing, entry.factor, entry.log_se)
        about = {"scenario": scenario, "reused": entry.reused}
        results = [about | row for row in curve_rows(curve, points, entry.wall_factor, entry.drift)]
        self.rows["curves"] += results
        return target_row(results, settings.target, settings.time_limit)

    def _origin(self, environment: dict[str, Any]) -> Row:
        self.environments[environment["id"]] = {key: value for key, value in environment.items() if key != "id"}
        origin = {name: environment[name] for name in ("processor", "commit")}
        return origin | {"environment": environment["id"]}
