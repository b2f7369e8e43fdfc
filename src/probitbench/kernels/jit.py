"""The two ways that a kernel is compiled, and where compiled code is kept.

numba's cache notices an edit only in the file of the cached function, not in the files that it
inlines. So the cache folder is named by a digest of that file and of all the kernel files that it
imports. It lies outside the install, which may be read-only.

Unlike processors may share a home folder, as on a cluster, so each has a cache of its own. The cache
only saves time: a kernel that cannot be read from it is compiled, and one that cannot be written is not kept.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.extending import register_jitable

_HOME = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
_IMPORT = re.compile(rb"^from probitbench\.kernels(?:\.| import )(\w+)", re.MULTILINE)
_CONFIG: Any = numba.config


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python: cached, and running without the interpreter's lock."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(Exception):  # there may be nowhere to write, or numba's private cache classes may have changed
        source = _digest(Path(function.__code__.co_filename))
        compiled._cache = _KernelCache(function, Path(_HOME, "probitbench", _processor(compiled), source))
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel: always inlined, so that its vectors stay in registers."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)


@cache
def _digest(path: Path) -> str:
    source = path.read_bytes()
    imported = [_digest(path.with_name(f"{name.decode()}.py")) for name in _IMPORT.findall(source)]
    return hashlib.sha256(source + "".join(imported).encode()).hexdigest()[:16]


def _processor(compiled: Any) -> str:
    """A folder's name for the processor that numba compiles for, which NUMBA_CPU_NAME and NUMBA_CPU_FEATURES set."""
    system, name, features = compiled.targetctx.codegen().magic_tuple()
    digest = hashlib.sha256(repr((system, name, features, numba.__version__)).encode()).hexdigest()[:12]
    return re.sub(r"\W", "-", f"{name}-{digest}")


class _CheckedFiles(IndexDataCacheFile):
    """numba's index and data files, where each data file also holds its own key and a checksum.

    numba writes the index first, and takes no lock. After a failed write, or two at once, the index can name a
    file that holds the code for other types of argument. Running that, or damaged code, would crash Python.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump((key, data))
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None or hashlib.sha256(entry[1]).digest() != entry[0]:
            return None
        own_key, data = pickle.loads(entry[1])
        return data if own_key == key else None

    def _load_index(self) -> Any:
        """A damaged index counts as an empty one, so that the next save replaces it."""
        try:
            return super()._load_index()
        except Exception:  # unpickling a damaged file can raise anything
            return {}


class _KernelCache(FunctionCache):
    """The cache of one kernel, in a given folder. No failure to read or write it reaches the caller."""

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        previous = _CONFIG.CACHE_DIR
        _CONFIG.CACHE_DIR = str(folder)
        try:
            super().__init__(function)
        finally:
            _CONFIG.CACHE_DIR = previous
        if not Path(self.cache_path).is_relative_to(folder):
            self.disable()  # numba fell back on a folder of its own, where an edit to an inlined file would go unseen
        # The folder's name is a digest of the source, so neither the source's path nor its time has to match.
        self._cache_file = _CheckedFiles(str(folder), self._impl.filename_base, folder.name)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first load all of its compiler. Code that is already compiled needs only the runtime."""
        with suppress(Exception):
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _Announcer(event.Listener):
    """Explains the wait, once, on a terminal. numba sends no event when it loads from the cache."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        ours = str(compilation.data["dispatcher"].py_func.__module__).startswith(f"{__package__}.")
        if ours and not self.announced and sys.stderr is not None and sys.stderr.isatty():
            self.announced = True
            print("probitbench is compiling its kernels for this processor. Later runs reuse them.", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
