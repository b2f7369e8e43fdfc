"""These classes say where a scenario's data come from."""

import json
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from probitbench.datasets.dataset import Dataset
from probitbench.datasets.synthetic import Design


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
        from probitbench.formula.loading import load  # slow to import, and a plan seldom needs it

        if self.dataset is None:
            return load(str(self.file), self.formula, **self.options)
        return _packaged(self.dataset, self.formula, json.dumps(self.options))


@lru_cache(maxsize=64)
def _packaged(dataset: str, formula: str, options: str) -> Dataset:
    """Return a packaged data set. Planning needs it twice: to check the config, and to look its results up."""
    from probitbench.formula.loading import load_packaged

    return load_packaged(dataset, formula, **json.loads(options))


@dataclass(frozen=True)
class FromLibrary:
    problem: str


DataSource = Design | Tabular | FromLibrary
