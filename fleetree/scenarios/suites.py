"""Scenarios, read and checked, as a list of cases that any process can run."""

import hashlib
import os
import re
import shlex
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from fleetree.basics.errors import InputError, Problem, quoted, raise_problems
from fleetree.basics.text_files import require_file
from fleetree.bringup.setups import Inputs, Setup, set_up, start_on
from fleetree.maps.sites import Site, read_site, site_of_map
from fleetree.missions.templates import realised
from fleetree.robots.profile import read_profile, shipped_profiles
from fleetree.scenarios.files.discovery import is_for_a_fleet
from fleetree.scenarios.files.scenario import Scenario, Variant, read_scenario
from fleetree.scenarios.validation import blamed_on, scenario_problems
from fleetree.sim.backends.simulator import BUILTIN, Simulator
from fleetree.sweeps.file_staging import files_read, list_extras

if TYPE_CHECKING:
    from fleetree.fleet.fleet_files import Fleet

MAX_SUITE_CASES = 100_000

_MOST_PROBLEMS = 30


@dataclass(frozen=True)
class Case:
    file: Path
    scenario: str
    variant: Variant
    variant_label: str
    robot: str
    seed: int
    reading: str
    """The same for all cases of one reading of the files, which a process may then cache."""
    out: Path | None = None
    """Where its run is recorded if it fails."""
    always_recorded: bool = False
    simulator: Simulator = BUILTIN
    is_fleet: bool = False

    def moved_to(self, asked: Simulator) -> "Case":
        """In the simulator that a command asks for, if any, and not in its file's."""
        if asked.is_builtin:
            return self
        own_scene = self.simulator.scene if asked.name == self.simulator.name else None
        return replace(self, simulator=replace(asked, scene=asked.scene or own_scene))

    @property
    def label(self) -> str:
        return f"{self.variant_label}-seed{self.seed}"

    @property
    def id(self) -> str:
        return f"{self.scenario}[{self.label}]"

    @property
    def folder(self) -> Path:
        return Path("cases", _folder_name(self.scenario), _folder_name(self.label))

    @property
    def command(self) -> str:
        """What runs this case alone."""
        file = f"./{self.file}" if str(self.file).startswith("-") else str(self.file)
        return shlex.join(("fleetree", "test", file, f"--case={self.label}", *self.simulator.flags))


@dataclass(frozen=True)
class Suite:
    cases: tuple[Case, ...]
    files: tuple[Path, ...]
    """All that the cases read."""
    warnings: tuple[Problem, ...]


def read_suite(paths: Sequence[Path], selects: Callable[[Case], bool] = lambda _: True) -> Suite:
    """Raises an InputError with all that is wrong with the files and with the chosen cases."""
    reading, scenarios = uuid.uuid4().hex, list["Scenario | Fleet"]()
    problems: list[Problem] = []
    cases: list[Case] = []
    warnings: list[Problem] = []
    with files_read() as files:
        for path in paths:
            try:
                scenarios.append(_read_fleet(path) if is_for_a_fleet(path) else read_scenario(path))
            except InputError as error:
                problems += error.problems
        for scenario, name in zip(scenarios, _names_of(scenarios), strict=True):
            try:
                chosen = list(filter(selects, _cases_of(scenario, name, reading)))
                if len(cases) + len(chosen) > MAX_SUITE_CASES:
                    message = f"with these, the suite passes the limit of {MAX_SUITE_CASES:,} cases"
                    raise InputError(scenario.at(), message)
                cases += chosen
                if not isinstance(scenario, Scenario):
                    warnings += scenario.warnings
                    continue
                for variant in dict.fromkeys(case.variant for case in chosen):
                    setup = _checked(scenario, variant, reading)
                    warnings += (*setup.mission.warnings, *setup.site.warnings)
            except InputError as error:
                problems += error.problems
    raise_problems(list(dict.fromkeys(problems))[:_MOST_PROBLEMS])
    return Suite(tuple(cases), tuple(dict.fromkeys(files)), tuple(dict.fromkeys(warnings)))


def setup_of(scenario: Scenario, variant: Variant, reading: str) -> Setup:
    form, at = scenario.form, scenario.at
    robot, robot_at = form.robots[variant.robot], at("robots", variant.robot)
    profile, key = read_profile(robot, robot_at), "site" if form.site else "map"
    site_file = at(key).resolve(form.site or form.map or "")
    require_file(site_file, at(key))
    site = _site(site_file, key, reading)
    mission = at("mission").resolve(form.mission)
    require_file(mission, at("mission"))
    using, params = scenario.method_of(variant), scenario.params_of(variant)
    try:
        start = start_on(site, profile, scenario.document.get("start"), at("start"))
        setup = set_up(mission, profile, site, start=start, params=params, using=using)
    except InputError as error:
        raise blamed_on(scenario, error) from None
    inputs = Inputs(
        mission,
        robot if robot in shipped_profiles() else robot_at.resolve(robot),
        site_file if form.site else None,
        None if form.site else site_file,
        setup.start,
        using,
        realised(params, None),
    )
    return replace(setup, inputs=inputs)


@lru_cache(maxsize=2)
def _site(path: Path, key: str, _reading: str) -> Site:
    return read_site(path) if key == "site" else site_of_map(path)


def _checked(scenario: Scenario, variant: Variant, reading: str) -> Setup:
    """Whatever a run would read is opened here, so that it is among the suite's files."""
    setup = setup_of(scenario, variant, reading)
    raise_problems(scenario_problems(scenario, setup))
    for index, name in enumerate(scenario.form.files):
        where = scenario.at("files", index)
        require_file(where.resolve(name), where)
    leaves = (step for step in setup.mission.root.walk() if step.leaf and step.params)
    values = (value for step in leaves for _, value in step.params)
    for path in (*setup.mission.files, *values):
        if isinstance(path, Path) and path.is_file():
            require_file(path)
    list_extras(setup.site)
    return setup


def _read_fleet(path: Path) -> "Fleet":
    from fleetree.scenarios.fleet.files import read_fleet_scenario

    fleet = read_fleet_scenario(path)
    list_extras(fleet.site)
    return fleet


def _cases_of(scenario: "Scenario | Fleet", name: str, reading: str) -> Iterator[Case]:
    if not isinstance(scenario, Scenario):
        from fleetree.scenarios.fleet.files import form_of

        for seed in form_of(scenario).seeds:
            whole = (Variant(0, None, ()), "fleet", "fleet")
            yield Case(scenario.path, name, *whole, seed, reading, is_fleet=True)
        return
    form, simulator, labels = scenario.form, scenario.simulator, set()
    robots = [
        read_profile(robot, scenario.at("robots", index)).name
        for index, robot in enumerate(form.robots)
    ]
    for variant in scenario.variants():
        label = scenario.label_of(variant, robots[variant.robot])
        if label in labels:
            key = (
                "robots" if len(set(robots)) < len(robots) else "matrix" if form.matrix else "using"
            )
            raise InputError(scenario.at(key), f"two cases are both {quoted(label)}; keep one")
        labels.add(label)
        for seed in form.seeds:
            named = (scenario.path, name, variant, label, robots[variant.robot])
            yield Case(*named, seed, reading, simulator=simulator)


def _names_of(scenarios: Sequence["Scenario | Fleet"]) -> list[str]:
    """Each one's `name` or its file's; where two agree, with as much of their paths as it takes."""
    names = [scenario.form.name or scenario.path.stem for scenario in scenarios]
    paths = [scenario.path.resolve().parts for scenario in scenarios]
    for depth in range(2, max(map(len, paths), default=0) + 1):
        counts = Counter(names)
        names = [
            "/".join(parts[-depth:]) if counts[name] > 1 else name
            for name, parts in zip(names, paths, strict=True)
        ]
    return names


def _folder_name(text: str) -> str:
    """Safe on any file system, one that ignores case included, and different for each text."""
    safe = re.sub(r"[^a-z0-9_=-]+", "_", text.lower())[:80]
    return safe if safe == text else f"{safe}-{hashlib.sha256(os.fsencode(text)).hexdigest()[:8]}"
