"""The directions of beta that the likelihood does not see when p > n. They keep their prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probitbench.kernels.null_space import complete_draws
from probitbench.model.arrays import Array, row_blocks
from probitbench.model.roots import DiagonalRoot, Root

_SINGLE_ERROR = 4e-7  # relative, in each entry of a product in single precision
HARMLESS_SHIFT = 1e-3  # of a whole draw, in posterior sds: rounding errors of this size change variances by 1e-6


@dataclass(frozen=True, eq=False)
class NullSpace:
    """beta = origin + root (seen to_seen gamma + (I - seen seen') noise)."""

    root: Root  # of the prior covariance
    seen: Array  # p x k, orthonormal
    to_seen: Array
    sharpness: float  # errors of size 1 in every entry of the bracket move a draw by at most about this many sds

    def part_of(self, rows: Array) -> Array:
        """What these linear functions of beta take from the noise."""
        standard = self.root.of_functions(rows)
        return standard - standard @ self.seen @ self.seen.T

    def variances(self) -> Array:
        """What each coefficient takes from the noise."""
        return np.maximum(self.root.variances() - np.sum(self.root.to_beta(self.seen.T) ** 2, axis=0), 0)

    def write_draws(self, gamma: Array, origin: Array, rng: np.random.Generator, out: Array, exact: bool) -> None:
        """These products can cost more than the sampling. Single precision halves that, where it does no harm."""
        if exact or self._rounding_shift(gamma[:1]) > HARMLESS_SHIFT:
            seen, to_seen = self.seen, self.to_seen
        else:
            seen, to_seen = self._singles
        known = gamma.astype(seen.dtype, copy=False) @ to_seen.T
        if isinstance(self.root, DiagonalRoot):  # the kernel scales as it goes, which saves a pass over the draws
            complete_draws(seen, known, self.root.scales, origin, rng, out)
        else:
            complete_draws(seen, known, np.ones(len(seen)), np.zeros(len(seen)), rng, out)
            for block in row_blocks(*out.shape):
                out[block] = origin + self.root.to_beta(out[block])

    def _rounding_shift(self, gamma: Array) -> float:
        """How far single precision would move draws of this size. Errors follow a sum's terms, not its total."""
        terms = np.sum(gamma**2 * self._mean_squares)
        return float(_SINGLE_ERROR * self.sharpness * np.sqrt(1 + terms))

    @cached_property
    def _mean_squares(self) -> Array:
        return np.mean(self.to_seen**2, axis=0)

    @cached_property
    def _singles(self) -> tuple[Array, Array]:
        return self.seen.astype(np.float32), self.to_seen.astype(np.float32)
