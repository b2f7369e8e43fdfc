"""The two ways that a kernel is compiled, and where compiled code is kept.

numba's cache notices an edit only in the file of the cached function, not in the files that it
inlines. So the cache folder is named by a digest of this whole package. It lies outside the
install, which may be read-only.
"""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.extending import register_jitable

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_HOME = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
_CACHE = os.path.join(_HOME, "probitbench", hashlib.sha256(_SOURCES).hexdigest()[:16])
_CONFIG: Any = numba.config


def kernel(function: Callable[..., Any]) -> Any:
    """An entry point from Python: cached, and running without the interpreter's lock."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        os.makedirs(_CACHE, exist_ok=True)
    except OSError:
        return compiled
    if os.access(_CACHE, os.W_OK):
        previous, _CONFIG.CACHE_DIR = _CONFIG.CACHE_DIR, _CACHE
        try:
            compiled.enable_caching()
        finally:
            _CONFIG.CACHE_DIR = previous
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """A piece of a kernel: always inlined, so that its vectors stay in registers."""
    return register_jitable(forceinline=True, error_model="numpy", _nrt=False)(function)
