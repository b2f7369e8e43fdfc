"""Find the local files that a user's sampler reads while it runs, such as its settings. An edit to one reruns it.

Python tells us of each file that a function opens. A command, a spawned worker or compiled code does not, so the files
that the sampler's code or command names count too, unless its first call writes to them.
"""

import json
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from probitbench.benchmark.measuring.footprint import Version, version_of
from probitbench.benchmark.measuring.user_samplers.files import is_local

_LOG = "probitbench-opened.jsonl"
_WRITING = os.O_WRONLY | os.O_RDWR


class Inputs:
    """This follows one sampler's files from the job's process, so it loses none if the sampler crashes."""

    def __init__(self, sources: Iterable[Path], named: Iterable[Path]) -> None:
        self._sources = {str(path): version_of(path) for path in sources}
        self._read = {str(path): version_of(path) for path in named}
        self._written: set[str] = set()
        self._has_run = False

    def end_first_call(self) -> None:
        """Take the named files that have changed by now for the sampler's output. A later change is an edit."""
        if not self._has_run:
            self._written |= {name for name, version in self._read.items() if version_of(name) != version}
            self._has_run = True

    def read_log(self, folder: str) -> None:
        """Add the files that `log_opened_files` has listed in this folder."""
        with suppress(FileNotFoundError, json.JSONDecodeError):  # the last line is cut short if the disk was full
            for line in Path(folder, _LOG).read_text().splitlines():
                name, writes, version = json.loads(line)
                if writes:
                    self._written.add(name)
                else:
                    self._read.setdefault(name, version and tuple(version))

    @property
    def versions(self) -> dict[str, Version]:
        """Return each file as it was when the sampler first used it. One that it looked for in vain has None."""
        return {name: each for name, each in self._read.items() if name not in self._written} | self._sources


def log_opened_files(folder: str) -> None:
    """List in this temporary folder each local file that this process, or a fork of it, opens from now on."""
    log = os.open(Path(folder, _LOG), os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    scratch = os.path.realpath(folder)
    seen: set[tuple[str, bool]] = set()

    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and not isinstance(arguments[0], int):
            given, writes = arguments[0], bool(arguments[2] & _WRITING)
        elif event == "os.rename":  # a careful program writes a file under another name first
            given, writes = arguments[1], True
        else:
            return
        with suppress(OSError, ValueError):  # the call that is being audited will say what is wrong
            name = os.path.abspath(os.fsdecode(given))
            if (name, writes) in seen:
                return
            seen.add((name, writes))
            path = Path(name if writes else _source_of(name))
            if is_local(path) and not path.resolve().is_relative_to(scratch):
                os.write(log, f"{json.dumps([str(path), writes, version_of(path)])}\n".encode())

    sys.addaudithook(note)


def _source_of(name: str) -> str:
    """Return the source of a file of bytecode, which Python opens in its place. Any other name is returned as it is."""
    folder, file = os.path.split(name)
    if os.path.basename(folder) == "__pycache__" and file.endswith(".pyc"):
        return os.path.join(os.path.dirname(folder), f"{file.partition('.')[0]}.py")
    return name
