"""Decide which budgets of a user's sampler get an untimed fit, and find out why its first call was dearer."""

import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from probitbench.benchmark.measuring.stopwatch import seconds_of_descendants

# Time that is spent inside these packages during a first call is taken to be importing or compiling.
_PREPARERS = {"importlib", "numba", "jax", "pytensor", "torch", "tensorflow", "cffi", "Cython"}
_SECONDS_BETWEEN_LOOKS = 0.002
_LEAST_EXCESS = 0.05  # seconds; a process's first call also pays for touching its memory
_MUCH_DEARER = 1.5
_CHEAP_SECONDS = 0.1
_ALWAYS_WARMED = 2  # budgets; the first pays for much else, so only the second shows whether each needs compiling


@dataclass
class Warming:
    """This follows the untimed and the timed fits of a user's sampler in one process."""

    set_up: float = 0.0  # the seconds by which the first call was dearer than the next, for no reason that was seen
    _explained: float = 0.0  # the seconds of the first call that went to imports, compilers and starting processes
    _untimed_fits: int = 0
    _untimed_seconds: float | None = None  # of the latest untimed fit, until a timed one follows it
    _timed_seconds: float = 0.0
    _compiles_again: bool = False

    @property
    def is_needed(self) -> bool:
        """Return whether a new budget gets an untimed fit. It is spared only where it is dear and has never helped."""
        suspected = self._compiles_again or "jax" in sys.modules
        return suspected or self._untimed_fits < _ALWAYS_WARMED or self._timed_seconds < _CHEAP_SECONDS

    @contextmanager
    def watching_first_call(self) -> Iterator[None]:
        """Add up the CPU time of the body's imports and compilers, and of the processes that it leaves running."""
        ended = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(threading.get_ident(), ended), daemon=True)
        before = seconds_of_descendants()
        watcher.start()
        try:
            yield
        finally:
            ended.set()
            watcher.join()
        self._explained += max(seconds_of_descendants() - before, 0)

    def add_untimed(self, seconds: float) -> None:
        self._untimed_fits += 1
        self._untimed_seconds = seconds

    def add_timed(self, seconds: float) -> None:
        untimed, self._untimed_seconds, self._timed_seconds = self._untimed_seconds, None, seconds
        if untimed is None:
            return
        if self._untimed_fits > 1:
            self._compiles_again |= untimed > _MUCH_DEARER * seconds + _LEAST_EXCESS
        elif untimed > _MUCH_DEARER * (seconds + self._explained) + _LEAST_EXCESS:
            self.set_up = untimed - seconds - self._explained

    def _watch(self, thread: int, ended: threading.Event) -> None:
        """Look at the thread's stack again and again, as a profiler does."""
        last = time.process_time()
        while not ended.wait(_SECONDS_BETWEEN_LOOKS):
            stack = traceback.walk_stack(sys._current_frames()[thread])
            packages = {str(frame.f_globals.get("__name__")).partition(".")[0] for frame, _ in stack}
            now = time.process_time()
            if packages & _PREPARERS:
                self._explained += now - last
            last = now
