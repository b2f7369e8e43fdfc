"""The options that methods take, each with its type. A default stands in the method's own signature."""

import math
import numbers
from dataclasses import dataclass
from typing import Any

from probitbench import limits
from probitbench.errors import InputError, nearest


@dataclass(frozen=True)
class WholeNumber:
    """A count from `least` to `most`. It may be written as 1e6."""

    name: str
    help: str
    least: int
    most: int

    def checked(self, value: Any) -> int:
        if not (_is_number(value) and self.least <= value <= self.most and value == math.floor(value)):
            raise InputError(f"{self.name} must be a whole number from {self.least} to {self.most:,}, not {value!r}.")
        return int(value)


@dataclass(frozen=True)
class PositiveNumber:
    """A real number above zero, and no larger than `most`."""

    name: str
    help: str
    most: float = math.inf

    def checked(self, value: Any) -> float:
        if not (_is_number(value) and 0 < value <= self.most):
            limit = "" if self.most == math.inf else f" up to {self.most:g}"
            raise InputError(f"{self.name} must be a positive number{limit}, not {value!r}.")
        return float(value)


@dataclass(frozen=True)
class Choice:
    """An option whose value is one of a few words."""

    name: str
    help: str
    words: tuple[str, ...]

    def checked(self, value: Any) -> str:
        if not isinstance(value, str) or value not in self.words:
            raise InputError(f"{self.name} cannot be {value!r}. {nearest(str(value), self.words)}")
        return value


Option = WholeNumber | PositiveNumber | Choice

DRAWS = WholeNumber("draws", "how many draws to return", 1, limits.DRAWS)
THREADS = WholeNumber("threads", "how many cores to use; it changes no draw", 1, limits.THREADS)
PROPOSALS = WholeNumber("proposals", "how many directions to propose", 1, limits.DRAWS)
BURN_IN = WholeNumber("burn_in", "steps of each chain to discard first", 0, limits.DRAWS)
THIN = WholeNumber("thin", "steps of a chain for each draw that is kept", 1, 10_000)
CHAINS = WholeNumber("chains", "how many chains share the draws", 1, 1_000)
PATIENCE = PositiveNumber("patience", "nominal seconds past which a rejection sampler declines")


def burn_in_for(length: int, least: int) -> int:
    """Return 5% of a chain's length, or `least`. A chain that needs to be long also forgets its start slowly."""
    return max(least, length // 20)


def check_storage(vectors: int, p: int) -> None:
    """Refuse more draws or proposals than memory is likely to hold."""
    if vectors * p > limits.STORED_VALUES:
        raise InputError(
            f"{vectors:,} draws or proposals of {p} numbers pass the limit of {limits.STORED_VALUES:,}. Ask for fewer."
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
