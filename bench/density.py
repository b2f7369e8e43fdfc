"""Measure `Problem.log_density` and `Problem.gradient` against plain NumPy and SciPy, and against our samplers' kernel.

Run `python bench/density.py` on a quiet machine. It prints the CPU microseconds for one point, as a Markdown table.
The smallest design shows the overhead of a call.
"""

import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

import probitbench as pb
from probitbench.methods.fitting import one_blas_thread
from probitbench.model.arrays import Array
from probitbench.model.posterior import prepare
from probitbench.model.problem import make_problem

SHAPES = ((10, 2), (200, 8), (1000, 25), (20_000, 50), (100, 2000))
BATCHES = (1, 256)
SECONDS = 0.03  # of each of three repeats
COLUMNS = ("`log_density`", "NumPy", "Samplers' kernel", "`gradient`", "NumPy")


def numpy_log_density(signed: Array, beta: Array) -> Any:
    """Return the log posterior under a standard normal prior, as a user would write it."""
    return log_ndtr(beta @ signed.T).sum(axis=-1) - np.vecdot(beta, beta) / 2


def numpy_gradient(signed: Array, beta: Array) -> Any:
    eta = beta @ signed.T
    return np.exp(-eta * eta / 2 - log_ndtr(eta)) @ signed / np.sqrt(2 * np.pi) - beta


def microseconds(call: Callable[[], Any]) -> float:
    """Return the least CPU time of a call, once its code is loaded."""
    call()
    timer = timeit.Timer(call, timer=time.process_time)
    calls = max(1, round(SECONDS / max(timer.timeit(1), 1e-6)))
    return 1e6 * min(timer.repeat(3, calls)) / calls


def print_rows(n: int, p: int, rng: np.random.Generator) -> None:
    """Time draws from Laplace's approximation. The samplers' kernel takes them in its own min(n, p) coordinates."""
    X = rng.standard_normal((n, p)) / np.sqrt(p)
    problem = make_problem(X, rng.random(n) < ndtr(X @ rng.standard_normal(p)), pb.Gaussian(sd=1))
    posterior = prepare(problem)
    signed = problem.signed_design
    for batch in BATCHES:
        gamma = np.array([posterior.mode.draw(rng) for _ in range(batch)])
        draws = np.empty((batch, p))
        posterior.coordinates.write_draws(gamma, rng, draws)
        beta = draws[0] if batch == 1 else draws
        calls = (
            partial(problem.log_density, beta),
            partial(numpy_log_density, signed, beta),
            partial(posterior.log_density, gamma),
            partial(problem.gradient, beta),
            partial(numpy_gradient, signed, beta),
        )
        times = " | ".join(f"{microseconds(call) / batch:,.2f}" for call in calls)
        print(f"| {n:,} x {p:,} | {batch} | {times} |", flush=True)


def main() -> None:
    print(f"| Design | Points a call | {' | '.join(COLUMNS)} |")
    print("|---|" + "--:|" * (1 + len(COLUMNS)))
    with one_blas_thread():
        for n, p in SHAPES:
            print_rows(n, p, np.random.default_rng(0))


if __name__ == "__main__":
    main()
