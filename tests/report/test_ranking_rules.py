"""The rules of a fair ranking hold on any made-up results, in seconds and in passes."""

import numpy as np
import pandas as pd
import pytest
from fabricated_results import counted_row, made_up, row, timed_row
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from probitbench.report.analysis.by_target import ranking_table
from probitbench.report.analysis.comparisons import against_fastest, mean_speed_ratio
from probitbench.report.analysis.ranking import rank
from probitbench.report.views import at_cost

SAMPLERS = ("gibbs", "hmc", "imh", "rwm")
SOLVED = ("measured", "projected")
UNSOLVED = ("bound", "none", "failed", "declined")
ABSENT = ("not entered", "not installed")
COSTS = st.sampled_from([1e-3, 0.5, 1.0, 1.0, 3.0, 40.0, 5e4])  # few, so that there are ties
SETTINGS = {
    "derandomize": True,
    "deadline": None,
    "database": None,
    "phases": [Phase.generate],
    "suppress_health_check": list(HealthCheck),
}


def runs(kinds=(*SOLVED, *SOLVED, *UNSOLVED, *ABSENT), most_scenarios=4):
    """Each is a mapping from a scenario and a sampler to the kind of its result and its cost."""
    outcome = st.tuples(st.sampled_from(kinds), COSTS)
    scenarios = st.lists(st.fixed_dictionaries(dict.fromkeys(SAMPLERS, outcome)), min_size=1, max_size=most_scenarios)
    return scenarios.map(lambda found: {(f"s{i}", name): each[name] for i, each in enumerate(found) for name in each})


def results_from(run, cost="seconds"):
    rows = [counted_row("s0", "ep", 1, 1, sampler=False, draws=np.nan)]  # so that no table is empty
    for (scenario, method), (kind, value) in run.items():
        if kind in ("failed", "declined", "not installed"):
            status = "failed" if kind == "failed" else "skipped"
            rows.append(row(scenario, method, status=status, installed=kind != "not installed"))
        elif kind != "not entered":
            rows.append(counted_row(scenario, method, *((value, 7) if cost == "seconds" else (7, value)), kind))
    results = made_up(rows)
    return at_cost(results, cost) if results.has_passes else results


def ranking_of(run, cost="seconds"):
    results = results_from(run, cost)
    return ranking_table(results, rank(results)).set_index("method")


def places(table):
    return table["rank"].astype(float).fillna(np.inf).reindex(SAMPLERS, fill_value=np.inf)


def failing_never_helps(run, cost, data):
    solved = [key for key, (kind, _) in run.items() if kind in SOLVED]
    if not solved:
        return
    key = data.draw(st.sampled_from(solved))
    failed = run | {key: (data.draw(st.sampled_from(UNSOLVED)), data.draw(COSTS))}
    before, after = (places(ranking_of(each, cost)) for each in (run, failed))
    method = key[1]
    assert after[method] >= before[method]
    assert not ((before < before[method]) & (after >= after[method])).any()  # it catches up with nobody


def the_order_of_the_config_never_matters(run, cost, data):
    shuffled = dict(data.draw(st.permutations(list(run.items()))))
    columns = ["rank", "timed", "area", "slowdown", "clear_of_next"]
    columns += ["median_slowdown", "median_slowdown_low", "median_slowdown_high"]
    pd.testing.assert_frame_equal(ranking_of(run, cost)[columns], ranking_of(shuffled, cost)[columns])


def the_numbers_agree_with_the_order(run, cost, data):
    table = ranking_of(run, cost)
    assert table["rank"].notna().tolist() == table["timed"].gt(0).tolist()
    assert table["rank"].notna().is_monotonic_decreasing
    ranked = table.dropna(subset="rank")
    numbers = list(zip(ranked["median_slowdown"], -ranked["timed"] / ranked["scenarios"], strict=True))
    assert numbers == sorted(numbers) and ranked["rank"].is_monotonic_increasing
    fastest = {}
    for (scenario, _), (kind, value) in run.items():
        if kind in SOLVED:
            fastest[scenario] = min(value, fastest.get(scenario, np.inf))
    for method, median in ranked["median_slowdown"].items():
        own = [(*run[name, method], least) for name, least in fastest.items() if run[name, method][0] not in ABSENT]
        logs = [np.log(value / least) if kind in SOLVED else np.inf for kind, value, least in own]
        assert median == pytest.approx(np.exp(np.median(logs)))


@pytest.mark.parametrize("examples", [2, pytest.param(25, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "rule", [failing_never_helps, the_order_of_the_config_never_matters, the_numbers_agree_with_the_order]
)
def test_a_rule_of_the_ranking(rule, examples):
    @settings(max_examples=examples, **SETTINGS)
    @given(runs(), st.sampled_from(["seconds", "passes"]), st.data())
    def check(run, cost, data):
        rule(run, cost, data)

    check()


@settings(max_examples=3, **SETTINGS)
@given(runs(UNSOLVED))
def test_no_times_give_no_ranks(run):
    ranking = rank(results_from(run))
    assert ranking.samplers[["rank", "slowdown"]].isna().all(axis=None) and ranking.by_area["rank"].isna().all()


@settings(max_examples=4, **SETTINGS)
@given(runs((*SOLVED, "bound", "bound", "failed"), most_scenarios=1))
def test_on_one_scenario_the_order_is_that_of_the_times_and_a_sampler_without_one_has_no_rank(run):
    times = pd.Series({method: value if kind in SOLVED else np.nan for (_, method), (kind, value) in run.items()})
    assert places(ranking_of(run)).tolist() == times[list(SAMPLERS)].rank(method="min").fillna(np.inf).tolist()


@pytest.mark.parametrize("status", ["failed", "skipped"])
def test_a_sampler_that_fails_or_declines_a_scenario_loses_it_and_has_no_mean_ratio(status):
    rows = [timed_row(name, "gibbs", 2) for name in "ab"] + [timed_row("a", "hmc", 1)]
    compared = against_fastest(made_up([*rows, row("b", "hmc", status=status, installed=True)]), "hmc", ["gibbs"])
    assert compared["outcome"].tolist() == ["win", "loss"] and mean_speed_ratio(compared) is None


def test_a_mean_with_bounds_in_both_directions_is_not_given():
    rows = [timed_row("a", "gibbs", 2), timed_row("b", "gibbs", 2, "bound")]
    rows += [timed_row("a", "hmc", 1, "bound"), timed_row("b", "hmc", 1)]
    assert mean_speed_ratio(against_fastest(made_up(rows), "hmc", ["gibbs"])) is None
