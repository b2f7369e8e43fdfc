"""What the terminal says before and during a run, and about a folder in which no run can write."""

import os
from pathlib import Path

import pytest

from probitbench.benchmark.jobs.plan import make_plan
from probitbench.benchmark.running.ownership import check_writable
from probitbench.benchmark.running.progress import DueJob, Progress, due_job
from probitbench.benchmark.running.snakemake_run import first_line
from probitbench.errors import InputError


def test_the_time_left_follows_the_jobs_seconds_and_not_their_number():
    progress = Progress({number: DueJob("", "", seconds) for number, seconds in enumerate([20, 20, 20, 7200])})
    for number in range(3):
        progress.submitted(number)
        progress.ended(number)
    assert progress.line(elapsed=60) == "3 of 4 jobs, about 2 h 0 min left"
    assert progress.share_done == pytest.approx(60 / 7260)


def test_the_time_left_learns_that_the_machine_is_slow():
    progress = Progress({number: DueJob("", "", 100) for number in range(100)})
    for number in [*range(90), 0]:  # the first job is tried twice
        progress.submitted(number)
        progress.ended(number)
    assert progress.seconds_left(elapsed=90 * 300) == pytest.approx(10 * 300, rel=0.01)


def test_a_job_is_named_only_from_when_it_begins_until_it_ends(tmp_path):
    progress = Progress({n: DueJob(f"timing {name}", str(tmp_path / name), 1) for n, name in enumerate("abc")})
    (tmp_path / "c").write_text("the log of an earlier run")
    (tmp_path / "a").touch()  # it waits for its turn
    (tmp_path / "b").write_text("This job began")
    for number in (0, 1, 99):  # the last is a rule of the user's
        progress.submitted(number)
    assert progress.line(0) == "0 of 3 jobs, under a minute left: timing b"
    (tmp_path / "a").write_text("This job began")
    assert progress.line(0).endswith(": timing a, and 1 more")
    progress.ended(0)
    assert progress.line(0) == "1 of 3 jobs, under a minute left: timing b"


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    config = tmp_path_factory.mktemp("plan") / "config.yaml"
    scenarios = "[{name: a, synthetic: {n: 9, p: 1}}, {name: b, synthetic: {n: 9, p: 1}, row_seconds: 500}]"
    config.write_text(f"target: 100\nmethods: [gibbs, mle]\nscenarios: {scenarios}")
    return make_plan(config)


def test_a_job_is_expected_to_take_what_its_config_allows(plan):
    def job(scenario, method, cores=1):
        planned = plan.jobs[f"work/runs/{scenario}/{method}.json"]
        return due_job("run_method", {"scenario": scenario, "method": method}, "", planned, cores)

    assert job("b", "gibbs").doing == "fitting gibbs on b"
    assert job("b", "gibbs").seconds > 500 > job("a", "gibbs").seconds > job("b", "mle").seconds
    assert job("b", "gibbs", cores=4).seconds == job("b", "gibbs").seconds / 4
    clocks = [due_job("clock", {"scenario": "b"}, "", plan.jobs["work/clocks/b.json"], cores) for cores in (1, 4)]
    assert clocks[0] == clocks[1]


def test_the_first_line_counts_only_the_results_that_are_still_to_be_measured(plan):
    assert first_line(plan, set(plan.jobs)) == "Results of this config: 4 to measure."
    stale = {"work/runs/a/mle.json", "work/clocks/a.json", "work/tables.json"}
    assert first_line(plan, stale) == "Results of this config: 1 to measure, 3 kept from an earlier run."


@pytest.mark.parametrize("locked", [".", "results"])
def test_a_read_only_folder_is_named_with_the_remedy(tmp_path, monkeypatch, locked):
    (tmp_path / "results").mkdir()
    check_writable(tmp_path)
    monkeypatch.setattr(os, "access", lambda path, _: Path(path) != tmp_path / locked)  # root may write anywhere
    with pytest.raises(InputError, match=f"^You cannot write in {tmp_path / locked}. Make it writable"):
        check_writable(tmp_path)
