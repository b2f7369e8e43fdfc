"""Real data from the `source` of a scenario: a packaged data set or a file, and a formula."""

from typing import Any

from probitbench.data import packaged
from probitbench.data.dataset import Dataset
from probitbench.data.design import build_dataset
from probitbench.data.loading import load


def load_source(source: dict[str, Any]) -> Dataset:
    if "file" in source:
        return load(**source)
    return build_dataset(
        packaged.load(source["dataset"]), source["formula"], source.get("success"), source["standardise"]
    )
