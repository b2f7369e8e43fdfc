"""From the records of a run, and the published ones that it reuses, to the rows of each table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from probitbench.benchmark.measuring.curve import shown_rung
from probitbench.benchmark.measuring.isolation import Status
from probitbench.benchmark.measuring.tracing import Aim
from probitbench.benchmark.records import published
from probitbench.benchmark.records.published import RowRecord, ScenarioRecord, StudyRecord
from probitbench.benchmark.tables import summary
from probitbench.benchmark.tables.curves import curve_rows, points_of
from probitbench.benchmark.tables.rows import rescaled, row_of
from probitbench.benchmark.tables.scenarios import densities
from probitbench.benchmark.tables.target import target_row, unanswered_target_row
from probitbench.scoring.intervals import Z
from probitbench.scoring.scores import Row


@dataclass(frozen=True, kw_only=True)
class ScaledRecord:
    """One row's record, and how its times carry over to those of the other rows of its scenario."""

    record: RowRecord
    reused: bool
    sound: bool  # a built-in sampler, which is tested to draw from the posterior
    factor: float = 1.0
    doubt: float = 0.0  # the sd of the log of that factor
    drift: float = 0.0  # of the wall clock

    @property
    def wall_factor(self) -> float:
        return self.factor if self.reused else 1.0


@dataclass
class Tables:
    """The rows of each table, by its name."""

    labels: dict[str, str]  # of the methods
    rows: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    environments: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add_scenario(
        self, name: str, label: str, about: ScenarioRecord, aim: Aim, entries: Sequence[ScaledRecord]
    ) -> None:
        named = {"scenario": name}
        size = {"n": about.row["n"], "p": about.row["p"]}
        self.rows["scenarios"].append(named | size | {"label": label} | about.row)
        self.rows["marginals"] += [named | row for row in about.marginal]
        measured_here = [each.record for each in entries if each.record.curve.rungs and not each.reused]
        mixed = len({each.environment["processor"] for each in measured_here}) > 1
        for entry in entries:
            curve = entry.record.curve
            row = self._summary_row(name, entry, aim) | summary.summarise_holdouts(curve.extras)
            row |= {"mixed_processors": mixed, "label": self.labels[curve.method], "reused": entry.reused}
            row["notes"] = curve.notes
            self.rows["summary"].append(named | size | row | self._origin(entry.record.environment))
            self.rows["holdouts"] += [
                named | {"method": curve.method} | each for each in summary.holdout_rows(curve.extras)
            ]
            if curve.status is Status.OK and curve.grid is not None:
                masses = shown_rung(curve.rungs, aim.target or 0).masses
                marginal = densities(curve.method, about.coefficient, curve.grid, masses)
                self.rows["marginals"] += [named | each for each in marginal]

    def add_study(self, name: str, record: StudyRecord, factor: float | None) -> None:
        """`factor` carries the times of a reused record to this machine, and is None for one that ran here."""
        for row in record.rows:
            carried = row if factor is None else rescaled(row, factor, published.doubt(record.environment))
            self.rows[name].append(carried | self._origin(record.environment) | {"reused": factor is not None})

    def _summary_row(self, scenario: str, entry: ScaledRecord, aim: Aim) -> Row:
        record = entry.record
        curve = record.curve
        if aim.target is None:
            return rescaled(row_of(curve, entry.drift), entry.wall_factor, 0)
        if curve.status is not Status.OK:
            least = record.time_limit * entry.factor * np.exp(-Z * entry.doubt)
            return unanswered_target_row(curve, aim.target, least if entry.sound else None) | {
                "time_limit": aim.time_limit
            }
        points = points_of(curve, record.timing, entry.factor, entry.doubt)
        about = {"scenario": scenario, "reused": entry.reused}
        rungs = [about | row for row in curve_rows(curve, points, entry.wall_factor, entry.drift)]
        self.rows["curves"] += rungs
        return target_row(rungs, aim.target, aim.time_limit)

    def _origin(self, environment: dict[str, Any]) -> Row:
        self.environments[environment["id"]] = {key: value for key, value in environment.items() if key != "id"}
        return {
            "processor": environment["processor"],
            "commit": environment["commit"],
            "environment": environment["id"],
        }


def reused_entry(
    record: RowRecord, method: str, holdouts: str, anchor: float, sound: bool, doubt: float
) -> ScaledRecord:
    """A published row under this run's name for its method. It keeps its held-out scores if the splits are the same."""
    curve = replace(record.curve, method=method, extras=record.curve.extras if record.holdouts == holdouts else [])
    return ScaledRecord(
        record=replace(record, curve=curve),
        reused=True,
        sound=sound,
        factor=anchor / record.anchor,
        doubt=doubt,
        drift=doubt,
    )
