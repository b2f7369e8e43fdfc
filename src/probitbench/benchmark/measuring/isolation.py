"""Run calls in a child process under a time limit, so that a hang, a crash or an exit costs only that call.

The child leads a process group of its own and has a temporary folder of its own. When it ends, however it ends, the
group is killed and the folder removed.
"""

import errno
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from enum import StrEnum
from multiprocessing.connection import Connection
from typing import Any, TypeVar

import psutil

from probitbench.benchmark.measuring.stopwatch import adopt_orphans
from probitbench.errors import NotApplicableError, NotInstalledError

T = TypeVar("T")

_MARK = "PROBITBENCH_WORK"  # in the environment of every program that the child starts
_LONGEST_REASON = 400
_GRACE_SECONDS = 30


class Status(StrEnum):
    OK = "ok"
    SKIPPED = "skipped"
    FAILED = "failed"
    TIMEOUT = "timeout"


class NoAnswerError(Exception):
    """A call was declined, failed or ran out of time.

    `installed` is False if a program was missing. `interrupted` is True if a signal or a full disk ended the call.
    """

    def __init__(self, status: Status, reason: str = "", installed: bool = True, interrupted: bool = False) -> None:
        super().__init__(status, reason, installed, interrupted)
        self.status = status
        self.reason = reason
        self.installed = installed
        self.interrupted = interrupted


class InterruptedFitError(RuntimeError):
    """A program that made a fit was killed by a signal, or met a full disk."""


class Worker:
    """A worker is a forked copy of this process, which keeps its own copy of `state` from one call to the next."""

    def __init__(self, state: Any, at_close: Callable[[str], None] | None = None) -> None:
        """Fork the child. `at_close` is given the child's temporary folder, just before that is removed."""
        self._at_close = at_close
        context = multiprocessing.get_context("fork")
        self._pipe, far_end = context.Pipe()
        self._mark = uuid.uuid4().hex
        self._scratch = tempfile.TemporaryDirectory(prefix="probitbench-", ignore_cleanup_errors=True)
        self._child = context.Process(target=_serve, args=(state, far_end, os.getpid(), self._mark, self._scratch.name))
        self._child.start()
        far_end.close()

    @property
    def closed(self) -> bool:
        return self._pipe.closed

    def call(self, seconds: float, function: Callable[..., T], *arguments: Any) -> T:
        """Return `function(state, *arguments)`, computed in the child. A timeout or a crash closes the worker."""
        try:
            self._pipe.send((seconds, function, arguments))
            if not self._pipe.poll(seconds) and self._child.is_alive():
                self.close()
                raise NoAnswerError(Status.TIMEOUT)
            if not self._pipe.poll():  # the child is dead, and a program that it started holds the pipe open
                raise EOFError
            answer = self._pipe.recv()
        except (EOFError, ConnectionError):
            self._child.join(5)
            self.close()
            code = self._child.exitcode or 0
            raise NoAnswerError(Status.FAILED, f"The process {how_it_ended(code)}.", interrupted=code < 0) from None
        if isinstance(answer, NoAnswerError):
            raise answer
        return answer

    def keep_to(self, cores: set[int]) -> None:
        """Hold the child to these cores, with all its threads and the programs that it has started. Linux only."""
        with suppress(psutil.Error):
            child = psutil.Process(self._child.pid)
            for process in (child, *child.children(recursive=True)):
                for thread in process.threads():
                    with suppress(OSError):  # it has just ended
                        os.sched_setaffinity(thread.id, cores)

    def close(self) -> None:
        if self.closed:
            return
        if self._child.is_alive():
            _kill_descendants(self._child.pid)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid or 0, signal.SIGKILL)
        self._child.kill()
        _kill_marked(self._mark)
        self._child.join()
        self._pipe.close()
        if self._at_close is not None:
            self._at_close(self._scratch.name)
        self._scratch.cleanup()


def how_it_ended(code: int) -> str:
    return f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"


def mentions_full_disk(text: str) -> bool:
    return any(os.strerror(code) in text for code in (errno.ENOSPC, errno.EDQUOT))


def _serve(state: Any, pipe: Connection, parent: int, mark: str, scratch: str) -> None:
    os.setpgid(0, 0)
    adopt_orphans()
    multiprocessing.set_start_method(None, force=True)  # a sampler may choose its own, as in any new process
    os.environ.update({_MARK: mark, "TMPDIR": scratch})
    tempfile.tempdir = scratch
    threading.Thread(target=_follow, args=(parent, mark), daemon=True).start()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)  # ends an orphan that is stuck while it holds the interpreter's lock
    with suppress(EOFError):
        while True:
            seconds, function, arguments = pipe.recv()
            signal.alarm(int(seconds) + _GRACE_SECONDS)
            pipe.send(_answer(function, state, *arguments))
            signal.alarm(0)


def _answer(function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except NotApplicableError as error:
        return NoAnswerError(Status.SKIPPED, str(error), not isinstance(error, NotInstalledError))
    except Exception as error:
        report = traceback.format_exc()
        with suppress(OSError):  # the log may lie on the disk that is full
            print(report, file=sys.stderr, flush=True)
        interrupted = isinstance(error, InterruptedFitError | BrokenExecutor) or mentions_full_disk(report)
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_REASON]
        return NoAnswerError(Status.FAILED, reason, interrupted=interrupted)


def _follow(parent: int, mark: str) -> None:
    """Wait until the parent process has died, and then kill this child with all that it started."""
    while os.getppid() == parent:
        time.sleep(0.5)
    _kill_descendants(os.getpid())
    _kill_marked(mark)
    os.killpg(0, signal.SIGKILL)


def _kill_descendants(pid: int | None) -> None:
    """Kill a process's descendants. A fork that has left the process group can be found in no other way."""
    with suppress(psutil.Error):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                process.kill()


def _kill_marked(mark: str) -> None:
    """Kill the programs that the child started and that left its process group, as `setsid` and daemons do."""
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError, SystemError):  # macOS raises the last for some system processes
            if process.pid != os.getpid() and process.environ().get(_MARK) == mark:
                process.kill()
