"""Importance sampling on scrambled Sobol points: from a multivariate t, or through the latent vector."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri
from scipy.stats import qmc

from probitbench.fits.weights import kish, normalise, weighted_moments
from probitbench.model.arrays import Array
from probitbench.scoring.reference.latent import LatentModel
from probitbench.scoring.reference.sampler import STREAMS, Batch
from probitbench.scoring.reference.target import Target

_PILOT = 1024
_FREEDOMS = (6, 30, 150)  # the degrees of freedom of the t proposals that are tried
_FEW_COLUMNS = 10  # up to here heavy tails cost little, so the lightest are not tried
_CAUTION = 0.5  # the heaviest tail is taken that has this share of the best efficiency
_MOST_VALUES = 2**20  # in one batch
_HALF_CELL = 2.0**-31  # moves Sobol points off zero


@dataclass
class SobolImportance:
    """An importance sampler in which each stream is a Sobol sequence with a scrambling of its own."""

    name: str
    width: int  # how many uniforms make a draw
    cost: float
    transform: Callable[[Array], tuple[Array, Array]]  # turns uniforms into points and their log weights
    rng: np.random.Generator

    def pilot(self, size: int) -> tuple[Array, Array]:
        """Return so many independent draws, and their normalised weights."""
        points, log_weights = self.transform(self.rng.uniform(_HALF_CELL, 1, (size, self.width)))
        return points, normalise(log_weights)

    @cached_property
    def efficiency(self) -> float:
        """Return Kish's ESS for each draw, as a pilot run estimates it."""
        return kish(self.pilot(_PILOT)[1]) / _PILOT

    def draw(self, size: int) -> Iterator[Batch]:
        """Yield the draws in blocks whose size is a power of two, since such blocks are evenly spread."""
        block = 2 ** int(np.log2(np.clip(size // 2, 32, max(32, _MOST_VALUES // self.width))))
        for stream, sequence in enumerate(self._sequences):
            for _ in range(-(-size // block)):
                yield Batch(stream, *self.transform(sequence.random(block) + _HALF_CELL))

    @cached_property
    def _sequences(self) -> list[qmc.Sobol]:
        return [qmc.Sobol(self.width, rng=self.rng) for _ in range(STREAMS)]


def best_importance(target: Target, latent: LatentModel | None, rng: np.random.Generator) -> SobolImportance:
    """Return the importance sampler that does best in a pilot run."""
    freedoms = _FREEDOMS if target.k > _FEW_COLUMNS else _FREEDOMS[:-1]
    samplers = [_student(target, np.zeros(target.k), np.eye(target.k), freedom, rng) for freedom in freedoms]
    if target.k <= _FEW_COLUMNS:  # a pilot then knows the moments better than EP does where it is poor
        points, weights = samplers[0].pilot(4 * _PILOT)
        if kish(weights) > 20 * target.k:
            mean, cov = weighted_moments(points, weights)
            samplers.append(_student(target, mean, np.linalg.cholesky(cov), _FREEDOMS[0], rng))
    if latent is not None:
        samplers.append(SobolImportance("Sobol GHK", latent.n + latent.k, latent.cost, latent.sequential, rng))
    # A light tail can look best in a pilot and fail in a long run, so it must win clearly.
    best = max(sampler.efficiency for sampler in samplers)
    if latent is not None and samplers[-1].efficiency == best:
        return samplers[-1]
    return next(sampler for sampler in samplers if sampler.efficiency > _CAUTION * best)


def _student(target: Target, mean: Array, root: Array, freedom: int, rng: np.random.Generator) -> SobolImportance:
    """Return the sampler whose proposal is a multivariate t with this location, and the scale matrix root root'."""
    k = target.k
    log_constant = gammaln((freedom + k) / 2) - gammaln(freedom / 2) - k / 2 * np.log(freedom * np.pi)

    def transform(u: Array) -> tuple[Array, Array]:
        chi_squared = 2 * gammaincinv(freedom / 2, u[:, :1])
        white = ndtri(u[:, 1:]) * np.sqrt(freedom / chi_squared)
        log_kernel = -(freedom + k) / 2 * np.log1p(np.einsum("ij,ij->i", white, white) / freedom)
        points = mean + white @ root.T
        return points, target.log_density(points) - log_constant - log_kernel + np.log(np.diag(root)).sum()

    return SobolImportance("Sobol t", k + 1, target.density_cost + 30 * k + 600, transform, rng)
