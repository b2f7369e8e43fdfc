"""Read YAML's plain values as people mean them.

YAML 1.1 reads 025 as 21, 1:30 as 90, 1e6 as text and 2020-01-01 as a date. Here they are 25, text, a number and text.
It also reads the name 1.10 as the number 1.1, and the name no as false. Here text stays as it was typed.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

_TAG = "tag:yaml.org,2002:"
_OF_A_METHOD = ("name", "method")
_OF_A_SCENARIO = ("name", "label", "problem", "dataset", "file", "formula", "success", "weights", "missing", "sheet")
_NUMBER_WITH_EXPONENT = re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$")
_PADDED_NUMBER = re.compile(r"^[-+]?0[0-9_]+$")


class Resolver(yaml.resolver.Resolver):
    """This gives a value that has no quotes its type."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        if kind is not yaml.ScalarNode or not implicit[0]:
            return tag
        if _NUMBER_WITH_EXPONENT.match(value):
            return _TAG + "float"
        if _PADDED_NUMBER.match(value):
            return _TAG + "int"
        return _TAG + "str" if ":" in value or tag in (_TAG + "timestamp", _TAG + "value") else tag


def whole_number(loader: yaml.SafeLoader, node: yaml.ScalarNode) -> int:
    if _PADDED_NUMBER.match(node.value):
        return int(node.value.replace("_", ""))
    return loader.construct_yaml_int(node)


def keep_text(config: yaml.Node) -> None:
    """Mark each value of a config that is meant as text, so that it is read as it was typed."""
    _as_text(*_under(config, "baselines"))
    _keep_text_of_methods(config)
    for scenario in _items(*_under(config, "scenarios")):
        _as_text(*_under(scenario, *_OF_A_SCENARIO))
        _keep_text_of_methods(scenario)
        for options in _under(scenario, "options"):
            _as_text(*(name for name, _ in _pairs(options)))
    for studies in _under(config, "studies"):
        for _, study in _pairs(studies):
            _as_text(*_under(study, "methods", "scenarios"))


def _keep_text_of_methods(section: yaml.Node) -> None:
    for entry in _items(*_under(section, "methods")):
        _as_text(entry, *_under(entry, *_OF_A_METHOD))
        # A function may have an option called `label`, which may be a number or a switch.
        _as_text(*(each for each in _under(entry, "label") if not _reads_back(each)))
        # It may also have options called `command` and `watch`, of any type.
        function = _under(entry, "function")
        if not function:
            _as_text(*_under(entry, "command", "watch"))
        for run in function or _under(entry, "command"):
            _as_text(*_under(run, "run", "in"))
        for options in (entry, *_under(entry, "options", "vary")):  # an option called `on`
            _as_text(*(name for name, _ in _pairs(options) if name.tag == _TAG + "bool"))


def _reads_back(node: yaml.Node) -> bool:
    """Return whether the value, once read as a number or a switch, would be written as it was typed."""
    if not isinstance(node, yaml.ScalarNode) or node.value in ("true", "false", "True", "False"):
        return True
    if re.fullmatch(r"-?\d+\.\d+", node.value):
        return bool(str(float(node.value)) == node.value)
    return re.fullmatch(r"0|-?[1-9]\d*", node.value) is not None


def _as_text(*nodes: yaml.Node) -> None:
    for node in _items(*nodes):
        if node.tag in (_TAG + "int", _TAG + "float", _TAG + "bool"):
            node.tag = _TAG + "str"


def _items(*nodes: yaml.Node) -> Iterator[yaml.Node]:
    """Yield the items of each list, and each node that is no list."""
    for node in nodes:
        yield from node.value if isinstance(node, yaml.SequenceNode) else [node]


def _under(node: yaml.Node, *keys: str) -> list[yaml.Node]:
    return [value for key, value in _pairs(node) if key.value in keys]


def _pairs(node: yaml.Node) -> Iterator[tuple[yaml.Node, yaml.Node]]:
    """Yield the keys and values of a mapping, with those that it takes from others through `<<`."""
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        if key.tag == _TAG + "merge":
            yield from (pair for merged in _items(value) for pair in _pairs(merged))
        else:
            yield key, value
