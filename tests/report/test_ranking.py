"""The ranking, the comparisons and the speed-ups, on tables whose answers can be worked out by hand."""

import numpy as np
import pytest
from fabricated_results import made_up, own_method, row, scenario

from probitbench.report.analysis.comparisons import against_fastest
from probitbench.report.analysis.ranking import rank
from probitbench.report.analysis.speedups import speedups
from probitbench.report.legacy.older_macros import released_split
from probitbench.report.output.details import detailed_tables
from probitbench.report.output.tables import advice_table


def test_the_profile_counts_scenarios_within_a_factor_of_the_fastest():
    seconds = {"radial": (1, 1, None), "hmc": (1.9, 100, 1), "gibbs": (10_000, 9, 1000)}
    rows = [
        row(name, method, each) for method, times in seconds.items() for name, each in zip("abc", times, strict=True)
    ]
    table = rank(made_up(rows)).samplers
    assert table["median_slowdown"].to_dict() == pytest.approx({"radial": 1, "hmc": 1.9, "gibbs": 1000})
    assert list(table.index) == ["radial", "hmc", "gibbs"]
    table = rank(made_up(rows)).by_area
    assert list(table.index) == ["hmc", "radial", "gibbs"]
    assert table["area"].tolist() == pytest.approx([(3 - np.log10(190) / 3) / 3, 2 / 3, (1 - np.log10(9) / 3) / 3])
    assert table[["solved", "fastest", "within_2", "within_10"]].to_numpy().tolist() == [
        [3, 1, 2, 2],
        [2, 2, 2, 2],
        [3, 0, 0, 1],
    ]
    assert table.loc["hmc", ["within_2_low", "within_2_high"]].tolist() == [1, 2]  # 1.9 may be over 2
    assert table.loc["hmc", "clear_of_next"] is False


def test_a_lead_on_every_scenario_is_clear():
    rows = [row(name, method, seconds) for name in "abc" for method, seconds in (("hmc", 1), ("gibbs", 5))]
    assert rank(made_up(rows)).samplers.loc["hmc", "clear_of_next"] is True


def test_a_lead_that_another_score_reverses_is_not_clear():
    rows = [row(name, "auto", 1) for name in "abc"] + [row(name, "hmc", 5, ess_realised=1e5) for name in "abc"]
    assert rank(made_up(rows)).samplers["clear_of_next"].dropna().to_dict() == {"auto": False}


def test_a_lead_within_the_timings_error_is_not_clear():
    """The same on every scenario, so the t test alone would pass it."""
    rows = [row(name, method, seconds) for name in "abc" for method, seconds in (("hmc", 1), ("gibbs", 1.02))]
    table = rank(made_up(rows)).samplers
    assert table.loc["hmc", "clear_of_next"] is False
    assert table.loc["hmc", "area_low"] < table.loc["hmc", "area"] == table.loc["hmc", "area_high"] == 1


@pytest.mark.parametrize("target", [1000, None])
def test_no_wrong_collapsed_or_approximate_method_wins_by_speed(target):
    rows = [
        row("a", "gibbs", 1, target=target, status="unreliable"),  # its own warning is no fault
        row("a", "cached", 1e-6, target=target, status="unreliable", at_fault=True),
        row("a", "direct", 1e-6, ess=30, target=target, status="unreliable"),
        row("a", "ep", 1e-6, ess=5000, sampler=False),
        row("a", "direct-moments", 1e-6, ess=3000, sampler=False),
    ]
    ranking = rank(made_up(rows, own=[own_method("cached")]))
    assert ranking.samplers["area"].to_dict() == {"gibbs": 1, "cached": 0, "direct": 0}
    assert list(ranking.approximations.index) == ["ep", "direct-moments"]


@pytest.mark.parametrize(
    ("ours", "theirs", "outcome"),
    [
        ({"seconds": 1}, {"seconds": 1.4}, "win"),
        ({"seconds": 1}, {"seconds": 1.2}, "close"),
        ({"seconds": 2}, {"seconds": 1}, "loss"),
        ({"seconds": 9}, {"seconds": 1, "ess": 50}, "win"),
        ({}, {"seconds": 1}, "loss"),
        ({}, {}, "neither"),
        ({"seconds": 1}, {"seconds": 9, "ess_strict_is_bound": True}, "close"),
    ],
)
def test_a_close_call_is_called_close(ours, theirs, outcome):
    results = made_up([row("a", "hmc", **ours), row("a", "gibbs", **theirs), row("a", "imh")])
    assert against_fastest(results, "hmc", ["gibbs", "imh"])["outcome"].tolist() == [outcome]


def test_timings_from_two_processors_are_marked_and_never_divided():
    rows = [
        row("a", "direct", 1, processor="old", mixed_processors=True),
        row("a", "gibbs", 3, processor="new", mixed_processors=True),
    ]
    results = made_up(rows, [scenario("a", reference_certified=False)])
    assert against_fastest(results, "direct", ["gibbs"]).empty
    assert rank(results).samplers.empty
    assert results.label("a") == "a † ‡"
    assert "different processors" in detailed_tables(results)[0].caption


def test_a_speed_up_is_split_into_algorithm_and_implementation():
    rows = [
        row("a", "auto", 1, passes_per_ess=2),
        row("a", "gibbs", 5),
        row("a", "mcmcpack", 40),
        row("a", "nuts", 300, passes_per_ess=20),
        row("a", "stan", 700),
    ]
    results = made_up(rows)
    found = {each.program: each for each in speedups(results, rank(results))}
    assert [each.mean.value for each in found.values()] == pytest.approx([40, 300, 700])
    assert found["mcmcpack"].split.loc["a"].tolist() == pytest.approx([5, 8]) and found["nuts"].split.empty
    assert released_split(results, found["mcmcpack"]).loc["a"].tolist() == pytest.approx([5, 8])
    assert released_split(results, found["nuts"]).loc["a"].tolist() == pytest.approx([10, 30])
    assert released_split(results, found["stan"]).empty


def test_advice_on_a_shape_rests_on_real_data_and_names_a_near_tie():
    wide = [scenario("real", 50, 500), scenario("drawn", 50, 500, simulated=True)]
    seconds = {"collapsed-gibbs": (1, 100), "hmc": (1.1, 1), "tilting": (None, 0.1), "auto": (0.5, 0.5)}
    rows = [
        row(name, method, each, exact=method == "tilting")
        for method, times in seconds.items()
        for name, each in zip(("real", "drawn"), times, strict=True)
    ]
    best = "collapsed-gibbs (1,000) or hmc"
    assert advice_table(made_up(rows, wide)).rows == [["More columns than rows", best, "none", best, "none", "real"]]
