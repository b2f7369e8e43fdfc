"""When the result of a user's sampler is measured again: its files have changed, or an accident ended a fit."""

import json
import sys
from pathlib import Path

import pytest
from commands import DEADLINE, run_jobs

from probitbench.benchmark.jobs.plan import make_plan
from probitbench.benchmark.jobs.spec import decode
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.store import State, state_of

CURVE = paths.CURVE.format(scenario="s", method="mine")
FUNCTION = """
import errno, importlib, multiprocessing, os, pathlib

def read(name):
    return pathlib.Path(name).read_text()

def sample(problem, rng, draws):
    {}
    return rng.normal(size=(draws, problem.p))
"""
COMMAND = """
import os, pathlib, random, sys
{}
rows = (",".join(str(random.random()) for _ in range(4)) for _ in range(50))
pathlib.Path(sys.argv[-1], "draws.csv").write_text("\\n".join(rows))
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Write a sampler with this line of code, other files, and a config. Return the job of its curve."""
    monkeypatch.chdir(tmp_path)

    def write(line, files=(), words=None):
        Path("mine.py").write_text((FUNCTION if words is None else COMMAND).format(line))
        for name in files:
            Path(name).write_text("1")
        entry = (
            {"function": "mine.py:sample"} if words is None else {"command": [sys.executable, "-S", "mine.py", *words]}
        )
        config = {"draws": 50, "replicates": 2, "holdouts": 0, "time_limit": DEADLINE}
        config |= {"methods": [{"name": "mine", **entry}], "scenarios": [{"name": "s", "problem": "spector"}]}
        Path("config.yaml").write_text(json.dumps(config))
        jobs = make_plan(Path("config.yaml")).jobs
        for name in jobs[CURVE].inputs:
            run(jobs[name])
        return jobs[CURVE]

    return write


def run(job):
    spec = decode(job.spec)
    spec.store(record := spec.job.run())
    return record


def noticed(job, names):
    """Return those of the files whose edit makes the job's record stale."""
    found = set()
    for path in map(Path, names):
        assert job.state is State.CURRENT
        before = path.read_text()
        path.write_text(before + "0")
        if job.state is not State.CURRENT:
            found.add(path.name)
        path.write_text(before)
    return found


def test_a_file_that_a_function_reads_makes_it_stale_and_one_that_it_writes_does_not(project):
    read = {"set1.json", "set2.json", "plug1.py", "quoted.txt"}
    others = {"log1.txt", "count1.txt", "named.log", "unused.txt"}
    line = (
        'read(f"set{1}.json"); importlib.import_module(f"plug{1}"); os.stat("quoted.txt"); '
        'multiprocessing.get_context("fork").Pool(1).apply(read, [f"set{2}.json"]); '
        'open(f"log{1}.txt", "a").close(); open("named.log", "w").close(); '
        'pathlib.Path(f"count{1}.txt").write_text(read(f"count{1}.txt") + "1")'
    )
    job = project(line, read | others)
    assert run(job).status == "ok"
    assert noticed(job, read | others) == read


def test_a_file_that_a_command_names_makes_it_stale_unless_it_writes_there(project):
    read = {"first.yaml", "second.toml", "quoted.csv"}
    others = {"run.log", "quoted.log", "unused.txt"}
    line = 'open("quoted.csv"); open(sys.argv[3], "a").write("x"); open("quoted.log", "a").write("x")'
    job = project(line, read | others, words=["first.yaml", "--settings=second.toml", "run.log"])
    assert run(job).status == "ok"
    assert noticed(job, read | others) == read


def test_a_result_that_failed_for_want_of_a_file_is_stale_once_the_file_exists(project):
    job = project('read(f"set{1}.json")')
    assert run(job).status == "failed" and job.state is State.CURRENT
    Path("set1.json").write_text("1")
    assert job.state is State.CHANGED


def test_code_that_was_edited_after_planning_and_then_restored_is_run_again(project):
    job = project("assert 1")
    planned = Path("mine.py").read_text()
    Path("mine.py").write_text(planned.replace("assert 1", "assert 0"))
    assert run(job).status == "failed"
    Path("mine.py").write_text(planned)
    assert job.state is State.CHANGED
    assert run(job).status == "ok" and job.state is State.CURRENT


@pytest.mark.parametrize("name", ["mine.py", "set1.json"])
def test_a_file_that_is_edited_while_the_job_runs_leaves_it_stale(project, name):
    job = project('read(f"set{1}.json")', ["set1.json"])
    spec = decode(job.spec)
    record = spec.job.run()
    Path(name).write_text(Path(name).read_text() + "\n")
    spec.store(record)
    assert job.state is State.CHANGED


@pytest.mark.parametrize(
    ("line", "words", "again"),
    [
        ("os.kill(os.getpid(), 9)", None, True),
        ("raise ValueError from OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))", None, True),
        ("os.kill(os.getpid(), 15)", [], True),
        ("sys.exit(os.strerror(28))", [], True),
        ("raise ValueError", None, False),
        ("sys.exit(3)", [], False),
    ],
    ids=range(6),
)
def test_only_a_fit_that_an_accident_ended_is_tried_again(project, line, words, again):
    job = project(line, words=words)
    curve = run(job)
    assert curve.status == "failed" and ("next run" in curve.reason) == again
    assert job.state is (State.CHANGED if again else State.CURRENT)


@pytest.mark.slow
def test_a_run_with_a_killed_fit_is_finished_and_the_next_one_mends_it(project, tmp_path):
    project('os.path.exists("once") and (os.remove("once"), os.kill(os.getpid(), 9))', ["once"])
    assert run_jobs(tmp_path)["status"].tolist() == ["failed"] and state_of(paths.TABLES) is State.CURRENT
    assert run_jobs(tmp_path)["status"].tolist() != ["failed"] and state_of(CURVE) is State.CURRENT
