"""This study compares closed-form moments with sample moments. One seed gives both methods the same proposals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from probitbench.benchmark.config.fields import Draws, Name, Replicates, Section, Some
from probitbench.benchmark.measuring.configured_method import built_in, timed
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.records.datasets import load_dataset
from probitbench.benchmark.records.references import ScenarioFiles
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.errors import NotApplicableError
from probitbench.fits.summary import summarise
from probitbench.model.problem import Problem
from probitbench.scoring.averages import average
from probitbench.scoring.intervals import ratio_interval
from probitbench.scoring.reference.value import Reference
from probitbench.scoring.scores import Row, posterior_scores


class ClosedFormSettings(Section):
    scenarios: Some[Name]
    proposals: Draws = 100_000
    draws: Some[Draws] = [1000, 10_000, 100_000]
    replicates: Replicates = 50


@dataclass(frozen=True)
class PairsJob:
    scenario: str
    files: ScenarioFiles
    proposals: int
    draws: list[int]
    replicates: int
    seed: int

    def run(self) -> list[Row]:
        about: Row = {"scenario": self.scenario, "proposals": self.proposals, "replicates": self.replicates}
        stored = load_dataset(self.files.dataset)
        problem = stored.problem
        try:
            reference = self.files.load_reference(stored)
            closed = self._scores(problem, reference, "direct-moments")
            sampled = {draws: self._scores(problem, reference, "direct", draws=draws) for draws in self.draws}
        except NotApplicableError as error:
            return [about | {"draws": None, "moment": None, "status": "skipped", "reason": str(error)}]
        about |= {"status": "ok", "reason": "", "reference_certified": reference.certified}
        about |= average(closed, "kish_ess")
        return [
            about | {"draws": draws, "moment": moment} | _compared(scores, closed, f"{moment}_error")
            for draws, scores in sampled.items()
            for moment in ("mean", "cov")
            if f"{moment}_error" in scores[0]  # a reference of very many columns holds no covariance
        ]

    def _scores(self, problem: Problem, reference: Reference, method: str, **options: int) -> list[Row]:
        fit = built_in(method, proposals=self.proposals, **options).load()
        scores = []
        for index in range(self.replicates):
            estimate = timed(fit, problem, stream(self.seed, "closed form", self.scenario, index))
            result = summarise(estimate, method, problem.names)
            scores.append(posterior_scores(result, reference) | {"kish_ess": result.details["kish_ess"]})
        return scores


def units(settings: ClosedFormSettings, context: Context) -> Iterator[Unit]:
    for scenario in settings.scenarios:
        files = context.files(scenario)
        job = PairsJob(scenario, files, settings.proposals, settings.draws, settings.replicates, context.seed)
        yield Unit(scenario, job, [built_in("direct"), built_in("direct-moments")], scenario)


def _compared(sampled: list[Row], closed: list[Row], score: str) -> Row:
    """Return the two methods' root mean square errors in one score, and their ratio with its interval."""
    sample_errors = [each[score] for each in sampled]
    closed_errors = [each[score] for each in closed]
    row = average([{"sample_error": error} for error in sample_errors], "sample_error", squared=True)
    row |= average([{"closed_error": error} for error in closed_errors], "closed_error", squared=True)
    low, high = np.sqrt(ratio_interval(np.square(sample_errors), np.square(closed_errors)))
    return row | {"ratio": row["sample_error"] / row["closed_error"], "ratio_low": low, "ratio_high": high}


STUDY = Study(name="closed_form", settings=ClosedFormSettings, units=units, keys=("scenario", "draws", "moment"))
