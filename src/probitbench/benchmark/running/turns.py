"""Let a clock job run alone on its machine, whatever Snakemake has been told about cores, threads or resources.

Each machine has one lock file in the working folder. Ordinary jobs share a lock on it, and a clock job needs that lock
to itself. A job first passes a gate, which a waiting clock job keeps shut, so later jobs cannot overtake it for ever.
These are POSIX record locks: they end with their process, and a process that a sampler leaves behind inherits none.
"""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_FOLDER = Path(".snakemake/turns")
# The bytes of the file that are locked.
_GATE = 0
_MACHINE = 1


@contextmanager
def turn(alone: bool) -> Iterator[None]:
    """Wait until a job may run on this machine, and keep its place until the block ends."""
    import fcntl  # absent on Windows, which `ownership.check_system` refuses first

    _FOLDER.mkdir(parents=True, exist_ok=True)
    with (_FOLDER / socket.gethostname()).open("a+") as file:
        with suppress(OSError):  # some cluster file systems have no locks; the profile reserves a whole node there
            fcntl.lockf(file, fcntl.LOCK_EX, 1, _GATE)
            fcntl.lockf(file, fcntl.LOCK_EX if alone else fcntl.LOCK_SH, 1, _MACHINE)
            fcntl.lockf(file, fcntl.LOCK_UN, 1, _GATE)
        yield
