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
