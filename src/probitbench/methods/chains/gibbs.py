"""The Gibbs sampler of Albert and Chib (1993): the paper's equations 1.2 and 1.3.

A sweep costs O(min(n, p)) for each single trial. It mixes slowly when the classes are unbalanced or nearly separated.
"""

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.methods.chains.augmentation import run_chains
from probitbench.methods.options import BURN_IN, CHAINS, DRAWS, THIN, THREADS
from probitbench.methods.record import Family, Method
from probitbench.model.posterior import Posterior


def gibbs(
    posterior: Posterior,
    rng: np.random.Generator,
    *,
    draws: int,
    burn_in: int = 200,
    thin: int = 1,
    chains: int = 1,
    threads: int = 1,
) -> Estimate:
    return run_chains(posterior, rng, draws, burn_in, thin, chains, threads, expand=False)


METHOD = Method(
    name="gibbs",
    label="Albert-Chib Gibbs",
    family=Family.CHAINS,
    function=gibbs,
    citations=("albert1993",),
    options=(DRAWS, BURN_IN, THIN, CHAINS, THREADS),
)
