"""When p > n, fills the directions that the likelihood does not see with the prior's noise."""

import numpy as np

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats
from probitbench.kernels.variates import new_key, normals

_CHUNK = 128  # draws at a time: enough for BLAS to run at speed, few enough to stay in cache


def complete_draws(seen: Floats, known: Floats, scales: Floats, rng: np.random.Generator, out: Floats) -> None:
    """Each row of `out` becomes scales * (seen known + (I - seen seen') noise), for that row of `known`."""
    keys = np.array([new_key(rng) for _ in range(0, len(out), _CHUNK)], dtype=np.int64)
    _complete(seen, known, scales, keys, out)


@kernel
def _complete(seen: Floats, known: Floats, scales: Floats, keys: np.ndarray, out: Floats) -> None:
    """One kernel for both products, so that threads seldom queue for the interpreter's lock."""
    for index, key in enumerate(keys):
        start = index * _CHUNK
        chunk = out[start : start + _CHUNK]
        noise = normals(key, chunk.size).reshape(chunk.shape)
        np.dot(known[start : start + _CHUNK] - np.dot(noise, seen), seen.T, chunk)
        for i in range(len(chunk)):
            for j in range(len(scales)):
                chunk[i, j] = (chunk[i, j] + noise[i, j]) * scales[j]
