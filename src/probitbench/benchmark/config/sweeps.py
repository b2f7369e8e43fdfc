"""Name and label the members of a sweep, which is a config entry that stands for each combination of listed values."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

_SHORT_KEYS = {"prevalence": "prev", "correlation": "corr"}


@dataclass(frozen=True)
class Sweep:
    """This says which sweep a scenario or a method belongs to. Both fields are empty if it belongs to none."""

    name: str = ""  # of the config's entry
    values: dict[str, Any] = field(default_factory=dict)  # the keys that vary, with this member's values

    @property
    def columns(self) -> dict[str, str]:
        """Return the two columns that scenarios.csv and methods.csv have for this."""
        return {"sweep": self.name, "sweep_values": json.dumps(self.values) if self.values else ""}


def name_suffix(values: Mapping[str, Any]) -> str:
    """Return the end of a member's name, such as -n200-p5. It is safe in a file name."""
    parts = [f"{key}{'-' if isinstance(value, str | bool) else ''}{_text(value)}" for key, value in values.items()]
    return "".join("-" + re.sub(r"[^A-Za-z0-9_.-]+|\.{2,}", "_", part).strip("_.") for part in parts)


def values_label(values: Mapping[str, Any]) -> str:
    """Return the values for a label, such as "n=200, prev=0.05"."""
    return ", ".join(f"{_SHORT_KEYS.get(key, key)}={_text(value)}" for key, value in values.items())


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}".replace("+", "")
    return value if isinstance(value, str) else json.dumps(value)
