"""An example sampler in Python: random-walk Metropolis. To benchmark it, add this line under `methods:`

- {name: metropolis, function: "metropolis.py:sample"}
"""

import numpy as np
from scipy.special import log_ndtr

import probitbench as pb


def sample(problem: pb.Problem, rng: np.random.Generator, *, draws: int, burn_in: int = 500) -> pb.Estimate:
    """Return one chain, with all random numbers taken from `rng`. A plain array of draws would also be accepted."""
    signed, mean, precision = problem.signed_design, problem.prior_mean, problem.prior_precision

    def log_posterior(beta: np.ndarray) -> float:
        return log_ndtr(signed @ beta).sum() - (beta - mean) @ precision @ (beta - mean) / 2

    start = pb.fit(problem.X, problem.y, "laplace", problem.prior)
    steps = rng.standard_normal((burn_in + draws, problem.p)) @ np.linalg.cholesky(start.cov).T
    steps *= 2.38 / np.sqrt(problem.p)
    chain, beta, height = np.empty_like(steps), start.mean, log_posterior(start.mean)
    for i, step in enumerate(steps):
        proposed = log_posterior(beta + step)
        if rng.exponential() > height - proposed:
            beta, height = beta + step, proposed
        chain[i] = beta
    return pb.Estimate(draws=chain[burn_in:], chains=1)
