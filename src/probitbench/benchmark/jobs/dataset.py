"""Make or read a scenario's data, and test whether its posterior exists."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from probitbench.benchmark.seeds import stream
from probitbench.benchmark.sources import load_source
from probitbench.benchmark.stored import save_dataset
from probitbench.data.packaged import credit
from probitbench.data.synthetic import Design
from probitbench.errors import NotApplicableError, SeparationError
from probitbench.model.posterior import prepare
from probitbench.model.prior import Gaussian
from probitbench.model.problem import make_problem


def run(spec: dict[str, Any]) -> None:
    source, prior = spec["source"], spec["prior"]
    if "synthetic" in source:
        data = Design(**source["synthetic"]).simulate(stream(spec["seed"], spec["scenario"], "data"))
    else:
        data = load_source(source)
    problem = make_problem(data.X, data.y, prior and Gaussian(**prior), data.names)
    separated, refusal = False, ""
    try:
        prepare(replace(problem, prior=None))
    except NotApplicableError as error:
        separated, refusal = isinstance(error, SeparationError), "" if prior else str(error)
    credited = credit(source["dataset"]) if "dataset" in source else None
    facts = {
        "design": source.get("synthetic"),
        "source": source.get("dataset") or Path(source.get("file", "synthetic")).name,
        "formula": source.get("formula"),
        "credit": credited and credited.text,
        "bibtex_key": credited and credited.bibtex_key,
        "prior": prior,
        "success": data.success,
        "dropped_rows": data.dropped,
        "notes": " ".join(data.notes),
        "separated": separated,
        "refusal": refusal,
    }
    save_dataset(spec["output"], problem, facts)
