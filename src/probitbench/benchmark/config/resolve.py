"""From a config file to the scenarios that it stands for, with everything checked that can be before a job starts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from probitbench import limits
from probitbench.benchmark.config.data_sources import DataSource, FromLibrary, Tabular
from probitbench.benchmark.config.drawing import draw_problems
from probitbench.benchmark.config.methods import PROPOSALS_A_DRAW, check_entries, contestant_of, label_of
from probitbench.benchmark.config.schema import FILE_KEYS, FORMULA_KEYS, Config, MethodEntry, Prior, Scenario
from probitbench.benchmark.config.yaml_file import Place, YamlFile, read_source
from probitbench.benchmark.measuring.contestant import Contestant
from probitbench.benchmark.measuring.ladder import FIRST_SIZE
from probitbench.benchmark.measuring.tracing import Aim
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.datasets import PriorSpec
from probitbench.benchmark.records.references import ScenarioFiles
from probitbench.datasets.synthetic import Design
from probitbench.errors import InputError, nearest
from probitbench.formula.syntax import FormulaError
from probitbench.library import catalogue
from probitbench.methods import registry
from probitbench.methods.options import PROPOSALS, check_storage
from probitbench.model.prior import Gaussian
from probitbench.model.problem import check_size


@dataclass(frozen=True, kw_only=True)
class Case:
    """One scenario after sweeps are expanded and defaults filled in."""

    name: str
    label: str
    unseen: bool  # drawn from the problems that played no part in tuning
    source: DataSource
    prior: PriorSpec
    contestants: dict[str, Contestant]
    labels: dict[str, str]  # of the contestants
    aim: Aim
    holdouts: int
    reference_effort: float


@dataclass(frozen=True)
class Resolved:
    """A checked config. It is also the `Context` of the studies."""

    source: YamlFile
    config: Config
    cases: dict[str, Case]

    @property
    def seed(self) -> int:
        return self.config.seed

    @property
    def time_limit(self) -> float:
        return self.config.time_limit

    def entry(self, name: str) -> MethodEntry:
        """Of `methods:`, or else of the built-in method."""
        return next((entry for entry in self.config.methods if entry.name == name), MethodEntry(name=name))

    def methods(self, listed: Sequence[str], with_own: bool) -> list[str]:
        own = [entry.name for entry in self.config.methods if entry.built_in is None and self._stands_alone(entry)]
        return list(dict.fromkeys([*listed, *(own if with_own else ())]))

    def _stands_alone(self, entry: MethodEntry) -> bool:
        """Not so if it needs an option that only scenarios give."""
        try:
            contestant_of(self.source, entry, 1, {})
        except InputError:
            return False
        return True

    def contestant(self, name: str, draws: int) -> Contestant:
        entry = self.entry(name)
        budget = {"draws": draws}
        if entry.built_in and registry.lookup(entry.built_in).takes(PROPOSALS):
            budget["proposals"] = min(limits.DRAWS, PROPOSALS_A_DRAW * draws)
        return contestant_of(self.source, entry, draws, budget)

    def files(self, scenario: str) -> ScenarioFiles:
        case = self.cases[scenario]
        dataset = paths.DATASET.format(scenario=scenario)
        if isinstance(case.source, FromLibrary):
            return ScenarioFiles(dataset, None)
        return ScenarioFiles(dataset, paths.REFERENCE.format(scenario=scenario))


@dataclass(frozen=True)
class _Variant:
    """One data set of a scenario. A sweep has several, told apart by what they add to the name and the label."""

    source: DataSource
    p: int
    name_suffix: str = ""
    label_suffix: str = ""
    label: str = ""  # if the scenario gives none
    prior: Prior | None = None  # likewise


def resolve_config(path: Path, overrides: Mapping[str, Any] | None = None) -> Resolved:
    source = read_source(path)
    config = _validated(source, overrides or {})
    check_entries(source, config.methods, ["methods"])
    cases: dict[str, Case] = {}
    for index, scenario in enumerate(config.scenarios):
        for case in _expand(source, config, scenario, ["scenarios", index]):
            if case.name.casefold() in map(str.casefold, cases):
                raise source.error(["scenarios", index, "name"], f"The name {case.name!r} is used twice. Rename one.")
            cases[case.name] = case
        if len(cases) > limits.SCENARIOS:
            raise source.error(
                ["scenarios", index], f"The limit is {limits.SCENARIOS:,} scenarios. Shorten the sweeps."
            )
    _check_studies(source, config, cases)
    return Resolved(source, config, cases)


def _validated(source: YamlFile, overrides: Mapping[str, Any]) -> Config:
    try:
        return Config.model_validate({**source.content, **overrides})
    except ValidationError as error:
        first = error.errors()[0]
        key = first.get("ctx", {}).get("key")
        message = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            message = "This key is required. Add it."
        elif first["type"] == "model_type":
            message = f"Keys and values are needed here, not {first['input']!r:.60}."
        elif first["type"] not in ("value_error", "unknown_key"):
            message += f", not {first['input']!r:.60}."
        raise source.error([*first["loc"], *([key] if key else [])], message) from None


def _expand(source: YamlFile, config: Config, scenario: Scenario, place: Place) -> Iterator[Case]:
    def setting(key: str) -> Any:
        return getattr(scenario if getattr(scenario, key) is not None else config, key)

    entries = _entries(source, config, scenario, place)
    contestants = {}
    for entry in entries:
        with source.at(*place, "options", entry.name):
            overrides = scenario.options.get(entry.name, {})
            contestants[entry.name] = _contestant(source, entry, overrides, setting("draws"), setting("target"))
    for variant in _variants(source, scenario, place):
        prior = _prior(scenario.prior or variant.prior)
        with source.at(*place, "prior"):
            if isinstance(prior, dict):
                Gaussian(**prior).check(variant.p)
        with source.at(*place):
            for contestant in contestants.values():
                check_storage(contestant.options.get("draws", 0), variant.p)
        yield Case(
            name=scenario.name + variant.name_suffix,
            label=(scenario.label or variant.label or scenario.name) + variant.label_suffix,
            unseen=scenario.drawn is not None and scenario.drawn.pool == "unseen",
            source=variant.source,
            prior=prior,
            contestants=contestants,
            labels={entry.name: label_of(entry) for entry in entries},
            aim=Aim(**{each.name: setting(each.name) for each in fields(Aim)}),
            holdouts=setting("holdouts"),
            reference_effort=setting("reference_effort"),
        )


def _entries(source: YamlFile, config: Config, scenario: Scenario, place: Place) -> list[MethodEntry]:
    """In a scenario's own list, a bare name keeps what the top-level list says of it."""
    shared = {entry.name: entry for entry in config.methods}
    entries = [
        shared.get(entry.name, entry) if entry.model_fields_set == {"name"} else entry
        for entry in scenario.methods or config.methods
    ]
    if scenario.methods:
        check_entries(source, entries, [*place, "methods"])
    names = [entry.name for entry in entries]
    for name in scenario.options:
        if name not in names:
            message = f"This scenario has no method {name!r}. {nearest(name, names)}"
            raise source.error([*place, "options", name], message)
    return entries


def _contestant(
    source: YamlFile, entry: MethodEntry, overrides: Mapping[str, Any], draws: int, target: int | None
) -> Contestant:
    """With a target, its budget is only where the ladder starts."""
    fixed = contestant_of(source, entry, draws, overrides)
    if target is None or fixed.is_approximation:
        return fixed
    return contestant_of(source, entry, FIRST_SIZE, overrides, proposals_a_draw=1)


def _prior(given: Prior | str | None) -> PriorSpec:
    if isinstance(given, Prior):
        return given.model_dump()
    return "weak" if given == "weak" else None


def _variants(source: YamlFile, scenario: Scenario, place: Place) -> Iterator[_Variant]:
    if scenario.problem is not None:
        with source.at(*place, "problem"):
            p = catalogue.load_problem(scenario.problem).p  # which checks the data against their digest
        yield _Variant(FromLibrary(scenario.problem), p, label=catalogue.entry(scenario.problem).label)
        return
    if scenario.synthetic:
        for design, swept in scenario.synthetic.designs():
            values = {key: f"{design[key]:.12g}".replace("+", "") for key in swept}
            name_suffix = "".join(f"-{key}{value}" for key, value in values.items())
            label_suffix = "".join(f", {key}={value}" for key, value in values.items())
            yield _Variant(Design(**design), design["p"], name_suffix, label_suffix)
        return
    if scenario.drawn:
        with source.at(*place, "drawn"):
            problems = draw_problems(**scenario.drawn.model_dump())
        for number, drawn in enumerate(problems, start=1):
            prior = Prior(sd=drawn.prior_sd)
            yield _Variant(drawn.source, drawn.p, f"-{number}", f", {drawn.source.name}", prior=prior)
        return
    options = scenario.model_dump(include={*FORMULA_KEYS, *FILE_KEYS}, exclude_defaults=True)
    file = str(source.resolve(scenario.file)) if scenario.file else None
    tabular = Tabular(str(scenario.formula), scenario.dataset, file, options)
    try:
        p = tabular.load().X.shape[1]
    except InputError as error:
        origin = "file" if scenario.file else "dataset"
        raise source.error([*place, "formula" if isinstance(error, FormulaError) else origin], str(error)) from None
    yield _Variant(tabular, p)


def _check_studies(source: YamlFile, config: Config, cases: Mapping[str, Case]) -> None:
    known = {"methods": [*(entry.name for entry in config.methods), *registry.NAMES], "scenarios": list(cases)}
    for study, settings in config.studies.wanted():
        section = settings.model_dump()
        for key, valid in known.items():
            for index, name in enumerate(section.get(key, [])):
                if name not in valid:
                    message = f"There is no {key.removesuffix('s')} {name!r}. {nearest(name, valid)}"
                    raise source.error(["studies", study.name, key, index], message)
        with source.at("studies", study.name):
            check_size(_largest(section, "n"), _largest(section, "p"))


def _largest(section: Mapping[str, Any], key: str) -> int:
    """Of a study's values of n, or of p."""
    swept = section.get(key, [])
    return int(max([section.get(f"base_{key}", 1), *(swept if isinstance(swept, list) else [swept])]))
