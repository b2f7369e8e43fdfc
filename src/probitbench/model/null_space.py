"""The null space of X when p > n: the directions of beta that do not affect the likelihood, and keep their prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probitbench.kernels.null_space import complete_draws
from probitbench.model.arrays import Array, row_blocks
from probitbench.model.roots import DiagonalRoot, Root

_SINGLE_ERROR = 4e-7  # the relative error of each entry of a product in single precision
HARMLESS_SHIFT = 1e-3  # rounding that moves a whole draw by so many posterior sds changes variances by only 1e-6


@dataclass(frozen=True, eq=False)
class NullSpace:
    """The map beta = origin + root (V to_seen gamma + (I - V V') noise), where V is `row_space`."""

    root: Root  # a square root of the prior covariance
    row_space: Array  # p x k, orthonormal
    to_seen: Array  # k x k: it turns gamma into coordinates along the columns of `row_space`
    sensitivity: float  # errors of size 1 in every entry of the bracket move a draw by at most about this many sds

    def part_of(self, rows: Array) -> Array:
        """Return the loadings of these linear functions of beta on the noise."""
        standard = self.root.of_functions(rows)
        return standard - standard @ self.row_space @ self.row_space.T

    def variances(self) -> Array:
        """Return the variance that the noise gives to each coefficient."""
        return np.maximum(self.root.variances() - np.sum(self.root.to_beta(self.row_space.T) ** 2, axis=0), 0)

    def write_draws(self, gamma: Array, origin: Array, rng: np.random.Generator, out: Array, exact: bool) -> None:
        """Turn draws of gamma into draws of beta, with fresh noise in the null space.

        These products can cost more than the sampling. Single precision halves that cost, where it does no harm.
        """
        if exact or self._rounding_shift(gamma[:1]) > HARMLESS_SHIFT:
            row_space, to_seen = self.row_space, self.to_seen
        else:
            row_space, to_seen = self._singles
        known = gamma.astype(row_space.dtype, copy=False) @ to_seen.T
        if isinstance(self.root, DiagonalRoot):  # the kernel scales as it goes, which saves a pass over the draws
            complete_draws(row_space, known, self.root.scales, origin, rng, out)
        else:
            complete_draws(row_space, known, np.ones(len(row_space)), np.zeros(len(row_space)), rng, out)
            for block in row_blocks(*out.shape):
                out[block] = origin + self.root.to_beta(out[block])

    def _rounding_shift(self, gamma: Array) -> float:
        """Return how far single precision would move such draws. The error follows a sum's terms, not its total."""
        terms = np.sum(gamma**2 * self._mean_squares)
        return float(_SINGLE_ERROR * self.sensitivity * np.sqrt(1 + terms))

    @cached_property
    def _mean_squares(self) -> Array:
        return np.mean(self.to_seen**2, axis=0)

    @cached_property
    def _singles(self) -> tuple[Array, Array]:
        return self.row_space.astype(np.float32), self.to_seen.astype(np.float32)
