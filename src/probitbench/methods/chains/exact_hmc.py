"""Exact Hamiltonian Monte Carlo for the latent vector (Pakman and Paninski 2014).

Once the coefficients are integrated out, the latent vector w is N(o, I + A A') truncated to w > 0. A is the signed
design in coordinates that make the prior a standard normal. A path is a sinusoid that bounces off each w_i = 0, and
nothing is rejected. A bounce costs O(n). A path bounces more often the further the data narrow the prior, so the method
is at its best with p near or above n.
"""

import math

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.fits.estimate import Estimate
from probitbench.kernels.bounces import MOST_BOUNCES, run_paths
from probitbench.kernels.lanes import WIDTH
from probitbench.kernels.tiles import aligned
from probitbench.kernels.variates import standard_normal
from probitbench.methods.blocks import block_size, progress
from probitbench.methods.options import BURN_IN, DRAWS, THIN
from probitbench.methods.record import Family, Method
from probitbench.model.arrays import Array
from probitbench.model.posterior import Posterior

_MOST_TRIALS = 4000  # their covariance then takes 128 MB
_TIME = 1.2  # the duration of a path. On library problems it gave more strict ESS per second than the customary pi / 2.
_JITTER = 0.2  # of that time, so that no direction resonates with it


def exact_hmc(
    posterior: Posterior, rng: np.random.Generator, *, draws: int, burn_in: int = 20, thin: int = 1
) -> Estimate:
    trials = int(posterior.counts.sum())
    if trials > _MOST_TRIALS:
        raise NotApplicableError(
            f"exact-hmc keeps the covariance of all the trials' latent values, and {trials:,} trials pass its limit "
            f"of {_MOST_TRIALS:,}. Use method='auto'."
        )
    chain = _Chain(posterior, rng)
    beta = np.empty((draws, posterior.problem.p))
    paths = burn_in + draws * thin
    written = 0
    with progress(paths, "exact-hmc") as report:
        while chain.paths < paths:
            next_kept = burn_in + (written + 1) * thin - 1 - chain.paths
            ends = chain.advance(paths - chain.paths)
            gamma = chain.coefficients_given(ends[next_kept::thin])
            posterior.coordinates.write_draws(gamma, rng, beta[written : written + len(gamma)])
            written += len(gamma)
            report(len(ends))
    # A path's velocity and a draw's coefficients each read the design. A bounce reads one number a row, and a pass k.
    posterior.passes.add_points(paths + draws + chain.bounces / posterior.k)
    return Estimate(
        draws=beta,
        chains=1,
        details={"burn_in": burn_in, "thin": thin, "bounces_per_path": chain.bounces / paths},
    )


class _Chain:
    """The latent vector, with an entry for each trial, and counts of the paths and bounces that it has made."""

    def __init__(self, posterior: Posterior, rng: np.random.Generator) -> None:
        self.paths = 0
        self.bounces = 0
        self._rng = rng
        self._rows = posterior.unmerged(posterior.rows)
        self._offset = posterior.unmerged(posterior.offset)
        self._design = np.linalg.solve(posterior.coordinates.prior_root.T, self._rows.T).T
        self._cov = _in_lanes(self._design @ self._design.T + np.eye(len(self._rows)))
        posterior.passes.add_matrices()  # the design
        posterior.passes.add_matrices(columns=len(self._rows))  # the covariance
        self._mean = _in_lanes(self._offset)
        self._latent = _in_lanes(np.maximum(self._offset, 0) + np.abs(rng.standard_normal(len(self._rows))))

    def advance(self, most: int) -> Array:
        """Follow one block of paths, and no more than `most`. Return their ends, as rows."""
        n, k = self._design.shape
        bounces_per_path = (self.bounces + n) / (self.paths + 1)
        cost = bounces_per_path * (30 + 0.2 * n) + n * (5 + 0.04 * k)
        size = min(most, self.paths + 1, block_size(cost, n, multiple=1))  # short at first, while the cost is unknown
        velocities = standard_normal(self._rng, size, k) @ self._design.T
        velocities += standard_normal(self._rng, size, n)
        times = _TIME * self._rng.uniform(1 - _JITTER, 1 + _JITTER, size)
        bounces = run_paths(self._mean, self._cov, self._latent, velocities, times, bounces_per_path / _TIME)
        if bounces < 0:
            raise NotApplicableError(
                f"A path of exact-hmc bounced over {MOST_BOUNCES:,} times, since the prior is far wider than the data "
                "allow, or far from them. Use a tighter prior, or method='auto'."
            )
        self.paths += size
        self.bounces += bounces
        return velocities

    def coefficients_given(self, latent: Array) -> Array:
        """Return a draw of gamma for each row w of `latent`, from N(B'(w - o), I) for the whitened rows B."""
        return (latent - self._offset) @ self._rows + standard_normal(self._rng, len(latent), self._rows.shape[1])


def _in_lanes(values: Array) -> Array:
    """Return an aligned copy, whose last axis is padded with zeros to a multiple of 32."""
    *leading, n = values.shape
    width = n + -n % WIDTH
    padded: Array = aligned(math.prod(leading) * width).reshape(*leading, width)
    padded[..., :n] = values
    return padded


METHOD = Method(
    name="exact-hmc",
    label="Exact HMC for the latent vector",
    family=Family.CHAINS,
    function=exact_hmc,
    citations=("pakman2014",),
    options=(DRAWS, BURN_IN, THIN),
    priors=("gaussian",),
)
