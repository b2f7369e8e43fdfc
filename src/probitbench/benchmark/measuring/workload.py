"""The calibration workload is a fixed computation whose time measures the speed of the machine at that moment.

It relates times that were not taken together: those of a method that is added later, and the published ones. The
baseline stores the workload's times, so a change to the workload needs a new baseline.
"""

import time
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from scipy.special import log_ndtr

from probitbench.model.arrays import Array

_STEPS = 48  # about two milliseconds in all


def time_workload() -> tuple[float, float]:
    """Return the wall and CPU seconds of what samplers do: variates, products, log Phi and interpreted calls."""
    design = _design()
    rng = np.random.default_rng(0)
    wall_start = time.perf_counter()
    cpu_start = time.process_time()
    for _ in range(_STEPS):
        linear = design @ rng.standard_normal(design.shape[1])
        log_ndtr(linear + rng.standard_normal(len(design))).sum()
    return time.perf_counter() - wall_start, time.process_time() - cpu_start


def drift(wall_seconds_by_job: Iterable[Sequence[float]]) -> float:
    """Return the standard deviation, between jobs, of the log of the workload's mean wall time. One job gives zero.

    A job's replicates share the state of the host, so their spread says nothing of how two jobs differ. This does, and
    it widens the intervals of the times that are taken on the wall clock while other jobs run.
    """
    logs = [np.log(np.mean(seconds)) for seconds in wall_seconds_by_job if seconds]
    return float(np.std(logs, ddof=1)) if len(logs) > 1 else 0.0


@cache
def _design() -> Array:
    return np.random.default_rng(0).standard_normal((1000, 32)) / 8
