"""Albert-Chib sweeps, with rows in lanes, in coordinates where gamma | t is N(B'(t - offset), I)."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import inline, kernel
from probitbench.kernels.lanes import WIDTH, fma, load, lowest_bit, spread, store, total, which_less
from probitbench.kernels.tiles import Floats, aligned, new_tiles
from probitbench.kernels.variates import normal_pair, normals, positive_normal, uniform

_CACHED_VALUES = 2**14  # of the tiles whose latent variables are drawn before they are summed


@kernel
def row_tiles(rows: Floats, offset: Floats, counts: Floats) -> Floats:
    """Return tiles that hold each row as often as its count.

    A row's k columns are followed by its offset, and by a 1 that tells it from the padding.
    """
    k = rows.shape[1]
    tiles = new_tiles(int(counts.sum()), k + 2)
    place = 0
    for i in range(len(rows)):
        for _ in range(int(counts[i])):
            group, lane = divmod(place, WIDTH)
            for j in range(k):
                tiles[group, j, lane] = rows[i, j]
            tiles[group, k, lane] = offset[i]
            tiles[group, k + 1, lane] = 1.0
            place += 1
    return tiles


@inline
def _draw_latent(
    tiles: Floats,
    start: int,
    size: int,
    gamma: Floats,
    key: int,
    step: int,
    latent: Floats,
    means: Floats,
    places: NDArray[Any],
) -> int:
    """Draw t given gamma, for `size` tiles from `start`, and return the generator's next step.

    A plain normal costs a third of a truncated one, and is usually positive. Only the rows where it is
    not are gathered and drawn again, by inversion. With very few rows that would not pay.
    """
    k = len(gamma)
    retries = 0
    noise = spare = spread(0.0)
    for group in range(size):
        first = (start + group) * (k + 2)
        eta = load(tiles, first + k)
        for j in range(k):
            eta = fma(gamma[j], load(tiles, first + j), eta)
        if size <= 2:
            store(latent, group, positive_normal(eta, uniform(key, step + group)))
            continue
        # Try a plain normal, and list the rows where it is negative.
        if group % 2:
            noise = spare
        else:
            noise, spare = normal_pair(key, step + group)
        store(latent, group, eta)
        failed = which_less((eta + noise) * load(tiles, first + k + 1), 0.0)
        while failed:
            place = group * WIDTH + lowest_bit(failed)
            means[retries] = latent[place]
            places[retries] = place
            retries += 1
            failed &= failed - 1
        store(latent, group, eta + noise)
    step += size + 1
    # Draw the listed rows again, in full lanes, and put them back.
    for slot in range((retries + WIDTH - 1) // WIDTH):
        store(means, slot, positive_normal(load(means, slot), uniform(key, step)))
        step += 1
    for i in range(retries):
        latent[places[i]] = means[i]
    return step


@kernel
def run_sweeps(
    tiles: Floats,
    projected_offset: Floats,
    gamma: Floats,
    out: Floats,
    thin: int,
    expanded_rows: int,
    rng: np.random.Generator,
) -> None:
    """Advance `gamma` in place, and write every `thin`-th state to `out`.

    `projected_offset` is B'offset. With `expanded_rows` = n, not 0, each sweep rescales t as well.
    """
    k = len(gamma)
    sweeps = len(out) * thin
    key = rng.integers(-(2**63), 2**63 - 1)
    noise_key = rng.integers(-(2**63), 2**63 - 1)
    noise = normals(noise_key, sweeps * k)
    run = min(len(tiles), max(8, _CACHED_VALUES // (WIDTH * (k + 2))))  # tiles that are still in cache when summed
    latent = aligned(run * WIDTH)
    retry_means = aligned(run * WIDTH)
    retry_places = np.empty(run * WIDTH, np.int64)
    sums = aligned(k * WIDTH)
    projected = np.empty(k)
    step = 0
    for sweep in range(sweeps):
        # Draw t given gamma, keeping only B't, t't and t'offset.
        sums[:] = 0.0
        square = spread(0.0)
        cross = spread(0.0)
        for start in range(0, len(tiles), run):
            groups = range(start, min(len(tiles), start + run))
            step = _draw_latent(tiles, start, len(groups), gamma, key, step, latent, retry_means, retry_places)
            for group in groups:
                first = group * (k + 2)
                t = load(latent, group - start) * load(tiles, first + k + 1)
                for j in range(k):
                    store(sums, j, fma(t, load(tiles, first + j), load(sums, j)))
                square = fma(t, t, square)
                cross = fma(t, load(tiles, first + k), cross)

        # With gamma integrated out, g t has the log density -g^2 residual / 2 + g linear. Draw the scale g.
        length = residual = total(square)
        linear = total(cross)
        for j in range(k):
            projected[j] = total(load(sums, j))
            residual -= projected[j] ** 2
            linear -= projected[j] * projected_offset[j]
        # Where the residual has cancelled the move is left out. The test is scale-free, so the chain stays valid.
        scale = draw_scale(expanded_rows, residual, linear, rng) if expanded_rows and residual > 1e-10 * length else 1.0

        # Draw gamma given g t.
        for j in range(k):
            gamma[j] = scale * projected[j] - projected_offset[j] + noise[sweep * k + j]
            out[sweep // thin, j] = gamma[j]


@kernel
def draw_scale(n: int, a: float, b: float, rng: np.random.Generator) -> float:
    """Draw from the density proportional to g^(n-1) exp(-a g^2 / 2 + b g) on g > 0.

    It uses rejection, from the envelope that replaces the milder of the two factors by its tangent.
    """
    if b == 0.0:
        return math.sqrt(rng.chisquare(n) / a)
    while True:
        if b < 0.0:
            centre = 2 * n / (math.sqrt(b * b + 4 * a * n) - b)
            g = rng.gamma(n, centre / n)
            deficit = a * (g - centre) ** 2 / 2
        else:
            centre = (b + math.sqrt(b * b + 4 * a * (n - 1))) / (2 * a)
            g = rng.normal(centre, 1 / math.sqrt(a))
            deficit = (n - 1) * (g / centre - 1 - math.log(g / centre)) if g > 0 else math.inf
        if rng.standard_exponential() > deficit:
            return g
