"""Run work in a child process, so that a hang, a crash or an exit costs nothing but that work."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Any

from probitbench.errors import NotApplicableError


@dataclass(frozen=True)
class Outcome:
    items: list[Any]  # all that was yielded before the end
    status: str = "ok"  # or skipped, failed, timeout
    reason: str = ""


def isolated(work: Callable[[], Iterator[Any]], time_limit: float, start_up: float = 0.0) -> Outcome:
    """Each item must come within `time_limit` seconds of the one before. The first gets `start_up` more."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(work, sender, os.getpid(), time_limit + start_up))
    child.start()
    sender.close()
    items: list[Any] = []
    try:
        while receiver.poll(time_limit + (0 if items else start_up)):
            kind, content = receiver.recv()
            if kind != "item":
                return Outcome(items, kind, content)
            items.append(content)
        if child.is_alive():
            return Outcome(
                items, "timeout", f"A fit passed the time_limit of {time_limit:g} s. Raise it, or ask for fewer draws."
            )
    except EOFError:
        child.join(5)
    finally:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid or 0, signal.SIGKILL)  # with any program that it started
        child.kill()
        child.join()
        receiver.close()
    code = child.exitcode or 0
    how = f"was killed by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
    return Outcome(items, "failed", f"The process {how}.")


def _serve(work: Callable[[], Iterator[Any]], sender: Connection, parent: int, longest: float) -> None:
    os.setpgid(0, 0)
    threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    last_resort = int(longest) + 30  # ends an orphan that is stuck while it holds the interpreter's lock
    try:
        signal.alarm(last_resort)
        for item in work():
            sender.send(("item", item))
            signal.alarm(last_resort)
        sender.send(("ok", ""))
    except NotApplicableError as error:
        sender.send(("skipped", str(error)))
    except Exception as error:
        traceback.print_exc()
        sender.send(("failed", " ".join(f"{type(error).__name__}: {error}".split())[:400]))


def _follow(parent: int) -> None:
    """If the pipeline is killed, so is this process group."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(0, signal.SIGKILL)
