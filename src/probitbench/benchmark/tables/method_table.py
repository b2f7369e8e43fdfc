"""Make methods.csv, which lists the methods that took part. The report knows the methods through this table alone."""

from typing import Any

from probitbench.benchmark.measuring.configured_method import ConfiguredMethod

# New columns go at the end, for programs that read the table by position.
COLUMNS = (
    *("approximation", "built_in", "citations", "description", "family", "label", "method", "own"),
    *("contributed_by", "sweep", "sweep_values"),
)
_USERS_FAMILY = "own"  # the family of a user's sampler


def describe_method(method: ConfiguredMethod, label: str) -> dict[str, Any]:
    record = method.record
    row = {"method": method.name, "label": label, "own": record is None}
    row |= {"approximation": method.is_approximation, "contributed_by": ""}
    if record is None:
        return row | {"description": "", "built_in": "", "family": _USERS_FAMILY, "citations": ""}
    row |= {"description": record.label, "built_in": record.name, "family": str(record.family)}
    return row | {"citations": " ".join(record.citations)}


def describe_contributed(name: str, label: str, author: str) -> dict[str, Any]:
    """Return the row of a sampler whose results come from somebody's pack."""
    row = {"method": name, "label": label, "own": False, "approximation": False, "contributed_by": author}
    return row | {"description": "", "built_in": "", "family": _USERS_FAMILY, "citations": ""}
