"""This study tests the paper's identities on data with a weak signal, where its weights do not collapse.

Each z is an estimate's distance from the reference, in their joint standard error. Equivariance compares a fit with one
on rescaled columns from the same proposals.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from probitbench.benchmark.config import fields as kind
from probitbench.benchmark.config.fields import Section
from probitbench.benchmark.measuring.configured_method import built_in
from probitbench.benchmark.measuring.fitter import Task
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.studies.record import Context, Study, Unit
from probitbench.benchmark.studies.simulated import Simulation
from probitbench.datasets.synthetic import Design
from probitbench.errors import NotApplicableError
from probitbench.fits.result import Result
from probitbench.methods.fitting import fit
from probitbench.model.problem import Problem
from probitbench.scoring.scores import Row

_LARGEST_SCALE = 1e8
_PROPOSALS_A_DRAW = 100  # so that resampling repeats few directions


class Exactness(Section):
    n: kind.Rows = 12
    p: kind.Columns = 2
    signal: kind.Signal = 0.25
    prior_sd: kind.Positive = 1.0
    datasets: kind.Replicates = 10
    proposals: kind.Draws = 1_000_000
    reference_effort: kind.Effort = 0.1


@dataclass(frozen=True)
class IdentitiesJob:
    design: Design
    prior_sd: float
    datasets: int
    proposals: int
    simulation: Simulation

    def run(self) -> list[Row]:
        found = []
        for prior, sd in (("flat", None), ("Gaussian", self.prior_sd)):
            for index in range(self.datasets):
                about: Row = {"prior": prior, "dataset": index + 1}
                about |= {"n": self.design.n, "p": self.design.p, "proposals": self.proposals}
                try:
                    compared = _compare(self.simulation.task(self.design, sd, "exactness", index), self.proposals)
                except NotApplicableError as error:
                    compared = [{"quantity": None, "status": "skipped", "reason": str(error)}]
                found += [about | row for row in compared]
        return found


def _compare(task: Task, proposals: int) -> list[Row]:
    problem = task.problem
    reference = task.reference
    assert reference is not None
    draws = max(2, proposals // _PROPOSALS_A_DRAW)
    seed = int(stream(*task.seed).integers(2**62))
    closed = fit(problem.X, problem.y, "direct-moments", problem.prior, seed=seed, proposals=proposals)
    sampled = fit(problem.X, problem.y, "direct", problem.prior, draws, seed, proposals=proposals)
    assert closed.mean_se is not None and closed.cov_se is not None and sampled.mean_se is not None
    gaps = {
        "closed mean": (closed.mean - reference.mean) / np.hypot(closed.mean_se, reference.mean_se),
        "closed variance": np.diag(closed.cov - reference.cov)
        / np.hypot(np.diag(closed.cov_se), reference.variance_se),
        "sample mean": (sampled.mean - reference.mean) / np.hypot(sampled.mean_se, reference.mean_se),
    }
    warnings = closed.warnings + ([] if reference.certified else ["The reference is not certified."])
    status = {"status": "unreliable" if warnings else "ok", "reason": " ".join(warnings), "kish_ess": closed.ess}
    found = [
        {"quantity": f"{name} {j}", "method": result.method, "z": z, "z_se": 1.0, **status}
        for (name, values), result in zip(gaps.items(), (closed, closed, sampled), strict=True)
        for j, z in enumerate(values)
    ]
    if problem.prior is None:
        discrepancy = _rescaling_discrepancy(problem, closed, seed, proposals)
        passed = {"quantity": "equivariance", "status": "ok", "reason": ""}
        found.append(passed | {"scale": _LARGEST_SCALE, "discrepancy": discrepancy})
    return found


def _rescaling_discrepancy(problem: Problem, closed: Result, seed: int, proposals: int) -> float:
    """Return the most that a mean or a covariance moves, in posterior sd, when the columns change their units."""
    scales = np.geomspace(_LARGEST_SCALE, 1 / _LARGEST_SCALE, problem.p)
    scaled = fit(problem.X * scales, problem.y, "direct-moments", seed=seed, proposals=proposals)
    mean_moves = (scaled.mean * scales - closed.mean) / closed.sd
    cov_moves = (scaled.cov * np.outer(scales, scales) - closed.cov) / np.outer(closed.sd, closed.sd)
    return float(max(np.abs(mean_moves).max(), np.abs(cov_moves).max()))


def units(settings: Exactness, context: Context) -> Iterator[Unit]:
    design = Design(settings.n, settings.p, settings.signal)
    simulation = Simulation(context.seed, 1, context.time_limit, settings.reference_effort)
    job = IdentitiesJob(design, settings.prior_sd, settings.datasets, settings.proposals, simulation)
    yield Unit("all", job, [built_in("direct"), built_in("direct-moments")])


STUDY = Study(name="exactness", settings=Exactness, units=units, keys=("prior", "dataset", "quantity"))
