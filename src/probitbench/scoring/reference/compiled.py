"""One of our compiled samplers as a reference sampler. It is always paired with one that shares no code with it."""

from collections.abc import Iterator

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.methods import registry
from probitbench.methods.fitting import runner
from probitbench.methods.options import PATIENCE
from probitbench.model.arrays import Array
from probitbench.model.problem import Problem
from probitbench.scoring.reference.sampler import STREAMS, Batch
from probitbench.scoring.reference.target import Target

_MOST_VALUES = 2**25  # in one fit. Each pays for its own warm-up, so they are few and long.
_ENDLESS = 1e9  # seconds of patience: `auto` has already found the sampler affordable


class Compiled:
    """A sampler that runs a built-in method, and cuts each fit's draws into consecutive pieces, one for each stream.

    Exact draws and separate chains make independent pieces. Long pieces of one chain are nearly so.
    `auto` serves only where it gives exact draws, and then keeps to its first pick.
    """

    def __init__(
        self, method: str, problem: Problem, target: Target, rng: np.random.Generator, **options: float
    ) -> None:
        self.name = method
        self.cost = 0.0  # known after a fit
        self._problem = problem
        self._target = target
        self._rng = rng
        self._options = options

    def draw(self, size: int) -> Iterator[Batch]:
        fits = -(-size * STREAMS * self._problem.p // _MOST_VALUES)
        for _ in range(fits):
            for stream, piece in enumerate(np.array_split(self._fit(STREAMS * -(-size // fits)), STREAMS)):
                yield Batch(stream, (piece - self._target.centre) @ self._target.inverse_basis.T, None)

    def _fit(self, draws: int) -> Array:
        options = self._options | {"draws": draws}
        if registry.lookup(self.name).takes(PATIENCE):
            options["patience"] = _ENDLESS
        estimate = runner(self.name, options)(self._problem, self._rng)
        if estimate.draws is None or (estimate.picked and not estimate.exact):
            raise NotApplicableError(f"{self.name} gives no exact draws here.")
        self.name = estimate.picked or self.name
        rows, k = self._target.rows.shape
        passes = 1 if estimate.rough_passes is None else estimate.rough_passes / draws
        self.cost = passes * rows * (1 + k / 25) + self._problem.p * (15 + k / 10)
        return estimate.draws
