"""The paper's closed-form moments (its Remark 3.2), averaged over the proposals of Algorithm 3.1.

Given a direction, beta = s mu + noise with s^2 ~ chi^2_n and Gaussian noise. Both are integrated out
exactly, and only the average over directions is Monte Carlo. It costs what `direct` costs, and
collapses where `direct` does.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import poch

from probitbench.errors import InputError
from probitbench.fits.estimate import Estimate
from probitbench.fits.weights import weighted_moments
from probitbench.methods.options import PROPOSALS, THREADS
from probitbench.methods.paper.directions import propose_directions
from probitbench.methods.paper.divergence import proposals_advice
from probitbench.methods.record import Family, Method
from probitbench.model.arrays import Array, row_blocks
from probitbench.model.coordinates import Coordinates
from probitbench.model.posterior import Posterior

_HIGHEST_ORDER = 8  # the terms of a moment grow faster than exponentially with its order


def direct_moments(
    posterior: Posterior, rng: np.random.Generator, *, proposals: int = 100_000, threads: int = 1
) -> Estimate:
    n = posterior.problem.total_trials
    coordinates = posterior.coordinates
    directions = propose_directions(posterior, rng, proposals, threads)
    centre, spread = weighted_moments(directions.slopes, directions.weights)
    radius = _chi_moment(n, 1)
    # The paper's I + n E[mu mu'] - mean mean', arranged so that nothing large cancels.
    cov = np.eye(posterior.k) + n * spread + (n - radius**2) * np.outer(centre, centre)
    return replace(
        directions.estimate,
        mean=coordinates.mean(radius * centre),
        cov=coordinates.cov(cov),
        closed_form=_Moments(n, directions.slopes, directions.weights, coordinates),
    )


def _chi_moment(n: int, order: int) -> float:
    return float(2 ** (order / 2) * poch(n / 2, order / 2))


@dataclass(frozen=True)
class _Moments:
    """The posterior's moments of any order, with standard errors, as weighted averages over the directions."""

    n: int
    slopes: Array
    weights: Array
    coordinates: Coordinates

    def moment(self, powers: Sequence[int]) -> tuple[float, float]:
        if sum(powers) > _HIGHEST_ORDER:
            raise InputError(f"Closed forms go up to order {_HIGHEST_ORDER}. Take higher moments from draws.")
        used = [j for j, power in enumerate(powers) if power]
        noise = self._noise_covariance(used)
        mu = {j: self.slopes @ self.coordinates.basis[j] for j in used}

        def given_direction(factors: list[int], order: int) -> Array | float:
            """Return E[s^order prod beta_j | h], by Stein's identity for the noise."""
            if not factors:
                return _chi_moment(self.n, order)
            first, *rest = factors
            pairs = (noise[first, j] * given_direction(rest[:i] + rest[i + 1 :], order) for i, j in enumerate(rest))
            return mu[first] * given_direction(rest, order + 1) + sum(pairs)

        factors = [j for j, power in enumerate(powers) for _ in range(power)]
        values = np.broadcast_to(given_direction(factors, 0), self.weights.shape)
        value = self.weights @ values
        return float(value), float(np.linalg.norm(self.weights * (values - value)))

    def _noise_covariance(self, used: list[int]) -> dict[tuple[int, int], float]:
        """Return the covariance of each pair of these coefficients, given the direction."""
        basis = self.coordinates.basis
        loadings = basis[used]
        if self.coordinates.null_space is not None:
            picks = np.equal.outer(used, np.arange(len(basis))).astype(float)
            loadings = np.hstack([loadings, self.coordinates.null_space.part_of(picks)])
        return {(j, k): loadings[a] @ loadings[b] for a, j in enumerate(used) for b, k in enumerate(used)}

    @cached_property
    def mean_se(self) -> Array:
        """The standard errors of the mean, by the delta method."""
        squares = sum(np.sum((weights * d) ** 2, axis=0) for weights, d in self._deviations())
        return _chi_moment(self.n, 1) * np.sqrt(squares)

    @cached_property
    def cov_se(self) -> Array:
        """The standard errors of the covariance, by the delta method.

        With d = mu - E mu and a = d + shift, a proposal moves cov_jk in proportion to n (d_j d_k - Cov(mu)_jk) + Var(s)
        (d_j E mu_k + d_k E mu_j) = n (a_j a_k - centre_jk).
        """
        basis = self.coordinates.basis
        mean, spread = weighted_moments(self.slopes, self.weights)
        shift = basis @ mean * (1 - _chi_moment(self.n, 1) ** 2 / self.n)
        centre = basis @ spread @ basis.T + np.outer(shift, shift)
        squares = centre**2 * (self.weights @ self.weights)
        for weights, d in self._deviations():
            a = d + shift
            squares += (weights * a * a).T @ (weights * a * a) - 2 * centre * ((weights * a).T @ (weights * a))
        return self.n * np.sqrt(squares.clip(0))

    def _deviations(self) -> Iterator[tuple[Array, Array]]:
        """Yield, for each block of proposals, their weights as a column and their deviations d = mu - E mu."""
        basis = self.coordinates.basis
        mean = self.weights @ self.slopes
        for block in row_blocks(len(self.weights), len(basis)):
            yield self.weights[block, None], (self.slopes[block] - mean) @ basis.T


METHOD = Method(
    name="direct-moments",
    label="The paper's closed-form moments",
    family=Family.PAPER,
    function=direct_moments,
    citations=("maruyama2012",),
    options=(PROPOSALS, THREADS),
    serves_offsets=False,
    advice=proposals_advice,
    gives_draws=False,
)
