"""The record in which a study describes itself, and what a study may ask of the config."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from probitbench.benchmark.config.fields import Section
from probitbench.benchmark.jobs.spec import Job
from probitbench.benchmark.measuring.contestant import Contestant
from probitbench.benchmark.records.references import ScenarioFiles

Row = dict[str, Any]


class Context(Protocol):
    """The checked config, as a study sees it."""

    @property
    def seed(self) -> int: ...

    @property
    def time_limit(self) -> float: ...

    def methods(self, listed: Sequence[str], with_own: bool) -> list[str]:
        """These names and, if `with_own`, those of the user's own samplers."""

    def contestant(self, name: str, draws: int) -> Contestant:
        """An entry of `methods:`, or else a built-in method, with the budget that the study sets."""

    def files(self, scenario: str) -> ScenarioFiles: ...


@dataclass(frozen=True)
class Unit:
    """One job of a study. It reruns when its fields, its code, its inputs or its contestants change."""

    name: str
    job: Job
    contestants: Sequence[Contestant]
    scenario: str | None = None  # whose data and reference it reads


@dataclass(frozen=True, kw_only=True)
class Study:
    name: str  # its key under `studies:`, and the name of its CSV
    settings: type[Section]
    units: Callable[[Any, Context], Iterable[Unit]]  # from the settings
    record: Any  # the type that the `run` of its jobs returns
    rows: Callable[[Any, float], Iterable[Row]]  # from one such record, and the drift of the machine
    keys: tuple[str, ...]  # the columns that name a row, for `probitbench check`; `scenario` is filled in for it
    rests_on: tuple[str, ...] = ()  # further modules whose edit makes its published rows stale
