"""Runs an R sampler through Rscript. Numbers travel as raw doubles, and R reads its own clock."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from probitbench.errors import NotInstalledError
from probitbench.model.arrays import Array
from probitbench.model.estimate import Estimate
from probitbench.model.problem import Problem

_MISSING_PACKAGE = 3
_SCRIPT = """
if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = {missing})
input <- file("input", "rb")
take <- function(size) readBin(input, "double", size)
n <- take(1); p <- take(1); draws <- take(1); burn_in <- take(1); seed <- take(1)
X <- matrix(take(n * p), n, p); y <- take(n)
prior_mean <- take(p); prior_precision <- matrix(take(p * p), p, p); start <- take(p)
run <- function(draws, burn_in) {{ {call} }}
invisible(run(2, 0))  # loads what the package loads lazily
invisible(gc())
set.seed(seed)
cpu <- proc.time(); wall <- Sys.time()
beta <- run(draws, burn_in)
wall <- as.numeric(Sys.time() - wall, units = "secs"); cpu <- sum((proc.time() - cpu)[1:2])
writeBin(c(wall, cpu, as.numeric(beta)), "output")
writeLines(paste0("{package} ", packageVersion("{package}"), ", R ", getRversion()), "version")
"""


def run_r(
    package: str,
    call: str,
    problem: Problem,
    rng: np.random.Generator,
    draws: int,
    burn_in: int,
    start: Array,
) -> Estimate:
    """`call` is R code that returns the draws. It may use the variables of the script above."""
    missing = NotInstalledError(
        f"R with {package} is not installed. On Debian: `apt-get install r-cran-{package.lower()}`. "
        f"In R: `install.packages('{package}')`."
    )
    rscript = shutil.which("Rscript")
    if rscript is None:
        raise missing
    precision = problem.prior_precision
    header = [problem.n, problem.p, draws, burn_in, rng.integers(1, 2**31 - 1)]
    parts = [header, problem.X.T, problem.y, problem.prior_mean, (precision + precision.T) / 2, start]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.concatenate([np.ravel(part) for part in parts]).tofile(folder / "input")
        (folder / "run.R").write_text(_SCRIPT.format(package=package, call=call, missing=_MISSING_PACKAGE))
        environment = {
            **os.environ,
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "MKL_NUM_THREADS": "1",
        }
        done = subprocess.run(
            [rscript, "run.R"], cwd=folder, env=environment, capture_output=True, errors="replace"
        )
        if done.returncode == _MISSING_PACKAGE:
            raise missing
        if done.returncode:
            raise RuntimeError(f"{package} stopped: {' '.join(done.stderr.split())[-300:]}")
        output, version = np.fromfile(folder / "output"), (folder / "version").read_text().strip()
    return Estimate(
        draws=np.ascontiguousarray(output[2:].reshape(problem.p, draws).T),
        chains=1,
        seconds=float(output[0]),
        cpu_seconds=float(output[1]),
        details={"burn_in": burn_in, "program": version},
    )
