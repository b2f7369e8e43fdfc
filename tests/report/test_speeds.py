"""The report's use of times that are measured, projected or only bounded, on tables worked out by hand."""

import numpy as np
import pytest
from fabricated_results import contents_of, made_up, row, timed_row

from probitbench.report.analysis.comparisons import against_fastest
from probitbench.report.analysis.ranking import rank
from probitbench.report.analysis.speedups import speedups
from probitbench.report.legacy.wall_clock import on_the_wall_clock


def test_no_mean_drops_a_slow_sampler_and_the_released_ranking_stays_within_the_limit():
    rows = [timed_row(name, "auto", 1) for name in "abc"]
    rows += [
        timed_row("a", "stan", 10),
        timed_row("b", "stan", 100, "projected"),
        timed_row("c", "stan", 1000, "bound"),
    ]
    results = made_up(rows)
    ranking = rank(results)
    stan = ranking.samplers.loc["stan"]
    assert stan[["solved", "projected", "bounded"]].tolist() == [2, 1, 1]
    assert stan[["median_slowdown", "slowdown", "slowdown_high"]].tolist() == pytest.approx([100, 100, np.inf])
    assert stan["area"] == pytest.approx(1 / 3)
    (gain,) = speedups(results, ranking)
    assert gain.mean.value == pytest.approx(100) and gain.mean.at_least
    assert (gain.mean.bounds, gain.mean.high) == (1, np.inf) and gain.timed["ratio"].tolist() == pytest.approx(
        [10, 100]
    )
    assert gain.factors[["projected", "at_least"]].sum().tolist() == [1, 1]
    limited = rank(on_the_wall_clock(results)).samplers.loc["stan"]
    assert limited["solved"] == 1 and limited["area"] == pytest.approx(2 / 9)


@pytest.mark.parametrize(
    ("ours", "theirs", "outcome"),
    [
        ((1, "measured"), (5, "bound"), "win"),
        ((5, "measured"), (1, "bound"), "win"),  # or the rival would gain by stopping early
        ((5, "bound"), (1, "projected"), "loss"),
        ((1, "bound"), (5, "measured"), "loss"),
        ((1, "bound"), (5, "bound"), "neither"),
        ((50, "projected"), (1, "none"), "win"),
    ],
)
def test_a_sampler_with_a_time_wins_a_duel_against_a_bound(ours, theirs, outcome):
    results = made_up([timed_row("a", "hmc", *ours), timed_row("a", "gibbs", *theirs)])
    assert against_fastest(results, "hmc", ["gibbs"])["outcome"].tolist() == [outcome]


def test_a_bound_is_never_the_fastest():
    table = rank(made_up([timed_row("a", "hmc", 5), timed_row("a", "gibbs", 1, "bound")])).samplers
    assert list(table.index) == ["hmc", "gibbs"] and table["fastest"].tolist() == table["within_2"].tolist() == [1, 0]


def test_a_program_is_not_blamed_where_it_is_missing_but_a_method_is_where_it_declines():
    rows = [timed_row(name, "auto", 1) for name in "ab"] + [timed_row("a", method, 1) for method in ("stan", "radial")]
    rows += [row("b", "stan", status="skipped", installed=False), row("b", "radial", status="skipped", installed=True)]
    table = rank(made_up(rows)).samplers
    assert table["area"].to_dict() == {"auto": 1, "stan": 1, "radial": 0.5}
    assert table["scenarios"].to_dict() == {"auto": 2, "stan": 1, "radial": 2}


def test_a_run_in_which_nobody_has_a_time_says_so():
    results = made_up(
        [timed_row("a", "gibbs", 9, "bound"), timed_row("a", "direct", 1, "none")],
        curves={"scenario": [], "method": []},
    )
    ranking = rank(results)
    assert np.isinf(ranking.slowdowns).all(axis=None)
    assert "No sampler has a speed" in contents_of(results).introduction


def test_a_bound_is_left_out_of_the_split_into_algorithm_and_implementation():
    rows = [timed_row(name, method, seconds) for name in "ab" for method, seconds in (("auto", 1), ("gibbs", 5))]
    results = made_up([*rows, timed_row("a", "mcmcpack", 40), timed_row("b", "mcmcpack", 6, "bound")])
    (speedup,) = speedups(results, rank(results))
    assert speedup.split.to_numpy().ravel().tolist() == pytest.approx([5, 8])


@pytest.mark.parametrize(("draws", "solved"), [(5000, False), (400, True)])
def test_flagged_weights_at_a_fixed_budget_lose_their_speed_by_the_rule_for_collapse(draws, solved):
    results = made_up([row("a", "importance", 1, ess=60, target=None, status="unreliable", draws=draws)])
    assert results.summary["solved"].tolist() == [solved]
    assert not on_the_wall_clock(results).summary["solved"].any()
