"""Square roots R of a prior's covariance R R'. Each multiplies without a p x p matrix where its form allows."""

from dataclasses import dataclass

import numpy as np

from probitbench.model.arrays import Array


@dataclass(frozen=True, eq=False)
class DiagonalRoot:
    """The root R = diag(scales). The other roots have the same methods."""

    scales: Array

    def of_functions(self, rows: Array) -> Array:
        """Return rows R, which rewrites linear functions of beta as functions of standard normals z."""
        return rows * self.scales

    def to_beta(self, z: Array) -> Array:
        """Return R z for each row z, which turns standard normals into deviations from the prior mean."""
        return z * self.scales

    def to_standard(self, deviations: Array) -> Array:
        """Return R^-1 times each row, which undoes `to_beta`."""
        return deviations / self.scales

    def variances(self) -> Array:
        """Return the diagonal of R R'."""
        return self.scales**2

    def log_determinant(self) -> float:
        """Return log |det R|."""
        return float(np.log(self.scales).sum())


@dataclass(frozen=True, eq=False)
class RankOneRoot:
    """The root R = diag(scales) + left right', which the weak prior has."""

    scales: Array
    left: Array
    right: Array

    def of_functions(self, rows: Array) -> Array:
        return rows * self.scales + np.multiply.outer(rows @ self.left, self.right)

    def to_beta(self, z: Array) -> Array:
        return z * self.scales + np.multiply.outer(z @ self.right, self.left)

    def to_standard(self, deviations: Array) -> Array:
        """Return R^-1 times each row, by the Sherman-Morrison formula."""
        z = deviations / self.scales
        return z - np.multiply.outer(z @ self.right, self.left / self.scales) / self._determinant_ratio()

    def inverse_left(self) -> Array:
        """Return the vector a for which R^-1 = (I - a right') diag(scales)^-1."""
        return self.left / self.scales / self._determinant_ratio()

    def variances(self) -> Array:
        diagonal = self.scales + self.left * self.right
        return diagonal**2 + self.left**2 * np.maximum(self.right @ self.right - self.right**2, 0)

    def log_determinant(self) -> float:
        return float(np.log(self.scales).sum() + np.log(abs(self._determinant_ratio())))

    def _determinant_ratio(self) -> float:
        return float(1 + self.right @ (self.left / self.scales))


@dataclass(frozen=True, eq=False)
class TriangularRoot:
    """The root R that is the lower Cholesky factor of a full covariance."""

    lower: Array

    def of_functions(self, rows: Array) -> Array:
        return rows @ self.lower

    def to_beta(self, z: Array) -> Array:
        return z @ self.lower.T

    def to_standard(self, deviations: Array) -> Array:
        return np.linalg.solve(self.lower, deviations.T).T

    def variances(self) -> Array:
        return np.einsum("ij,ij->i", self.lower, self.lower)

    def log_determinant(self) -> float:
        return float(np.log(np.diag(self.lower)).sum())


Root = DiagonalRoot | RankOneRoot | TriangularRoot
