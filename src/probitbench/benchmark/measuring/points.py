"""This module holds a curve in the form of curves.csv, and gives its seconds at any budget.

Each number comes with many draws from its own uncertainty, in which the first draw is the estimate itself. An interval
is then a pair of quantiles of whatever is computed from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from probitbench.benchmark.measuring.curve import BudgetResult
from probitbench.model.arrays import Array
from probitbench.scoring.intervals import Z

Interval = tuple[float, float, float]  # a value and its 95% ends

CLOCK_TICK = 1e-6  # a sampler may report that it took no time
_DRAWS = 2000
_EXTENSION_LOG_SE = 0.1  # the standard error of the log of the cost of a step, past the last budget that was timed
_LEAST_RUNNING_SHARE = 0.01  # of the last time, that grows with the budget, whatever two noisy times suggest


@dataclass(frozen=True, kw_only=True)
class Point:
    """A point is a curve's result at one budget. Its fields are columns of curves.csv."""

    budget: float
    ess_pooled: float
    ess_pooled_low: float
    ess_pooled_high: float
    ess_strict_is_bound: bool
    at_fault: bool
    biased: bool
    unmixed: bool
    weighted: bool
    mean_over_median: float
    cpu_seconds: float
    cpu_seconds_se: float
    timed: bool  # if not, its seconds follow from those of the budgets that were
    clock_doubt: float  # the standard error of the log of a factor that all the curve's times share
    passes: float = np.nan  # over the data, in one fit; NaN if the method has no count
    passes_se: float = np.nan

    @property
    def ess_sd(self) -> float:
        """Return the standard error of the log of the ESS."""
        return float(np.log(self.ess_pooled_high / self.ess_pooled_low) / (2 * Z))


def point_of(result: BudgetResult, seconds: float, seconds_se: float, *, timed: bool, clock_doubt: float) -> Point:
    ess, low, high = result.pooled_ess
    return Point(
        budget=result.size or np.nan,
        ess_pooled=ess,
        ess_pooled_low=low,
        ess_pooled_high=high,
        ess_strict_is_bound=result.scores["ess_strict_is_bound"],
        at_fault=result.scores["at_fault"],
        biased=result.biased,
        unmixed=result.unmixed,
        weighted=result.weighted,
        mean_over_median=result.mean_over_median,
        cpu_seconds=max(seconds, CLOCK_TICK),
        cpu_seconds_se=seconds_se,
        timed=timed,
        clock_doubt=clock_doubt,
        passes=result.scores.get("passes", np.nan),
        passes_se=result.scores.get("passes_se", np.nan),
    )


def in_passes(points: Sequence[Point]) -> list[Point] | None:
    """Return the curve with passes in the place of seconds, or None unless every budget has a count.

    Whatever reads a time from a curve then reads a number of passes, which has no error from a clock.
    """
    if any(np.isnan(each.passes) for each in points):
        return None
    return [
        replace(
            each,
            cpu_seconds=max(each.passes, CLOCK_TICK),
            cpu_seconds_se=float(np.nan_to_num(each.passes_se)),
            timed=True,
            clock_doubt=0.0,
        )
        for each in points
    ]


def log_ess_draws(points: Sequence[Point]) -> Array:
    """Return draws of the log ESS from its uncertainty, with a row for each draw and a column for each point."""
    low, centre, high = np.log([[each.ess_pooled_low, each.ess_pooled, each.ess_pooled_high] for each in points]).T
    noise = normals("ess", len(points))
    return centre + noise * np.where(noise < 0, centre - low, high - centre) / Z


class Timeline:
    """This gives seconds as a function of the budget. It is linear between the timed points and beyond either end."""

    def __init__(self, points: Sequence[Point]) -> None:
        timed = [each for each in points if each.timed] or points  # the clock failed, and left rough times
        self._budgets = np.array([each.budget for each in timed])
        self.has_slope = len(timed) > 1
        seconds, errors = np.array([[each.cpu_seconds, each.cpu_seconds_se] for each in timed]).T
        shared = points[0].clock_doubt * normals("clock", 1)
        self._seconds = seconds * np.exp(errors / seconds * normals("seconds", len(timed)) + shared)
        # A slope is taken between times that differ twofold if there are such, since closer ones differ by noise.
        self._far_from_last = max(np.flatnonzero(seconds <= seconds[-1] / 2).tolist(), default=0)
        self._far_from_first = min(np.flatnonzero(seconds >= 2 * seconds[0]).tolist(), default=len(timed) - 1)

    @property
    def running_cost(self) -> Array:
        """Return the seconds that one more unit of budget takes in a long fit."""
        least = _LEAST_RUNNING_SHARE * self._seconds[:, -1] / self._budgets[-1]
        slope = np.maximum(self._slope(self._far_from_last, -1), least)
        return slope * np.exp(_EXTENSION_LOG_SE * normals("extension", 1)[:, 0])

    @property
    def set_up(self) -> Array:
        """Return the seconds that a fit would take with a budget of zero."""
        first = self._seconds[:, 0]
        return np.clip(first - self._slope(0, self._far_from_first) * self._budgets[0], CLOCK_TICK, first)

    def seconds_at(self, budgets: Array | float) -> Array:
        """Return one time for each draw.

        A single timed point cannot tell set-up from sampling, and gives its own time.
        """
        if not self.has_slope:
            return self._seconds[:, 0]
        budgets = np.broadcast_to(budgets, _DRAWS)
        knots = np.r_[0, self._budgets]
        seconds = np.c_[self.set_up, self._seconds]
        right = np.clip(np.searchsorted(knots, budgets), 1, len(knots) - 1)
        share = np.minimum((budgets - knots[right - 1]) / (knots[right] - knots[right - 1]), 1)
        draws = np.arange(_DRAWS)
        within = (1 - share) * seconds[draws, right - 1] + share * seconds[draws, right]
        return within + np.maximum(budgets - knots[-1], 0) * self.running_cost

    def _slope(self, left: int, right: int) -> Array:
        return (self._seconds[:, right] - self._seconds[:, left]) / (self._budgets[right] - self._budgets[left])


def interval_of(draws: Array) -> Interval:
    low, high = np.quantile(draws, [0.025, 0.975])
    return float(draws[0]), float(min(low, draws[0])), float(max(high, draws[0]))


@cache
def normals(source: str, count: int) -> Array:
    """Return `count` columns of standard normal draws whose first row is 0.

    They are fixed, so that one curve always gives the same interval.
    """
    noise = np.random.default_rng([*source.encode(), count]).standard_normal((_DRAWS, count))
    noise[0] = 0
    return noise
