"""Find signs that the clock has missed some work of a user's sampler, and say so in its result."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from probitbench.fits.estimate import Estimate

CAUTION = "Its time may be too low"  # every caution begins so

_FAR_ABOVE = 2.0  # times the seconds that were counted
_LEAST_SECONDS = 0.02  # less than this may be the doing of the operating system
_LEAST_SHARE = 0.1  # of a fit's time, for a remembered set-up to matter; a budget may be well past the target
_SECONDS_FOR_LOAD = 0.03


@dataclass(frozen=True)
class Uncounted:
    """These are the seconds that one fit may have cost beyond its time. Each is 0 if it could be noise."""

    set_up: float = 0.0  # what the sampler's first call took beyond the next, compilation and imports aside
    waiting: float = 0.0  # wall time in which none of its processes worked or waited for a core
    unreported: float = 0.0  # CPU time of the call that is not in the sampler's own `seconds`


def uncounted(estimate: Estimate, set_up: float) -> Uncounted:
    """Return what the time of a fit that has just ended may leave out."""
    seconds, cpu_seconds = estimate.seconds or 0.0, estimate.cpu_seconds or 0.0
    if estimate.details["self_timed"]:
        whole_call = estimate.details.get("call_cpu_seconds", 0.0)
        return Uncounted(set_up, unreported=_excess(whole_call, max(seconds, cpu_seconds)))
    if not _excess(seconds, cpu_seconds):
        return Uncounted(set_up)
    return Uncounted(set_up, waiting=_excess(seconds / _load(), cpu_seconds))


def caution(fits: Sequence[Uncounted], seconds: float) -> str:
    """Return the cautions for a budget whose fits were given `seconds` each. A sign counts if every fit shows it."""
    found = []
    if waiting := min(each.waiting for each in fits):
        found.append(
            f"{CAUTION}: each fit waited {waiting:.2g} s or more, beside {seconds:.2g} s of CPU time. If a GPU or a "
            "server works for it, let it report its own seconds."
        )
    if unreported := min(each.unreported for each in fits):
        found.append(f"{CAUTION}: it reports {seconds:.2g} s, and each call took at least {unreported:.2g} s more.")
    if (set_up := fits[0].set_up) > _LEAST_SHARE * seconds:
        found.append(
            f"{CAUTION}: its first call took {set_up:.2g} s more than the next, beyond any compilation or import "
            "that was seen. A set-up that it remembers is missing from its time."
        )
    return " ".join(found)


def _excess(whole: float, counted: float) -> float:
    return whole - counted if whole > _FAR_ABOVE * counted + _LEAST_SECONDS else 0.0


def _load() -> float:
    """Return the wall seconds that one CPU second takes just now, which is above 1 on a busy machine."""
    wall_start, start = time.perf_counter(), time.thread_time()
    while time.thread_time() - start < _SECONDS_FOR_LOAD:
        pass
    return (time.perf_counter() - wall_start) / _SECONDS_FOR_LOAD
