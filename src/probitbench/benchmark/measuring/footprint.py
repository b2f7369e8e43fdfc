"""Collect what the fits of a job depended on and the plan could not know: local files, and accidents.

Any kind of job may make fits, so they report here, and the job's record is stored with what has been collected.
"""

import os
from dataclasses import dataclass, field

Version = tuple[int, int, int] | None  # it changes whenever a file is written, and is None if there is no such file


@dataclass
class Footprint:
    files: dict[str, Version] = field(default_factory=dict)  # each as it was when a sampler first used it
    interrupted: bool = False  # a fit was killed by a signal or met a full disk, and may well succeed another time

    def clear(self) -> None:
        self.files.clear()
        self.interrupted = False


OF_THIS_JOB = Footprint()


def version_of(path: str | os.PathLike[str]) -> Version:
    try:
        about = os.stat(path)
    except OSError:
        return None
    return about.st_ino, about.st_size, about.st_ctime_ns
