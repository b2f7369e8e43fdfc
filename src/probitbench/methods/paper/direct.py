"""Algorithm 3.1 of Maruyama and Strawderman, as published: sampling-importance-resampling of directions.

N proposals cost O(N n p). The directions ignore the data, so their weights collapse unless the
signal is weak, and nothing here repairs that. n counts single trials. The one departure is forced: step 4 asks for
t^(k), which does not exist for k > N, so each output gets a fresh chi-square.
"""

from dataclasses import replace

import numpy as np

from probitbench.fits.estimate import Estimate
from probitbench.fits.weights import kish
from probitbench.kernels.variates import standard_normal
from probitbench.methods.options import DRAWS, PROPOSALS, THREADS
from probitbench.methods.paper.directions import propose_directions
from probitbench.methods.paper.divergence import proposals_advice
from probitbench.methods.record import Family, Method
from probitbench.model.posterior import Posterior


def direct(
    posterior: Posterior, rng: np.random.Generator, *, draws: int, proposals: int = 100_000, threads: int = 1
) -> Estimate:
    directions = propose_directions(posterior, rng, proposals, threads)  # step 1
    cumulative = np.cumsum(directions.weights)  # steps 2 and 3; sorted keys search several times faster
    chosen = rng.permutation(np.searchsorted(cumulative, np.sort(rng.random(draws)) * cumulative[-1]))
    radius = np.sqrt(rng.chisquare(posterior.problem.total_trials, size=(draws, 1)))  # step 4
    gamma = radius * directions.slopes[chosen] + standard_normal(rng, draws, posterior.k)
    beta = np.empty((draws, posterior.problem.p))
    posterior.coordinates.write_draws(gamma, rng, beta, exact=True)
    # Weighting and resampling each add their own variance.
    return replace(directions.estimate, draws=beta, ess=1 / (1 / kish(directions.weights) + 1 / draws))


METHOD = Method(
    name="direct",
    label="Direct sampling, as published",
    family=Family.PAPER,
    function=direct,
    citations=("maruyama2012",),
    options=(DRAWS, PROPOSALS, THREADS),
    serves_offsets=False,
    advice=proposals_advice,
)
