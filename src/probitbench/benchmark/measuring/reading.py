"""Read the time to a target ESS from a curve. This is the one definition of speed; docs/budgets.md gives its rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from probitbench.benchmark.measuring.points import Interval, Point, Timeline, interval_of, log_ess_draws, normals
from probitbench.fits.weights import collapsed
from probitbench.model.arrays import Array

LOW_TARGET = 100  # the time to this ESS is mostly set-up
HIGH_TARGET = 100_000  # the time to this ESS is mostly sampling
FARTHEST_PROJECTION = 100  # times the ESS that was seen, since a bias under the last budget's noise cannot be seen

_LEAST_ESS = 30  # the least ESS that a time is projected from
_LEAST_ESS_OF_WEIGHTS = 100  # the same for a weighted sampler, whose error settles later than a chain's
_OVERTURNING_GAIN = 1.5  # a fault is put down to a small budget if a later, faultless budget is surely this much better
_LEAST_SPAN = 4  # the least ratio of budgets over which the growth of the ESS is tested
_WIDEST_SPAN = 16  # the largest ratio of budgets that this test, or a projection, uses
_LEAST_ESS_SD = 0.02
_PROJECTION_LOG_SE = (
    0.1  # the standard error of the log of a projected budget, for each tenfold past the ESS that was seen
)
_STEEPEST_POWER = 2  # of the ESS in the budget: Sobol points reach it, and so does a chain that forgets its start
_HEAVY_TAIL = 3.0  # mean over median. The square of one Gaussian error has 2.2.
_OFTEN = 0.02  # a time rests on each budget that lies beside the crossing in this share of the draws
_SMALL_SAVING = 0.9  # a time that is scaled back from the first budget to no less than this share counts as measured


class TimeKind(StrEnum):
    MEASURED = "measured"
    PROJECTED = "projected"
    BOUND = "bound"  # it needs at least `low`
    NONE = "none"


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A reading is the time that a method needs to reach a target, with its interval and how it was obtained."""

    kind: TimeKind
    seconds: Interval = (np.nan, np.nan, np.nan)
    running_rate: Interval = (np.nan, np.nan, np.nan)  # ESS a second, set-up aside
    reason: str = ""  # empty for a plain measurement
    rests_on: tuple[int, ...] = ()  # the indices of the points at which more replicates could sharpen it


@dataclass(frozen=True)
class Growth:
    """The ESS grew over the last budgets as the budget to this power. A sound chain has power 1, and a biased one 0."""

    power: float
    se: float
    indices: tuple[int, ...]

    @property
    def like_a_chain(self) -> bool:
        return self.power - self.se > 0.4 and self.power + 2 * self.se > 0.9

    @property
    def too_slow(self) -> bool:
        return self.power + 2 * self.se < 0.75


def time_to(points: Sequence[Point], target: float) -> Reading:
    """Return the time to the target, from the points of one curve in the order of their budgets."""
    if np.isnan(points[0].budget):  # an approximation
        enough = points[0].ess_pooled >= target
        return (
            Reading(kind=TimeKind.MEASURED, seconds=_approximation_time(points))
            if enough
            else Reading(kind=TimeKind.NONE)
        )
    top = points[-1]
    if top.weighted and top.ess_pooled < target and collapsed(top.ess_pooled, int(top.budget)):
        reason = f"It has collapsed: a budget of {top.budget:,.0f} gives an ESS of {_rounded(top.ess_pooled)}."
        return Reading(kind=TimeKind.NONE, reason=reason)
    if (index := standing_fault(points, target)) is not None:
        return Reading(
            kind=TimeKind.NONE, reason=f"It gets no time, for its fault at a budget of {points[index].budget:,.0f}."
        )
    resolved = _resolved(points)
    reading = (
        _within(resolved, points, target) if resolved[-1].ess_pooled >= target else _beyond(resolved, points, target)
    )
    return _allowing_for_heavy_tails(reading, points)


def standing_fault(points: Sequence[Point], target: float) -> int | None:
    """Return the index of the last budget that showed a fault which no larger budget overturns, or None.

    A chain that is short of the target, and whose own diagnostics say that it has not mixed, is only slow.
    """
    faulty = [each.at_fault and not (each.unmixed and each.ess_pooled < target) for each in points]
    return _last_standing(points, faulty)


def growth_of(points: Sequence[Point]) -> Growth | None:
    """Estimate how fast the ESS grows with the budget. Return None if the budgets span too little to tell."""
    last = points[-1].budget
    if points[0].budget * _LEAST_SPAN > last:
        return None
    start = max(index for index, each in enumerate(points) if each.budget * _LEAST_SPAN <= last)
    # An ESS near 1 cannot fall further, and so would flatten the slope.
    while start and points[start - 1].budget * _WIDEST_SPAN >= last and points[start - 1].ess_pooled > 5:
        start -= 1
    used = points[start:]
    sds = np.array([max(each.ess_sd, _LEAST_ESS_SD) for each in used])
    x = np.log([each.budget for each in used])
    x -= np.average(x, weights=sds**-2)
    information = np.sum((x / sds) ** 2)
    power = np.sum(x * np.log([each.ess_pooled for each in used]) / sds**2) / information
    return Growth(float(power), float(information**-0.5), tuple(range(start, len(points))))


def _last_standing(points: Sequence[Point], flagged: Sequence[bool]) -> int | None:
    for index in reversed(np.flatnonzero(flagged).tolist()):
        needed = _OVERTURNING_GAIN * points[index].ess_pooled
        later = [each for each, flag in zip(points[index + 1 :], flagged[index + 1 :], strict=True) if not flag]
        if not any(each.ess_pooled_low > needed or each.ess_strict_is_bound for each in later):
            return index
    return None


def _resolved(points: Sequence[Point]) -> list[Point]:
    """Return the points before the first whose error the reference cannot resolve, but at least one point."""
    unresolved = [index for index, each in enumerate(points) if each.ess_strict_is_bound]
    return list(points[: max(min(unresolved, default=len(points)), 1)])


def _approximation_time(points: Sequence[Point]) -> Interval:
    return interval_of(Timeline(points).seconds_at(0))


def _within(resolved: Sequence[Point], points: Sequence[Point], target: float) -> Reading:
    """Return the time to a target that the curve reaches.

    The budget is interpolated on log scales, between the two points at which the ESS last passes the target.
    """
    gaps = log_ess_draws(resolved) - np.log(target)
    sizes = np.log([each.budget for each in resolved])
    count = len(resolved)
    draws = np.arange(len(gaps))
    below = np.where((gaps < 0).any(axis=1), count - 1 - np.argmax(gaps[:, ::-1] < 0, axis=1), -1)
    left = np.clip(below, 0, count - 1)
    right = np.clip(below + 1, 0, count - 1)
    rise = np.where(left < right, gaps[draws, right] - gaps[draws, left], 1)
    share = -gaps[draws, left] / rise
    # Off either end, left and right are one budget, and the ESS is taken to be in proportion to the budget.
    budgets = np.exp(sizes[left] + share * np.where(left < right, sizes[right] - sizes[left], 1))
    often = np.bincount(np.r_[left, right], minlength=count) >= _OFTEN * len(gaps)
    reading = _timed(TimeKind.MEASURED, budgets, points, target, tuple(np.flatnonzero(often).tolist()))
    if below[0] < 0 and reading.seconds[0] < _SMALL_SAVING * points[0].cpu_seconds:
        return replace(reading, kind=TimeKind.PROJECTED, reason="Its time is scaled back from its smallest budget.")
    return reading


def _beyond(resolved: Sequence[Point], points: Sequence[Point], target: float) -> Reading:
    """Return a projected time, a lower bound or no time, for a target above the ESS that the curve reached."""
    top = resolved[-1]
    seen = f"an ESS of {_rounded(top.ess_pooled)}"
    growth = growth_of(resolved)
    unresolved = [each for each in points if each.ess_strict_is_bound and each.ess_pooled >= target]
    if unresolved:  # it is known to have passed the target, though not by how much
        return _within([*resolved, unresolved[0]], points, target)
    if _last_standing(resolved, [each.biased and not each.unmixed for each in resolved]) is not None:
        return Reading(kind=TimeKind.NONE, reason=f"Its bias shows at {seen}, so it gets no time to a higher one.")
    if top.at_fault or top.biased:
        return _bound(resolved, points, target, f"It has not mixed, at {seen}")
    if top.ess_pooled < (_LEAST_ESS_OF_WEIGHTS if top.weighted else _LEAST_ESS):
        return _bound(resolved, points, target, f"It got to {seen}, which is too little to project from")
    if len(points) == 1:
        return _bound(resolved, points, target, f"It got to {seen}, and one budget is too few to project from")
    if growth is None:
        return _bound(resolved, points, target, "Its budgets span too little to test whether its error falls")
    if not growth.like_a_chain:
        found = f"Its ESS grew as its budget to the power {growth.power:.1f} ± {growth.se:.1f}, where a chain's has 1"
        if top.weighted and growth.too_slow:
            return Reading(kind=TimeKind.NONE, reason=f"{found}. Its weights are collapsing, so it gets no time.")
        undecided = () if growth.too_slow else growth.indices
        return replace(_bound(resolved, points, target, found), rests_on=undecided)
    farthest = FARTHEST_PROJECTION * top.ess_pooled
    if target > farthest:
        budget = np.quantile(_projected(resolved, farthest)[0], 0.025) * (target / farthest) ** (1 / _STEEPEST_POWER)
        return _at_least(budget, points, f"The target is over {FARTHEST_PROJECTION} times the ESS that was seen")
    budgets, rests_on = _projected(resolved, target)
    reading = _timed(TimeKind.PROJECTED, budgets, points, target, rests_on)
    return replace(reading, reason=f"Its time is projected from {seen}.")


def _projected(points: Sequence[Point], target: float) -> tuple[Array, tuple[int, ...]]:
    """Return draws of the budget needed if the ESS stays proportional to it, and the indices of the points used.

    The budgets just below the last count too, if each unit of their budget gave as much ESS.
    """
    top = points[-1]
    yields = log_ess_draws(points) - np.log([each.budget for each in points])
    weights = np.zeros(len(points))
    for index, each in reversed(list(enumerate(points))):
        agrees = abs(yields[0, index] - yields[0, -1]) <= 2 * np.hypot(each.ess_sd, top.ess_sd)
        if not (agrees and each.ess_pooled >= _LEAST_ESS and each.budget * _WIDEST_SPAN >= top.budget):
            break
        # A budget is the worse guide the further its ESS has to be carried.
        weights[index] = 1 / (max(each.ess_sd, _LEAST_ESS_SD) ** 2 + _projection_log_se(each, top.ess_pooled) ** 2)
    weights /= weights.sum()
    log_se = sum(weight * _projection_log_se(each, target) for weight, each in zip(weights, points, strict=True))
    budgets = target * np.exp(log_se * normals("projection", 1)[:, 0] - yields @ weights)
    return budgets, tuple(np.flatnonzero(weights).tolist())


def _projection_log_se(point: Point, ess: float) -> float:
    return float(_PROJECTION_LOG_SE * abs(np.log10(ess / point.ess_pooled)))


def _timed(
    kind: TimeKind, budgets: Array, points: Sequence[Point], target: float, rests_on: tuple[int, ...]
) -> Reading:
    line = Timeline(points)
    reading = Reading(kind=kind, seconds=interval_of(line.seconds_at(budgets)), rests_on=rests_on)
    if not line.has_slope:
        return reading
    return replace(reading, running_rate=interval_of(target / budgets / line.running_cost))


def _bound(resolved: Sequence[Point], points: Sequence[Point], target: float, why: str) -> Reading:
    """Return a lower bound on the time.

    It assumes that the ESS is at the top of its interval, and that it grows from there as fast as any sampler's can.
    """
    hopeful = [resolved[-1], *(each for each in resolved if each.ess_pooled_high >= target)]
    shortfalls = np.array([target / each.ess_pooled_high for each in hopeful])
    growth = np.minimum(shortfalls, shortfalls ** (1 / _STEEPEST_POWER))
    return _at_least(float(np.min(growth * [each.budget for each in hopeful])), points, why)


def _at_least(budget: float, points: Sequence[Point], why: str) -> Reading:
    low = interval_of(Timeline(points).seconds_at(budget))[1]
    return Reading(kind=TimeKind.BOUND, seconds=(np.nan, low, np.nan), reason=f"{why}, so its time is a lower bound.")


def _allowing_for_heavy_tails(reading: Reading, points: Sequence[Point]) -> Reading:
    """Widen the interval if one budget had a rare bad fit, since the budgets near it may have missed such fits."""
    if reading.kind not in (TimeKind.MEASURED, TimeKind.PROJECTED):
        return reading
    smallest = points[min(reading.rests_on)].budget / _LEAST_SPAN
    heaviest = max(each.mean_over_median for each in points if each.budget >= smallest)
    if heaviest < _HEAVY_TAIL:
        return reading
    seconds, low, high = reading.seconds
    set_up = Timeline(points).set_up[0] if len(points) > 1 else 0.0
    note = (
        f"Its error has a heavy tail: at one budget the mean square is {_rounded(heaviest)} times the median. "
        "The interval allows for that, but a rarer and worse fit may have been missed."
    )
    high = max(high, set_up + (seconds - set_up) * heaviest)
    return replace(reading, seconds=(seconds, low, high), reason=f"{reading.reason} {note}".strip())


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.10g}"
