"""The standard error of a weighted mean over one scrambled Sobol sequence.

Independent scramblings would give it directly, but splitting the draws among them loses much of their accuracy.
Instead: every aligned run of 2^j points is itself a scrambled net, so the runs show how the variance S(2^j) of a
sum grows with its length. S is measured while there are eight runs or more, and extended beyond at the rate that
the last doublings show. The whole sequence is a few such runs, one for each binary digit of its length.
"""

import numpy as np

from probitbench.model.arrays import Array

_FEWEST_RUNS = 8
_DOUBLINGS = 4  # the rate of growth is measured over so many doublings
_COLUMNS_AT_ONCE = 64


def sobol_mean_se(draws: Array, weights: Array, mean: Array) -> Array | None:
    """Return the standard errors of `mean`, or None if the draws are too few. They must be in the sequence's order."""
    size, p = draws.shape
    levels = (size // _FEWEST_RUNS).bit_length()
    if levels <= _DOUBLINGS:
        return None
    variances = np.empty((size.bit_length(), p))
    for start in range(0, p, _COLUMNS_AT_ONCE):
        columns = slice(start, start + _COLUMNS_AT_ONCE)
        sums = (draws[:, columns] - mean[columns]) * weights[:, None]  # the delta method's terms
        for level in range(levels):
            variances[level, columns] = np.einsum("ij,ij->j", sums, sums) / (len(sums) - 1)
            sums = sums[:-1:2] + sums[1::2]
    last = variances[levels - 1]
    earlier = variances[levels - 1 - _DOUBLINGS]
    if not earlier.all():
        return None
    # A doubling multiplies S by 2 for independent points, and by about 1 at Sobol points' best.
    # One column's rate is noisy, so it may raise the common rate, as an unlucky scrambling does, but not lower it.
    ratios = last / earlier
    growth = np.clip(np.maximum(ratios, ratios.mean()) ** (1 / _DOUBLINGS), 1, 2)
    for level in range(levels, len(variances)):
        variances[level] = variances[level - 1] * growth
    digits = (size >> np.arange(len(variances))) & 1
    return np.sqrt(digits @ variances)
