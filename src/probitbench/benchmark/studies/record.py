"""This module defines the record in which a study describes itself, and what a study may ask of the config."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from probitbench.benchmark.config.fields import Section
from probitbench.benchmark.jobs.spec import Job
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod
from probitbench.benchmark.records.references import ScenarioFiles
from probitbench.scoring.scores import Row


class Context(Protocol):
    """This is the checked config, as a study sees it."""

    @property
    def seed(self) -> int: ...

    @property
    def time_limit(self) -> float: ...

    def method_names(self, listed: Sequence[str], with_users: bool) -> list[str]:
        """Return the listed names and, if `with_users`, those of the user's samplers."""

    def method(self, name: str, draws: int) -> ConfiguredMethod:
        """Return an entry of `methods:`, or else a built-in method, with the budget that the study sets."""

    def files(self, scenario: str) -> ScenarioFiles: ...


@dataclass(frozen=True)
class Unit:
    """A unit is one job of a study. It reruns when its fields, its code, its inputs or its methods change."""

    name: str
    job: Job
    methods: Sequence[ConfiguredMethod]
    scenario: str | None = None  # whose data and reference it reads


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str  # its key under `studies:`, and the name of its CSV
    settings: type[Section]
    units: Callable[[Any, Context], Iterable[Unit]]  # from the settings
    keys: tuple[str, ...]  # the columns that name a row, for `probitbench check`; `scenario` is filled in for it
    # The jobs of a study that times nothing return the rows of its table, and it keeps the next two defaults.
    record: Any = list[Row]  # the type that the `run` of its jobs returns
    rows: Callable[[Any, float], Iterable[Row]] = lambda rows, _: rows  # from a record and the machine's drift
    rests_on: tuple[str, ...] = ()  # further modules whose edit makes its published rows stale
