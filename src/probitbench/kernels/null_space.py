"""Completes draws when p > n, by adding noise from the prior in the null space of the design."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats
from probitbench.kernels.variates import new_key, normals

_CHUNK = 128  # draws at a time: enough for BLAS to run at speed, few enough to stay in cache


def complete_draws(
    basis: NDArray[Any], coordinates: NDArray[Any], scales: Floats, shift: Floats, rng: np.random.Generator, out: Floats
) -> None:
    """Set each row of `out` to shift + scales * (basis c + (I - basis basis') noise), for c in `coordinates`.

    The columns of `basis` are an orthonormal basis of the design's row space.

    The products are in the precision of `basis` and `coordinates`, which is single or double.
    """
    keys = np.array([new_key(rng) for _ in range(0, len(out), _CHUNK)], dtype=np.int64)
    _complete(basis, coordinates, scales, shift, keys, out)


@kernel
def _complete(
    basis: NDArray[Any], coordinates: NDArray[Any], scales: Floats, shift: Floats, keys: NDArray[np.int64], out: Floats
) -> None:
    """Do the work of `complete_draws` in one kernel, so that threads seldom wait for the interpreter's lock."""
    for index, key in enumerate(keys):
        start = index * _CHUNK
        chunk = out[start : start + _CHUNK]
        noise = normals(key, chunk.size).reshape(chunk.shape)
        along = np.dot(np.asarray(noise, basis.dtype), basis)
        correction = np.dot(coordinates[start : start + _CHUNK] - along, basis.T)
        for i in range(len(chunk)):
            for j in range(len(scales)):
                chunk[i, j] = shift[j] + scales[j] * (noise[i, j] + correction[i, j])
