"""Allow one run at a time in a folder, and let no job outlive its run.

Snakemake's own lock stays behind when it is killed, and so do its jobs. This lock ends with the process. The run also
writes its identity into the lock file and hands it to its jobs, and a job leaves without writing once its run has died
or another has taken the folder.
"""

import os
import socket
import uuid
from contextlib import suppress
from pathlib import Path
from typing import IO

from probitbench.errors import InputError

_LOCK = Path(".snakemake/running")
_WRITTEN = (".snakemake", "work", "results", "figures")
_VARIABLE = "PROBITBENCH_RUN"


def take_folder() -> IO[str]:
    """Claim the working folder, for as long as the returned file stays open."""
    import fcntl  # absent on Windows, which `check_system` refuses first

    lock = _LOCK.open("a")
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError("Another run is using this folder. Wait for it, or stop it.") from None
    except OSError:
        pass  # some cluster file systems have no locks
    os.environ[_VARIABLE] = f"{os.getpid()} {uuid.uuid4().hex} {socket.gethostname()}"
    lock.truncate(0)
    lock.write(os.environ[_VARIABLE])
    lock.flush()
    return lock


def dismiss_jobs(lock: IO[str]) -> None:
    """Make the jobs of this run leave without writing, as they do when it has died."""
    lock.truncate(0)


def check_writable(folder: Path) -> None:
    """Refuse a folder in which a run could not write. It need not exist yet."""
    for place in (folder, *(folder / name for name in _WRITTEN)):
        nearest = next(each for each in (place.absolute(), *place.absolute().parents) if os.path.lexists(each))
        if not nearest.is_dir():
            raise InputError(f"A run needs a folder at {nearest}, and a file is in the way. Move that file.")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"You cannot write in {nearest}. Make it writable, or run in another folder.")


def check_system() -> None:
    if not hasattr(os, "fork"):
        raise InputError("The pipeline needs Linux or macOS, since it forks each fit. On Windows, run it under WSL.")


def is_orphaned() -> bool:
    """Return whether the run that started this process is over. A job that was started by hand has no run."""
    run = os.environ.get(_VARIABLE)
    return run is not None and not _is_running(run)


def _is_running(run: str) -> bool:
    with suppress(OSError):
        if _LOCK.read_text() != run:
            return False
    pid, _, host = run.split(" ", 2)
    if host != socket.gethostname():  # a cluster node cannot see the run's process
        return True
    try:
        os.kill(int(pid), 0)
    except ProcessLookupError:
        return False
    except PermissionError:
        pass
    return True
