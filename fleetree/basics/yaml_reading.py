"""YAML read into dicts and lists that remember where each entry stands.

PyYAML only parses here. Values are built from its events, so that limits hold while the file
is read, duplicate keys are caught, no tag can construct an object, and scalars follow YAML 1.2:
`no`, `on` and `1:30` are text, and `1e-3` is a number.
"""

import os
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from fleetree.basics.errors import InputError, Location, quoted
from fleetree.basics.text_files import read_text

MAX_DEPTH = 100
MAX_VALUES = 200_000

_Parser = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_CONSTANTS: dict[str, object] = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_MERGE_KEY = "<<"
_OTHER_FORMATS = {
    **dict.fromkeys((".pgm", ".png", ".bmp"), "a picture; name the YAML file that goes with it"),
    ".xml": "XML; a tree from Groot2 or Nav2 has to be written again",
}


class YamlMap(dict[str, Any]):
    """A mapping that knows where it, its keys and its values were written."""

    def __init__(self, where: Location) -> None:
        super().__init__()
        self.where = where
        self.key_at: dict[str, Location] = {}
        self.value_at: dict[str, Location] = {}

    def put(self, key: str, value: Any, key_at: Location, value_at: Location) -> None:
        self[key] = value
        self.key_at[key] = key_at
        self.value_at[key] = value_at

    def take(self, other: "YamlMap", key: str) -> None:
        """Copy one entry of another mapping, with its locations."""
        self.put(key, other[key], other.key_at[key], other.value_at[key])


class YamlList(list[Any]):
    """A list that knows where it and its items were written."""

    def __init__(self, where: Location) -> None:
        super().__init__()
        self.where = where
        self.value_at: list[Location] = []

    def put(self, value: Any, value_at: Location) -> None:
        self.append(value)
        self.value_at.append(value_at)

    def located(self) -> Iterator[tuple[Any, Location]]:
        return zip(self, self.value_at, strict=True)


def read_yaml(path: Path, what: str, named_at: Location | None = None) -> YamlMap:
    """Read a file that must hold one mapping. `what` names its kind, such as "a mission"."""
    try:
        return parse_mapping(read_text(path, named_at), path, what)
    except InputError:
        if path.suffix.lower() in _OTHER_FORMATS and os.path.isfile(path):  # noqa: PTH113
            found = _OTHER_FORMATS[path.suffix.lower()]
            message = f"{what} is a YAML file, but {path.name} is {found}"
            raise InputError(named_at or Location(str(path)), message) from None
        raise


def parse_mapping(text: str, path: Path, what: str) -> YamlMap:
    value = parse_yaml(text, str(path))
    if not isinstance(value, YamlMap):
        found = "is empty" if value is None else f"holds {quoted(value)}"
        raise InputError(
            Location(str(path), 1, 1), f"{what} is made of `key: value` lines, but the file {found}"
        )
    return value


def parse_yaml(text: str, file: str) -> Any:
    # macOS writes an accent as a character of its own; names must match either way.
    # Text pasted from a web page has no-break spaces, which look like spaces and are meant as such.
    text = unicodedata.normalize("NFC", text).replace("\N{NO-BREAK SPACE}", " ")
    try:
        return _Builder(yaml.parse(text, Loader=_Parser), file).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file) from None
    except yaml.reader.ReaderError:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        lines = text[: found.end() if found else 1].split("\n")
        raise InputError(
            Location(file, len(lines), len(lines[-1])),
            f"the control character {lines[-1][-1:]!r} cannot stand in YAML; delete it",
        ) from None


def plain_scalar(text: str) -> object:
    """What an unquoted word means: nothing, a truth value, a number, or else itself."""
    if text in _CONSTANTS:
        return _CONSTANTS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    where = Location(file, mark.line + 1, mark.column + 1) if mark else Location(file, 1, 1)
    line = "".join(text.splitlines()[where.line - 1 : where.line])
    message = f"this is not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    if "\t" in line[: where.column]:
        message += "; indent with spaces, not tabs"
    elif "${" in line and "flow" in (error.context or ""):
        message += '; inside { } or [ ], put quotes round "${name}"'
    return InputError(where, message)


@dataclass(frozen=True)
class _Anchor:
    value: Any
    size: int
    height: int


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self._events = events
        self._file = file
        self._anchors: dict[str, _Anchor] = {}
        self._values = 0
        self._deepest = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                value = self._value(next(self._events), 1)
                if value is not None and found is not None:
                    raise InputError(self._at(event), "a second document starts here; keep one")
                found = found if value is None else value
        return found

    def _at(self, event: Any) -> Location:
        return Location(self._file, event.start_mark.line + 1, event.start_mark.column + 1)

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise InputError(self._at(event), f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            raise InputError(
                self._at(event),
                f"with its aliases expanded, the file passes the limit of {MAX_VALUES:,} values",
            )

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag is not None and event.tag not in _TEXT_TAGS:
            raise InputError(self._at(event), f"the tag {quoted(event.tag)} is not supported")
        before, deepest, self._deepest = self._values, self._deepest, 0
        self._count(event, 1, depth)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else plain_scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = YamlList(self._at(event))
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.put(self._value(item, depth + 1), self._at(item))
        else:
            value = self._mapping(event, depth)
        if event.anchor:
            height = self._deepest - depth
            self._anchors[event.anchor] = _Anchor(value, self._values - before, height)
        self._deepest = max(self._deepest, deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        anchor = self._anchors.get(event.anchor)
        if anchor is None:
            raise InputError(self._at(event), f"no anchor &{event.anchor} ends before this alias")
        self._count(event, anchor.size, depth + anchor.height)
        return anchor.value

    def _mapping(self, start: Any, depth: int) -> YamlMap:
        mapping = YamlMap(self._at(start))
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise InputError(self._at(event), "a key must be a plain name")
            key, key_at = event.value, self._at(event)
            if key in mapping:
                first = mapping.key_at[key].line
                raise InputError(
                    key_at, f"duplicate key {quoted(key)}: it is also on line {first}; keep one"
                )
            item = next(self._events)
            value = self._value(item, depth + 1)
            mapping.put(key, value, key_at, key_at if value is None else self._at(item))
        _apply_merge(mapping)
        return mapping


def _apply_merge(mapping: YamlMap) -> None:
    if _MERGE_KEY not in mapping:
        return
    merged = mapping.pop(_MERGE_KEY)
    for source in merged if isinstance(merged, list) else [merged]:
        if not isinstance(source, YamlMap):
            raise InputError(mapping.value_at[_MERGE_KEY], "`<<` merges mappings only")
        for key in source:
            if key not in mapping:
                mapping.take(source, key)
