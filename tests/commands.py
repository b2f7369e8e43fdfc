"""Run the real commands."""

import os
import subprocess
import sys
import time
from contextlib import chdir
from multiprocessing.connection import Connection
from pathlib import Path
from unittest import mock

from probitbench.benchmark.jobs.plan import make_plan
from probitbench.benchmark.jobs.spec import decode
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.store import State
from probitbench.methods.outside.requirements import r_package
from probitbench.storage import read_table

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SNAKEMAKE = [str(BIN / "snakemake"), "-s", str(ROOT / "Snakefile")]
DEADLINE = 280  # seconds, after which a process is taken to hang
TIMINGS = "seconds|per_second|clocks|drift|time_to_target|running_rate"


def run(*command, cwd=None, status=0, **environment):
    done = subprocess.run(
        [*map(str, command)],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=DEADLINE,
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def summary(folder):
    return read_table(folder / "results/summary.csv").set_index(["scenario", "method"])


def untimed(folder):
    table = summary(folder)
    return table.loc[:, ~table.columns.str.contains(TIMINGS)]


def run_jobs(folder, report=False, **overrides):
    """Run the stale jobs of the folder's config in this process, which spares starting Python for each."""
    with chdir(folder):
        for planned in make_plan(Path("config.yaml"), overrides).jobs.values():
            if planned.state is not State.CURRENT and (report or planned.output != paths.REPORT):
                spec = decode(planned.spec)
                spec.store(spec.job.run())
    return summary(folder)


def blank_figures():
    """Return a context in which figures are laid out but not rendered, since rendering is most of a report's time."""
    return mock.patch("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.write_bytes(b"a figure"))


def time_runs_out_at(marker):
    """Return a context in which a fit's time runs out as soon as its sampler writes the file `marker`.

    A test of a hang can then set a time limit that no honest fit reaches, however slow the machine is.
    """
    poll = Connection.poll

    def poll_until_marked(pipe, seconds=0):
        if seconds:
            until(lambda: poll(pipe, 0.02) or marker.exists(), pause=0)
            marker.unlink(missing_ok=True)
        return poll(pipe)

    return mock.patch.object(Connection, "poll", poll_until_marked)


def until(condition, pause=0.02):
    """Wait for `condition()` to give something true, and return that. Only a hang can reach the deadline."""
    deadline = time.monotonic() + DEADLINE
    while not (found := condition()):
        assert time.monotonic() < deadline, "The condition was never met."
        time.sleep(pause)
    return found


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
    return bool(state.strip()) and "Z" not in state


def has_r_with_jsonlite():
    return r_package("jsonlite").version() is not None
