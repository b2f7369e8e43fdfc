"""Put the times of one scenario on one scale, by the calibration workload that was timed beside them.

Methods are only compared within a scenario, so each scenario has a scale of its own. A scenario that is added to a run
therefore changes no number of another, and a scenario that is wholly reused keeps its published numbers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from probitbench.benchmark.jobs.clock_job import MethodTimes

# Standard errors of the log of a time that the calibration workload has scaled.
LOG_SE = 0.3  # to another kind of processor. From a Zen 4 to a Zen 2, 45 results differed by this about their factor.
# Our kernels also gain from the width of a processor's vectors, which the calibration workload does not measure.
# Compiled for half the width, their times differed from the published ones by this much.
KERNEL_LOG_SE = 0.6
_LEAST_LOG_SE = 0.05  # what the workload misses of a change in speed, since kinds of code feel it differently
_LATER_LOG_SE = 0.05  # what it misses besides for a method that was timed apart from its rivals
_SAME_SPEED = 1.25  # two packs count as from one machine if they name one processor, and their speeds are this close


@dataclass(frozen=True)
class TimeScale:
    """This is the speed of the machine at which a set of times stands."""

    workload_time: float | None  # None where nothing was timed
    processor: str
    measured_here: bool

    def carry(self, workload_time: float | None, environment: dict[str, Any], is_outside: bool) -> tuple[float, float]:
        """Return the factor that brings a published time to this scale, and the standard error of its log."""
        factor = self.workload_time / workload_time if self.workload_time and workload_time else 1.0
        same_processor = environment["processor"] == self.processor
        same_machine = workload_time == self.workload_time or (
            same_processor and 1 / _SAME_SPEED < factor < _SAME_SPEED
        )
        if same_machine and not self.measured_here:
            return 1.0, 0.0
        return factor, LOG_SE if is_outside or same_processor else KERNEL_LOG_SE


def session_factor(times: MethodTimes, first: MethodTimes) -> tuple[float, float]:
    """Return the factor that brings a method's times to the scale of its scenario's `first` timing session, and the
    standard error of its log.
    """
    factor = first.timing.workload_time / times.timing.workload_time
    log_ses = [_LEAST_LOG_SE]
    if times.session != first.session:
        log_ses.append(_LATER_LOG_SE if times.processor == first.processor else LOG_SE)
    if times.timing.self_timed:
        return 1.0, float(np.linalg.norm([*log_ses, np.log(factor)]))
    return factor, float(np.linalg.norm(log_ses))
