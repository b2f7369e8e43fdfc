"""The tested functions in the coordinates d of a `Target`. A pilot run fixes them before anything is averaged."""

from dataclasses import dataclass

import numpy as np

from probitbench.fits.weights import kish, normalise, weighted_moments
from probitbench.model.arrays import Array, row_blocks
from probitbench.scoring.functions import TAIL, Functions, choose_rows, directions_of
from probitbench.scoring.reference.sampler import Batch
from probitbench.scoring.reference.target import Target

_DRAWS_PER_COLUMN = 10  # with this many, the pilot's covariance and EP's count equally


@dataclass(frozen=True, eq=False)
class Projection:
    """The standardised functions at d, which are origin + d loadings + null_sd times a standard normal."""

    functions: Functions
    origin: Array
    loadings: Array
    null_sd: Array

    @property
    def cost(self) -> float:
        """Return the nominal nanoseconds that it takes to add one draw to the sums."""
        k, count = self.loadings.shape
        return count * (8 + k / 20 + 10 * self.null_sd.any()) + k * k / 20


def make_projection(X: Array, target: Target, pilot: list[Batch], rng: np.random.Generator) -> Projection:
    """Choose the tested functions, and standardise them by the pilot's draws."""
    points = np.concatenate([batch.points for batch in pilot])
    log_weights = [batch.log_weights for batch in pilot if batch.log_weights is not None]
    weights = normalise(np.concatenate(log_weights) if log_weights else np.zeros(len(points)))
    mean, cov = weighted_moments(points, weights)
    trust = kish(weights) / (kish(weights) + _DRAWS_PER_COLUMN * target.k)
    cov = trust * cov + (1 - trust) * np.eye(target.k)

    # The signal is beta' S^-1 m, within the row space of the data.
    mean_beta = target.centre + target.basis @ mean
    signal = np.linalg.solve(cov, target.inverse_basis @ mean_beta) @ target.inverse_basis
    rows = choose_rows(X)
    directions = directions_of(X, rows, signal)
    loadings = np.vstack([target.basis, directions @ target.basis]).T
    null_sd = np.zeros(loadings.shape[1]) if target.null_space is None else target.null_space.sd(directions)

    centre = np.concatenate([mean_beta, directions @ mean_beta])
    scale = np.sqrt(np.sum(loadings * (cov @ loadings), axis=0) + null_sd**2)
    loadings = loadings / scale
    null_sd /= scale
    cuts = _cuts(points - mean, weights, loadings, null_sd, rng)
    return Projection(Functions(rows, directions, centre, scale, cuts), -mean @ loadings, loadings, null_sd)


def _cuts(points: Array, weights: Array, loadings: Array, null_sd: Array, rng: np.random.Generator) -> Array:
    """Return the pilot's 2.5% and 97.5% quantiles of each function.

    Each lies midway between two neighbouring values, so that rounding moves no pilot draw across it.
    """
    cuts = np.empty((2, loadings.shape[1]))
    noise = rng.standard_normal(len(points))
    for block in row_blocks(loadings.shape[1], len(points)):
        values = loadings[:, block].T @ points.T + np.outer(null_sd[block], noise)
        order = np.argsort(values, axis=1)
        below = np.cumsum(weights[order], axis=1)
        for side, level in enumerate((TAIL, 1 - TAIL)):
            last = np.minimum(np.sum(below < level, axis=1, keepdims=True), len(points) - 2)
            neighbours = np.take_along_axis(order, last + np.arange(2), axis=1)
            cuts[side, block] = np.take_along_axis(values, neighbours, axis=1).mean(axis=1)
    return cuts
