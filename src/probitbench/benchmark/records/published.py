"""Read and renew the baseline, which is the records and tables of the published run that the package carries.

A record is found by the content of what made it: the problem, the method, its options, its code and the score's code.
The seed, the target and all names play no part. docs/baseline.md describes its use.
"""

import gzip
import json
import os
import shutil
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from probitbench.benchmark.measuring.clock import Timing
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.records import legacy, paths, provenance
from probitbench.benchmark.records.digests import code_digest, digest, file_digest, imported, module_digest
from probitbench.benchmark.records.store import WORK_FORMAT_VERSION, State, plain, read_record, state_of, typed
from probitbench.errors import InputError
from probitbench.methods import registry
from probitbench.scoring.reference.store import ALGORITHM
from probitbench.scoring.scores import Row
from probitbench.storage import check_version, is_our_table, together

VARIABLE = "PROBITBENCH_BASELINE"  # names a folder to use in place of the package's
# The standard error of the log of a time that the calibration workload has scaled from one kind of processor to
# another. From a Zen 4 to a Zen 2, 45 results differed by this much about their common factor.
LOG_SE = 0.3
# Our kernels also gain from the width of a processor's vectors, which the calibration workload does not measure.
# Compiled for half the width, their times differed from the published ones by this much.
KERNEL_LOG_SE = 0.6

_RECORDS = "records.json.gz"


@dataclass(frozen=True, kw_only=True)
class RowRecord:
    """This holds all that one row of summary.csv is made from."""

    curve: Curve
    timing: Timing | None
    workload_time: float  # its CPU seconds on the machine that took the times
    time_limit: float
    holdouts: str  # a digest of what fixes the held-out splits
    environment: dict[str, Any]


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
    workload_time: float
    environment: dict[str, Any]


@dataclass(frozen=True)
class Baseline:
    """This holds a run's records by their keys. The tables job leaves one in work/, with the files that it wrote."""

    rows: dict[str, RowRecord] = field(default_factory=dict)
    scenarios: dict[str, ScenarioRecord] = field(default_factory=dict)
    studies: dict[str, StudyRecord] = field(default_factory=dict)
    files: list[str] = field(default_factory=list)


def folder() -> Path:
    return Path(os.environ.get(VARIABLE) or Path(__file__).parents[2] / "baseline")


def shipped_run() -> Path:
    """Return the folder of the run that `pb.results()` opens by default."""
    return folder()


def load() -> Baseline:
    path = folder() / _RECORDS
    if not path.is_file():
        raise InputError(f"There is no baseline in {folder()}. Reinstall probitbench, or unset {VARIABLE}.")
    return _load(path, file_stamp())


def log_se(environment: dict[str, Any], is_outside: bool = False) -> float:
    """Return the standard error of the log of a time published from `environment`, once it is scaled here."""
    return LOG_SE if is_outside or environment["processor"] == provenance.processor() else KERNEL_LOG_SE


def file_stamp() -> str:
    """Return a digest that changes when the baseline is renewed."""
    return file_digest(folder() / _RECORDS)


@cache
def _load(path: Path, _stamp: str) -> Baseline:
    try:
        content = json.loads(gzip.decompress(path.read_bytes()))
    except (OSError, EOFError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Reinstall probitbench, or delete and republish it.") from None
    check_version(content["format_version"], path, WORK_FORMAT_VERSION)
    baseline: Baseline = typed(Baseline, legacy.upgraded(content["record"], content["format_version"]))
    return baseline


def renew(target: Path) -> Baseline:
    """Make the finished run in the working folder the baseline in `target`."""
    if state_of(paths.TABLES) is not State.CURRENT:
        raise InputError("This folder holds no finished run, or its tables have changed since. Run `snakemake` first.")
    baseline: Baseline = read_record(paths.TABLES, Baseline).record
    content = {"format_version": WORK_FORMAT_VERSION, "record": plain(Baseline, baseline)}
    text = json.dumps(content, separators=(",", ":"))
    with together(target, _earlier_baseline(target)) as staged:
        (staged / _RECORDS).write_bytes(gzip.compress(text.encode(), mtime=0))
        (staged / paths.RESULTS).mkdir()
        for name in baseline.files:
            shutil.copyfile(name, staged / name)
    return baseline


def _earlier_baseline(target: Path) -> list[str]:
    """List the files of the baseline in `target`. If a run has been made there, the tables are that run's."""
    try:
        listed = _load(target / _RECORDS, file_digest(target / _RECORDS)).files
    except (InputError, OSError):
        return []
    tables = [] if (target / paths.TABLES).exists() else [f"{paths.RESULTS}/{Path(name).name}" for name in listed]
    return [_RECORDS, *(name for name in tables if is_our_table(target / name))]


def method_key(method: ConfiguredMethod) -> str | None:
    """Return a digest of a built-in method with its options and code, and of the score. A user's sampler gives None."""
    if not isinstance(method.sampler, str):
        return None
    return digest(method.sampler, method.options, method_code(method.sampler), _score_code())


def method_code(name: str) -> str:
    """Return a digest of all the code that runs while a built-in method is timed."""
    modules = [registry.module_name(each) for each in (name, *registry.lookup(name).picks_among)]
    return code_digest("probitbench.model.posterior", *modules)


def _score_code() -> str:
    reached = imported("probitbench.scoring.summary", "probitbench.scoring.pooling")
    return digest(
        ALGORITHM, [module_digest(name) for name in sorted(reached) if name.startswith("probitbench.scoring")]
    )
