"""MCMCprobit from R's MCMCpack (Martin, Quinn and Park 2011): Albert-Chib in C++.

It gets our starting point free of charge, which spares it the glm fit that it would otherwise begin with.
"""

from pathlib import Path

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.methods.options import BURN_IN, DRAWS
from probitbench.methods.outside.albert_chib import run_albert_chib
from probitbench.methods.outside.requirements import r_package
from probitbench.methods.record import Family, Method
from probitbench.model.posterior import Posterior


def mcmcpack(posterior: Posterior, rng: np.random.Generator, *, draws: int, burn_in: int = 200) -> Estimate:
    return run_albert_chib("MCMCpack", Path(__file__).with_suffix(".R"), posterior, rng, draws, burn_in)


METHOD = Method(
    name="mcmcpack",
    label="Albert-Chib Gibbs, from R's MCMCpack",
    family=Family.OUTSIDE,
    function=mcmcpack,
    citations=("martin2011",),
    options=(DRAWS, BURN_IN),
    needs=r_package("MCMCpack"),
)
