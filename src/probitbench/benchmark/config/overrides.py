"""Read the values of `snakemake --config KEY=VALUE` as the same YAML is read in a file.

Snakemake hands over each value inside a list or a mapping as text, and forgets which of them had quotes. So the words
are read again as they were typed. A job on a cluster has other words, and gets the typed ones from its environment.
"""

import json
import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import yaml

from probitbench.benchmark.config.yaml_file import dump, read_value

_VARIABLE = "PROBITBENCH_TYPED_CONFIG"


def typed_overrides(overrides: Mapping[str, Any]) -> dict[str, Any]:
    words = [*json.loads(os.environ.get(_VARIABLE, "[]")), *(word.removeprefix("--config=") for word in sys.argv)]
    typed = {}
    used = []
    for key, value in overrides.items():
        found = [word for word in words if word.startswith(f"{key}=") and _as_snakemake_reads(word) == value]
        used += found[-1:]
        text = found[-1].partition("=")[2] if found else _without_needless_quotes(value)
        typed[key] = read_value(text, key)
    if used:
        os.environ[_VARIABLE] = json.dumps(used)
    return typed


def _as_snakemake_reads(word: str) -> Any:
    with suppress(yaml.YAMLError, RecursionError):
        return yaml.load(word.partition("=")[2], yaml.BaseLoader)
    return None


def _without_needless_quotes(value: Any) -> str:
    """Return a value as YAML. If it holds only text, as Snakemake's values do, that is taken to have had no quotes."""
    with suppress(yaml.YAMLError):
        text = yaml.dump(value, Dumper=_BareDumper, sort_keys=False)
        if yaml.load(text, yaml.BaseLoader) == value:
            return text
    return dump(value)


class _BareDumper(yaml.SafeDumper):
    yaml_implicit_resolvers: dict[Any, Any] = {}
