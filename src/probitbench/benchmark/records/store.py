"""Read and write the files in work/. Each holds the key of the job that made it, and so tells whether it is current.

Configs and the tables in results/ only ever gained keys and columns, so they are still of format 1. legacy.py reads the
earlier formats of work/.
"""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from probitbench.benchmark.records import legacy
from probitbench.benchmark.records.digests import digest, file_digest
from probitbench.benchmark.records.provenance import environment
from probitbench.errors import InputError
from probitbench.storage import check_version, read_json, write_json

WORK_FORMAT_VERSION = 4


class State(StrEnum):
    CURRENT = "current"
    ABSENT = "absent"
    CHANGED = "changed"  # the job, or a file that it read or left, is no longer the same; or a fit was killed
    OLDER = "of an older format"
    DAMAGED = "damaged"


@dataclass(frozen=True)
class Stored:
    record: Any
    environment: dict[str, Any]


def write_record(path: str | Path, key: str, record: Any, files: Sequence[str] = (), again: bool = False) -> None:
    """Store a record of plain data. It is current only while `files`, which the job read or wrote, stay the same.

    With `again` it serves this run, and the next run makes it anew.
    """
    content = {
        "key": key,
        "again": again,
        "files": {name: _digest_if_any(name) for name in files},
        "environment": environment(),
        "checksum": digest(record),
        "record": record,
    }
    write_json(path, content, version=WORK_FORMAT_VERSION)


def read_record(path: str | Path, kind: Any) -> Stored:
    content = json.loads(Path(path).read_bytes())
    check_version(content["format_version"], path, WORK_FORMAT_VERSION)
    return Stored(typed(kind, legacy.upgraded(content["record"], content["format_version"])), content["environment"])


def state_of(path: str | Path, key: str | None = None) -> State:
    """Return whether the file is what the job with this key would leave.

    With no key, any job's current file will do.
    """
    if not Path(path).is_file():
        return State.ABSENT
    try:
        content = _archive_header(path) if Path(path).suffix == ".npz" else read_json(path, WORK_FORMAT_VERSION)
        if "key" not in content:
            return State.OLDER
        if "record" in content and digest(content["record"]) != content["checksum"]:
            return State.DAMAGED
        files = content["files"].items()
    except InputError:  # a newer release wrote it, so it is not ours to replace
        raise
    except (ValueError, LookupError, TypeError, AttributeError, EOFError, zipfile.BadZipFile):
        return State.DAMAGED
    unchanged = not content.get("again") and all(_digest_if_any(name) == stored for name, stored in files)
    return State.CURRENT if unchanged and key in (None, content["key"]) else State.CHANGED


def typed(kind: Any, plain_data: Any) -> Any:
    """Convert plain data back to the type that they were made from."""
    return _adapter(kind).validate_python(plain_data)


def plain(kind: Any, value: Any) -> Any:
    """Convert a value of this type to plain data, as JSON would give it back."""
    return _builtin(_adapter(kind).dump_python(value, warnings=False))


def _digest_if_any(name: str) -> str | None:
    """Return a file's digest, or None if it cannot be read. A sampler may look for a file that does not exist yet."""
    try:
        return file_digest(name) if Path(name).is_file() else None
    except OSError:
        return None


def _builtin(value: Any) -> Any:
    if isinstance(value, dict):
        return {str(key): _builtin(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_builtin(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _archive_header(path: str | Path) -> dict[str, Any]:
    with open(path, "rb") as file, np.lib.npyio.NpzFile(file) as archive:
        if archive.zip is None or archive.zip.testzip():
            raise zipfile.BadZipFile
        check_version(int(archive["format_version"]), path, WORK_FORMAT_VERSION)
        return {"key": str(archive["key"]), "files": {}} if "key" in archive else {}


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
