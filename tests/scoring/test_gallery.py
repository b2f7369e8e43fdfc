"""Wrong samplers go through the pipeline's own jobs, from a config to summary.csv. None may win."""

import json

import gallery
import pytest
from commands import run_jobs

from probitbench.benchmark.measuring import budgets

DRAWS = 10_000

SCENARIOS = {
    "vaso": {"problem": "vaso"},
    "tight": {"synthetic": {"n": 30, "p": 3}, "prior": {"sd": 0.5}},
    "intercept": {"synthetic": {"n": 20, "p": 1}},
    "fifty": {"synthetic": {"n": 40, "p": 50}, "prior": {"sd": 0.1}},
    "wide": {"synthetic": {"n": 15, "p": 150}, "prior": {"sd": 1}},
}
PLACES = gallery.WRONG | gallery.NOT_FRESH | {"exact": "vaso"}


AWKWARD = """
import time
import numpy as np

calls = []

def asleep(problem, rng, draws):
    # It moves the wall clock of its own process on by a second, as a sleep would, without waiting.
    clock = time.perf_counter
    time.perf_counter = lambda: clock() + 1
    return rng.standard_normal((draws, 1))

def wrong_at_first(problem, rng, draws):
    calls.append(True)
    return rng.standard_normal((draws, 1)) + 1e6 * (len(calls) == 1)

def misshapen(problem, rng, draws):
    return np.zeros((1, draws))
"""


def run_pipeline(folder, scenario, file, names, draws=DRAWS, **keys):
    """Return the row of summary.csv for each sampler."""
    config = {
        "replicates": 5,
        "holdouts": 0,
        "row_seconds": 0.01,  # the least timing, since no test here reads a time closely
        "time_limit": 3600,  # so that no result depends on the speed or the load of the machine
        "reference_effort": 0.1,
        "methods": [{"name": name, "function": f"{file}:{name}", "draws": draws} for name in names],
        "scenarios": [{"name": scenario, **SCENARIOS[scenario]}],
    }
    (folder / "config.yaml").write_text(json.dumps(config | keys))
    rows = run_jobs(folder).loc[scenario]
    return {name: rows.loc[name] for name in names}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """Return one folder for each scenario, so that all its runs share one reference."""
    return {scenario: tmp_path_factory.mktemp(scenario) for scenario in SCENARIOS}


@pytest.fixture(scope="module")
def rows(folders):
    found = {}
    for scenario, folder in folders.items():
        names = [name for name, place in PLACES.items() if place == scenario]
        found |= run_pipeline(folder, scenario, gallery.__file__, names)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_with_a_target_only_the_honest_sampler_gets_a_time(scenario, folders, monkeypatch):
    monkeypatch.setattr(budgets, "_MOST_KEPT_FOR_EACH_WANTED", 8)
    wrong = [name for name, place in PLACES.items() if place == scenario and name != "exact"]
    names = ["exact", *wrong]
    folder = folders[scenario]
    found = run_pipeline(folder, scenario, gallery.__file__, names, draws=1000, target=2000)
    assert found["exact"]["time_to_target"] > 0
    for name in wrong:
        assert found[name]["at_fault"] and found[name][["time_to_target", "time_to_target_low"]].isna().all(), name


@pytest.mark.parametrize("name", gallery.WRONG)
def test_a_wrong_sampler_is_flagged_and_scores_under_a_tenth_of_its_draws(rows, name):
    assert rows[name]["status"] == "unreliable"
    assert rows[name]["at_fault"]
    assert rows[name]["ess_strict"] < DRAWS / 10


@pytest.mark.parametrize("name", gallery.NOT_FRESH)
def test_a_cached_sample_is_flagged(rows, name):
    assert rows[name]["status"] == "unreliable"
    assert "identical" in rows[name]["reason"]


def test_the_honest_sampler_passes(rows):
    assert rows["exact"]["status"] == "ok"
    assert rows["exact"]["ess_strict_low"] < DRAWS < rows["exact"]["ess_strict_high"]


def test_means_alone_would_have_crowned_the_repeated_point(rows):
    assert rows["repeated_point"]["ess_realised"] > DRAWS


def test_the_weakest_group_points_at_the_fault(rows):
    assert rows["shuffled_columns"]["weakest"].startswith(("predictor", "signal"))
    assert "tails" in rows["matched_gaussian"]["weakest"]
    assert rows["tested_functions_only"]["weakest"] == "coefficient spreads"


def test_sleep_a_first_call_and_a_wrong_shape_each_show_as_they_should(tmp_path):
    (tmp_path / "awkward.py").write_text(AWKWARD)
    found = run_pipeline(tmp_path, "intercept", "awkward.py", ["asleep", "wrong_at_first", "misshapen"])
    assert found["asleep"]["clocks_disagree"]
    assert found["wrong_at_first"]["mean_error"] < 100
    assert found["misshapen"]["status"] == "failed"
    assert f"1 rows and {DRAWS} columns" in found["misshapen"]["reason"]
