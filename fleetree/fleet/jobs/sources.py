"""Where a job's mission comes from, and the folder that one sent from outside is confined to."""

import hashlib
import json
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from fleetree.basics.errors import CONFINED_TO, InputError, Location, Problem
from fleetree.basics.forms import Form, Whole
from fleetree.basics.text_files import read_text
from fleetree.basics.yaml_reading import YamlList, YamlMap
from fleetree.behaviors.leaf import INPUTS
from fleetree.maps.sites import Site
from fleetree.missions.mission import Mission, load_mission
from fleetree.robots.profile import Profile

LONGEST_TEXT = 200_000

_SENT = "(sent mission)"
_REQUEST = "(request)"


class Source(Form):
    """A job of the fleet file, by its index; or else a file of the mission folder, or a text."""

    listed: Whole | None = Field(None, ge=0)
    mission: str = Field("", max_length=1000)
    text: str | None = Field(None, max_length=LONGEST_TEXT)
    params: dict[str, Any] = {}


@dataclass(frozen=True)
class Listed:
    """A job as the fleet file has it."""

    mission: Path
    named_at: Location
    params: YamlMap


@contextmanager
def confined_to(folder: Path | None) -> Iterator[None]:
    token = CONFINED_TO.set(folder)
    try:
        yield
    finally:
        CONFINED_TO.reset(token)


class MissionFolder:
    """The missions of one fleet. The service and each agent have their own copy."""

    def __init__(self, folder: Path, listed: Sequence[Listed], site: Site) -> None:
        self.folder, self._listed, self._site = Path(os.path.realpath(folder)), listed, site
        # Importing a mission's own leaves changes sys.path.
        self._lock = threading.Lock()

    def load(self, source: Source, profile: Profile) -> Mission:
        """Whether the robot has the sensors, or fits through, is left open."""
        common: dict[str, Any] = {
            "profile": _AllSensing.model_construct(**dict(profile)),
            "site": self._site,
            "check_ways": False,
        }
        with self._lock:
            if source.listed is None:
                return self._sent(source, common)
            if source.listed >= len(self._listed):
                raise InputError(Location(_REQUEST), "the fleet file has no such job")
            job = self._listed[source.listed]
            try:
                return load_mission(job.mission, params=job.params, named_at=job.named_at, **common)
            except InputError as error:
                first, *rest = (_blamed(problem, job.named_at) for problem in error.problems)
                raise InputError(first.where, first.message, *rest) from None

    def digest_of(self, source: Source, mission: Mission) -> str:
        """The same for the same files, however they were saved, and the same parameters."""
        files = [path for path in mission.files if path.suffix.lower() in (".yaml", ".yml")]
        texts = [source.text, *map(read_text, files)]
        return hashlib.sha256(json.dumps([texts, mission.params]).encode()).hexdigest()[:16]

    def names(self) -> list[str]:
        """Of the files that look like missions, for a person to choose from."""
        found = []
        for path in sorted([*self.folder.glob("*.y*ml"), *self.folder.glob("*/*.y*ml")]):
            try:
                if "\nsteps:" in f"\n{read_text(path)}" and path.resolve().is_relative_to(
                    self.folder
                ):
                    found.append(path.relative_to(self.folder).as_posix())
            except InputError:
                continue
        return found

    def without_folder(self, text: str) -> str:
        return text.replace(f"{self.folder}{os.sep}", "")

    def _sent(self, source: Source, common: dict[str, Any]) -> Mission:
        where = Location(str(self.folder / _REQUEST), 1, 1)
        try:
            with confined_to(self.folder):
                path = where.resolve(source.mission if source.text is None else _SENT)
                params = _located(source.params, where)
                return load_mission(path, params=params, named_at=where, text=source.text, **common)
        except InputError as error:
            first, *rest = (self._relative(_blamed(problem, where)) for problem in error.problems)
            raise InputError(first.where, first.message, *rest) from None

    def _relative(self, problem: Problem) -> Problem:
        where, file = problem.where, self.without_folder(problem.where.file)
        at = Location("request") if file == _REQUEST else Location(file, where.line, where.column)
        return Problem(at, self.without_folder(problem.message))


def _blamed(problem: Problem, job: Location) -> Problem:
    """A missing parameter is the job's fault, and not that of the mission that declares it."""
    message, marker, _ = problem.message.partition("; give it with --param")
    return Problem(job, f"{message}; give it under `params`") if marker else problem


class _AllSensing(Profile):
    @property
    def senses(self) -> frozenset[str]:
        return frozenset(INPUTS)


def _located(value: Any, where: Location) -> Any:
    """So that a path in it is taken as relative to the mission folder."""
    if isinstance(value, dict):
        mapping = YamlMap(where)
        for key, item in value.items():
            mapping.put(key, _located(item, where), where, where)
        return mapping
    if isinstance(value, list):
        items = YamlList(where)
        for item in value:
            items.put(_located(item, where), where)
        return items
    return value
