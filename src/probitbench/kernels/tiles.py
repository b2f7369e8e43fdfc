"""Arrays laid out for lanes: tile[g, j, lane] is column j of row 32 g + lane."""

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.lanes import WIDTH

Floats = NDArray[np.float64]


@kernel
def aligned(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + 8)
    skip = (-np.int64(spare.ctypes.data) % 64) // 8
    return spare[skip : skip + size]


@kernel
def new_tiles(rows: int, columns: int) -> Floats:
    groups = (rows + WIDTH - 1) // WIDTH
    return aligned(groups * columns * WIDTH).reshape(groups, columns, WIDTH)


@kernel
def to_tiles(matrix: Floats) -> Floats:
    """The last tile is padded with zeros."""
    rows, columns = matrix.shape
    tiles = new_tiles(rows, columns)
    for i in range(rows):
        for j in range(columns):
            tiles[i // WIDTH, j, i % WIDTH] = matrix[i, j]
    return tiles
