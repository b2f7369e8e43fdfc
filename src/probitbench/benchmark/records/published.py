"""The baseline: the records and tables of the published run, which the package carries.

A record is found by the content of what made it: the problem, the method, its options, its code and the score's
code. The seed, the target and all names play no part. docs/baseline.md describes its use.
"""

import gzip
import json
import os
import shutil
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from probitbench.benchmark.measuring.clock import Timing
from probitbench.benchmark.measuring.contestant import Contestant
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.records import paths, provenance
from probitbench.benchmark.records.digests import code_digest, digest, file_digest, imported, module_digest
from probitbench.benchmark.records.store import WORK_FORMAT_VERSION, State, state_of, typed
from probitbench.errors import InputError
from probitbench.library.digest import weighted_sum
from probitbench.methods import registry
from probitbench.model.problem import Problem
from probitbench.scoring.reference.store import ALGORITHM
from probitbench.scoring.scores import Row
from probitbench.storage import check_version, is_our_table, read_json, together

VARIABLE = "PROBITBENCH_BASELINE"  # names a folder to use in place of the package's
# The sd of the log of a time that an anchor has carried from one kind of processor to another. From a Zen 4 to a
# Zen 2, 45 rows differed by this much about their common factor.
DOUBT = 0.3
# Our kernels also gain from the width of a processor's vectors, which the anchor does not feel. Compiled for half the
# width, their times differed from the published ones by this much.
KERNEL_DOUBT = 0.6

_RECORDS = "records.json.gz"
_DATA_UNIT = 1e-7  # above these sizes a number counts by its logarithm, so a change of scale shows in a problem's key
_PRIOR_UNIT = 1e-4
_DECIMALS = 6


@dataclass(frozen=True, kw_only=True)
class RowRecord:
    """All that one row of summary.csv is made from."""

    curve: Curve
    timing: Timing | None
    anchor: float  # its CPU seconds on the machine that took the times
    time_limit: float
    holdouts: str  # a digest of what fixes the held-out splits
    environment: dict[str, Any]


@dataclass(frozen=True)
class ScenarioRecord:
    """A scenario's row of scenarios.csv, less its name and label, and its reference's rows of marginals.csv."""

    row: Row
    coefficient: str  # the one whose marginal is shown
    marginal: list[Row]


@dataclass(frozen=True)
class StudyRecord:
    """The finished rows of one job of a study."""

    rows: list[Row]
    anchor: float
    environment: dict[str, Any]


@dataclass(frozen=True)
class Baseline:
    """A run's records by their keys. The tables job leaves one in work/, with the files that it wrote."""

    rows: dict[str, RowRecord] = field(default_factory=dict)
    scenarios: dict[str, ScenarioRecord] = field(default_factory=dict)
    studies: dict[str, StudyRecord] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


def folder() -> Path:
    return Path(os.environ.get(VARIABLE) or Path(__file__).parents[2] / "baseline")


def load() -> Baseline:
    path = folder() / _RECORDS
    if not path.is_file():
        raise InputError(f"There is no baseline in {folder()}. Reinstall probitbench, or unset {VARIABLE}.")
    return _load(path, file_stamp())


def doubt(environment: dict[str, Any], is_outside: bool = False) -> float:
    """The sd of the log of a time that was published from `environment`, once the anchor has carried it here."""
    return DOUBT if is_outside or environment["processor"] == provenance.processor() else KERNEL_DOUBT


def file_stamp() -> str:
    """It changes when the baseline is renewed."""
    return file_digest(folder() / _RECORDS)


@cache
def _load(path: Path, _stamp: str) -> Baseline:
    try:
        content = json.loads(gzip.decompress(path.read_bytes()))
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Reinstall probitbench, or delete and republish it.") from None
    check_version(content["format_version"], path, WORK_FORMAT_VERSION)
    baseline: Baseline = typed(Baseline, content["record"])
    return baseline


def renew(target: Path) -> Baseline:
    """Make the finished run in the working folder the baseline in `target`."""
    if state_of(paths.TABLES) is not State.CURRENT:
        raise InputError("This folder holds no finished run, or its tables have changed since. Run `snakemake` first.")
    record = read_json(paths.TABLES, WORK_FORMAT_VERSION)["record"]
    text = json.dumps({"format_version": WORK_FORMAT_VERSION, "record": record}, separators=(",", ":"))
    with together(target, _earlier_baseline(target)) as staged:
        (staged / _RECORDS).write_bytes(gzip.compress(text.encode(), mtime=0))
        (staged / paths.RESULTS).mkdir()
        for name in record["files"]:
            shutil.copyfile(name, staged / name)
    baseline: Baseline = typed(Baseline, record)
    return baseline


def _earlier_baseline(target: Path) -> list[str]:
    """List the files of the baseline in `target`. If a run has been made there, the tables are that run's."""
    try:
        listed = _load(target / _RECORDS, file_digest(target / _RECORDS)).files
    except (InputError, OSError):
        return []
    tables = [] if (target / paths.TABLES).exists() else [f"{paths.RESULTS}/{Path(name).name}" for name in listed]
    return [_RECORDS, *(name for name in tables if is_our_table(target / name))]


def problem_key(problem: Problem) -> str:
    """A digest of the data and the prior that is the same on every platform, as library/digest.py explains."""
    data = [problem.X, problem.y, problem.trials, problem.offset]
    sums = [None if array is None else weighted_sum(array / _DATA_UNIT) for array in data]
    if problem.prior is not None:
        parts = [problem.prior_mean, *vars(problem.prior.factor(problem.p)).values()]
        sums += [weighted_sum(np.asarray(array) / _PRIOR_UNIT) for array in parts]
    rounded = [None if total is None else round(total, _DECIMALS) + 0.0 for total in sums]
    return digest(problem.n, problem.p, problem.law.kind, rounded)


def method_key(contestant: Contestant) -> str | None:
    """A digest of a built-in method with its options and its code, and of the score. A user's sampler has none."""
    if not isinstance(contestant.sampler, str):
        return None
    return digest(contestant.sampler, contestant.options, method_code(contestant.sampler), _score_code())


def method_code(name: str) -> str:
    """A digest of all the code that is on a built-in method's clock."""
    modules = [registry.module_name(each) for each in (name, *registry.lookup(name).picks_among)]
    return code_digest("probitbench.model.posterior", *modules)


def _score_code() -> str:
    reached = imported("probitbench.scoring.summary", "probitbench.scoring.pooling")
    return digest(
        ALGORITHM, [module_digest(name) for name in sorted(reached) if name.startswith("probitbench.scoring")]
    )
