"""One method on one scenario: timed replicates, then held-out fits."""

from functools import partial
from typing import Any

from probitbench.benchmark.contestant import Contestant
from probitbench.benchmark.holdouts import holdout_scores, summarise_holdouts
from probitbench.benchmark.replicates import Trial, measure
from probitbench.benchmark.stored import load_dataset, load_reference


def run(spec: dict[str, Any]) -> dict[str, Any]:
    stored, contestant = load_dataset(spec["dataset"]), Contestant(**spec["contestant"])
    reference, reason = load_reference(spec["reference"])
    row = {"method": contestant.name, **contestant.budget}
    if reference is None:
        return {"row": row | {"status": "skipped", "reason": reason, "replicates": 0}, "masses": None}
    seed = (spec["seed"], spec["scenario"])
    held_out = partial(holdout_scores, name=contestant.name, stored=stored, count=spec["holdouts"], seed=seed)
    measured = measure(
        contestant, Trial(stored.problem, reference, spec["replicates"], spec["time_limit"], seed), held_out
    )
    return {"row": row | measured.row | summarise_holdouts(measured.extras), "masses": measured.masses}
