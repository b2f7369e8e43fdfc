"""A clock job has its machine to itself, and other jobs share it."""

import fcntl
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from commands import DEADLINE, until

JOB = """
import os, sys
from probitbench.benchmark.running.turns import turn

name = sys.argv[1]
with turn(alone=name.startswith("clock")):
    with open("events", "a") as events:
        events.write(f"+{name} ")
    if name == "forks" and os.fork():
        os._exit(0)  # the job is over, and its child lives on
    sys.stdin.read()
    with open("events", "a") as events:
        events.write(f"-{name} ")
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Return a function that starts a job. The job keeps its turn until its standard input is closed."""
    monkeypatch.chdir(tmp_path)
    Path("events").touch()
    jobs = []

    def start_job(name):
        jobs.append(subprocess.Popen([sys.executable, "-c", JOB, name], stdin=subprocess.PIPE))
        return jobs[-1]

    yield start_job
    for job in jobs:
        job.stdin.close()
    for job in jobs:
        job.wait(DEADLINE)


def events():
    return Path("events").read_text().split()


def gate_is_shut():
    with open(Path(".snakemake/turns", socket.gethostname()), "a+") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, 0)
        except OSError:
            return True
    return False


def test_a_clock_waits_for_the_running_jobs_and_later_jobs_wait_for_it(start):
    first, second = start("a"), start("b")
    until(lambda: sorted(events()) == ["+a", "+b"])
    clock = start("clock")
    until(gate_is_shut)
    later = start("later")
    for job in (later, first, second):
        job.stdin.close()
    until(lambda: "+clock" in events())
    clock.stdin.close()
    until(lambda: "-later" in events())
    assert events()[4:] == ["+clock", "-clock", "+later", "-later"]


def test_neither_a_killed_job_nor_a_process_that_it_leaves_behind_holds_up_a_clock(start):
    start("forks").wait(DEADLINE)
    killed = start("killed")
    until(lambda: "+killed" in events())
    os.kill(killed.pid, 9)
    start("clock")
    until(lambda: "+clock" in events())
    assert events() == ["+forks", "+killed", "+clock"]
