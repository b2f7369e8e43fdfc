"""Make a scenario's reference posterior, or note the reason why it has none."""

from dataclasses import dataclass

import numpy as np

from probitbench.benchmark.records.datasets import load_dataset
from probitbench.benchmark.records.references import ReferenceNote, reference_for, reference_path
from probitbench.errors import NotApplicableError

_SECONDS_AT_FULL_EFFORT = 600  # to ask of a cluster


@dataclass(frozen=True)
class ReferenceJob:
    dataset: str
    effort: float

    @property
    def most_seconds(self) -> float:
        return _SECONDS_AT_FULL_EFFORT * self.effort

    def run(self) -> ReferenceNote:
        stored = load_dataset(self.dataset)
        if stored.description.refusal:
            return ReferenceNote(reason=stored.description.refusal)
        try:
            reference_for(stored.problem, self.effort)
        except (np.linalg.LinAlgError, MemoryError, NotApplicableError) as error:
            return ReferenceNote(
                reason=f"No reference could be computed ({error}). Use a tighter prior or fewer columns."
            )
        return ReferenceNote(self.effort, files=(reference_path(stored.problem, self.effort).as_posix(),))
