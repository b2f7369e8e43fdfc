"""Express a method's budget as one number, its size, so that every method's budget can be raised in the same way."""

import inspect
import math
from dataclasses import dataclass

from probitbench import limits
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.methods.options import BURN_IN, CHAINS, DRAWS, PROPOSALS, THIN, WholeNumber, burn_in_for
from probitbench.model.problem import Problem

FIRST_SIZE = 64  # unless the config gives a method draws or proposals of its own

_LEAST_KEPT = 8192  # a method that can thin or resample keeps at least this many draws
_KEPT_FOR_EACH_EFFECTIVE = 8  # and at least this many for each effective draw; more would add little
_MOST_KEPT_FOR_EACH_WANTED = 1000  # for a method that cannot thin; scoring more would cost more than making them
_MOST_VALUES = 50_000_000  # 400 MB of draws or proposals


def size_of(budget: dict[str, int]) -> int | None:
    """Return the size of a fixed budget: its proposals, or else its draws."""
    return budget.get("proposals", budget.get("draws"))


@dataclass(frozen=True)
class BudgetSequence:
    """This turns a size into a method's options.

    The size is the number of proposals, or else of draws before thinning. Options that the config sets are kept.
    """

    start: ConfiguredMethod
    target: int
    problem: Problem

    @property
    def first(self) -> int:
        return size_of(self.start.budget) or 1

    @property
    def last(self) -> int:
        """Return the largest size whose draws or proposals can be stored."""
        if self._takes(PROPOSALS):
            largest = _MOST_VALUES // min(self.problem.total_trials, self.problem.p)
        elif self._is_free(THIN):
            largest = _LEAST_KEPT * THIN.most
        else:
            largest = min(_MOST_VALUES // self.problem.p, _MOST_KEPT_FOR_EACH_WANTED * self.target)
        return max(self.first, min(largest, limits.DRAWS))

    def at(self, size: int, expected_ess: float = 0.0) -> dict[str, int]:
        """Return the options that give a fit this size."""
        kept = 2 ** math.ceil(math.log2(max(_LEAST_KEPT, _KEPT_FOR_EACH_EFFECTIVE * expected_ess)))
        kept = min(kept, max(_LEAST_KEPT, _MOST_VALUES // self.problem.p))
        options = {"draws": size}
        if self._takes(PROPOSALS):
            options = {"proposals": size}
            if self._takes(DRAWS):
                options["draws"] = min(size, kept)
        elif self._is_free(THIN) and size > kept:
            thin = math.ceil(size / kept)
            options = {"draws": size // thin, "thin": thin}
        if burn_in := self._burn_in(size):
            options["burn_in"] = burn_in
        return self.start.budget | options

    def _burn_in(self, size: int) -> int | None:
        """Return a burn-in that grows with the size, or None to keep the method's default.

        A method that runs many chains in step, or that chooses its own burn-in, keeps its default.
        """
        method = self.start.record
        if method is None or not self._is_free(BURN_IN) or not (self._takes(CHAINS) or method.needs):
            return None
        defaults = {name: each.default for name, each in inspect.signature(method.function).parameters.items()}
        settings = {"chains": 1, "thin": 1} | defaults | self.start.options
        if settings["burn_in"] is None:
            return None
        wanted = burn_in_for(size * settings["thin"] // settings["chains"], least=settings["burn_in"])
        return min(wanted, BURN_IN.most) if wanted > settings["burn_in"] else None

    def _takes(self, option: WholeNumber) -> bool:
        return self.start.record is not None and self.start.record.takes(option)

    def _is_free(self, option: WholeNumber) -> bool:
        return self._takes(option) and option.name not in self.start.options
