"""rbprobitGibbs from R's bayesm (Rossi, Allenby and McCulloch 2005): Albert-Chib in C++.

It always starts at the prior mean, hence a longer burn-in than the other chains need.
"""

from pathlib import Path

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.methods.options import BURN_IN, DRAWS
from probitbench.methods.outside.albert_chib import run_albert_chib
from probitbench.methods.outside.requirements import r_package
from probitbench.methods.record import Family, Method
from probitbench.model.posterior import Posterior


def bayesm(posterior: Posterior, rng: np.random.Generator, *, draws: int, burn_in: int = 500) -> Estimate:
    return run_albert_chib("bayesm", Path(__file__).with_suffix(".R"), posterior, rng, draws, burn_in)


METHOD = Method(
    name="bayesm",
    label="Albert-Chib Gibbs, from R's bayesm",
    family=Family.OUTSIDE,
    function=bayesm,
    citations=("rossi2005",),
    options=(DRAWS, BURN_IN),
    needs=r_package("bayesm"),
)
