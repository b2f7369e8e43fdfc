"""The names of the methods, and the options that each takes.

A method is `function(posterior, rng, *, options) -> Estimate`, in the file of its name. It is imported
on first use.
"""

import importlib
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

from probitbench import limits
from probitbench.errors import InputError, nearest
from probitbench.model.estimate import Estimate

NAMES = (
    "direct",
    "direct-moments",
    "gibbs",
    "mle",
    "radial",
    "tilting",
    "importance",
    "auto",
    "px-gibbs",
    "laplace",
    "ep",
    "nuts",
    "mcmcpack",
    "bayesm",
)
IGNORE_PRIOR = frozenset({"mle"})
R_PACKAGES = {"mcmcpack": "MCMCpack", "bayesm": "bayesm"}
_COMMON = ("draws", "threads")  # every method accepts these, and one with no use for them ignores them
_RANGES = {
    "draws": (1, limits.DRAWS),
    "proposals": (1, limits.DRAWS),
    "burn_in": (0, limits.DRAWS),
    "thin": (1, 10_000),
    "chains": (1, 1_000),
    "threads": (1, limits.THREADS),
}


def module_name(name: str) -> str:
    if name not in NAMES:
        raise InputError(f"There is no method {name!r}. {nearest(str(name), NAMES)}")
    return f"probitbench.methods.{name.replace('-', '_')}"


def lookup(name: str) -> Callable[..., Estimate]:
    return getattr(importlib.import_module(module_name(name)), name.replace("-", "_"))


def option_names(name: str) -> list[str]:
    return list(inspect.signature(lookup(name)).parameters)[2:]


def checked_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the method uses, each checked."""
    used, checked = option_names(name), {}
    for key, value in options.items():
        if key not in used and key not in _COMMON:
            raise InputError(f"{name} has no option {key!r}. {nearest(key, [*used, *_COMMON])}")
        if key in _RANGES:
            value = whole_number(key, value, *_RANGES[key])
        elif not (_is_number(value) and value > 0):
            raise InputError(f"{key} must be a positive number, not {value!r}.")
        if key in used:
            checked[key] = value
    return checked


def check_storage(vectors: int, p: int) -> None:
    if vectors * p > limits.STORED_VALUES:
        raise InputError(
            f"{vectors:,} draws or proposals of {p} numbers pass the limit of {limits.STORED_VALUES:,}. Ask for fewer."
        )


def whole_number(key: str, value: Any, least: int, most: int) -> int:
    """Accepts 1e6."""
    if not (_is_number(value) and least <= value <= most and value == math.floor(value)):
        raise InputError(f"{key} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
