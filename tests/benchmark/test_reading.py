"""Times read from made-up curves, whose answers are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from probitbench.benchmark.measuring.points import Point, Timeline
from probitbench.benchmark.measuring.reading import TimeKind, time_to
from probitbench.scoring.intervals import Z

SET_UP = 0.5
STEP = 1e-3  # seconds
TAU = 16  # steps for each effective draw


def point(budget, ess=None, sd=0.1, **changes):
    ess = budget / TAU if ess is None else ess
    ends = {"ess_pooled": ess, "ess_pooled_low": ess * np.exp(-Z * sd), "ess_pooled_high": ess * np.exp(Z * sd)}
    flags = dict.fromkeys(("ess_strict_is_bound", "at_fault", "biased", "unmixed", "weighted"), False)
    clock = {"cpu_seconds": SET_UP + STEP * budget, "cpu_seconds_se": 0.0, "timed": True, "clock_doubt": 0.0}
    return Point(**{"budget": budget, "mean_over_median": 1.0} | ends | flags | clock | changes)


def chain(top=16_384, **changes):
    return [point(budget, **changes) for budget in (64, 256, 1024, 4096, 16_384, 65_536) if budget <= top]


def truth(target):
    return SET_UP + STEP * TAU * target


@pytest.mark.parametrize(
    ("target", "kind"), [(100, "measured"), (1024, "measured"), (1500, "projected"), (1e5, "projected")]
)
def test_a_chains_time_set_up_and_rate_are_those_that_made_its_curve(target, kind):
    reading = time_to(chain(), target)
    seconds, low, high = reading.seconds
    assert reading.kind == kind and seconds == pytest.approx(truth(target)) and low < seconds < high
    assert reading.running_rate[0] == pytest.approx(1 / (STEP * TAU))
    assert Timeline(chain()).set_up[0] == pytest.approx(SET_UP)


def test_within_the_curve_no_slope_is_assumed():
    """Sobol points: the ESS grows as the square of the budget."""
    sobol = [point(budget, ess=budget**2 / 100) for budget in (64, 256, 1024)]
    assert time_to(sobol, 2500).seconds[0] == pytest.approx(SET_UP + STEP * 500)


def test_a_budget_that_was_not_timed_lies_on_the_line_of_the_others():
    points = [*chain(1024), point(4096, cpu_seconds=99.0, timed=False)]
    assert time_to(points, 200).seconds[0] == pytest.approx(truth(200))


def test_a_target_below_the_first_budget_is_scaled_back_but_for_the_set_up():
    reading = time_to([point(16_384), point(65_536)], 100)
    assert reading.kind is TimeKind.PROJECTED and reading.seconds[0] == pytest.approx(truth(100))


@pytest.mark.parametrize(("top", "target"), [(16_384, 500), (16_384, 100), (4096, 2000), (16_384, 50_000)])
def test_the_interval_covers_the_truth(top, target):
    rng = np.random.default_rng(top)
    covered = []
    for _ in range(200):
        points = [point(each.budget, each.ess_pooled * np.exp(0.2 * rng.normal()), sd=0.2) for each in chain(top)]
        reading = time_to(points, target)
        _, low, high = reading.seconds
        covered.append(low <= truth(target) and (reading.kind is TimeKind.BOUND or truth(target) <= high))
    assert np.mean(covered) >= 0.91


@pytest.mark.parametrize(
    ("points", "target", "reason"),
    [
        (chain(256), 2000, "too little to project from"),
        (chain(), 200_000, "over 100 times the ESS that was seen"),
        ([point(4096), point(8192)], 2000, "span too little to test"),
        ([point(4096)], 2000, "one budget is too few"),
        (chain(4096, at_fault=True, unmixed=True), 2000, "has not mixed"),
    ],
)
def test_a_sound_sampler_that_cannot_be_projected_gets_a_bound_that_holds(points, target, reason):
    reading = time_to(points, target)
    seconds, low, high = reading.seconds
    assert reading.kind is TimeKind.BOUND and np.isnan([seconds, high]).all() and reason in reading.reason
    assert 0.95 * points[-1].cpu_seconds <= low <= truth(target)
    assert "power" not in reading.reason  # which was not tested


def test_an_error_that_was_tested_and_did_not_fall_is_not_projected():
    level = [point(budget, ess=300) for budget in (1024, 4096, 16_384)]
    reading = time_to(level, 2000)
    assert reading.kind is TimeKind.BOUND and "to the power 0.0" in reading.reason.replace("-0.0", "0.0")
    assert time_to([replace(each, weighted=True) for each in level], 2000).kind is TimeKind.NONE


def test_collapsed_weights_get_no_time_however_their_error_falls():
    reading = time_to([point(budget, ess=budget / 1000, weighted=True) for budget in (1024, 4096, 16_384)], 2000)
    assert reading.kind is TimeKind.NONE and "collapsed" in reading.reason


def test_a_fault_bars_every_target_and_a_slight_bias_those_above_it():
    faulty = [*chain(4096), point(16_384, ess=400, at_fault=True, biased=True)]
    assert {time_to(faulty, target).kind for target in (100, 2000)} == {TimeKind.NONE}
    slight = [*chain(), point(65_536, ess=3000, biased=True)]
    assert [time_to(slight, target).kind for target in (2000, 10_000)] == [TimeKind.MEASURED, TimeKind.NONE]


def test_a_fault_of_a_small_budget_is_overturned_only_by_a_better_budget():
    first = point(1024, at_fault=True)
    assert time_to([first, point(4096)], 100).kind is TimeKind.MEASURED
    assert time_to([first, point(4096, ess=70)], 50).kind is TimeKind.NONE


def test_past_what_the_reference_resolves_a_time_is_projected():
    points = [*chain(), point(65_536, ess=1500, ess_strict_is_bound=True)]
    reading = time_to(points, 3000)
    assert reading.kind is TimeKind.PROJECTED and reading.seconds[0] == pytest.approx(truth(3000))


def test_a_heavy_tail_widens_the_interval_and_is_named():
    plain = time_to(chain(), 100)
    heavy = time_to([*chain(4096), point(16_384, mean_over_median=10.0)], 100)
    assert heavy.seconds[0] == plain.seconds[0] and heavy.seconds[2] == pytest.approx(SET_UP + 10 * STEP * TAU * 100)
    assert "heavy tail" in heavy.reason and not plain.reason


def test_an_error_of_the_clock_widens_by_as_much():
    _, low, high = time_to(chain(sd=1e-9, clock_doubt=0.3), 500).seconds
    assert np.log(high / low) == pytest.approx(2 * Z * 0.3, rel=0.06)
