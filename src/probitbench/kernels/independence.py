"""The accept step of an independence Metropolis chain, whose proposals are all weighed beforehand."""

import numpy as np
from numpy.typing import NDArray

from probitbench.kernels.jit import kernel
from probitbench.kernels.tiles import Floats


@kernel
def walk(log_weights: Floats, exponentials: Floats, current: float) -> NDArray[np.int64]:
    """Return the index of the proposal at which the chain stands after each step, or -1 while it is at its start.

    `current` is the start's log weight. A move passes with probability min(1, new weight / old weight).
    """
    places = np.empty(len(log_weights), np.int64)
    place = -1
    for step in range(len(log_weights)):
        if log_weights[step] + exponentials[step] > current:
            place = step
            current = log_weights[step]
        places[step] = place
    return places
