"""These classes say where a scenario's data come from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from probitbench.datasets.dataset import Dataset
from probitbench.datasets.synthetic import Design
from probitbench.formula.loading import load, load_packaged


@dataclass(frozen=True)
class Tabular:
    """This is a formula applied to a packaged `dataset` or to a `file`."""

    formula: str
    dataset: str | None = None
    file: str | None = None
    options: dict[str, Any] = field(default_factory=dict)  # the keywords of `load`

    @property
    def name(self) -> str:
        return self.dataset or Path(str(self.file)).name

    def load(self) -> Dataset:
        if self.dataset is None:
            return load(str(self.file), self.formula, **self.options)
        return load_packaged(self.dataset, self.formula, **self.options)


@dataclass(frozen=True)
class FromLibrary:
    problem: str


DataSource = Design | Tabular | FromLibrary
