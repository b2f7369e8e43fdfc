"""The rule by which passes over the data are counted, for every method. docs/passes.md states it for readers.

One pass is the likelihood, its gradient or both at one point, over all distinct rows, or one Gibbs sweep. A part of the
rows counts as its share. A Hessian or an EP iteration counts as k passes, for k columns.

Both counts here are kept as whole numbers of rows, so the order in which threads add to them changes nothing.
"""

import os
import threading
from collections import OrderedDict
from typing import Any

_REMEMBERED_CALLS = 1024  # so many calls may lie between the density and the gradient that share a pass


class PassCount:
    """The passes that one fit has made. Each piece of work adds to it when it is done, so discarded work counts too.

    In each method, `rows` is the number of rows that the work read. By default it is all the distinct rows.
    """

    def __init__(self, rows: int, columns: int) -> None:
        self._rows = rows
        self._columns = columns
        self._rows_read = 0
        self._lock = threading.Lock()

    @property
    def total(self) -> float:
        return self._rows_read / self._rows

    def add_points(self, points: float = 1, rows: int | None = None) -> None:
        """Count the likelihood, its gradient or both at so many points, or so many Gibbs sweeps."""
        with self._lock:
            self._rows_read += round(points * (self._rows if rows is None else rows))

    def add_matrices(self, matrices: int = 1, rows: int | None = None, columns: int | None = None) -> None:
        """Count Hessians, EP iterations, or other products of the rows with a matrix of k or `columns` columns."""
        self.add_points(matrices * (self._columns if columns is None else columns), rows)


class CallCount:
    """The rows that `Problem.log_density` and `Problem.gradient` have read, for one problem.

    Calls on a problem that was derived from another, as a subsample is, are also added to the count of that `origin`.
    """

    forks = 0  # how often this process has forked

    def __init__(self, origin: "CallCount | None" = None) -> None:
        self._origin = origin
        self._rows_read = 0
        self._is_copied = False
        self._forks_at_start = CallCount.forks
        self._unpaired: OrderedDict[tuple[int, bool], None] = OrderedDict()  # recent calls, oldest first

    @property
    def rows_read(self) -> int | None:
        """The count, or None if it is zero or if a copy in another process may have done some of the work."""
        if self._is_copied or CallCount.forks != self._forks_at_start:
            return None
        return self._rows_read or None

    def add(self, points: bytes, is_gradient: bool, rows_read: int) -> None:
        """Count one call. It is free if it completes a pair: a density and a gradient at the same points."""
        digest = hash(points)
        with _CALL_LOCK:
            if (partner := (digest, not is_gradient)) in self._unpaired:
                del self._unpaired[partner]
                return
            self._unpaired[digest, is_gradient] = None
            if len(self._unpaired) > _REMEMBERED_CALLS:
                self._unpaired.popitem(last=False)
            count: CallCount | None = self
            while count is not None:
                count._rows_read += rows_read
                count = count._origin

    def __reduce__(self) -> tuple[Any, ...]:
        """Give a pickle or a deep copy a new count, and mark this one as incomplete."""
        count: CallCount | None = self
        while count is not None:
            count._is_copied = True
            count = count._origin
        return CallCount, ()


_CALL_LOCK = threading.Lock()


def _note_fork() -> None:
    CallCount.forks += 1
    _CALL_LOCK.release()


if hasattr(os, "register_at_fork"):  # Windows cannot fork
    # The lock is held during a fork, so that no child inherits it from a thread that the child does not have.
    os.register_at_fork(before=_CALL_LOCK.acquire, after_in_parent=_note_fork, after_in_child=_CALL_LOCK.release)
