"""Compute a problem's divergence D, from one default fit and the reference's marginal likelihood."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from probitbench.benchmark.records.datasets import load_dataset
from probitbench.benchmark.records.references import ScenarioFiles
from probitbench.errors import InputError
from probitbench.methods.fitting import fit_problem, one_blas_thread
from probitbench.methods.paper.divergence import divergence, is_defined
from probitbench.model.posterior import prepare
from probitbench.model.problem import Problem
from probitbench.scoring.reference.value import Reference

DIVERGENCE_MODULES = (__name__, "probitbench.methods.paper.divergence")

_DRAWS = (2000, 20_000)  # the least and the most
_PREDICTORS = 20_000_000  # rows times draws, which sets their number between those
_UNDEFINED = {"direct_divergence": None, "direct_divergence_se": None, "direct_divergence_evidence": None}


@dataclass(frozen=True)
class DivergenceJob:
    files: ScenarioFiles

    def run(self) -> dict[str, Any]:
        stored = load_dataset(self.files.dataset)
        try:
            return divergence_columns(stored.problem, self.files.load_reference(stored))
        except InputError:  # there is no posterior, or no reference
            return _UNDEFINED


def divergence_columns(problem: Problem, reference: Reference) -> dict[str, Any]:
    """Return D, its standard error, and the source of its marginal likelihood: the reference, or else EP.

    All are empty where the paper's sampler does not apply, or where a fit that they need warns.
    """
    if not is_defined(problem):
        return _UNDEFINED
    draws = int(np.clip(_PREDICTORS // max(problem.n, problem.p), *_DRAWS))
    fits = [fit_problem(problem, "auto", draws, seed=0)]
    source, log_evidence = "reference", reference.log_evidence
    if log_evidence is None:
        fits.append(fit_problem(problem, "ep"))
        source, log_evidence = "ep", fits[-1].log_evidence
    if any(each.warnings for each in fits):
        return _UNDEFINED
    assert fits[0].draws is not None and log_evidence is not None
    with one_blas_thread():
        found = divergence(prepare(problem), fits[0].draws, log_evidence, reference.log_evidence_se or 0.0)
    return {"direct_divergence": found.value, "direct_divergence_se": found.se, "direct_divergence_evidence": source}
