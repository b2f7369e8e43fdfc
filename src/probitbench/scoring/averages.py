"""The average of a score over replicates, with its standard error."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from probitbench.model.arrays import Array


def average(records: Sequence[Mapping[str, Any]], name: str, *, squared: bool = False) -> dict[str, float]:
    """Return the mean of `name` over the records that have it, and its standard error as `name_se`.

    With `squared`, the mean is the root mean square.
    """
    values = np.array([record[name] for record in records if record.get(name) is not None], dtype=float)
    if not len(values):
        return {}
    if not squared:
        return {name: float(values.mean()), f"{name}_se": standard_error(values)}
    root = float(np.sqrt(np.mean(values**2)))
    return {name: root, f"{name}_se": standard_error(values**2) / (2 * root or 1)}


def standard_error(values: Array) -> float:
    """Return the standard error of the mean of these values, or NaN if there is only one."""
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan
