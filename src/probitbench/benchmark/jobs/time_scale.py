"""Put the times of all of a run's timing sessions on one scale, which is the machine's mean speed over the run.

The calibration workload measures that speed.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from probitbench.benchmark.jobs.clock_job import MethodTimes, ScenarioTimes
from probitbench.benchmark.measuring.clock import geometric_mean, median_workload_time
from probitbench.benchmark.records import published
from probitbench.scoring.averages import standard_error

# Standard deviations of the log of a time.
_LEAST_LOG_SE = (
    0.05  # what the calibration workload misses of a change in pace, since kinds of code feel it differently
)
_LATER_LOG_SE = 0.05  # what it misses besides for a method that was timed apart from its rivals


class TimeScale:
    """This is the common scale.

    Only each scenario's first timing session sets it, so a method that is added later changes no other method's time.
    """

    def __init__(self, clocks: Mapping[str, ScenarioTimes]) -> None:
        self._first = {name: min(each.values(), key=lambda one: one.session) for name, each in clocks.items()}
        self._workload_times: dict[str, list[float]] = defaultdict(list)  # by processor
        for session in self._first.values():
            self._workload_times[session.processor].append(session.timing.workload_time)

    def workload_time(self, scenario: str | None = None) -> float:
        """Return the calibration workload's seconds on the processor that timed this scenario, or else on the usual
        one.
        """
        if scenario in self._first:
            return geometric_mean(self._workload_times[self._first[scenario].processor])
        return self._usual_workload_time

    def factor(self, scenario: str, times: MethodTimes) -> tuple[float, float]:
        """Return the factor that brings a method's times to the scale, and the standard error of its log."""
        first = self._first[scenario]
        factor = self.workload_time(scenario) / times.timing.workload_time
        log_ses = [_LEAST_LOG_SE, np.nan_to_num(standard_error(np.log(self._workload_times[first.processor])))]
        if times.session != first.session:
            log_ses.append(_LATER_LOG_SE if times.processor == first.processor else published.LOG_SE)
        if times.timing.self_timed:
            return 1.0, float(np.linalg.norm([*log_ses, np.log(factor)]))
        return factor, float(np.linalg.norm(log_ses))

    @cached_property
    def _usual_workload_time(self) -> float:
        """Return the workload's seconds on the processor that timed most scenarios.

        If nothing was timed, time it now.
        """
        return (
            geometric_mean(max(self._workload_times.values(), key=len))
            if self._workload_times
            else median_workload_time()
        )
