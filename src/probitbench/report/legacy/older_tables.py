"""Give the tables of earlier releases the columns that today's have.

The first release wrote no strict ESS and no methods.csv. Its fits are judged by the ESS of their means, and its methods
are described from the config in provenance.json.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from probitbench.datasets import packaged
from probitbench.datasets.credits import credit
from probitbench.methods import registry
from probitbench.report.run_tables import ENDS, OWN, TIMED_TABLES, flags, numbers

# The scores that the first release wrote into small_sample.csv, with their headers in the report.
SMALL_SAMPLE_SCORES = {"bias": "Bias", "coefficient_error": "Error", "coverage": "Coverage", "log_score": "Log score"}
_FIRST_WITH_ONE_CLOCK = (0, 5)


def upgraded(stored: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables with the missing columns filled in. Today's tables are returned as they are."""
    tables = dict(stored)
    if "exactness" in tables and "method" not in tables["exactness"]:
        closed = tables["exactness"]["quantity"].astype(str).str.startswith("closed")
        tables["exactness"] = tables["exactness"].assign(method=np.where(closed, "direct-moments", "direct"))
    if "simulated" not in (scenarios := tables["scenarios"]):
        simulated = {name for name in packaged.names() if credit(name).simulated}
        tables["scenarios"] = scenarios.assign(simulated=scenarios["source"].isin({"synthetic", *simulated}))
    for name in TIMED_TABLES:
        if name in tables and "ess_strict" not in tables[name]:
            tables[name] = _judged_by_means(tables[name])
    return tables


def ess_name(summary: pd.DataFrame) -> str:
    """Return the name of the ESS by which a stored summary is judged."""
    return "strict ESS" if "ess_strict" in summary else "ESS of the means"


def timed_before_one_clock(summary: pd.DataFrame, provenance: Mapping[str, Any]) -> set[str]:
    """Return the methods that have a time from version 0.4 or earlier, or from a version that is not recorded."""
    later = []
    for name, environment in provenance.get("environments", {}).items():
        version = str(environment.get("versions", {}).get("probitbench", ""))
        if tuple(map(int, re.findall(r"\d+", version)[:2])) >= _FIRST_WITH_ONE_CLOCK:
            later.append(name)
    is_later = summary.get("environment", pd.Series("", summary.index)).isin(later)
    return set(summary.loc[summary["seconds"].notna() & ~is_later, "method"])


def _judged_by_means(table: pd.DataFrame) -> pd.DataFrame:
    sources = {"ess_strict": "ess_realised", "ess_strict_per_second": "ess_per_second"}
    added = {name + end: numbers(table, source + end) for name, source in sources.items() for end in ENDS}
    added["ess_strict"] = added["ess_strict"].fillna(numbers(table, "mean_error") ** -2)  # for an approximation
    return table.assign(**added, ess_strict_is_bound=flags(table, "ess_is_bound"))


def method_row(name: str, entry: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row that methods.csv would have for a method, given its entry in the config."""
    about = {"method": name, "label": entry.get("label") or name}
    built_in = entry.get("method") or name
    if entry.get("function") or entry.get("command") or built_in not in registry.NAMES:
        return about | {"family": OWN, "own": True}
    record = registry.lookup(built_in)
    return about | {
        "description": record.label,
        "built_in": built_in,
        "family": record.family.value,
        "approximation": record.is_approximation,
    }
