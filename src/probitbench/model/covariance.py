"""A posterior covariance that answers questions about variances without a p x p matrix."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from probitbench.model.arrays import Array, quadratic_forms, row_blocks

_MOST_COLUMNS_FOR_MATRIX = 128  # up to here the matrix costs little more than its diagonal, so it is made at once


class Covariance(ABC):
    """A covariance of beta. A subclass that can avoid the matrix overrides `variances` and `variance_of`.

    `Coordinates.cov` makes one for a Gaussian approximation, and `moments_of_draws` makes one for draws.
    """

    @property
    @abstractmethod
    def matrix(self) -> Array:
        """Return the p x p matrix, which is made when it is first read."""

    @property
    def variances(self) -> Array:
        """Return the diagonal of the matrix."""
        return np.diag(self.matrix)

    def variance_of(self, rows: Array) -> Array:
        """Return the variance of rows_i . beta, for each i."""
        return quadratic_forms(rows, self.matrix)

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.variances).all())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype=dtype, copy=copy)


@dataclass(eq=False)
class _Given(Covariance):
    values: Array

    @property
    def matrix(self) -> Array:
        return self.values

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.values).all())


@dataclass(eq=False)
class _OfDraws(Covariance):
    """The covariance of weighted draws, sum_i weights_i (draws_i - mean) (draws_i - mean)'."""

    draws: Array
    weights: Array
    mean: Array

    @cached_property
    def matrix(self) -> Array:
        p = len(self.mean)
        total = np.zeros((p, p))
        for deviations in self._deviations(max(2**17, p * p)):
            total += deviations.T @ deviations
        return total

    @cached_property
    def variances(self) -> Array:
        return np.sum([np.einsum("ij,ij->j", block, block) for block in self._deviations(2**17)], axis=0)

    def variance_of(self, rows: Array) -> Array:
        total = np.zeros(len(rows))
        for deviations in self._deviations(2**20):
            for block in row_blocks(len(rows), len(deviations), values=2**20):
                total[block] += np.sum((rows[block] @ deviations.T) ** 2, axis=1)
        return total

    def _deviations(self, values: int) -> Iterator[Array]:
        """Yield the centred draws, times the roots of their weights, in blocks of about `values` numbers."""
        for block in row_blocks(len(self.draws), len(self.mean), values):
            deviations = self.draws[block] - self.mean
            deviations *= np.sqrt(self.weights[block, None])
            yield deviations


def as_covariance(value: Array | Covariance) -> Covariance:
    return value if isinstance(value, Covariance) else _Given(np.asarray(value))


def moments_of_draws(draws: Array, weights: Array | None) -> tuple[Array, Covariance]:
    """Return the mean and covariance under normalised weights. Without weights, the divisor is the draws less one."""
    size, p = draws.shape
    if weights is None:
        mean = np.full(size, 1 / size) @ draws
        weights = np.full(size, 1 / max(size - 1, 1))
    else:
        mean = weights @ draws
    covariance = _OfDraws(draws, weights, mean)
    return mean, _Given(covariance.matrix) if p <= _MOST_COLUMNS_FOR_MATRIX else covariance
