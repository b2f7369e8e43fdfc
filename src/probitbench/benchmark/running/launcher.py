"""Start jobs without their imports, which take longer than many a job.

A local run keeps one process, the launcher, that has made those imports. A job's command hands its standard streams to
a fork of it and waits for the exit status. With no launcher, as on a cluster, the command runs the job itself.
"""

import gc
import importlib
import os
import shutil
import signal
import socket
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path

from probitbench.benchmark.measuring.threads import ONE_THREAD
from probitbench.benchmark.running import ownership
from probitbench.benchmark.running.turns import turn
from probitbench.errors import InputError

_VARIABLE = "PROBITBENCH_LAUNCHER"  # the path of its socket
STOPPED_STATUS = 128 + signal.SIGINT  # the exit status of a program that Ctrl-C has ended
_STREAMS = [0, 1, 2]
_SECONDS_BETWEEN_LOOKS = 0.5
_IMPORTS = (
    "probitbench.benchmark.jobs.spec",
    "probitbench.benchmark.jobs.curve_job",
    "probitbench.benchmark.jobs.clock_job",
    "scipy.optimize",
    "scipy.stats",
    "arviz_stats.base",
)


def start() -> None:
    """Start a launcher for the jobs of this run, which must hold its folder already. It ends when the run does."""
    import subprocess  # here, so that each job's command does not wait for these
    import tempfile

    folder = tempfile.mkdtemp(prefix="probitbench-")  # only its owner may enter
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(f"{folder}/socket")
        except OSError:  # the path is too long for a socket
            shutil.rmtree(folder)
            return
        listener.listen()
        command = [sys.executable, "-P", "-m", __name__]
        quiet = subprocess.DEVNULL  # Ctrl-C passes it by, and whatever stops its imports shows in the jobs' logs
        subprocess.Popen(command, stdin=listener.fileno(), stdout=quiet, stderr=quiet, start_new_session=True)
        os.environ[_VARIABLE] = listener.getsockname()


def run_job(alone: bool) -> int:
    """Run the job on standard input once it is its turn, and return its exit status."""
    try:
        with turn(alone):
            if ownership.is_orphaned():
                return STOPPED_STATUS
            print(f"This job began on {socket.gethostname()} at {time.strftime('%F %T')}.", flush=True)
            return _run_anywhere()
    except KeyboardInterrupt:  # the run says so itself, in one line
        return STOPPED_STATUS


def _run_anywhere() -> int:
    """Run the job in a fork of the launcher, or else in this process, and return its exit status."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            if not _hand_over(connection):
                _prepare_for_imports()
                return _run_here(None)
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # only now, so that no sampler inherits it
            status = connection.recv(1)
        except KeyboardInterrupt:
            with suppress(OSError, KeyboardInterrupt):  # hang up, and wait until the job has tidied up
                connection.shutdown(socket.SHUT_WR)
                while connection.recv(1):
                    pass
            raise
    if not status:
        print("The job's process was killed. The machine may have run out of memory.", file=sys.stderr)
    return status[0] if status else 1


def _hand_over(connection: socket.socket) -> bool:
    """Pass this process's standard streams to a fork of the launcher, and return whether one took them."""
    try:
        connection.connect(os.environ[_VARIABLE])
        socket.send_fds(connection, [b"?"], _STREAMS)
        return bool(connection.recv(1))
    except (KeyError, OSError):
        return False


def _prepare_for_imports() -> None:
    os.environ.update(ONE_THREAD)  # before NumPy loads, so that a fork inherits no pool of threads
    gc.disable()  # imports make no garbage, and searching them for it takes a good part of a short job


def _run_here(command: socket.socket | None) -> int:
    """Run the job in this process, and return its exit status. `command` connects to any process that waits for it."""
    from probitbench.benchmark.jobs.spec import decode

    def leave_if_unwanted(*_: object) -> None:
        if ownership.is_orphaned() or (command is not None and _has_hung_up(command)):
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt  # so that it tidies up, as it does on Ctrl-C

    signal.signal(signal.SIGALRM, leave_if_unwanted)  # a timer, not a thread, since jobs fork
    signal.setitimer(signal.ITIMER_REAL, _SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_LOOKS)
    try:
        spec = decode(sys.stdin.read())
        gc.freeze()
        gc.enable()
        record = spec.job.run()
        leave_if_unwanted()
        spec.store(record)
    except InputError as error:  # its message says all that the user needs
        print(error, file=sys.stderr)
        return 2
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return 0


def _has_hung_up(connection: socket.socket) -> bool:
    try:
        return not connection.recv(1, socket.MSG_DONTWAIT)
    except OSError as error:
        return not isinstance(error, BlockingIOError)


def _serve(listener: socket.socket) -> None:
    _prepare_for_imports()
    for module in _IMPORTS:
        importlib.import_module(module)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that no fork need be waited for
    listener.settimeout(_SECONDS_BETWEEN_LOOKS)
    while not ownership.is_orphaned():
        with suppress(TimeoutError), listener.accept()[0] as command:
            if os.fork() == 0:
                try:
                    listener.detach()  # its descriptor becomes the job's standard input
                    _work_for(command)
                finally:
                    os._exit(0)


def _work_for(command: socket.socket) -> None:
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for stream, given in zip(_STREAMS, socket.recv_fds(command, 1, len(_STREAMS))[1], strict=True):
        os.dup2(given, stream)
        os.close(given)
    command.sendall(b"!")
    try:
        status = _run_here(command)
    except KeyboardInterrupt:
        status = STOPPED_STATUS
    except Exception:
        traceback.print_exc()
        status = 1
    sys.stdout.flush()
    sys.stderr.flush()
    command.sendall(bytes([status]))


if __name__ == "__main__":
    _listener = socket.socket(fileno=sys.stdin.fileno())
    _folder = Path(_listener.getsockname()).parent
    try:
        _serve(_listener)
    finally:
        shutil.rmtree(_folder, ignore_errors=True)
