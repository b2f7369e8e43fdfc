"""Decide which records are taken from the baseline, as the config's key `published` asks."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from probitbench.benchmark.config.data_sources import Tabular
from probitbench.benchmark.config.resolve import Case, Resolved
from probitbench.benchmark.jobs.dataset_job import DatasetJob
from probitbench.benchmark.jobs.divergence import DIVERGENCE_MODULES
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.records import published
from probitbench.benchmark.records.digests import digest, module_digest
from probitbench.benchmark.records.store import plain
from probitbench.benchmark.studies.record import Study, Unit
from probitbench.methods import registry
from probitbench.model.digest import problem_digest


class Reuse:
    """This looks records up in the baseline.

    A record's key joins the digest of its problem with its set-up digest, which covers everything else that made it:
    the method, its options and its code.
    """

    def __init__(self, resolved: Resolved) -> None:
        self._resolved = resolved
        self._mode = resolved.config.published
        self._problem_keys: dict[str, str] = {}

    def takes_row(self, case: Case, method: ConfiguredMethod) -> bool:
        setup_digest = row_setup_digest(case, method)
        return self._may_take([method], setup_digest) and self._key(case.name, setup_digest) in self._baseline.rows

    def takes_unit(self, study: Study, unit: Unit) -> bool:
        setup_digest = unit_setup_digest(study, unit)
        return (
            self._may_take(unit.methods, setup_digest)
            and self._key(unit.scenario, setup_digest) in self._baseline.studies
        )

    def takes_description(self, case: Case) -> bool:
        return self._key(case.name, scenario_setup_digest(case)) in self._baseline.scenarios

    def problem_key(self, scenario: str) -> str | None:
        """Return the digest of a scenario's problem, or None if no look-up has needed it."""
        return self._problem_keys.get(scenario)

    @property
    def stamp(self) -> str | None:
        """Return a value that changes when the baseline is renewed, or None if the baseline is not in use."""
        return published.file_stamp() if "_baseline" in vars(self) else None

    @cached_property
    def _baseline(self) -> published.Baseline:
        return published.load()

    def _may_take(self, methods: Sequence[ConfiguredMethod], setup_digest: str | None) -> bool:
        wanted = self._mode == "always" or (self._mode == "missing" and not all(map(is_installed, methods)))
        return wanted and setup_digest is not None

    def _key(self, scenario: str | None, setup_digest: str | None) -> str:
        if scenario is not None and scenario not in self._problem_keys:
            case = self._resolved.cases[scenario]
            problem = DatasetJob(scenario, case.source, case.prior, self._resolved.seed).read().problem
            self._problem_keys[scenario] = problem_digest(problem)
        return digest(scenario and self._problem_keys[scenario], setup_digest)


def row_setup_digest(case: Case, method: ConfiguredMethod) -> str | None:
    key = published.method_key(method)
    return key and digest(key, "fixed budget" if case.settings.target is None else "ladder")


def unit_setup_digest(study: Study, unit: Unit) -> str | None:
    """Return the set-up digest of a study's job. It covers the seed and the names, since they fix its data and rows."""
    methods = [published.method_key(each) for each in unit.methods]
    if None in methods:
        return None
    code = [
        module_digest(each) for each in (study.settings.__module__, "probitbench.datasets.synthetic", *study.rests_on)
    ]
    return digest(study.name, _without_time_limits(plain(type(unit.job), unit.job)), methods, code)


def scenario_setup_digest(case: Case) -> str:
    source = case.source
    described = (source.name, source.formula, source.options) if isinstance(source, Tabular) else vars(source)
    return digest(described, case.prior, [module_digest(each) for each in DIVERGENCE_MODULES])


def is_installed(method: ConfiguredMethod) -> bool:
    return method.record is None or method.record.needs is None or bool(program_version(method.record.name))


@cache
def program_version(method: str) -> str | None:
    """Return the version of the program that a built-in method needs, or None if it needs none or that is absent."""
    needs = registry.lookup(method).needs
    return needs.version() if needs else None


def _without_time_limits(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_time_limits(value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if name != "time_limit"
    }
