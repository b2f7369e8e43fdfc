"""Find repeated rows by hashing them."""

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats

Bits = NDArray[np.uint64]


@kernel
def _digests(bits: Bits, offset_bits: Bits) -> Bits:
    digests = np.empty(len(bits), np.uint64)
    for i in range(len(bits)):
        digest = offset_bits[i] ^ (offset_bits[i] >> np.uint64(32))
        for j in range(bits.shape[1]):
            digest = (digest ^ bits[i, j] ^ (bits[i, j] >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(29)
        digests[i] = digest
    return digests


@kernel
def merge_repeats(matrix: Floats, offset: Floats, counts: Floats) -> None:
    """Move the count of each repeated (row, offset) pair to its first occurrence. -0.0 is not 0.0."""
    n, p = matrix.shape
    bits = matrix.view(np.uint64)
    offset_bits = offset.view(np.uint64)
    digests = _digests(bits, offset_bits)  # in a loop of their own, so that the waits for memory below can overlap
    # An open-addressed table of first occurrences, at most half full.
    size = 1
    while size < 2 * n:
        size *= 2
    first = np.full(size, -1, np.int32)
    for i in range(n):
        # Probe until an equal row or an empty slot.
        slot = np.int64(digests[i] >> np.uint64(1)) & (size - 1)
        while first[slot] >= 0:
            other = first[slot]
            if digests[other] == digests[i] and offset_bits[other] == offset_bits[i]:
                j = 0
                while j < p and bits[other, j] == bits[i, j]:
                    j += 1
                if j == p:
                    break
            slot = (slot + 1) & (size - 1)
        if first[slot] < 0:
            first[slot] = i
        else:
            counts[first[slot]] += counts[i]
            counts[i] = 0
