"""Sweeps of the collapsed Gibbs sampler, one chain to a lane. Symbols are those of methods/chains/latent.py.

Rows are updated four at a time, so that each pass over the state serves four products (Q w)_i.
"""

import math
from typing import NamedTuple

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, Lanes, fma, if_less, load, spread, sqrt, store, which_less
from probitbench.kernels.products import four_sums, store_four
from probitbench.kernels.special import log, maximum, minimum, normal_quantile
from probitbench.kernels.tiles import BLOCK, Floats, aligned
from probitbench.kernels.variates import positive_normal, uniform

_SWEEPS_PER_REFRESH = 8  # B'w is updated in place, and the scale move multiplies its rounding errors
_SCALE_TRIES = 4  # each passes about 70% of the time


class SweepTerms(NamedTuple):
    """The distribution of w, which is N(o, Q^-1) truncated to an orthant.

    `matrix` and `near` are padded with rows of zeros to a multiple of BLOCK.
    """

    dense: bool
    matrix: Floats  # Q if dense, and otherwise B, with Q = I - B B'
    near: Floats  # the BLOCK x BLOCK blocks on the diagonal of Q, stacked
    shift: Floats  # Q o
    counts: Floats


@kernel
def run_collapsed_sweeps(terms: SweepTerms, latent: Floats, key: int, thin: int, out: Floats) -> None:
    """Advance `latent` in place. out[lane, draw] gets every `thin`-th w if `terms.dense`, and else B'w."""
    width = terms.matrix.shape[1]
    state = latent if terms.dense else aligned(width * WIDTH)
    scratch = aligned(3 * BLOCK * WIDTH)
    trials = terms.counts.sum()
    step = 0
    for sweep in range(out.shape[1] * thin):
        if not terms.dense and sweep % _SWEEPS_PER_REFRESH == 0:
            state[:] = 0.0
            for first in range(0, len(terms.matrix), BLOCK):
                _add_rows(terms.matrix, first, latent, first, state)
        energy, size, step = _update_rows(terms, latent, state, scratch, key, step)

        # Rescale w. Where w'Q w has cancelled the move is left out; that test is scale-free, so it biases nothing.
        cross = spread(0.0)
        for i in range(len(terms.counts)):
            cross = fma(terms.shift[i], load(latent, i), cross)
        scale = if_less(size * 1e-10, energy, _draw_scale(trials, energy, cross, key, step), 1.0)
        step += 2 * _SCALE_TRIES
        for i in range(len(terms.counts)):
            store(latent, i, load(latent, i) * scale)
        if not terms.dense:
            for j in range(width):
                store(state, j, load(state, j) * scale)

        if (sweep + 1) % thin == 0:
            for lane in range(len(out)):
                kept = out[lane, sweep // thin]
                for j in range(width):
                    kept[j] = state[j * WIDTH + lane]


@inline
def _update_rows(
    terms: SweepTerms, latent: Floats, state: Floats, scratch: Floats, key: int, step: int
) -> tuple[Lanes, Lanes, int]:
    """Draw each w_i in turn. Returns the new energy, the size of the terms in it, and the generator's next step.

    The energy is w'Q w plus the squared deviations of repeated rows' latent values from their means.
    """
    width = terms.matrix.shape[1]
    products, earlier, changes = 0, BLOCK, 2 * BLOCK  # where each lies in `scratch`
    energy = size = spread(0.0)
    for first in range(0, len(terms.counts), BLOCK):
        # (Q w)_i for the block. The part from rows that are already new also gives w'Q w, at no further cost.
        if terms.dense:
            _multiply_rows(terms.matrix, first, state, 0, first, scratch, earlier)
            _multiply_rows(terms.matrix, first, state, first, width, scratch, products)
            for r in range(BLOCK):
                store(scratch, products + r, load(scratch, products + r) + load(scratch, earlier + r))
        else:
            _multiply_rows(terms.matrix, first, state, 0, width, scratch, products)
            for r in range(BLOCK):
                store(scratch, products + r, load(latent, first + r) - load(scratch, products + r))

        for r in range(min(BLOCK, len(terms.counts) - first)):
            i = first + r
            precision = terms.near[i, r]
            old = load(latent, i)
            gradient = load(scratch, products + r) - terms.shift[i]

            # The mean of a repeated row's latent values can fall until the least of them reaches zero.
            floor = spread(0.0)
            if terms.counts[i] > 1:
                floor, deviations = _draw_repeats(int(terms.counts[i]), old - gradient, 1 - precision, key, step)
                step += int(terms.counts[i]) + 1
                energy += deviations

            # Given the other rows, w_i is N(old - gradient / precision, 1 / precision) above the floor.
            root = math.sqrt(precision)
            standard = positive_normal((old - floor) * root - gradient * (1 / root), uniform(key, step))
            step += 1
            new = fma(standard, 1 / root, floor)
            store(latent, i, new)
            store(scratch, changes + r, new - old)
            for later in range(r + 1, BLOCK):
                store(scratch, products + later, fma(terms.near[i, later], new - old, load(scratch, products + later)))
                if terms.dense:
                    store(scratch, earlier + later, fma(terms.near[i, later], new, load(scratch, earlier + later)))
            if terms.dense:
                size = fma(new * precision, new, size)
                energy = fma(new + new, load(scratch, earlier + r), energy)
            else:
                size = fma(new, new, size)
        if not terms.dense:
            _add_rows(terms.matrix, first, scratch, changes, state)

    energy += size
    if not terms.dense:
        for j in range(width):
            energy -= load(state, j) * load(state, j)
    return energy, size, step


@inline
def _multiply_rows(matrix: Floats, first: int, state: Floats, start: int, stop: int, out: Floats, slot: int) -> None:
    """Set out[slot : slot + 4] = matrix[first : first + 4, start:stop] @ state[start:stop]."""
    width = matrix.shape[1]
    store_four(out, slot, four_sums(matrix, first * width, width, 1, state, start, stop))


@inline
def _add_rows(matrix: Floats, first: int, weights: Floats, slot: int, state: Floats) -> None:
    """Add weights[slot : slot + 4] @ matrix[first : first + 4] to `state`."""
    a = load(weights, slot)
    b = load(weights, slot + 1)
    c = load(weights, slot + 2)
    d = load(weights, slot + 3)
    for j in range(matrix.shape[1]):
        half = fma(matrix[first, j], a, fma(matrix[first + 1, j], b, load(state, j)))
        store(state, j, fma(matrix[first + 2, j], c, fma(matrix[first + 3, j], d, half)))


@inline
def _draw_repeats(count: int, mean: Lanes, variance: float, key: int, step: int) -> tuple[Lanes, Lanes]:
    """Draw sqrt(count) times a row's predictor from N(mean, variance), and then its trials' latent values.

    Returns the least w that their deviations from their mean allow, and the deviations' sum of squares.
    """
    u = uniform(key, step)
    predictor = fma(normal_quantile(u, 1.0 - u), math.sqrt(max(variance, 0.0)), mean) * (1 / math.sqrt(count))
    centre = maximum(predictor, 0.0)  # sums are taken about this, so that they do not cancel
    least = spread(math.inf)
    summed = squares = spread(0.0)
    for trial in range(count):
        value = positive_normal(predictor, uniform(key, step + 1 + trial)) - centre
        least = minimum(least, value)
        summed += value
        squares = fma(value, value, squares)
    average = summed * (1 / count)
    return (average - least) * math.sqrt(count), squares - average * summed


@inline
def _draw_scale(trials: float, energy: Lanes, cross: Lanes, key: int, step: int) -> Lanes:
    """Draw g from the density proportional to g^(trials - 1) exp(-energy g^2 / 2 + cross g), or 1 if all tries fail.

    The radius g sqrt(energy) is drawn by rejection, with the power replaced by its tangent. The chance that every
    try fails is the same all along the ray, so staying put then leaves the target unchanged.
    """
    radius = sqrt(energy)
    slope = cross / radius
    root = sqrt(fma(slope, slope, 4 * trials))
    tangent = if_less(slope, 0.0, 2 * trials / (root - slope), (root + slope) * 0.5)
    centre = slope + (trials - 1) / tangent
    scale = spread(1.0)
    waiting = spread(1.0)
    for attempt in range(step, step + 2 * _SCALE_TRIES, 2):
        u = uniform(key, attempt)
        proposed = centre + normal_quantile(u, 1.0 - u)
        ratio = maximum(proposed / tangent, 1e-300)
        log_chance = (log(ratio) - ratio + 1.0) * (trials - 1)
        passed = if_less(log(uniform(key, attempt + 1)), log_chance, if_less(0.0, proposed, waiting, 0.0), 0.0)
        scale = if_less(0.0, passed, proposed / radius, scale)
        waiting -= passed
        if not which_less(0.0, waiting):
            break
    return scale


@kernel
def truncated_sums(means: Floats, counts: Floats, key: int, draws: int) -> Floats:
    """Return a matrix whose entry [i, draw] is the sum of counts[i] draws from N(means[i], 1) truncated above zero.

    The number of columns is rounded up to a multiple of 32.
    """
    groups = (draws + WIDTH - 1) // WIDTH
    sums = aligned(len(means) * groups * WIDTH)
    step = 0
    for i in range(len(means)):
        for slot in range(i * groups, (i + 1) * groups):
            for _ in range(int(counts[i])):
                store(sums, slot, load(sums, slot) + positive_normal(spread(means[i]), uniform(key, step)))
                step += 1
    return sums.reshape(len(means), groups * WIDTH)
