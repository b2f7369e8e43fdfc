"""Times an outside sampler that runs in our process."""

import time
from collections.abc import Callable
from typing import Any

from probitbench.fits.estimate import Estimate


def timed(sample: Callable[..., Any], *arguments: Any, **settings: Any) -> tuple[Any, Estimate]:
    """Return what the call returns, and an `Estimate` of one chain that holds only the call's wall and CPU time."""
    wall = time.perf_counter()
    cpu = time.process_time()
    result = sample(*arguments, **settings)
    return result, Estimate(seconds=time.perf_counter() - wall, cpu_seconds=time.process_time() - cpu, chains=1)
