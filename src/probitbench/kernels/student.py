"""Sobol points turned into points of a multivariate t. It is one kernel, so that threads seldom wait for Python."""

import math

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, load, store
from probitbench.kernels.special import normal_quantile
from probitbench.kernels.tiles import Floats, aligned

BITS = 30  # of a Sobol coordinate, so that it fits a 32-bit integer
REACH = 6.2  # no normal score of so few bits lies further out


@kernel
def student_points(cells: NDArray[np.int32], shift: NDArray[np.int32], log_scale: Floats) -> tuple[Floats, Floats]:
    """Return a point for each row of `cells` XOR `shift`, and the squared length of each point.

    The first coordinate's normal score z scales the others' by the exp of the Chebyshev series `log_scale` at
    z / REACH.
    """
    size, width = cells.shape
    scores = aligned(size * width + WIDTH)
    for i in range(size):
        row = scores[i * width :]
        for j in range(width):
            row[j] = cells[i, j] ^ shift[j]
    for slot in range(len(scores) // WIDTH):
        u = (load(scores, slot) + 0.5) * 2.0**-BITS
        store(scores, slot, normal_quantile(u, 1.0 - u))
    points = np.empty((size, width - 1))
    squares = np.zeros(size)
    for i in range(size):
        row = scores[i * width :]
        scale = math.exp(_chebyshev(log_scale, row[0] / REACH))
        for j in range(width - 1):
            points[i, j] = scale * row[j + 1]
            squares[i] += points[i, j] ** 2
    return points, squares


@inline
def _chebyshev(coefficients: Floats, x: float) -> float:
    """Evaluate a Chebyshev series by Clenshaw's recurrence."""
    last = before = 0.0
    for degree in range(len(coefficients) - 1, 0, -1):
        last, before = coefficients[degree] - before + 2 * x * last, last
    return coefficients[0] - before + x * last
