"""Check the costs that a user's sampler reports for itself."""

import math
from numbers import Real
from typing import Any

from probitbench.benchmark.measuring.stopwatch import Stopwatch

# A sampler's clock may be coarser than ours, so it may report this much more than its call took.
_SLACK_SHARE = 0.05
_SLACK_SECONDS = 0.02


class CostError(ValueError):
    """A sampler reported a time or a count of passes that cannot be true."""


def positive(value: Any, what: str) -> float:
    """Return a reported cost as a float. It may be a number of Python, NumPy or JAX."""
    number = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(number, bool) or not isinstance(number, Real) or not 0 < float(number) < math.inf:
        raise CostError(f"The sampler reports {what}={number!r:.40}. Give a finite number above 0, or leave it out.")
    return float(number)


def check_seconds(reported: float, call: Stopwatch) -> None:
    """Refuse a time that is longer than the whole call, as a time in milliseconds is."""
    longest = max(call.seconds, call.cpu_seconds)
    if reported > (1 + _SLACK_SHARE) * longest + _SLACK_SECONDS:
        raise CostError(
            f"The sampler reports {reported:g} seconds, but its whole call took {longest:.3g}. Report the time of "
            "this call alone, in seconds and not in milliseconds."
        )
