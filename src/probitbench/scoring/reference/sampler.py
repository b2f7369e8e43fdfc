"""A reference sampler draws from the posterior in independent streams, and can always go on.

The differences between the streams give honest standard errors, whatever the dependence within one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from probitbench.model.arrays import Array

STREAMS = 32
_BUFFERED_VALUES = 2**22


class Batch(NamedTuple):
    stream: int
    points: Array  # in the coordinates d of the target
    log_weights: Array | None  # None for equal weights; else their mean estimates the evidence


class ReferenceSampler(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def cost(self) -> float:
        """Nominal nanoseconds for one draw."""

    def draw(self, size: int) -> Iterator[Batch]:
        """At least `size` further draws of each stream, and equally many."""


def chain_batches(advance: Callable[[], Array], chains: int, k: int, size: int) -> Iterator[Batch]:
    """`advance` moves all chains and returns their points. No chain serves two streams."""
    steps = -(-size * STREAMS // chains)
    at_once = max(1, _BUFFERED_VALUES // (chains * k))
    for done in range(0, steps, at_once):
        points = np.stack([advance() for _ in range(min(at_once, steps - done))], axis=1)
        for stream, each in enumerate(points.reshape(STREAMS, -1, k)):
            yield Batch(stream, each, None)
