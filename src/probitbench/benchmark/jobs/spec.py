"""Encode a job as one JSON string, which the plan writes and the job's process reads."""

import importlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol, get_type_hints

from probitbench.benchmark.measuring import footprint
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.datasets import StoredProblem, save_dataset
from probitbench.benchmark.records.store import plain, typed, write_record

_OUR_FOLDERS = ("work", paths.RESULTS, "figures", ".snakemake")  # a run changes these, so they are no sampler's input


class Job(Protocol):
    def run(self) -> Any:
        """Return the record to store. If it has `files`, the job also wrote those, and runs again if they change."""


@dataclass(frozen=True)
class Spec:
    job: Job
    output: str
    key: str
    inputs: list[str]

    def store(self, record: Any) -> None:
        """Write what the job's `run` returned."""
        if isinstance(record, StoredProblem):
            save_dataset(self.output, self.key, record)
        else:
            kind = get_type_hints(self.job.run)["return"]
            found = footprint.OF_THIS_JOB
            used = {name: version for name, version in found.files.items() if _may_be_an_input(Path(name))}
            files = [*self.inputs, *getattr(record, "files", ()), *used]
            edited = any(footprint.version_of(name) != version for name, version in used.items())
            write_record(self.output, self.key, plain(kind, record), files, again=edited or found.interrupted)


def _may_be_an_input(path: Path) -> bool:
    return not path.is_dir() and not any(path.is_relative_to(Path(folder).absolute()) for folder in _OUR_FOLDERS)


class JobCall(NamedTuple):
    """This names a job's class and holds its fields as plain data, so that planning need not import the class."""

    module: str
    name: str
    fields: dict[str, Any]


def encode(call: JobCall, output: str, key: str, inputs: Sequence[str]) -> str:
    return json.dumps([call, output, key, list(inputs)], default=str)


def decode(text: str) -> Spec:
    """Return the job that this process is about to run."""
    footprint.OF_THIS_JOB.clear()
    (module, name, fields), output, key, inputs = json.loads(text)
    return Spec(typed(getattr(importlib.import_module(module), name), fields), output, key, inputs)
