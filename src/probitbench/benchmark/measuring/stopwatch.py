"""Measure the wall time of a call, and the CPU time of every process that works for it, finished or not."""

import ctypes
import os
import sys
import time
from contextlib import suppress
from typing import Self

import psutil

PARALLEL = 1.2  # CPU time over wall time, past which a call is seen to use several cores

_PR_SET_CHILD_SUBREAPER = 36
_PAUSE = 0.001  # for a worker that has just answered to fall asleep, which is when the kernel adds up its time
_TRIES = 3


class Stopwatch:
    """This context measures its body. Other processes are read outside that interval, so they add nothing to it."""

    seconds: float  # on the wall clock
    cpu_seconds: float

    def __enter__(self) -> Self:
        self._others = _seconds_of_others()
        self._wall = time.perf_counter()
        self._own = time.process_time()
        return self

    def __exit__(self, *_: object) -> None:
        own = time.process_time() - self._own
        self.seconds = time.perf_counter() - self._wall
        self.cpu_seconds = own + max(_seconds_of_others() - self._others, 0)


def adopt_orphans() -> None:
    """Make this process the parent of any descendant whose own parent ends, so that daemons are counted. Linux only."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))


def seconds_of_descendants() -> float:
    """Return the CPU seconds of the descendants that nobody has waited for, and of all that they have waited for."""
    if not _may_have_children():
        return 0.0
    time.sleep(_PAUSE)
    seconds = 0.0
    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error, OSError):  # it has just been waited for, and its parent now holds its time
            seconds += _seconds_of(process)
    return seconds


def _seconds_of_others() -> float:
    """Return the CPU seconds of all descendants. They are read again if one was waited for during the reading."""
    for _ in range(_TRIES):
        finished = _seconds_of_finished_children()
        running = seconds_of_descendants()
        if _seconds_of_finished_children() == finished:
            break
    return finished + running


def _seconds_of_finished_children() -> float:
    import resource  # absent on Windows, where `probitbench check` should still run

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _seconds_of(process: psutil.Process) -> float:
    times = process.cpu_times()
    own: float = times.user + times.system
    if sys.platform == "linux":  # there psutil counts in steps of 10 ms, and the process's own clock in nanoseconds
        own = time.clock_gettime(~process.pid << 3 | 2)  # the number that C's clock_getcpuclockid gives
    return float(own + times.children_user + times.children_system)


def _may_have_children() -> bool:
    """Return False if there is no child. This takes one system call, where a list of all processes takes thousands."""
    if sys.platform == "linux":
        try:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        except ChildProcessError:
            return False
    return True
