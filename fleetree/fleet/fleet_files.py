"""A fleet's file: its site, its robots and the jobs that it starts with."""

import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from fleetree.basics.errors import (
    InputError,
    Location,
    Problem,
    quoted,
    raise_problems,
    unknown_name,
)
from fleetree.basics.forms import Form, Version, fill, locate
from fleetree.basics.geometry import Pose
from fleetree.basics.units import Fraction, Metres, Seconds
from fleetree.basics.yaml_reading import YamlMap, read_yaml
from fleetree.fleet.jobs.records import Asked, Terms
from fleetree.fleet.jobs.sources import Listed, MissionFolder, Source
from fleetree.fleet.traffic.bodies import Body
from fleetree.fleet.traffic.route_files import RouteGraph, read_route_graph
from fleetree.fleet.vda5050.channels import OWN_MAKE, Identity
from fleetree.maps.sites import Site, pose_of, read_site, site_of_map
from fleetree.missions.checks import misplacement
from fleetree.missions.documents import library
from fleetree.missions.mission import drives_to_points
from fleetree.outputs.files import plain
from fleetree.robots.profile import Profile, read_profile

MAX_ROBOTS = 5_000
MAX_JOBS = 20_000

_LEVEL = r"^[A-Za-z0-9_.:-]{1,100}$"
_UNSAFE = re.compile(r"[^A-Za-z0-9_.-]")
_TAKEN = ("result.json", "earlier", "paths.png", "report.html", "fleet.mcap")


class RobotForm(Form):
    name: str = Field(min_length=1, max_length=60)
    profile: str
    start: Any = None
    battery: Fraction = Field(1.0, ge=0, le=1)
    manufacturer: str = Field(OWN_MAKE, pattern=r"^[^/+#$\x00-\x1f]{1,100}$")
    serial: str | None = Field(None, pattern=_LEVEL)
    vda: Literal["2.0", "2.0.0", "2.1", "2.1.0"] = "2.1.0"
    margin: Metres | None = Field(None, ge=0.05, le=2)
    learned: bool = True


class JobForm(Terms):
    mission: str
    params: dict[str, Any] | None = None
    at: Seconds = Field(0.0, ge=0, le=366 * 24 * 3600)


class Charging(Form):
    below: Fraction = Field(0.25, ge=0, le=1)
    enough: Fraction = Field(0.6, ge=0, le=1)
    until: Fraction = Field(0.9, gt=0, le=1)


class FleetForm(Form):
    version: Version = 1
    name: str | None = Field(None, min_length=1, max_length=200)
    description: str = ""
    site: str | None = None
    map: str | None = None
    routes: str | None = None
    missions: str = "."
    robots: list[RobotForm] = Field(min_length=1)
    jobs: list[JobForm] = []
    allocation: Literal["assignment", "first_come"] = "assignment"
    charging: Charging = Charging()
    patience: Seconds = Field(600.0, ge=10)
    map_id: str = Field("map", min_length=1, max_length=200)
    interface: str = Field("uagv", pattern=_LEVEL)


@dataclass(frozen=True)
class Entry:
    """A robot of the fleet."""

    form: RobotForm
    profile: Profile
    body: Body
    identity: Identity
    start: Pose | None
    where: Location
    in_fleet: Profile
    """The profile, with the method for points that its jobs are compiled with."""

    @property
    def name(self) -> str:
        return self.form.name

    @property
    def is_own(self) -> bool:
        """Whether it runs Fleetree's agent, and so can run any step of a mission."""
        return self.identity.manufacturer == OWN_MAKE

    @property
    def version(self) -> str:
        return f"{self.form.vda[:3]}.0"


@dataclass(frozen=True)
class Fleet:
    path: Path
    form: FleetForm
    document: YamlMap
    site: Site
    routes: RouteGraph | None
    robots: tuple[Entry, ...]
    missions: MissionFolder

    @property
    def name(self) -> str:
        return self.form.name or self.path.stem

    @property
    def warnings(self) -> tuple[Problem, ...]:
        return (*self.site.warnings, *(self.routes.warnings if self.routes else ()))

    def at(self, *path: str | int) -> Location:
        return locate(self.document, path, self.document.where)

    def listed_jobs(self, start: float) -> list[Asked]:
        """Each has a key, so that a service that starts again does not make them again."""
        asked, counts = [], dict[str, int]()
        for index, job in enumerate(self.form.jobs):
            source = Source(listed=index, mission=job.mission, params=plain(job.params or {}))
            digest = hashlib.sha256(json.dumps(plain(job.model_dump())).encode()).hexdigest()[:12]
            counts[digest] = counts.get(digest, 0) + 1
            terms = {name: getattr(job, name) for name in Terms.model_fields}
            terms["key"] = job.key or f"listed-{digest}-{counts[digest]}"
            asked.append(Asked(source=source, not_before=start + job.at, **terms))
        return asked


def read_fleet(path: Path, form_type: type[FleetForm] = FleetForm) -> Fleet:
    document = read_yaml(path, "a fleet")
    if "steps" in document:
        raise InputError(document.where, "this is a mission; a fleet file has `robots` and `jobs`")
    for key, most in (("robots", MAX_ROBOTS), ("jobs", MAX_JOBS)):
        if isinstance(document.get(key), list) and len(document[key]) > most:
            raise InputError(document.key_at[key], f"a fleet file may list at most {most:,} {key}")
    form = fill(form_type, document, document.where)

    def at(*keys: str | int) -> Location:
        return locate(document, keys, document.where)

    if (form.site is None) == (form.map is None):
        raise InputError(at("site"), "say where the fleet is with either `site` or `map`")
    if not form.charging.below <= form.charging.enough <= form.charging.until:
        raise InputError(at("charging"), "`below`, `enough` and `until` must rise in that order")
    key, reader = ("site", read_site) if form.site else ("map", site_of_map)
    site = reader(at(key).resolve(form.site or form.map or ""), at(key))
    routes_file = site.routes if form.routes is None else at("routes").resolve(form.routes)
    routes = read_route_graph(routes_file, site.static_map, at("routes")) if routes_file else None
    folder = at("missions").resolve(form.missions)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        raise InputError(at("missions"), f"there is no folder {quoted(str(folder))}")
    robots = _entries(form, document, site)
    raise_problems(_job_problems(form, document, [robot.name for robot in robots]))
    listed = [
        Listed(
            at("jobs", index, "mission").resolve(job.mission),
            at("jobs", index, "mission"),
            document["jobs"][index].get("params") or YamlMap(at("jobs", index)),
        )
        for index, job in enumerate(form.jobs)
    ]
    return Fleet(path, form, document, site, routes, robots, MissionFolder(folder, listed, site))


def _entries(form: FleetForm, document: YamlMap, site: Site) -> tuple[Entry, ...]:
    profiles: dict[str, Profile] = {}
    in_fleet: dict[tuple[str, bool], Profile] = {}
    entries, names, identities = [], set(), set()
    for robot, (written, where) in zip(form.robots, document["robots"].located(), strict=True):
        name, at = robot.name, written.value_at
        is_odd = not name.isprintable() or bool(set(name) & set("/\\")) or name != name.strip()
        if is_odd or name.startswith(".") or name.casefold() in _TAKEN or len(name.encode()) > 200:
            raise InputError(at["name"], f"{quoted(name)} cannot name a robot's folder")
        serial = robot.serial or _UNSAFE.sub(lambda found: f":{ord(found[0]):x}:", name)
        identity = Identity(robot.manufacturer, serial, form.interface)
        if name.casefold() in names or identity in identities:
            twice = quoted(name if name.casefold() in names else serial)
            raise InputError(at["name"], f"two robots are both {twice}; rename one")
        names.add(name.casefold())
        identities.add(identity)
        if robot.profile not in profiles:
            profiles[robot.profile] = read_profile(robot.profile, at["profile"])
        profile, start = profiles[robot.profile], None
        if profile.sensors.fix is None and robot.manufacturer == OWN_MAKE:
            message = f"{profile.name} has no pose source (`sensors.fix`), which a fleet needs"
            raise InputError(at["profile"], message)
        if robot.start is not None:
            start = pose_of(written["start"], site.places, at["start"])
            if cause := misplacement(start, site.static_map):
                raise InputError(at["start"], f"the start ({start.x:g}, {start.y:g}) {cause}")
        kind = (robot.profile, robot.learned and robot.manufacturer == OWN_MAKE)
        if kind not in in_fleet:
            in_fleet[kind] = _with_a_method(profile, is_learned=kind[1])
        entries.append(
            Entry(
                robot,
                profile,
                Body.of(profile, robot.margin),
                identity,
                start,
                where,
                in_fleet[kind],
            )
        )
    return tuple(entries)


def _with_a_method(profile: Profile, is_learned: bool) -> Profile:
    """A library method that the robot lacks the sensors for gives way to `point_goal`."""
    if not is_learned:
        return profile.driving_by("path_following")
    is_usable = profile.methods.point not in library() or drives_to_points(profile)
    return profile if is_usable else profile.driving_by("point_goal")


def _job_problems(form: FleetForm, document: YamlMap, robots: list[str]) -> list[Problem]:
    known, problems = set(robots), list[Problem]()
    for index, job in enumerate(form.jobs):
        if job.robot is not None and job.robot not in known and len(problems) < 20:
            where = locate(document, ("jobs", index, "robot"), document.where)
            problems.append(Problem(where, unknown_name("robot", job.robot, robots)))
    return problems
