"""Error against time: one method on one scenario, over a ladder of budgets."""

from typing import Any

from probitbench.benchmark.contestant import Contestant
from probitbench.benchmark.replicates import Trial, measure
from probitbench.benchmark.stored import load_dataset, load_reference


def run(spec: dict[str, Any]) -> dict[str, Any]:
    problem, (reference, reason) = load_dataset(spec["dataset"]).problem, load_reference(spec["reference"])
    rows = []
    for contestant in (Contestant(**rung) for rung in spec["contestants"]):
        row = {
            "scenario": spec["scenario"],
            "method": contestant.name,
            "draws": None,
            "proposals": None,
            **contestant.budget,
        }
        if reference is None:
            rows.append(row | {"status": "skipped", "reason": reason})
            break
        seed = (spec["seed"], "budget", spec["scenario"], *contestant.budget.values())
        rows.append(
            row | measure(contestant, Trial(problem, reference, spec["replicates"], spec["time_limit"], seed)).row
        )
        if "seconds" not in rows[-1]:  # a larger budget would fare no better
            break
    return {"rows": rows}
