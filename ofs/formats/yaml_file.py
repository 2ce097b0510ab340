"""YAML as people expect it: 1e-4 is a number, 010 is ten, `on` is a word, and no key is given twice."""

import itertools
import logging
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ofs import limits
from ofs.errors import InputError
from ofs.formats.numbers import comma_fault
from ofs.formats.text import read_text
from ofs.settings import Key

log = logging.getLogger(__name__)

_INTEGER = re.compile(r"[-+]?[0-9][0-9_]{0,40}(?<!_)")
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_LONGEST_GROUP = 3  # digits behind a comma that stands within a number
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}
_TOO_DEEP = f"nested deeper than the limit of {limits.YAML_DEPTH} levels"
_TEXT_IN_SQUARE_BRACKETS = re.compile(r": +\[[^\n,]{0,200}\] *[^\s,\]}]\Z")
# The parser in C is some twenty times faster, but not every build of PyYAML has it.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Document(NamedTuple):
    """Parsed values, and the line on which each key stands."""

    value: Any
    lines: dict[Key, int]


def read_yaml(path: Path) -> Document:
    """A file that holds a mapping, or nothing."""
    value, lines = parse_yaml(read_text(path, limits.TEXT_FILE_BYTES), str(path))
    if not isinstance(value, dict | None):
        raise InputError(f"{path}, line 1: expected lines of the form 'key: value'")
    return Document(value or {}, lines)


def parse_yaml(text: str, origin: str) -> Document:
    # Tabs at the end of a line, and no-break spaces from pasted text, are invisible and mean nothing.
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text.replace("\xa0", " "))
    if odd := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        cause = "a byte that is not UTF-8" if "\ud800" <= odd[0] <= "\udfff" else "a control character"
        raise InputError(f"{origin}, line {line}: not valid YAML: {cause}")
    try:
        _check_events(text, origin)
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        cause = _TOO_DEEP if "nesting depth" in str(error.problem) else str(error.problem)
        if mark is not None and text[mark.index :].startswith("\t"):
            cause = "a tab is used; indent with spaces"
        elif mark is not None and _TEXT_IN_SQUARE_BRACKETS.search(text[: mark.index + 1]):
            cause += "; text that begins with [ needs quotes"
        raise InputError(f"{origin}, line {mark.line + 1 if mark else 1}: not valid YAML: {cause}") from None
    builder = _Builder(origin)
    return Document(None if root is None else builder.build(root, ()), builder.lines)


def _check_events(text: str, origin: str) -> None:
    """Runs before composing, which recurses once for each level of nesting."""
    depth = values = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        values += isinstance(event, yaml.NodeEvent)
        if depth > limits.YAML_DEPTH:
            cause = _TOO_DEEP
        elif values > limits.YAML_NODES:
            cause = f"the file is over the limit of {limits.YAML_NODES:,} values"
        elif getattr(event, "tag", None):
            cause = "YAML tags are not supported; quote a value to keep it as text"
        else:
            continue
        raise InputError(f"{origin}, line {event.start_mark.line + 1 if event.start_mark else 1}: {cause}")


class _Builder:
    """Turns nodes into plain values, counting each use of an alias against the limit."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.lines: dict[Key, int] = {}
        self.nodes = 0

    def build(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self.nodes += 1
        if self.nodes > limits.YAML_NODES or depth > limits.YAML_DEPTH:
            limit = f"{limits.YAML_NODES:,} values or {limits.YAML_DEPTH} levels"
            raise self._error(node, f"with its aliases expanded, the file is over the limit of {limit}")
        self.lines.setdefault(key, node.start_mark.line + 1)
        if isinstance(node, yaml.SequenceNode):
            self._warn_of_split_numbers(node)
            return [self.build(item, (*key, index), depth + 1) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _plain_scalar(node.value)
        return self._mapping(node, key, depth)

    def _mapping(self, node: yaml.Node, key: Key, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for (_, before), (name_node, value_node) in itertools.pairwise(node.value):
            if value_node.value == "" and (cause := _split_number(before, name_node)):  # as in {step: 0,5}
                raise self._error(name_node, cause)
        for name_node, value_node in node.value:
            if not isinstance(name := name_node.value, str):
                raise self._error(name_node, "a key must be a word")
            if name in own:
                raise self._error(name_node, f"key '{name}' is repeated; it is also on line {self.lines[*key, name]}")
            self.lines[*key, name] = name_node.start_mark.line + 1
            own[name] = self.build(value_node, (*key, name), depth + 1)
        merged = own.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self._error(node, "'<<' merges mappings only")
            own = defaults | own
        return own

    def _warn_of_split_numbers(self, node: yaml.Node) -> None:
        """[1,2,3] is three numbers. In [4,5, 9] the spaces tell otherwise, and in [2,03] the zero does."""
        pairs = list(itertools.pairwise(node.value))
        has_spaces = any(_characters_between(*pair) > 1 for pair in pairs)
        for before, after in pairs:
            cause = _split_number(before, after)
            if cause and len(after.value) <= _LONGEST_GROUP and (has_spaces or re.match(r"0\d", after.value)):
                place = f"{self.origin}, line {after.start_mark.line + 1}"
                log.warning("%s: %s and %s are read as two numbers, since %s", place, before.value, after.value, cause)
                return

    def _error(self, node: yaml.Node, cause: str) -> InputError:
        return InputError(f"{self.origin}, line {node.start_mark.line + 1}: {cause}")


def _characters_between(before: yaml.Node, after: yaml.Node) -> int:
    """Or 0, if they are on different lines."""
    is_same_line = before.end_mark.line == after.start_mark.line
    return int(after.start_mark.column - before.end_mark.column) if is_same_line else 0


def _split_number(before: yaml.Node, after: yaml.Node) -> str | None:
    """The likely meaning of two whole numbers with nothing but a comma between them."""
    are_whole = all(
        isinstance(one.value, str) and one.value.isdecimal() and not getattr(one, "style", None)
        for one in (before, after)
    )
    if are_whole and _characters_between(before, after) == 1:
        return comma_fault(f"{before.value},{after.value}")
    return None


def _plain_scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    return float(text) if _FLOAT.fullmatch(text) else text
