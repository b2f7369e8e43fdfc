"""A matrix times a tile, four rows at a time, so that each vector that is loaded serves four multiplications."""

from probitbench.kernels.jit import inline
from probitbench.kernels.lanes import Lanes, element, fma, load, spread, store
from probitbench.kernels.tiles import Floats

Four = tuple[Lanes, Lanes, Lanes, Lanes]
Places = tuple[int, int, int, int]


@inline
def add_four_sums(sums: Four, matrix: Floats, rows: Places, along: int, tile: Floats, start: int, stop: int) -> Four:
    """Return sums[m] plus the sum over j in [start, stop) of matrix.flat[rows[m] + j along] tile[j], for m up to 3."""
    a, b, c, d = sums
    for j in range(start, stop):
        x = load(tile, j)
        a = fma(element(matrix, rows[0] + j * along), x, a)
        b = fma(element(matrix, rows[1] + j * along), x, b)
        c = fma(element(matrix, rows[2] + j * along), x, c)
        d = fma(element(matrix, rows[3] + j * along), x, d)
    return a, b, c, d


@inline
def four_sums(matrix: Floats, first: int, across: int, along: int, tile: Floats, start: int, stop: int) -> Four:
    """Return `add_four_sums` from zero, for four rows that begin at `first` and lie `across` elements apart."""
    zero = spread(0.0)
    rows = (first, first + across, first + 2 * across, first + 3 * across)
    return add_four_sums((zero, zero, zero, zero), matrix, rows, along, tile, start, stop)


@inline
def store_four(out: Floats, slot: int, values: Four) -> None:
    store(out, slot, values[0])
    store(out, slot + 1, values[1])
    store(out, slot + 2, values[2])
    store(out, slot + 3, values[3])
