"""Runs the data-augmentation chains of `gibbs` and `px-gibbs`."""

from functools import partial

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.kernels.sweeps import row_tiles, run_sweeps
from probitbench.methods.blocks import block_size, interrupt_deferred, mapper, progress, slices
from probitbench.model.posterior import Posterior


def run_chains(
    posterior: Posterior,
    rng: np.random.Generator,
    *,
    expand: bool,
    draws: int,
    burn_in: int = 200,
    thin: int = 1,
    chains: int = 1,
    threads: int = 1,
) -> Estimate:
    """Run Albert-Chib chains, with the scale move of `px-gibbs` if `expand`. Each trial has its own latent variable.

    `draws` is the number from all the chains together, and is rounded up to a multiple of `chains`.
    """
    n = posterior.problem.total_trials
    p = posterior.problem.p
    k = posterior.k
    posterior.problem.check_expandable()
    tiles = row_tiles(posterior.rows, posterior.offset, posterior.counts)
    projected_offset = (posterior.counts * posterior.offset) @ posterior.rows
    generators = rng.spawn(chains)
    states = [posterior.mode.draw(local) for local in generators]
    length = -(-draws // chains)
    beta = np.empty((chains, length, p))
    sweeps = chains * (burn_in + length * thin)
    sweep_cost = 100 + n * (4 + 0.1 * k)  # nominal nanoseconds

    def advance(block: slice, step: int, keep: bool, chain: int) -> int:
        gamma = np.empty((block.stop - block.start, k))
        with interrupt_deferred():
            run_sweeps(tiles, projected_offset, states[chain], gamma, step, n * expand, generators[chain])
        if keep:
            posterior.coordinates.write_draws(gamma, generators[chain], beta[chain, block])
        return len(gamma) * step

    with progress(sweeps, "sweeps") as report, mapper(min(threads, chains)) as each:
        for total, step, keep in ((burn_in, 1, False), (length, thin, True)):
            size = block_size(sweep_cost * step, p, multiple=1)
            for block in slices(total, size):
                report(sum(each(partial(advance, block, step, keep), range(chains))))
    posterior.passes.add_points(sweeps)
    return Estimate(draws=beta.reshape(-1, p), chains=chains, details={"burn_in": burn_in, "thin": thin})
