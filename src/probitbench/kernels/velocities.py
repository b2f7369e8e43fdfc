"""Velocities for up to 128 chains: each is standard normal, and together they are spread evenly over the directions.

Let G be a matrix of normals, with a column for each lane of a tile, and G = Q R. Then Q is a uniformly random frame,
and is independent of the lengths of G's columns. Its columns, less their mean, point to the corners of a regular
simplex. Each corner is a uniform direction, and takes one of those lengths. A later tile first has the span of
the earlier ones projected out of its G. docs/hmc.md says what this gains.
"""

import math

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, Lanes, element, fma, load, spread, sqrt, store
from probitbench.kernels.tiles import BLOCK, Floats, aligned
from probitbench.kernels.variates import normal_pair

_SPARE_DIMENSIONS = 8  # beyond one for each chain, so that G'G is well conditioned


@kernel
def write_velocities(key: int, first: int, stop: int, out: Floats) -> None:
    """Fill out[:, first:stop], where `out` is tiles x moves x k x 32. A move's values depend on `key` and its place.

    When k is too small to hold so many directions, they are drawn in more dimensions, and the rest are dropped.
    """
    tiles, _, k, _ = out.shape
    size = max(tiles * WIDTH + _SPARE_DIMENSIONS, k + -k % BLOCK)
    corners = aligned(tiles * size * WIDTH).reshape(tiles, size * WIDTH)
    square = aligned(WIDTH * WIDTH)
    mixing = aligned(WIDTH * WIDTH)
    for move in range(first, stop):
        for tile in range(tiles):
            columns = corners[tile]
            squares = spread(0.0)
            for j in range(0, size, 2):
                one, two = normal_pair(key, (move * tiles + tile) * size + j)
                store(columns, j, one)
                store(columns, j + 1, two)
                squares = fma(one, one, fma(two, two, squares))
            for earlier in range(tile):
                _project_out(corners[earlier], columns, square)
            _make_simplex(columns, square, mixing)
            lengths = sqrt(squares * (WIDTH / (WIDTH - 1)))  # a corner's own squared length is 31 / 32
            velocities = out[tile, move]
            for j in range(k):
                store(velocities, j, load(columns, j) * lengths)


@kernel
def _project_out(corners: Floats, columns: Floats, square: Floats) -> None:
    """corners corners' is the projection on their span."""
    _write_cross_products(corners, columns, square)
    for j in range(0, len(columns) // WIDTH, BLOCK):
        a, b, c, d = _four_sums(corners, j * WIDTH, WIDTH, 1, square, WIDTH)
        _store_four(
            columns,
            j,
            load(columns, j) - a,
            load(columns, j + 1) - b,
            load(columns, j + 2) - c,
            load(columns, j + 3) - d,
        )


@kernel
def _make_simplex(columns: Floats, square: Floats, mixing: Floats) -> None:
    """G becomes Q, less the mean of Q's columns."""
    # `square` becomes G'G and then, from its diagonal on, the Cholesky factor R.
    _write_cross_products(columns, columns, square)
    for row in range(WIDTH):
        left = load(square, row)
        for earlier in range(row):
            left = fma(-square[earlier * WIDTH + row], load(square, earlier), left)
        store(square, row, left)
        store(square, row, left * (1 / math.sqrt(square[row * WIDTH + row])))
    # Solve R mixing = I - 1 / 32.
    mixing[:] = -1 / WIDTH
    for row in range(WIDTH):
        mixing[row * WIDTH + row] += 1
    for row in range(WIDTH - 1, -1, -1):
        left = load(mixing, row)
        for later in range(WIDTH - 1, row, -1):
            left = fma(-square[row * WIDTH + later], load(mixing, later), left)
        store(mixing, row, left * (1 / square[row * WIDTH + row]))
    for j in range(0, len(columns) // WIDTH, BLOCK):
        a, b, c, d = _four_sums(columns, j * WIDTH, WIDTH, 1, mixing, WIDTH)
        _store_four(columns, j, a, b, c, d)


@inline
def _write_cross_products(left: Floats, right: Floats, out: Floats) -> None:
    """out = left' right."""
    for row in range(0, WIDTH, BLOCK):
        a, b, c, d = _four_sums(left, row, 1, WIDTH, right, len(right) // WIDTH)
        _store_four(out, row, a, b, c, d)


@inline
def _four_sums(
    numbers: Floats, first: int, across: int, along: int, tile: Floats, count: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """For m up to 3, the sum over j < count of numbers[first + m across + j along] tile[j]."""
    a = b = c = d = spread(0.0)
    for j in range(count):
        x = load(tile, j)
        place = first + j * along
        a = fma(element(numbers, place), x, a)
        b = fma(element(numbers, place + across), x, b)
        c = fma(element(numbers, place + 2 * across), x, c)
        d = fma(element(numbers, place + 3 * across), x, d)
    return a, b, c, d


@inline
def _store_four(out: Floats, slot: int, a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> None:
    store(out, slot, a)
    store(out, slot + 1, b)
    store(out, slot + 2, c)
    store(out, slot + 3, d)
