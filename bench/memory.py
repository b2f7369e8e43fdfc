"""`memory.py METHOD ROWS [PROPOSALS]`: peak resident MB, before the data exist and after a fit at p = 10."""

import re
import resource
import sys
from pathlib import Path

import numpy as np

import probitbench as pb
from probitbench.datasets.synthetic import Design


def peak() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak as well
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def fit(rows: int, **options: int) -> None:
    data = Design(rows, 10).simulate(np.random.default_rng(0))
    pb.fit(data.X, data.y, sys.argv[1], seed=1, **options)


if __name__ == "__main__":
    fit(1000)
    before = peak()
    fit(int(sys.argv[2]), **({"proposals": int(sys.argv[3])} if sys.argv[3:] else {}))
    print(before, peak())
