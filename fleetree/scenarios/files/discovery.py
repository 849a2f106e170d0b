"""Which files are scenarios. They lie among missions, sites and maps, which are YAML too."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from fleetree.basics.errors import InputError, Location
from fleetree.basics.text_files import read_text, require_file
from fleetree.basics.yaml_reading import parse_yaml

SUFFIXES = (".yaml", ".yml")

_OWN_KEYS = {"mission", "expect"}
_TOP_KEY = re.compile(r"^(\w+)\s*:", re.MULTILINE)


def scenario_files(paths: Sequence[Path]) -> list[Path]:
    """The files as given, and the scenarios under each folder, each once."""
    found: dict[Path, Path] = {}
    for path in paths:
        if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
            # Either key will do, so that a scenario that misspells the other is not passed over.
            files = [file for file in _yaml_under(path) if top_keys(file) & _OWN_KEYS]
            if not files:
                message = "this folder holds no scenario: a YAML file with `mission` and `expect`"
                raise InputError(Location(str(path)), message)
        else:
            require_file(path)
            files = [path]
        for file in files:
            found.setdefault(file.resolve(), file)
    return list(found.values())


def is_for_a_fleet(path: Path) -> bool:
    keys = top_keys(path)
    return "jobs" in keys and "mission" not in keys


def top_keys(path: Path) -> set[str]:
    """As far as they can be made out, in a file that may be malformed."""
    try:
        text = read_text(path)
    except InputError:
        try:
            with path.open("rb") as file:
                text = file.read(1 << 16).decode("latin-1")
        except OSError:
            return set()
    if not any(key in text for key in _OWN_KEYS):
        return set()
    try:
        document = parse_yaml(text, str(path))
    except InputError:
        return set(_TOP_KEY.findall(text))
    return set(document) if isinstance(document, dict) else set()


def _yaml_under(folder: Path) -> Iterator[Path]:
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
            if path.suffix.lower() in SUFFIXES and path.is_file():
                yield path
