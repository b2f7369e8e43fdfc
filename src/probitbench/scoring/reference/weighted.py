"""Importance sampling on scrambled Sobol points: from a multivariate t, or through the latent vector."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri
from scipy.stats import qmc

from probitbench.fits.weights import kish, normalise, weighted_moments
from probitbench.model.arrays import Array
from probitbench.scoring.reference.latent import LatentModel
from probitbench.scoring.reference.sampler import STREAMS, Batch
from probitbench.scoring.reference.target import Target

_PILOT = 1024
_FREEDOMS = (6, 30, 150)
_FEW_COLUMNS = 10  # up to here heavy tails cost little, so the lightest are not tried
_CAUTION = 0.5  # the heaviest tail is taken that has this share of the best efficiency
_MOST_VALUES = 2**20  # in one batch
_HALF_CELL = 2.0**-31  # moves Sobol points off zero


@dataclass(frozen=True)
class Proposal:
    name: str
    width: int  # how many uniforms make a draw
    cost: float
    transform: Callable[[Array], tuple[Array, Array]]  # from uniforms to points and their log weights

    def pilot(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        points, log_weights = self.transform(rng.uniform(_HALF_CELL, 1, (size, self.width)))
        return points, normalise(log_weights)


class SobolImportance:
    """Each stream is a Sobol sequence with a scrambling of its own."""

    def __init__(self, proposal: Proposal, rng: np.random.Generator) -> None:
        self.name = proposal.name
        self.cost = proposal.cost
        self.efficiency = kish(proposal.pilot(_PILOT, rng)[1]) / _PILOT  # Kish's ESS for each draw
        self._proposal = proposal
        self._rng = rng

    def draw(self, size: int) -> Iterator[Batch]:
        """In blocks whose size is a power of two, since those are evenly spread."""
        block = 2 ** int(np.log2(np.clip(size // 2, 32, max(32, _MOST_VALUES // self._proposal.width))))
        for stream, sequence in enumerate(self._sequences):
            for _ in range(-(-size // block)):
                yield Batch(stream, *self._proposal.transform(sequence.random(block) + _HALF_CELL))

    @cached_property
    def _sequences(self) -> list[qmc.Sobol]:
        return [qmc.Sobol(self._proposal.width, rng=self._rng) for _ in range(STREAMS)]


def best_importance(target: Target, latent: LatentModel | None, rng: np.random.Generator) -> SobolImportance:
    """The proposal that does best in a pilot."""
    freedoms = _FREEDOMS if target.k > _FEW_COLUMNS else _FREEDOMS[:-1]
    proposals = [_student(target, np.zeros(target.k), np.eye(target.k), freedom) for freedom in freedoms]
    if target.k <= _FEW_COLUMNS:  # a pilot then knows the moments better than EP does where it is poor
        points, weights = proposals[0].pilot(4 * _PILOT, rng)
        if kish(weights) > 20 * target.k:
            mean, cov = weighted_moments(points, weights)
            proposals.append(_student(target, mean, np.linalg.cholesky(cov), _FREEDOMS[0]))
    if latent is not None:
        proposals.append(Proposal("Sobol GHK", latent.n + latent.k, latent.cost, latent.sequential))
    samplers = [SobolImportance(proposal, rng) for proposal in proposals]
    # A light tail can look best in a pilot and fail in a long run, so it must win clearly.
    best = max(sampler.efficiency for sampler in samplers)
    if latent is not None and samplers[-1].efficiency == best:
        return samplers[-1]
    return next(sampler for sampler in samplers if sampler.efficiency > _CAUTION * best)


def _student(target: Target, mean: Array, root: Array, freedom: int) -> Proposal:
    cost = target.density_cost + 30 * target.k + 600
    return Proposal("Sobol t", target.k + 1, cost, partial(_student_draws, target, mean, root, freedom))


def _student_draws(target: Target, mean: Array, root: Array, freedom: int, u: Array) -> tuple[Array, Array]:
    k = target.k
    chi_squared = 2 * gammaincinv(freedom / 2, u[:, :1])
    white = ndtri(u[:, 1:]) * np.sqrt(freedom / chi_squared)
    log_constant = gammaln((freedom + k) / 2) - gammaln(freedom / 2) - k / 2 * np.log(freedom * np.pi)
    log_kernel = -(freedom + k) / 2 * np.log1p(np.einsum("ij,ij->i", white, white) / freedom)
    points = mean + white @ root.T
    return points, target.log_density(points) - log_constant - log_kernel + np.log(np.diag(root)).sum()
