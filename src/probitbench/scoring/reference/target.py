"""The posterior in coordinates d that make it nearly standard normal, built without the contestants' code."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from probitbench.model.arrays import Array, row_blocks
from probitbench.model.problem import Problem
from probitbench.model.roots import Root
from probitbench.scoring.reference.normal import LOG_ROOT_2PI, log_cdf_at, rows_to_places

CACHED_VALUES = 2**14  # a few arrays of this size stay in the processor's cache
_MOST_TABULATED_COUNT = 10_000  # a count multiplies the tables' error


@dataclass(frozen=True, eq=False)
class PriorDirections:
    """Where there are more coefficients than distinct rows, the other directions keep their prior."""

    root: Root  # the prior's
    seen: Array  # p x k, orthonormal: the directions that the rows span, where the prior is standard normal

    def sd(self, directions: Array) -> Array:
        """Of the unseen part of each coefficient, and then of these linear functions."""
        seen_variance = np.sum(self.root.to_beta(self.seen.T) ** 2, axis=0)
        standard = self.root.of_functions(directions)
        outside = np.linalg.norm(standard - standard @ self.seen @ self.seen.T, axis=1)
        return np.concatenate([np.sqrt(np.maximum(self.root.variances() - seen_variance, 0)), outside])


@dataclass(frozen=True, eq=False)
class Target:
    """beta = centre + basis d + unseen noise, and the likelihood is prod Phi(offset + rows d)^counts.

    Under a Gaussian prior, shift + prior d is standard normal a priori.
    """

    rows: Array
    offset: Array
    counts: Array
    shift: Array
    prior: Array  # no rows under the flat prior
    log_constant: float
    centre: Array
    basis: Array
    reading: Array  # k x p: d = reading (beta - centre)
    unseen: PriorDirections | None

    @property
    def k(self) -> int:
        return self.rows.shape[1]

    @property
    def density_cost(self) -> float:
        """Nominal nanoseconds for one point. Budgets count these, so that no result depends on a clock."""
        return len(self.rows) * (5 + self.k / 20) + self.k * (5 + self.k / 20)

    def log_density(self, d: Array) -> Array:
        """log(likelihood x prior) at each row of d."""
        z = self.shift + d @ self.prior.T
        values = self.log_constant - np.einsum("ij,ij->i", z, z) / 2
        if self.counts.max() > _MOST_TABULATED_COUNT:
            blocks = row_blocks(len(d), len(self.rows))
            return values + np.concatenate([log_ndtr(self.offset + d[b] @ self.rows.T) @ self.counts for b in blocks])
        matrix, vector = self._places
        for points in row_blocks(len(d), len(self.rows), CACHED_VALUES):
            for block in row_blocks(len(self.rows), points.stop - points.start, CACHED_VALUES):
                places = d[points] @ matrix[:, block]
                places += vector[block]
                values[points] += log_cdf_at(places) @ self.counts[block]
        return values

    def moved(self, point: Array, root: Array) -> "Target":
        """The same posterior in coordinates d', where d = point + root d'."""
        return replace(
            self,
            rows=self.rows @ root,
            offset=self.offset + self.rows @ point,
            shift=self.shift + self.prior @ point,
            prior=self.prior @ root,
            log_constant=self.log_constant + np.linalg.slogdet(root)[1],
            centre=self.centre + self.basis @ point,
            basis=self.basis @ root,
            reading=np.linalg.solve(root, self.reading),
        )

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        return rows_to_places(self.rows, self.offset)


def make_target(problem: Problem) -> Target:
    """In coordinates that are white under a Gaussian prior, and scale the columns under the flat one."""
    rows, offset, counts = _distinct_rows(problem)
    p = problem.p
    unseen = None
    if problem.prior is None:
        sizes = np.abs(rows).max(axis=0)
        basis = np.diag(1 / sizes)
        reading = np.diag(sizes)
        prior = np.zeros((0, p))
        log_constant = -np.log(sizes).sum()
    else:
        root = problem.prior.factor(p)
        if p > len(rows):
            unseen = PriorDirections(root, np.linalg.qr(root.of_functions(rows).T)[0])
        seen = np.eye(p) if unseen is None else unseen.seen
        basis = root.to_beta(seen.T).T
        units = (np.eye(block.stop - block.start, p, block.start) for block in row_blocks(p, p, 2**22))
        reading = np.vstack([root.to_standard(block) @ seen for block in units]).T
        prior = np.eye(len(reading))
        log_constant = -len(reading) * LOG_ROOT_2PI
    return Target(
        rows=rows @ basis,
        offset=offset + rows @ problem.prior_mean,
        counts=counts,
        shift=np.zeros(len(prior)),
        prior=prior,
        log_constant=log_constant,
        centre=problem.prior_mean,
        basis=basis,
        reading=reading,
        unseen=unseen,
    )


def _distinct_rows(problem: Problem) -> tuple[Array, Array, Array]:
    rows, offset, counts = problem.signed_rows()
    table = np.column_stack([rows, offset]) + 0.0  # adding zero makes -0.0 and 0.0 the same bytes
    records = np.ascontiguousarray(table).view(np.dtype((np.void, table.itemsize * table.shape[1]))).ravel()
    _, first, which = np.unique(records, return_index=True, return_inverse=True)
    return rows[first], offset[first], np.bincount(which, counts)
