"""Keep the reference posteriors of a run, each under a digest of its problem.

Scenarios and studies with the same problem share one, and it outlives a change of name, seed or code. Only a new
version of its algorithm, or another effort, makes it again. Its seed comes from its key.
"""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.datasets import StoredProblem
from probitbench.benchmark.records.store import read_record
from probitbench.errors import NotApplicableError
from probitbench.library import catalogue
from probitbench.methods.fitting import one_blas_thread
from probitbench.model.problem import Problem
from probitbench.scoring.reference.store import load_reference, reference_key, save_reference
from probitbench.scoring.reference.value import Reference


@dataclass(frozen=True)
class ReferenceNote:
    """A scenario's reference job leaves this note, which says how to find the reference or why there is none."""

    effort: float = 1.0
    reason: str = ""
    files: tuple[str, ...] = ()  # the reference itself


@dataclass(frozen=True)
class ScenarioFiles:
    dataset: str
    reference: str | None  # a problem of the library brings its own

    @property
    def paths(self) -> list[str]:
        return [self.dataset] if self.reference is None else [self.dataset, self.reference]

    def load_reference(self, stored: StoredProblem) -> Reference:
        """Return the scenario's reference. Raise NotApplicableError, with the reason, if there is none."""
        if self.reference is None:
            return catalogue.reference_of(str(stored.description.problem), stored.problem)
        note = read_record(self.reference, ReferenceNote).record
        if note.reason:
            raise NotApplicableError(note.reason)
        return reference_for(stored.problem, note.effort)


def reference_path(problem: Problem, effort: float) -> Path:
    return Path(paths.REFERENCE_STORE, f"{reference_key(problem)[:32]}-{effort:g}.npz")


def reference_for(problem: Problem, effort: float) -> Reference:
    """Return the stored reference of a proper posterior, after making it if it is absent or damaged."""
    path = reference_path(problem, effort)
    if not is_whole(path):
        from probitbench.scoring.reference.certify import make_reference  # slow to import, and most jobs only read

        with _alone(path), one_blas_thread():
            if not is_whole(path):  # another job may have made it while this one waited
                save_reference(path, make_reference(problem, stream("reference", reference_key(problem)), effort))
    return load_reference(path, problem)


def is_whole(path: Path) -> bool:
    """Return whether this archive exists and passes its checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error):
        return False


@contextmanager
def _alone(path: Path) -> Iterator[None]:
    """Hold a lock on `path` during the block. Without locks, as on some clusters, two jobs merely do the same work."""
    import fcntl  # absent on Windows, where `probitbench check` should still run

    path.parent.mkdir(parents=True, exist_ok=True)
    lock_path = path.with_suffix(".lock")
    with lock_path.open("w") as lock:
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield
        lock_path.unlink(missing_ok=True)
