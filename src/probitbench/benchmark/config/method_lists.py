"""Expand a list under `methods:` into the methods that it stands for. An entry with `vary:` stands for several."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any

from probitbench.benchmark.config.fields import LONGEST_NAME
from probitbench.benchmark.config.method_entries import (
    check_user_sampler,
    configured_method,
    label_of,
    may_read_option,
)
from probitbench.benchmark.config.schema import MethodEntry
from probitbench.benchmark.config.sweeps import Sweep, name_suffix, values_label
from probitbench.benchmark.config.yaml_file import Place, YamlFile
from probitbench.errors import InputError

_MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class ListedMethod:
    """This is one method of a list, with an entry that varies nothing."""

    entry: MethodEntry
    label: str
    sweep: Sweep = field(default_factory=Sweep)

    @property
    def name(self) -> str:
        return self.entry.name

    def is_named(self, name: str) -> bool:
        """Return whether this name stands for the method, as its own or as that of its sweep."""
        return name in (self.name, self.sweep.name)


def listed_methods(
    source: YamlFile, entries: Sequence[MethodEntry], place: Place, top_level: Sequence[ListedMethod] = ()
) -> list[ListedMethod]:
    """Check and expand a list of entries. A bare name keeps the options that it has in the list `top_level`."""
    listed: dict[str, ListedMethod] = {}
    for index, entry in enumerate(entries):
        with source.at(*place, index):
            if entry.name.casefold() in (earlier.name.casefold() for earlier in entries[:index]):
                raise _used_twice(entry.name)
            is_bare = entry.model_fields_set == {"name"}
            inherited = [each for each in top_level if is_bare and each.is_named(entry.name)]
            for method in inherited or _expanded(source, entry):
                if method.name.casefold() in listed:
                    raise _used_twice(method.name)
                listed[method.name.casefold()] = method
    return list(listed.values())


def _used_twice(name: str) -> InputError:
    return InputError(f"The name {name!r} is used twice. Give one another name:, and say method:.")


def _expanded(source: YamlFile, entry: MethodEntry) -> list[ListedMethod]:
    if entry.built_in is None:
        check_user_sampler(source, entry)
    if "vary" not in entry.model_fields_set:
        methods = [ListedMethod(entry, label_of(entry))]
    elif entry.built_in is None and may_read_option(source, entry, "vary", unless_named=_lists_values(entry.vary)):
        # A sampler may have had an option called `vary` before the key existed. It stays the sampler's.
        methods = [ListedMethod(_with_options(entry, entry.name, {"vary": entry.vary}), label_of(entry))]
    else:
        methods = list(_varied(entry))
    for method in methods:
        configured_method(source, method.entry, 1, {}, complete=False)
    return methods


def _lists_values(vary: Any) -> bool:
    return isinstance(vary, dict) and any(isinstance(values, list) for values in vary.values())


def _varied(entry: MethodEntry) -> Iterator[ListedMethod]:
    """Yield a method for each combination of the values under `vary:`."""
    lists = _checked_lists(entry)
    combinations = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    names = [entry.name + name_suffix(values) for values in combinations]
    if len({name.casefold() for name in names}) < len(names) or max(map(len, names)) > LONGEST_NAME:
        names = [f"{entry.name}-{number}" for number in range(1, len(names) + 1)]
    for name, values in zip(names, combinations, strict=True):
        label = f"{label_of(entry)}, {values_label(values)}"
        yield ListedMethod(_with_options(entry, name, values), label, Sweep(entry.name, values))


def _checked_lists(entry: MethodEntry) -> dict[str, list[Any]]:
    if not _lists_values(entry.vary):
        raise InputError("vary: gives a list of values for each option, such as vary: {step: [0.6, 1.2]}.")
    lists = {key: values if isinstance(values, list) else [values] for key, values in entry.vary.items()}
    for key, values in lists.items():
        if not (isinstance(key, str) and re.fullmatch(r"[^\W\d][\w.-]*", key) and values):
            raise InputError(f"vary: needs the name of an option and at least one value, not {key!r}: {values!r}.")
        if key in entry.all_options:
            raise InputError(f"The option {key!r} is both set and varied. Remove one of the two.")
    if (count := prod(map(len, lists.values()))) > _MOST_COMBINATIONS:
        raise InputError(f"vary: makes {count:,} methods; the limit is {_MOST_COMBINATIONS}. Shorten its lists.")
    for key, values in lists.items():
        if len(set(map(repr, values))) < len(values):
            raise InputError(f"vary: lists a value of {key!r} twice. Remove one.")
    return lists


def _with_options(entry: MethodEntry, name: str, options: Mapping[str, Any]) -> MethodEntry:
    return entry.model_copy(update={"name": name, "method": entry.built_in, "options": {**entry.options, **options}})
