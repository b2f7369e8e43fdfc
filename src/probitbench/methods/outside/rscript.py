"""Runs an R sampler through Rscript. Numbers travel as raw doubles, and R reads its own clock.

Loading a package takes longer than most fits, so one R process serves all the calls of a program.
"""

import atexit
import os
import subprocess
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from probitbench.fits.estimate import Estimate
from probitbench.methods.outside.requirements import r_package, require
from probitbench.model.arrays import Array

_DONE = "probitbench: "  # rscript.R ends each answer with a line that starts so
_servers: dict[tuple[int, str], subprocess.Popen[str]] = {}  # by process id, since a fork must not share one
_lock = threading.Lock()


def call_r(
    package: str, script: Path, inputs: Mapping[str, ArrayLike], rng: np.random.Generator, draws: int, burn_in: int
) -> tuple[Array, Estimate, dict[str, float]]:
    """Run the function `draw` of an R file, as rscript.R describes.

    Return its draws, an `Estimate` that holds only the times and details of the run, and all the numbers that it gave.
    """
    inputs = {**inputs, "draws": draws, "burn_in": burn_in, "seed": rng.integers(1, 2**31 - 1)}
    key = (os.getpid(), package)
    with _lock, tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        (folder / "input").mkdir()
        (folder / "output").mkdir()
        for name, value in inputs.items():
            np.asarray(value, dtype=float).tofile(folder / "input" / name)
        if key not in _servers or _servers[key].poll() is not None:
            _servers[key] = _start(package, script)
        try:
            program = _ask(_servers[key], folder, package)
        except BaseException:
            _stop(_servers.pop(key))
            raise
        outputs = {path.name: np.fromfile(path) for path in (folder / "output").iterdir()}
    columns = outputs.pop("draws").reshape(-1, draws)
    numbers = {name: value.item() for name, value in outputs.items()}
    details = {"burn_in": burn_in, "program": program}
    run = Estimate(chains=1, seconds=numbers["seconds"], cpu_seconds=numbers["cpu_seconds"], details=details)
    return columns.T, run, numbers


def _start(package: str, script: Path) -> subprocess.Popen[str]:
    require(r_package(package))
    server = subprocess.Popen(
        ["Rscript", str(Path(__file__).with_suffix(".R")), package, str(script)],
        env={**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    )
    atexit.register(_stop, server)
    return server


def _ask(server: subprocess.Popen[str], folder: Path, package: str) -> str:
    assert server.stdin is not None and server.stdout is not None
    print(folder, file=server.stdin, flush=True)
    said = []
    for line in server.stdout:
        if line.startswith(_DONE):
            return line.removeprefix(_DONE).strip()
        said.append(line.strip())
    raise RuntimeError(f"{package} stopped: {' '.join(said[-4:])}")


def _stop(server: subprocess.Popen[str]) -> None:
    """Close R's input, at which R tidies up and exits. Kill it if that takes more than a second."""
    if server.returncode is None:
        try:
            server.communicate(timeout=1)
        except subprocess.TimeoutExpired:
            server.kill()
            server.communicate()
