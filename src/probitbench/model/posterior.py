"""A problem made ready for the methods: repeats merged, whitened, and known to be proper."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from probitbench.errors import NotApplicableError
from probitbench.kernels.likelihood import log_likelihood
from probitbench.kernels.repeats import count_repeats
from probitbench.model.arrays import Array
from probitbench.model.coordinates import Coordinates, whiten
from probitbench.model.mode import Mode, find_mode
from probitbench.model.problem import Problem
from probitbench.model.separation import proves_overlap, refuse_separated


@dataclass(frozen=True, eq=False)
class Posterior:
    """The likelihood is prod_i Phi(offset_i + rows_i . gamma)^counts_i. `rows` is the B of the kernels."""

    problem: Problem
    rows: Array
    offset: Array
    counts: Array  # in rising order
    coordinates: Coordinates

    @property
    def k(self) -> int:
        return self.rows.shape[1]

    @cached_property
    def mode(self) -> Mode:
        try:
            return find_mode(self.rows, self.offset, self.counts, prior_root=self.coordinates.prior_root)
        except np.linalg.LinAlgError:
            raise NotApplicableError(
                "The posterior is flat in some direction, to machine precision. Use a tighter Gaussian prior."
            ) from None

    def log_density(self, gamma: Array) -> Array:
        """log(likelihood x prior) at each row of `gamma`. Its integral over gamma is the evidence."""
        values = log_likelihood(self.rows, self.offset, self.counts, gamma) + self.coordinates.log_prior_peak
        if self.problem.prior is not None:
            standard = gamma @ self.coordinates.prior_root.T
            values -= np.einsum("ij,ij->i", standard, standard) / 2
        return values

    def unmerged(self, values: Array) -> Array:
        """`rows` or `offset` with one entry for each of the n observations, in no set order."""
        return values if len(values) == self.problem.n else np.repeat(values, self.counts.astype(int), axis=0)


def prepare(problem: Problem) -> Posterior:
    """Under the flat prior, refuses a rank-deficient design and separated data."""
    signed = problem.signed_design
    signed += 0.0  # turns -0.0 into 0.0, so that equal rows have equal bits
    counts = count_repeats(signed)
    if not counts.all():
        distinct = np.flatnonzero(counts)
        distinct = distinct[np.argsort(counts[distinct], kind="stable")]
        signed, counts = signed[distinct], counts[distinct]
    counts = counts.astype(float)
    offset = signed @ problem.prior_mean
    rows, coordinates = whiten(problem, signed, counts)
    posterior = Posterior(problem, rows, offset, counts, coordinates)
    if problem.prior is None:
        with suppress(NotApplicableError):
            if proves_overlap(rows, counts, posterior.mode):
                return posterior
        refuse_separated(problem)
    return posterior
