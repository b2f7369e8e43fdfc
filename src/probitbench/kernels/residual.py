"""The residual r(d) = log posterior + |d|^2 / 2 at a tile of 32 points, in double precision."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import fma, load, spread, store
from probitbench.kernels.predictors import CHUNK, sum_log_phi, write_four
from probitbench.kernels.tiles import BLOCK, Floats, widths


class Affine(NamedTuple):
    """offset + rows d."""

    rows: Floats
    offset: Floats
    widths: NDArray[np.int64]  # each block of rows is zero from this column on


class Density(NamedTuple):
    """log posterior = sum_i counts_i log Phi(predictors_i) - |prior|^2 / 2."""

    predictors: Affine
    counts: Floats
    prior: Affine


def pack_density(rows: Floats, offset: Floats, counts: Floats, prior_rows: Floats, prior_offset: Floats) -> Density:
    def affine(matrix: Floats, shift: Floats) -> Affine:
        return Affine(np.ascontiguousarray(matrix), np.ascontiguousarray(shift), widths(matrix))

    return Density(affine(rows, offset), counts, affine(prior_rows, prior_offset))


@inline
def _write_chunk(affine: Affine, start: int, tile: Floats, out: Floats) -> int:
    """The values of a chunk of rows. Returns the row after it."""
    stop = min(len(affine.rows), start + CHUNK)
    for i in range(start, stop, BLOCK):
        write_four(affine.rows, affine.offset, i, affine.widths[i // BLOCK], tile, out, i - start)
    return stop


@kernel
def write_residual(density: Density, points: Floats, scratch: Floats, out: Floats) -> None:
    """`scratch` holds `CHUNK` lanes."""
    predictors, counts, prior = density
    n, k = predictors.rows.shape
    # The prior, less the standard normal.
    squares = spread(0.0)
    for j in range(k):
        squares = fma(load(points, j), load(points, j), squares)
    for start in range(0, len(prior.rows), CHUNK):
        for i in range(_write_chunk(prior, start, points, scratch) - start):
            squares -= load(scratch, i) * load(scratch, i)
    # The likelihood.
    value = squares * 0.5
    for start in range(0, n, CHUNK):
        stop = _write_chunk(predictors, start, points, scratch)
        value += sum_log_phi(scratch, predictors.offset, counts, start, stop)
    store(out, 0, value)
