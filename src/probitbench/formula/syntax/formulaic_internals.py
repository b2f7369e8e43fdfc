"""Hold every use of formulaic that its public interface does not promise, so that a new version needs one check.

tests/formula/test_formulaic_internals.py tests each of them.
"""

from typing import Any

# formulaic silently leaves out a level whose name starts with two underscores, unless this character comes first.
LEVEL_PREFIX = "\ue000"


def protected_level(level: Any) -> Any:
    """Return a level in a form that formulaic keeps. Remove `LEVEL_PREFIX` from the names of its columns afterwards."""
    return LEVEL_PREFIX + level if isinstance(level, str) and level.startswith("__") else level


def is_stateful(function: Any) -> bool:
    """Return whether a function is one of formulaic's stateful transforms, which keep what they learn in `_state`."""
    return getattr(function, "__is_stateful_transform__", False)


def dot_context(names: list[str]) -> dict[str, list[str]]:
    """Return the context that tells formulaic's parser which names `.` stands for."""
    return {"__formulaic_variables_available__": names}
