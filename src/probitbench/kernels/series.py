"""A sum of short power series, one in each row's linear predictor, at many points in single precision."""

import numpy as np

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, Lanes, element, fma, load, store, to_double, to_single
from probitbench.kernels.products import add_four_sums
from probitbench.kernels.tiles import BLOCK, Floats, Singles, aligned

TERMS = 6  # the powers 3 to 8
_ROWS_PER_BLOCK = 256  # they stay in cache while every tile visits them, and their sum keeps its digits


@inline
def _series(coefficients: Singles, row: int, u: Lanes) -> Lanes:
    height = element(coefficients, row * TERMS + TERMS - 1)
    for term in range(TERMS - 2, -1, -1):
        height = fma(height, u, element(coefficients, row * TERMS + term))
    return height * u * (u * u)


@kernel
def sum_series(rows: Singles, coefficients: Singles, tiles: Floats) -> Floats:
    """Return sum_i sum_j coefficients[i, j] (rows[i] . point)^(3 + j) at each point of `tiles`.

    The number of rows must be a multiple of BLOCK.
    """
    n, k = rows.shape
    sums = aligned(len(tiles) * WIDTH)
    tile = aligned(k * WIDTH // 2).view(np.float32)
    zero = to_single(0.0)
    for first in range(0, n, _ROWS_PER_BLOCK):
        for group in range(len(tiles)):
            for j in range(k):
                store(tile, j, to_single(load(tiles, group * k + j)))
            total = zero
            for i in range(first, min(n, first + _ROWS_PER_BLOCK), BLOCK):
                places = (i * k, (i + 1) * k, (i + 2) * k, (i + 3) * k)
                a, b, c, d = add_four_sums((zero, zero, zero, zero), rows, places, 1, tile, 0, k)
                total += _series(coefficients, i, a) + _series(coefficients, i + 1, b)
                total += _series(coefficients, i + 2, c) + _series(coefficients, i + 3, d)
            store(sums, group, load(sums, group) + to_double(total))
    return sums
