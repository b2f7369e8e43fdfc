"""The posterior mode, by Newton's method with a backtracking line search."""

from dataclasses import dataclass

import numpy as np

from probitbench.kernels.special import log_phi
from probitbench.model.arrays import Array, weighted_gram
from probitbench.model.derivatives import derivatives


@dataclass(frozen=True, eq=False)
class Mode:
    point: Array
    log_density: float  # log-likelihood - gamma' precision gamma / 2
    root: Array  # root root' is the inverse of the negative Hessian
    hazard: Array  # phi / Phi of each row
    converged: bool

    @property
    def log_volume(self) -> float:
        """log |root|: the Jacobian of gamma = point + root d."""
        return float(np.log(np.diag(self.root)).sum())


def find_mode(rows: Array, offset: Array, counts: Array, precision: Array) -> Mode:
    """Raises LinAlgError when the Hessian is singular, as it becomes on separated data."""

    def log_density(point: Array) -> float:
        return float(counts @ log_phi(offset + rows @ point) - point @ precision @ point / 2)

    point = np.zeros(rows.shape[1])
    value = log_density(point)
    for remaining in range(100, -1, -1):
        hazard, curvature, _ = derivatives(offset + rows @ point)
        gradient = (counts * hazard) @ rows - precision @ point
        root = np.linalg.inv(np.linalg.cholesky(weighted_gram(rows, counts * curvature) + precision)).T
        step = root @ (gradient @ root)
        decrement = gradient @ step
        if decrement < 1e-14 or not remaining:
            break
        length = 1.0
        while (trial := log_density(point + length * step)) < value - 1e-11 * (1 - value) and length > 1e-10:
            length /= 2
        point, value = point + length * step, trial
    return Mode(point, value, root, hazard, bool(decrement < 1e-8))
