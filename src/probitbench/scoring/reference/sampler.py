"""What a reference sampler must offer: draws from the posterior in independent streams, which can be extended.

The differences between the streams give honest standard errors, whatever the dependence within one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from probitbench.model.arrays import Array

STREAMS = 32
_BUFFERED_VALUES = 2**22


class Batch(NamedTuple):
    """Consecutive draws of one stream."""

    stream: int
    points: Array  # in the coordinates d of the target
    log_weights: Array | None  # None for equal weights; else their mean estimates the marginal likelihood


class ReferenceSampler(Protocol):
    """Any sampler from which a reference can be made."""

    name: str
    cost: float  # nominal nanoseconds for one draw

    def draw(self, size: int) -> Iterator[Batch]:
        """Yield at least `size` further draws of each stream, and equally many of each."""


def chain_batches(advance: Callable[[], Array], chains: int, k: int, size: int) -> Iterator[Batch]:
    """Yield batches from Markov chains, which `advance` moves by one step. No chain serves two streams."""
    steps = -(-size * STREAMS // chains)
    at_once = max(1, _BUFFERED_VALUES // (chains * k))
    for done in range(0, steps, at_once):
        points = np.stack([advance() for _ in range(min(at_once, steps - done))], axis=1)
        for stream, each in enumerate(points.reshape(STREAMS, -1, k)):
            yield Batch(stream, each, None)
