"""Read a YAML config strictly, and remember the line of each key for messages."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from probitbench.benchmark.config import scalars
from probitbench.errors import InputError
from probitbench.files.delimited import decode

Place = Sequence[str | int]
_MOST_BYTES = 10_000_000
_DEEPEST = 50  # levels of lists and keys
_MOST_VALUES = 2_000_000  # once each alias is written out


class _Loader(scalars.Resolver, yaml.SafeLoader):
    """This loader refuses a repeated key, and nesting or aliases that would exhaust the stack or the memory."""

    def __init__(self, text: str) -> None:
        yaml.SafeLoader.__init__(self, text)
        self._depth = 0
        self._measures: dict[int, tuple[int, int]] = {}  # of each finished node: its values and its levels

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, KeyError):
            problem = f"{node.value!r:.40} cannot be read as a value of its type; put text in quotes"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def fetch_flow_collection_start(self, token_class: Any) -> None:
        if self.flow_level >= _DEEPEST:  # the scanner reads ahead, and slows with each open bracket
            raise _too_deep(self.get_mark())
        super().fetch_flow_collection_start(token_class)

    def compose_node(self, parent: Any, index: Any) -> Any:
        mark = self.peek_event().start_mark
        is_alias = self.check_event(yaml.AliasEvent)
        self._depth += 1
        if self._depth > _DEEPEST:
            raise _too_deep(mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if not is_alias:
            self._measure(node, mark)
        elif id(node) not in self._measures:
            raise yaml.MarkedYAMLError(problem="This alias stands inside its own anchor", problem_mark=mark)
        return node

    def _measure(self, node: Any, mark: Any) -> None:
        children = [] if isinstance(node, yaml.ScalarNode) else node.value
        if isinstance(node, yaml.MappingNode):
            children = [each for pair in children for each in pair]
        inner = [self._measures[id(child)] for child in children]
        values = 1 + sum(count for count, _ in inner)
        levels = 1 + max((depth for _, depth in inner), default=0)
        if levels > _DEEPEST:
            raise _too_deep(mark)
        if values > _MOST_VALUES:
            raise yaml.MarkedYAMLError(problem=f"Its aliases stand for over {_MOST_VALUES:,} values", problem_mark=mark)
        self._measures[id(node)] = values, levels

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        seen = set()
        for key in keys if not hasattr(node, "merged") else ():
            if key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"The key {key.value!r} is given twice", problem_mark=key.start_mark)
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def flatten_mapping(self, node: Any) -> None:
        if any(key.tag.endswith(":merge") for key, _ in node.value):
            node.merged = True  # it may now repeat a key, on purpose
        super().flatten_mapping(node)


def _too_deep(mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=f"It is nested over {_DEEPEST} levels deep", problem_mark=mark)


_Loader.add_constructor("tag:yaml.org,2002:int", scalars.whole_number)


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        is_plain = scalars.Resolver().resolve(yaml.ScalarNode, data, (True, False)) == self.DEFAULT_SCALAR_TAG
        return self.represent_scalar(self.DEFAULT_SCALAR_TAG, data, style=None if is_plain else "'")


_Dumper.add_representer(str, _Dumper.represent_str)


def dump(content: Any) -> str:
    """Return YAML that this module reads back as `content`. Text such as 1e6 gets the quotes that it needs here."""
    return yaml.dump(content, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=120)


def read_value(text: str, key: str = "") -> Any:
    """Return one value as a config would give it. `key` is the top-level key that it stands under, if any."""
    try:
        loader = _Loader(text)
        node = loader.get_single_node()
        if node is None:
            return None
        name = yaml.ScalarNode(loader.DEFAULT_SCALAR_TAG, key)
        return _constructed(loader, yaml.MappingNode(loader.DEFAULT_MAPPING_TAG, [(name, node)]))[key]
    except yaml.YAMLError as error:
        raise InputError(
            f"{text!r:.80} is not a value in YAML: {getattr(error, 'problem', 'it is not text')}."
        ) from None


def _constructed(loader: _Loader, root: yaml.Node) -> Any:
    scalars.keep_text(root)
    return loader.construct_document(root)


@dataclass(frozen=True)
class YamlFile:
    path: Path
    content: dict[str, Any]
    root: yaml.Node

    def error(self, place: Place, message: str) -> InputError:
        node, line = self.root, self.root.start_mark.line
        for step in place:
            if isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
                node = node.value[step]
                line = node.start_mark.line
            elif isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if key.value == step:
                        node, line = value, key.start_mark.line
        where = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
        return InputError(f"{self.path.name}, line {line + 1}{', ' if where else ''}{where}: {message}")

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Add this place in the config, with its line number, to any InputError that the block raises."""
        try:
            yield
        except InputError as error:
            raise self.error(place, str(error)) from None

    def resolve(self, name: str) -> Path:
        """Return the path that a name in the config stands for. Names are relative to the config's folder."""
        return self.path.parent / Path(name).expanduser()


def read_source(path: Path) -> YamlFile:
    try:
        with path.open("rb") as handle:
            raw = handle.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. `probitbench init DIR` writes a config to start from."
        ) from None
    if len(raw) > _MOST_BYTES:
        raise InputError(f"{path.name} is over {_MOST_BYTES:,} bytes. Put data in a file of its own.")
    try:
        text, guessed = decode(raw, None)
        if guessed:
            raise InputError(guessed[0])
        loader = _Loader(text)
        root = loader.get_single_node()
        content = None if root is None else _constructed(loader, root)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{path.name}, line {line}: {error.problem}. Correct the YAML there; indent with spaces."
        ) from None
    except (yaml.YAMLError, InputError):
        raise InputError(f"{path.name} is not valid UTF-8 text. Save it as UTF-8.") from None
    if root is None or not isinstance(content, dict):
        raise InputError(f"{path.name} must hold keys, scenarios: at the least. See docs/config.md.")
    return YamlFile(path, content, root)
