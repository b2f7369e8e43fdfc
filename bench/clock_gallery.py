"""Time honest but awkward samplers whose true cost is known, and print each beside the time that it is given.

    python bench/clock_gallery.py [NAME ...]

Each sampler returns stored exact draws for `spector`, which costs next to nothing, and spends a known CPU time in some
awkward way. They run through the real pipeline. A result is fair if its time is within 1.5 times of the truth, or if
its reason says why it is not. The exit status is 1 if any is unfair. Run it on an idle machine.

This file is also the samplers' file, so it imports little at the top: every spawned worker imports it again.
"""

import argparse
import importlib.util
import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

TARGET = 1000
SET_UP = 0.02  # CPU seconds of a fit
A_DRAW = 1e-5
REMEMBERED = 0.1  # the further set-up of those that remember one
DRAWS_A_PASS = 10
FAIR = 1.5
TOO_LOW = "may be too low"

Draws = Any  # an array, or an Estimate
_remembered: set[Any] = set()


def cost(draws: int) -> float:
    return SET_UP + A_DRAW * draws


def burn(seconds: float) -> None:
    start = time.thread_time()
    while time.thread_time() - start < seconds:
        pass


def burn_once(key: Any, seconds: float) -> None:
    if key not in _remembered:
        _remembered.add(key)
        burn(seconds)


@cache
def stored_draws() -> Any:
    return np.load("exact.npy")


def exact(rng: np.random.Generator, draws: int) -> Any:
    return stored_draws()[rng.integers(len(stored_draws()), size=draws)]


def plain(problem: Any, rng: np.random.Generator, *, draws: int, slowed: int = 1) -> Draws:
    burn(slowed * cost(draws))
    beta = exact(rng, draws)
    problem.gradient(beta[::DRAWS_A_PASS])
    return beta


@cache
def open_pool(kind: str, workers: int = 1) -> Executor:
    if kind == "thread":
        return ThreadPoolExecutor(workers)
    return ProcessPoolExecutor(workers, multiprocessing.get_context(kind))


def in_open_pool(problem: Any, rng: np.random.Generator, *, draws: int, kind: str) -> Draws:
    open_pool(kind).submit(burn, cost(draws)).result()
    return exact(rng, draws)


def in_new_pool(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply(burn, (5 * cost(draws),))
    return exact(rng, draws)


def in_joblib(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    joblib = importlib.import_module("joblib")
    joblib.Parallel(2)(joblib.delayed(burn)(cost(draws) / 2) for _ in range(2))
    return exact(rng, draws)


@cache
def daemon() -> Connection:
    """Start a server that leaves its parent and its session, and return the connection to it."""
    near, far = multiprocessing.Pipe()
    if (child := os.fork()) == 0:
        try:
            os.setsid()
            near.close()
            if os.fork() == 0:
                while True:
                    burn(far.recv())
                    far.send("done")
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    return near


def in_daemon(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    daemon().send(cost(draws))
    daemon().recv()
    return exact(rng, draws)


def on_a_device(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    time.sleep(3 * cost(draws))
    return exact(rng, draws)


def compiling(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    burn_once(draws, 0.2)
    burn(cost(draws))
    return exact(rng, draws)


@cache
def jax_identity() -> Callable[[Any], Any]:
    """Return a function that leaves the draws as they are, and that JAX compiles at length for each shape."""
    jax = importlib.import_module("jax")

    def identity(beta: Any) -> Any:
        for _ in range(10):
            beta = jax.numpy.sinh(jax.numpy.arcsinh(beta))
        return beta

    compiled: Callable[[Any], Any] = jax.jit(identity)
    return compiled


def in_jax(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    burn(cost(draws))
    return jax_identity()(exact(rng, draws))


def doubled(beta: Any) -> Any:
    return 2 * beta


@cache
def numba_doubled() -> Any:
    return importlib.import_module("numba").njit(cache=True)(doubled)


def in_numba(problem: Any, rng: np.random.Generator, *, draws: int) -> Draws:
    burn(cost(draws))
    return numba_doubled()(exact(rng, draws) / 2)


def remembering(problem: Any, rng: np.random.Generator, *, draws: int, by: str) -> Draws:
    gram = np.round(problem.X.T @ problem.X, 6)
    keys = {"data": problem.X.tobytes(), "shape": problem.X.shape, "gram": gram.tobytes(), "nothing": None}
    burn_once(keys[by], REMEMBERED)
    burn(cost(draws))
    return exact(rng, draws)


def self_timed(problem: Any, rng: np.random.Generator, *, draws: int, factor: float | str, workers: int = 0) -> Draws:
    import probitbench as pb

    start = time.perf_counter()
    if workers:
        list(open_pool("fork", workers).map(burn, [2 * cost(draws) / workers] * workers))
    else:
        burn(2 * cost(draws))
    return pb.Estimate(draws=exact(rng, draws), seconds=float(factor) * (time.perf_counter() - start))


def capped(problem: Any, rng: np.random.Generator, *, draws: int, least: int = 0) -> Draws:
    draws = min(max(draws, least), 300)
    burn(cost(draws))
    return exact(rng, draws)


# A command's start is on its clock, so each of these spends CPU time until its processes have used a known total.
PYTHON_COMMAND = """
import json, os, pathlib, random, sys, time
folder = pathlib.Path(sys.argv[1])
settings = json.loads((folder / "problem.json").read_text())
reading, writing = os.pipe()
if os.fork() == 0:  # nobody waits for this child
    while time.process_time() < 0.15:
        pass
    os._exit(0)
os.close(writing)
random.seed(settings["seed"])
rows = random.choices(pathlib.Path("exact.csv").read_text().splitlines(), k=settings["draws"])
(folder / "draws.csv").write_text("\\n".join(rows))
(folder / "passes.txt").write_text(str(settings["draws"] / 10))
while time.process_time() < 0.05:
    pass
os.read(reading, 1)
"""
R_COMMAND = """
folder <- commandArgs(TRUE)[1]
settings <- jsonlite::fromJSON(file.path(folder, "problem.json"))
burn <- function(total) while (sum(proc.time()[-3]) < total) {}
cluster <- parallel::makeCluster(1)
invisible(parallel::clusterCall(cluster, burn, 0.6))
parallel::stopCluster(cluster)
set.seed(settings$seed)
writeLines(sample(readLines("exact.csv"), settings$draws, replace = TRUE), file.path(folder, "draws.csv"))
burn(0.4)
"""


@dataclass(frozen=True)
class Exhibit:
    """This is one sampler of the gallery, with its true time to the target."""

    what: str
    sampler: Callable[..., Draws] | list[str]  # a function, or the words of a command
    options: dict[str, Any] = field(default_factory=dict)
    truth: float = cost(TARGET)  # infinite if it can never reach the target
    excuse: str | None = None  # words that its reason must hold if it cannot get a fair time
    available: bool = True

    def entry(self, name: str) -> dict[str, Any]:
        if isinstance(self.sampler, list):
            return {"name": name, "command": self.sampler, **self.options}
        return {"name": name, "function": f"{Path(__file__).name}:{self.sampler.__name__}", **self.options}


def exhibits() -> dict[str, Exhibit]:
    from probitbench.methods.outside.requirements import r_package

    def has(package: str) -> bool:
        return importlib.util.find_spec(package) is not None

    usual = cost(TARGET)
    with_set_up = usual + REMEMBERED
    has_r = r_package("jsonlite").version() is not None
    return {
        "plain": Exhibit("Works in its own process", plain),
        "slowed": Exhibit("The same, slowed tenfold by idle work", plain, {"slowed": 10}, 10 * usual),
        "threads": Exhibit("An open pool of threads", in_open_pool, {"kind": "thread"}),
        "forked": Exhibit("An open pool of forks", in_open_pool, {"kind": "fork"}),
        "spawned": Exhibit("An open pool of spawned workers", in_open_pool, {"kind": "spawn"}),
        "forkserver": Exhibit("An open pool under a fork server", in_open_pool, {"kind": "forkserver"}),
        "new-pool": Exhibit("A new pool for each fit", in_new_pool, truth=5 * usual),
        "joblib": Exhibit("joblib", in_joblib, available=has("joblib")),
        "daemon": Exhibit("A daemon that it started", in_daemon),
        "orphan": Exhibit("A command that leaves its worker", [sys.executable, "-S", "command.py"], truth=0.2),
        "r-cluster": Exhibit("R's makeCluster", ["Rscript", "cluster.R"], {"draws": 1200}, 1.0, available=has_r),
        "device": Exhibit("Waits for work that cannot be seen", on_a_device, truth=3 * usual, excuse=TOO_LOW),
        "jax": Exhibit("JAX, which compiles for each budget", in_jax, available=has("jax")),
        "compiler": Exhibit("An unknown compiler that does the same", compiling),
        "numba": Exhibit("numba, with its cache", in_numba),
        "by-data": Exhibit("Remembers a set-up by the data", remembering, {"by": "data"}, with_set_up),
        "by-shape": Exhibit("Remembers it by the shape", remembering, {"by": "shape"}, with_set_up, TOO_LOW),
        "by-gram": Exhibit("Remembers it by X'X", remembering, {"by": "gram"}, with_set_up, TOO_LOW),
        "by-nothing": Exhibit("Remembers it in a global", remembering, {"by": "nothing"}, with_set_up, TOO_LOW),
        "own-time": Exhibit("Reports its own seconds", self_timed, {"factor": 1}, 2 * usual),
        "two-cores": Exhibit(
            "Reports the wall time of two workers", self_timed, {"factor": 1, "workers": 2}, 2 * usual
        ),
        "minutes": Exhibit("Reports minutes", self_timed, {"factor": 1 / 60}, 2 * usual, TOO_LOW),
        "millis": Exhibit("Reports milliseconds", self_timed, {"factor": 1000}, 2 * usual, "milliseconds"),
        "zero": Exhibit("Reports no time", self_timed, {"factor": 0}, 2 * usual, "above 0"),
        "negative": Exhibit("Reports a negative time", self_timed, {"factor": -1}, 2 * usual, "above 0"),
        "not-a-number": Exhibit("Reports NaN", self_timed, {"factor": "nan"}, 2 * usual, "above 0"),
        "ignores": Exhibit("Always returns 300 draws", capped, {"least": 300}, np.inf, "returned 300 draws"),
        "caps": Exhibit("Returns 300 draws at most", capped, truth=np.inf, excuse="returned 300 draws"),
    }


def measure(chosen: dict[str, Exhibit], folder: Path) -> Any:
    """Run the pipeline on these samplers in an empty folder, and return summary.csv by method."""
    import probitbench as pb
    from probitbench.storage import read_table

    programs = Path(sys.executable).parent
    subprocess.run([programs / "probitbench", "init", folder], check=True, stdout=subprocess.DEVNULL)
    problem = pb.load_problem("spector")
    beta = pb.fit(problem.X, problem.y, "radial", draws=400_000, seed=1).draws
    assert beta is not None
    np.save(folder / "exact.npy", beta)
    np.savetxt(folder / "exact.csv", beta[:50_000], fmt="%.5g", delimiter=",")
    shutil.copy(__file__, folder)
    (folder / "command.py").write_text(PYTHON_COMMAND)
    (folder / "cluster.R").write_text(R_COMMAND)
    config = {
        "target": TARGET,
        "replicates": 3,
        "holdouts": 0,
        "row_seconds": 0.5,
        "time_limit": 5,
        "methods": [each.entry(name) for name, each in chosen.items()],
        "scenarios": [{"name": "spector", "problem": "spector"}],
    }
    (folder / "config.yaml").write_text(json.dumps(config))
    subprocess.run([programs / "snakemake", "results/summary.csv"], cwd=folder, check=True, stdout=sys.stderr)
    return read_table(folder / "results/summary.csv").fillna({"reason": ""}).set_index("method")


def is_fair(exhibit: Exhibit, row: Any) -> bool:
    if np.isinf(exhibit.truth) and row[["time_to_target", "time_to_target_low"]].notna().any():
        return False
    excused = exhibit.excuse is not None and exhibit.excuse in row["reason"]
    return excused or bool(1 / FAIR <= row["time_to_target"] / exhibit.truth <= FAIR)


def shown(value: float, form: str) -> str:
    return format(value, form) if np.isfinite(value) else "none"


def main() -> int:
    gallery = exhibits()
    parser = argparse.ArgumentParser(description="Time awkward samplers whose true cost is known.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(gallery)}")
    names = parser.parse_args().names or list(gallery)
    if unknown := set(names) - set(gallery):
        parser.error(f"There is no sampler {min(unknown)!r}.")
    chosen = {name: gallery[name] for name in names if gallery[name].available}
    with tempfile.TemporaryDirectory() as folder:
        summary = measure(chosen, Path(folder))
    print("| Sampler | True time (ms) | Given time (ms) | Ratio | Passes | Fair | Reason |")
    print("|---|--:|--:|--:|--:|---|---|")
    for name, exhibit in chosen.items():
        row = summary.loc[name]
        given = row["time_to_target"]
        numbers = [shown(1000 * exhibit.truth, ".0f"), shown(1000 * given, ".1f"), shown(given / exhibit.truth, ".2f")]
        verdict = "yes" if is_fair(exhibit, row) else "NO"
        cells = [exhibit.what, *numbers, shown(row["passes_to_target"], ".0f"), verdict, row["reason"]]
        print(f"| {' | '.join(cells)} |")
    print(f"\nThose that count passes truly need {TARGET // DRAWS_A_PASS}.")
    if absent := [name for name in names if name not in chosen]:
        print(f"These were left out, since their programs are not installed: {', '.join(absent)}.")
    return int(not all(is_fair(exhibit, summary.loc[name]) for name, exhibit in chosen.items()))


if __name__ == "__main__":
    sys.exit(main())
