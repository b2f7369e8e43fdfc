"""The normal scores of a trace's ranks, and of the ranks of its distances from its median."""

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats


@kernel
def write_scores(ordered: Floats, places: NDArray[np.intp], table: Floats, out: Floats) -> None:
    """Set out[places[i]] to the score of the rank of ordered[i]. `table` has a score for each rank and half rank.

    Ties share their mean rank.
    """
    first = 0
    for i in range(len(ordered)):
        if i + 1 == len(ordered) or ordered[i + 1] != ordered[i]:
            for tied in range(first, i + 1):
                out[places[tied]] = table[first + i]
            first = i + 1


@kernel
def fold(ordered: Floats, places: NDArray[np.intp], distances: Floats, by_distance: NDArray[np.intp]) -> None:
    """Write the distances of sorted values from their median, in rising order, and the place of each.

    The furthest of those that are left lies at one of their two ends, so nothing needs sorting again.
    """
    size = len(ordered)
    median = (ordered[(size - 1) // 2] + ordered[size // 2]) / 2
    low = 0
    high = size - 1
    for slot in range(size - 1, -1, -1):
        is_low = median - ordered[low] > ordered[high] - median
        furthest = low if is_low else high
        distances[slot] = abs(ordered[furthest] - median)
        by_distance[slot] = places[furthest]
        low += is_low
        high -= not is_low
