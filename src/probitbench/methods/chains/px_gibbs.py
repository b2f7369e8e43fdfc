"""Parameter-expanded Gibbs (Liu and Wu 1999): Albert-Chib, with the latent vector rescaled in each sweep.

The factor g has the density g^(n-1) p(g t), with beta integrated out. The move costs O(p), and frees
the overall size of beta; it does not help the other directions.
"""

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.methods.chains.augmentation import run_chains
from probitbench.methods.options import BURN_IN, CHAINS, DRAWS, THIN, THREADS
from probitbench.methods.record import Family, Method
from probitbench.model.posterior import Posterior


def px_gibbs(
    posterior: Posterior,
    rng: np.random.Generator,
    *,
    draws: int,
    burn_in: int = 200,
    thin: int = 1,
    chains: int = 1,
    threads: int = 1,
) -> Estimate:
    return run_chains(posterior, rng, draws, burn_in, thin, chains, threads, expand=True)


METHOD = Method(
    name="px-gibbs",
    label="Parameter-expanded Gibbs",
    family=Family.CHAINS,
    function=px_gibbs,
    citations=("liu1999",),
    options=(DRAWS, BURN_IN, THIN, CHAINS, THREADS),
)
