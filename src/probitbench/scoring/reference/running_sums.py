"""The running sums of one reference sampler, kept for each stream, and the estimates and errors that they give."""

from collections.abc import Iterable

import numpy as np

from probitbench.model.arrays import Array, row_blocks
from probitbench.scoring.functions import AVERAGES, FIRST, SECOND
from probitbench.scoring.reference.projection import Projection
from probitbench.scoring.reference.sampler import STREAMS, Batch, ReferenceSampler
from probitbench.scoring.strict import TrueAverages, degrees_of_freedom, joined, squared_error

_BLOCK_VALUES = 2**15
_LEAST_STREAM_ESS = 20
_LARGEST_SHARE = 3 / STREAMS  # of the total weight, in one stream


class StreamWeights:
    """The total weight of the draws of each stream so far, in units of the first batch's largest weight."""

    def __init__(self) -> None:
        self._log_unit = 0.0
        self.totals = np.zeros(STREAMS)
        self._squares = np.zeros(STREAMS)
        self.draws = 0

    def add(self, batch: Batch) -> Array:
        """Add a batch to the totals, and return its weights."""
        log_weights = np.zeros(len(batch.points)) if batch.log_weights is None else batch.log_weights
        if not self.draws:
            self._log_unit = float(log_weights.max())
        weights = np.exp(log_weights - self._log_unit)
        self.totals[batch.stream] += weights.sum()
        self._squares[batch.stream] += weights @ weights
        self.draws += len(weights)
        return weights

    @property
    def shares(self) -> Array:
        return self.totals / self.totals.sum()

    @property
    def are_even(self) -> bool:
        """Return whether the weights are even enough for the differences between streams to show the error."""
        sizes = self.totals**2 / np.maximum(self._squares, np.finfo(float).tiny)
        return bool(np.median(sizes) >= _LEAST_STREAM_ESS and self.shares.max() < _LARGEST_SHARE)

    def log_marginal_likelihood(self) -> tuple[float, float]:
        """Return the log of the mean weight, and its standard error."""
        error = np.std(self.shares * STREAMS, ddof=1) / np.sqrt(STREAMS)
        return float(self._log_unit + np.log(self.totals.sum() / self.draws)), float(error)


class RunningSums:
    """The sums over all the draws that one sampler has made so far.

    Once it has draws, `truth` holds the estimated averages, and `errors` the standard errors of the means, spreads and
    two tails, on the scale of `TrueAverages.scaled`. `ess` is the strict ESS of those estimates, and `freedom` the
    degrees of freedom of their squared error.

    The null space enters the moments exactly. Noise is drawn for it only to find the shares in the bins and tails.
    """

    def __init__(self, sampler: ReferenceSampler, projection: Projection, rng: np.random.Generator) -> None:
        self.sampler = sampler
        self.weights = StreamWeights()
        self._projection = projection
        self._rng = rng
        k, count = projection.loadings.shape
        self._sums = np.zeros((STREAMS, AVERAGES, count))
        self._higher = np.zeros((2, count))  # the sums of third and fourth powers
        self._first = np.zeros(k)
        self._second = np.zeros((k, k))

    @property
    def cost(self) -> float:
        """Return the nominal nanoseconds that it takes to make one draw and add it to the sums."""
        return self.sampler.cost + self._projection.cost

    def add(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            weights = self.weights.add(batch)
            weighted_points = batch.points.T * weights
            self._first += weighted_points.sum(axis=1)
            self._second += weighted_points @ batch.points
            for block in row_blocks(len(weights), self._projection.functions.count, _BLOCK_VALUES):
                self._add_block(batch.stream, batch.points[block], weights[block], batch.log_weights is not None)
        self._update_estimates()

    def extend(self, draws: float) -> None:
        """Make at least so many further draws, and update the estimates."""
        self.add(self.sampler.draw(int(np.ceil(draws / STREAMS))))

    def covariance(self) -> Array:
        """Return the covariance of the coordinates d."""
        total = self.weights.totals.sum()
        mean = self._first / total
        return self._second / total - np.outer(mean, mean)

    def _add_block(self, stream: int, points: Array, weights: Array, weighted: bool) -> None:
        projection = self._projection
        values = points @ projection.loadings
        values += projection.origin
        squares = values * values
        self._higher[0] += weights @ (squares * values)
        self._higher[1] += weights @ (squares * squares)
        if projection.null_sd.any():
            noise = self._rng.standard_normal(values.shape, dtype=np.float32)
            sums = projection.functions.sums(values + projection.null_sd * noise, weights if weighted else None)
            sums[FIRST] = weights @ values
            sums[SECOND] = weights @ squares + weights.sum() * projection.null_sd**2
        else:
            sums = projection.functions.sums(values, weights if weighted else None)
        self._sums[stream] += sums

    def _update_estimates(self) -> None:
        totals = self.weights.totals
        averages = self._sums.sum(axis=0) / totals.sum()
        self.truth = truth = TrueAverages(self._projection.functions, averages, self._spread_variance(averages))

        # Each stream is scored against all of them pooled, as a fit would be. The pool has STREAMS - 1 times its ESS.
        gaps = (self._sums - totals[:, None, None] * averages) / totals.mean()
        deviations = truth.scaled(gaps)
        squares = [
            squared_error(truth.grouped(deviation), truth.worst(averages + gap), self.weights.draws / STREAMS)
            for deviation, gap in zip(deviations, gaps, strict=True)
        ]
        self.errors = np.sqrt(np.mean(deviations**2, axis=0) / (STREAMS - 1))
        self.ess = float((STREAMS - 1) / np.mean(squares))
        self.freedom = degrees_of_freedom(joined(truth.grouped(deviations)))

    def _spread_variance(self, averages: Array) -> Array:
        """Return Var (u - mean)^2 for each function u, whose null-space part is independent Gaussian noise."""
        null_variance = self._projection.null_sd**2
        mean = averages[FIRST]
        second = averages[SECOND] - null_variance
        third, fourth = self._higher / self.weights.totals.sum()
        variance = second - mean**2
        central_fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        return central_fourth - variance**2 + 4 * variance * null_variance + 2 * null_variance**2
