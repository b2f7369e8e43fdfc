"""Find repeated rows in linear time, with a hash table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats


@kernel
def count_repeats(matrix: Floats) -> NDArray[Any]:
    """For each row: how often it occurs if this is its first occurrence, else zero. -0.0 is not 0.0."""
    n, p = matrix.shape
    bits = matrix.view(np.uint64)
    size = 1
    while size < 2 * n:
        size *= 2
    first = np.full(size, -1, np.int32)
    counts = np.zeros(n, np.int32)
    for i in range(n):
        digest = np.uint64(0)
        for j in range(p):
            digest = (digest ^ bits[i, j] ^ (bits[i, j] >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(29)
        slot = np.int64(digest >> np.uint64(1)) & (size - 1)
        while first[slot] >= 0:
            j = 0
            while j < p and bits[first[slot], j] == bits[i, j]:
                j += 1
            if j == p:
                break
            slot = (slot + 1) & (size - 1)
        if first[slot] < 0:
            first[slot] = i
        counts[first[slot]] += 1
    return counts
