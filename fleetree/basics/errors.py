"""The one way to report bad input: where it is, what is wrong and how to mend it."""

import difflib
import os
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from fleetree.basics.synonyms import synonym_among

RELOCATE: ContextVar[Callable[[str], str]] = ContextVar("relocate", default=str)
"""On a cluster's worker, turns an absolute path in a user's file into that of the file's copy."""
CONFINED_TO: ContextVar[Path | None] = ContextVar("confined_to", default=None)
"""Where set, a real path: no path that a user writes may lead out of this folder."""

_MOST_NAMES_LISTED = 12
_LONGEST_QUOTE = 60


@dataclass(frozen=True, slots=True)
class Location:
    """A place in a file, counted from 1. A command-line flag is a `file` with no line."""

    file: str
    line: int = 0
    column: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}" if self.line else self.file

    def resolve(self, path: str) -> Path:
        """A path written at this place: relative to its file, or to the working folder."""
        path = RELOCATE.get()(path)
        folder = Path(self.file).parent if self.line else Path()
        found = folder / (Path(path).expanduser() if path.startswith("~/") else path)
        bound = CONFINED_TO.get()
        if bound and ("\0" in path or not Path(os.path.realpath(found)).is_relative_to(bound)):
            raise InputError(self, f"{quoted(path)} leads out of the mission folder")
        return found


@dataclass(frozen=True, slots=True)
class Problem:
    where: Location
    message: str

    def __str__(self) -> str:
        return f"{self.where}: {self.message}"


class InputError(Exception):
    """Something the user wrote cannot be used. `problems` holds each thing that was found."""

    def __init__(self, where: Location | Path | str, message: str, *more: Problem) -> None:
        """`where` may be a file, or the name of whatever else is at fault."""
        where = where if isinstance(where, Location) else Location(str(where))
        super().__init__(where, message, *more)
        self.problems = (Problem(where, message), *more)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def raise_problems(problems: Iterable[Problem]) -> None:
    """Raise all the problems as one error, each once. Does nothing if there are none."""
    distinct = list(dict.fromkeys(problems))
    if distinct:
        raise InputError(distinct[0].where, distinct[0].message, *distinct[1:])


def quoted(value: object) -> str:
    """A user's value as it goes into a message: short, and with no control characters."""
    if value is None:
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, dict):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."


def unknown_name(kind: str, name: object, known: Iterable[str], otherwise: str = "") -> str:
    """Call a name unknown, and offer the nearest one, else `otherwise`, else the choices."""
    choices = sorted(set(known))
    message = f"unknown {kind} {quoted(name)}"
    start = str(name)[:_LONGEST_QUOTE].lower()
    close = difflib.get_close_matches(start, choices, n=1)
    if meant := synonym_among(choices, start) or next(iter(close), None):
        return f"{message}; did you mean {meant!r}?"
    if otherwise:
        return f"{message}; {otherwise}"
    if not choices:
        return f"{message}; there are none"
    more = ", ..." if len(choices) > _MOST_NAMES_LISTED else ""
    return f"{message}; choose from {', '.join(choices[:_MOST_NAMES_LISTED])}{more}"
