"""These are the records from which a run's tables are made. A pack holds them, so that other runs can reuse them."""

from dataclasses import dataclass, field
from typing import Any

from probitbench.benchmark.measuring.clock import Timing
from probitbench.benchmark.measuring.curve import Curve
from probitbench.scoring.scores import Row


@dataclass(frozen=True, kw_only=True)
class RowRecord:
    """This holds all that one row of summary.csv is made from."""

    curve: Curve
    timing: Timing | None
    workload_time: float  # the seconds of the calibration workload on the scale of its scenario's times
    time_limit: float
    holdouts: str  # a digest of what fixes the held-out splits
    environment: dict[str, Any]
    factor: float = 1.0  # brings `timing` to that scale
    log_se: float = 0.0  # the standard error of the log of that factor
    drift: float = 0.0  # the same for times on the wall clock


@dataclass(frozen=True)
class ScenarioRecord:
    """This holds a scenario's row of scenarios.csv, less name and label, and its reference's rows of marginals.csv."""

    row: Row
    coefficient: str  # the one whose marginal is shown
    marginal: list[Row]


@dataclass(frozen=True)
class StudyRecord:
    """This holds the finished rows of one job of a study."""

    rows: list[Row]
    workload_time: float | None  # None if the study times nothing
    environment: dict[str, Any]


@dataclass(frozen=True)
class Baseline:
    """This holds a run's records by their keys. The tables job leaves one in work/, with the files that it wrote."""

    rows: dict[str, RowRecord] = field(default_factory=dict)  # of built-in methods
    scenarios: dict[str, ScenarioRecord] = field(default_factory=dict)
    studies: dict[str, StudyRecord] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)
    # The results of the author's samplers, by name. They stand apart, so that none can pass for a built-in method's.
    contributed: dict[str, dict[str, RowRecord]] = field(default_factory=dict)
    # These two spare a later run the loading of data: the digest of each problem whose source has a digest, by the
    # latter, and the problems that each `drawn:` entry gave.
    problem_keys: dict[str, str] = field(default_factory=dict)
    draws: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    score: str = ""  # a digest of the code that scored the results
    reused: dict[str, str] = field(default_factory=dict)  # only in work/: the folder of the pack of each reused key
