"""Which records of a config are taken from the baseline, under its key `published`."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from probitbench.benchmark.config.data_sources import Tabular
from probitbench.benchmark.config.resolve import Case, Resolved
from probitbench.benchmark.jobs.dataset import DatasetJob
from probitbench.benchmark.jobs.divergence import DIVERGENCE_MODULES
from probitbench.benchmark.measuring.contestant import Contestant
from probitbench.benchmark.records import published
from probitbench.benchmark.records.digests import digest, module_digest
from probitbench.benchmark.records.store import plain
from probitbench.benchmark.studies.record import Study, Unit
from probitbench.methods import registry


class Reuse:
    """A recipe is a digest of all that makes a record, but for its problem. The two together are its key."""

    def __init__(self, resolved: Resolved) -> None:
        self._resolved = resolved
        self._mode = resolved.config.published
        self._problem_keys: dict[str, str] = {}

    def takes_row(self, case: Case, contestant: Contestant) -> bool:
        recipe = row_recipe(case, contestant)
        return self._may_take([contestant], recipe) and self._key(case.name, recipe) in self._baseline.rows

    def takes_unit(self, study: Study, unit: Unit) -> bool:
        recipe = unit_recipe(study, unit)
        return self._may_take(unit.contestants, recipe) and self._key(unit.scenario, recipe) in self._baseline.studies

    def takes_description(self, case: Case) -> bool:
        return self._key(case.name, scenario_recipe(case)) in self._baseline.scenarios

    def problem_key(self, scenario: str) -> str | None:
        """The key of a scenario's problem, if it had to be worked out."""
        return self._problem_keys.get(scenario)

    @property
    def stamp(self) -> str | None:
        """It changes when a baseline that is in use is renewed."""
        return published.file_stamp() if "_baseline" in vars(self) else None

    @cached_property
    def _baseline(self) -> published.Baseline:
        return published.load()

    def _may_take(self, contestants: Sequence[Contestant], recipe: str | None) -> bool:
        wanted = self._mode == "always" or (self._mode == "missing" and not all(map(is_installed, contestants)))
        return wanted and recipe is not None

    def _key(self, scenario: str | None, recipe: str | None) -> str:
        if scenario is not None and scenario not in self._problem_keys:
            case = self._resolved.cases[scenario]
            problem = DatasetJob(scenario, case.source, case.prior, self._resolved.seed).read().problem
            self._problem_keys[scenario] = published.problem_key(problem)
        return digest(scenario and self._problem_keys[scenario], recipe)


def row_recipe(case: Case, contestant: Contestant) -> str | None:
    method = published.method_key(contestant)
    return method and digest(method, "fixed budget" if case.aim.target is None else "ladder")


def unit_recipe(study: Study, unit: Unit) -> str | None:
    """A study's job holds its seed and its names, since they make its data and its rows."""
    methods = [published.method_key(each) for each in unit.contestants]
    if None in methods:
        return None
    code = [
        module_digest(each) for each in (study.settings.__module__, "probitbench.datasets.synthetic", *study.rests_on)
    ]
    return digest(study.name, _without_time_limits(plain(type(unit.job), unit.job)), methods, code)


def scenario_recipe(case: Case) -> str:
    source = case.source
    described = (source.name, source.formula, source.options) if isinstance(source, Tabular) else vars(source)
    return digest(described, case.prior, [module_digest(each) for each in DIVERGENCE_MODULES])


def is_installed(contestant: Contestant) -> bool:
    return contestant.method is None or contestant.method.needs is None or bool(program_version(contestant.method.name))


@cache
def program_version(method: str) -> str | None:
    """The version of the outside program that a built-in method needs. None if it needs none, or that is absent."""
    needs = registry.lookup(method).needs
    return needs.version() if needs else None


def _without_time_limits(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_time_limits(value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if name != "time_limit"
    }
