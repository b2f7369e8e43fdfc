"""Time the curves of one scenario in rounds. It waits until no other job runs on its machine."""

from contextlib import suppress
from dataclasses import dataclass

from pydantic import ValidationError

from probitbench.benchmark.measuring.clock import Timing, time_in_rounds
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.measuring.curve import Curve
from probitbench.benchmark.measuring.fitter import Task
from probitbench.benchmark.measuring.tracing import RunSettings
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.datasets import load_dataset
from probitbench.benchmark.records.digests import code_digest, digest, file_digest
from probitbench.benchmark.records.provenance import processor
from probitbench.benchmark.records.store import State, read_record, state_of

_FULL_FITS = 5  # timing one curve takes at most as long as this many fits at the limit, and its row_seconds


@dataclass(frozen=True)
class MethodTimes:
    """This holds the times of one method on one scenario, and says when and where they were taken."""

    timing: Timing
    processor: str
    session: int  # methods that share this number were timed in the same rounds
    stamp: str  # a digest of the curve that was timed, of a user's code, and of the clock's code


ScenarioTimes = dict[str, MethodTimes]  # by method


@dataclass(frozen=True, kw_only=True)
class ClockJob:
    scenario: str
    methods: list[ConfiguredMethod]
    settings: RunSettings
    seed: int

    @property
    def most_seconds(self) -> float:
        return len(self.methods) * (_FULL_FITS * self.settings.time_limit + self.settings.row_seconds)

    def run(self) -> ScenarioTimes:
        """Time the methods whose stored times no longer hold. A method that is added later is therefore timed alone."""
        files = {each.name: paths.CURVE.format(scenario=self.scenario, method=each.name) for each in self.methods}
        curves: dict[str, Curve] = {name: read_record(path, Curve).record for name, path in files.items()}
        stamps = {each.name: _stamp(each, files[each.name]) for each in self.methods}
        earlier = self._earlier()
        kept = {name: each for name, each in earlier.items() if each.stamp == stamps.get(name)}
        if kept.keys() == earlier.keys() == stamps.keys():
            kept = {}  # nothing has changed, so the job was forced
        due = [each for each in self.methods if each.name not in kept]
        problem = load_dataset(paths.DATASET.format(scenario=self.scenario)).problem
        task = Task(problem, None, (self.seed, self.scenario))
        timings = time_in_rounds(due, {name: curve.results for name, curve in curves.items()}, task, self.settings)
        session = 1 + max((each.session for each in kept.values()), default=0)
        return kept | {
            name: MethodTimes(timing, processor(), session, stamps[name]) for name, timing in timings.items()
        }

    def _earlier(self) -> ScenarioTimes:
        path = paths.CLOCK.format(scenario=self.scenario)
        if state_of(path) in (State.CURRENT, State.CHANGED):
            with suppress(ValidationError):  # other code wrote it
                return read_record(path, ScenarioTimes).record
        return {}


def _stamp(method: ConfiguredMethod, curve_file: str) -> str:
    sources = [] if isinstance(method.sampler, str) else method.sampler.sources()
    return digest(file_digest(curve_file), code_digest(__name__), *map(file_digest, sources))
