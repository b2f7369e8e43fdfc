"""Coordinates gamma in which the paper's X'X + Q^-1 is the identity, and the way back to beta.

gamma has k = min(n, p) entries. When p > n the likelihood sees only n directions; the others keep
their prior and are added on the way back. Every method thus gets the n x n forms.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.kernels.unseen import complete_draws
from probitbench.model.arrays import Array, qr_triangle, row_blocks
from probitbench.model.problem import Problem

_RANK_TOLERANCE = 1e-11


class Unseen(NamedTuple):
    """When p > n: beta = origin + root (seen to_seen gamma + (I - seen seen') noise)."""

    root: Array  # of the prior covariance, as `Gaussian.root` gives it
    seen: Array  # p x k, orthonormal
    to_seen: Array


@dataclass(frozen=True, eq=False)
class Coordinates:
    """beta = origin + basis gamma, plus the prior's noise in any `unseen` directions."""

    origin: Array
    basis: Array  # p x k
    prior_root: Array  # prior_root gamma is standard normal under the prior; zero for the flat prior
    log_prior_peak: float  # the log of gamma's prior density at zero
    unseen: Unseen | None

    @property
    def precision(self) -> Array:
        """For curvature only. A quadratic form in it cancels when the prior mean is far from the data."""
        return self.prior_root.T @ self.prior_root

    def write_draws(self, gamma: Array, rng: np.random.Generator, out: Array) -> None:
        """Turn draws of gamma into draws of beta."""
        if self.unseen is None:
            np.matmul(gamma, self.basis.T, out=out)
        else:
            root, seen, to_seen = self.unseen
            complete_draws(seen, gamma @ to_seen.T, root if root.ndim == 1 else np.ones(len(root)), rng, out)
            if root.ndim == 2:
                out[:] = out @ root.T
        if self.origin.any():
            out += self.origin

    def mean(self, gamma_mean: Array) -> Array:
        return self.origin + self.basis @ gamma_mean

    def cov(self, gamma_cov: Array) -> Array:
        cov = self.basis @ gamma_cov @ self.basis.T
        if self.unseen is not None:
            root, seen, _ = self.unseen
            spread = _times_root(np.eye(len(cov)) - seen @ seen.T, root.T)
            cov += spread.T @ spread
        return (cov + cov.T) / 2


def whiten(problem: Problem, signed: Array, counts: Array) -> tuple[Array, Coordinates]:
    """The signed rows in gamma's coordinates, and those coordinates. Overwrites `signed`.

    By QR throughout, since X'X would square the condition number.
    """
    p, seen, unseen = problem.p, None, None
    if problem.prior is None:
        scales = np.maximum(np.maximum(signed.max(axis=0), -signed.min(axis=0)), np.finfo(float).tiny)
        signed /= scales
        triangle = _triangle(signed, counts, np.zeros((0, p)))
        _check_rank(triangle, problem)
        inverse = np.linalg.inv(triangle)
        basis, prior_root, log_peak = inverse / scales[:, None], np.zeros((p, p)), -np.log(scales).sum()
    else:
        root = problem.prior.root(p)
        for block in row_blocks(*signed.shape):
            signed[block] = _times_root(signed[block], root)
        if p > len(signed):
            seen, reduced = np.linalg.qr(signed.T)
            signed = np.ascontiguousarray(reduced.T)
        k = signed.shape[1]
        triangle = _triangle(signed, counts, np.eye(k))
        inverse = np.linalg.inv(triangle)
        basis = _times_root((inverse if seen is None else seen @ inverse).T, root.T).T
        unseen = None if seen is None else Unseen(root, np.ascontiguousarray(seen), inverse)
        prior_root, log_peak = inverse, -k / 2 * np.log(2 * np.pi)
    for block in row_blocks(*signed.shape):
        signed[block] = signed[block] @ inverse
    log_peak -= np.log(np.diag(triangle)).sum()
    return signed, Coordinates(problem.prior_mean, basis, prior_root, float(log_peak), unseen)


def _times_root(rows: Array, root: Array) -> Array:
    return rows * root if root.ndim == 1 else rows @ root


def _triangle(rows: Array, counts: Array, triangle: Array) -> Array:
    """R, with a positive diagonal, of the QR of the counted rows stacked on `triangle`."""
    n, k = rows.shape
    for block in row_blocks(n, k, values=max(2**15, 4 * k * k)):
        triangle = qr_triangle(rows[block] * np.sqrt(counts[block, None]), triangle)
    return triangle * np.where(np.diag(triangle) < 0, -1, 1)[:, None]


def _check_rank(triangle: Array, problem: Problem) -> None:
    remedy = "or use a Gaussian prior, such as Gaussian(sd=2.5), with a Bayesian method."
    if len(triangle) < problem.p:
        raise NotApplicableError(
            f"X is rank deficient: it has {problem.p} columns but only {len(triangle)} distinct rows, so neither "
            f"the flat posterior nor the MLE exists. Drop columns, {remedy}"
        )
    _, values, directions = np.linalg.svd(triangle / np.maximum(np.linalg.norm(triangle, axis=0), 1e-300))
    null = directions[values <= _RANK_TOLERANCE * values[0]]
    if len(null):
        involved = ", ".join(np.array(problem.names)[np.abs(null).max(axis=0) > 1e-6])
        raise NotApplicableError(
            f"X is rank deficient: the columns {involved} are collinear or zero, so neither the flat posterior "
            f"nor the MLE exists. Drop {len(null)} of them, {remedy}"
        )
