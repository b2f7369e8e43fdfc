"""The rejection loop of `radial`: propose from spherical shells, squeeze, and evaluate the rest.

Symbols are those of docs/radial.md. A proposal d is accepted when f(d) <= level, where level is the
envelope's floor under f at |d| plus a standard exponential.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, Lanes, fma, load, spread, sqrt, store
from probitbench.kernels.likelihood import tiled_log_likelihood
from probitbench.kernels.special import log
from probitbench.kernels.tiles import Floats, aligned, new_tiles
from probitbench.kernels.variates import normal_pair, uniform


class Target(NamedTuple):
    """f(d) = peak - sum_i counts_i log Phi(offset_i + rows_i . d) + pull . d + d' precision d / 2."""

    rows: Floats
    offset: Floats
    counts: Floats
    peak: float
    pull: Floats
    precision: Floats  # 0 x 0 under the flat prior


class Shells(NamedTuple):
    """The proposal's radius has the density exp(log_height[j]) from edges[j] to edges[j + 1].

    The last shell has no outer edge; there the density falls exponentially, at `tail_rate`.
    """

    edges: Floats
    log_height: Floats
    tail_rate: float
    keep: Floats  # Walker's alias table over the shells
    alias: NDArray[Any]
    cubic: Floats  # T[d, d, d] / 6, by monomials a <= b <= c; empty when there is no squeeze
    below: Floats  # f(d) - |d|^2 / 2 - T[d, d, d] / 6 lies in [-below[j], above[j]]
    above: Floats


@kernel
def alias_table(mass: Floats) -> tuple[Floats, NDArray[Any]]:
    keep, alias = mass * (len(mass) / mass.sum()), np.arange(len(mass))
    small, large = list(np.flatnonzero(keep < 1)), list(np.flatnonzero(keep >= 1))
    while small and large:
        poor, rich = small.pop(), large[-1]
        alias[poor] = rich
        keep[rich] -= 1 - keep[poor]
        if keep[rich] < 1:
            small.append(large.pop())
    return keep, alias


@kernel
def drop(target: Target, tiles: Floats) -> Floats:
    """f at each point of `tiles`."""
    k = tiles.shape[1]
    values = tiled_log_likelihood(target.rows, target.offset, target.counts, tiles)
    for group in range(len(tiles)):
        value = target.peak - load(values, group)
        for a in range(len(target.precision)):
            inner = spread(target.pull[a])
            for b in range(k):
                inner = fma(target.precision[a, b] / 2, load(tiles, group * k + b), inner)
            value = fma(inner, load(tiles, group * k + a), value)
        store(values, group, value)
    return values


@inline
def _cubic(coefficients: Floats, points: Floats, first: int, k: int) -> Lanes:
    value, term = spread(0.0), 0
    for a in range(k if len(coefficients) else 0):
        middle = spread(0.0)
        for b in range(a, k):
            inner = spread(0.0)
            for c in range(b, k):
                inner = fma(coefficients[term], load(points, first + c), inner)
                term += 1
            middle = fma(inner, load(points, first + b), middle)
        value = fma(middle, load(points, first + a), value)
    return value


@kernel
def _propose(shells: Shells, key: int, serial: int, points: Floats, facts: Floats, shell: NDArray[Any]) -> None:
    """Fill `points`, their `shell`, and the rows of `facts`: floor, level and Taylor polynomial."""
    groups, k, _ = points.shape
    edges, keep, alias, log_height, cubic = (shells.edges, shells.keep, shells.alias, shells.log_height, shells.cubic)
    last = len(edges) - 1
    scratch, stride = aligned(3 * WIDTH), facts.shape[1] // WIDTH
    for group in range(groups):
        step, first = (serial + group) * (k + 4), group * k
        store(scratch, 0, uniform(key, step) * float(last + 1))
        store(scratch, 1, uniform(key, step + 1))
        for lane in range(WIDTH):
            j = min(int(scratch[lane]), last)
            j += (scratch[lane] - j >= keep[j]) * (alias[j] - j)
            u, height = scratch[WIDTH + lane], log_height[j]
            if j < last:
                r = edges[j] + u * (edges[j + 1] - edges[j])
            else:
                r, height = edges[j] - np.log(u) / shells.tail_rate, height + np.log(u)
            shell[group * WIDTH + lane], scratch[WIDTH + lane], scratch[2 * WIDTH + lane] = j, r, height
        length = spread(0.0)
        for j in range(0, k, 2):
            one, two = normal_pair(key, step + 3 + j)
            store(points, first + j, one)
            length = fma(one, one, length)
            if j + 1 < k:
                store(points, first + j + 1, two)
                length = fma(two, two, length)
        radius = load(scratch, 1)
        scale = radius / sqrt(length)
        for j in range(k):
            store(points, first + j, load(points, first + j) * scale)
        floor = log(radius) * float(k - 1) - load(scratch, 2)
        store(facts, group, floor)
        store(facts, stride + group, floor - log(uniform(key, step + 2)))
        store(facts, 2 * stride + group, fma(radius * 0.5, radius, _cubic(cubic, points, first, k)))


@kernel
def draw_from_shells(target: Target, shells: Shells, key: int, out: Floats, most: int) -> tuple[int, int, int, int]:
    """Fill `out` with accepted points, in the order proposed, stopping after about `most` proposals.

    Returns how many proposals were accepted, made and evaluated, and how many broke their bounds.
    """
    wanted, k = out.shape
    room = max(1, min(128, 1024 // k))
    points, close = new_tiles(room * WIDTH, k), new_tiles(room * WIDTH, k)
    facts = aligned(3 * room * WIDTH).reshape(3, room * WIDTH)
    floor, level, taylor = facts[0], facts[1], facts[2]
    shell, pending = np.empty(room * WIDTH, np.int64), np.empty(room * WIDTH, np.int64)
    taken, below, above = np.empty(room * WIDTH, np.bool_), shells.below, shells.above
    accepted = proposed = evaluated = broken = 0
    while accepted < wanted and proposed < most:
        expected = (wanted - accepted) * (proposed + 1) // (accepted + 1)
        groups = min(room, min(expected, most - proposed - 1) // WIDTH + 1)
        _propose(shells, key, proposed // WIDTH, points[:groups], facts, shell)
        count = 0
        for i in range(groups * WIDTH):
            gap = level[i] - taylor[i]
            taken[i], pending[count] = gap >= above[shell[i]], i
            count += (gap < above[shell[i]]) & (gap >= -below[shell[i]])
        for slot in range(count):
            i = pending[slot]
            for j in range(k):
                close[slot // WIDTH, j, slot % WIDTH] = points[i // WIDTH, j, i % WIDTH]
        values = drop(target, close[: (count + WIDTH - 1) // WIDTH])
        evaluated += count
        for slot in range(count):
            i, f = pending[slot], values[slot]
            taken[i] = f <= level[i]
            broken += not ((f >= floor[i]) & (f - taylor[i] >= -below[shell[i]]) & (f - taylor[i] <= above[shell[i]]))
        count = 0
        for i in range(groups * WIDTH):
            pending[count] = i
            count += taken[i]
        count = min(count, wanted - accepted)
        for slot in range(count):
            i = pending[slot]
            for j in range(k):
                out[accepted + slot, j] = points[i // WIDTH, j, i % WIDTH]
        accepted += count
        proposed += pending[count - 1] + 1 if accepted == wanted else groups * WIDTH
    return accepted, proposed, evaluated, broken
