"""Uniform, normal and truncated normal variates on lanes.

The generator is SplitMix64 read as a function of (key, step), so it has no state and its lanes are
independent. Each block of work takes a fresh key from the caller's NumPy generator.
"""

import numpy as np

from probitbench.kernels import coefficients as fitted
from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, Lanes, fma, if_less, polynomial, splitmix, sqrt, store, which_less
from probitbench.kernels.special import exp, log, maximum, mills, normal_quantile
from probitbench.kernels.tiles import Floats, aligned

_FAR_TAIL = -6.0


def new_key(rng: np.random.Generator) -> int:
    """Draw a seed for the kernels' generator."""
    return int(rng.integers(-(2**63), 2**63))


@inline
def uniform(key: int, step: int) -> Lanes:
    """Return uniform variates strictly inside (0, 1), on a grid of 2^52 points."""
    return splitmix(key, step) - (1.0 - 2.0**-53)


@inline
def normal_pair(key: int, step: int) -> tuple[Lanes, Lanes]:
    """Return two vectors of normal variates by the Box-Muller method, using `step` and `step + 1`.

    The angle is halved, and then doubled, to shorten the series for its sine and cosine.
    """
    radius = sqrt(log(uniform(key, step)) * -2.0)
    u = uniform(key, step + 1)
    s = fma(u, 2.0, if_less(u, 0.5, -0.5, -1.5))
    square = s * s
    sine = s * polynomial(fitted.SINE, square)
    cosine = polynomial(fitted.COSINE, square)
    radius = if_less(u, 0.5, radius, 0.0 - radius)
    return radius * ((cosine - sine) * (cosine + sine)), (radius + radius) * (sine * cosine)


@inline
def positive_normal(mean: Lanes, u: Lanes) -> Lanes:
    """Return the point that N(mean, 1), truncated to (0, inf), exceeds with probability u."""
    ratio = mills(mean)
    tail = exp(mean * -0.5 * mean) * ratio
    kept = if_less(mean, 0.0, tail, 1.0 - tail)
    cut = if_less(mean, 0.0, 1.0 - tail, tail)
    z = mean - normal_quantile(u * kept, fma(u, cut, 1.0 - u))
    if which_less(mean, _FAR_TAIL):
        z = if_less(mean, _FAR_TAIL, _far_tail(maximum(0.0 - mean, -_FAR_TAIL), u), z)
    return maximum(z, 0.0)


@inline
def _far_tail(depth: Lanes, u: Lanes) -> Lanes:
    """Solve depth z + z^2 / 2 = log(R(depth + z) / (u R(depth))), which neither underflows nor cancels.

    Each pass gains a factor of depth^2 or more.
    """
    scale = 1.0 / (u * mills(depth))
    z = depth * 0.0
    for _ in range(9):
        twice = log(mills(depth + z) * scale) * 2.0
        z = twice / (depth + sqrt(fma(depth, depth, twice)))
    return z


@kernel
def normals(key: int, size: int) -> Floats:
    pairs = (size + 2 * WIDTH - 1) // (2 * WIDTH)
    values = aligned(2 * pairs * WIDTH)
    for step in range(0, 2 * pairs, 2):
        first, second = normal_pair(key, step)
        store(values, step, first)
        store(values, step + 1, second)
    return values[:size]


def standard_normal(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    return normals(new_key(rng), rows * columns).reshape(rows, columns)
