"""The law of the latent vector once the coefficients are integrated out, for `collapsed-gibbs` and `pfm-vb`.

With the whitened rows B and offsets o, the latent vector w is N(o, Q^-1) truncated to w > 0, where Q = I - B B'.
Given w, the coefficients gamma are N(B'(w - o), I). A row with a count c enters B and o times sqrt(c), and
its w_i is sqrt(c) times the mean of its c latent values. So Q has a row for each distinct row of the data.
"""

from dataclasses import dataclass

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.model.arrays import Array
from probitbench.model.passes import PassCount
from probitbench.model.posterior import Posterior

_CANCELLED = 1e-8  # a diagonal entry of I - B B' below this has lost half its digits
_MOST_DENSE_ROWS = 4000  # Q then takes 128 MB, and the QR behind it a few times that


@dataclass(frozen=True, eq=False)
class LatentLaw:
    """The distribution N(o, Q^-1) of the latent vector, before its truncation."""

    rows: Array  # B
    offset: Array  # o
    diagonal: Array  # of Q
    dense: Array | None  # Q itself, unless I - B B' is the cheaper form
    passes: PassCount

    def times_precision(self, vector: Array) -> Array:
        """Return the product of Q and `vector`. It is the gradient of the latent vector's density, so it is a pass."""
        self.passes.add_points()
        if self.dense is None:
            return vector - self.rows @ (vector @ self.rows)
        return self.dense @ vector


def latent_law(posterior: Posterior) -> LatentLaw:
    """Return the distribution with Q in its cheaper form, or as a dense matrix if I - B B' would lose its digits."""
    n, k = posterior.rows.shape
    root_counts = np.sqrt(posterior.counts)
    rows = posterior.rows * root_counts[:, None]
    offset = posterior.offset * root_counts
    diagonal = 1 - np.einsum("ij,ij->i", rows, rows)
    passes = posterior.passes
    if diagonal.min() > _CANCELLED:
        if n > 2 * k:
            return LatentLaw(rows, offset, diagonal, None, passes)
        passes.add_matrices(columns=n)
        return LatentLaw(rows, offset, diagonal, np.eye(n) - rows @ rows.T, passes)
    if n > max(2 * k, _MOST_DENSE_ROWS):
        raise NotApplicableError(
            "One row alone decides a direction of the coefficients, under a prior so wide that this method "
            "would lose its precision. Use a tighter prior, or method='auto'."
        )
    dense = _precision_by_qr(rows, posterior.coordinates.prior_root)
    passes.add_matrices(2, columns=n)  # the decomposition, and the product of its factors
    return LatentLaw(rows, offset, np.diag(dense), dense, passes)


def _precision_by_qr(rows: Array, prior_root: Array) -> Array:
    """Return Q, computed as a sum of squares so that nothing cancels.

    B stacked on `prior_root` has orthonormal columns. If C holds the first n rows of their orthogonal
    complement, then B B' + C C' = I.
    """
    n, k = rows.shape
    complement = np.linalg.qr(np.vstack([rows, prior_root]), mode="complete").Q[:n, k:]
    return np.asarray(complement @ complement.T)
