"""Scaling: speed and peak memory at one value of n, p or class balance."""

from functools import partial
from typing import Any

from probitbench.benchmark.contestant import Contestant
from probitbench.benchmark.replicates import measure, peak_memory, warm_up_here
from probitbench.benchmark.studies.simulated import simulated_trial
from probitbench.data.synthetic import Design


def run(spec: dict[str, Any]) -> dict[str, Any]:
    warm_up_here("gibbs")
    design = Design(**{"n": spec["base_n"], "p": spec["base_p"], spec["axis"]: spec["value"]})
    trial = simulated_trial(spec, design, spec["prior_sd"], "scaling", spec["axis"], spec["value"])
    about = {
        "axis": spec["axis"],
        "value": spec["value"],
        "n": design.n,
        "p": design.p,
        "prevalence": design.prevalence,
    }
    rows = []
    for contestant in (Contestant(**each) for each in spec["contestants"]):
        measured = measure(contestant, trial, partial(peak_memory, problem=trial.problem))
        memory = measured.extras[0] if measured.extras else {}
        rows.append({**about, "method": contestant.name, **contestant.budget, **measured.row, **memory})
    return {"rows": rows}
