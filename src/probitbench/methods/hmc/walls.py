"""Softens, in the force only, the walls that are too steep for the step. docs/hmc.md gives the reasons.

A wall is the steep edge that a row's factor Phi gives the posterior when the row's linear predictor has a large
posterior sd. The accept step uses the true posterior, so softening changes the acceptance rate and not the target.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from probitbench.model.arrays import Array, row_blocks

# A row's stiffness is the step times its length. The integrator is unstable from 2.
_SOFTENED_FROM = 0.7
_SOFTENING = 0.24  # tuned for acceptance on library problems
_STIFFEST = 1.4  # what is left of any stiffness after softening
_MERGED_BELOW = 0.5  # rows that are shrunk by more than this are searched for others in the same wall
_SAMPLED_ROWS = 256


class Walls(NamedTuple):
    """The softened rows. Row i pushes along itself with the force weight_i hazard(offset_i + slope_i u_i)."""

    slope: Array
    offset: Array
    weight: Array


def soften(rows: Array, offset: Array, counts: Array, stiffness: Array) -> Walls:
    """Return the softened rows. Each wall keeps its place, the point at which the product of its factors is a half.

    A wall of many factors is steeper than any one of them. So the more it is softened, the fewer it keeps.
    """
    slope = _shrinkage(stiffness)
    factors = np.maximum(counts, 1)
    steep = _is_steep(slope, counts)
    factors[steep] = _factors_in_wall(np.c_[rows[steep], offset[steep]] * slope[steep, None], counts[steep])
    kept = factors ** np.minimum(slope / _MERGED_BELOW, 1)
    return Walls(slope, _edge(kept) + slope * (offset - _edge(factors)), slope * counts * (kept / factors))


def compared_rows(walls: Walls, counts: Array, places: Array) -> tuple[int, Array]:
    """Return with how many rows, at most, `soften` compared each steep row, and the `places` of the steep rows."""
    steep = places[_is_steep(walls.slope, counts)]
    return min(len(steep), _SAMPLED_ROWS), steep


def _is_steep(slope: Array, counts: Array) -> Array:
    return (slope < _MERGED_BELOW) & (counts > 0)


def _shrinkage(stiffness: Array) -> Array:
    """Return the factor by which each row's predictor is shrunk."""
    excess = np.clip(stiffness, _SOFTENED_FROM, 1.5) ** 2 - _SOFTENED_FROM**2
    return 1 / np.maximum(np.sqrt(1 + _SOFTENING * excess), stiffness / _STIFFEST)


def _edge(factors: Array) -> Array:
    """Return the x at which Phi(x)^factors is a half."""
    return -ndtri(-np.expm1(-math.log(2) / factors))


def _factors_in_wall(predictors: Array, counts: Array) -> Array:
    """Return, for each row, the count of the rows whose softened predictor stays within about 1 of its own.

    A predictor is given by its slopes and its offset. The other rows are counted from an even sample.
    """
    stride = max(-(-len(counts) // _SAMPLED_ROWS), 1)
    sample, sample_counts = predictors[::stride], counts[::stride]
    squares = np.vecdot(predictors, predictors)
    others = np.empty(len(counts))
    for block in row_blocks(len(counts), _SAMPLED_ROWS):
        distances = squares[block, None] + squares[::stride] - 2 * predictors[block] @ sample.T
        others[block] = np.exp(-np.maximum(distances, 0) / 2) @ sample_counts
    others[::stride] -= sample_counts  # a sampled row has found itself
    return counts + stride * np.maximum(others, 0)
