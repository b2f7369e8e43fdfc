"""When p > n, fills the directions that the likelihood does not see with the prior's noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats
from probitbench.kernels.variates import new_key, normals

_CHUNK = 128  # draws at a time: enough for BLAS to run at speed, few enough to stay in cache


def complete_draws(
    seen: NDArray[Any], known: NDArray[Any], scales: Floats, shift: Floats, rng: np.random.Generator, out: Floats
) -> None:
    """Each row of `out` becomes shift + scales * (seen known + (I - seen seen') noise), for that row of `known`.

    The products are in the precision of `seen` and `known`, which is single or double.
    """
    keys = np.array([new_key(rng) for _ in range(0, len(out), _CHUNK)], dtype=np.int64)
    _complete(seen, known, scales, shift, keys, out)


@kernel
def _complete(
    seen: NDArray[Any], known: NDArray[Any], scales: Floats, shift: Floats, keys: NDArray[np.int64], out: Floats
) -> None:
    """One kernel for both products, so that threads seldom queue for the interpreter's lock."""
    for index, key in enumerate(keys):
        start = index * _CHUNK
        chunk = out[start : start + _CHUNK]
        noise = normals(key, chunk.size).reshape(chunk.shape)
        along = np.dot(np.asarray(noise, seen.dtype), seen)
        correction = np.dot(known[start : start + _CHUNK] - along, seen.T)
        for i in range(len(chunk)):
            for j in range(len(scales)):
                chunk[i, j] = shift[j] + scales[j] * (noise[i, j] + correction[i, j])
