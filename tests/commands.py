"""Run the real commands."""

import os
import subprocess
import sys
from pathlib import Path

from probitbench.storage import read_table

ROOT = Path(__file__).parents[1]
BIN = Path(sys.executable).parent
SNAKEMAKE = [str(BIN / "snakemake"), "-s", str(ROOT / "Snakefile")]
TIMINGS = "seconds|per_second|clocks"


def run(*command, cwd=None, status=0, **environment):
    done = subprocess.run(
        [*map(str, command)], cwd=cwd, env={**os.environ, **environment}, capture_output=True, text=True, timeout=280
    )
    assert done.returncode == status, done.stdout[-2000:] + done.stderr[-4000:]
    return done


def summary(folder):
    return read_table(folder / "results/summary.csv").set_index(["scenario", "method"])


def untimed(folder):
    table = summary(folder)
    return table.loc[:, ~table.columns.str.contains(TIMINGS)]
