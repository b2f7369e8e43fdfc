"""What one reference sampler has found so far: running sums for each stream, and the estimates and errors they give."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from probitbench.model.arrays import Array, row_blocks
from probitbench.scoring.functions import AVERAGES, FIRST, SECOND
from probitbench.scoring.reference.projection import Projection
from probitbench.scoring.reference.sampler import STREAMS, Batch, ReferenceSampler
from probitbench.scoring.strict import Yardstick, degrees_of_freedom, joined, squared_error

_BLOCK_VALUES = 2**15
_LEAST_STREAM_ESS = 20
_LARGEST_SHARE = 3 / STREAMS  # of the total weight, in one stream


@dataclass(frozen=True, eq=False)
class Estimates:
    yardstick: Yardstick
    errors: Array  # standard errors of the means, spreads and two tails, scaled as `Yardstick.scaled` does
    ess: float  # strict
    freedom: float

    @property
    def error(self) -> float:
        """Of the coefficients' means: the root mean square, in posterior sd."""
        return float(np.sqrt(np.mean(self.errors[0, : self.yardstick.functions.p] ** 2)))


class Weights:
    """The weight that each stream has gathered, in units of exp(anchor)."""

    def __init__(self) -> None:
        self._anchor: float | None = None
        self.totals = np.zeros(STREAMS)
        self._squares = np.zeros(STREAMS)
        self.draws = 0

    def add(self, batch: Batch) -> Array:
        """Returns the batch's weights."""
        log_weights = np.zeros(len(batch.points)) if batch.log_weights is None else batch.log_weights
        if self._anchor is None:
            self._anchor = float(log_weights.max())
        weights = np.exp(log_weights - self._anchor)
        self.totals[batch.stream] += weights.sum()
        self._squares[batch.stream] += weights @ weights
        self.draws += len(weights)
        return weights

    @property
    def shares(self) -> Array:
        return self.totals / self.totals.sum()

    @property
    def sound(self) -> bool:
        """Whether they are even enough for the streams' differences to show the error."""
        sizes = self.totals**2 / np.maximum(self._squares, np.finfo(float).tiny)
        return bool(np.median(sizes) >= _LEAST_STREAM_ESS and self.shares.max() < _LARGEST_SHARE)

    def log_evidence(self) -> tuple[float, float]:
        """The log of the mean weight, and its standard error."""
        assert self._anchor is not None
        error = np.std(self.shares * STREAMS, ddof=1) / np.sqrt(STREAMS)
        return float(self._anchor + np.log(self.totals.sum() / self.draws)), float(error)


class Tally:
    """Moments treat the unseen directions exactly. Only the shares in bins and tails draw noise for them."""

    def __init__(self, sampler: ReferenceSampler, projection: Projection, rng: np.random.Generator) -> None:
        self.sampler = sampler
        self.weights = Weights()
        self._projection = projection
        self._rng = rng
        k, count = projection.loadings.shape
        self._sums = np.zeros((STREAMS, AVERAGES, count))
        self._higher = np.zeros((2, count))  # the sums of third and fourth powers
        self._first = np.zeros(k)
        self._second = np.zeros((k, k))

    @property
    def cost(self) -> float:
        """Nominal nanoseconds for one draw."""
        return self.sampler.cost + self._projection.cost

    def add(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            weights = self.weights.add(batch)
            weighted_points = batch.points.T * weights
            self._first += weighted_points.sum(axis=1)
            self._second += weighted_points @ batch.points
            for block in row_blocks(len(weights), self._projection.functions.count, _BLOCK_VALUES):
                self._add_block(batch.stream, batch.points[block], weights[block], batch.log_weights is not None)
        self.estimates = self._estimates()

    def extend(self, draws: float) -> None:
        self.add(self.sampler.draw(int(np.ceil(draws / STREAMS))))

    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance of d."""
        total = self.weights.totals.sum()
        mean = self._first / total
        return mean, self._second / total - np.outer(mean, mean)

    def _add_block(self, stream: int, points: Array, weights: Array, weighted: bool) -> None:
        projection = self._projection
        values = points @ projection.loadings
        values += projection.origin
        squares = values * values
        self._higher[0] += weights @ (squares * values)
        self._higher[1] += weights @ (squares * squares)
        if projection.unseen_sd.any():
            noise = self._rng.standard_normal(values.shape, dtype=np.float32)
            sums = projection.functions.sums(values + projection.unseen_sd * noise, weights if weighted else None)
            sums[FIRST] = weights @ values
            sums[SECOND] = weights @ squares + weights.sum() * projection.unseen_sd**2
        else:
            sums = projection.functions.sums(values, weights if weighted else None)
        self._sums[stream] += sums

    def _estimates(self) -> Estimates:
        totals = self.weights.totals
        averages = self._sums.sum(axis=0) / totals.sum()
        yardstick = Yardstick(self._projection.functions, averages, self._spread_variance(averages))

        # Score each stream against the pool, as a fit would be. The pool is then STREAMS - 1 times as accurate.
        gaps = (self._sums - totals[:, None, None] * averages) / totals.mean()
        deviations = yardstick.scaled(gaps)
        squares = [
            squared_error(yardstick.grouped(deviation), yardstick.worst(averages + gap), self.weights.draws / STREAMS)
            for deviation, gap in zip(deviations, gaps, strict=True)
        ]
        return Estimates(
            yardstick=yardstick,
            errors=np.sqrt(np.mean(deviations**2, axis=0) / (STREAMS - 1)),
            ess=float((STREAMS - 1) / np.mean(squares)),
            freedom=degrees_of_freedom(joined(yardstick.grouped(deviations))),
        )

    def _spread_variance(self, averages: Array) -> Array:
        """Var (u - mean)^2, where u is its seen part plus independent Gaussian noise."""
        unseen = self._projection.unseen_sd**2
        mean = averages[FIRST]
        second = averages[SECOND] - unseen
        third, fourth = self._higher / self.weights.totals.sum()
        variance = second - mean**2
        central_fourth = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
        return central_fourth - variance**2 + 4 * variance * unseen + 2 * unseen**2
