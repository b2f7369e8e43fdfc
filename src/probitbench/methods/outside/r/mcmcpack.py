"""MCMCprobit from R's MCMCpack (Martin, Quinn and Park 2011): Albert-Chib in C++.

It gets our starting point, which costs less than the glm fit that it would otherwise begin with.
"""

from functools import partial

from probitbench.methods.options import BURN_IN, DRAWS
from probitbench.methods.outside.r.albert_chib import run_albert_chib
from probitbench.methods.outside.requirements import r_package
from probitbench.methods.record import Family, Method

METHOD = Method(
    name="mcmcpack",
    label="Albert-Chib Gibbs, from R's MCMCpack",
    family=Family.OUTSIDE,
    function=partial(run_albert_chib, "MCMCpack", burn_in=200),
    citations=("martin2011",),
    options=(DRAWS, BURN_IN),
    needs=r_package("MCMCpack"),
)
